"""Constraints that couple a general game's clusters. They are public."""

import numpy as np
from msgspec import Struct

from agentnet.model.arrays import Matrix, Vector


class SharedConstraints(Struct, frozen=True):
    """A x ≤ b and A_eq x = b_eq over the joint strategy. Matrices are stored row after row."""

    A: Vector
    b: Vector
    A_eq: Vector
    b_eq: Vector

    @classmethod
    def none(cls) -> "SharedConstraints":
        return cls(*[np.empty(0)] * 4)

    def rows(self, size: int) -> Matrix:
        """The inequalities come first, as their multipliers do."""
        return np.concatenate([self.A, self.A_eq]).reshape(-1, size)

    @property
    def bounds(self) -> Vector:
        return np.concatenate([self.b, self.b_eq])

    @property
    def least_multipliers(self) -> Vector:
        return np.concatenate([np.zeros(len(self.b)), np.full(len(self.b_eq), -np.inf)])
