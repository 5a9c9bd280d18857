"""Each row's time, put together from the columns that hold its parts."""

import re
from collections import defaultdict
from dataclasses import dataclass, field
from statistics import mode
from typing import NamedTuple

from agentnet.files.sheets.rows import Row
from agentnet.files.sheets.sheet import Sheet
from agentnet.files.sheets.stamps import DAY, Day, Stamp, read_stamps, stamp_of_count

ORDINAL = re.compile(r"(\d{1,4})[XxAaBb*]?", re.ASCII)  # a letter marks the hour that comes twice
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

    `parts` hold a year, month, day, minute, or interval of the hour. `ordinal` numbers a day's hours or periods.
    `counted` holds Unix time or a spreadsheet's day numbers.
    """

    stamped: list[int] = field(default_factory=list)
    suffixes: list[int] = field(default_factory=list)
    parts: dict[str, int] = field(default_factory=dict)
    ordinal: int | None = None
    ordinal_is_hour: bool = False
    counted: int | None = None
    counted_end: int | None = None

    @property
    def all(self) -> list[int]:
        single = [column for column in (self.ordinal, self.counted, self.counted_end) if column is not None]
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
        if self.ordinal is None:
            return [_as_midnight(timed, place) for place in range(len(timed))]
        return self._numbered(sheet, timed, self.ordinal)

    def _read_row(self, row: Row, cells: dict[int, str]) -> TimedRow | None:
        if self.counted is not None:
            stamp, end = (stamp_of_count(cells.get(c, "")) for c in (self.counted, self.counted_end or -1))
            return TimedRow(row, stamp, seconds_between(stamp, end) if end else None) if stamp else None
        suffix = "".join(f" {cells[column]}" for column in self.suffixes)
        found = [read_stamps(cells[column] + suffix * (":" in cells[column])) for column in self.stamped]
        if self.ordinal is not None and not ORDINAL.fullmatch(cells[self.ordinal]):
            return None
        numbers = [cells[column] for column in self.parts.values()]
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
        numbers = [int(timed.row.cell(column).rstrip("XxAaBb*")) for timed in rows]
        if not numbers:
            return []
        if "interval" in self.parts:
            within = [int(timed.row.cell(self.parts["interval"])) for timed in rows]
            each, first_hour = max(within), min(1, *numbers)
            numbers = [(hour - first_hour) * each + own for hour, own in zip(numbers, within, strict=True)]
        rows = _with_last_hours_dated_back(rows, numbers)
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


def _as_midnight(rows: list[TimedRow], place: int) -> TimedRow:
    """24:00 under the date of the rows after it, and not of those before it, is that date's 00:00."""
    own = rows[place]
    if own.stamp.seconds != DAY:
        return own
    late = [
        other.stamp.day for other in rows[max(0, place - 1) : place + 2] if DAY / 2 < (other.stamp.seconds or 0) < DAY
    ]
    return _at(own, 0) if late and own.stamp.day not in late else own


def _with_last_hours_dated_back(rows: list[TimedRow], numbers: list[int]) -> list[TimedRow]:
    """A day's last hour ends on the next day, and some files give it that date."""
    days = list(dict.fromkeys(timed.stamp.day for timed in rows))
    dated = list(rows)
    for place, (timed, number) in enumerate(zip(rows, numbers, strict=True)):
        beside = [rows[n].stamp.day for n in (place - 1, place + 1) if 0 <= n < len(rows) and numbers[n] == number - 1]
        if 23 <= number <= 300 and beside and timed.stamp.day not in beside:
            dated[place] = timed._replace(stamp=timed.stamp._replace(day=beside[0]))
    # Sorted by date, such a file shows only in its ends: the first day lacks its last hour, and the last has no other.
    of_first, of_last = (
        [n for timed, n in zip(rows, numbers, strict=True) if timed.stamp.day == day] for day in (days[0], days[-1])
    )
    if (
        len(days) > 2
        and len(of_last) == 1
        and of_last[0] >= 24
        and max(of_first) == of_last[0] - 1
        and dated[-1].stamp.day in days[-2:]
    ):
        before = dict(zip(days[1:], days, strict=False))
        ends = (
            timed.stamp._replace(day=before[timed.stamp.day]) if n == of_last[0] else timed.stamp
            for timed, n in zip(rows, numbers, strict=True)
        )
        return [timed._replace(stamp=stamp) for timed, stamp in zip(rows, ends, strict=True)]
    return dated


def _at(timed: TimedRow, seconds: int) -> TimedRow:
    return timed._replace(stamp=timed.stamp._replace(seconds=seconds))


def _has_time_of_day(text: str) -> bool:
    return ":" in text and not (len(text) > 10 and text.endswith(" 00:00:00"))
