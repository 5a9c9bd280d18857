"""Checked reading of TOML tables, which gathers every problem before it gives up."""

import math
import os
import tomllib
import unicodedata
from collections import Counter
from collections.abc import Collection, Iterable
from pathlib import Path
from typing import Any

import numpy as np

from agentnet.errors import InputError, suggestion
from agentnet.files.text import UNKNOWN_LETTER, read_text
from agentnet.model.keys import Key

MAX_TOML_BYTES = 32 * 2**20
MAX_MAGNITUDE = 1e30
MAX_AGENTS = 2_000
MAX_NAME_LENGTH = 64
_YES, _NO = ("true", "yes", "1", "1.0"), ("false", "no", "0", "0.0")


def read_toml(path: Path) -> dict[str, Any]:
    text = read_text(path, MAX_TOML_BYTES).replace("\xa0", " ")  # as text copied from a web page has
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        remedy = 'Put text in straight "quotes", write numbers like 1234.5, and write paths with /.'
        if UNKNOWN_LETTER in text:
            remedy = f"Save it as UTF-8, which it is not. {remedy}"
        raise InputError(f"{path}: is not valid TOML: {error}. {remedy}") from None


class Table:
    """One table of a document. A bad value is noted in `problems`, and reading goes on with a stand-in."""

    def __init__(self, content: dict[str, Any], place: str, problems: list[str] | None = None) -> None:
        self.content = content
        self.place = place
        self.problems = [] if problems is None else problems
        self._known: dict[str, None] = {}

    def complain(self, problem: str) -> None:
        self.problems.append(f"{self.place}: {problem}")

    def get(self, key: str, default: Any = None) -> Any:
        self._known[key] = None
        return self.content.get(key, default)

    def refuse_unknown_keys(self) -> None:
        """Call last: a key is known once it has been asked for."""
        for key in self.content:
            if key not in self._known:
                self.complain(f'unknown key "{key}". {suggestion(key, self._known, 20)}')

    def raise_problems(self) -> None:
        if self.problems:
            raise InputError(*dict.fromkeys(self.problems))

    def require_format(self, newest: int) -> None:
        version = self.get("format", 1)
        if type(version) is not int or not 1 <= version <= newest:
            raise InputError(
                f"{self.place}: format = {version!r} is not known to this version, which reads up to {newest}. "
                f"Write format = {newest}, without quotes, or upgrade agentnet."
            )

    def table(self, key: str) -> "Table":
        content = self.get(key, {})
        if not isinstance(content, dict):
            self.complain(f"{key} must be a table. Write its keys under the line [{key}].")
            content = {}
        return Table(content, f"{self.place}, [{key}]", self.problems)

    def named_tables(self, key: str, header: str) -> list["Table"]:
        contents = self.get(key, [])
        if not isinstance(contents, list) or not all(isinstance(content, dict) for content in contents):
            self.complain(f"{key} must be a list of tables. Start each with the line [[{header}]].")
            return []
        labels = [f'"{content["name"]}"' if "name" in content else n for n, content in enumerate(contents, 1)]
        return [
            Table(content, f"{self.place}, {key} {label}", self.problems)
            for content, label in zip(contents, labels, strict=True)
        ]

    def name(self, key: str = "name") -> str:
        """A name that is safe in agents' addresses, terminals and spreadsheets."""
        name = self.get(key)
        if not isinstance(name, str) or not name.strip():
            self.complain(f'{key} is missing or is not text. Add a line like {key} = "north".')
            return f"unnamed {len(self.problems)}"
        if len(name) > MAX_NAME_LENGTH:
            self.complain(f"{key} is longer than {MAX_NAME_LENGTH} characters. Shorten it.")
        elif "/" in name or any(unicodedata.category(letter) in ("Cc", "Zl", "Zp") for letter in name):
            self.complain(f'{key} {name!r} holds "/" or a control character. Remove it.')
        elif UNKNOWN_LETTER in name:
            self.complain(f'{key} "{name}" is in an unknown code page. Save the file as UTF-8, or give its encoding.')
        elif name != name.strip():
            self.complain(f"{key} {name!r} starts or ends with a space. Remove it.")
        elif name[0] in "=+-@":
            self.complain(f"{key} starts with {name[0]}, which spreadsheets run as a formula. Start with a letter.")
        return unicodedata.normalize("NFC", name).replace("\xa0", " ")

    def text(self, key: str, example: str, default: str | None = None) -> str:
        value = self.get(key, default)
        if isinstance(value, str) and (value or default == "") and "\0" not in value:
            return value
        self.complain(f'{key} is {"missing" if value is None else "not text"}. Write it like {key} = "{example}".')
        return example

    def texts(self, key: str, example: str) -> list[str]:
        value = self.get(key, [])
        if isinstance(value, list) and all(isinstance(entry, str) and "\0" not in entry for entry in value):
            return value
        self.complain(f'{key} is not a list of texts. Write it like {key} = ["{example}"].')
        return []

    def choice(self, key: str, choices: Collection[str], default: str) -> str:
        value = self.get(key, default)
        if isinstance(value, str) and value in choices:
            return value
        self.complain(f"{key} = {value!r} is not known. {suggestion(str(value), choices)}")
        return default

    def optional_choice(self, key: str, choices: Collection[str]) -> str:
        """Empty if the key is not given."""
        return "" if self.get(key) is None else self.choice(key, choices, "")

    def flag(self, key: str) -> bool:
        """A table of devices has text or a number where TOML has true or false."""
        value = self.get(key, False)
        if (word := str(value).strip().lower()) not in (*_YES, *_NO):
            self.complain(f"{key} is {repr(value)[:40]}. Write true or false, without quotes.")
        return word in _YES

    def path(self, key: str, example: str, folder: Path) -> Path:
        if not (text := self.text(key, example)).replace("\xa0", " ").isprintable():
            self.complain(f"{key} = {text!r} holds a control character, as a \\ in quotes makes. Write paths with /.")
        return folder / os.path.expanduser(text.replace("\\", "/"))  # noqa: PTH111 - it never raises

    def columns(self, key: str) -> list[str | int]:
        """Headers, or column numbers. One need not be in a list."""
        given = self.get(key, [])
        columns = given if isinstance(given, list) else [given]
        if all(type(column) in (str, int) and column != "" for column in columns):
            return columns
        self.complain(f"{key} is no column. Give its header in quotes, or its number from 1.")
        return []

    def refuse_repeats(self, what: str, names: Iterable[str]) -> None:
        for name, count in Counter(names).items():
            if count > 1:
                self.complain(f'more than one {what} is named "{name}". Give each its own name.')

    def integer(self, key: str, least: int, most: int, default: int | None = None) -> int:
        value = self.get(key, default)
        if _is_number(value) and least <= value <= most and value == int(value):
            return int(value)
        found = "is missing" if value is None else f"is {value!r}"
        self.complain(f"{key} {found}. Give a whole number from {least} to {most}.")
        return least

    def number(self, key: Key) -> float:
        return self.checked(key, self.get(key.name, key.default), key.name)

    def checked(self, key: Key, value: Any, label: str) -> float:
        if value is None:
            self.complain(f"{label} is missing. Add it: {key.meaning.lower()}, in {key.unit}.")
        elif not _is_number(value):
            self.complain(f"{label} is {repr(value)[:40]}, not a number. Write it like 1234.5, without quotes.")
        elif not abs(value) <= MAX_MAGNITUDE and value != key.default:
            self.complain(f"{label} is {str(value)[:40]}. Give a finite number, of size {MAX_MAGNITUDE:g} at most.")
        elif value < key.least or value > key.most or (key.positive and value <= 0):
            lowest = "above 0" if key.positive else f"at least {key.least:g}"
            highest = f" and at most {key.most:g}" if key.most < math.inf else ""
            self.complain(f"{label} is {value:g}. It must be {lowest}{highest} ({key.meaning.lower()}).")
        else:
            return float(value) + 0.0  # one zero, so that equal terms have equal digests
        return math.nan


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float | np.integer | np.floating) and not isinstance(value, bool)
