"""A convex programme that meets the rest of a game only through its power."""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
from scipy import sparse

from agentnet.model.arrays import Indices, Mask, Sparse, Vector
from agentnet.model.polyhedron import Polyhedron


class Hinges(NamedTuple):
    """Variables that stand for max(0, what some rows exceed), by the row and the variable that it bounds."""

    rows: Indices
    variables: Indices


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
    hinges: tuple[Hinges, ...] = ()

    @property
    def decisions(self) -> int:
        return len(self.region.strategy)

    @property
    def slots(self) -> int:
        return self.decisions // len(self.signs)

    def with_hinges(self, terms: Sparse, knees: Vector, costs: Vector, reach: float) -> Self:
        """Adds Σ cost · max(0, term · decisions − knee). With one cost, only the greatest of the excesses counts.

        No excess passes `reach`. A bound beyond it is never met, and keeps the regret's bound finite.
        """
        region, count, rows = self.region, len(costs), np.arange(len(knees))
        own = rows if count == len(knees) else np.zeros_like(rows)
        wider = Polyhedron.product([region, Polyhedron.box(np.zeros(count), np.full(count, 2 * reach))])
        between = sparse.csr_matrix((len(knees), region.size - self.decisions))
        excess = sparse.csr_matrix((-np.ones(len(knees)), (rows, own)), (len(knees), count))
        wider = wider.with_rows(sparse.hstack([terms, between, excess]), np.full(len(knees), -np.inf), knees)
        return replace(
            self,
            region=replace(wider, strategy=region.strategy),
            curvature=np.concatenate([self.curvature, np.zeros(count)]),
            linear=np.concatenate([self.linear, costs]),
            hinges=(*self.hinges, Hinges(len(region.row_lower) + rows, region.size + own)),
        )

    def completed(self, decisions: Vector) -> Vector:
        """All variables of a programme that has none but its decisions and its hinges."""
        x = self.region.padded(decisions)
        excess = self.region.rows @ x - self.region.row_upper if self.hinges else x
        for hinges in self.hinges:
            np.maximum.at(x, hinges.variables, excess[hinges.rows])
        return x

    def with_closed(self, is_closed: Mask | None) -> Self:
        """The same, with these variables held at their lower bounds."""
        if is_closed is None:
            return self
        region = self.region
        return replace(self, region=replace(region, upper=np.where(is_closed, region.lower, region.upper)))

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
            rest=x,
        )
        return Programme(face, np.zeros(len(x)), wear, 0.0, self.signs)

    def reduced_costs(self, x: Vector, price: Vector, multipliers: Vector) -> Vector:
        """The Lagrangian's gradient. The rows' multipliers are positive at an upper bound."""
        reduced = self.curvature * x + self.linear - self.earnings(price)
        return reduced + self.region.rows.T @ multipliers if len(multipliers) else reduced
