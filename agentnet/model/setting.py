"""What everyone may know of a microgrid game, besides who plays."""

from msgspec import Struct

from agentnet.model.horizon import Horizon
from agentnet.model.market import Market
from agentnet.model.units import Units


class Setting(Struct, frozen=True):
    horizon: Horizon
    market: Market
    units: Units
