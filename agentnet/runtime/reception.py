"""The coordinator's one socket. It hands on only requests that are well formed, and that their keys may make."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import zmq

from agentnet.errors import InputError, RunError
from agentnet.runtime.protocol import codec
from agentnet.runtime.protocol.drops import Drops
from agentnet.runtime.protocol.messages import Dismiss, Failure, Noted, Phase, Request, Status, Watch
from agentnet.runtime.protocol.parcels import PIECE_BYTES, is_finite
from agentnet.runtime.transport.addresses import Address, bind_endpoint
from agentnet.runtime.transport.backlog import BacklogGuard
from agentnet.runtime.transport.security import Gate, KeyPair
from agentnet.runtime.transport.sockets import NO_BLOCK, bind, new_context, new_socket, receive_routed

WAKE_SECONDS = 0.2
LARGEST_REQUEST = 2 * PIECE_BYTES
_UNREAD_FROM_ONE, _UNREAD_FROM_ALL, _UNREAD_FOR_EACH_AGENT = 8 * 2**20, 32 * 2**20, 2**17


class Arrival(NamedTuple):
    route: bytes
    request: Request


class Reception:
    """With `keys`, only the `agents` and the `monitors` get in."""

    def __init__(
        self, address: str, keys: KeyPair | None, agents: Mapping[str, str], monitors: Mapping[str, str]
    ) -> None:
        self.drops, self._context = Drops("the coordinator"), new_context()
        self._monitors, self._transport, address = monitors, address.partition("://")[0], bind_endpoint(address)
        self._socket = new_socket(self._context, zmq.ROUTER, address, LARGEST_REQUEST)
        self._socket.rcvtimeo = int(1000 * WAKE_SECONDS)
        self._gate = Gate(self._context, keys, {**monitors, **agents}, "the coordinator") if keys else None
        if self._gate:
            self._gate.guard(self._socket)
        total, is_tcp = _UNREAD_FROM_ALL + _UNREAD_FOR_EACH_AGENT * len(agents), self._transport == "tcp"
        self._guard = BacklogGuard(self._socket, _UNREAD_FROM_ONE, total, "the coordinator") if is_tcp else None
        try:
            bound = bind(self._socket, address)
            self.address = Address(Address.parse(address).host, Address.parse(bound).port).url if is_tcp else bound
        except RunError:
            self.close()
            raise

    def admit(self, agents: Mapping[str, str], monitors: Mapping[str, str]) -> None:
        """In place of those admitted so far."""
        self._monitors = monitors
        if self._gate:
            self._gate.admit({**monitors, **agents})

    def close(self) -> None:
        self._socket.close(500)
        self._context.term()

    def receive(self) -> Arrival | None:
        """Waits for `WAKE_SECONDS` at most."""
        try:
            route, frame = receive_routed(self._socket, self._guard)
        except zmq.Again:
            return None
        sender = self._gate.owner(frame) if self._gate else None
        try:
            request: Request = codec.unpack(frame.bytes, Request)
        except codec.MalformedError as error:
            self.drops.note(sender or "an unnamed peer", "malformed", str(error))
            if isinstance(error, codec.VersionError):
                self.send(route, Noted())  # its envelope tells the sender our version
            return None
        if isinstance(request, Watch):
            if sender is None or sender in self._monitors:
                return Arrival(route, request)
            self.drops.note(sender, "not allowed", "only a monitor's key may watch")
        elif sender not in (None, request.name):
            self.drops.note(str(sender), "wrong name", f"it claims to be {request.name[:130]}")
            reason = f"key refused: this key belongs to {sender}, and may not speak for {request.name[:130]}."
            self.send(route, Dismiss(failure=Failure(reason)))
        elif isinstance(request, Status) and (flaw := self._flaw(request)):
            self.drops.note(sender or "an unnamed peer", *flaw)
        else:
            return Arrival(route, request)
        return None

    def send(self, route: bytes, message: object) -> None:
        self.send_frame(route, codec.pack(message))

    def send_frame(self, route: bytes, frame: bytes) -> None:
        # A ROUTER drops what a peer cannot take, so a stopped agent or monitor holds nobody up.
        self._socket.send_multipart((route, frame), NO_BLOCK)

    def _flaw(self, status: Status) -> tuple[str, str] | None:
        """What would harm other agents or the result, were it passed on."""
        is_findable = all(map(self._can_be_dialled, status.addresses)) and (
            status.addresses or status.phase is not Phase.READY
        )
        if status.strategy_size < 1 or not is_findable:
            return "malformed", "its size or its address is unusable"
        shares: list[Mapping[str, Any]] = [status.live_series, (status.report and status.report.figures) or {}]
        are_finite = all(np.isfinite(values).all() for share in shares for values in share.values())
        if not are_finite or (status.report and not is_finite(status.report.contribution)):
            return "non-finite", "in its status"
        return None

    def _can_be_dialled(self, url: str) -> bool:
        try:
            return url.startswith(f"{self._transport}://") and (self._transport != "tcp" or all(Address.parse(url)))
        except InputError:
            return False
