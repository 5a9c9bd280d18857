"""Constraint sets in the form that the solvers take."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import sparse

from agentnet.model.arrays import Indices, Sparse, Vector


@dataclass(frozen=True)
class Polyhedron:
    """The points with lower ≤ x ≤ upper and row_lower ≤ rows · x ≤ row_upper.

    `strategy` lists the variables that are decisions. The rest, such as stored energy, follow from
    those and are there only to keep `rows` sparse: they carry no cost and no distance.
    `rest` is a point near which to begin a search, where zero would be far off.
    """

    lower: Vector
    upper: Vector
    rows: Sparse
    row_lower: Vector
    row_upper: Vector
    strategy: Indices
    rest: Vector | None = None

    @classmethod
    def box(cls, lower: Vector, upper: Vector) -> Self:
        no_rows = sparse.csr_matrix((0, len(lower)))
        return cls(lower, upper, no_rows, np.empty(0), np.empty(0), np.arange(len(lower)))

    @classmethod
    def product(cls, factors: Sequence["Polyhedron"]) -> Self:
        starts = np.cumsum([0] + [factor.size for factor in factors[:-1]])
        return cls(
            np.concatenate([factor.lower for factor in factors]),
            np.concatenate([factor.upper for factor in factors]),
            sparse.block_diag([factor.rows for factor in factors], format="csr"),
            np.concatenate([factor.row_lower for factor in factors]),
            np.concatenate([factor.row_upper for factor in factors]),
            np.concatenate([start + factor.strategy for start, factor in zip(starts, factors, strict=True)]),
            np.concatenate([np.zeros(factor.size) if factor.rest is None else factor.rest for factor in factors]),
        )

    @property
    def size(self) -> int:
        return len(self.lower)

    @property
    def is_box(self) -> bool:
        return len(self.row_lower) == 0

    def with_rows(self, rows: Sparse, lower: Vector, upper: Vector) -> Self:
        """The same set, cut by more rows, which come last."""
        return replace(
            self,
            rows=sparse.vstack([self.rows, rows], format="csr"),
            row_lower=np.concatenate([self.row_lower, lower]),
            row_upper=np.concatenate([self.row_upper, upper]),
        )

    def with_slacks(self) -> Self:
        """The same set with only equations for rows: each other row's value is a further variable."""
        is_range = self.row_lower != self.row_upper
        if not is_range.any():
            return self
        right_side = np.where(is_range, 0.0, self.row_lower)
        return replace(
            self,
            lower=np.concatenate([self.lower, self.row_lower[is_range]]),
            upper=np.concatenate([self.upper, self.row_upper[is_range]]),
            rows=sparse.hstack([self.rows, -sparse.identity(len(is_range), format="csc")[:, is_range]], format="csr"),
            row_lower=right_side,
            row_upper=right_side,
            rest=None if self.rest is None else np.concatenate([self.rest, self.rows[is_range] @ self.rest]),
        )

    def padded(self, values: Vector) -> Vector:
        """One value for each variable, from one for each decision: zero elsewhere."""
        full = np.zeros(self.size)
        full[self.strategy] = values
        return full
