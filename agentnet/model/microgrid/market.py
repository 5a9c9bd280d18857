"""The public terms on which all microgrids trade."""

import math
from typing import ClassVar

import numpy as np
from msgspec import Struct

from agentnet.model.arrays import Vector
from agentnet.model.keys import Key
from agentnet.model.polyhedron import Polyhedron
from agentnet.model.programme import Programme


class Market(Struct, frozen=True):
    """price = base_price + slope · (total import of all microgrids), in each slot. That total may be limited."""

    KEYS: ClassVar[tuple[Key, ...]] = (
        Key("slope", "money/energy per power", "Rise of the price with the total import", 0.0, least=0),
        Key("base_price", "money/energy", "The price when the total import is zero", 0.0, series=True),
        Key("total_import_max", "power", "Most that all microgrids buy together", math.inf, series=True, least=0),
        Key("total_export_max", "power", "Most that all microgrids sell together", math.inf, series=True, least=0),
    )

    slope: float
    base_price: Vector
    total_import_max: Vector
    total_export_max: Vector

    @property
    def has_limits(self) -> bool:
        return bool(np.isfinite([self.total_import_max, self.total_export_max]).any())

    @property
    def couples_microgrids(self) -> bool:
        return bool(self.slope) or self.has_limits

    def total(self) -> Programme:
        """The total import's term of the potential."""
        region = Polyhedron.box(-self.total_export_max, self.total_import_max)
        return Programme(region, np.full(region.size, self.slope), np.zeros(region.size))

    def congestion_price(self, total: Vector, markup: Vector, near: float) -> Vector:
        """The part of the mark-up that the slope does not explain, where the total import is `near` its limit."""
        beyond = markup - self.slope * total
        room = np.where(beyond > 0, self.total_import_max - total, self.total_export_max + total)
        return np.where(room <= near, beyond, 0.0)

    def features(self) -> set[str]:
        return {key for key in ("total_import_max", "total_export_max") if np.isfinite(getattr(self, key)).any()}

    def price(self, total_import: Vector) -> Vector:
        return self.base_price + self.slope * total_import
