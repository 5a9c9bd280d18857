"""The period that is scheduled."""

import datetime as dt
from zoneinfo import ZoneInfo

from msgspec import Struct


class Horizon(Struct, frozen=True, omit_defaults=True):
    """With a `date`, it starts at that day's midnight in `timezone`, or on a clock that never changes."""

    slots: int
    slot_minutes: float
    date: dt.date | None = None
    timezone: str | None = None

    @property
    def hours(self) -> float:
        """The length of one slot."""
        return self.slot_minutes / 60

    def clock(self, hours: float) -> dt.datetime | None:
        """The local time that many hours after the start, if the date is known."""
        if self.date is None:
            return None
        if self.timezone is None:
            return dt.datetime.combine(self.date, dt.time()) + dt.timedelta(hours=hours)
        zone = ZoneInfo(self.timezone)
        return (midnight(self.date, zone) + dt.timedelta(hours=hours)).astimezone(zone)

    def slot_name(self, slot: int) -> str:
        """A slot's index as people count, with its clock time if that is known."""
        start = self.clock(slot * self.hours)
        return f"slot {slot + 1}" + (f" ({start:%H:%M})" if start else "")


def midnight(date: dt.date, zone: dt.tzinfo) -> dt.datetime:
    """In UTC, where adding a duration is not fooled by a change of the clocks."""
    return dt.datetime.combine(date, dt.time(), zone).astimezone(dt.UTC)
