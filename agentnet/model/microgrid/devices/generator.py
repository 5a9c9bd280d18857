"""A dispatchable generator."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Self

import msgspec
import numpy as np
from scipy import sparse

from agentnet.model.arrays import Vector, largest
from agentnet.model.keys import POINTS, Key, amount_key
from agentnet.model.microgrid.devices.base import (
    BINDS,
    Coefficients,
    DeviceLimits,
    budgets,
    period_sums,
    with_quadratic_cost,
    within_budget,
)
from agentnet.model.microgrid.horizon import Horizon
from agentnet.model.polyhedron import Polyhedron
from agentnet.model.programme import Programme


class Generator(DeviceLimits, frozen=True, tag="generator"):
    """Output g costs a g² + b g + c an hour, and what a line through its cost_points gives.

    It keeps min ≤ g ≤ max, −ramp_down ≤ (g_t − g_(t−1)) / Δ ≤ ramp_up and Δ Σ g ≤ energy_max.
    """

    PLURAL, COLOUR = "generation", "#e0a458"
    COST_KEYS = (
        Key("a", "money/hour per power²", "Cost of the square of the output", 0.0, least=0),
        amount_key("b", "money/energy", "Cost of the output; 0 if left out beside cost_points"),
        Key("c", "money/hour", "Fixed cost", 0.0),
        Key("cost_points", POINTS, "A convex, piecewise linear cost, added to the rest", unless_given="none"),
    )
    LIMIT_KEYS = (
        Key("min", "power", "Least output", 0.0, series=True),
        Key("max", "power", "Most output", series=True),
        Key("ramp_up", "power/hour", "Fastest rise between consecutive slots", math.inf, least=0),
        Key("ramp_down", "power/hour", "Fastest fall between consecutive slots", math.inf, least=0),
        Key("initial_power", "power", "Output before the first slot, for its ramp", unless_given="any"),
        Key("energy_max", "energy", "Most output over the horizon, as from its fuel", least=0, unless_given="no limit"),
    )

    min: Vector
    max: Vector
    ramp_up: float
    ramp_down: float
    initial_power: float | None = None
    energy_max: float | None = None
    energy_so_far: float | None = None

    @property
    def has_budget(self) -> bool:
        return self.energy_max is not None

    def feasible_set(self, horizon: Horizon) -> Polyhedron:
        region = Polyhedron.box(*self.power_range(horizon))
        if self._has_ramp_rows(horizon):
            steps, rise, fall = horizon.slots - 1, self.ramp_up * horizon.hours, self.ramp_down * horizon.hours
            change = sparse.diags([-1.0, 1.0], [0, 1], shape=(steps, horizon.slots))
            region = region.with_rows(change, np.full(steps, -fall), np.full(steps, rise))
        if self.energy_max is not None:
            fuel = self._fuel(horizon) / horizon.hours
            region = region.with_rows(period_sums(horizon), np.full(len(fuel), -np.inf), fuel)
        return region

    def power_range(self, horizon: Horizon) -> tuple[Vector, Vector]:
        if self.initial_power is None:
            return self.min, self.max
        least, most = self.min.copy(), self.max.copy()
        reach = self.initial_power + horizon.hours * np.array([-self.ramp_down, self.ramp_up])
        least[0], most[0] = np.clip(reach, least[0], most[0])
        return least, most

    def reach(self, horizon: Horizon) -> tuple[Vector, Vector]:
        takes, gives = super().reach(horizon)
        return takes, gives if self.energy_max is None else np.minimum(gives, self.energy_max / horizon.hours)

    def lasting_range(self, horizon: Horizon) -> tuple[Vector, Vector]:
        """It ramps from its initial_power, and spreads its fuel evenly."""
        least, most = self.min, self.max
        if self.initial_power is not None:
            hours = horizon.hours * np.arange(1, horizon.slots + 1)
            least, most = np.clip(self.initial_power + np.outer([-self.ramp_down, self.ramp_up], hours), least, most)
        return least, most if self.energy_max is None else within_budget(least, most, self._fuel(horizon), horizon)

    def programme(self, coefficients: Coefficients, horizon: Horizon) -> Programme:
        programme, slots = with_quadratic_cost(self.feasible_set(horizon), self.SIGNS, coefficients), horizon.slots
        if "cost_points" not in coefficients:
            return programme
        powers, money = np.reshape(coefficients["cost_points"], (-1, 2)).T
        slopes = np.diff(money) / np.diff(powers)
        constant = programme.constant + slots * float(money[0] - slopes[0] * powers[0])
        programme = replace(programme, linear=programme.linear + slopes[0], constant=constant)
        for knee, bend in zip(powers[1:-1], np.diff(slopes), strict=True):
            if bend > 1e-12 * largest(slopes) and (reach := float(self.max.max() - knee)) > 0:
                programme = programme.with_hinges(
                    sparse.identity(slots), np.full(slots, knee), np.full(slots, bend), reach
                )
        return programme

    def features(self, coefficients: Coefficients) -> set[str]:
        return {"cost_points"} & set(coefficients)

    def carried_key(self) -> str | None:
        return "initial_power" if min(self.ramp_up, self.ramp_down) < math.inf else None

    def with_possible_start(self, horizon: Horizon) -> Self:
        """One that has tripped is off at once, whatever its ramp."""
        if self.initial_power is None:
            return self
        least, most = -math.inf, math.inf
        for low, high in zip(self.min[::-1].tolist(), self.max[::-1].tolist(), strict=True):
            least, most = (
                max(least, low) - self.ramp_up * horizon.hours,
                min(most, high) + self.ramp_down * horizon.hours,
            )
        return msgspec.structs.replace(self, initial_power=min(max(self.initial_power, least), most))

    def contradictions(self, horizon: Horizon) -> Iterator[str]:
        for slot in np.flatnonzero(self.min > self.max)[:1]:
            yield f"min ({self.min[slot]:g}) is above max ({self.max[slot]:g}) in slot {slot + 1}. Lower min."

    def impossibility(self, horizon: Horizon) -> str | None:
        least, most = (-math.inf, math.inf) if self.initial_power is None else (self.initial_power,) * 2
        rise, fall = self.ramp_up * horizon.hours, self.ramp_down * horizon.hours
        for slot in range(horizon.slots):
            least, most = least - fall, most + rise
            for key, bound, miss in (
                ("ramp_up", "min", self.min[slot] - most),
                ("ramp_down", "max", least - self.max[slot]),
            ):
                if miss > 1e-9 * largest(self.max):
                    remedy = f"Raise {key}{'' if self.initial_power is None else ', or check initial_power'}."
                    return f"its {key} leaves it {miss:g} from its {bound} in {horizon.slot_name(slot)}. {remedy}"
            least = max(least, self.min[slot])
            most = min(most, self.max[slot])
        lowest = self._lowest(horizon)
        for (first, end, _, _), fuel in zip(horizon.budget_periods(), self._fuel(horizon), strict=False):
            used = horizon.hours * float(lowest[first:end].sum())
            if used > fuel + 1e-9 * abs(used):
                return f"it must give an energy of {used:g}, and energy_max is {self.energy_max:g}. Raise that."
        return None

    def binding_keys(self, multipliers: Vector, reduced_costs: Vector, horizon: Horizon) -> list[str]:
        of_ramps, of_budgets = np.split(multipliers, [(horizon.slots - 1) * self._has_ramp_rows(horizon)])
        (least, most), wants_more, wants_less = self.power_range(horizon), reduced_costs < -BINDS, reduced_costs > BINDS
        binding = {
            "ramp_up": (of_ramps > BINDS).any() or (wants_more & (most < self.max)).any(),
            "ramp_down": (of_ramps < -BINDS).any() or (wants_less & (least > self.min)).any(),
            "energy_max": (of_budgets > BINDS).any(),
            "max": (wants_more & (most == self.max)).any(),
            "min": (wants_less & (least == self.min) & (self.min > 0)).any(),
        }
        return [key for key, binds in binding.items() if binds]

    def _fuel(self, horizon: Horizon) -> Vector:
        if self.energy_max is None:
            return np.empty(0)
        return budgets(self.energy_max, self.energy_so_far, (self._lowest(horizon), self.max), horizon)

    def _lowest(self, horizon: Horizon) -> Vector:
        """The least output in each slot that its ramps allow."""
        lowest, before = self.min.copy(), -math.inf if self.initial_power is None else self.initial_power
        for slot in range(horizon.slots):
            lowest[slot] = before = max(lowest[slot], before - self.ramp_down * horizon.hours)
        for slot in reversed(range(horizon.slots - 1)):
            lowest[slot] = max(lowest[slot], lowest[slot + 1] - self.ramp_up * horizon.hours)
        return lowest

    def _has_ramp_rows(self, horizon: Horizon) -> bool:
        rise, fall = self.ramp_up * horizon.hours, self.ramp_down * horizon.hours
        return bool(((self.max[1:] - self.min[:-1] > rise) | (self.max[:-1] - self.min[1:] > fall)).any())
