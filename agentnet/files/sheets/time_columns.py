"""Finding the columns that say when a row is."""

import re
from collections.abc import Callable, Sequence
from itertools import pairwise

from agentnet.errors import listed
from agentnet.files.sheets.numbers import is_number
from agentnet.files.sheets.sheet import Sheet
from agentnet.files.sheets.stamps import DAY, ZONE_HOURS, read_stamps, stamp_of_count
from agentnet.files.sheets.time_hints import NOT_ALWAYS_ZONES, SAYS_END, SAYS_LOCAL, words_of, zone_hints
from agentnet.files.sheets.timed_rows import ORDINAL, TimeColumns, seconds_between

_PARTS = {
    **dict.fromkeys(("year", "yr", "jahr"), "year"),
    **dict.fromkeys(("month", "mo", "monat"), "month"),
    **dict.fromkeys(("day", "dy", "tag"), "day"),
}
_HOUR_TITLE = re.compile(
    r"(delivery |trading )?(hours?|hr|hh|he|h|stunde|ora|hora|heure|uur)( (ending|of day|of the day|beginning|\(.*))?"
)
_QUARTER_TITLE = re.compile(r"(delivery )?(interval|quarter)")
_OFFSET = re.compile(r"(UTC|GMT)? ?[+-]\d\d?(:?\d\d)?")
_PERIOD_TITLE = re.compile(r"\b(period|periode|slot|interval|step|sp|time|zeit|uhrzeit|index|t)\b|^$")
_ZONE_TITLE = re.compile(r"time ?zone|utc offset|^offset$|\btz\b|zeitzone")
_TIME_TITLE = re.compile(r"time|date|zeit|datum|stamp|epoch|unix|^(ts|start|end|from|to|last (changed|updated))$")
_LOOKS_DATED = re.compile(r"\d:\d\d|\d[-/]\d+[-/]\d|\d\.\d\d?\.\d")
_SAYS_MADE = re.compile(r"\b(publish(ed)?|issued?|created?|exported|updated|modified|revis(ed|ion))\b")
_SAMPLE = 30


class _Survey:
    """A look at the start of a sheet and at rows spread over it."""

    def __init__(self, sheet: Sheet, columns: list[int], are_named: bool) -> None:
        rows = sheet.rows[:_SAMPLE] + sheet.rows[_SAMPLE :: max(1, len(sheet.rows) // _SAMPLE)]
        sample = [row.cells for row in rows]
        self.cells = {c: [cells[c] for cells in sample if c < len(cells) and cells[c]] for c in columns}
        self.titles = {column: words_of(sheet.header[column]) if sheet.header else "" for column in columns}
        self.are_named = are_named

    def mostly(self, test: Callable[[str], object], among: Sequence[int] | None = None) -> list[int]:
        columns = self.cells if among is None else among
        return [c for c in columns if 2 * sum(bool(test(cell)) for cell in self.cells[c]) > len(self.cells[c])]

    def titled(self, test: Callable[[str], object], among: Sequence[int]) -> list[int]:
        return [column for column in among if test(self.titles[column])]


def find_time_columns(sheet: Sheet, named: Sequence[str | int], value_column: int | None) -> TimeColumns:
    """Those that are `named`, or else those that look the part. A bare column of values has none."""
    others = [column for column in range(sheet.width) if column != value_column]
    survey = _Survey(sheet, [sheet.find(name, "time_column") for name in named] or others, bool(named))
    stamped, whole = survey.mostly(read_stamps), survey.mostly(ORDINAL.fullmatch)
    found = TimeColumns(stamped)
    if stamped:
        beside = _Survey(sheet, others, are_named=False)
        zones = beside.titled(
            _ZONE_TITLE.search, beside.mostly(lambda cell: cell in ZONE_HOURS or _OFFSET.fullmatch(cell))
        )
        zones = zones or beside.mostly(_is_zone)
        found.suffixes = [*beside.mostly(lambda cell: cell.upper() in ("AM", "PM"))[:1], *zones[:1]]
        found.stamped = _without_rivals(sheet, found, survey)
    parts = {_PARTS[survey.titles[column]]: column for column in survey.titled(_PARTS.get, whole)}
    if {"month", "day"} <= set(parts) and not survey.mostly(
        lambda cell: any(s.day for s in read_stamps(cell)), stamped
    ):
        found.parts = parts
    if not survey.mostly(lambda cell: any(stamp.seconds or not stamp.day for stamp in read_stamps(cell)), stamped):
        _find_ordinal(
            found,
            survey,
            [c for c in whole if c not in parts.values()],
            is_alone=len(others) == 1 and value_column is None,
        )
    if not found.has_times:
        counted = survey.mostly(
            stamp_of_count, survey.titled(lambda t: named or _TIME_TITLE.search(t), list(survey.cells))
        )
        ends = survey.titled(SAYS_END.search, counted)
        if starts := [column for column in counted if column not in ends]:
            found = TimeColumns(counted=starts[0], counted_end=ends[0] if ends else None)
        elif ends:
            found = TimeColumns(counted=ends[0])
    unused = [column for column in survey.cells if column not in found.all]
    for column in unused if named else [] if found.has_times else survey.mostly(_LOOKS_DATED.search, unused):
        row = next((row for row in sheet.rows if row.cell(column) and not read_stamps(row.cell(column))), sheet.rows[0])
        problem = f"{row.cell(column)[:60]!r} in {sheet.title(column)} is not a time in any known spelling."
        raise sheet.error(row.line, f"{problem} Write it like 2025-01-27 13:00, or name another time_column.")
    return found


def column_of_unread_times(sheet: Sheet, value_column: int) -> int | None:
    """In a file that is taken to have no times, a column of text whose header says that it has."""
    survey = _Survey(sheet, [column for column in range(sheet.width) if column != value_column], are_named=False)
    return next(iter(survey.titled(_TIME_TITLE.search, survey.mostly(lambda cell: not is_number(cell)))), None)


def _is_zone(cell: str) -> bool:
    return cell in ZONE_HOURS and cell.lower() not in NOT_ALWAYS_ZONES


def _find_ordinal(found: TimeColumns, survey: _Survey, whole: list[int], is_alone: bool) -> None:
    hours = survey.titled(_HOUR_TITLE.fullmatch, whole)
    periods = whole if survey.are_named else survey.titled(_PERIOD_TITLE.search, whole)
    if not found.has_times and not survey.are_named:  # it must look like a count, or it may be a column of values
        periods = [
            c
            for c in periods
            if not is_alone and survey.titles[c] and min(map(int, filter(str.isdecimal, survey.cells[c]))) <= 1
        ]
    if hours or periods:
        found.ordinal, found.ordinal_is_hour = (hours or periods)[0], bool(hours)
    if hours and found.has_times and (minutes := survey.titled(("minute", "min").__contains__, whole)):
        found.parts = {**found.parts, "minute": minutes[0]}
    elif hours and found.has_times and (quarters := survey.titled(_QUARTER_TITLE.fullmatch, whole)):
        counts = {int(cell) for cell in survey.cells[quarters[0]] if cell.isdecimal()}
        if counts in ({*range(1, most + 1)} for most in (2, 4, 6, 12)):
            found.parts = {**found.parts, "interval": quarters[0]}


def _without_rivals(sheet: Sheet, found: TimeColumns, survey: _Survey) -> list[int]:
    """Several columns must make up one time or one interval. If they are rival clocks, the user has to choose."""
    absolute = survey.mostly(lambda cell: any(s.day and s.offset is not None for s in read_stamps(cell)), found.stamped)
    stamped = absolute or found.stamped
    if not survey.are_named and len(stamped) > 1:  # when a row was made is not what it is about
        stamped = [column for column in stamped if not _SAYS_MADE.search(survey.titles[column])] or stamped
        dated = survey.mostly(lambda cell: any(stamp.day for stamp in read_stamps(cell)), stamped)
        moments = survey.mostly(lambda cell: ":" in cell, dated)
        fixed = [column for column in dated if len(set(survey.cells[column])) == 1]  # a query's range
        if set(moments) - set(fixed):
            stamped = [column for column in stamped if column not in fixed]
    rows = TimeColumns(stamped, found.suffixes).read(sheet, sheet.rows[:_SAMPLE])
    lengths = {timed.length for timed in rows[:4]} - {None}
    if len(stamped) < 2 or not lengths:
        return stamped
    steps = {seconds_between(one.stamp, other.stamp) for one, other in pairwise(rows)}
    in_one_zone = absolute or len({frozenset(zone_hints(survey.titles[column])) for column in stamped[-2:]}) == 1
    if in_one_zone and (len(rows) == 1 or lengths & (steps | {DAY - step for step in steps})):
        return stamped
    if absolute:
        return stamped[:1]
    titles = [sheet.title(column) for column in stamped]
    local = survey.titled(SAYS_LOCAL.search, stamped)
    example = sheet.title(local[0]) if local else titles[0]
    if not (local or survey.mostly(lambda cell: ":" in cell, stamped[:1])):
        clocks = survey.mostly(lambda cell: not any(stamp.day for stamp in read_stamps(cell)), stamped)
        example = f"[{titles[0]}, {sheet.title(clocks[0])}]" if clocks else titles[1]
    remedy = f"Choose, like time_column = {example}, and give its timezone unless it is the horizon's."
    raise sheet.error(None, f"has several time columns: {listed(titles)}. {remedy}")
