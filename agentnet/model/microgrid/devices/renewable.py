"""Wind or sun: free to use, and possibly costly to curtail."""

import numpy as np

from agentnet.model.arrays import Vector
from agentnet.model.keys import Key
from agentnet.model.microgrid.devices.base import Coefficients, DeviceLimits, number
from agentnet.model.microgrid.horizon import Horizon
from agentnet.model.polyhedron import Polyhedron
from agentnet.model.programme import Programme


class Renewable(DeviceLimits, frozen=True, tag="renewable"):
    """Output 0 ≤ r ≤ available costs curtailment_cost · (available − r) an hour."""

    PLURAL, COLOUR = "renewables", "#7bbf7b"
    COST_KEYS = (Key("curtailment_cost", "money/energy", "Cost of energy that is available but not used", 0.0),)
    LIMIT_KEYS = (Key("available", "power", "Most output", series=True, least=0),)

    available: Vector

    def feasible_set(self, horizon: Horizon) -> Polyhedron:
        return Polyhedron.box(*self.power_range(horizon))

    def power_range(self, horizon: Horizon) -> tuple[Vector, Vector]:
        return np.zeros(horizon.slots), self.available

    def programme(self, coefficients: Coefficients, horizon: Horizon) -> Programme:
        rate, slots = number(coefficients, "curtailment_cost"), horizon.slots
        return Programme(
            self.feasible_set(horizon), np.zeros(slots), np.full(slots, -rate), rate * self.available.sum()
        )
