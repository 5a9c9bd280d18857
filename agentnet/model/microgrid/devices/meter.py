"""The agent of a microgrid that has no device."""

import numpy as np

from agentnet.model.arrays import Vector
from agentnet.model.microgrid.devices.base import Coefficients, DeviceLimits
from agentnet.model.microgrid.horizon import Horizon
from agentnet.model.polyhedron import Polyhedron
from agentnet.model.programme import Programme


class Meter(DeviceLimits, frozen=True, tag="meter"):
    """It has no power and no keys, and is in no result. It is there to act for the connection."""

    COST_KEYS = LIMIT_KEYS = ()

    def feasible_set(self, horizon: Horizon) -> Polyhedron:
        return Polyhedron.box(*self.power_range(horizon))

    def power_range(self, horizon: Horizon) -> tuple[Vector, Vector]:
        return np.zeros(horizon.slots), np.zeros(horizon.slots)

    def programme(self, coefficients: Coefficients, horizon: Horizon) -> Programme:
        return Programme(self.feasible_set(horizon), np.zeros(horizon.slots), np.zeros(horizon.slots))
