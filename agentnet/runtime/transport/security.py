"""CURVE encryption and authentication, set up to fail closed."""

import contextlib
import logging
import threading
from collections.abc import Mapping
from typing import Self, TypeAlias

import zmq
from msgspec import Struct
from zmq.utils import z85

log = logging.getLogger(__name__)

Socket: TypeAlias = zmq.Socket[bytes]
Context: TypeAlias = zmq.Context[Socket]

_DOMAIN = b"agentnet"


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
    """Lets only the listed public keys into a context's listening sockets, and tells whose key a frame came with.

    It answers ZeroMQ's questions (RFC 27) in a thread of its own, which ends with the context. pyzmq's authenticator
    needs an event loop that Windows does not have by default.
    """

    def __init__(self, context: Context, own: KeyPair, keys: Mapping[str, str], keeper: str) -> None:
        self._own, self._keeper, self._refusals = own, keeper, 0
        self.admit(keys)
        questions = context.socket(zmq.REP)
        questions.linger = 0
        questions.bind("inproc://zeromq.zap.01")
        threading.Thread(target=self._answer, args=(questions,), name="gate", daemon=True).start()

    def guard(self, socket: Socket) -> None:
        """For what it binds or connects to from now on."""
        socket.curve_secretkey, socket.curve_server = self._own.secret.encode(), True
        # Only with both does ZeroMQ refuse everyone, not admit everyone, should the thread stop.
        socket.zap_domain = _DOMAIN
        socket.setsockopt(zmq.ZAP_ENFORCE_DOMAIN, 1)

    def admit(self, keys: Mapping[str, str]) -> None:
        self._owners = {key: name for name, key in keys.items()}

    def owner(self, frame: zmq.Frame) -> str:
        """A connection outlives its key's admission, and then speaks for no name."""
        try:
            return self._owners[str(frame.get("User-Id"))]
        except (KeyError, zmq.ZMQError):
            return "a holder who is no longer admitted"

    def _answer(self, questions: Socket) -> None:
        with questions, contextlib.suppress(zmq.ContextTerminated):
            while True:
                version, number, domain, _, _, mechanism, *credentials = questions.recv_multipart()
                key = z85.encode(credentials[0]) if (domain, mechanism) == (_DOMAIN, b"CURVE") else b""
                verdict = b"200" if self._admits(key.decode()) else b"400"
                questions.send_multipart((version, number, verdict, b"", key, b""))

    def _admits(self, key: str) -> bool:
        if key in self._owners:
            return True
        self._refusals += 1
        if self._refusals <= 20 or self._refusals % 1000 == 0:
            log.warning("%s refused the key %s, which may not connect to it", self._keeper, key)
        return False
