"""Tables that hold several series one under the other, of which `where` chooses one."""

import json
import re

from agentnet.errors import listed
from agentnet.files.sheets.numbers import is_number
from agentnet.files.sheets.rows import Row
from agentnet.files.sheets.sheet import Sheet
from agentnet.files.sheets.stamps import read_stamps
from agentnet.files.sheets.time_hints import words_of

_NAMES_A_SERIES = re.compile(
    r"\b(entity|sensor|name|id|meter|device|channel|register|obis|zone|area|region|node|type|variable|field|topic|list)\b"
)


def where_advice(sheet: Sheet, one: Row, other: Row, values: int, may_lack_times: bool = False) -> str:
    """If a label tells two rows apart. Where rows `may_lack_times`, a column of numbers is more likely their hour."""
    differing = [
        c for c in range(len(sheet.header)) if c != values and sheet.header[c] and one.cell(c) != other.cell(c)
    ]
    labels = [c for c in differing if not is_number(one.cell(c)) and not read_stamps(one.cell(c))]
    labels += [c for c in differing if _is_series_name(sheet, c) and not may_lack_times]
    labels.sort(key=lambda column: not _is_series_name(sheet, column))
    return _advice(sheet, labels[0]) if labels and len(_labels(sheet, labels[0])) <= len(sheet.rows) / 2 else ""


def require_one_series(sheet: Sheet, values: int) -> None:
    """Rows at uneven times show no duplicates, so a second series among them would pass unseen."""
    for column in (c for c in range(len(sheet.header)) if c != values and _is_series_name(sheet, c)):
        if 1 < len(_labels(sheet, column)) < len(sheet.rows):
            raise sheet.error(None, _advice(sheet, column))


def _is_series_name(sheet: Sheet, column: int) -> bool:
    return bool(_NAMES_A_SERIES.search(words := words_of(sheet.header[column]))) and "time" not in words


def _labels(sheet: Sheet, column: int) -> list[str]:
    return list(dict.fromkeys(filter(None, (row.cell(column) for row in sheet.rows))))


def _advice(sheet: Sheet, column: int) -> str:
    names = _labels(sheet, column)
    title, first = (json.dumps(text, ensure_ascii=False) for text in (sheet.header[column], names[0]))
    remedy = f"Choose yours, like where = {{ {title} = {first} }}, or list those that take turns."
    return f"It has a series for each {sheet.title(column)}: {listed(names)}. {remedy}"
