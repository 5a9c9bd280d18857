"""The table in a JSON file: a list of records, lists of equal length, a list of pairs, or values by their time."""

import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from agentnet.errors import InputError, listed, suggestion
from agentnet.files.sheets.stamps import read_stamps
from agentnet.files.sheets.workbook import as_text
from agentnet.files.text import folded

MAX_JSON_BYTES = 32 * 2**20
_MOST_DEPTH, _MOST_KEYS, _MOST_CELLS = 12, 5000, 20_000_000
_OPENS = re.compile(r'\s*(\{\s*["}]|\[\s*[\[{"\d\]-])')
_LIST = "list"  # the header of a column that says which list a record is from


class _Found(NamedTuple):
    """`place` is its path in the file. `notes` are the single values on the way to it, such as a time zone."""

    place: str
    records: list[dict[str, Any]]
    notes: dict[str, Any]


def is_json(text: str, path: Path) -> bool:
    return path.suffix.lower() in (".json", ".jsonl", ".ndjson") or bool(
        _OPENS.match(text[:200]) and text.rstrip()[-1] in "]}"
    )


def json_rows(text: str, path: Path, wanted: str, column: str | None) -> Iterator[tuple[int, list[str]]]:
    """Notes, a header, and then the records, which stand in for lines and count from 1."""
    if len(text) > MAX_JSON_BYTES:
        raise InputError(f"{path}: is larger than the limit of {MAX_JSON_BYTES // 2**20} MB for JSON. Keep less of it.")
    tables = _chosen(list(_tables(_parsed(text, path), "", {}, path)), path, wanted, column)
    records = [record | {_LIST: own.place} if len(tables) > 1 else record for own in tables for record in own.records]
    header = list(dict.fromkeys(key for record in records for key in record))
    if len(header) > _MOST_KEYS or len(header) * len(records) > _MOST_CELLS:
        raise InputError(f"{path}: its records have too many different keys ({len(header):,}). Keep those you need.")
    yield from ((0, [f"# {key}: {value}"]) for key, value in list(tables[0].notes.items())[:100])
    yield 0, header
    yield from ((n, [as_text(record.get(key)) for key in header]) for n, record in enumerate(records, 1))


def _parsed(text: str, path: Path) -> Any:
    try:
        try:
            return json.loads(text)
        except json.JSONDecodeError as error:
            if not error.msg.startswith("Extra data"):
                raise
            return [json.loads(line) for line in text.split("\n") if line.strip()]
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"{path}: is not valid JSON ({str(error)[:100]}). Check that the download is complete."
        ) from None


def _tables(value: Any, place: str, notes: dict[str, Any], path: Path, depth: int = 0) -> Iterator[_Found]:
    if depth > _MOST_DEPTH:
        raise InputError(f"{path}: is nested deeper than the limit of {_MOST_DEPTH}. Keep only the list of records.")
    inner: dict[str, Any] = {}
    if isinstance(value, list) and value:
        if all(isinstance(entry, dict) for entry in value):
            if any(_holds_list(entry) for entry in value[:100]) and len(value) <= _MOST_KEYS:
                inner = {str(number): entry for number, entry in enumerate(value, 1)}
            yield _Found(place, [_flat(entry) for entry in value], notes)
        elif all(map(_is_single, value)):
            yield _Found(place, [{place.rpartition(".")[2] or "value": entry} for entry in value], notes)
        elif all(isinstance(entry, list) and all(map(_is_single, entry)) for entry in value):
            names = ("time", "value") if len(value[0]) == 2 else [f"column {n + 1}" for n in range(len(value[0]))]
            yield _Found(place, [dict(zip(names, entry, strict=False)) for entry in value], notes)
        elif len(value) <= _MOST_KEYS:
            inner = {str(number): entry for number, entry in enumerate(value, 1)}
    elif isinstance(value, dict) and value:
        if all(read_stamps(key) or (key.isdecimal() and len(key) >= 10) for key in list(value)[:5]):
            name = place.rpartition(".")[2] or "value"
            yield _Found(
                place,
                [{"time": t, **(_flat(v) if isinstance(v, dict) else {name: v})} for t, v in value.items()],
                notes,
            )
            return
        notes = notes | {key: entry for key, entry in list(value.items())[:100] if _is_single(entry)}
        columns = {
            key: own for key, own in value.items() if isinstance(own, list) and own and all(map(_is_single, own))
        }
        longest = max(map(len, columns.values()), default=0)
        if named := {key: found for key, own in value.items() if (found := _named_lists(own, longest))}:
            columns |= {name: own for found in named.values() for name, own in found.items() if name not in columns}
        if len(columns := {key: own for key, own in columns.items() if len(own) == longest}) > 1:
            yield _Found(
                place, [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)], notes
            )
        inner = {
            key: entry for key, entry in value.items() if key not in named and (len(columns) < 2 or key not in columns)
        }
    for key, entry in inner.items():
        yield from _tables(entry, f"{place}.{key}".lstrip("."), notes, path, depth + 1)


def _named_lists(value: Any, length: int) -> dict[str, list[Any]]:
    """A chart's series beside its list of times: records that each have a name of their own and so many values."""
    found = {}
    for entry in value if isinstance(value, list) and length > 1 else ():
        fields = entry if isinstance(entry, dict) else {}
        name, lists = fields.get("name", fields.get("label")), [own for own in fields.values() if isinstance(own, list)]
        if not isinstance(name, str) or name in found or [len(own) for own in lists] != [length]:
            return {}
        found[name] = [own if _is_single(own) else None for own in lists[0]]
    return found


def _chosen(tables: list[_Found], path: Path, wanted: str, column: str | None) -> list[_Found]:
    """Lists with the same keys, such as today's and tomorrow's, are one table."""
    if not tables:
        raise InputError(f"{path}: holds no list of records. Check that the download is complete.")
    places = [own.place for own in tables]
    if wanted and not (tables := [own for own in tables if wanted in (own.place, own.place.rpartition(".")[2])]):
        raise InputError(f'{path}: has no list "{wanted}". {suggestion(wanted, places)}')
    named = [own for own in tables if column and folded(column) in map(folded, own.records[0])]
    tables = named or [own for own in tables if len(own.records) > 1] or tables
    if len({frozenset(own.records[0]) for own in tables}) > 1:
        names = [own.place for own in tables if own.place]
        raise InputError(f'{path}: holds several lists: {listed(names)}. Choose one, like sheet = "{names[0]}".')
    return tables


def _flat(record: dict[str, Any], depth: int = 0) -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for key, value in record.items():
        if isinstance(value, dict) and depth < _MOST_DEPTH:
            flat |= {f"{key}.{inner}": entry for inner, entry in _flat(value, depth + 1).items()}
        elif _is_single(value):
            flat[key] = value
    return flat


def _holds_list(record: dict[str, Any], depth: int = 0) -> bool:
    inner = (own for own in record.values() if isinstance(own, dict) and depth < _MOST_DEPTH)
    return any(isinstance(own, list) and len(own) > 1 for own in record.values()) or any(
        _holds_list(own, depth + 1) for own in inner
    )


def _is_single(value: Any) -> bool:
    return not isinstance(value, list | dict)
