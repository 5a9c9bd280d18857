"""What everyone may know of a microgrid game, besides who plays."""

from msgspec import Struct

from agentnet.model.microgrid.horizon import Horizon
from agentnet.model.microgrid.market import Market
from agentnet.model.microgrid.units import Units


class Setting(Struct, frozen=True):
    horizon: Horizon
    market: Market
    units: Units
