"""The operator's side: open each run, decide who takes part, and keep its result."""

import logging
import time
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import cast

from msgspec.structs import replace

from agentnet.deployment.public_file import PublicGame, load_public_game
from agentnet.deployment.service.logbook import Logbook, explained
from agentnet.errors import InputError, RunError, listed
from agentnet.model.microgrid.result import Result
from agentnet.model.microgrid.timetable import Run
from agentnet.runtime.coordinator import FAREWELL_SECONDS
from agentnet.runtime.protocol.attendance import Attendance
from agentnet.runtime.protocol.coordinator_machine import Charter
from agentnet.runtime.protocol.messages import SILENCE, Failure
from agentnet.runtime.reception import Reception
from agentnet.runtime.standing.coordinator import StandingCoordinator
from agentnet.views.wording import verdict

log = logging.getLogger(__name__)

_ATTEMPTS_IN_A_LEAD = 10
_TOO_LATE = "The coordinator came too late for it."


@dataclass(frozen=True)
class Office:
    """`charter_of` adds the command's options to a public file. `own_monitors` are admitted beside the file's."""

    file: Path
    reception: Reception
    charter_of: Callable[[PublicGame], Charter]
    own_monitors: Mapping[str, str]


class _AttemptError(RunError):
    def __init__(self, reason: str, culprits: Collection[str] = ()) -> None:
        super().__init__(reason)
        self.microgrids = {agent.partition("/")[0] for agent in culprits}


def _why_not(attendance: Attendance, before: str) -> str:
    if stall := attendance.stall(now := time.monotonic()):
        return f"It was stalled: {stall}"
    if missing := attendance.missing(now):
        return f"It was waiting for {listed(missing)}. {before}".rstrip()
    return before or "Raise lead_minutes."


class OperatorService:
    def __init__(self, office: Office, public: PublicGame, logbook: Logbook) -> None:
        self._office, self._logbook, self._public = office, logbook, public
        self._read_at = self._changed_at()
        counted = logbook.latest.fingerprint if logbook.latest else ""
        self._charter = office.charter_of(public)
        self._server = StandingCoordinator(office.reception, self._charter, int(counted) if counted.isdecimal() else 0)

    def serve(self, runs: float) -> None:
        while self._logbook.runs < runs:
            self._hold(self._await_run())
        self._server.stand_by(self._charter)
        deadline = time.monotonic() + FAREWELL_SECONDS
        self._server.serve_until(lambda: not self._server.absent() or time.monotonic() > deadline)

    def _await_run(self) -> Run:
        logbook = self._logbook
        while True:
            run, name = logbook.timetable.next_run(max(time.time(), logbook.closed)), logbook.timetable.name
            self._server.stand_by(self._charter)
            upcoming = f"run for {name(run.start)} opens at {name(int(run.opens))}"
            self._server.notice = f"{logbook.outcome}the {upcoming}"
            if not logbook.runs:
                logbook.say(f"The {upcoming}.")
            self._serve_until(run.opens, lambda: self._changed_at() != self._read_at)
            if time.time() >= run.opens:
                return run
            try:
                self._read(None)
            except InputError as error:
                log.warning("%s", error)

    def _hold(self, run: Run) -> None:
        """Attempts follow each other until one converges or the horizon starts. Each reads all files anew."""
        logbook, barred, reason = self._logbook, set[str](), ""
        self._server.notice = f"{logbook.outcome}the run for {logbook.timetable.name(run.start)}"
        while time.time() < run.start:
            try:
                self._attempt(run, barred, reason)
                self._server.last_failure = ""
                return
            except Exception as error:
                reason, culprits = explained(error), error.microgrids if isinstance(error, _AttemptError) else set()
            if time.time() < run.start:
                logbook.say(f"{logbook.timetable.name(run.start)}: an attempt has failed. {reason}")
            if logbook.timetable.leaves_out and culprits - barred and self._are_enough(barred | culprits):
                barred |= culprits
            else:
                barred.clear()
                self._serve_until(min(run.start, time.time() + logbook.timetable.lead / _ATTEMPTS_IN_A_LEAD))
        self._server.last_failure = reason or _TOO_LATE
        logbook.miss(run.start, self._server.last_failure)

    def _attempt(self, run: Run, barred: set[str], last_failure: str) -> None:
        """One that runs out of time says why the last one failed, which is the likelier cause."""
        self._read(run.start)
        before = f"An earlier attempt failed: {last_failure}" if last_failure else ""
        left_out = self._call_the_roll(run, barred, before)
        public, timetable = self._public.without(left_out), self._logbook.timetable
        charter = self._office.charter_of(public)
        patience = max(SILENCE, min(charter.patience, timetable.wait))
        number, machine = self._server.begin(replace(charter, patience=patience), left_out)
        try:
            self._serve_until(run.start, lambda: bool(machine.outcome or machine.failure))
            if machine.failure:
                raise _AttemptError(machine.failure.reason, machine.culprits)
            if not machine.outcome:
                raise RunError(f"It had not ended when its horizon started. {_why_not(machine.attendance, before)}")
            result = cast(Result, public.result(machine.outcome, charter.info.options))
            if not result.converged:
                raise RunError(verdict(result))
            self._logbook.publish(replace(result, fingerprint=str(number), left_out=left_out))
        except Exception as error:
            self._server.end(Failure(explained(error)))
            raise
        self._server.end(None)

    def _call_the_roll(self, run: Run, barred: set[str], before: str) -> tuple[str, ...]:
        """The microgrids that the run goes without."""
        server, timetable = self._server, self._logbook.timetable
        server.call_the_roll(self._charter, run.start, self._public.announced)
        # After a restart or a failed attempt, all get time to answer, even past the deadline.
        deadline = max(run.deadline, time.time() + min(timetable.wait, FAREWELL_SECONDS))

        def missing() -> set[str]:
            return barred | {agent.partition("/")[0] for agent in server.absent()}

        def can_begin() -> bool:
            gone = missing()
            return gone == barred or (timetable.leaves_out and self._are_enough(gone))

        self._serve_until(min(run.start, deadline), lambda: missing() == barred)
        if not can_begin():  # those that have failed are needed after all, and may have been mended
            barred.clear()
        self._serve_until(run.start, can_begin)
        if time.time() >= run.start:
            absent = server.absent()
            words = (
                f"Not ready: {listed(absent)}. Each that is running says why in its own output." * bool(absent),
                "Too few microgrids were left for fewest_microgrids." * (timetable.leaves_out and not can_begin()),
                before,
            )
            raise RunError(" ".join(filter(None, words)) or _TOO_LATE)
        return tuple(cluster.name for cluster in self._public.roster.clusters if cluster.name in missing())

    def _are_enough(self, left_out: set[str]) -> bool:
        return len(self._public.roster.clusters) - len(left_out) >= self._logbook.timetable.fewest_microgrids

    def _read(self, start: int | None) -> None:
        """Owners may come and go between runs. The market's files are read only for a run."""
        office, self._read_at = self._office, self._changed_at()
        public = load_public_game(office.file, start, None if start else {})
        if not public.timetable:
            raise InputError(f"{office.file}: has lost its [timetable]. Put it back, or start the coordinator anew.")
        self._charter = office.charter_of(public)
        self._public, self._logbook.timetable = public, public.timetable
        office.reception.admit(self._charter.keys, {**public.monitor_keys, **office.own_monitors})

    def _changed_at(self) -> int:
        try:
            return self._office.file.stat().st_mtime_ns
        except OSError:
            return 0

    def _serve_until(self, moment: float, is_done: Callable[[], bool] = lambda: False) -> None:
        self._server.serve_until(lambda: time.time() >= moment or is_done())
