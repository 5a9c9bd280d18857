"""What every kind of device provides."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import ClassVar, TypeAlias

import numpy as np
from msgspec import Struct

from agentnet.model.arrays import Vector
from agentnet.model.keys import Key
from agentnet.model.microgrid.horizon import Horizon
from agentnet.model.polyhedron import Polyhedron

Coefficients: TypeAlias = dict[str, float]


@dataclass(frozen=True)
class HourlyCost:
    """Σ (quadratic · v² + linear · v) + constant over a device's decisions v. Times Δ, it is money."""

    quadratic: Vector
    linear: Vector
    constant: float

    def __call__(self, decisions: Vector) -> float:
        return float((self.quadratic * decisions + self.linear) @ decisions + self.constant)

    def gradient(self, decisions: Vector) -> Vector:
        return 2 * self.quadratic * decisions + self.linear


class DeviceLimits(Struct, frozen=True, tag_field="kind"):
    """A device's constraints, which its whole microgrid may know. Its cost is never stored here.

    A device's decisions are one block of slots for each of `SIGNS`, and its power is their signed sum.
    """

    LIMIT_KEYS: ClassVar[tuple[Key, ...]]
    COST_KEYS: ClassVar[tuple[Key, ...]]
    SIGNS: ClassVar[tuple[float, ...]] = (1.0,)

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

    def cost(self, coefficients: Mapping[str, float], horizon: Horizon) -> HourlyCost:
        raise NotImplementedError

    def contradictions(self) -> Iterator[str]:
        """Say which of its keys cannot hold together."""
        return iter(())

    def impossibility(self, horizon: Horizon) -> str | None:
        """Why it has no schedule at all, even with a limitless grid behind it."""
        return None

    def binding_keys(self, multipliers: Vector, horizon: Horizon) -> list[str]:
        """The limits across slots that bind, given multipliers of its rows that are 0 or of order 1."""
        return []

    def power(self, decisions: Vector) -> Vector:
        return np.dot(self.SIGNS, decisions.reshape(len(self.SIGNS), -1))  # type: ignore[no-any-return]

    def schedule(self, decisions: Vector, horizon: Horizon) -> dict[str, Vector]:
        """The series that a result shows."""
        return {"power": self.power(decisions)}


def quadratic_cost_keys(of: str) -> tuple[Key, ...]:
    return (
        Key("a", "money/hour per power²", f"Cost of the square of {of}", least=0),
        Key("b", "money/energy", f"Cost of {of}"),
        Key("c", "money/hour", "Fixed cost", 0.0),
    )


def quadratic_cost(coefficients: Mapping[str, float], decisions: int, slots: int) -> HourlyCost:
    a, b, c = (coefficients[name] for name in "abc")
    return HourlyCost(np.full(decisions, a), np.full(decisions, b), c * slots)
