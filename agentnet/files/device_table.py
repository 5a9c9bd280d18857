"""Devices from a file, as the tables that a scenario would have held for them."""

import difflib
import logging
import re
from collections.abc import Collection
from pathlib import Path
from typing import Any

from agentnet.errors import InputError, suggestion
from agentnet.files.matpower import read_fleet
from agentnet.files.sheets.numbers import is_number, read_number
from agentnet.files.sheets.sheet import Row, Sheet, folded
from agentnet.files.sheets.source_keys import read_source
from agentnet.files.tables import Table
from agentnet.model.microgrid.devices import KINDS

log = logging.getLogger(__name__)

_KEYS_OF = {name: {key.name: key for key in (*kind.COST_KEYS, *kind.LIMIT_KEYS)} for name, kind in KINDS.items()}
_KEYS = {name: key for keys in _KEYS_OF.values() for name, key in keys.items()}
_SERIES = {name for keys in _KEYS_OF.values() for name, key in keys.items() if key.series}  # for some kind
_LABELS = ("name", "kind", "microgrid")
_ALIASES = {"pmin": "min", "pmax": "max", "p_min": "min", "p_max": "max", "type": "kind"}
_SERIES_NUMBERS = ("scale", "row_minutes")
_UNIT = re.compile(r"\s*[(\[].*[)\]]$")


def device_entries(table: Table, folder: Path, microgrid: str, microgrids: Collection[str]) -> list[tuple[str, Table]]:
    """Each device's kind and keys. Device keys in `table` itself fill the cells that the file leaves empty."""
    problems_before = len(table.problems)
    source, kind = read_source(table, folder), table.choice("kind", KINDS, "generator")
    ignored = {folded(name) for name in table.texts("ignore_columns", "comment")}
    shared = {name: value for name in _KEYS if (value := table.get(name)) is not None}
    table.refuse_unknown_keys()
    if len(table.problems) > problems_before:
        return []
    try:
        rows = read_fleet(source.path) if source.path.suffix.lower() == ".m" else _rows(Sheet(source, "name"), ignored)
    except InputError as error:
        table.problems += error.problems
        return []

    entries = []
    for line, content in rows:
        entry = Table(content, f"{source.path}, line {line}", table.problems)
        owner, own_kind = content.pop("microgrid", microgrid), _as_key(content.pop("kind", kind))
        if owner not in microgrids:
            entry.complain(f'the microgrid "{owner}" is not in the scenario. {suggestion(owner, microgrids)}')
        elif own_kind not in KINDS:
            entry.complain(f'the kind "{own_kind}" is not known. {suggestion(own_kind, KINDS)}')
        elif owner == microgrid and _has_no_text_for_a_series(entry):
            for name in shared.keys() & _KEYS_OF[own_kind].keys():
                own = content.setdefault(name, shared[name])
                if isinstance(own, dict) and isinstance(shared[name], dict):
                    content[name] = shared[name] | own
            entries.append((own_kind, entry))
    if not entries and len(table.problems) == problems_before:
        table.complain(f'{source.path} has no device for "{microgrid}". Check its microgrid column.')
    return entries


def _has_no_text_for_a_series(entry: Table) -> bool:
    """In TOML such text is likely a file's name. In a cell it is a number gone wrong, and is complained of as one."""
    texts = [name for name, value in entry.content.items() if name in _SERIES and isinstance(value, str)]
    texts = [name for name in texts if not is_number(entry.content[name])]
    for name in texts:
        entry.checked(_KEYS[name], entry.content[name], name)
    return not texts


def _rows(sheet: Sheet, ignored: set[str]) -> list[tuple[int, dict[str, Any]]]:
    names = sheet.find("name", "name")
    sheet.require_aligned(sheet.rows)
    for row in (row for row in sheet.comments if sum(map(is_number, row.cells)) > 1):
        raise sheet.error(row.line, "may be a device or a comment. Remove the row, or the # that it starts with.")
    keys = _column_keys(sheet, ignored)
    numeric = [column for column, key in keys.items() if key in _KEYS or key.partition(".")[2] in _SERIES_NUMBERS]
    mark = sheet.decimal_mark([(row.line, row.cell(c).rstrip("% ")) for row in sheet.rows for c in numeric])

    def content_of(row: Row) -> dict[str, Any]:
        content: dict[str, Any] = {}
        for column, key in keys.items():
            text, (series, _, part) = row.cell(column), key.partition(".")
            if not text and key == "microgrid":
                raise sheet.error(row.line, "its microgrid is empty. Fill it in on every row.")
            if not text:
                continue
            value = _number(text, mark, key) if column in numeric else text
            if series in content and not (part and isinstance(content[series], dict)):
                raise sheet.error(row.line, f"{series} is given both as a number and from a file. Empty one of them.")
            content[series] = {**content.get(series, {}), part: value} if part else value
        return content

    first = sheet.rows[0]
    has_units_row = not first.cell(names).strip("-[]()") and not any(map(is_number, first.cells))
    return [(row.line, content_of(row)) for row in sheet.rows[has_units_row:]]


def _column_keys(sheet: Sheet, ignored: set[str]) -> dict[int, str]:
    keys: dict[int, str] = {}
    problems = []
    for column, title in enumerate(sheet.header):
        key = _as_key(_UNIT.sub("", title))
        key = _ALIASES.get(key, key)
        if folded(title) in ignored or not (title or any(row.cell(column) for row in sheet.rows)):
            continue
        if key in keys.values():
            problems.append(f"{sheet.path}: has two columns for {key}. Remove one.")
        elif key in _LABELS or key in _KEYS or key.partition(".")[0] in _SERIES:
            keys[column] = key
        elif _is_remark(sheet, column, key):
            log.warning("Note: %s: the text in %s is passed over.", sheet.path, sheet.title(column))
        else:
            remedy = f'{suggestion(key, [*_LABELS, *_KEYS], 30)} To pass over it, add ignore_columns = ["{title}"].'
            problems.append(f"{sheet.path}: {sheet.title(column)} is no key of a device. {remedy}")
    if problems:
        raise InputError(*problems)
    return keys


def _as_key(words: str) -> str:
    return re.sub(r"[ -]", "_", folded(words))


def _is_remark(sheet: Sheet, column: int, key: str) -> bool:
    """Free text can hold no limit or cost. Under a misspelt header, it may still be a kind or a microgrid."""
    has_number = any(is_number(row.cell(column)) for row in sheet.rows)
    return not has_number and not difflib.get_close_matches(key.partition(".")[0], [*_LABELS, *_KEYS], cutoff=0.75)


def _number(text: str, mark: str, key: str) -> float | str:
    """What is no number stays text, for the key's own check to complain of."""
    is_percentage = text.endswith("%") and key in _KEYS and _KEYS[key].unit.startswith("share")
    value = read_number(text.rstrip("% ") if is_percentage else text, mark)
    return text if value is None else value / 100 if is_percentage else value
