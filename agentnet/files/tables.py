"""Checked reading of TOML tables, which gathers every problem before it gives up."""

import math
import tomllib
import unicodedata
from collections.abc import Collection, Iterable
from pathlib import Path
from typing import Any

import numpy as np

from agentnet.errors import InputError, suggestion
from agentnet.files.text import read_text
from agentnet.model.arrays import Vector
from agentnet.model.keys import Key

MAX_TOML_BYTES = 32 * 2**20
MAX_MAGNITUDE = 1e30
MAX_NAME_LENGTH = 64


def read_toml(path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(read_text(path, MAX_TOML_BYTES))
    except (ValueError, RecursionError) as error:
        raise InputError(
            f'{path}: is not valid TOML: {error}. Put text in straight "quotes", and write numbers like 1234.5.'
        ) from None


class Table:
    """One table of a document. A bad value is noted in `problems`, and reading goes on with a stand-in."""

    def __init__(self, content: dict[str, Any], place: str, problems: list[str] | None = None) -> None:
        self.content = content
        self.place = place
        self.problems = [] if problems is None else problems
        self._known: list[str] = []

    def complain(self, problem: str) -> None:
        self.problems.append(f"{self.place}: {problem}")

    def get(self, key: str, default: Any = None) -> Any:
        self._known.append(key)
        return self.content.get(key, default)

    def refuse_unknown_keys(self) -> None:
        """Call last: a key is known once it has been asked for."""
        for key in self.content:
            if key not in self._known:
                self.complain(f'unknown key "{key}". {suggestion(key, self._known, 20)}')

    def raise_problems(self) -> None:
        if self.problems:
            raise InputError(*self.problems)

    def require_format(self, newest: int) -> None:
        version = self.get("format", 1)
        if type(version) is not int or not 1 <= version <= newest:
            raise InputError(
                f"{self.place}: format = {version!r} is not known to this version, which reads up to {newest}. "
                "Correct it, or upgrade agentnet."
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
        elif name != name.strip():
            self.complain(f"{key} {name!r} starts or ends with a space. Remove it.")
        elif name[0] in "=+-@":
            self.complain(f"{key} starts with {name[0]}, which spreadsheets run as a formula. Start with a letter.")
        return name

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

    def integer(self, key: str, least: int, most: int, default: int | None = None) -> int:
        value = self.get(key, default)
        if _is_number(value) and least <= value <= most and value == int(value):
            return int(value)
        found = "is missing" if value is None else f"is {value!r}"
        self.complain(f"{key} {found}. Give a whole number from {least} to {most}.")
        return least

    def values(self, keys: Iterable[Key], slots: int) -> dict[str, Any]:
        return {key.name: self.series(key, slots) if key.series else self.number(key) for key in keys}

    def number(self, key: Key) -> float:
        return self._checked(key, self.get(key.name, key.default), key.name)

    def series(self, key: Key, slots: int) -> Vector:
        value = self.get(key.name, key.default)
        if not isinstance(value, list):
            return np.full(slots, self._checked(key, value, key.name))
        if len(value) != slots:
            self.complain(f"{key.name} has {len(value)} values for {slots} slots. Give one for each, or one number.")
            return np.full(slots, math.nan)
        values = np.full(slots, math.nan)
        for slot, entry in enumerate(value):
            values[slot] = self._checked(key, entry, f"{key.name} in slot {slot + 1}")
            if math.isnan(values[slot]):
                break
        return values

    def _checked(self, key: Key, value: Any, label: str) -> float:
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
    return isinstance(value, int | float) and not isinstance(value, bool)
