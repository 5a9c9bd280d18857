"""The keys with which a series names its file, and says what the file does not."""

import math
from dataclasses import dataclass
from pathlib import Path

from agentnet.files.horizon_table import read_date, read_timezone
from agentnet.files.sheets.calendar import DAY_FIRST, LEAP_YEAR, MONTH_FIRST, Timing
from agentnet.files.sheets.rows import Source
from agentnet.files.sheets.sheet import Where
from agentnet.files.sheets.source_keys import read_source, read_where
from agentnet.files.tables import Table
from agentnet.model.keys import Key
from agentnet.model.microgrid.horizon import Horizon

_SCALE = Key("scale", "a factor", "Multiplies each value", 1.0)
_ROW_MINUTES = Key("row_minutes", "minutes", "Length of a row, in a file without times", 0.0, least=0, most=1e6)


@dataclass(frozen=True)
class SeriesKeys:
    source: Source
    column: str | int | None
    where: Where
    time_columns: list[str | int]
    timing: Timing
    quantity: str
    scale: float
    row_minutes: float
    clip: tuple[float, float]


def read_series_keys(table: Table, folder: Path, horizon: Horizon, is_power: bool) -> SeriesKeys | None:
    """None if any is wrong."""
    problems_before = len(table.problems)
    source, names = read_source(table, folder), table.columns("column")
    keys = SeriesKeys(
        source,
        names[0] if names else None,
        read_where(table),
        table.columns("time_column"),
        _read_timing(table, horizon),
        table.optional_choice("quantity", ("power", "energy", "counter")),
        table.number(_SCALE),
        table.number(_ROW_MINUTES),
        _read_clip(table),
    )
    if len(names) > 1:
        table.complain("column is a list. Name one column.")
    if keys.quantity in ("energy", "counter") and not is_power:
        table.complain(f'quantity = "{keys.quantity}" is for amounts of energy, and this series is none. Remove it.')
    if (keys.quantity, keys.timing.stamp) == ("energy", "change"):
        table.complain('an energy cannot hold until the next row. Give quantity = "power" or "counter".')
    table.refuse_unknown_keys()
    return keys if len(table.problems) == problems_before else None


def _read_timing(table: Table, horizon: Horizon) -> Timing:
    written = table.content.get("date")
    if is_typical := isinstance(written, str) and written.startswith("--"):
        year = horizon.day.year if horizon.day else LEAP_YEAR
        table.content = {**table.content, "date": f"{year}{str(written)[1:]}"}
    stamp = table.optional_choice("stamp", ("start", "end", "middle", "change"))
    order = table.optional_choice("date_order", (DAY_FIRST, MONTH_FIRST))
    return Timing(read_date(table), read_timezone(table), stamp, order, is_typical)


def _read_clip(table: Table) -> tuple[float, float]:
    given = table.get("clip", [-math.inf, math.inf])
    if (
        isinstance(given, list)
        and [type(end) in (int, float) for end in given] == [True, True]
        and given[0] <= given[1]
    ):
        return float(given[0]), float(given[1])
    table.complain("clip must be the least and the most value, like clip = [0, inf].")
    return -math.inf, math.inf
