"""A coordinator that stays up: it calls the roll, and then holds an attempt at the run among those present."""

import secrets
import time
from collections.abc import Callable

from msgspec.structs import replace

from agentnet.model.ledger import Ending, Series
from agentnet.runtime.protocol.coordinator_machine import Charter, CoordinatorMachine
from agentnet.runtime.protocol.messages import Call, Dismiss, Failure, Phase, Request, Standby, Status, Watch
from agentnet.runtime.protocol.roll_call import RollCall
from agentnet.runtime.protocol.snapshot import Snapshot
from agentnet.runtime.reception import WAKE_SECONDS, Reception
from agentnet.runtime.sitting import Sitting
from agentnet.runtime.telemetry import Telemetry

_CALLED_OFF = Failure("the coordinator has called this attempt off.")
_HAS_TIMETABLE = Failure(
    'this market has a timetable. Get a new copy of its public file, and name that, like public = "public.toml".', True
)


class StandingCoordinator:
    """`counted` is the last attempt whose result stands. Monitors are told `notice` and `last_failure`."""

    def __init__(self, reception: Reception, charter: Charter, counted: int) -> None:
        self._reception, self._counted, self.notice, self.last_failure = reception, counted, "", ""
        self._sitting: Sitting | None = None
        self._attempt = 0
        self.stand_by(charter)

    def stand_by(self, charter: Charter) -> None:
        self._call(charter, Call(self._counted))

    def call_the_roll(self, charter: Charter, start: int, announced: Series) -> None:
        self._call(charter, Call(self._counted, _fresh_number(), start, announced))

    def absent(self) -> list[str]:
        return self._roll.absent(time.monotonic())

    def begin(self, charter: Charter, left_out: tuple[str, ...]) -> tuple[int, CoordinatorMachine]:
        """An attempt's number, and the machine that will have its outcome."""
        self._sitting, self._attempt = Sitting(charter, self._reception), _fresh_number()
        self._roll.call = replace(self._roll.call, attempt=self._attempt, left_out=left_out)
        self._show(charter, self._sitting.snapshot)
        return self._attempt, self._sitting.machine

    def end(self, failure: Failure | None) -> None:
        """Only once the result is safe may an attempt end without a failure."""
        assert self._sitting
        self._counted = self._counted if failure else self._attempt
        self._roll.call = Call(self._counted)
        self._sitting.dismiss(Dismiss(None if failure else Ending.CONVERGED, failure))

    def serve_until(self, is_done: Callable[[], bool]) -> None:
        ticked_at = 0.0
        while not is_done():
            if arrival := self._reception.receive():
                self._answer(*arrival)
            if self._sitting and (now := time.monotonic()) - ticked_at > WAKE_SECONDS:
                ticked_at = now
                self._sitting.machine.tick(now)

    def _call(self, charter: Charter, call: Call) -> None:
        self._roll = roll = RollCall(charter, call)
        self._show(charter, lambda: roll.snapshot(time.monotonic()))

    def _show(self, charter: Charter, take_snapshot: Callable[[], Snapshot]) -> None:
        serial = _fresh_number()

        def annotated() -> Snapshot:
            return replace(take_snapshot(), notice=self.notice, last_failure=self.last_failure, serial=serial)

        self._telemetry = Telemetry(charter.info, annotated)

    def _answer(self, route: bytes, request: Request) -> None:
        if isinstance(request, Watch):
            if answer := self._telemetry.answer(route, request.needs_info):
                self._reception.send_frame(route, answer)
        elif isinstance(request, Standby):
            self._reception.send(route, self._roll.hear(request, time.monotonic()))
        elif self._sitting and (not isinstance(request, Status) or request.attempt == self._attempt):
            self._sitting.hear(route, request)
        elif isinstance(request, Status) and request.phase is not Phase.GONE:
            # Should its attempt have counted, the next call will say so.
            self._reception.send(route, Dismiss(failure=_CALLED_OFF if request.attempt else _HAS_TIMETABLE))


def _fresh_number() -> int:
    return 1 + secrets.randbits(62)
