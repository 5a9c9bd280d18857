"""A table in a file: where its header is, and which rows belong to it."""

import copy
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from itertools import islice, pairwise

from agentnet.errors import InputError, suggestion
from agentnet.files.sheets import numbers
from agentnet.files.sheets.rows import HEAD_ROWS, JSON, Row, Source, header_by_name, read_rows
from agentnet.files.sheets.stamps import read_stamps
from agentnet.files.text import UNKNOWN_LETTER, folded

Where = Mapping[str, Sequence[str]]


class Sheet:
    """`header` is empty if the file has none. `rows` are those below it that are not blank or comments.

    `records` are all of the file's rows, and `preamble` those above the header.
    """

    def __init__(self, source: Source, known_column: str | None, other_words: Iterable[str] = ()) -> None:
        self.source, self.path = source, source.path
        self.records, self.separator = read_rows(source, known_column, other_words)
        rows, heads = self.records, _later_headers(self.records)
        searched = sorted({*range(min(len(rows), HEAD_ROWS)), *heads[:HEAD_ROWS]})
        if self.separator == JSON:
            start = sum(row.line == 0 for row in rows) - 1
        elif (named := header_by_name([rows[place] for place in searched], known_column)) is not None:
            start = searched[named]
        else:
            start = _header_by_shape(rows[:HEAD_ROWS])
            start = heads[0] if heads and heads[0] == start + 2 else start  # one row of settings is no table
        self.preamble, self.header = rows[: max(start, 0)][:HEAD_ROWS], rows[start].cells if start >= 0 else []
        if self.header:
            self.header[0] = self.header[0].removeprefix("#").strip()
        repeat = rows[start].joined if not all(map(numbers.is_number, self.header)) else None
        end = next((place for place in heads if place > start + 2 and rows[place].joined != repeat), len(rows))
        self.comments = [row for row in rows[start + 1 : end] if row.is_comment]
        self.rows = [row for row in rows[start + 1 : end] if row.joined != repeat and not row.is_comment]
        if self.separator == "\t" and _is_padded(self.header, self.rows[:20]):
            self.header = list(filter(None, self.header))
            self.rows = [
                Row.of(
                    row.line, cells if len(cells := list(filter(None, row.cells))) == len(self.header) else cells[:1]
                )
                for row in self.rows
            ]
        self._widths = Counter(len(row.cells) for row in self.rows[:HEAD_ROWS])

    def with_rows(self, rows: list[Row], header: list[str] | None = None) -> "Sheet":
        other = copy.copy(self)
        other.rows, other.header = rows, self.header if header is None else header
        return other

    def only(self, where: Where) -> "Sheet":
        """With the rows that have one of the given values under each of these headers. It must have some."""
        if not self.rows:
            raise InputError(f"{self.path}: has no rows of data. Check that the export is complete.")
        rows = self.rows
        for title, values in where.items():
            column = self.find(int(title) if title.isdecimal() and not self.matches(title) else title, "where")
            cells = [row.cell(column) for row in rows]
            spelt = {cell: _as_label(cell) for cell in dict.fromkeys(cells)}
            for missing in (value for value in values if _as_label(value) not in spelt.values()):
                remedy = suggestion(missing, islice(filter(None, spelt), 1000)) if any(spelt) else "It is empty."
                remedy += self._encoding_hint(spelt)
                raise self.error(None, f'no row has "{missing}" under {self.title(column)}. {remedy}')
            wanted = set(map(_as_label, values))
            rows = [row for row, cell in zip(rows, cells, strict=True) if spelt[cell] in wanted]
        return self.with_rows(rows) if where else self

    @property
    def width(self) -> int:
        return len(self.header) or self._widths.most_common(1)[0][0]

    def title(self, column: int) -> str:
        return f'"{self.header[column]}"' if self.header and self.header[column] else f"column {column + 1}"

    def place(self, line: int) -> str:
        return f"{'record' if self.separator == JSON else 'line'} {line}"

    def error(self, line: int | None, problem: str) -> InputError:
        return InputError(f"{self.path}, {self.place(line)}: {problem}" if line else f"{self.path}: {problem}")

    def matches(self, name: str) -> list[int]:
        found = [column for column, title in enumerate(self.header) if folded(title) == folded(name)]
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
            legible = [title for title in titles if UNKNOWN_LETTER not in title]
            by_number = "where = { 1 = ... }" if key == "where" else f"{key} = {self.width}"
            remedy = suggestion(name, legible) if legible else f"Count the columns instead, like {by_number}."
            raise self.error(None, f'has no column "{name}". {remedy}{self._encoding_hint(titles)}')
        return found[0]

    def require_aligned(self, rows: Iterable[Row]) -> None:
        """A remark may stand beside the table, as long as it has pushed no cell out of its column."""
        width, usual = self.width, None
        for row in (row for row in rows if any(row.cells[width:])):
            usual = usual or self._numeric_columns()
            cells, beyond = row.cells, row.cells[width:]
            is_in_place = all(
                not cell or numbers.is_number(cell) in kinds for cell, kinds in zip(cells, usual, strict=False)
            )
            if (
                not is_in_place
                or numbers.is_number(beyond[0])
                or (len(beyond) > 1 and not beyond[0] and numbers.is_number(beyond[1]))
            ):
                cause = "Put quotes round cells that hold the separator, such as a decimal comma."
                raise self.error(row.line, f"has more cells than the table has columns ({width}). {cause}")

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
        if self.separator in (",", JSON) and not any("," in text for _, text in cells):
            return "."  # whoever groups thousands with points does not separate cells with commas
        raise self.error(
            doubtful[0],
            f"{doubtful[1]} is ambiguous: its mark may be a decimal or a thousands mark. "
            'Add decimal = "." or decimal = ",".',
        )

    def _numeric_columns(self) -> list[set[bool]]:
        """For each column, whether its cells are numbers, in the rows that fit. One that is empty there takes text."""
        fitting = [cells for row in self.rows[:HEAD_ROWS] if not any((cells := row.cells)[self.width :])]
        found = ({numbers.is_number(own[c]) for own in fitting if c < len(own) and own[c]} for c in range(self.width))
        return [kinds or ({False} if fitting else set()) for kinds in found]

    def _encoding_hint(self, texts: Iterable[str]) -> str:
        is_legacy = any(UNKNOWN_LETTER in text for text in texts)
        return (
            ' Some of its text is in an unknown code page. To see that, give its encoding, like "cp1251".' * is_legacy
        )


def _as_label(text: str) -> str:
    """1001 and 1001.0 are the same."""
    return folded(text).removesuffix(".0")


def _later_headers(rows: Sequence[Row]) -> list[int]:
    """Where a table starts below another: words alone, after a break or a row of settings, over numbers."""

    def is_header(place: int) -> bool:
        cells, under = list(filter(None, rows[place].cells)), rows[place + 1 : place + 3]
        if len(cells) < 2 or rows[place].is_comment or any(numbers.is_number(c) or read_stamps(c) for c in cells):
            return False
        return any(numbers.is_number(cell) for row in under for cell in row.cells)

    def follows_a_break(above: Row, row: Row) -> bool:
        return row.line > above.line + 1 + above.joined.count("\n") or (above.is_title and not row.is_title)

    widths = [len(row.cells) for row in rows[:5]]
    follows_settings = len(widths) == 5 and min(widths[:2]) > widths[2] == widths[3] == widths[4]
    starts = (n for n, pair in enumerate(pairwise(rows), 1) if follows_a_break(*pair) or (n == 2 and follows_settings))
    return list(filter(is_header, starts))


def _is_padded(header: list[str], rows: Sequence[Row]) -> bool:
    """Whether tabs were added to line the text up, so that titles and values stand in different columns."""
    titled = [column for column, title in enumerate(header) if title]
    filled = [[column for column, cell in enumerate(row.cells) if cell] for row in rows if not row.is_title]
    has_padding = bool(titled) and titled[-1] - titled[0] >= len(titled)
    fit = all(len(own) == len(titled) and own[0] == titled[0] for own in filled) if has_padding else False
    return fit and any(own != titled for own in filled)


def _header_by_shape(rows: Sequence[Row]) -> int:
    """The last row without a number before the first full row with one, or −1."""
    widths = Counter(len(row.cells) for row in islice(rows, len(rows) // 2, None))
    width = widths.most_common(1)[0][0] if widths else 0
    for place, row in enumerate(rows):
        if len(row.cells) >= width and any(map(numbers.is_number, row.cells)) and not row.is_comment:
            is_header = place and not any(map(numbers.is_number, rows[place - 1].cells))
            return place - 1 if is_header and len(rows[place - 1].cells) >= width else -1
    return 0 if rows else -1
