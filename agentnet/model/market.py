"""The public terms on which all microgrids trade."""

from typing import ClassVar

from msgspec import Struct

from agentnet.model.arrays import Vector
from agentnet.model.keys import Key


class Market(Struct, frozen=True):
    """price = base_price + slope · (total import of all microgrids), in each slot."""

    KEYS: ClassVar[tuple[Key, ...]] = (
        Key("slope", "money/energy per power", "Rise of the price with the total import", 0.0, least=0),
        Key("base_price", "money/energy", "The price when the total import is zero", 0.0, series=True),
    )

    slope: float
    base_price: Vector

    def price(self, total_import: Vector) -> Vector:
        return self.base_price + self.slope * total_import
