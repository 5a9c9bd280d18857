"""The [horizon] table, and dates and time zones wherever a scenario gives them."""

import contextlib
import datetime as dt
import math
import zoneinfo

from agentnet.errors import suggestion
from agentnet.files.sheets.stamps import read_stamps
from agentnet.files.tables import Table
from agentnet.model.keys import Key
from agentnet.model.microgrid.horizon import Horizon, midnight

MAX_SLOTS = 10_000
SLOT_MINUTES = Key("slot_minutes", "minutes", "Length of a slot", 60.0, least=1e-3, most=1e6)


def read_horizon(top: Table) -> Horizon:
    problems_before, table = len(top.problems), top.table("horizon")
    minutes, date, timezone = table.number(SLOT_MINUTES), read_date(table), read_timezone(table)
    if table.get("slots") is not None or "date" not in table.content:
        slots = table.integer("slots", 1, MAX_SLOTS)
    else:
        slots = _slots_of_day(table, date, timezone, minutes) if date and not math.isnan(minutes) else 1
    table.refuse_unknown_keys()
    if len(top.problems) > problems_before:
        table.raise_problems()  # no series can be judged without it
    return Horizon(slots, minutes, date, timezone)


def read_date(table: Table) -> dt.date | None:
    value = table.get("date")
    if value is None:
        return None
    stamps = read_stamps(str(value).strip())
    if len(stamps) == 1 and (day := stamps[0].day) and not stamps[0].seconds:
        month, number = sorted((day.month, day.day)) if day.is_swappable else (day.month, day.day)
        if not day.is_swappable or number > 12 or number == month:
            with contextlib.suppress(ValueError):
                return dt.date(day.year, month, number)
    table.complain(f'date = "{str(value)[:40]}" is no date, or an ambiguous one. Write it like "2025-01-27".')
    return None


def read_timezone(table: Table) -> str | None:
    name = table.text("timezone", "Europe/Berlin", "").strip()
    try:
        return zoneinfo.ZoneInfo(name).key if name else None
    except (zoneinfo.ZoneInfoNotFoundError, ValueError, OSError):
        known = [
            "Europe/Berlin",
            "America/New_York",
            "UTC",
            *sorted(z for z in zoneinfo.available_timezones() if "/" in z),
        ]
        table.complain(f'timezone = "{name[:60]}" is not known. {suggestion(name, known, 3)}')
        return None


def _slots_of_day(table: Table, date: dt.date, timezone: str | None, minutes: float) -> int:
    zone = zoneinfo.ZoneInfo(timezone) if timezone else dt.UTC
    day = midnight(date + dt.timedelta(days=1), zone) - midnight(date, zone)
    slots = day / dt.timedelta(minutes=minutes)
    if abs(slots - round(slots)) > 1e-6 or not 1 <= round(slots) <= MAX_SLOTS:
        table.complain(
            f"{date} has {day / dt.timedelta(hours=1):g} hours, which make {slots:g} slots of {minutes:g} minutes. "
            f"Choose slot_minutes so that they make a whole number, of {MAX_SLOTS} at most."
        )
    return round(slots)
