"""One device's answer to a price, where its slots are coupled by ramps or stored energy."""

import numpy as np
from scipy import sparse

from agentnet.methods.numerics.qp import RepeatedQp
from agentnet.model.arrays import Vector
from agentnet.model.programme import Programme

# With linear costs, a battery's power does not fix its charge and discharge. This weak pull towards the
# last answer does, and it vanishes at rest.
_PULL = 1e-6


class CoupledResponse:
    """Minimises cost(v) + (stiffness / 2) ‖power(v) − aim‖² over the device's set."""

    def __init__(self, programme: Programme) -> None:
        region, signs = programme.region, programme.signs
        self._signs = np.array(signs)
        self._linear = np.zeros(region.size)
        self._on_decisions = self._linear[: len(region.strategy)].reshape(len(signs), -1)
        self._cost_slope = np.empty_like(self._on_decisions)
        self.set_linear_cost(programme.linear)
        self._stiffness = 1.0

        blocks, slots = self._on_decisions.shape
        row, column, slot = np.indices((blocks, blocks, slots)).reshape(3, -1)
        self._coupling = self._signs[row] * self._signs[column] + _PULL * (row == column)
        self._curvature = programme.curvature[row * slots + slot] * (row == column)
        positions = row * slots + slot, column * slots + slot
        hessian = sparse.coo_matrix((self._curvature + self._coupling, positions), (region.size, region.size))
        self._qp = RepeatedQp(region, hessian)

    @property
    def multipliers(self) -> Vector:
        return self._qp.multipliers

    def set_linear_cost(self, linear: Vector) -> None:
        self._linear[:] = linear
        self._cost_slope[:] = self._on_decisions

    def set_stiffness(self, stiffness: float) -> None:
        if stiffness != self._stiffness:
            self._stiffness = stiffness
            self._qp.set_hessian(self._curvature + stiffness * self._coupling)

    def __call__(self, aim: Vector, decisions: Vector) -> Vector:
        """Overwrite `decisions` with the answer, and return its power."""
        blocks = decisions.reshape(self._on_decisions.shape)
        pulls = self._signs[:, None] * aim
        pulls += _PULL * blocks
        pulls *= self._stiffness
        np.subtract(self._cost_slope, pulls, out=self._on_decisions)
        decisions[:] = self._qp.solve(self._linear)[: len(decisions)]
        return self._signs.dot(blocks)  # type: ignore[no-any-return]
