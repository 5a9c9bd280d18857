"""One series from a file: its column, its day, and its values slot by slot."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from agentnet.errors import listed
from agentnet.files.series_keys import SeriesKeys, read_series_keys
from agentnet.files.sheets.counters import between_readings
from agentnet.files.sheets.nem12 import NEM12, nem12_zone
from agentnet.files.sheets.numbers import is_number
from agentnet.files.sheets.placing import Placed, by_count, by_time
from agentnet.files.sheets.quantities import read_values, refuse_marks_for_gaps, require_quantity_if_hinted
from agentnet.files.sheets.reshaping import Tidy, tidied
from agentnet.files.sheets.rows import Source
from agentnet.files.sheets.sheet import Sheet
from agentnet.files.sheets.time_columns import find_time_columns
from agentnet.files.sheets.timed_rows import TimeColumns, TimedRow
from agentnet.files.sheets.timeline import Span
from agentnet.files.tables import Table
from agentnet.model.arrays import Vector
from agentnet.model.microgrid.horizon import Horizon


class Found(NamedTuple):
    """`account` says in a few lines how the file was taken."""

    values: Vector
    origin: str
    account: tuple[str, ...]


class SeriesFiles:
    """Each file and its times are read once, however many series come from it."""

    def __init__(self, folder: Path, horizon: Horizon) -> None:
        self._folder, self._horizon = folder, horizon
        self._sheets: dict[Source, list[Sheet]] = {}
        self._times: dict[tuple[Sheet, tuple[int, ...]], list[TimedRow]] = {}

    def read(self, table: Table, is_power: bool) -> Found | None:
        """None if the table's own keys are wrong."""
        if not (keys := read_series_keys(table, self._folder, self._horizon, is_power)):
            return None
        sheet, column, shape = self._tidy(keys)
        if shape == NEM12 and not keys.timing.timezone:
            keys = replace(keys, timing=replace(keys.timing, timezone=nem12_zone(sheet, self._horizon.timezone)))
        if column is None and keys.column is not None:
            column = sheet.find(keys.column, "column")
        time_columns = find_time_columns(sheet, [] if shape else keys.time_columns, column)
        column = _only_column(sheet, time_columns) if column is None else column
        if time_columns.has_times:
            if (key := (sheet, tuple(time_columns.all))) not in self._times:
                self._times[key] = time_columns.read(sheet, sheet.rows)
            placed = by_time(sheet, time_columns, self._times[key], keys, column, self._horizon)
        else:
            placed = by_count(sheet, time_columns, keys, column, self._horizon)

        spans, values = placed.spans, read_values(sheet, [span.row for span in placed.spans], column)
        refuse_marks_for_gaps(sheet, [span.row for span in spans], column, values, is_power)
        if keys.quantity == "counter":
            spans, values = between_readings(sheet, placed, values, self._horizon.slot_minutes)
        hours = np.array([span.end - span.start for span in spans]) / 3600
        if is_power and keys.quantity != "counter":
            require_quantity_if_hinted(sheet, column, keys.quantity, values, hours)
        values = keys.scale * values
        powers = np.clip(values / hours if keys.quantity in ("energy", "counter") else values, *keys.clip)
        lines = sorted(span.row.line for span in placed.spans)
        step = f"{60 * hours[0]:g} min a row" if not np.ptp(hours) else "uneven rows"
        extent = f"{sheet.place(lines[0]).replace(' ', 's ')}-{lines[-1]}"
        origin = f"{keys.source.path.name}, {sheet.title(column)}, {extent}, {step}"
        account = _account(sheet, [*time_columns.all, column], placed, keys, shape)
        return Found(_resample(powers, spans, placed.start, self._horizon), origin, account)

    def _tidy(self, keys: SeriesKeys) -> Tidy:
        name, known = keys.column if isinstance(keys.column, str) else None, self._sheets.setdefault(keys.source, [])
        words = [word for title, values in keys.where.items() for word in (title, *values)]
        words += [own for own in keys.time_columns if isinstance(own, str)]
        is_plain = all(map(str.isascii, words))  # or else they may show a code page that an earlier reading missed
        if not (fitting := [sheet for sheet in known if is_plain and (name is None or sheet.matches(name))]):
            fitting = [Sheet(keys.source, name, words)]
            known[1:] = fitting  # the first stays, since a misspelt column may have misled this reading
        date = keys.timing.date or self._horizon.day
        return tidied(fitting[0], keys.column, keys.where, date, has_daily_rows=keys.row_minutes == 1440)


def _account(sheet: Sheet, columns: list[int], placed: Placed, keys: SeriesKeys, shape: str) -> tuple[str, ...]:
    values = {"energy": "each row's energy", "counter": "a running counter"}.get(keys.quantity, "")
    how = [shape, placed.how, values and f"values are {values}", f"times {keys.scale:g}" * (keys.scale != 1)]

    def shown(word: str, span: Span) -> str:
        cells = "  ".join(span.row.cell(column)[:60] for column in columns)
        taken = f", taken for {placed.timeline.clock(span.start)}" if placed.timeline else ""
        return f"{word}, {sheet.place(span.row.line)}: {cells}{taken}"

    return "; ".join(filter(None, how)), shown("first", placed.spans[0]), shown("last", placed.spans[-1])


def _only_column(sheet: Sheet, time_columns: TimeColumns) -> int:
    others = [column for column in range(sheet.width) if column not in time_columns.all]
    numeric = [column for column in others if any(is_number(row.cell(column)) for row in sheet.rows[:100])]
    if len(numeric) > 1:  # a figure in a remark beside the table makes no column
        head = sheet.rows[:100]
        filled = {c for c in numeric if 2 * sum(bool(row.cell(c)) for row in head) > len(head)}
        numeric = [c for c in numeric if c in filled or (sheet.header and sheet.header[c])]
    if len(numeric) != 1:
        remedy = f"Add column, one of: {listed([sheet.title(column) for column in numeric], 12)}."
        if not sheet.header and sheet.separator == ",":
            remedy += ' If its commas are decimal marks, add decimal = ",".'
        raise sheet.error(None, f"has {len(numeric)} columns of numbers. {remedy if numeric else 'Check the file.'}")
    return numeric[0]


def _resample(powers: Vector, spans: Sequence[Span], start: int, horizon: Horizon) -> Vector:
    """Each slot's mean, so that energy is conserved. A row that covers whole slots is copied exactly."""
    slot_edges = start + np.round(np.arange(horizon.slots + 1) * 60 * horizon.slot_minutes, 3)
    row_starts = np.array([span.start for span in spans])
    edges = np.union1d(slot_edges, row_starts[1:])
    row_of, slot_of = (np.searchsorted(starts, edges[:-1], "right") - 1 for starts in (row_starts, slot_edges))
    shares = np.diff(edges) / np.diff(slot_edges)[slot_of]
    return np.bincount(slot_of, shares * powers[row_of], horizon.slots).astype(np.float64)
