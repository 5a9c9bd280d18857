"""Picks the rows that cover the horizon, and proves that they do so exactly once.

Instants are whole seconds since 1970: in UTC where a time zone is known, and on the wall clock where none is.
"""

import datetime as dt
from bisect import bisect_left, bisect_right
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple
from zoneinfo import ZoneInfo

from agentnet.errors import InputError
from agentnet.files.sheets.calendar import Timing, read_dates
from agentnet.files.sheets.long_tables import where_advice
from agentnet.files.sheets.numbers import is_number
from agentnet.files.sheets.rows import Row
from agentnet.files.sheets.sheet import Sheet
from agentnet.files.sheets.stamps import DAY, Day
from agentnet.files.sheets.time_hints import unchanging_zone, winter_hours
from agentnet.files.sheets.timed_rows import TimedRow
from agentnet.model.microgrid.horizon import Horizon, instant

_EPOCH = dt.datetime(1970, 1, 1)
_MARGIN_DAYS = 2


class Span(NamedTuple):
    start: int
    end: int
    row: Row


class Timeline:
    def __init__(self, sheet: Sheet, rows: Sequence[TimedRow], horizon: Horizon, timing: Timing, column: int) -> None:
        self._sheet, self._timing, self._column, self._timed = sheet, timing, column, rows
        own_name, name = timing.timezone or horizon.timezone, horizon.timezone or timing.timezone
        self._file_zone, self._zone = (ZoneInfo(zone) if zone else None for zone in (own_name, name))
        self._seconds = round(60 * horizon.slots * horizon.slot_minutes)
        wanted = timing.date or horizon.day
        self._dates = read_dates(sheet, rows, timing, wanted)
        self.date = wanted or self._only_date()
        self._time_of_day, begins = horizon.time_of_day, horizon.clock(0)
        is_exact = begins and begins.tzinfo and self.date == horizon.day  # its clock time may occur twice
        self.start = round(begins.timestamp()) if begins and is_exact else self._start_on(self.date)
        self._require_same_length(horizon)

    def spans(self) -> list[Span]:
        """In order, from one that holds the horizon's start to one that holds its end."""
        days = range(-_MARGIN_DAYS, self._seconds // DAY + _MARGIN_DAYS + 2)
        near = {day: date for day, date in self._dates.items() if (date - self.date).days in days}
        rows = [timed for timed in self._timed if timed.stamp.day in near]
        walls = [self._wall(timed, near) for timed in rows]
        if sum(later < earlier for earlier, later in pairwise(walls)) > len(walls) / 2:  # newest first
            rows, walls = rows[::-1], walls[::-1]
        if None in near:
            walls = _run_past_midnight(walls)
        if len(walls) > 1 and abs(walls[-1] - walls[0]) / (len(walls) - 1) >= 290:  # loggers stamp a few seconds off
            walls = [(wall + 30) // 60 * 60 for wall in walls]
        step = self._step(rows, walls)
        if not rows or rows[0].length or self._timing.stamp == "start":
            return self._cover(self._place(rows, walls, step, 0))
        lags = {wall % step for wall in walls} if step <= 3600 else set()
        lag = lags.pop() if len(lags) == 1 else 0
        if self._timing.stamp == "middle":  # a satellite passes at ten past, and its sample stands for that hour
            return self._cover(self._place(rows, [wall - (lag or step // 2) for wall in walls], step, 0))
        if not self._timing.stamp:
            spans = self._place(rows, walls, step, 0)
            if spans and (2 * lag == step or lag >= 300) and (spans[0].start - self.start) % step:
                problem = f"its times lie {lag / 60:g} minutes into periods of {step / 60:g}."
                remedy = 'If each stands for its period, add stamp = "middle", and otherwise "start" or "end".'
                raise self._sheet.error(spans[0].row.line, f"{problem} {remedy}")
            return self._cover(spans)
        # Round a clock change, an end stamp is either the true end or the start's clock time plus one step.
        try:
            return self._cover(self._place(rows, walls, step, step))
        except InputError as error:
            try:
                return self._cover(self._place(rows, [wall - step for wall in walls], step, 0))
            except InputError:
                raise error from None

    def moments(self) -> list[Span]:
        """Rows that are instants, each lasting until the next, from the last that is not after the start.

        They run to the first that is not before the horizon's end, if there is one. The last lasts no time.
        """
        rows = [timed for timed in self._timed if timed.stamp.day in self._dates]
        walls = [
            self._wall(timed, self._dates) + (timed.length or 0) * (self._timing.stamp != "change") for timed in rows
        ]
        if sum(later < earlier for earlier, later in pairwise(walls)) > len(walls) / 2:  # newest first
            rows, walls = rows[::-1], walls[::-1]
        walls = _run_past_midnight(walls) if None in self._dates else walls
        instants: list[int] = []
        for timed, wall in zip(rows, walls, strict=True):
            offset = timed.stamp.offset
            if offset is None or self._zone is None:
                offset = self._offset(wall)[0]
                if instants and wall - offset < instants[-1]:  # the clocks may have gone back
                    offset = self._offset(wall, is_repeat=True)[0]
            if instants and wall - offset < instants[-1]:
                remedy = where_advice(self._sheet, rows[len(instants) - 1].row, timed.row, self._column)
                raise self._sheet.error(
                    timed.row.line, f"its time is before the last row's. {remedy or 'Sort the rows by time.'}"
                )
            instants.append(wall - offset)
        first, last = bisect_right(instants, self.start) - 1, bisect_left(instants, self.end)
        if instants[-1] < self.start or instants[0] >= self.end:
            raise self._no_rows()
        if first < 0:
            raise self.gap(rows[0].row, self.start, instants[0], "")
        used = instants[first : last + 1]
        return [
            Span(start, end, timed.row)
            for start, end, timed in zip(used, [*used[1:], used[-1]], rows[first:], strict=False)
        ]

    @property
    def end(self) -> int:
        return self.start + self._seconds

    def _wall(self, timed: TimedRow, dates: dict[Day | None, dt.date]) -> int:
        return (dates[timed.stamp.day] - _EPOCH.date()).days * DAY + (timed.stamp.seconds or 0)

    def _only_date(self) -> dt.date:
        first, last = min(self._dates.values()), max(self._dates.values())
        beyond = [
            t
            for t in self._timed
            if t.stamp.day in self._dates and (self._dates[t.stamp.day] - first).days * DAY >= self._seconds
        ]
        if len(beyond) > 1:  # one may be an end stamp
            raise self._sheet.error(None, f'runs from {first} to {last}. Choose the day, like date = "{first}".')
        return first

    def _require_same_length(self, horizon: Horizon) -> None:
        def length(date: dt.date) -> int:
            return self._start_on(date + dt.timedelta(days=1)) - self._start_on(date)

        ours, theirs = length(horizon.day) if horizon.day and horizon.timezone else DAY, length(self.date)
        if horizon.day and theirs not in (ours, self._seconds):
            lengths = f"{self.date} has {theirs / 3600:g} hours and the horizon's day has {ours / 3600:g}"
            remedy = "Choose another date." if horizon.timezone else "Give the horizon the timezone."
            raise self._sheet.error(None, f"{lengths}, so their clocks do not line up. {remedy}")

    def _step(self, rows: Sequence[TimedRow], walls: Sequence[int]) -> int:
        """The usual length of a row in the horizon itself, since a file's resolution may change along the way."""
        first_wall = (dt.datetime.combine(self.date, self._time_of_day) - _EPOCH).total_seconds()
        inside = [n for n, wall in enumerate(walls) if 0 <= wall - first_wall <= self._seconds]
        chosen = inside if len(inside) > 1 else range(len(walls))
        lengths = [length for n in chosen if (length := rows[n].length)]
        lengths = lengths or [later - earlier for earlier, later in pairwise(sorted({walls[n] for n in chosen}))]
        counts = Counter(lengths)
        return min(counts, key=lambda length: (-counts[length], length), default=self._seconds)

    def _place(self, rows: Sequence[TimedRow], walls: Sequence[int], step: int, shift: int) -> list[Span]:
        spans, seen, end = [], set(), self.start + self._seconds
        is_daily = not any(timed.stamp.seconds for timed in rows) and (
            step % DAY == 0 or (rows[:1] and rows[0].stamp.seconds is None)
        )
        for timed, wall in zip(rows, walls, strict=True):
            offset, is_real = timed.stamp.offset, True
            if timed.is_elapsed:
                offset = self._offset(wall - (timed.stamp.seconds or 0))[0]
            elif offset is None or self._zone is None:
                offset, is_real = self._offset(wall, is_repeat=wall in seen)
            seen.add(wall)
            start = wall - offset - shift
            stop = wall + DAY - self._offset(wall + DAY)[0] - shift if is_daily else start + step
            if start >= end or stop <= self.start:
                continue
            if is_real:
                spans.append(Span(start, stop, timed.row))
            elif is_number(timed.row.cell(self._column)):  # exports often keep an empty row for the skipped hour
                winter = unchanging_zone(winter_hours(self._file_zone or dt.UTC, self.date.year))
                raise self._sheet.error(
                    timed.row.line,
                    f"{_EPOCH + dt.timedelta(seconds=wall):%Y-%m-%d %H:%M} does not exist in {self._file_zone}, where "
                    "the clocks went forward. If the file never changes its clock, give its timezone: "
                    f'"{winter}" for winter time, or "UTC".',
                )
        return sorted(spans)

    def _cover(self, spans: list[Span]) -> list[Span]:
        if not spans:
            raise self._no_rows()
        hint = "" if self._zone else " If the clocks change that day, give the horizon a timezone."
        lengths = Counter(later.start - earlier.start for earlier, later in pairwise(spans))
        if len(lengths) > max(2, len(spans) / 2) and not self._timing.stamp:
            remedy = (
                'If a row was logged on each change, add stamp = "change". For a running meter, quantity = "counter".'
            )
            raise self._sheet.error(
                spans[1].row.line, f"its rows are at uneven intervals, with gaps or overlaps. {remedy}"
            )
        if spans[0].start > self.start:
            is_end_stamped = 2 * spans[0].start - spans[0].end == self.start and not self._timing.stamp
            remedy = 'If each stamp is the end of its interval, add stamp = "end".' if is_end_stamped else ""
            raise self.gap(spans[0].row, self.start, spans[0].start, f" {remedy}".rstrip())
        is_undivided = not any(timed.stamp.seconds for timed in self._timed)
        for earlier, later in pairwise(spans):
            if later.start == earlier.start and (
                remedy := where_advice(self._sheet, earlier.row, later.row, self._column, is_undivided)
            ):
                raise self._sheet.error(later.row.line, f"its time is a duplicate of line {earlier.row.line}. {remedy}")
            if is_undivided and later.start == earlier.start:
                remedy = 'If a column has its time or its hour, name both, like time_column = ["Date", "Hour"].'
                raise self._sheet.error(later.row.line, f"its date is a duplicate of line {earlier.row.line}. {remedy}")
            if later.start > earlier.end:
                raise self.gap(later.row, earlier.end, later.start, hint)
            if later.start < earlier.end:
                what = "is a duplicate of" if later.start == earlier.start else "overlaps"
                remedy = "Keep one row for each time, at even intervals."
                problem = f"{self.clock(later.start)} {what} line {earlier.row.line}. {remedy}"
                raise self._sheet.error(later.row.line, problem + hint)
        if spans[-1].end < self.start + self._seconds:
            raise self.gap(spans[-1].row, spans[-1].end, self.start + self._seconds, hint)
        return spans

    def _no_rows(self) -> InputError:
        first, last = min(self._dates.values()), max(self._dates.values())
        days = {(date.month, date.day) for date in self._dates.values()}
        is_typical = (
            len(days) == len(self._dates) < (last - first).days - 300 and (self.date.month, self.date.day) in days
        )
        remedy = (
            f'If it is a typical year, add date = "--{self.date:%m-%d}".'
            if is_typical
            else "Set date to one that it has."
        )
        return self._sheet.error(None, f"has no rows for {self.date}. Its dates run from {first} to {last}. {remedy}")

    def gap(self, beside: Row, start: int, end: int, hint: str) -> InputError:
        problem = f"there is a gap beside it: no row is for {self.clock(start)} to {self.clock(end)}."
        return self._sheet.error(beside.line, f"{problem} Give rows at even intervals, or choose another date.{hint}")

    def _offset(self, wall: int, is_repeat: bool = False) -> tuple[int, bool]:
        """The file's offset from UTC at a clock time, and whether that time exists."""
        if self._file_zone is None:
            return 0, True
        moment = _EPOCH + dt.timedelta(seconds=wall)
        first, second = (self._file_zone.utcoffset(moment.replace(fold=fold)) or dt.timedelta() for fold in (0, 1))
        return round((second if is_repeat else first).total_seconds()), first >= second

    def _start_on(self, date: dt.date) -> int:
        return round(instant(date, self._time_of_day, self._zone or dt.UTC).timestamp())

    def clock(self, moment: int) -> str:
        return f"{dt.datetime.fromtimestamp(moment, self._zone or dt.UTC):%Y-%m-%d %H:%M}"


def _run_past_midnight(walls: list[int]) -> list[int]:
    """In a column of bare times, a last row of 00:00 is the next day's."""
    return [*walls[:-1], walls[-1] + DAY] if len(walls) > 1 and walls[-1] % DAY == 0 and walls[-1] < walls[0] else walls
