"""The coordinator of a single run. No round's message passes through it."""

import time
from collections.abc import Callable, Mapping
from typing import Self

from agentnet.errors import InputError, RunError
from agentnet.model.ledger import Outcome
from agentnet.runtime.protocol.coordinator_machine import Charter
from agentnet.runtime.protocol.messages import SILENCE, Dismiss, Failure, Standby, Watch
from agentnet.runtime.protocol.snapshot import Snapshot
from agentnet.runtime.reception import WAKE_SECONDS, Reception
from agentnet.runtime.sitting import Sitting
from agentnet.runtime.telemetry import Telemetry
from agentnet.runtime.transport.security import KeyPair

FAREWELL_SECONDS = 3 * SILENCE  # time for an agent to dial again
_NO_TIMETABLE = Failure("the coordinator's public file has no [timetable], and this agent's has. Get a new copy.", True)


def failure_as_error(failure: Failure) -> Exception:
    return InputError(failure.reason) if failure.is_bad_input else RunError(failure.reason)


class Coordinator:
    """With `keys`, only the charter's agents and the `monitors` get in."""

    def __init__(
        self,
        charter: Charter,
        address: str,
        keys: KeyPair | None,
        monitors: Mapping[str, str],
        expects_monitors: bool = False,
    ) -> None:
        self._reception = Reception(address, keys, charter.keys, monitors)
        self._sitting = Sitting(charter, self._reception)
        self._telemetry = Telemetry(charter.info, self._sitting.snapshot, expects_monitors)
        self.address = self._reception.address

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._reception.close()

    def collect(self, on_news: Callable[[Snapshot], None] | None = None) -> Outcome:
        """Serve until every agent has reported, or until the run has failed."""
        machine = self._sitting.machine
        self._serve_until(lambda: self._sitting.is_over, on_news)
        if machine.outcome:
            return machine.outcome
        assert machine.failure
        raise failure_as_error(machine.failure)

    def dismiss(self, farewell: Dismiss) -> None:
        """Send the agents home. One that is out of reach for now gives up by its own deadline."""
        self._sitting.dismiss(farewell)
        self._telemetry.announce(farewell)
        attendance, deadline = self._sitting.machine.attendance, time.monotonic() + FAREWELL_SECONDS
        expect_absent = not farewell.failure or farewell.failure.is_bad_input  # which may show before all have joined

        def have_all_heard() -> bool:
            return attendance.have_all_left(expect_absent) and self._telemetry.have_all_heard

        self._serve_until(lambda: have_all_heard() or time.monotonic() > deadline)

    def _serve_until(self, is_done: Callable[[], bool], on_news: Callable[[Snapshot], None] | None = None) -> None:
        ticked_at = time.monotonic()
        while not is_done():
            self._serve_one()
            if (now := time.monotonic()) - ticked_at > WAKE_SECONDS:
                ticked_at = now
                self._sitting.machine.tick(now)
                if on_news:
                    on_news(self._telemetry.snapshot())

    def _serve_one(self) -> None:
        if not (arrival := self._reception.receive()):
            return
        route, request = arrival
        if isinstance(request, Watch):
            if answer := self._telemetry.answer(route, request.needs_info):
                self._reception.send_frame(route, answer)
        elif isinstance(request, Standby):
            self._reception.send(route, Dismiss(failure=_NO_TIMETABLE))
        else:
            self._sitting.hear(route, request)
