"""A convex programme that meets the rest of a game only through its power."""

from dataclasses import dataclass, replace

import numpy as np

from agentnet.model.arrays import Vector
from agentnet.model.polyhedron import Polyhedron


@dataclass(frozen=True)
class Programme:
    """The hourly cost Σ (curvature · x² / 2 + linear · x) + constant, over a polyhedron. Times Δ, it is money.

    All variables are powers. The decisions come first, as one block of slots for each of `signs`, and the
    programme's power is their signed sum.
    """

    region: Polyhedron
    curvature: Vector
    linear: Vector
    constant: float = 0.0
    signs: tuple[float, ...] = (1.0,)

    @property
    def decisions(self) -> int:
        return len(self.region.strategy)

    @property
    def slots(self) -> int:
        return self.decisions // len(self.signs)

    def cost(self, x: Vector) -> float:
        return float((self.curvature * x / 2 + self.linear) @ x + self.constant)

    def power(self, x: Vector) -> Vector:
        return np.dot(self.signs, x[: self.decisions].reshape(len(self.signs), -1))  # type: ignore[no-any-return]

    def earnings(self, price: Vector) -> Vector:
        """What a unit of each variable earns when power is sold at `price`."""
        return self.region.padded(np.outer(self.signs, price).ravel())

    def on_face(self, x: Vector, multipliers: Vector, reduced: Vector, tie: float, wear: Vector) -> "Programme":
        """Among the answers as good as x, the search for the least `wear`. Only what ties may move."""
        region, is_tied = self.region, (self.curvature == 0) & (np.abs(reduced) <= tie)
        values, is_loose = region.rows @ x, np.abs(multipliers) <= tie
        face = replace(
            region,
            lower=np.where(is_tied, region.lower, x),
            upper=np.where(is_tied, region.upper, x),
            row_lower=np.where(is_loose, region.row_lower, values),
            row_upper=np.where(is_loose, region.row_upper, values),
        )
        return Programme(face, np.zeros(len(x)), wear, 0.0, self.signs)

    def reduced_costs(self, x: Vector, price: Vector, multipliers: Vector) -> Vector:
        """The Lagrangian's gradient. The rows' multipliers are positive at an upper bound."""
        reduced = self.curvature * x + self.linear - self.earnings(price)
        return reduced + self.region.rows.T @ multipliers if len(multipliers) else reduced
