"""The public terms on which all microgrids trade."""

import math
from typing import ClassVar

import numpy as np
from msgspec import Struct

from agentnet.model.arrays import Vector
from agentnet.model.keys import Key
from agentnet.model.polyhedron import Polyhedron
from agentnet.model.programme import Programme

BEHAVIOURS = {"nash": (1, 1), "price-taking": (1, 0), "cooperative": (2, 0)}
"""The potential's market term is base · P + (slope / 2) (m P² + n Σ p²), with these m and n."""


class Market(Struct, frozen=True, omit_defaults=True):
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
    behaviour: str | None = None  # None is "nash"

    @property
    def total_curvature(self) -> float:
        return self.slope * BEHAVIOURS[self.behaviour or "nash"][0]

    @property
    def own_curvature(self) -> float:
        return self.slope * BEHAVIOURS[self.behaviour or "nash"][1]

    def as_seen(self, own: Vector, total: Vector) -> tuple[float, Vector]:
        """The curvature and the linear term of what a microgrid minimises, given the others' imports."""
        if self.behaviour == "price-taking":
            return 0.0, self.price(total)
        return 2 * self.slope, self.base_price + self.total_curvature * (total - own)

    @property
    def has_limits(self) -> bool:
        return bool(np.isfinite([self.total_import_max, self.total_export_max]).any())

    @property
    def couples_microgrids(self) -> bool:
        return bool(self.slope) or self.has_limits

    def total(self) -> Programme:
        """The total import's term of the potential."""
        region = Polyhedron.box(-self.total_export_max, self.total_import_max)
        return Programme(region, np.full(region.size, self.total_curvature), np.zeros(region.size))

    def congestion_price(self, total: Vector, markup: Vector, near: float) -> Vector:
        """The part of the mark-up that the slope does not explain, where the total import is `near` its limit."""
        beyond = markup - self.total_curvature * total
        room = np.where(beyond > 0, self.total_import_max - total, self.total_export_max + total)
        return np.where(room <= near, beyond, 0.0)

    def features(self) -> set[str]:
        limits = {key for key in ("total_import_max", "total_export_max") if np.isfinite(getattr(self, key)).any()}
        return limits | ({"behaviour"} if self.behaviour else set())

    def price(self, total_import: Vector) -> Vector:
        return self.base_price + self.slope * total_import
