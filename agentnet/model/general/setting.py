"""What everyone may know of a general game, besides who plays."""

from typing import ClassVar, NoReturn, TypeAlias

from msgspec import Struct

from agentnet.errors import InputError
from agentnet.model.general.result import GameResult, game_result
from agentnet.model.general.shared import SharedConstraints
from agentnet.model.ledger import Outcome, Series
from agentnet.model.microgrid.units import Units
from agentnet.model.network.roster import Roster
from agentnet.model.result import RunSummary

Layout: TypeAlias = tuple[tuple[str, int], ...]


class GeneralSetting(Struct, frozen=True, tag=True, omit_defaults=True):
    """`layout` has each cluster's name and dimension, in the order of the joint strategy."""

    KIND: ClassVar[str] = "general"

    layout: Layout
    shared: SharedConstraints | None = None

    @property
    def series_length(self) -> int:
        return sum(size for _, size in self.layout)

    @property
    def energy_unit(self) -> str:
        return ""

    @property
    def units(self) -> Units:
        return Units()

    def as_microgrids(self, place: str) -> NoReturn:
        raise InputError(
            f"{place}: describes a microgrid, but its public file is of a general game. Name the right one."
        )

    def features(self) -> set[str]:
        return {"[shared]"} if self.shared else set()

    def terms(self) -> dict[str, object]:
        terms: dict[str, object] = {"the clusters' order and dimensions": self.layout}
        return terms | ({"the shared constraints": self.shared} if self.shared else {})

    def net_import(self, live_series: Series) -> None:
        """It has no market."""

    def result(self, summary: RunSummary, outcome: Outcome, roster: Roster) -> GameResult:
        return game_result(summary, outcome, roster)
