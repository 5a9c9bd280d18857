"""A column's cells as numbers, and what its title and its course suggest that they are."""

import logging
import re
from collections.abc import Sequence

import numpy as np

from agentnet.files.sheets.file_notes import notes_of
from agentnet.files.sheets.numbers import currency_of, read_number
from agentnet.files.sheets.rows import WORKBOOK, Row
from agentnet.files.sheets.sheet import Sheet
from agentnet.files.sheets.time_hints import words_of
from agentnet.model.arrays import Vector

log = logging.getLogger(__name__)

_SAYS_ENERGY = re.compile(r"(?<![/a-z])(?<!/ )(?<!per )[kmg]?wh\b(?!/h)")
_SAYS_COUNTER = re.compile(r"counter|cumul|kumul|register|reading|zählerstand|meterstand|lifetime|\b[12]\.8\.\d")
_NINES = re.compile(r"(?<![\w.-])-?9{2,}(?:00)?(?:\.9+)?(?!\d)")
_SAYS_MISSING = re.compile(r"missing|no[ _]?data|not available|fill[ _]?value|fehl(wert|end|kennung)", re.IGNORECASE)
_FEWEST_TO_TELL = 8
_MOST_LOOKED_AT = 2000


def read_values(sheet: Sheet, rows: Sequence[Row], column: int) -> Vector:
    sheet.require_aligned(rows)
    cells = [(row.line, row.cell(column)) for row in rows]
    whole_column = ((row.line, row.cell(column)) for row in sheet.rows)
    beside = ((row.line, cell) for row in rows for cell in row.cells)
    mark, values = sheet.decimal_mark(cells, whole_column, beside), []
    for line, text in cells:
        if (value := read_number(text, mark)) is None:
            found = f'{text[:40]!r}, which is not a number with the decimal mark "{mark}"'
            remedy = "Put the right number there, or choose another date."
            if not text and sheet.separator == WORKBOOK:
                remedy += " If it is a formula, open the workbook and save it, so that its result is stored."
            raise sheet.error(line, f"{sheet.title(column)} has {found if text else 'a gap: no value'}. {remedy}")
        values.append(value)
    if len(signs := {currency_of(text): line for line, text in cells if currency_of(text)}) > 1:
        raise sheet.error(max(signs.values()), f"{sheet.title(column)} mixes {' and '.join(signs)}. Use one currency.")
    return np.array(values)


def refuse_marks_for_gaps(sheet: Sheet, rows: Sequence[Row], column: int, values: Vector, is_power: bool) -> None:
    """−999 is one if a note says so, or among powers that are never negative. A price may really be that low."""
    if not (places := [place for place, value in enumerate(values) if _NINES.fullmatch(f"{value:.10g}")]):
        return
    notes = (text for _, text in notes_of(sheet) if _SAYS_MISSING.search(text))
    declared = {float(mark) for text in notes for mark in _NINES.findall(text)}
    stands_alone = is_power and np.delete(values, places).min(initial=0) >= 0
    for place in (n for n in places if values[n] in declared or (stands_alone and values[n] <= -999)):
        problem = f"{sheet.title(column)} has {values[place]:g}, which marks a gap."
        raise sheet.error(rows[place].line, f"{problem} Put the right number there, or choose another date.")


def require_quantity_if_hinted(sheet: Sheet, column: int, quantity: str, values: Vector, hours: Vector) -> None:
    """For a power, whose `values` were read from rows of so many `hours`."""
    title = sheet.title(column)
    says_energy = bool(_SAYS_ENERGY.search(title.casefold().replace("_", " ")))
    if quantity != "power" and _seems_a_counter(sheet, column, values, is_energy=says_energy or quantity == "energy"):
        rescale = f" and multiply scale by {1 / hours[0]:g}" if quantity == "energy" and hours[0] != 1 else ""
        remedy = f'If it is one, give quantity = "counter". If not, give quantity = "power"{rescale}.'
        raise sheet.error(None, f"{title} never falls, like a running meter reading. {remedy}")
    if says_energy and not quantity and (hours != 1).any():
        problem = f"{title} names an energy, and its rows are not an hour long."
        problem += ' If each value is the energy of its row, add quantity = "energy", and otherwise "power".'
        log.warning("Note: %s: %s", sheet.path, problem)  # no error, since scale may convert it


def _seems_a_counter(sheet: Sheet, column: int, values: Vector, is_energy: bool) -> bool:
    """A demand may rise all day too, so it takes two of three signs: an energy, uneven rises, and a high start."""
    rises = np.diff(values)
    if len(values) < _FEWEST_TO_TELL or rises.min() < 0 or np.count_nonzero(rises) < _FEWEST_TO_TELL / 2:
        return False
    if _SAYS_COUNTER.search(words_of(sheet.title(column))):
        return True
    sample = (_loosely(row.cell(column)) for row in sheet.rows[:: 1 + len(sheet.rows) // _MOST_LOOKED_AT])
    whole = np.diff([value for value in sample if value is not None])
    is_monotone = not len(whole) or min((whole > 0).mean(), (whole < 0).mean()) < 0.1  # a reset now and then
    is_uneven = np.count_nonzero(np.abs(rises - np.median(rises)) > 0.15 * rises.max()) > 1  # one may be a clock change
    return bool(is_monotone and sum(map(bool, (is_energy, is_uneven, values[0] > 5 * np.ptp(values)))) >= 2)


def _loosely(text: str) -> float | None:
    return with_point if (with_point := read_number(text, ".")) is not None else read_number(text, ",")
