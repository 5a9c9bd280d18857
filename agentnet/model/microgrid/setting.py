"""What everyone may know of a microgrid game, besides who plays."""

from typing import ClassVar, Self

from msgspec import Struct

from agentnet.model.ledger import Outcome, Series
from agentnet.model.microgrid.assembly import microgrid_result
from agentnet.model.microgrid.horizon import Horizon
from agentnet.model.microgrid.market import Market
from agentnet.model.microgrid.result import Result
from agentnet.model.microgrid.units import Units
from agentnet.model.network.roster import Roster
from agentnet.model.result import RunSummary


class MicrogridSetting(Struct, frozen=True, tag=True):
    KIND: ClassVar[str] = "microgrid"

    horizon: Horizon
    market: Market
    units: Units

    @property
    def series_length(self) -> int:
        return self.horizon.slots

    @property
    def energy_unit(self) -> str:
        return self.units.energy

    def as_microgrids(self, place: str) -> Self:
        return self

    def features(self) -> set[str]:
        """The keys in use that not every method can take."""
        return self.market.features()

    def terms(self) -> dict[str, object]:
        """What all agents must have in common, by name."""
        keys = [*(key.name for key in self.market.KEYS), "behaviour"]
        return {"horizon": self.horizon, **{f"market {key}": getattr(self.market, key) for key in keys}}

    def net_import(self, live_series: Series) -> float | None:
        return self.horizon.hours * float(live_series["import"].sum()) if "import" in live_series else None

    def result(self, summary: RunSummary, outcome: Outcome, roster: Roster) -> Result:
        return microgrid_result(summary, outcome, roster, self.horizon, self.market, self.units)
