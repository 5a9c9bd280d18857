"""What every kind of device provides."""

from collections.abc import Iterator, Mapping
from typing import ClassVar, TypeAlias

import numpy as np
from msgspec import Struct

from agentnet.model.arrays import Mask, Vector
from agentnet.model.keys import Key
from agentnet.model.microgrid.horizon import Horizon
from agentnet.model.polyhedron import Polyhedron
from agentnet.model.programme import Programme

Coefficients: TypeAlias = dict[str, float]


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

    def programme(self, coefficients: Mapping[str, float], horizon: Horizon) -> Programme:
        """The constraints together with the private cost."""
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

    def completed(self, decisions: Vector, programme: Programme, horizon: Horizon, negligible: float) -> Vector:
        """All of the programme's variables as they are reported, from decisions that are within their bounds.

        Tidying them may change the power by a `negligible` amount.
        """
        return decisions

    def schedule(self, x: Vector, horizon: Horizon) -> dict[str, Vector]:
        """The series that a result shows, from the completed variables."""
        return {"power": self.power(x[: len(self.SIGNS) * horizon.slots])}

    def waste(self, x: Vector, horizon: Horizon) -> Vector:
        """For each slot, the power that is lost by working both ways at once."""
        return np.zeros(horizon.slots)

    def lesser_direction(self, x: Vector, horizon: Horizon) -> Mask:
        """Which of the variables work against a greater one in their slot."""
        return np.zeros(len(x), bool)


def quadratic_cost_keys(of: str) -> tuple[Key, ...]:
    return (
        Key("a", "money/hour per power²", f"Cost of the square of {of}", least=0),
        Key("b", "money/energy", f"Cost of {of}"),
        Key("c", "money/hour", "Fixed cost", 0.0),
    )


def with_quadratic_cost(region: Polyhedron, signs: tuple[float, ...], coefficients: Mapping[str, float]) -> Programme:
    a, b, c = (coefficients[name] for name in "abc")
    each = region.padded(np.ones(len(region.strategy)))
    return Programme(region, 2 * a * each, b * each, c * len(region.strategy) / len(signs), signs)
