"""The numbers and series of a scenario's tables."""

import math
from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from agentnet.errors import InputError
from agentnet.files.cost_points import read_cost_points
from agentnet.files.series_file import SeriesFiles
from agentnet.files.sheets.numbers import is_number
from agentnet.files.tables import Table
from agentnet.model.arrays import Vector
from agentnet.model.keys import FLAG, POINTS, Key, as_amount
from agentnet.model.microgrid.horizon import Horizon


class Provenance(NamedTuple):
    owner: str
    key: Key
    origin: str
    values: Vector
    account: tuple[str, ...] = ()


class Slots(list[float]):
    """A series that was made for this very horizon, and not written by the user."""


class ValueReader:
    """Files are found from `folder`. `provenance` gathers where each series came from."""

    def __init__(self, folder: Path, horizon: Horizon) -> None:
        self.folder, self.horizon = folder, horizon
        self.provenance: list[Provenance] = []
        self._account: tuple[str, ...] = ()
        self._files = SeriesFiles(folder, horizon)

    def read(self, table: Table, keys: Iterable[Key], owner: str) -> dict[str, Any]:
        return {key.name: self._value(table, key, owner) for key in keys}

    def _value(self, table: Table, key: Key, owner: str) -> Any:
        if key.unless_given and table.get(key.name) is None:
            return None
        if key.unit == FLAG:
            return table.flag(key.name) or None
        if key.unit == POINTS:
            return read_cost_points(table, key.name)
        if not key.series:
            return table.number(key)
        values = self._series(table, key, owner)
        return as_amount(values) if key.compact else values

    def _series(self, table: Table, key: Key, owner: str) -> Vector:
        given, slots, origin = table.get(key.name, key.default), self.horizon.slots, "a list"
        values = np.full(slots, math.nan)
        if isinstance(given, np.ndarray | tuple):
            given = list(given)
        if is_file := isinstance(given, dict):
            given, origin = self.from_file(table, key, given)
            if not origin:
                return values
        elif isinstance(given, list) and not isinstance(given, Slots):
            given = self.from_list(table, key, given)
        if isinstance(given, str) and not is_number(given):
            table.complain(
                f'{key.name} is text. For a file, write {key.name} = {{ file = "load.csv", column = "kW" }}.'
            )
        elif not isinstance(given, list):
            values[:], origin = table.checked(key, given, key.name), "one number" if key.name == "demand" else ""
        elif len(given) != slots:
            table.complain(f"{key.name} has {len(given)} values for {slots} slots. Give one for each, or one number.")
        else:
            source = "" if origin == "a list" else f" (from {origin})"
            for slot, entry in enumerate(given):
                values[slot] = table.checked(key, entry, f"{key.name} in slot {slot + 1}{source}")
                if math.isnan(values[slot]):
                    break
        if origin:
            self.provenance.append(Provenance(owner, key, origin, values, self._account if is_file else ()))
        return values

    def from_list(self, table: Table, key: Key, given: list[Any]) -> list[Any]:
        """Here a list is the horizon's as it stands. A roll cuts it."""
        return given

    def from_file(self, table: Table, key: Key, content: dict[str, Any]) -> tuple[list[float], str]:
        own = Table(content, f"{table.place}, {key.name}", table.problems)
        try:
            with np.errstate(all="ignore"):  # what overflows is refused by the key's own check
                found = self._files.read(own, is_power=key.unit == "power")
        except InputError as error:
            own.complain(str(error))
            return [], ""
        self._account = found.account if found else ()
        return (found.values.tolist(), found.origin) if found else ([], "")
