"""A load that needs a certain energy, and does not much mind when."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from agentnet.model.arrays import Vector
from agentnet.model.keys import Amount, Key, amount_key, by_slot
from agentnet.model.microgrid.devices.base import (
    BINDS,
    Coefficients,
    DeviceLimits,
    budgets,
    number,
    period_sums,
    sooner_is_cheaper,
    within_budget,
)
from agentnet.model.microgrid.horizon import Horizon
from agentnet.model.polyhedron import Polyhedron
from agentnet.model.programme import Programme


class FlexibleLoad(DeviceLimits, frozen=True, tag="flexible_load"):
    """Drawing x, with Δ Σ x = energy, costs a (x − preferred)² an hour. Its power is −x."""

    SIGNS, PLURAL, COLOUR = (-1.0,), "flexible loads", "#6fb7b0"
    COST_KEYS = (
        Key("a", "money/hour per power²", "Cost of the square of the distance from preferred", 0.0, least=0),
        Key("preferred", "power", "What it would draw if power were free", 0.0, series=True, compact=True),
    )
    LIMIT_KEYS = (
        Key("energy", "energy", "What it draws over the horizon", least=0),
        Key("min", "power", "Least power drawn", 0.0, series=True, least=0, compact=True),
        amount_key("max", "power", "Most power drawn", least=0),
    )

    energy: float
    min: Amount
    max: Amount
    energy_so_far: float | None = None

    @property
    def has_budget(self) -> bool:
        return True

    def feasible_set(self, horizon: Horizon) -> Polyhedron:
        (least, most), periods = self._draws(horizon), horizon.budget_periods()
        needs = self._needs(horizon) / horizon.hours
        due = np.where([period.is_whole for period in periods], needs, 0.0)
        return Polyhedron.box(least, most).with_rows(period_sums(horizon), due, needs)

    def power_range(self, horizon: Horizon) -> tuple[Vector, Vector]:
        least, most = self._draws(horizon)
        return -most, -least

    def reach(self, horizon: Horizon) -> tuple[Vector, Vector]:
        takes, gives = super().reach(horizon)
        return np.minimum(takes, self.energy / horizon.hours), gives

    def lasting_range(self, horizon: Horizon) -> tuple[Vector, Vector]:
        """It spreads its energy evenly."""
        power = -within_budget(*self._draws(horizon), self._needs(horizon), horizon)
        return power, power

    def programme(self, coefficients: Coefficients, horizon: Horizon) -> Programme:
        a, preferred = number(coefficients, "a"), by_slot(coefficients["preferred"], horizon.slots)
        costs = np.full(horizon.slots, 2 * a), -2 * a * preferred, a * float(preferred @ preferred)
        return Programme(self.feasible_set(horizon), *costs, self.SIGNS)

    def contradictions(self, horizon: Horizon) -> Iterator[str]:
        least, most = self._draws(horizon)
        for slot in np.flatnonzero(least > most)[:1]:
            yield f"min ({least[slot]:g}) is above max ({most[slot]:g}) in slot {slot + 1}. Lower min."

    def impossibility(self, horizon: Horizon) -> str | None:
        for (first, end, _, is_whole), need in zip(horizon.budget_periods(), self._needs(horizon), strict=True):
            least, most = (horizon.hours * float(draws[first:end].sum()) for draws in self._draws(horizon))
            if is_whole and need > most * (1 + 1e-9):
                return f"it needs an energy of {need:g}, but draws only {most:g} even at max throughout. Raise max."
            if need < least * (1 - 1e-9):
                return f"it needs an energy of {need:g}, but draws {least:g} even at min throughout. Lower min."
        return None

    def binding_keys(self, multipliers: Vector, reduced_costs: Vector, horizon: Horizon) -> list[str]:
        is_open = by_slot(self.max, horizon.slots) > 0
        binding = {"energy": abs(multipliers) > BINDS, "max": (reduced_costs < -BINDS) & is_open}
        return [key for key, slots in binding.items() if slots.any()]

    def habit(self, programme: Programme, horizon: Horizon) -> Programme:
        """It runs as it prefers or, if it does not mind, as soon as it can."""
        return programme if programme.curvature.any() else replace(programme, linear=sooner_is_cheaper(horizon.slots))

    def _needs(self, horizon: Horizon) -> Vector:
        return budgets(self.energy, self.energy_so_far, self._draws(horizon), horizon)

    def _draws(self, horizon: Horizon) -> tuple[Vector, Vector]:
        return by_slot(self.min, horizon.slots), by_slot(self.max, horizon.slots)
