"""A device, a connection or the total import, as the rest of the game sees it: a power that responds to a price."""

import numpy as np

from agentnet.methods.numerics.barrier import Barrier
from agentnet.methods.numerics.newton_system import DiagonalSystem
from agentnet.model.arrays import Matrix, Vector
from agentnet.model.programme import Programme


class Block(Barrier):
    """A step changes its power by response · (the price's step) + drift."""

    def __init__(self, programme: Programme, size: float, whole: float, price: float) -> None:
        super().__init__(programme, size, whole, price)
        self._slots, self._decisions = programme.slots, programme.decisions
        self._sign_row = np.array(programme.signs)
        # Stored energy and slacks move only as decisions do, and take their curvature.
        self._stand_in = np.zeros(self.region.size)
        self._stand_in[self._decisions :] = programme.curvature[: self._decisions].min()

    def power(self) -> Vector:
        return self._power_of(self.x)

    def respond(self) -> tuple[Matrix, Vector]:
        """The response and the predictor's drift, once it is linearised."""
        if isinstance(self.system, DiagonalSystem):
            inverse = self.system.inverse
            response = inverse if len(inverse) == self._slots else inverse.reshape(-1, self._slots).sum(axis=0)
            return response, self._power_of(self.system.solve(self.residual))
        right_sides, decisions = np.zeros((self._slots + 1, len(self.residual))), np.arange(self._decisions)
        right_sides[decisions % self._slots, decisions] = np.repeat(self._sign_row, self._slots)
        right_sides[-1] = self.residual
        powers = self._power_of(self.system.solve(right_sides))
        return powers[:-1], powers[-1]

    def corrector_drifts(self, gap: float) -> Matrix:
        """What the corrector adds to the drift: a row for each of the two corrections."""
        return self._power_of(self.system.solve(self.prepare_corrector(gap)))

    def squared_way(self, stiffness: float) -> float:
        """The way left to its best answer to the price, and what its own rows still miss."""
        way = self.way_left(self._stand_in + stiffness)
        return float(way.dot(way)) + self._squared_miss()

    def squared_slack(self, cost: float) -> float:
        """How far from their bounds the barrier still holds variables of this cost, and what its rows miss."""
        slacks = self._slacks * self._duals / cost
        return float(slacks.dot(slacks)) + self._squared_miss()

    def _squared_miss(self) -> float:
        return 0.0 if self.region.is_box else float(np.abs(self.residual[self.region.size :]).sum()) ** 2

    def _power_of(self, points: Vector | Matrix) -> Vector | Matrix:
        decisions = points[..., : self._decisions]
        if self.programme.signs == (1.0,):
            return decisions
        return self._sign_row @ decisions.reshape(*points.shape[:-1], -1, self._slots)  # type: ignore[no-any-return]
