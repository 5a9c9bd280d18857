"""One series from a file: its column, its day, and its values slot by slot."""

import logging
import re
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path

import numpy as np

from agentnet.errors import listed
from agentnet.files.horizon_table import read_date, read_timezone
from agentnet.files.sheets.numbers import is_number, read_number
from agentnet.files.sheets.sheet import Row, Sheet, Source, folded
from agentnet.files.sheets.source_keys import read_source
from agentnet.files.sheets.time_columns import find_time_columns
from agentnet.files.sheets.time_hints import require_stamp_if_hinted, require_timezone_if_hinted
from agentnet.files.sheets.timed_rows import TimeColumns, TimedRow
from agentnet.files.sheets.timeline import DAY_FIRST, LEAP_YEAR, MONTH_FIRST, Span, Timeline, Timing
from agentnet.files.tables import Table
from agentnet.model.arrays import Vector
from agentnet.model.keys import Key
from agentnet.model.microgrid.horizon import Horizon

log = logging.getLogger(__name__)

_SCALE = Key("scale", "a factor", "Multiplies each value", 1.0)
_ROW_MINUTES = Key("row_minutes", "minutes", "Length of a row, in a file without times", 0.0, least=0, most=1e6)
_SAYS_ENERGY = re.compile(r"(?<![/a-z])[kmg]?wh\b")


class SeriesFiles:
    """Each file and its times are read once, however many series come from it."""

    def __init__(self, folder: Path, horizon: Horizon) -> None:
        self._folder, self._horizon = folder, horizon
        self._sheets: dict[Source, list[Sheet]] = {}
        self._times: dict[tuple[Sheet, tuple[int, ...]], list[TimedRow]] = {}

    def read(self, table: Table, is_power: bool) -> tuple[Vector, str] | None:
        """The values and where they came from, or None if the table's own keys are wrong."""
        problems_before = len(table.problems)
        source, names = read_source(table, self._folder), table.columns("column")
        time_names, timing = table.columns("time_column"), _read_timing(table, self._horizon)
        quantity = table.optional_choice("quantity", ("power", "energy"))
        scale, row_minutes = table.number(_SCALE), table.number(_ROW_MINUTES)
        if len(names) > 1:
            table.complain("column is a list. Name one column.")
        if quantity == "energy" and not is_power:
            table.complain('quantity = "energy" is for amounts per row, and a price is none. Remove it.')
        table.refuse_unknown_keys()
        if len(table.problems) > problems_before:
            return None

        sheet = self._sheet(source, names[0] if names and isinstance(names[0], str) else None)
        column = sheet.find(names[0], "column") if names else None
        time_columns = find_time_columns(sheet, time_names, column)
        column = _only_column(sheet, time_columns) if column is None else column
        if time_columns.has_times:
            spans, start = self._spans_by_time(sheet, time_columns, timing, column)
        else:
            row_minutes = row_minutes or 60 * (time_columns.ordinal_is_hour and self._horizon.slots != len(sheet.rows))
            rows = _bare_rows(sheet, column, time_columns.ordinal)
            spans, start = _spans_by_count(sheet, rows, column, row_minutes, self._horizon), 0

        values = scale * _values(sheet, [span.row for span in spans], column)
        hours = np.array([span.end - span.start for span in spans]) / 3600
        if is_power and not quantity and hours[0] != 1 and _SAYS_ENERGY.search(folded(sheet.title(column))):
            log.warning(
                'Note: %s: %s is read as power. If it is energy per row, add quantity = "energy".',
                sheet.path,
                sheet.title(column),
            )
        lines = sorted(span.row.line for span in spans)
        origin = f"{source.path.name}, {sheet.title(column)}, lines {lines[0]}-{lines[-1]}, {60 * hours[0]:g} min a row"
        return _resample(values / hours if quantity == "energy" else values, spans, start, self._horizon), origin

    def _sheet(self, source: Source, column: str | None) -> Sheet:
        known = self._sheets.setdefault(source, [])
        if not (fitting := [sheet for sheet in known if column is None or sheet.matches(column)]):
            fitting = [Sheet(source, column)]
            known[1:] = fitting  # the first stays, since a misspelt column may have misled this reading
        return fitting[0]

    def _spans_by_time(self, sheet: Sheet, columns: TimeColumns, timing: Timing, column: int) -> tuple[list[Span], int]:
        """The rows that cover the horizon, and the instant at which it starts."""
        if (key := (sheet, tuple(columns.all))) not in self._times:
            self._times[key] = columns.read(sheet, sheet.rows)
        if not (rows := self._times[key]):
            raise sheet.error(sheet.rows[0].line, "has no time that can be read. Name the right time_column.")
        if not timing.stamp:
            require_stamp_if_hinted(sheet, columns, rows)
        timeline = Timeline(sheet, rows, self._horizon, timing, column)
        if self._horizon.timezone and not timing.timezone and rows[0].stamp.offset is None:
            require_timezone_if_hinted(sheet, columns, timeline.date, self._horizon.timezone)
        return timeline.spans(), timeline.start


def _read_timing(table: Table, horizon: Horizon) -> Timing:
    written = table.content.get("date")
    if isinstance(written, str) and written.startswith("--"):  # a day of a typical year
        year = horizon.day.year if horizon.day else LEAP_YEAR
        table.content = {**table.content, "date": f"{year}{written[1:]}"}
    stamp, order = (
        table.optional_choice("stamp", ("start", "end")),
        table.optional_choice("date_order", (DAY_FIRST, MONTH_FIRST)),
    )
    return Timing(read_date(table), read_timezone(table), stamp, order)


def _only_column(sheet: Sheet, time_columns: TimeColumns) -> int:
    others = [column for column in range(sheet.width) if column not in time_columns.all]
    numeric = [column for column in others if any(is_number(row.cell(column)) for row in sheet.rows[:100])]
    if len(numeric) != 1:
        remedy = f"Add column, one of: {listed([sheet.title(column) for column in numeric], 12)}."
        if not sheet.header and sheet.separator == ",":
            remedy += ' If its commas are decimal marks, add decimal = ",".'
        raise sheet.error(None, f"has {len(numeric)} columns of numbers. {remedy if numeric else 'Check the file.'}")
    return numeric[0]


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


def _spans_by_count(sheet: Sheet, rows: list[Row], column: int, row_minutes: float, horizon: Horizon) -> list[Span]:
    seconds, whole = 60 * (row_minutes or horizon.slot_minutes), 60 * horizon.slots * horizon.slot_minutes
    if abs(len(rows) * seconds - whole) > 0.5:
        _values(sheet, rows, column)  # a stray row of text is the likelier cause, and has a line
        fitting = f", like row_minutes = {whole / 60 / len(rows):g}" if whole / 60 % len(rows) == 0 else ""
        raise sheet.error(
            rows[-1].line,
            f"the file has no times, and its {len(rows)} rows are not the {whole / seconds:g} that the horizon needs. "
            f"Add a time column, correct the rows, or give their length{fitting}.",
        )
    return [Span(round(n * seconds), round((n + 1) * seconds), row) for n, row in enumerate(rows)]


def _values(sheet: Sheet, rows: Sequence[Row], column: int) -> Vector:
    sheet.require_aligned(rows)
    cells = [(row.line, row.cell(column)) for row in rows]
    whole_column = ((row.line, row.cell(column)) for row in sheet.rows)
    beside = ((row.line, cell) for row in rows for cell in row.cells)
    mark, values = sheet.decimal_mark(cells, whole_column, beside), []
    for line, text in cells:
        if (value := read_number(text, mark)) is None:
            found = f'{text[:40]!r}, which is not a number with the decimal mark "{mark}"'
            remedy = "Put the right number there, or choose another date."
            if not text and sheet.is_workbook:
                remedy += " If it is a formula, open the workbook and save it, so that its result is stored."
            raise sheet.error(line, f"{sheet.title(column)} has {found if text else 'a gap: no value'}. {remedy}")
        values.append(value)
    return np.array(values)


def _resample(powers: Vector, spans: Sequence[Span], start: int, horizon: Horizon) -> Vector:
    """Each slot's mean, so that energy is conserved. A row that covers whole slots is copied exactly."""
    slot_edges = start + np.round(np.arange(horizon.slots + 1) * 60 * horizon.slot_minutes, 3)
    row_starts = np.array([span.start for span in spans])
    edges = np.union1d(slot_edges, row_starts[1:])
    row_of, slot_of = (np.searchsorted(starts, edges[:-1], "right") - 1 for starts in (row_starts, slot_edges))
    shares = np.diff(edges) / np.diff(slot_edges)[slot_of]
    return np.bincount(slot_of, shares * powers[row_of], horizon.slots).astype(np.float64)
