"""Devices from a file, as the tables that a scenario would have held for them."""

import difflib
import logging
import math
import re
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

from agentnet.errors import InputError, listed, suggestion
from agentnet.files.matpower import read_fleet
from agentnet.files.sheets.device_rows import in_service, is_status_title, without_totals
from agentnet.files.sheets.numbers import is_number, read_number
from agentnet.files.sheets.rows import Row, Source
from agentnet.files.sheets.sheet import Sheet, Where
from agentnet.files.sheets.source_keys import read_source, read_where
from agentnet.files.tables import Table
from agentnet.files.text import folded
from agentnet.model.microgrid.devices import KINDS

log = logging.getLogger(__name__)

_KEYS_OF = {name: {key.name: key for key in (*kind.COST_KEYS, *kind.LIMIT_KEYS)} for name, kind in KINDS.items()}
_KEYS = {name: key for keys in _KEYS_OF.values() for name, key in keys.items()}
_SERIES = {name for keys in _KEYS_OF.values() for name, key in keys.items() if key.series}  # for some kind
_LABELS = ("name", "kind", "microgrid")
_ALIASES = {"pmin": "min", "pmax": "max", "p_min": "min", "p_max": "max", "type": "kind"}
_SERIES_NUMBERS = ("scale", "row_minutes")
_PER_MINUTE = re.compile(r"(?<!\d)(/ ?|per[ _])min(ute)?\b", re.IGNORECASE)
_UNIT = re.compile(r"\s*[(\[].*[)\]]$")


def device_entries(table: Table, folder: Path, microgrid: str, microgrids: Collection[str]) -> list[tuple[str, Table]]:
    """Each device's kind and keys. Device keys in `table` itself fill the cells that the file leaves empty."""
    problems_before = len(table.problems)
    source, kind = read_source(table, folder), table.choice("kind", KINDS, "generator")
    ignored = {folded(name) for name in table.texts("ignore_columns", "comment")}
    where, mapped = read_where(table), _read_columns(table)
    shared = {name: value for name in _KEYS if (value := table.get(name)) is not None}
    table.refuse_unknown_keys()
    if len(table.problems) > problems_before:
        return []
    try:
        if source.path.suffix.lower() != ".m":
            rows = _rows(source, where, mapped, ignored)
        elif where or mapped:
            raise InputError(
                f"{table.place}: where and columns are for tables, and a MATPOWER case is none. Remove them."
            )
        else:
            rows = read_fleet(source.path)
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
                if content.get(name) in (math.inf, -math.inf):  # as MATPOWER writes "no limit"
                    del content[name]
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


def _read_columns(table: Table) -> dict[str, str | int]:
    """For each of our keys, another tool's header."""
    given = table.table("columns")
    for key in given.content:
        if key not in (*_LABELS, *_KEYS):
            given.complain(
                f'"{key}" is no key of a device. {suggestion(key, [*_LABELS, *_KEYS], 30)} Put ours first: b = "cost".'
            )
    return {key: found[0] for key in given.content if (found := given.columns(key))}


def _rows(
    source: Source, where: Where, mapped: Mapping[str, str | int], ignored: set[str]
) -> list[tuple[int, dict[str, Any]]]:
    titles = [title for title in mapped.values() if isinstance(title, str)]
    known = mapped.get("name", titles[0] if titles else "name")
    words = [*titles, *(word for title, values in where.items() for word in (title, *values))]
    sheet = Sheet(source, known if isinstance(known, str) else None, words).only(where)
    if not (mapped.get("name") or sheet.matches("name")):
        guess = next(filter(None, sheet.header), "Unit")
        raise sheet.error(
            None, f'has no column "name". Say which holds the names, like columns = {{ name = "{guess}", ... }}.'
        )
    names = sheet.find(mapped.get("name", "name"), "name")
    sheet.require_aligned(sheet.rows)
    for row in (row for row in sheet.comments if sum(map(is_number, row.cells)) > 1):
        raise sheet.error(row.line, "may be a device or a comment. Remove the row, or the # that it starts with.")
    settled = {folded(title) for title in where if _as_key(title) not in (*_LABELS, *_KEYS)} | ignored
    keys = _mapped_keys(sheet, mapped, settled) if mapped else _column_keys(sheet, settled)
    numeric = [column for column, key in keys.items() if key in _KEYS or key.partition(".")[2] in _SERIES_NUMBERS]
    mark = sheet.decimal_mark([(row.line, row.cell(c).rstrip("% ")) for row in sheet.rows for c in numeric])

    by_the_minute = [column for column, key in keys.items() if _is_ramp_by_the_minute(sheet, column, key)]

    def content_of(row: Row) -> dict[str, Any]:
        content: dict[str, Any] = {}
        for column, key in keys.items():
            text, (series, _, part) = row.cell(column), key.partition(".")
            if not text and key == "microgrid":
                raise sheet.error(row.line, "its microgrid is empty. Fill it in on every row.")
            if not text:
                continue
            value = _number(text, mark, key) if column in numeric else text
            if column in by_the_minute and isinstance(value, float):
                value *= 60
            if series in content and not (part and isinstance(content[series], dict)):
                raise sheet.error(row.line, f"{series} is given both as a number and from a file. Empty one of them.")
            content[series] = {**content.get(series, {}), part: value} if part else value
        return content

    first = sheet.rows[0]
    has_units_row = not first.cell(names).strip("-[]()") and not any(map(is_number, first.cells))
    rows = sheet.rows[has_units_row:]
    if not any(names in sheet.matches(title) for title in where):
        rows = without_totals(sheet, rows, names, numeric, mark)
    spare = [column for column, title in enumerate(sheet.header) if column not in keys and folded(title) not in settled]
    return [(row.line, content_of(row)) for row in in_service(sheet, rows, names, spare)]


def _mapped_keys(sheet: Sheet, mapped: Mapping[str, str | int], ignored: set[str]) -> dict[int, str]:
    """Of the other columns, only those headed as our labels count."""
    keys = {sheet.find(title, f"columns.{key}"): key for key, title in mapped.items()}
    if len(keys) < len(mapped):
        raise sheet.error(None, "one column cannot serve two keys. Copy it, or give one of them as a number.")
    rest = {c: _as_key(title) for c, title in enumerate(sheet.header) if c not in keys and folded(title) not in ignored}
    keys |= {column: key for column, key in rest.items() if key in _LABELS and key not in mapped}
    if lookalikes := [
        sheet.title(c) for c, key in rest.items() if _ALIASES.get(key, key) in _KEYS.keys() - mapped.keys()
    ]:
        log.warning("Note: %s: not in columns, and so passed over: %s.", sheet.path, listed(lookalikes))
    return keys


def _column_keys(sheet: Sheet, ignored: set[str]) -> dict[int, str]:
    keys: dict[int, str] = {}
    problems = []
    for column, title in enumerate(sheet.header):
        key = _as_key(_UNIT.sub("", title))
        key = _ALIASES.get(key, key)
        if (
            folded(title) in ignored
            or is_status_title(title)
            or not (title or any(row.cell(column) for row in sheet.rows))
        ):
            continue
        if key in keys.values():
            problems.append(f"{sheet.path}: has two columns for {key}. Remove one.")
        elif key in _LABELS or key in _KEYS or key.partition(".")[0] in _SERIES:
            keys[column] = key
        elif _is_remark(sheet, column, key):
            log.warning("Note: %s: the text in %s is passed over.", sheet.path, sheet.title(column))
        else:
            remedy = f'{suggestion(key, [*_LABELS, *_KEYS], 30)} To pass over it, add ignore_columns = ["{title}"].'
            remedy += " If the headers are another tool's, map those that matter with columns."
            problems.append(f"{sheet.path}: {sheet.title(column)} is no key of a device. {remedy}")
    if problems:
        raise InputError(*problems)
    return keys


def _is_ramp_by_the_minute(sheet: Sheet, column: int, key: str) -> bool:
    title = sheet.header[column] if sheet.header and key in ("ramp_up", "ramp_down") else ""
    if "%" in title:
        raise sheet.error(None, f'"{title}" is a share, and {key} is a power per hour. Convert it, and rename it.')
    if is_by_the_minute := bool(_PER_MINUTE.search(title)):
        log.warning('Note: %s: "%s" is multiplied by 60, since %s is per hour.', sheet.path, title, key)
    return is_by_the_minute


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
