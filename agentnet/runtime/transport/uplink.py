"""A link to the coordinator that mends itself, and can say why it is down."""

import contextlib
import time

import zmq
from msgspec import Struct
from zmq.utils.monitor import recv_monitor_message

from agentnet.runtime.protocol import codec
from agentnet.runtime.protocol.messages import HEARTBEAT, SILENCE, Request
from agentnet.runtime.transport.addresses import dial_endpoint
from agentnet.runtime.transport.security import Context, KeyPair, Socket, secure_client
from agentnet.runtime.transport.sockets import NO_BLOCK, new_socket

_HANDSHAKE_FAILED = (zmq.EVENT_HANDSHAKE_FAILED_NO_DETAIL, zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL)
_EVENTS = sum(_HANDSHAKE_FAILED) | zmq.EVENT_HANDSHAKE_FAILED_AUTH | zmq.EVENT_HANDSHAKE_SUCCEEDED
_HANDSHAKES_TO_TRY = 3


class Contact(Struct, frozen=True):
    """How to reach the coordinator. Without keys, the link is neither encrypted nor authenticated."""

    address: str
    coordinator_key: str | None = None
    own_keys: KeyPair | None = None


class Uplink:
    def __init__(self, context: Context, contact: Contact) -> None:
        self._context, self.contact = context, contact
        self.heard_at = time.monotonic()
        self.is_key_refused = False
        self.failed_handshakes = self._attempts = 0
        self._dial()

    def send(self, request: Request) -> None:
        with contextlib.suppress(zmq.Again):  # the next one will say it all again
            self.socket.send(codec.pack(request), NO_BLOCK)

    def receive(self) -> list[bytes]:
        frames = []
        while _has_input(self.socket):
            frames.append(self.socket.recv(NO_BLOCK))
            self.heard_at = time.monotonic()
        return frames

    def tend(self) -> None:
        """Call often: unread events freeze a context, and after some errors ZeroMQ never dials again."""
        while self._events and _has_input(self._events):
            event = recv_monitor_message(self._events)["event"]
            if event not in _HANDSHAKE_FAILED:
                self.is_key_refused = event == zmq.EVENT_HANDSHAKE_FAILED_AUTH
            self.failed_handshakes = self.failed_handshakes + 1 if event in _HANDSHAKE_FAILED else 0
        pause = HEARTBEAT if self.failed_handshakes else 2 * SILENCE
        if self._events and time.monotonic() - max(self.heard_at, self._dialled_at) > pause:
            self.close()
            self._dial()

    @property
    def is_turned_away(self) -> bool:
        """A cut connection can fail one handshake. Only a refusal or a wrong key fails them all."""
        return self.is_key_refused or self.failed_handshakes >= _HANDSHAKES_TO_TRY

    def trouble(self) -> str:
        """Why the coordinator is not heard."""
        address, keys = self.contact.address.removeprefix("tcp://"), self.contact.own_keys
        if self.is_key_refused and keys:
            return (
                f"key refused: the coordinator at {address} does not know the public key {keys.public}. "
                "Have it added to the public file."
            )
        if self.failed_handshakes:
            return (
                f"handshake failed with {address}: the coordinator's public key is wrong here, "
                "or only one side has --insecure."
            )
        return (
            f"unreachable: the coordinator at {address} has not answered for {time.monotonic() - self.heard_at:.0f} s. "
            "Check that it runs, the address, and any firewall."
        )

    def close(self, linger_ms: int = 0) -> None:
        if self._events:
            self.socket.disable_monitor()
            self._events.close(0)
        self.socket.close(linger_ms)

    def _dial(self) -> None:
        contact = self.contact
        endpoint = dial_endpoint(contact.address, self._attempts)
        self.socket = new_socket(self._context, zmq.DEALER, endpoint or "")
        if contact.own_keys and contact.coordinator_key:
            secure_client(self.socket, contact.own_keys, contact.coordinator_key)
        self._events = self.socket.get_monitor_socket(_EVENTS) if contact.address.startswith("tcp") else None
        if endpoint:
            self.socket.connect(endpoint)
        self._attempts, self._dialled_at = self._attempts + 1, time.monotonic()


def _has_input(socket: Socket) -> bool:
    return bool(int(socket.get(zmq.EVENTS)) & int(zmq.POLLIN))
