"""When a standing market runs, and for which stretch of time. Instants are whole seconds of Unix time."""

import datetime as dt
from typing import NamedTuple
from zoneinfo import ZoneInfo

from msgspec import Struct

from agentnet.model.microgrid.horizon import Period, instant

DAY = 86_400


class Run(NamedTuple):
    """It `opens`, waits for the absent until its `deadline`, and must be over when its horizon is to `start`."""

    opens: float
    deadline: float
    start: int


class Timetable(Struct, frozen=True):
    """Durations are in seconds. Each day's first horizon starts at `day_starts`, by the clock of `timezone`."""

    every: int
    look_ahead: float
    lead: float
    wait: float
    day_starts: dt.time
    timezone: str
    leaves_out: bool
    fewest_microgrids: int

    def next_run(self, after: float) -> Run:
        start = self._next_start(after)
        return Run(start - self.lead, start - self.lead + self.wait, start)

    def local(self, moment: float) -> dt.datetime:
        return dt.datetime.fromtimestamp(moment, ZoneInfo(self.timezone))

    def name(self, moment: float) -> str:
        return f"{self.local(moment):%Y-%m-%d %H:%M:%S}".removesuffix(":00")

    def day_of(self, moment: float) -> tuple[int, int]:
        """When the day of this moment begins and ends."""
        date, zone = self.local(moment).date(), ZoneInfo(self.timezone)
        dawns = [int(instant(date + dt.timedelta(days=n), self.day_starts, zone).timestamp()) for n in (-1, 0, 1)]
        return (dawns[0], dawns[1]) if moment < dawns[1] else (dawns[1], dawns[2])

    def slots(self, start: int, slot_seconds: float) -> int:
        """Up to the next run's start, and the look-ahead."""
        return -int((start - self._next_start(start) - self.look_ahead + 1e-6) // slot_seconds)

    def periods(self, start: int, slot_seconds: float) -> tuple[Period, ...]:
        """The days that a horizon touches."""
        slots, periods, first, dusk = self.slots(start, slot_seconds), [], 0, start
        while first < slots:
            dusk = self.day_of(dusk)[1]
            end = max(first + 1, round((dusk - start) / slot_seconds))
            periods.append(Period(first, min(end, slots), 1.0, end <= slots))
            first = end
        return tuple(periods)

    def terms(self) -> dict[str, object]:
        """What owners must have agreed to, beyond what each horizon shows."""
        return {"who may be left out": (self.leaves_out, self.fewest_microgrids)}

    def _next_start(self, after: float) -> int:
        """On a day on which the clocks change, the last stretch takes up what is left over."""
        dawn, dusk = self.day_of(after)
        number = int((after - dawn) // self.every) + 1
        return dawn + number * self.every if number < round((dusk - dawn) / self.every) else dusk
