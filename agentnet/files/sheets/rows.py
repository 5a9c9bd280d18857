"""A file's rows as text, whatever holds them: CSV, a workbook, JSON or an archive."""

import csv
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from agentnet.errors import InputError
from agentnet.files.sheets import numbers
from agentnet.files.sheets.archives import ZIP, unpacked
from agentnet.files.sheets.json_records import is_json, json_rows
from agentnet.files.sheets.workbook import worksheet_rows
from agentnet.files.text import code_page_showing, decode, folded, read_bytes

MAX_BYTES = 128 * 2**20
MAX_ROWS = 1_100_000
MAX_COLUMNS = 5_000
HEAD_ROWS = 200
WORKBOOK, JSON = "workbook", "json"
_SEPARATORS = ("\t", ";", ",", "|")
_JOINT = "\x1f"
_NEM12 = re.compile(r'\s*(?:"?100"?([,;\t])"?NEM12|200([,;\t]).*\n300[,;\t]\d{8}[,;\t])')
_QUOTED_LINE = re.compile(r'"((?:[^"]|"")*+)"[;\s]*')
_WRAPPED = re.compile(r'="(.*)"|"(.*)"|\'(?=[-+\d])(.*)', re.DOTALL)  # ways to keep a spreadsheet off a cell


class Row(NamedTuple):
    """The cells are kept joined, which takes a tenth of the memory."""

    line: int
    joined: str

    @classmethod
    def of(cls, line: int, cells: Iterable[str]) -> "Row":
        return cls(line, _JOINT.join(cells))

    @property
    def is_title(self) -> bool:
        """Whether it has one cell alone."""
        return _JOINT not in self.joined.lstrip(_JOINT)

    @property
    def is_comment(self) -> bool:
        return _is_comment(self.joined)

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


class Rows(NamedTuple):
    """Those that are not blank. `separator` is a text file's, or else says what kind of file it is."""

    rows: list[Row]
    separator: str


def read_rows(source: Source, column: str | None, words: Iterable[str]) -> Rows:
    """The name of a `column` helps to find the separator. With other `words` that it holds, it shows the code page."""
    path = source.path
    if path.exists() and not path.is_file():
        raise InputError(f"{path}: is not a file. Name a .csv, .tsv, .xlsx, .json or .zip file.")
    content, is_sheet_used = unpacked(read_bytes(path, MAX_BYTES), path, source.sheet, MAX_BYTES)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path}: is an old or password-protected workbook. Save it as .xlsx or CSV.")
    part = "" if is_sheet_used else source.sheet
    if content.startswith(ZIP):
        return Rows(list(_checked(worksheet_rows(content, path, part), path)), WORKBOOK)
    text = decode(content, path, source.encoding or code_page_showing(content, [column or "", *words]))
    del content
    if is_json(text, path):
        return Rows(list(_checked(json_rows(text, path, part, column), path)), JSON)
    if text.count("\n") > MAX_ROWS:
        raise too_large(path)
    declared = re.match(r' *"?sep=(.)"?[;,\t]* *(?=\n|$)', text[:100], re.IGNORECASE) or _NEM12.match(text[:1000])
    lines = _unquoted(text.split("\n"))
    del text
    if declared and declared.re is not _NEM12:
        lines[0] = ""
    separator = (
        declared[declared.lastindex or 0] if declared else _choose_separator(lines[: 2 * HEAD_ROWS], column, source)
    )
    try:
        return Rows(list(_checked(_split(lines, separator), path)), separator)
    except csv.Error:
        raise InputError(f"{path}: has an endless cell. Look for a quotation mark that is never closed.") from None


def too_large(path: Path) -> InputError:
    return InputError(f"{path}: is past the limit of {MAX_ROWS:,} rows or {MAX_COLUMNS:,} columns. Keep less of it.")


def header_by_name(rows: Sequence[Row], name: str | None) -> int | None:
    """A title above the header may hold the name too, but it has fewer cells."""
    if not name:
        return None
    wanted = folded(name)
    named = [n for n, row in enumerate(rows) if wanted in (folded(cell.removeprefix("#")) for cell in row.cells)]
    if numbers.is_number(name):  # rows of data may hold it too
        named = named[:1]
    return max(named, key=lambda n: sum(map(bool, rows[n].cells)), default=None)


def _checked(records: Iterable[tuple[int, list[str]]], path: Path) -> Iterator[Row]:
    for line, cells in records:
        if line > MAX_ROWS or (len(cells) > MAX_COLUMNS and any(cells[MAX_COLUMNS:])):
            raise too_large(path)
        if joined := _JOINT.join(cells).rstrip(f"{_JOINT} \t\xa0"):
            yield Row(line, joined)


def _unwrap(cell: str) -> str:
    cell = cell.strip()
    if cell[:1] in ("=", '"', "'") and (wrapped := _WRAPPED.fullmatch(cell)):
        return wrapped[wrapped.lastindex or 0].strip()
    return cell


def _is_comment(text: str) -> bool:
    return text.lstrip().startswith(("#", "//")) and not text.startswith(("#N/A", "#REF!", "#DIV/0!", "#VALUE!"))


def _unquoted(lines: list[str]) -> list[str]:
    """A spreadsheet that took each line for one cell has saved it as one, in quotes."""
    head = [_QUOTED_LINE.fullmatch(line) for line in lines[:HEAD_ROWS] if line.strip()]
    if len(head) < 2 or not all(found and '""' in found[1] for found in head):
        return lines
    return [found[1].replace('""', '"') if (found := _QUOTED_LINE.fullmatch(line)) else line for line in lines]


def _split(lines: Iterable[str], separator: str) -> Iterator[tuple[int, list[str]]]:
    plain = (line.replace('"', "") if _is_comment(line) else line for line in lines)
    reader = csv.reader((f"{line}\n" for line in plain), delimiter=separator or _JOINT, skipinitialspace=True)
    first_line = 1
    for cells in reader:
        yield first_line, cells
        first_line = reader.line_num + 1


def _choose_separator(lines: list[str], column: str | None, source: Source) -> str:
    """The one that splits the known column's header line most, or else the rows most evenly. Empty for none."""
    by_name, by_shape = {}, {}
    for separator in (*_SEPARATORS, ""):
        try:
            rows = [Row(line, _JOINT.join(cells)) for line, cells in _split(lines, separator) if any(cells)]
        except csv.Error:
            continue
        if (start := header_by_name(rows, column)) is not None:
            by_name[separator] = len(rows[start].cells), not separator
        widths = [len(row.cells) for row in rows if not _is_comment(row.joined)]
        if widths and _are_split(widths) and (separator != source.decimal or '"' in "".join(lines)):
            is_decimal_comma = separator == "," and widths[-1] <= 2 and numbers.is_number(rows[-1].cell(0))
            by_shape[separator] = widths[0] > 1 or len(set(widths[1:])) > 1 or not is_decimal_comma
    if by_name:
        return max(by_name, key=by_name.__getitem__)
    return next((separator for separator, is_plausible in by_shape.items() if is_plausible), "")


def _are_split(widths: list[int]) -> bool:
    """In its second half, but for a few lines at the foot."""
    later = widths[len(widths) // 2 :]
    return sum(width < 2 for width in later) <= (len(later) - 1) // 4
