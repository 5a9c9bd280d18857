"""Series under a timetable, where the horizon moves and the files stay."""

from pathlib import Path
from typing import Any

from agentnet.errors import InputError
from agentnet.files.tables import Table
from agentnet.files.values import ValueReader
from agentnet.model.keys import Key
from agentnet.model.ledger import Series
from agentnet.model.microgrid.horizon import Horizon
from agentnet.model.microgrid.timetable import Timetable


class DailyReader(ValueReader):
    """A list is one day's, and comes again each day by the clock."""

    def __init__(self, folder: Path, horizon: Horizon, timetable: Timetable) -> None:
        super().__init__(folder, horizon)
        self._day_starts = timetable.day_starts

    def from_list(self, table: Table, key: Key, given: list[Any]) -> list[Any]:
        if len(given) == self.horizon.slots_in_a_day:
            return [given[slot] for slot in self.horizon.slots_of_day(self._day_starts)]
        table.complain(
            f"{key.name} has {len(given)} values. Under a timetable, give one day's {self.horizon.slots_in_a_day}, "
            f"from {self._day_starts:%H:%M} on, or one number, or a file."
        )
        return [1.0] * self.horizon.slots


class MarketReader(DailyReader):
    """Only the operator has the market's files. Owners get what is `announced` from them, or else a stand-in."""

    def __init__(self, folder: Path, horizon: Horizon, timetable: Timetable, announced: Series | None) -> None:
        super().__init__(folder, horizon, timetable)
        self._announced = announced
        self.keys_from_files: list[str] = []

    def from_file(self, table: Table, key: Key, content: dict[str, Any]) -> tuple[list[float], str]:
        self.keys_from_files.append(key.name)
        if self._announced is None:
            return super().from_file(table, key, content)
        if key.name in self._announced:
            if len(self._announced[key.name]) != self.horizon.slots:
                raise InputError("The coordinator's runs are of another length. Get a new copy of the public file.")
            return self._announced[key.name].tolist(), "the coordinator"
        return [key.default or 0.0] * self.horizon.slots, "a stand-in"
