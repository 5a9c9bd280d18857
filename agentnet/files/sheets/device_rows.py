"""Rows of a table of devices that are no devices to schedule: totals, and units that are out of service."""

import logging
import math
import re
from collections.abc import Collection, Sequence

from agentnet.errors import listed
from agentnet.files.sheets.numbers import read_number
from agentnet.files.sheets.rows import Row
from agentnet.files.sheets.sheet import Sheet
from agentnet.files.text import folded

log = logging.getLogger(__name__)

_SAYS_IN = re.compile(
    r"(in[ -]?(service|use|operation|betrieb)|active?|aktiv|enabled|online|operational|is active|en service)\??"
)
_SAYS_OUT = re.compile(
    r"(out[ -]?(of[ -]?)?serv(ice)?|outage|retired|disabled|inactive|offline|decommissioned|mothballed"
    r"|außer betrieb|ausser betrieb|stillgelegt|hors service)\??"
)
_STATUS = re.compile(r"(\w+ ?)?(status|zustand)|stat|state")
_YES = {"yes", "y", "true", "1", "1.0", "x", "on", "ja", "wahr", "oui"}
_NO = {"no", "n", "false", "0", "0.0", "off", "nein", "falsch", "non"}
_RUNNING = {"op", "ok", "operating", "running", "available", "existing", "in"}
_TOTALS = (
    r"(sub ?|grand |zwischen)?"
    r"(totals?|totale|totaal|sum|summe|somme|suma|gesamt|gesamtsumme|insgesamt|all|\u03c3|合计|合計|итого)"
)
_IS_TOTAL, _MAY_BE_TOTAL = re.compile(rf"{_TOTALS}:?"), re.compile(rf"\b{_TOTALS}\b")


def is_status_title(title: str) -> bool:
    return any(pattern.fullmatch(folded(title)) for pattern in (_SAYS_IN, _SAYS_OUT, _STATUS))


def in_service(sheet: Sheet, rows: list[Row], names: int, spare: Collection[int]) -> list[Row]:
    """By the `spare` columns, of which the scenario has said nothing."""
    out: set[Row] = set()
    for column in spare:
        title = folded(sheet.header[column])
        is_status = is_status_title(title)
        has_meaning = is_status and title != "state"  # which may be a part of a country
        for row in rows:
            cell = folded(row.cell(column))
            if is_status and (is_in := _is_in(cell, bool(_SAYS_OUT.fullmatch(title)))) is not None:
                out |= set() if is_in else {row}
            elif has_meaning or _SAYS_OUT.search(cell):
                key = sheet.header[column]
                raise sheet.error(
                    row.line,
                    f"{sheet.title(column)} is {row.cell(column)[:40]!r}, so this unit may be out of service. "
                    f'Choose the rows with where = {{ "{key}" = [...] }}, '
                    f'or take them all with ignore_columns = ["{key}"].',
                )
    if out:
        log.warning(
            "Note: %s: out of service, and left out: %s.", sheet.path, listed([r.cell(names) for r in rows if r in out])
        )
    return [row for row in rows if row not in out]


def without_totals(sheet: Sheet, rows: list[Row], names: int, numeric: Sequence[int], mark: str) -> list[Row]:
    """A row goes if it is called a total and adds up others. If only one of the two holds, the user must say."""
    kept: list[Row] = []
    sums, since_last = dict.fromkeys(numeric, 0.0), dict.fromkeys(numeric, 0.0)
    everything = {c: math.fsum(read_number(row.cell(c), mark) or 0.0 for row in rows) for c in numeric}
    for row in rows:
        name, own = folded(row.cell(names)), {c: value for c in numeric if (value := read_number(row.cell(c), mark))}
        adding = [
            c
            for c, value in own.items()
            if any(
                math.isclose(value, total, rel_tol=5e-3) for total in (sums[c], since_last[c], everything[c] - value)
            )
        ]
        label = name or " ".join(folded(cell) for cell in row.cells)
        if _MAY_BE_TOTAL.search(label) and adding and (len(kept) > 1 or _IS_TOTAL.fullmatch(name)):
            log.warning("Note: %s, %s: is a total, and is left out.", sheet.path, sheet.place(row.line))
            since_last = dict.fromkeys(numeric, 0.0)
            continue
        if _IS_TOTAL.fullmatch(name) or (row is rows[-1] and len(kept) > 1 and len(adding) == len(own) > bool(name)):
            raise sheet.error(
                row.line,
                f'"{row.cell(names)}" may be a total and no device. Remove the row, or choose the rows with where.',
            )
        kept.append(row)
        for column, value in own.items():
            sums[column], since_last[column] = sums[column] + value, since_last[column] + value
    return kept


def _is_in(cell: str, says_out: bool) -> bool | None:
    """None if the cell does not tell. Under a header like "retired", it `says_out` with a yes."""
    if cell in _YES or cell in _NO or (says_out and not cell):
        return (cell in _YES) != says_out
    if _SAYS_OUT.fullmatch(cell) or cell == "out":
        return False
    return True if _SAYS_IN.fullmatch(cell) or cell in _RUNNING else None
