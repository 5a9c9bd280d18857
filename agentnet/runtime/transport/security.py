"""CURVE encryption and authentication, set up to fail closed."""

import logging
from collections.abc import Mapping
from typing import Self, TypeAlias

import zmq
from msgspec import Struct

log = logging.getLogger(__name__)

Socket: TypeAlias = zmq.Socket[bytes]
Context: TypeAlias = zmq.Context[Socket]

_DOMAIN = "agentnet"


class KeyPair(Struct, frozen=True):
    """Both keys in Z85."""

    public: str
    secret: str

    @classmethod
    def generate(cls) -> Self:
        public, secret = zmq.curve_keypair()
        return cls(public.decode(), secret.decode())

    def __repr__(self) -> str:
        return f"KeyPair(public={self.public!r})"


def secure_client(socket: Socket, own: KeyPair, server_key: str) -> None:
    socket.curve_publickey, socket.curve_secretkey = own.public.encode(), own.secret.encode()
    socket.curve_serverkey = server_key.encode()


class Gate:
    """Lets only the listed public keys into a listening socket, and tells whose key a frame came with."""

    def __init__(self, socket: Socket, own: KeyPair, keys: Mapping[str, str], keeper: str) -> None:
        from zmq.auth.thread import ThreadAuthenticator  # pulls in asyncio, which a local agent never needs

        self._keeper, self._refusals = keeper, 0
        self.admit(keys)
        self._authenticator = ThreadAuthenticator(socket.context, log=_quiet_logger())
        self._authenticator.configure_curve_callback(_DOMAIN, self)
        self._authenticator.start()
        socket.curve_secretkey, socket.curve_server = own.secret.encode(), True
        # Only with both does ZeroMQ refuse everyone, not admit everyone, should the authenticator stop.
        socket.zap_domain = _DOMAIN.encode()
        socket.setsockopt(zmq.ZAP_ENFORCE_DOMAIN, 1)

    def admit(self, keys: Mapping[str, str]) -> None:
        self._owners = {key: name for name, key in keys.items()}

    def callback(self, domain: str, key: bytes) -> bool:
        """Called by the authenticator for each handshake."""
        if key.decode() in self._owners:
            return True
        self._refusals += 1
        if self._refusals <= 20 or self._refusals % 1000 == 0:
            log.warning("%s refused the key %s, which may not connect to it", self._keeper, key.decode())
        return False

    def owner(self, frame: zmq.Frame) -> str:
        """A connection outlives its key's admission, and then speaks for no name."""
        return self._owners.get(str(frame.get("User-Id")), "a holder who is no longer admitted")

    def close(self) -> None:
        self._authenticator.stop()


def _quiet_logger() -> logging.Logger:
    quiet = logging.getLogger(f"{__name__}.zap")
    quiet.setLevel(logging.ERROR)
    return quiet
