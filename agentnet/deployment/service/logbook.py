"""What a standing process keeps and says of its runs."""

import datetime as dt
import logging
import math
import time
import traceback
from pathlib import Path
from typing import Any

from agentnet.errors import AgentnetError, RunError, listed
from agentnet.files.result_files import render_files
from agentnet.files.run_archive import RunArchive, start_of
from agentnet.model.microgrid.result import Result
from agentnet.model.microgrid.timetable import Timetable
from agentnet.views.web.report import REPORT_FILE, render_report

log = logging.getLogger(__name__)


def explained(error: Exception) -> str:
    """Not even a fault of our own may keep the next run from being made."""
    return str(error) if isinstance(error, AgentnetError) else "".join(traceback.format_exception(error))


def duration(seconds: float) -> str:
    for unit, length in (("days", 86_400), ("hours", 3600), ("minutes", 60)):
        if seconds >= 2 * length:
            return f"{seconds / length:.0f} {unit}"
    return f"{seconds:.0f} seconds"


class Logbook:
    """`closed` is the start of the last run that has ended, well or not, and `runs` counts those of this process."""

    def __init__(self, archive: RunArchive, timetable: Timetable) -> None:
        self.archive, self.timetable, self.runs, self.has_failed = archive, timetable, 0, False
        self.latest = next(archive.newest_first(), None)
        self.closed: float = start_of(self.latest) if self.latest else -math.inf
        self._status, self._said = archive.read_status(), ""
        self.outcome = ""  # of the last run, as the start of a line
        if self.latest:  # its last process may have died halfway through publishing
            try:
                archive.put_on_top(render_files(self.latest) | {REPORT_FILE: render_report(self.latest)})
            except RunError as error:
                log.warning("%s", error)

    @property
    def schedule_file(self) -> Path | None:
        return self.archive.folder_of(self.latest).absolute() / Result.RECORDS_FILE if self.latest else None

    @property
    def is_handed_over(self) -> bool:
        """Whether the owner's command has taken the newest schedule."""
        return not self.latest or self._status.get("handed_over") == self._stamp(start_of(self.latest))

    def note_handed_over(self, result: Result) -> None:
        self._write(handed_over=self._stamp(start_of(result)), command_failure="")

    def note_command_failure(self, failure: str) -> None:
        log.warning("%s It will be called again.", failure)
        self._write(command_failure=failure)

    def say(self, trouble: str) -> None:
        """Once, however often it is met in a row. Its figures may change."""
        if (words := "".join(letter for letter in trouble if not letter.isdigit())) != self._said and trouble:
            log.warning("%s", trouble)
        self._said = words

    def publish(self, result: Result) -> None:
        self.archive.publish(result, {REPORT_FILE: render_report(result)})
        self.latest, start = result, start_of(result)
        without = f", without {listed(list(result.left_out))}" if result.left_out else ""
        log.info("%s: converged%s. The schedule is in %s", self.timetable.name(start), without, self.schedule_file)
        self.outcome = f"the last run converged{without}; "
        self._close(start, "")

    def miss(self, start: int, reason: str) -> None:
        log.warning("%s: no new schedule. %s\n%s", self.timetable.name(start), reason, self._age())
        self.outcome = "the last run failed; "
        self._close(start, reason)

    def _close(self, start: int, reason: str) -> None:
        self.runs += start > self.closed
        self.closed, self.has_failed, self._said = max(self.closed, start), bool(reason), ""
        schedule = None
        if self.latest:
            starts, ends = self._span(self.latest)
            schedule = {"file": str(self.schedule_file), "starts": self._stamp(starts), "ends": self._stamp(ends)}
        age = round(self.closed - start_of(self.latest)) if self.latest else None
        self._write(run=self._stamp(start), ok=not reason, reason=reason, schedule=schedule, age_seconds=age)

    def _age(self) -> str:
        if not self.latest:
            return "There is no earlier one."
        (starts, ends), name, now = self._span(self.latest), self.timetable.name, time.time()
        reach = f"reaches to {name(ends)}" if ends > now + 1 else f"ran out at {name(ends)}"
        return f"The schedule of {name(starts)} stays. It is {duration(max(0.0, now - starts))} old, and {reach}."

    def _span(self, result: Result) -> tuple[int, int]:
        return start_of(result), start_of(result) + round(60 * result.horizon.slot_minutes * result.horizon.slots)

    def _stamp(self, moment: float) -> str:
        return dt.datetime.fromtimestamp(moment, dt.UTC).isoformat()

    def _write(self, **entries: Any) -> None:
        self._status = {key: value for key, value in (self._status | entries).items() if key != "format"}
        self.archive.write_status(self._status)
