"""A dispatchable generator."""

import math
from collections.abc import Iterator, Mapping

import numpy as np
from scipy import sparse

from agentnet.model.arrays import Vector, largest
from agentnet.model.keys import Key
from agentnet.model.microgrid.devices.base import DeviceLimits, quadratic_cost_keys, with_quadratic_cost
from agentnet.model.microgrid.horizon import Horizon
from agentnet.model.polyhedron import Polyhedron
from agentnet.model.programme import Programme


class Generator(DeviceLimits, frozen=True, tag="generator"):
    """Output g costs a g² + b g + c an hour, with min ≤ g ≤ max and −ramp_down ≤ (g_t − g_(t−1)) / Δ ≤ ramp_up."""

    COST_KEYS = quadratic_cost_keys("the output")
    LIMIT_KEYS = (
        Key("min", "power", "Least output", 0.0, series=True),
        Key("max", "power", "Most output", series=True),
        Key("ramp_up", "power/hour", "Fastest rise between consecutive slots", math.inf, least=0),
        Key("ramp_down", "power/hour", "Fastest fall between consecutive slots", math.inf, least=0),
    )

    min: Vector
    max: Vector
    ramp_up: float
    ramp_down: float

    def feasible_set(self, horizon: Horizon) -> Polyhedron:
        box = Polyhedron.box(self.min, self.max)
        rise, fall = self.ramp_up * horizon.hours, self.ramp_down * horizon.hours
        can_bind = (self.max[1:] - self.min[:-1] > rise) | (self.max[:-1] - self.min[1:] > fall)
        if not can_bind.any():
            return box
        steps = horizon.slots - 1
        change = sparse.diags([-1.0, 1.0], [0, 1], shape=(steps, horizon.slots))
        return box.with_rows(change, np.full(steps, -fall), np.full(steps, rise))

    def power_range(self, horizon: Horizon) -> tuple[Vector, Vector]:
        return self.min, self.max

    def programme(self, coefficients: Mapping[str, float], horizon: Horizon) -> Programme:
        return with_quadratic_cost(self.feasible_set(horizon), self.SIGNS, coefficients)

    def contradictions(self) -> Iterator[str]:
        for slot in np.flatnonzero(self.min > self.max)[:1]:
            yield f"min ({self.min[slot]:g}) is above max ({self.max[slot]:g}) in slot {slot + 1}. Lower min."

    def impossibility(self, horizon: Horizon) -> str | None:
        least, most = self.min[0], self.max[0]
        for slot in range(1, horizon.slots):
            least, most = least - self.ramp_down * horizon.hours, most + self.ramp_up * horizon.hours
            for key, bound, miss in (
                ("ramp_up", "min", self.min[slot] - most),
                ("ramp_down", "max", least - self.max[slot]),
            ):
                if miss > 1e-9 * largest(self.max):
                    return f"its {key} leaves it {miss:g} from its {bound} in {horizon.slot_name(slot)}. Raise {key}."
            least, most = max(least, self.min[slot]), min(most, self.max[slot])
        return None

    def binding_keys(self, multipliers: Vector, horizon: Horizon) -> list[str]:
        return ["ramp_up"] * bool((multipliers > 1e-6).any()) + ["ramp_down"] * bool((multipliers < -1e-6).any())
