"""An agent's TCP connections, whoever dialled them, and whose key stands behind each.

One ROUTER socket listens and dials: ZeroMQ copies its options at each bind and connect, so every connection has its
own keys. Through the relay too, the two ends make their CURVE handshake with each other.
"""

import contextlib
import secrets
from collections.abc import Mapping
from typing import NamedTuple

import zmq

from agentnet.runtime.transport.backlog import BacklogGuard
from agentnet.runtime.transport.relay_call import RelayCall
from agentnet.runtime.transport.security import Context, Gate, KeyPair, secure_client
from agentnet.runtime.transport.sockets import NO_BLOCK, bind, new_socket, receive_routed

WAIT_MS = 100
_OWN_CALL = b"c"  # how the routes of this end's own calls start. ZeroMQ's start with a zero.
_MORE_FOLLOWS = NO_BLOCK | int(zmq.SNDMORE)
_SLACK_BYTES = 2**20


class Call(NamedTuple):
    """On a connection that this end `serves`, the neighbour is known by its key, as if it had dialled."""

    neighbour: str
    endpoint: str
    serves: bool = False
    through: RelayCall | None = None


class Switchboard:
    """`keys` has a public key for each of so many `neighbours`, unless there are no `own_keys`."""

    def __init__(
        self,
        context: Context,
        name: str,
        own_keys: KeyPair | None,
        keys: Mapping[str, str],
        neighbours: int,
        limit: int,
    ) -> None:
        self._own_keys, self._keys, self._bound = own_keys, keys, ""
        self._gate = Gate(context, own_keys, keys, name) if own_keys else None
        self.socket, each = new_socket(context, zmq.ROUTER, "", limit + _SLACK_BYTES), 4 * (limit + _SLACK_BYTES)
        self.socket.rcvtimeo = WAIT_MS
        self._guard = BacklogGuard(self.socket, each, each * (1 + neighbours), name)
        self.calls: dict[bytes, Call] = {}

    def listen(self, endpoint: str) -> str:
        """In place of any earlier endpoint. Returns it with the port that the system chose."""
        self._prepare(endpoint, None)
        earlier, self._bound = self._bound, bind(self.socket, endpoint)
        with contextlib.suppress(zmq.ZMQError):
            self.socket.unbind(earlier)
        return self._bound

    def dial(self, call: Call) -> bytes:
        """The route of the new connection, which may never come up."""
        self._prepare(call.endpoint, None if call.serves else call.neighbour)
        self.socket.setsockopt(zmq.CONNECT_ROUTING_ID, route := _OWN_CALL + secrets.token_bytes(16))
        self.socket.connect(call.endpoint)
        self.calls[route] = call
        return route

    def hang_up(self, route: bytes) -> None:
        call = self.calls.pop(route)
        with contextlib.suppress(zmq.ZMQError):
            self.socket.disconnect(call.endpoint)
        if call.through:
            call.through.close()

    def is_relayed(self, route: bytes | None) -> bool:
        return route in self.calls and self.calls[route].through is not None

    def send(self, route: bytes, frame: bytes) -> None:
        # A ROUTER drops what a connection cannot take, and the neighbour then asks for it again.
        self.socket.send(route, _MORE_FOLLOWS)
        self.socket.send(frame, NO_BLOCK)

    def receive(self) -> tuple[bytes, bytes, str | None] | None:
        """A route, a frame and the owner of its key, if one comes within `WAIT_MS`."""
        try:
            route, sealed = receive_routed(self.socket, self._guard)
        except zmq.Again:
            return None
        return route, sealed.bytes, self._owner(route, sealed)

    def close(self) -> None:
        for call in self.calls.values():
            if call.through:
                call.through.close()
        self.socket.close()

    def _owner(self, route: bytes, frame: zmq.Frame) -> str | None:
        if not self._gate:
            return None
        if call := self.calls.get(route):
            return self._gate.owner(frame) if call.serves else call.neighbour
        # One that was dialled, and then hung up on, could itself have filled in the property that names a key.
        return "an ended call" if route.startswith(_OWN_CALL) else self._gate.owner(frame)

    def _prepare(self, endpoint: str, server: str | None) -> None:
        """Set the options for the next bind or connect. With no `server`, this end is it."""
        self.socket.ipv6 = "[" in endpoint
        if self._own_keys and server:
            secure_client(self.socket, self._own_keys, self._keys[server])
        elif self._gate:
            self._gate.guard(self.socket)
