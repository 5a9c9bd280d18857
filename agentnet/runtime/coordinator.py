"""The coordinator's process: its machine, wired to one socket. No round's message passes through it."""

import logging
import random
import time
from collections.abc import Callable, Mapping
from typing import Any, Self

import numpy as np
import zmq
from msgspec.structs import astuple

from agentnet.errors import InputError, RunError
from agentnet.model.ledger import Outcome
from agentnet.runtime.protocol import codec
from agentnet.runtime.protocol.coordinator_machine import Charter, CoordinatorMachine
from agentnet.runtime.protocol.drops import Drops
from agentnet.runtime.protocol.messages import SILENCE, Dismiss, Failure, Noted, Order, Phase, Pulse, Request, Status
from agentnet.runtime.protocol.snapshot import Snapshot, take_snapshot
from agentnet.runtime.telemetry import Telemetry
from agentnet.runtime.transport.addresses import Address, bind_endpoint
from agentnet.runtime.transport.security import Gate, KeyPair
from agentnet.runtime.transport.sockets import NO_BLOCK, bind, new_context, new_socket

log = logging.getLogger(__name__)

_WAKE_SECONDS = 0.2
_FAREWELL_SECONDS = 3 * SILENCE  # time for an agent to dial again


def failure_as_error(failure: Failure) -> Exception:
    return InputError(failure.reason) if failure.is_bad_input else RunError(failure.reason)


class Coordinator:
    """With `keys`, only the charter's agents and the `monitors` get in."""

    def __init__(self, charter: Charter, address: str, keys: KeyPair | None, monitors: Mapping[str, str]) -> None:
        self._machine = CoordinatorMachine(charter, time.monotonic(), random.SystemRandom())
        attendance = self._machine.attendance
        self._telemetry = Telemetry(charter.info, lambda: take_snapshot(charter.roster, attendance, time.monotonic()))
        self._routes: dict[str, bytes] = {}
        self._drops = Drops("the coordinator")
        self._context = new_context()
        self._monitors, self._transport, address = monitors, address.partition("://")[0], bind_endpoint(address)
        self._socket = new_socket(self._context, zmq.ROUTER, address)
        self._socket.rcvtimeo = int(1000 * _WAKE_SECONDS)
        self._gate = Gate(self._socket, keys, {**monitors, **charter.keys}, "the coordinator") if keys else None
        try:
            self.address = bind(self._socket, address)
        except RunError:
            self.close()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._socket.close(500)
        if self._gate:
            self._gate.close()
        self._context.term()

    def collect(self, on_news: Callable[[Snapshot], None] | None = None) -> Outcome:
        """Serve until every agent has reported, or until the run has failed."""
        machine = self._machine
        self._serve_until(lambda: bool(machine.outcome or machine.failure), on_news)
        if machine.outcome:
            return machine.outcome
        assert machine.failure
        raise failure_as_error(machine.failure)

    def dismiss(self, farewell: Dismiss) -> None:
        """Send the agents home. One that is out of reach for now gives up by its own deadline."""
        self._announce(self._machine.dismiss(farewell))
        self._telemetry.announce(farewell)
        attendance, deadline = self._machine.attendance, time.monotonic() + _FAREWELL_SECONDS
        expect_absent = not farewell.failure or farewell.failure.is_bad_input  # which may show before all have joined

        def have_all_heard() -> bool:
            return attendance.have_all_left(expect_absent) and self._telemetry.have_all_heard

        self._serve_until(lambda: have_all_heard() or time.monotonic() > deadline)

    def _serve_until(self, is_done: Callable[[], bool], on_news: Callable[[Snapshot], None] | None = None) -> None:
        ticked_at = time.monotonic()
        while not is_done():
            self._serve_one()
            if (now := time.monotonic()) - ticked_at > _WAKE_SECONDS:
                ticked_at = now
                self._machine.tick(now)
                if on_news:
                    on_news(self._telemetry.snapshot())

    def _serve_one(self) -> None:
        try:
            route, *frames = self._socket.recv_multipart(copy=False)
        except zmq.Again:
            return
        sender = self._gate.owner(frames[0]) if self._gate else None
        try:
            request: Request = codec.unpack(frames[0].bytes, Request)
        except codec.MalformedError as error:
            self._drops.note(sender or "an unnamed peer", "malformed", str(error))
            if isinstance(error, codec.VersionError):
                self._send(route.bytes, Noted())  # its envelope tells the sender our version
            return
        if not isinstance(request, Status | Pulse):
            if sender is not None and sender not in self._monitors:
                self._drops.note(sender, "not allowed", "only a monitor's key may watch")
            elif answer := self._telemetry.answer(route.bytes, request.needs_info):
                self._socket.send_multipart((route.bytes, answer), NO_BLOCK)
        elif sender not in (None, request.name):
            self._drops.note(str(sender), "wrong name", f"it claims to be {request.name[:130]}")
            reason = f"key refused: this key belongs to {sender}, and may not speak for {request.name[:130]}."
            self._send(route.bytes, Dismiss(failure=Failure(reason)))
        elif isinstance(request, Pulse):
            self._machine.attendance.note_pulse(request, time.monotonic())
        elif flaw := self._flaw(request):
            self._drops.note(sender or "an unnamed peer", *flaw)
        else:
            self._answer(route.bytes, request)

    def _flaw(self, status: Status) -> tuple[str, str] | None:
        """What would harm other agents or the result, were it passed on."""
        if status.strategy_size < 1 or (status.phase is Phase.READY and not self._can_be_dialled(status.address)):
            return "malformed", "its size or its address is unusable"
        shares: list[Mapping[str, Any]] = [status.live_series]
        if report := status.report:
            shares += [*astuple(report.contribution)[:3], report.figures or {}]
        if not all(np.isfinite(values).all() for share in shares for values in share.values()):
            return "non-finite", "in its status"
        return None

    def _can_be_dialled(self, url: str) -> bool:
        try:
            return url.startswith(f"{self._transport}://") and (self._transport != "tcp" or all(Address.parse(url)))
        except InputError:
            return False

    def _answer(self, route: bytes, status: Status) -> None:
        reply, news = self._machine.hear(status, time.monotonic())
        member = self._machine.attendance.members.get(status.name)
        if member and member.status is status:
            self._routes[status.name] = route
        if reply:
            self._send(route, reply)
        self._announce(news)

    def _announce(self, orders: Mapping[str, Order]) -> None:
        for name, order in orders.items():
            self._send(self._routes[name], order)

    def _send(self, route: bytes, message: object) -> None:
        # A ROUTER drops what a peer cannot take, so a stopped agent or monitor holds nobody up.
        self._socket.send_multipart((route, codec.pack(message)), NO_BLOCK)
