"""The period that is scheduled."""

import datetime as dt
from typing import NamedTuple
from zoneinfo import ZoneInfo

from msgspec import Struct


class Period(NamedTuple):
    """Slots that have a `share` of each energy budget to themselves. One that is not whole need not use it up."""

    first: int
    end: int
    share: float
    is_whole: bool


class Horizon(Struct, frozen=True, omit_defaults=True):
    """It starts at the midnight of a `date`, or at a `start`, in `timezone` or on a clock that never changes.

    Only a roll and a timetable have `periods`: their horizons look ahead into days that have budgets of their own.
    """

    slots: int
    slot_minutes: float
    date: dt.date | None = None
    timezone: str | None = None
    start: dt.datetime | None = None
    periods: tuple[Period, ...] | None = None

    @property
    def hours(self) -> float:
        """The length of one slot."""
        return self.slot_minutes / 60

    @property
    def slots_in_a_day(self) -> int:
        return max(1, round(24 / self.hours))

    @property
    def day(self) -> dt.date | None:
        return self.start.date() if self.start else self.date

    @property
    def time_of_day(self) -> dt.time:
        return self.start.time() if self.start else dt.time()

    def budget_periods(self) -> tuple[Period, ...]:
        return self.periods or (Period(0, self.slots, 1.0, True),)

    def clock(self, hours: float) -> dt.datetime | None:
        """The local time that many hours after the start, if the date is known."""
        if self.day is None:
            return None
        begins = self.start or dt.datetime.combine(self.day, dt.time())
        if self.timezone is None:
            return begins + dt.timedelta(hours=hours)
        zone = ZoneInfo(self.timezone)
        begins = begins if begins.tzinfo else begins.replace(tzinfo=zone)
        return (begins.astimezone(dt.UTC) + dt.timedelta(hours=hours)).astimezone(zone)

    def hours_until(self, moment: dt.datetime) -> float:
        """From the start. Where only one of the two has a time zone, their clocks are compared."""
        begins = self.clock(0)
        assert begins
        if begins.tzinfo and moment.tzinfo:
            return (moment.timestamp() - begins.timestamp()) / 3600
        if begins.tzinfo:
            return self.hours_until(moment.replace(tzinfo=begins.tzinfo))
        return (moment.replace(tzinfo=None) - begins) / dt.timedelta(hours=1)

    def slots_of_day(self, day_starts: dt.time) -> list[int]:
        """For each slot, its place by the clock in a list of one day's values."""
        begins, count = dt.datetime.combine(dt.date.min, day_starts), self.slots_in_a_day
        clocks = (self.clock(slot * self.hours) for slot in range(self.slots))
        since = (dt.datetime.combine(dt.date.min, clock.time()) - begins for clock in clocks if clock)
        return [int(passed / dt.timedelta(hours=self.hours) + 1e-9 + count) % count for passed in since]

    def slot_name(self, slot: int) -> str:
        """A slot's index as people count, with its clock time if that is known."""
        start = self.clock(slot * self.hours)
        return f"slot {slot + 1}" + (f" ({start:%H:%M})" if start else "")


def instant(date: dt.date, time: dt.time, zone: dt.tzinfo) -> dt.datetime:
    """In UTC, where adding a duration is not fooled by a change of the clocks."""
    return dt.datetime.combine(date, time, zone).astimezone(dt.UTC)
