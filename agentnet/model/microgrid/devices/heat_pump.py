"""A heat pump, with a tank or a building's mass for its store."""

from dataclasses import replace

import numpy as np

from agentnet.model.arrays import Matrix, Vector
from agentnet.model.keys import Amount, Key, amount_key, by_slot
from agentnet.model.microgrid.devices.base import Coefficients
from agentnet.model.microgrid.devices.store import FINAL_VALUE, STORE_KEYS, Store
from agentnet.model.microgrid.horizon import Horizon
from agentnet.model.programme import Programme


class HeatPump(Store, frozen=True, tag="heat_pump"):
    """Drawing x, it stores the heat cop · x − heat_demand. Its power is −x."""

    SIGNS, PLURAL, COLOUR = (-1.0,), "heat pumps", "#d97b7b"
    COST_KEYS = (FINAL_VALUE,)
    LIMIT_KEYS = (
        amount_key("max", "power", "Most power drawn", least=0),
        Key("cop", "heat/power", "Heat made for each unit drawn", series=True, positive=True, compact=True),
        amount_key("heat_demand", "power", "Heat that is taken from the store", least=0),
        Key("capacity", "energy", "Most stored heat", 0.0, least=0),
        Key("initial_energy", "energy", "Stored heat before the first slot", 0.0, least=0),
        *STORE_KEYS,
    )

    max: Amount
    cop: Amount
    heat_demand: Amount
    capacity: float
    initial_energy: float
    min_energy: Amount
    final_tolerance: float
    retention: float
    max_energy: Amount | None = None
    final_energy: float | None = None

    def gains(self, horizon: Horizon) -> Matrix:
        return by_slot(self.cop, horizon.slots)[None]

    def ratings(self, horizon: Horizon) -> Matrix:
        return by_slot(self.max, horizon.slots)[None]

    def drain(self, horizon: Horizon) -> Vector:
        return by_slot(self.heat_demand, horizon.slots)

    def rating_keys(self) -> tuple[str, ...]:
        return ("max",)

    def power_range(self, horizon: Horizon) -> tuple[Vector, Vector]:
        return -by_slot(self.max, horizon.slots), np.zeros(horizon.slots)

    def programme(self, coefficients: Coefficients, horizon: Horizon) -> Programme:
        region = self.feasible_set(horizon)
        free = Programme(region, np.zeros(region.size), np.zeros(region.size), signs=self.SIGNS)
        return self.with_final_value(free, coefficients, horizon)

    def habit(self, programme: Programme, horizon: Horizon) -> Programme:
        """A thermostat holds the store where it began."""
        curvature = np.repeat([0.0, 1.0], horizon.slots)
        return replace(programme, curvature=curvature, linear=-curvature * self.initial_energy / horizon.hours)
