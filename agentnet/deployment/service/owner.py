"""An owner's side: answer each call with freshly read files, play, and publish what the coordinator confirms."""

import contextlib
import dataclasses
import itertools
import logging
import math
import time
from pathlib import Path
from typing import NamedTuple, cast

from msgspec.structs import replace

from agentnet.deployment.agent_file import AgentFile, Heading, Occasion, load_agent_file, load_heading
from agentnet.deployment.handing_over import CommandCall
from agentnet.deployment.ownership import Ownership
from agentnet.deployment.service.logbook import Logbook, explained
from agentnet.deployment.service.reasons import Reasons
from agentnet.errors import InputError, RunError
from agentnet.files.run_archive import start_of
from agentnet.model.disclosure import Disclosure
from agentnet.model.microgrid.result import Result
from agentnet.runtime.agent import Agent, AgentSetup
from agentnet.runtime.checkpoints import FolderStore
from agentnet.runtime.protocol.messages import HEARTBEAT, Call, Standby
from agentnet.runtime.standing.waiting_room import WaitingRoom

log = logging.getLogger(__name__)

_CLOCKS_MAY_DIFFER = 300.0
_FRESH_SECONDS = 60.0
_RETRY_SECONDS = 30.0
_EARLIER_RESULTS = 3  # enough to bring a measurement forward


class _Reading(NamedTuple):
    """The files as they were read for a roll call. `file` is None if they could not be."""

    roll_call: int
    at: float
    file: AgentFile | None = None
    terms: dict[str, str] = {}  # noqa: RUF012 - it is never changed


class OwnerService:
    def __init__(self, path: Path, heading: Heading, setup: AgentSetup, logbook: Logbook) -> None:
        self._path, self._name, self._setup, self._logbook = path, heading.name, setup, logbook
        self._reading, self._attempt_left = _Reading(0, -math.inf), 0
        self._microgrid = heading.name.partition("/")[0]
        self._reasons = Reasons(self._microgrid)
        self._held = logbook.archive.held()
        self._command, self._command_due = heading.command, 0.0
        self._command_call: tuple[CommandCall, Result] | None = None

    def serve(self, runs: float) -> None:
        logbook = self._logbook
        due = logbook.timetable.next_run(max(time.time(), logbook.closed))
        log.info("%s stands by for the run of %s", self._name, logbook.timetable.name(due.start))
        try:
            with WaitingRoom(self._setup.coordinator) as room:
                while logbook.runs < runs:
                    self._ask(room)
                    if logbook.closed >= due.start or time.time() >= due.start + self._pause:
                        reason = self._reasons.close(due.start)
                        if logbook.closed < due.start:
                            logbook.miss(due.start, room.trouble or reason)
                        due = logbook.timetable.next_run(max(time.time(), logbook.closed))
                    self._tend_command()
                room.ask(Standby(self._name), self._pause)  # so that a coordinator that is about to go need not wait
            if self._command_call:
                self._command_call[0].wait()
                self._tend_command()
        finally:
            if self._command_call:
                self._command_call[0].stop()

    @property
    def _pause(self) -> float:
        return min(HEARTBEAT, self._logbook.timetable.lead / 50)

    def _ask(self, room: WaitingRoom) -> None:
        reading, next_at = self._reading, time.monotonic() + self._pause
        call = room.ask(Standby(self._name, reading.roll_call if reading.file else 0, reading.terms), self._pause)
        try:
            if call:
                self._answer(call)
        except Exception as error:
            self._reasons.own = explained(error)
        self._logbook.say(room.trouble or self._reasons.own)
        if reading is self._reading or not self._reading.file:
            time.sleep(max(0.0, next_at - time.monotonic()))

    def _answer(self, call: Call) -> None:
        self._reasons.hear(call)
        self._publish_if(call.counted)
        if not call.roll_call or self._microgrid in call.left_out:
            return
        reading = self._reading
        age, is_usable = time.monotonic() - reading.at, reading.file and not call.remark
        if reading.roll_call != call.roll_call or (not is_usable and age > min(_RETRY_SECONDS, 5 * self._pause)):
            self._read(call)
        elif is_usable and call.attempt not in (0, self._attempt_left):
            self._attempt_left = call.attempt
            if age > _FRESH_SECONDS:
                self._read(call)
            self._play(call)

    def _read(self, call: Call) -> None:
        logbook, terms_before = self._logbook, self._reading.terms
        self._reading = _Reading(call.roll_call, time.monotonic())
        results = (result for result in logbook.archive.newest_first() if start_of(result) < call.start)
        earlier = list(itertools.islice(results, _EARLIER_RESULTS))[::-1]
        file = load_agent_file(self._path, occasion=Occasion(call.start, call.announced, earlier))
        if not file.timetable or file.part.name != self._name:
            raise InputError(f"{self._path}: has another agent's name now, or no timetable. Start the agent anew.")
        logbook.timetable, self._command = file.timetable, file.command
        if file.timetable.next_run(call.start - 1).start != call.start:
            raise InputError(
                "The coordinator calls a run that is not on the timetable. Get a new copy of the public file."
            )
        if not -_CLOCKS_MAY_DIFFER < call.start - time.time() < file.timetable.lead + _CLOCKS_MAY_DIFFER:
            raise RunError(
                f"The coordinator calls the run of {file.timetable.name(call.start)}, and here it is "
                f"{file.timetable.name(int(time.time()))}. Set both clocks, or get a new copy of the public file."
            )
        self._reading = _Reading(call.roll_call, time.monotonic(), file, Ownership(file).role().public_terms)
        if self._reading.terms != terms_before:  # what was wrong with the files may have been mended
            self._reasons.own = ""

    def _play(self, call: Call) -> None:
        file, setup = self._reading.file, self._setup
        assert file

        def hold() -> None:
            result = cast(Result, ownership.result(None, *agent.spent))
            result = replace(result, fingerprint=str(call.attempt), left_out=call.left_out)
            self._logbook.archive.hold(result)
            self._held = result

        ownership, patience = Ownership(file, hold), min(setup.patience, max(0.0, call.start - time.time()))
        setup = replace(setup, patience=patience, is_discreet=file.disclose is not Disclosure.EVERYTHING)
        agent = Agent(dataclasses.replace(ownership.role(), attempt=call.attempt), setup)
        farewell = agent.run()
        self._reasons.own = farewell.failure.reason if farewell.failure else ""
        self._publish_if(call.attempt if farewell.ending else 0)

    def _publish_if(self, counted: int) -> None:
        """A result waits on the disk until it is known to stand, so that no crash can lose it."""
        if self._held and self._held.fingerprint == str(counted):
            self._logbook.publish(self._held)
            self._logbook.archive.release()
            self._held, self._command_due = None, 0.0
            if self._command_call:  # it is still busy with a schedule that is out of date
                self._command_call[0].stop()
                self._command_call = None
            if self._setup.state_folder:
                FolderStore(Path(self._setup.state_folder)).keep_only([])

    def _tend_command(self) -> None:
        """It is called until it has taken the newest schedule, also after a restart."""
        logbook = self._logbook
        if self._command_call and self._command_call[0].is_over:
            (ended, result), self._command_call = self._command_call, None
            if ended.failure:
                logbook.note_command_failure(ended.failure)
            else:
                logbook.note_handed_over(result)
        if (
            self._command
            and not (self._command_call or logbook.is_handed_over)
            and time.monotonic() >= self._command_due
        ):
            assert logbook.latest and logbook.schedule_file
            self._command_due = time.monotonic() + min(_RETRY_SECONDS, logbook.timetable.every / 3)
            with contextlib.suppress(InputError):  # it may have been corrected since the run
                self._command = load_heading(self._path).command or self._command
            self._command_call = CommandCall(self._command, self._path.parent, logbook.schedule_file), logbook.latest
