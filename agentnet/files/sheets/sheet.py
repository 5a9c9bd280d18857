"""A table in a file: where its header is, and its rows as text."""

import csv
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from agentnet.errors import InputError, suggestion
from agentnet.files.sheets import numbers
from agentnet.files.sheets.workbook import worksheet_rows
from agentnet.files.text import decode, legacy_spellings, read_bytes

MAX_BYTES = 128 * 2**20
MAX_ROWS = 1_100_000
MAX_COLUMNS = 5_000
_SEPARATORS = ("\t", ";", ",", "|")
_HEAD_ROWS = 200
_JOINT = "\x1f"
_WRAPPED = re.compile(r'="(.*)"|"(.*)"|\'(?=[-+\d])(.*)', re.DOTALL)  # ways to keep a spreadsheet off a cell


class Row(NamedTuple):
    """The cells are kept joined, which takes a tenth of the memory."""

    line: int
    joined: str

    @property
    def cells(self) -> list[str]:
        return [_unwrap(cell) for cell in self.joined.split(_JOINT)]

    def cell(self, column: int) -> str:
        cells = self.joined.split(_JOINT, column + 1)
        return _unwrap(cells[column]) if column < len(cells) else ""


@dataclass(frozen=True)
class Source:
    """A file, and the keys that settle what it does not say itself."""

    path: Path
    sheet: str = ""
    encoding: str = ""
    decimal: str = ""


def folded(name: str) -> str:
    """A header without the differences that do not matter: case, spacing and Unicode form."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().replace("_", " ").split())


class Sheet:
    """`header` is empty if the file has none. `rows` are those below it that are not blank or comments."""

    def __init__(self, source: Source, known_column: str | None) -> None:
        self.source, self.path, self.separator = source, source.path, ""
        if self.path.exists() and not self.path.is_file():
            raise InputError(f"{self.path}: is not a file. Name a .csv, .tsv or .xlsx file.")
        content = read_bytes(self.path, MAX_BYTES)
        spellings = {folded(spelling) for spelling in legacy_spellings(known_column)} if known_column else set()
        if content.startswith(b"\xd0\xcf\x11\xe0"):
            raise InputError(f"{self.path}: is an old or password-protected workbook. Save it as .xlsx or CSV.")
        self.is_workbook = content.startswith(b"PK\x03\x04")
        if self.is_workbook:
            records = worksheet_rows(content, self.path, source.sheet)
        else:
            records = self._text_records(decode(content, self.path, source.encoding), spellings)
        del content
        rows = list(self._checked(records))
        start = _header_by_name(rows[:_HEAD_ROWS], spellings)
        start = _header_by_shape(rows[:_HEAD_ROWS]) if start is None else start
        self.header = rows[start].cells if start >= 0 else []
        if self.header:
            self.header[0] = self.header[0].removeprefix("#").strip()
        repeat = rows[start].joined if not all(map(numbers.is_number, self.header)) else None
        self.comments = [row for row in rows[start + 1 :] if _is_comment(row.joined)]
        self.rows = [row for row in rows[start + 1 :] if row.joined != repeat and not _is_comment(row.joined)]
        if not self.rows:
            raise InputError(f"{self.path}: has no rows of data. Check that the export is complete.")

    @cached_property
    def width(self) -> int:
        return len(self.header) or Counter(len(row.cells) for row in self.rows[:_HEAD_ROWS]).most_common(1)[0][0]

    def title(self, column: int) -> str:
        return f'"{self.header[column]}"' if self.header and self.header[column] else f"column {column + 1}"

    def error(self, line: int | None, problem: str) -> InputError:
        return InputError(f"{self.path}, line {line}: {problem}" if line else f"{self.path}: {problem}")

    def matches(self, name: str) -> list[int]:
        spellings = {folded(spelling) for spelling in legacy_spellings(name)}
        found = [column for column, title in enumerate(self.header) if folded(title) in spellings]
        return [column for column in found if self.header[column] == name] or found

    def find(self, name: str | int, key: str) -> int:
        """A column, by its header or by its number from 1."""
        if isinstance(name, int):
            if not 1 <= name <= self.width:
                raise self.error(None, f"has {self.width} columns, so {key} = {name} is none of them. Count from 1.")
            return name - 1
        found = self.matches(name)
        if len(found) > 1:
            raise self.error(None, f'has {len(found)} columns "{name}". Choose by number, like {key} = {found[0] + 1}.')
        if not found:
            titles = [title for title in self.header if title]
            remedy = suggestion(name, titles) if titles else f"It has no header, so count: {key} = {self.width}."
            raise self.error(None, f'has no column "{name}". {remedy}')
        return found[0]

    def require_aligned(self, rows: Iterable[Row]) -> None:
        for row in rows:
            if any(row.cells[self.width :]):
                cause = "Put quotes round cells that hold the separator, such as a decimal comma."
                raise self.error(row.line, f"has more cells than the table has columns ({self.width}). {cause}")

    def decimal_mark(self, cells: Sequence[tuple[int, str]], *further: Iterable[tuple[int, str]]) -> str:
        """The mark of these cells: as given, or as they show, or as the `further` cells do."""
        if self.source.decimal:
            return self.source.decimal
        doubtful = next(((line, text) for line, text in cells if numbers.is_ambiguous(text)), None)
        found = numbers.witnesses(cells)
        if len(found) > 1:
            (line, text), (other_line, other) = sorted(found.values())
            raise self.error(other_line, f"{other} has another decimal mark than {text} in line {line}. Use one.")
        if found or not doubtful:
            return next(iter(found), ".")
        for evidence in further:
            if len(found := numbers.witnesses(evidence)) == 1:
                return next(iter(found))
        if self.separator == "," and not any("," in text for _, text in cells):
            return "."  # whoever groups thousands with points does not separate cells with commas
        raise self.error(
            doubtful[0],
            f"{doubtful[1]} is ambiguous: its mark may be a decimal or a thousands mark. "
            'Add decimal = "." or decimal = ",".',
        )

    def _text_records(self, text: str, spellings: set[str]) -> Iterator[tuple[int, list[str]]]:
        if text.count("\n") > MAX_ROWS:
            raise self._too_large()
        lines = text.split("\n")
        declared = re.fullmatch(r'"?sep=(.)"?[;,\t]*', lines[0].strip(" "), re.IGNORECASE)
        if declared:
            lines[0] = ""
        self.separator = declared[1] if declared else _choose_separator(lines[: 2 * _HEAD_ROWS], spellings, self.source)
        try:
            yield from _split(lines, self.separator)
        except csv.Error:
            raise self.error(None, "has an endless cell. Look for a quotation mark that is never closed.") from None

    def _checked(self, records: Iterable[tuple[int, list[str]]]) -> Iterator[Row]:
        for line, cells in records:
            if line > MAX_ROWS or (len(cells) > MAX_COLUMNS and any(cells[MAX_COLUMNS:])):
                raise self._too_large()
            if joined := _JOINT.join(cells).rstrip(f"{_JOINT} \t\xa0"):
                yield Row(line, joined)

    def _too_large(self) -> InputError:
        return self.error(None, f"is past the limit of {MAX_ROWS:,} rows or {MAX_COLUMNS:,} columns. Keep less of it.")


def _unwrap(cell: str) -> str:
    cell = cell.strip()
    if cell[:1] in ("=", '"', "'") and (wrapped := _WRAPPED.fullmatch(cell)):
        return wrapped[wrapped.lastindex or 0].strip()
    return cell


def _is_comment(text: str) -> bool:
    return text.lstrip().startswith(("#", "//")) and not text.startswith(("#N/A", "#REF!", "#DIV/0!", "#VALUE!"))


def _split(lines: Iterable[str], separator: str) -> Iterator[tuple[int, list[str]]]:
    plain = (line.replace('"', "") if _is_comment(line) else line for line in lines)
    reader = csv.reader((f"{line}\n" for line in plain), delimiter=separator or _JOINT, skipinitialspace=True)
    first_line = 1
    for cells in reader:
        yield first_line, cells
        first_line = reader.line_num + 1


def _choose_separator(lines: list[str], spellings: set[str], source: Source) -> str:
    """The one that splits the known column's header line most, or else the rows most evenly. Empty for none."""
    by_name, by_shape = {}, {}
    for separator in (*_SEPARATORS, ""):
        try:
            rows = [Row(line, _JOINT.join(cells)) for line, cells in _split(lines, separator) if any(cells)]
        except csv.Error:
            continue
        if (start := _header_by_name(rows, spellings)) is not None:
            by_name[separator] = len(rows[start].cells), not separator
        widths = [len(row.cells) for row in rows if not _is_comment(row.joined)]
        if widths and min(widths[len(widths) // 2 :]) > 1 and (separator != source.decimal or '"' in "".join(lines)):
            by_shape[separator] = widths[0] > 1 or separator != "," or len(set(widths[1:])) > 1 or widths[-1] > 2
    if by_name:
        return max(by_name, key=by_name.__getitem__)
    return next((separator for separator, is_plausible in by_shape.items() if is_plausible), "")


def _header_by_name(rows: Sequence[Row], spellings: set[str]) -> int | None:
    """A title above the header may hold the name too, but it has fewer cells."""
    named = [n for n, row in enumerate(rows) if spellings & {folded(cell.removeprefix("#")) for cell in row.cells}]
    if any(map(numbers.is_number, spellings)):  # rows of data may hold it too
        named = named[:1]
    return max(named, key=lambda n: sum(map(bool, rows[n].cells)), default=None)


def _header_by_shape(rows: Sequence[Row]) -> int:
    """The last row without a number before the first full row with one, or −1."""
    widths = Counter(len(row.cells) for row in islice(rows, len(rows) // 2, None))
    width = widths.most_common(1)[0][0] if widths else 0
    for place, row in enumerate(rows):
        if len(row.cells) >= width and any(map(numbers.is_number, row.cells)) and not _is_comment(row.joined):
            is_header = place and not any(map(numbers.is_number, rows[place - 1].cells))
            return place - 1 if is_header and len(rows[place - 1].cells) >= width else -1
    return 0 if rows else -1
