"""Which rows of a tidy table stand for which part of the horizon: by their times, or else by their order."""

import datetime as dt
import logging
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

from agentnet.files.series_keys import SeriesKeys
from agentnet.files.sheets.calendar import as_a_year, minutes_of_a_years_rows
from agentnet.files.sheets.long_tables import require_one_series
from agentnet.files.sheets.numbers import is_number
from agentnet.files.sheets.quantities import read_values
from agentnet.files.sheets.rows import Row
from agentnet.files.sheets.sheet import Sheet
from agentnet.files.sheets.time_columns import column_of_unread_times
from agentnet.files.sheets.time_hints import (
    require_stamp_if_hinted,
    require_timezone_if_hinted,
    unchanging_zone,
    winter_hours,
)
from agentnet.files.sheets.timed_rows import TimeColumns, TimedRow
from agentnet.files.sheets.timeline import Span, Timeline
from agentnet.model.microgrid.horizon import Horizon

log = logging.getLogger(__name__)

_FEWEST_FILLED = 12
_STAMPS_ARE = {"": "starts", "start": "starts", "end": "ends", "middle": "middles", "change": "changes"}


class Placed(NamedTuple):
    """The rows that cover the horizon, the instant at which it starts, and how their times were taken."""

    spans: list[Span]
    start: int
    how: str
    timeline: Timeline | None = None


def by_time(
    sheet: Sheet, columns: TimeColumns, rows: list[TimedRow], keys: SeriesKeys, column: int, horizon: Horizon
) -> Placed:
    if not rows:
        raise sheet.error(sheet.rows[0].line, "has no time that can be read. Name the right time_column.")
    rows = _of_a_coarser_series(rows, column) or rows
    timing, zone, is_counter = keys.timing, horizon.timezone, keys.quantity == "counter"
    if not (timing.stamp or is_counter):
        require_stamp_if_hinted(sheet, columns, rows, timing.timezone or zone)
    timeline = Timeline(sheet, rows, horizon, timing, column)
    if zone and not timing.timezone and rows[0].stamp.offset is None:
        require_timezone_if_hinted(sheet, columns, rows[0], timeline.date, zone)
    if is_counter or timing.stamp == "change":
        require_one_series(sheet, column)
        spans = timeline.moments() if is_counter else _held(sheet, timeline.moments(), timeline)
        what = "readings' times" if is_counter else "changes"
    else:
        spans, what = timeline.spans(), "intervals" if rows[0].length else _STAMPS_ARE[timing.stamp]
    clock = timing.timezone or zone
    where = "as written" if not clock else f"in {clock}" if rows[0].stamp.offset is None else "at their own offsets"
    return Placed(spans, timeline.start, f"stamps are {what}, {where}", timeline)


def by_count(sheet: Sheet, columns: TimeColumns, keys: SeriesKeys, column: int, horizon: Horizon) -> Placed:
    rows, is_counter = _bare_rows(sheet, column, columns.ordinal), keys.quantity == "counter"
    count, whole = len(rows) - is_counter, 60 * horizon.slots * horizon.slot_minutes
    is_hourly = columns.ordinal_is_hour and horizon.slots != count
    seconds = 60 * (keys.row_minutes or (60 if is_hourly else horizon.slot_minutes))
    if abs(count * seconds - whole) <= 0.5:
        spans = [Span(round(n * seconds), round((n + 1) * seconds), row) for n, row in enumerate(rows)]
        return Placed(spans, 0, "rows have no times, and run from the horizon's start")
    minutes = None if is_counter else minutes_of_a_years_rows(count)
    if minutes and keys.row_minutes in (0, minutes) and (keys.timing.date or (keys.row_minutes and horizon.day)):
        return _in_a_year(sheet, as_a_year(rows, minutes), keys, column, horizon)
    read_values(sheet, rows, column)  # a stray row of text is the likelier cause, and has a line
    remedy = "Add a time column, or correct the rows."
    if (unread := column_of_unread_times(sheet, column)) is not None:
        remedy = f"{rows[0].cell(unread)[:60]!r} in {sheet.title(unread)} is not a time in any known spelling."
        remedy += " Write it like 2025-01-27 13:00."
    elif minutes:
        day = horizon.day or dt.date.min
        remedy = f'If they are a year from 1 January on, name the day, like date = "--{day:%m-%d}".'
    elif count and whole / 60 % count == 0:
        remedy += f" If they cover just this horizon, add row_minutes = {whole / 60 / count:g}."
    needed = whole / seconds + is_counter
    raise sheet.error(
        rows[-1].line,
        f"the file has no times, and its {len(rows)} rows are not the {needed:g} that the horizon needs. {remedy}",
    )


def _of_a_coarser_series(rows: list[TimedRow], column: int) -> list[TimedRow] | None:
    """A table of quarter hours may have a column that only every second or fourth row fills."""
    filled = [place for place, timed in enumerate(rows[: _FEWEST_FILLED * 4]) if timed.row.cell(column)]
    if len(filled) < _FEWEST_FILLED or (stride := filled[1] - filled[0]) == 1 or filled[0] >= stride:
        return None
    if rows[0].stamp == rows[1].stamp:  # a long table, whose other rows are another series
        return None
    is_regular = not any(timed.row.cell(column) for n, timed in enumerate(rows) if n % stride != filled[0])
    return rows[filled[0] :: stride] if is_regular else None


def _in_a_year(sheet: Sheet, rows: list[TimedRow], keys: SeriesKeys, column: int, horizon: Horizon) -> Placed:
    timing = replace(keys.timing, stamp="")
    for moment in () if timing.timezone else map(horizon.clock, (0, horizon.slots * horizon.hours)):
        if not (moment and moment.tzinfo):
            continue
        if moment.utcoffset() != dt.timedelta(hours=(winter := winter_hours(moment.tzinfo, moment.year))):
            raise sheet.error(
                None,
                "its rows have no times, and the horizon has summer time. If they stay on winter time, as weather and "
                f'solar data do, add timezone = "{unchanging_zone(winter)}". If they go by the clock, '
                f'"{horizon.timezone}".',
            )
    timeline = Timeline(sheet, rows, horizon, timing, column)
    clock = f", in {zone}" if (zone := timing.timezone or horizon.timezone) else ""
    return Placed(timeline.spans(), timeline.start, f"rows have no times, and run from 1 January{clock}", timeline)


def _held(sheet: Sheet, spans: list[Span], timeline: Timeline) -> list[Span]:
    """Values that were logged on change."""
    if (last := spans[-1]).start < timeline.end:
        log.warning(
            "Note: %s ends at %s, and its last value is held from there on.", sheet.path, timeline.clock(last.start)
        )
        spans[-1] = last._replace(end=timeline.end)
    return [span for span in spans if span.end > span.start]


def _bare_rows(sheet: Sheet, column: int, ordinal: int | None) -> list[Row]:
    """The rows of a file without times, in the order of their numbers if they have any."""
    rows = sheet.rows
    if len(rows) > 1 and not is_number(rows[0].cell(column)) and rows[0].cell(column):
        rows = rows[1:]  # the unit, under the header
    is_pairs = not sheet.header and (sheet.separator, sheet.width, sheet.source.decimal) == (",", 2, "")
    if is_pairs and all(cell.lstrip("-").isdecimal() for row in rows for cell in row.cells):
        raise sheet.error(
            rows[0].line, 'its comma may part two columns or be a decimal mark. Add decimal = "." or ",".'
        )
    if ordinal is None:
        return rows
    numbered = sorted((int(row.cell(ordinal)), row) for row in rows if row.cell(ordinal).isdecimal())
    for (number, earlier), (next_number, later) in pairwise(numbered):
        if next_number - number != max(1, numbered[1][0] - numbered[0][0]):
            fault = (
                f"is a duplicate of line {earlier.line}" if next_number == number else f"leaves a gap after {number}"
            )
            raise sheet.error(later.line, f"{sheet.title(ordinal)} {next_number} {fault}. Give one row for each.")
    return [row for _, row in numbered]
