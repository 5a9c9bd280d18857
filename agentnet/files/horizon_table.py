"""The [horizon] table, and dates and time zones wherever a scenario gives them."""

import contextlib
import datetime as dt
import math
import zoneinfo

from msgspec.structs import replace

from agentnet.errors import InputError, suggestion
from agentnet.files.sheets.stamps import Day, read_stamps
from agentnet.files.tables import Table
from agentnet.model.keys import Key
from agentnet.model.microgrid.horizon import Horizon

MAX_SLOTS = 10_000
SLOT_MINUTES = Key("slot_minutes", "minutes", "Length of a slot", 60.0, least=1e-3, most=1e6)


def read_horizon(top: Table) -> Horizon:
    problems_before, table = len(top.problems), top.table("horizon")
    minutes, date, timezone = table.number(SLOT_MINUTES), read_date(table), read_timezone(table)
    horizon = Horizon(1, minutes, date, timezone)
    if (written := table.get("start")) is not None:
        if "date" in table.content:
            table.complain("has both date and start. Keep one.")
        try:
            horizon = starting_at(horizon, read_moment(written, "start"))
        except InputError as error:
            table.complain(str(error))
    if table.get("slots") is not None or not {"date", "start"} & set(table.content):
        horizon = replace(horizon, slots=table.integer("slots", 1, MAX_SLOTS))
    elif horizon.day and not math.isnan(minutes):
        horizon = replace(horizon, slots=_slots_of_day(table, horizon, horizon.day))
    table.refuse_unknown_keys()
    if len(top.problems) > problems_before:
        table.raise_problems()  # no series can be judged without it
    return horizon


def read_moment(written: object, key: str) -> dt.datetime:
    text = str(written).strip()
    with contextlib.suppress(ValueError):
        return dt.datetime.fromisoformat(text)
    stamps = read_stamps(text)
    if len(stamps) == 1 and (date := _sure_date(stamps[0].day)):
        with contextlib.suppress(ValueError, OverflowError):
            zone = None if stamps[0].offset is None else dt.timezone(dt.timedelta(seconds=stamps[0].offset))
            return dt.datetime.combine(date, dt.time(), zone) + dt.timedelta(seconds=stamps[0].seconds or 0)
    raise InputError(
        f'{key} = "{text[:40]}" is no date and time, or an ambiguous one. Write it like "2025-01-27 18:00".'
    )


def starting_at(horizon: Horizon, start: dt.datetime) -> Horizon:
    """In one spelling, so that equal horizons have equal digests: an offset stays only where the clock repeats."""
    if start.tzinfo and not horizon.timezone:
        raise InputError(
            'start has an offset from UTC. Give the horizon its timezone, like timezone = "Europe/Berlin".'
        )
    if horizon.timezone:
        zone = zoneinfo.ZoneInfo(horizon.timezone)
        local = (start if start.tzinfo else start.replace(tzinfo=zone)).astimezone(dt.UTC).astimezone(zone)
        if not start.tzinfo and local.replace(tzinfo=None) != start:
            raise InputError(
                f"{start:%Y-%m-%d %H:%M} does not exist in {zone}, where the clocks went forward. Start later."
            )
        start = local.replace(tzinfo=dt.timezone(local.utcoffset() or dt.timedelta()) if local.fold else None, fold=0)
    if start.time() == dt.time() and not start.tzinfo:
        return replace(horizon, date=start.date(), start=None)
    return replace(horizon, date=None, start=start)


def read_date(table: Table) -> dt.date | None:
    value = table.get("date")
    if value is None:
        return None
    stamps = read_stamps(str(value).strip())
    if len(stamps) == 1 and not stamps[0].seconds and (date := _sure_date(stamps[0].day)):
        return date
    table.complain(f'date = "{str(value)[:40]}" is no date, or an ambiguous one. Write it like "2025-01-27".')
    return None


def read_clock_time(table: Table, key: str) -> dt.time:
    written = table.get(key)
    hour, _, rest = str(written).strip().partition(":")
    try:
        time = dt.time.fromisoformat(f"{'00' if hour == '24' else hour:0>2}:{rest}")
        if not time.tzinfo:
            return time
    except ValueError:
        pass
    found = "is missing" if written is None else f'= "{str(written)[:20]}" is no time of day'
    table.complain(f'{key} {found}. Write it like {key} = "17:30", by the horizon\'s clock.')
    return dt.time()


def _sure_date(day: Day | None) -> dt.date | None:
    """None if there is no such date, or if its day and month could be swapped."""
    if day:
        month, number = sorted((day.month, day.day)) if day.is_swappable else (day.month, day.day)
        if not day.is_swappable or number > 12 or number == month:
            with contextlib.suppress(ValueError):
                return dt.date(day.year, month, number)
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


def _slots_of_day(table: Table, horizon: Horizon, date: dt.date) -> int:
    """Until the same time on the next day's clock."""
    next_day = dt.datetime.combine(date + dt.timedelta(days=1), horizon.time_of_day)
    day, minutes = dt.timedelta(hours=horizon.hours_until(next_day)), horizon.slot_minutes
    slots = day / dt.timedelta(minutes=minutes)
    if abs(slots - round(slots)) > 1e-6 or not 1 <= round(slots) <= MAX_SLOTS:
        table.complain(
            f"{date} has {day / dt.timedelta(hours=1):g} hours, which make {slots:g} slots of {minutes:g} minutes. "
            f"Choose slot_minutes so that they make a whole number, of {MAX_SLOTS} at most."
        )
    return round(slots)
