"""What every kind of device provides."""

from collections.abc import Iterator, Mapping
from typing import ClassVar, Self, TypeAlias

import numpy as np
from msgspec import Struct
from scipy import sparse

from agentnet.model.arrays import Mask, Sparse, Vector
from agentnet.model.keys import Amount, Key, by_slot
from agentnet.model.microgrid.horizon import Horizon
from agentnet.model.polyhedron import Polyhedron
from agentnet.model.programme import Programme

Coefficients: TypeAlias = dict[str, Amount]
BINDS = 1e-6  # of multipliers that are 0 or of order 1


class DeviceLimits(Struct, frozen=True, tag_field="kind", omit_defaults=True):
    """A device's constraints, which its whole microgrid may know. Its cost is never stored here.

    A device's decisions are one block of slots for each of `SIGNS`, and its power is their signed sum.
    """

    LIMIT_KEYS: ClassVar[tuple[Key, ...]]
    COST_KEYS: ClassVar[tuple[Key, ...]]
    SIGNS: ClassVar[tuple[float, ...]] = (1.0,)
    PLURAL: ClassVar[str]
    COLOUR: ClassVar[str]

    name: str

    @classmethod
    def kind(cls) -> str:
        return str(cls.__struct_config__.tag)

    def feasible_set(self, horizon: Horizon) -> Polyhedron:
        """The constraints, with the decisions as the first variables."""
        raise NotImplementedError

    def power_range(self, horizon: Horizon) -> tuple[Vector, Vector]:
        """The least and the most power in each slot, taken alone."""
        raise NotImplementedError

    def reach(self, horizon: Horizon) -> tuple[Vector, Vector]:
        """About the most that it can take and give in each slot, though a rating be only a huge number."""
        least, most = self.power_range(horizon)
        return np.maximum(-least, 0.0), np.maximum(most, 0.0)

    def lasting_range(self, horizon: Horizon) -> tuple[Vector, Vector]:
        """A least and a most power that it can keep up through all slots together."""
        return self.power_range(horizon)

    def programme(self, coefficients: Coefficients, horizon: Horizon) -> Programme:
        """The constraints together with the private cost."""
        raise NotImplementedError

    def features(self, coefficients: Coefficients) -> set[str]:
        """The keys in use that not every method can take."""
        return set()

    def contradictions(self, horizon: Horizon) -> Iterator[str]:
        """Say which of its keys cannot hold together."""
        return iter(())

    def impossibility(self, horizon: Horizon) -> str | None:
        """Why it has no schedule at all, even with a limitless grid behind it."""
        return None

    def binding_keys(self, multipliers: Vector, reduced_costs: Vector, horizon: Horizon) -> list[str]:
        """The limits that keep it from closing its microgrid's balance, from the multipliers of that search."""
        return []

    def carried_key(self) -> str | None:
        """The key that an earlier result fills in, if it has a state."""
        return None

    def with_possible_start(self, horizon: Horizon) -> Self:
        """With a carried or measured state moved into what today's limits allow, since they may have changed."""
        return self

    @property
    def has_budget(self) -> bool:
        """Whether it has an energy for each day, and so an `energy_so_far`."""
        return False

    def state(self) -> dict[str, float]:
        """What it starts from, as far as that is known."""
        keys = [self.carried_key(), "energy_so_far" if self.has_budget else None]
        return {key: value for key in keys if key and (value := getattr(self, key)) is not None}

    def initial_energy_of_store(self) -> float | None:
        return None

    def habit(self, programme: Programme, horizon: Horizon) -> Programme | None:
        """For a store or a load, a programme whose answer is what it does when no one schedules it."""
        return None

    def power(self, decisions: Vector) -> Vector:
        return np.dot(self.SIGNS, decisions.reshape(len(self.SIGNS), -1)) + 0.0  # type: ignore[no-any-return]

    def completed(self, decisions: Vector, programme: Programme, horizon: Horizon, negligible: float) -> Vector:
        """All of the programme's variables as they are reported, from decisions that are within their bounds.

        Tidying them may change the power by a `negligible` amount.
        """
        return programme.completed(decisions)

    def schedule(self, x: Vector, horizon: Horizon) -> dict[str, Vector]:
        """The series that a result shows, from the completed variables."""
        return {"power": self.power(x[: len(self.SIGNS) * horizon.slots])}

    def variables(self, schedule: Mapping[str, Vector], programme: Programme, horizon: Horizon) -> Vector:
        """The completed variables, from the series that a result shows."""
        return programme.completed(self.SIGNS[0] * schedule["power"])

    def waste(self, x: Vector, horizon: Horizon) -> Vector:
        """For each slot, the power that is lost by working both ways at once."""
        return np.zeros(horizon.slots)

    def lesser_direction(self, x: Vector, horizon: Horizon) -> Mask:
        """Which of the variables work against a greater one in their slot."""
        return np.zeros(len(x), bool)

    @property
    def is_one_way(self) -> bool:
        """Whether it must waste nothing, even where that would pay."""
        return False


def number(coefficients: Coefficients, name: str) -> float:
    value = coefficients.get(name, 0.0)
    assert not isinstance(value, tuple)
    return value


def with_quadratic_cost(region: Polyhedron, signs: tuple[float, ...], coefficients: Coefficients) -> Programme:
    """a · v² + b · v for each decision v, and c."""
    slots = len(region.strategy) // len(signs)
    curvature = np.full(len(region.strategy), 2 * number(coefficients, "a"))
    linear = np.tile(by_slot(coefficients["b"], slots), len(signs))
    return Programme(region, region.padded(curvature), region.padded(linear), number(coefficients, "c") * slots, signs)


def period_sums(horizon: Horizon) -> Sparse:
    """A row for each period that has an energy budget, which adds up its slots."""
    periods = horizon.budget_periods()
    starts = [*(period.first for period in periods), horizon.slots]
    return sparse.csr_matrix((np.ones(horizon.slots), np.arange(horizon.slots), starts), (len(periods), horizon.slots))


def budgets(energy: float, so_far: float | None, draws: tuple[Vector, Vector], horizon: Horizon) -> Vector:
    """The energy for each period. A first one that is under way gets what is left, as far as `draws` allow."""
    periods = horizon.budget_periods()
    amounts = np.array([period.share * energy for period in periods])
    if so_far is not None:
        least, most = (horizon.hours * float(limit[: periods[0].end].sum()) for limit in draws)
        amounts[0] = np.clip(amounts[0] - so_far, least, most)
    return amounts


def within_budget(least: Vector, most: Vector, energies: Vector, horizon: Horizon) -> Vector:
    """The same share of the way from `least` to `most` in each slot of a period: as much as its budget allows."""
    power = least.copy()
    for (first, end, _, _), energy in zip(horizon.budget_periods(), energies, strict=True):
        way, left = (most - least)[first:end], energy / horizon.hours - least[first:end].sum()
        if way.sum() > 0:
            power[first:end] += way * np.clip(left / way.sum(), 0, 1)
    return power


def sooner_is_cheaper(slots: int) -> Vector:
    return np.linspace(1.0, 2.0, slots)
