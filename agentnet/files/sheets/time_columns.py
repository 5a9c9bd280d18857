"""Finding the columns that say when a row is, and reading each row's time from them."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

from agentnet.errors import listed
from agentnet.files.sheets.numbers import read_number
from agentnet.files.sheets.sheet import Row, Sheet, folded
from agentnet.files.sheets.stamps import DAY, Day, Stamp, read_stamps, stamp_of_count

_PARTS = {
    "year": "year",
    "jahr": "year",
    "month": "month",
    "monat": "month",
    "day": "day",
    "tag": "day",
    "hour": "hour",
    "hr": "hour",
    "stunde": "hour",
    "hour ending": "hour",
    "minute": "minute",
}
_TIME_TITLE = re.compile(r"time|date|zeit|datum|stamp|epoch")
_LOOKS_DATED = re.compile(r"\d:\d\d|\d[-/]\d+[-/]\d|\d\.\d\d?\.\d")
_SAMPLE = 30


class TimedRow(NamedTuple):
    """`length` is in seconds, if the file gives intervals."""

    row: Row
    stamp: Stamp
    length: int | None


@dataclass
class TimeColumns:
    """`stamped` hold dates, times or both, the start before the end. `parts` hold a year, a month and so on."""

    stamped: list[int] = field(default_factory=list)
    parts: dict[str, int] = field(default_factory=dict)
    counted: int | None = None

    @property
    def all(self) -> list[int]:
        return [*self.stamped, *self.parts.values(), *([] if self.counted is None else [self.counted])]

    def read(self, row: Row) -> TimedRow | None:
        if self.counted is not None:
            stamp = _counted(row.cell(self.counted))
            return TimedRow(row, stamp, None) if stamp else None
        cells = [read_stamps(row.cell(column)) for column in self.stamped]
        parts = {part: row.cell(column) for part, column in self.parts.items()}
        if not all(cells) or not all(text.isdecimal() and len(text) <= 4 for text in parts.values()):
            return None
        stamps, values = [stamp for cell in cells for stamp in cell], {part: int(text) for part, text in parts.items()}
        if "hour" in values:
            stamps.append(Stamp(None, 3600 * values["hour"] + 60 * values.get("minute", 0)))
        if "month" in values:
            stamps.insert(0, Stamp(Day(values.get("year", 0), values["month"], values["day"]), None))
        days = [stamp.day for stamp in stamps if stamp.day]
        # A workbook's bare date comes with a time of midnight.
        times = [stamp for stamp in stamps if stamp.seconds is not None and not stamp.day]
        if not times or len(cells[0] if cells else ()) == 2 or any(stamp.day and stamp.seconds for stamp in stamps):
            times = [stamp for stamp in stamps if stamp.seconds is not None]
        start, *ends = times or [Stamp(None, None)]
        length = _length(start, ends[0]) if ends else None
        return TimedRow(row, start._replace(day=days[0] if days else None), length)


def find_time_columns(sheet: Sheet, named: Sequence[str | int], value_column: int | None) -> TimeColumns:
    """Those that are `named`, or else those that look the part. A bare column of values has none."""
    sample = [row.cells for row in sheet.rows[:: max(1, len(sheet.rows) // _SAMPLE)]]
    candidates = [sheet.find(name, "time_column") for name in named] or [
        c for c in range(sheet.width) if c != value_column
    ]

    def mostly(column: int, test: Callable[[str], object]) -> bool:
        cells = [cells[column] for cells in sample if column < len(cells) and cells[column]]
        return 2 * sum(bool(test(cell)) for cell in cells) > len(cells)

    titles = {column: folded(sheet.header[column]) if sheet.header else "" for column in candidates}
    is_titled = {column: bool(named or _TIME_TITLE.search(title)) for column, title in titles.items()}
    stamped = [c for c in candidates if mostly(c, read_stamps) and (is_titled[c] or not mostly(c, str.isdecimal))]
    parts = {
        _PARTS[title]: column for column, title in titles.items() if title in _PARTS and mostly(column, str.isdecimal)
    }
    examples = {c: next(s for cells in sample if c < len(cells) and (s := read_stamps(cells[c])))[0] for c in stamped}
    has_day = any(stamp.day for stamp in examples.values())
    has_time = any(mostly(c, lambda cell: any(s.seconds or not s.day for s in read_stamps(cell))) for c in stamped)
    if has_day or not {"month", "day"} <= set(parts):
        parts = {part: column for part, column in parts.items() if part in ("hour", "minute")}
    if has_time or "hour" not in parts or not (has_day or "month" in parts):  # a lone hour column only numbers the rows
        parts = {part: column for part, column in parts.items() if part not in ("hour", "minute")}
    if stamped or parts:
        return TimeColumns(_without_doubles(sheet, stamped, examples), parts)
    if counted := [column for column in candidates if is_titled[column] and mostly(column, _counted)]:
        return TimeColumns(counted=counted[0])
    for column in (column for column in candidates if named or mostly(column, _LOOKS_DATED.search)):
        row = next((row for row in sheet.rows if row.cell(column) and not read_stamps(row.cell(column))), sheet.rows[0])
        problem = f"{row.cell(column)[:60]!r} in {sheet.title(column)} is not a time in any known spelling."
        raise sheet.error(row.line, f"{problem} Write it like 2025-01-27 13:00, or name another time_column.")
    return TimeColumns()


def _without_doubles(sheet: Sheet, stamped: list[int], examples: dict[int, Stamp]) -> list[int]:
    """Several columns must make up one time or one interval. If they are rival clocks, the user has to choose."""
    if absolute := [column for column in stamped if examples[column].day and examples[column].offset is not None]:
        stamped = absolute
    rows = [timed for row in sheet.rows[:_SAMPLE] if (timed := TimeColumns(stamped).read(row))]
    lengths = {timed.length for timed in rows[:4]} - {None}
    steps = {_length(one.stamp, other.stamp) for one, other in pairwise(rows)}
    if len(stamped) < 2 or not lengths or lengths & (steps | {DAY - step for step in steps}) or len(rows) == 1:
        return stamped
    if absolute:
        return stamped[:1]
    titles = [sheet.title(column) for column in stamped]
    raise sheet.error(None, f"has several time columns: {listed(titles)}. Choose one, like time_column = {titles[0]}.")


def _length(start: Stamp, end: Stamp) -> int:
    return ((end.seconds or 0) - (end.offset or 0) - (start.seconds or 0) + (start.offset or 0)) % DAY or DAY


def _counted(text: str) -> Stamp | None:
    count = read_number(text.replace(",", "."), ".")
    return stamp_of_count(count) if count else None
