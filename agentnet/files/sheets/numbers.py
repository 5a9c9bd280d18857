"""Numbers as they are written around the world."""

import re
from collections.abc import Iterable

MARKS = (".", ",")
_LONGEST = 400
_TIDY = str.maketrans({"\u2212": "-", "\u2013": "-", "\u00a0": " ", "\u202f": " ", "\u2009": " ", "\u2019": "'"})


def _pattern(mark: str, grouping: str) -> re.Pattern[str]:
    whole = rf"[1-9]\d{{0,2}}(?P<group>[{grouping} '])\d{{3}}(?:(?P=group)\d{{3}})*|\d+"
    return re.compile(rf"[+-]?(?:(?:{whole})(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][+-]?\d+)?", re.ASCII)


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}


_SIGN = r"[$€£¥₹₩₽₺₪]|(?:US|AU|CA|NZ|A|C|R)\$|kr\.?|zł|Kč|EUR|USD|GBP|CHF|AUD|CAD|NOK|SEK|DKK|PLN|CZK|JPY|INR"
_CURRENCY = re.compile(rf"(?<![A-Za-z])(?:{_SIGN})(?![A-Za-z])")
_MONEY = re.compile(rf"([+-]?) ?(?:(?:{_SIGN}) ?([^A-Za-z]+)|([^A-Za-z]+?) ?(?:{_SIGN}))")
_OWED = re.compile(rf"(?:(?:{_SIGN}) ?)?\((.*[.,$€£¥].*)\)")


def currency_of(text: str) -> str:
    return found[0] if (found := _CURRENCY.search(text)) else ""


def read_number(text: str, mark: str) -> float | None:
    """The number, if `text` is one where `mark` is the decimal mark. Money may have its sign, and brackets if owed."""
    match = _PATTERNS[mark].fullmatch(text := text.translate(_TIDY)) if len(text) <= _LONGEST else None
    if not match:
        if len(text) > _LONGEST:
            return None
        if owed := _OWED.fullmatch(text):
            text = f"-{owed[1]}"
        if money := _MONEY.fullmatch(text):
            text = money[1] + (money[2] or money[3])
        if not (match := _PATTERNS[mark].fullmatch(text) if owed or money else None):
            return None
    digits = match[0].replace(match["group"], "") if match["group"] else match[0]
    return float(digits.replace(mark, "."))


def is_number(text: str) -> bool:
    return any(read_number(text, mark) is not None for mark in MARKS)


def is_ambiguous(text: str) -> bool:
    """Like 1.234, which may be a little over one or over a thousand."""
    with_point, with_comma = (read_number(text, mark) for mark in MARKS)
    return with_point is not None and with_comma is not None and with_point != with_comma


def witnesses(cells: Iterable[tuple[int, str]]) -> dict[str, tuple[int, str]]:
    """For each decimal mark, the first cell that can be read only with it, and its line."""
    found: dict[str, tuple[int, str]] = {}
    for line, text in cells:
        if len(marks := [mark for mark in MARKS if read_number(text, mark) is not None]) == 1:
            found.setdefault(marks[0], (line, text))
    return found
