"""Which date each of a file's written days is."""

import contextlib
import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

from agentnet.files.sheets.rows import Row
from agentnet.files.sheets.sheet import Sheet
from agentnet.files.sheets.stamps import DAY, Day, Stamp
from agentnet.files.sheets.timed_rows import TimedRow

DAY_FIRST, MONTH_FIRST = "day-first", "month-first"
LEAP_YEAR = 2000  # stands in where a file and a scenario both name no year
_EARLY_IN_A_YEAR = dt.date(LEAP_YEAR + 1, 1, 3)
_ROW_MINUTES = (60, 30, 20, 15, 10, 5, 1)


@dataclass(frozen=True)
class Timing:
    """A series' keys about time. A date that `is_typical` was given without its year."""

    date: dt.date | None = None
    timezone: str | None = None
    stamp: str = ""
    date_order: str = ""
    is_typical: bool = False


def read_dates(
    sheet: Sheet, rows: Sequence[TimedRow], timing: Timing, wanted: dt.date | None
) -> dict[Day | None, dt.date]:
    first_rows: dict[Day | None, Row] = {}
    for timed in rows:
        first_rows.setdefault(timed.stamp.day, timed.row)
    swappable = [day for day in first_rows if day and day.is_swappable and day.day != day.month]
    order = timing.date_order
    if swappable and not order:
        shown = {DAY_FIRST if day.day > 12 else MONTH_FIRST for day in swappable if max(day.day, day.month) > 12}
        shown = shown or {own for own in (DAY_FIRST, MONTH_FIRST) if _runs_on(rows, own)}
        if len(shown) != 1 and (wanted or len(first_rows) > 1):
            day = swappable[0]
            raise sheet.error(
                first_rows[day].line,
                f"the date {day.day:02}/{day.month:02}{f'/{day.year}' * bool(day.year)} is ambiguous: "
                f'the day or the month may be first. Add date_order = "{DAY_FIRST}" or "{MONTH_FIRST}".',
            )
        order = next(iter(shown), DAY_FIRST)
    dates, usual = {}, wanted or dt.date(LEAP_YEAR, 1, 1)
    is_yearless = timing.is_typical and len({day[1:] for day in first_rows if day}) == len(first_rows)
    for written in first_rows:
        with contextlib.suppress(ValueError):  # if its rows are needed, they will be missed
            dates[written] = _date(written._replace(year=0) if written and is_yearless else written, order, usual)
    if not dates:
        raise sheet.error(rows[0].row.line, "its date does not exist. Check date_order.")
    return dates


def minutes_of_a_years_rows(count: int) -> int | None:
    """If so many rows make a year."""
    return next((minutes for minutes in _ROW_MINUTES if count * minutes in (365 * 1440, 366 * 1440)), None)


def as_a_year(rows: Sequence[Row], minutes: int) -> list[TimedRow]:
    """Rows without times, from 1 January on."""
    each_day = 1440 // minutes
    first = dt.date(LEAP_YEAR + (len(rows) == 365 * each_day), 1, 1)
    days = [Day(0, *(first + dt.timedelta(days=n)).timetuple()[1:3]) for n in range(len(rows) // each_day)]
    return [
        TimedRow(row, Stamp(days[n // each_day], n % each_day * 60 * minutes), 60 * minutes)
        for n, row in enumerate(rows)
    ]


def _date(written: Day | None, order: str, wanted: dt.date) -> dt.date:
    """A day with no year is the next such day, but for the few just before the one that is wanted."""
    if written is None:
        return wanted
    month, number = (written.day, written.month) if written.is_swappable and order == MONTH_FIRST else written[1:3]
    earliest = wanted - dt.timedelta(days=2)
    return dt.date(written.year or earliest.year + ((month, number) < (earliest.month, earliest.day)), month, number)


def _runs_on(rows: Sequence[TimedRow], order: str) -> bool:
    """Whether, read in this order, each change of date is a step across midnight like the steps before it."""
    changes = [(one.stamp, other.stamp) for one, other in pairwise(rows) if one.stamp.day != other.stamp.day]
    if not changes or len(rows) < 4 * len(changes):
        return False
    try:
        apart = [
            (_date(b.day, order, _EARLY_IN_A_YEAR) - _date(a.day, order, _EARLY_IN_A_YEAR)).days * DAY
            + (b.seconds or 0)
            - (a.seconds or 0)
            for a, b in changes
        ]
    except ValueError:
        return False
    return all(abs(seconds) <= DAY / 4 for seconds in apart)
