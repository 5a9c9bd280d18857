"""Tables whose time runs across the columns, brought to the tidy form of one value to a row."""

import datetime as dt
import re
from collections.abc import Iterator, Sequence
from itertools import islice, pairwise
from typing import NamedTuple

from agentnet.errors import suggestion
from agentnet.files.sheets.nem12 import NEM12, is_nem12, nem12_sheet
from agentnet.files.sheets.numbers import is_number
from agentnet.files.sheets.rows import HEAD_ROWS, MAX_ROWS, Row, too_large
from agentnet.files.sheets.sheet import Sheet, Where
from agentnet.files.sheets.stamps import read_stamps, stamp_of_count
from agentnet.files.text import folded

_A_DAYS_PERIODS = frozenset(hours * each for hours in (23, 24, 25) for each in (1, 2, 4, 6, 12, 60))
_FEWEST_TIMES = 4
_CLOCK = r"\d{1,2}(?:[:h]\d\d){1,2}(?: ?[ap]m)?"
_TIME_IN_TITLE = re.compile(rf"{_CLOCK}(?: ?(?:-|–|to) ?{_CLOCK})?", re.IGNORECASE)
_QUARTER = re.compile(r"h ?(\d{1,2}) ?q ?([1-4])")
_HOUR_RANGE = re.compile(r"h?(\d{1,2})h? ?[-–] ?(\d{1,2}) ?h?")
_NUMBERED = re.compile(r"(\D*?) ?(\d{1,4})(?:\.0)? ?(?:[abx*]|dst)?(?: ?[(\[].*)?")
_DATED_PARTS = re.compile(r"(19|20)\d\d (0?[1-9]|1[0-2]) [0-3]?\d \d{1,3}")
_TIMES_DOWN = ("hour", "period", "slot", "step", "t", "timestamp", "minute")
_SAYS_END = re.compile(r"\b(end|ending|he)\b")


class Tidy(NamedTuple):
    """A table that was reshaped says which of its columns has the `values`, and what its `shape` was."""

    sheet: Sheet
    values: int | None = None
    shape: str = ""


class _Across(NamedTuple):
    """The columns that stand for times, with what each would be in a column of the given `title`."""

    title: str
    times: dict[int, str]


def tidied(sheet: Sheet, column: str | int | None, where: Where, date: dt.date | None, has_daily_rows: bool) -> Tidy:
    if is_nem12(sheet):
        channel = {"channel": (column,)} if isinstance(column, str) and folded(column) not in ("kwh", "value") else {}
        return Tidy(tidy := nem12_sheet(sheet, {**channel, **where}), tidy.width - 1, NEM12)
    for place, row in enumerate(() if has_daily_rows else sheet.records[:HEAD_ROWS]):
        if (across := _times_across(row.cells)) and (found := _melted(sheet, place, across, column, where, date)):
            return found
    if not (has_daily_rows or sheet.header) and (found := _without_header(sheet, column, where, date)):
        return found
    return Tidy((sheet if sheet.header else _with_dated_parts(sheet)).only(where))


def _with_dated_parts(sheet: Sheet) -> Sheet:
    """Rows that begin with a year, a month, a day and an hour need no header to say so. EPW and OMIE give none."""
    rows = [row for row in sheet.rows if _DATED_PARTS.fullmatch(" ".join(row.cells[:4]))]
    if len(rows) < max(min(_A_DAYS_PERIODS), len(sheet.rows) - 10):
        return sheet
    tidy = sheet.with_rows(rows, ["year", "month", "day", "hour", *[""] * (len(rows[0].cells) - 4)])
    tidy.preamble = [row for row in sheet.records[:HEAD_ROWS] if row.line < rows[0].line]
    if (first := sheet.records[0]).cell(0) == "LOCATION":
        tidy.preamble = [Row.of(first.line, ["time zone", first.cell(8)])]
    return tidy


def _times_across(titles: list[str]) -> _Across | None:
    if len(titles) < _FEWEST_TIMES:
        return None
    stamped = {
        n: title for n, title in enumerate(titles) if (found := read_stamps(title)) and found[0].seconds is not None
    }
    clocked = stamped or {n: clock[0] for n, title in enumerate(titles) if (clock := _TIME_IN_TITLE.search(title))}
    if (
        len(clocked) >= _FEWEST_TIMES
        and len(set(clocked.values())) > 0.9 * len(clocked)
        and not any(map(is_number, titles))
    ):
        if (last := read_stamps(clocked[max(clocked)])) and len(last) == 1 and not (last[0].day or last[0].seconds):
            clocked[max(clocked)] = "24:00"
        says_end = any(_SAYS_END.search(folded(titles[n])) for n in clocked)
        return _Across("time ending" if says_end else "time", clocked)
    return _numbers_across([folded(title) for title in titles]) if len(titles) >= min(_A_DAYS_PERIODS) else None


def _numbers_across(titles: list[str]) -> _Across | None:
    families: dict[str, dict[int, int]] = {}
    for column, title in enumerate(titles):
        if quarter := _QUARTER.fullmatch(title):
            families.setdefault("quarters", {})[column] = 4 * int(quarter[1]) + int(quarter[2]) - 4
        elif (hours := _HOUR_RANGE.fullmatch(title)) and (int(hours[1]) + 1 - int(hours[2])) % 24 == 0:
            families.setdefault("ranges", {})[column] = int(hours[1]) + 1
        elif numbered := _NUMBERED.fullmatch(title):
            families.setdefault(numbered[1], {})[column] = int(numbered[2])
    found = max(families.values(), key=len, default={})
    if len(counted := list(found.values())) not in _A_DAYS_PERIODS:
        return None
    steps = [later - earlier for earlier, later in pairwise(counted)]
    if counted[0] <= 1 and steps.count(1) >= len(steps) - 1:
        return _Across("hour" if max(counted) <= 25 else "period", {column: str(n) for column, n in found.items()})
    if min(steps) > 0 and all(n % 100 < 60 for n in counted) and 2300 <= counted[-1] <= 2400:
        return _Across("time", {column: f"{n // 100:02}:{n % 100:02}" for column, n in found.items()})
    return None


def _melted(
    sheet: Sheet, place: int, across: _Across, column: str | int | None, where: Where, date: dt.date | None
) -> Tidy | None:
    """None if it is an ordinary table after all, with times down its rows or with columns that are merely numbered."""
    header = sheet.records[place].cells if place >= 0 else []
    repeat = sheet.records[place].joined if header else None
    below = [row for row in sheet.records[place + 1 :] if not row.is_comment and row.joined != repeat]
    wide = sheet.with_rows(below, header or [""] * (max(across.times) + 1))
    wide.preamble = sheet.records[: max(place, 0)]
    sample = [row for row in below[:HEAD_ROWS] if any(is_number(row.cell(c)) for c in islice(across.times, 3))]
    labels = [c for c in range(max(wide.width, 1)) if c not in across.times]
    stamps = {c: [read_stamps(row.cell(c)) for row in sample] for c in labels}
    dated = [c for c, found in stamps.items() if 2 * sum(bool(own and own[0].day) for own in found) > len(sample)]
    dated = dated or [
        c
        for c in labels
        if folded(wide.header[c]) in ("date", "datum") and all(stamp_of_count(r.cell(c)) for r in sample)
    ]
    times_of_day = [{own[0].seconds for own in found if own} for found in stamps.values()]
    parts = [c for c in labels if folded(wide.header[c]) in ("year", "month", "day")]
    has_names = any(row.cell(c) and not is_number(row.cell(c)) for row in sample for c in labels)
    names_a_time = (
        column - 1 if isinstance(column, int) else next(iter(wide.matches(column or "\0")), None)
    ) in across.times
    runs_down = len(max(times_of_day, key=len, default=())) > 2 or any(
        folded(wide.header[c]) in _TIMES_DOWN for c in labels
    )
    is_clocked = across.title.startswith("time")
    if not sample or (not is_clocked and (runs_down or (names_a_time and not (has_names or parts)))):
        return None
    if names_a_time:
        raise wide.error(
            None,
            f"its time runs across the columns, and {column!r} is only one of them. Leave column out, or let it name a "
            "row. If a cell really holds for its whole day, add row_minutes = 1440.",
        )
    wide = wide.only(where)
    if column is not None:
        wide = wide.with_rows(_rows_named(wide, column, labels))
    when = dated[:1] or (parts if len(parts) > 1 else [])
    rows = [row for row in wide.rows if any(is_number(row.cell(c)) for c in across.times)] or wide.rows
    if not when and len(rows) > 1:
        names = [name for row in rows[:50] if (name := next(filter(None, map(row.cell, labels)), ""))]
        remedy = f'Name one, like column = "{names[0]}".' if names else "Keep one, or give each its date."
        raise wide.error(None, f"has a series in each of {len(rows)} rows. {remedy}")
    if len(rows) * len(across.times) > MAX_ROWS:
        raise too_large(wide.path)
    wide.require_aligned(rows)
    has_own_dates = is_clocked and any(stamp.day for stamp in read_stamps(across.times[min(across.times)]))
    day = [] if when or has_own_dates else _date_in_title(wide, date)
    kept = [*when, *(c for c in labels if c not in when and wide.header[c] and not any(stamps[c]))]
    titles = [
        *["date"] * len(day),
        *(wide.header[c] or "date" for c in kept),
        across.title,
        _unit_of(wide, across, column),
    ]
    tidy = wide.with_rows(list(_one_to_a_row(rows, day, kept, across, bool(dated))), titles)
    return Tidy(tidy, len(titles) - 1, "a day to a row" if when else "a series to a row")


def _rows_named(wide: Sheet, name: str | int, labels: Sequence[int]) -> list[Row]:
    names = {row.cell(c) for row in wide.rows[: 10 * HEAD_ROWS] for c in labels} - {""}
    if not (rows := [row for row in wide.rows if folded(str(name)) in (folded(row.cell(c)) for c in labels)]):
        words = sorted(own for own in names if not (is_number(own) or read_stamps(own)))
        remedy = suggestion(str(name), words) if words else "Leave column out."
        raise wide.error(None, f'its time runs across the columns, and no row is named "{name}". {remedy}')
    return rows


def _one_to_a_row(
    rows: Sequence[Row], day: list[str], kept: Sequence[int], across: _Across, is_dated: bool
) -> Iterator[Row]:
    """An empty cell is no row. It is an hour that this day does not have, or it will show as a gap."""
    for row in rows:
        cells = row.cells
        labels = [*day, *(cells[c] if c < len(cells) else "" for c in kept)]
        if labels and (serial := is_number(labels[0]) and stamp_of_count(labels[0])) and serial.day and is_dated:
            labels[0] = "{}-{}-{}".format(*serial.day)
        filled = ((time, cells[c]) for c, time in across.times.items() if c < len(cells) and cells[c].strip("-"))
        yield from (Row.of(row.line, [*labels, time, value]) for time, value in filled)


def _date_in_title(wide: Sheet, wanted: dt.date | None) -> list[str]:
    """Of several, such as the day of issue and that of delivery, the last."""
    cells = (cell for row in wide.preamble for cell in row.cells)
    dates = [cell for cell in cells if len(found := read_stamps(cell)) == 1 and found[0].day and not found[0].seconds]
    return dates[-1:] if wanted else []


def _unit_of(wide: Sheet, across: _Across, column: str | int | None) -> str:
    """A title for the values, which keeps any word of their unit."""
    texts = [wide.header[min(across.times)], *(wide.rows[0].cells[: min(across.times)])]
    unit = re.search(r"(?<![/\w])[kmg]?wh\b", " ".join(texts), re.IGNORECASE)
    return str(column) if column else unit[0] if unit else "value"


def _without_header(sheet: Sheet, column: str | int | None, where: Where, date: dt.date | None) -> Tidy | None:
    """A date and a day's values in each row, or a single row of values."""
    first = sheet.rows[0].cells if sheet.rows else []
    values = [c for c, cell in enumerate(first) if is_number(cell) and not read_stamps(cell)]
    if len(sheet.rows) == 1 and len(values) == len(first) > 2 and column is None:
        return Tidy(
            sheet.with_rows([Row(sheet.rows[0].line, cell) for cell in first], ["value"]), 0, "a series to a row"
        )
    if len(values) not in _A_DAYS_PERIODS or not any(map(read_stamps, first)):
        return None
    times = {c: str(n) for n, c in enumerate(range(values[0], values[0] + len(values) * 25 // 23), 1)}
    return _melted(sheet, -1, _Across("hour" if len(values) <= 25 else "period", times), column, where, date)
