"""A link to the coordinator that mends itself, and can say why it is down."""

import contextlib
import socket
import time

import zmq
from msgspec import Struct

from agentnet.runtime.protocol import codec
from agentnet.runtime.protocol.messages import HEARTBEAT, SILENCE, Request
from agentnet.runtime.transport.addresses import Address, dial_endpoint
from agentnet.runtime.transport.backlog import read_event
from agentnet.runtime.transport.security import Context, KeyPair, Socket, secure_client
from agentnet.runtime.transport.sockets import NO_BLOCK, new_socket

_HANDSHAKE_FAILED = (zmq.EVENT_HANDSHAKE_FAILED_NO_DETAIL, zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL)
_EVENTS = sum(_HANDSHAKE_FAILED) | zmq.EVENT_HANDSHAKE_FAILED_AUTH | zmq.EVENT_HANDSHAKE_SUCCEEDED
_HANDSHAKES_TO_TRY = 3
_ZEROMQ_GREETS_WITH = b"\xff"


class Contact(Struct, frozen=True):
    """How to reach the coordinator. Without keys, the link is neither encrypted nor authenticated."""

    address: str
    coordinator_key: str | None = None
    own_keys: KeyPair | None = None

    @property
    def is_local(self) -> bool:
        return not self.address.startswith("tcp://")


class Uplink:
    def __init__(self, context: Context, contact: Contact) -> None:
        self._context, self.contact = context, contact
        self.heard_at = time.monotonic()
        self.is_key_refused = False
        self.failed_handshakes = self._attempts = self._greetings = 0
        self._is_hung_up_on = False
        self._probed_at = 0.0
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
            event, _ = read_event(self._events)
            if event not in _HANDSHAKE_FAILED:
                self.is_key_refused = event == zmq.EVENT_HANDSHAKE_FAILED_AUTH
                self.failed_handshakes, self._greetings, self._is_hung_up_on = 0, 0, False
            else:
                self.failed_handshakes += 1
        if self.failed_handshakes >= _HANDSHAKES_TO_TRY and time.monotonic() - self._probed_at > HEARTBEAT:
            self._probe()
        pause = HEARTBEAT if self.failed_handshakes or self._greetings or not self._endpoint else 2 * SILENCE
        if self._events and time.monotonic() - max(self.heard_at, self._dialled_at) > pause:
            self.close()
            self._dial()

    @property
    def is_turned_away(self) -> bool:
        """A cut connection can fail one handshake. With a wrong key, they fail between two of its greetings."""
        return self.is_key_refused or self._greetings > 1

    def trouble(self) -> str:
        """Why the coordinator is not heard."""
        address, keys = self.contact.address.removeprefix("tcp://"), self.contact.own_keys
        if self.is_key_refused and keys:
            return (
                f"key refused: the coordinator at {address} does not know the public key {keys.public}. "
                "Have it added to the public file."
            )
        if self._greetings:
            return (
                f"handshake failed with {address}: the coordinator's public key is wrong here, "
                "or only one side has --insecure."
            )
        remedy = "Check that it runs, the address, and any firewall."
        if self.contact.is_local:
            remedy = "It has stopped, or this machine is overloaded."
        elif not self._endpoint:
            remedy = (
                f'The name "{Address.parse(address).host}" is not known on this host. Correct it, or give an address.'
            )
        elif self._is_hung_up_on:
            remedy = (
                "Something there takes the connection and hangs up, as a forwarder does until the coordinator runs."
            )
        silence = time.monotonic() - self.heard_at
        return f"unreachable: the coordinator at {address} has not answered for {silence:.0f} s. {remedy}"

    def close(self, linger_ms: int = 0) -> None:
        if self._events:
            self.socket.disable_monitor()
            self._events.close(0)
        self.socket.close(linger_ms)

    def _probe(self) -> None:
        """A forwarder with nothing behind it fails a handshake just as a wrong key does, but it does not greet."""
        try:
            with socket.create_connection(Address.parse(self._endpoint or ""), HEARTBEAT) as probe:
                is_greeted = probe.recv(1) == _ZEROMQ_GREETS_WITH
        except OSError:
            is_greeted = False
        self._greetings, self._is_hung_up_on = (self._greetings + 1) * is_greeted, not is_greeted
        self.failed_handshakes, self._probed_at = 0, time.monotonic()

    def _dial(self) -> None:
        contact = self.contact
        self._endpoint = endpoint = dial_endpoint(contact.address, self._attempts)
        self.socket = new_socket(self._context, zmq.DEALER, endpoint or "")
        if contact.own_keys and contact.coordinator_key:
            secure_client(self.socket, contact.own_keys, contact.coordinator_key)
        self._events = None if contact.is_local else self.socket.get_monitor_socket(_EVENTS)
        if endpoint:
            self.socket.connect(endpoint)
        self._attempts, self._dialled_at = self._attempts + 1, time.monotonic()


def _has_input(socket: Socket) -> bool:
    return bool(int(socket.get(zmq.EVENTS)) & int(zmq.POLLIN))
