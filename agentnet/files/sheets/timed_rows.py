"""Each row's time, put together from the columns that hold its parts."""

from collections import defaultdict
from dataclasses import dataclass, field
from statistics import mode
from typing import NamedTuple

from agentnet.files.sheets.sheet import Row, Sheet
from agentnet.files.sheets.stamps import DAY, Day, Stamp, read_stamps, stamp_of_count

_PERIOD_MINUTES = (60, 30, 20, 15, 10, 5, 1)


class TimedRow(NamedTuple):
    """`length` is in seconds, if the file gives it. An `is_elapsed` stamp is the time gone since midnight."""

    row: Row
    stamp: Stamp
    length: int | None = None
    is_elapsed: bool = False


@dataclass
class TimeColumns:
    """`stamped` hold dates, times or both, the start before the end, and `suffixes` their AM or PM and zone.

    `parts` hold a year, month, day or minute. `ordinal` numbers a day's hours or periods. `counted` holds Unix
    time or a spreadsheet's day numbers.
    """

    stamped: list[int] = field(default_factory=list)
    suffixes: list[int] = field(default_factory=list)
    parts: dict[str, int] = field(default_factory=dict)
    ordinal: int | None = None
    ordinal_is_hour: bool = False
    counted: int | None = None

    @property
    def all(self) -> list[int]:
        single = [column for column in (self.ordinal, self.counted) if column is not None]
        return [*self.stamped, *self.suffixes, *self.parts.values(), *single]

    @property
    def has_times(self) -> bool:
        """An ordinal with no date only puts the rows in order."""
        return bool(self.stamped or self.parts) or self.counted is not None

    def read(self, sheet: Sheet, rows: list[Row]) -> list[TimedRow]:
        """Rows without a time, such as units or totals, are passed over: a needed one then shows as a gap."""
        timed, above = [], dict[int, str]()
        for row in rows:
            cells = {column: row.cell(column) for column in self.all}
            if any(cells.values()):  # a merged date cell is empty below its first row
                cells = {column: text or above.get(column, "") for column, text in cells.items()}
            if entry := self._read_row(row, cells):
                timed.append(entry)
                above = {c: text for c, text in cells.items() if c != self.ordinal and not _has_time_of_day(text)}
        return timed if self.ordinal is None else self._numbered(sheet, timed, self.ordinal)

    def _read_row(self, row: Row, cells: dict[int, str]) -> TimedRow | None:
        if self.counted is not None:
            stamp = stamp_of_count(cells[self.counted])
            return TimedRow(row, stamp) if stamp else None
        suffix = "".join(f" {cells[column]}" for column in self.suffixes)
        found = [read_stamps(cells[column] + suffix * (":" in cells[column])) for column in self.stamped]
        numbers = [cells[column] for column in (*self.parts.values(), self.ordinal) if column is not None]
        if not all(found) or not all(text.isdecimal() and len(text) <= 4 for text in numbers):
            return None
        stamps = [stamp for cell in found for stamp in cell]
        if "month" in self.parts:
            year, month, day = (
                int(cells[self.parts[part]]) if part in self.parts else 0 for part in ("year", "month", "day")
            )
            stamps.insert(0, Stamp(Day(year, month, day), None))
        # A workbook's bare date comes with a time of midnight.
        times = [stamp for stamp in stamps if stamp.seconds is not None and not stamp.day]
        if not times or any(stamp.day and stamp.seconds for stamp in stamps) or len(found[0]) == 2:
            times = [stamp for stamp in stamps if stamp.seconds is not None]
        start, *ends = times or [Stamp(None, None)]
        day_of_row = next((stamp.day for stamp in stamps if stamp.day), None)
        return TimedRow(row, start._replace(day=day_of_row), seconds_between(start, ends[0]) if ends else None)

    def _numbered(self, sheet: Sheet, rows: list[TimedRow], column: int) -> list[TimedRow]:
        """Hours from 0 and times like 0130 are clock times. Hours or periods from 1 each end at their number."""
        numbers = [int(timed.row.cell(column)) for timed in rows]
        if not numbers:
            return []
        by_day = defaultdict(list)
        for timed, number in zip(rows, numbers, strict=True):
            by_day[timed.stamp.day].append(number)
        first, highest = min(1, *numbers), mode(map(max, by_day.values()))
        if highest >= 100 and all(number % 100 < 60 for number in numbers):
            return [_at(timed, 3600 * (n // 100) + 60 * (n % 100)) for timed, n in zip(rows, numbers, strict=True)]
        is_hourly = self.ordinal_is_hour and highest <= 25
        if is_hourly and (first == 0 or "minute" in self.parts):
            minutes = (int(timed.row.cell(self.parts["minute"])) if "minute" in self.parts else 0 for timed in rows)
            return [_at(timed, 3600 * n + 60 * m) for timed, n, m in zip(rows, numbers, minutes, strict=True)]
        fitting = (m for m in _PERIOD_MINUTES if (highest - first + 1) * m in (23 * 60, 24 * 60, 25 * 60))
        if not (length := 60 * (60 if is_hourly else next(fitting, 0))):
            problem = f"{sheet.title(column)} counts up to {highest} a day, which makes no usual length of a period."
            raise sheet.error(rows[0].row.line, f"{problem} Give times like 13:00.")
        # When the clocks change, some files count straight on, and others skip or repeat a number.
        counts_on = {day: sorted(own) == list(range(first, first + len(own))) for day, own in by_day.items()}
        return [
            _at(timed, (n - first) * length)._replace(length=length, is_elapsed=counts_on[timed.stamp.day])
            for timed, n in zip(rows, numbers, strict=True)
        ]


def seconds_between(start: Stamp, end: Stamp) -> int:
    seconds = ((end.seconds or 0) - (end.offset or 0) - (start.seconds or 0) + (start.offset or 0)) % DAY or DAY
    return seconds + (1 if seconds % 60 == 59 else 60 if seconds % 300 == 240 else 0)  # as in 13:00 to 13:59


def _at(timed: TimedRow, seconds: int) -> TimedRow:
    return timed._replace(stamp=timed.stamp._replace(seconds=seconds))


def _has_time_of_day(text: str) -> bool:
    return ":" in text and not (len(text) > 10 and text.endswith(" 00:00:00"))
