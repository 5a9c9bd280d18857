"""A microgrid's constraints: everything that its devices may know of each other."""

import math
from typing import ClassVar

import numpy as np
from msgspec import Struct
from scipy import sparse

from agentnet.model.arrays import Vector, largest
from agentnet.model.keys import Key
from agentnet.model.microgrid.devices import Device
from agentnet.model.microgrid.horizon import Horizon
from agentnet.model.microgrid.market import Market
from agentnet.model.polyhedron import Polyhedron
from agentnet.model.programme import Programme


class Microgrid(Struct, frozen=True):
    """import + Σ device power = demand in each slot, with −export_max ≤ import ≤ import_max.

    Its strategy is the import, followed by each device's decisions.
    """

    KEYS: ClassVar[tuple[Key, ...]] = (
        Key("demand", "power", "The load to be met", series=True),
        Key("import_max", "power", "Most power bought", math.inf, series=True, least=0),
        Key("export_max", "power", "Most power sold", math.inf, series=True, least=0),
    )

    name: str
    demand: Vector
    import_max: Vector
    export_max: Vector
    devices: tuple[Device, ...]

    @property
    def strategy_size(self) -> int:
        return len(self.demand) * (1 + sum(len(device.SIGNS) for device in self.devices))

    def decision_slices(self) -> dict[str, slice]:
        """Where each device's decisions lie in the strategy."""
        slots = start = len(self.demand)
        slices = {}
        for device in self.devices:
            slices[device.name] = slice(start, start + slots * len(device.SIGNS))
            start = slices[device.name].stop
        return slices

    def import_range(self, horizon: Horizon) -> tuple[Vector, Vector]:
        """Finite bounds on the import: its limits, narrowed to what the devices can balance."""
        least, most = np.sum([device.power_range(horizon) for device in self.devices], axis=0)
        return np.maximum(-self.export_max, self.demand - most), np.minimum(self.import_max, self.demand - least)

    def power_scale(self, horizon: Horizon) -> float:
        """A typical power: the peak demand, if there is any."""
        ratings = np.array([device.power_range(horizon) for device in self.devices])
        return largest(self.demand) or largest(ratings) or 1.0

    def error_scale(self, horizon: Horizon) -> float:
        """The power against which errors are judged. With no demand, ratings stand in, and may be far too high."""
        return largest(self.demand) or 1e-4 * self.power_scale(horizon)

    def connection(self, market: Market, horizon: Horizon) -> Programme:
        """The import's own term of the potential."""
        region = Polyhedron.box(-self.export_max, self.import_max)
        return Programme(region, np.full(horizon.slots, market.slope), market.base_price)

    def couples_slots(self, horizon: Horizon) -> bool:
        """Whether what any device does in one slot bears on another."""
        return not all(device.feasible_set(horizon).is_box for device in self.devices)

    def feasible_set(self, horizon: Horizon) -> Polyhedron:
        """All constraints. The last rows are the balance, one for each slot."""
        imports = Polyhedron.box(-self.export_max, self.import_max)
        apart = Polyhedron.product([imports, *(device.feasible_set(horizon) for device in self.devices)])
        signs = [1.0, *(sign for device in self.devices for sign in device.SIGNS)]
        slot_of = np.tile(np.arange(horizon.slots), len(signs))
        balance = sparse.csr_matrix(
            (np.repeat(signs, horizon.slots), (slot_of, apart.strategy)), shape=(horizon.slots, apart.size)
        )
        return apart.with_rows(balance, self.demand, self.demand)
