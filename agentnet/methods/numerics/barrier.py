"""One programme's share of a primal-dual interior-point method: its iterate, and its steps.

Each bound has a slack s and a multiplier z, and the method steers s · z towards gap · weight. A variable's
weight is the typical price times the geometric mean of its own size and the game's. With equal weights, a home
would be solved last and worst. With its own size alone, it would chase prices that the plant beside it still moves.
"""

import numpy as np
from msgspec import Struct

from agentnet.methods.numerics.newton_system import CoupledSystem, DiagonalSystem, row_units
from agentnet.model.arrays import Matrix, Vector
from agentnet.model.programme import Programme

_REGULARISATION = 1e-11  # of price / size: a step along a flat cost is finite
_DAMPING = 1e4
_TO_BOUNDARY = 0.998
_WARY_FROM, _WARILY_TO_BOUNDARY = 50, 0.7
FIRST_GAP = 100.0


class Iterate(Struct):
    """`point` is the variables and then the rows' multipliers; `pairs` the slacks and then their multipliers."""

    point: Vector
    pairs: Vector


def centring(gap: float, bend: float, predictor_length: float) -> Vector:
    """Mehrotra's share of the gap to keep, and the share to close: the weights of the two corrections."""
    kept = min(1.0, max(0.0, 1 - predictor_length + predictor_length**2 * bend / gap)) ** 3 if gap else 0.0
    return np.array([kept, 1 - kept])


def step_length(to_boundary: float, iteration: int) -> float:
    """Mehrotra's steps can bounce between two bounds for ever. So a run that drags on keeps clear of bounds."""
    is_wary = iteration >= _WARY_FROM and to_boundary < _TO_BOUNDARY
    return min(1.0, (_WARILY_TO_BOUNDARY if is_wary else _TO_BOUNDARY) * to_boundary)


class Barrier:
    """`units` are the variables' typical sizes, `whole` is the whole game's, and `price` is a typical price."""

    def __init__(
        self,
        programme: Programme,
        units: Vector | float,
        whole: float,
        price: float,
        solver: type[CoupledSystem] = CoupledSystem,
    ) -> None:
        self.programme = programme
        self.region = region = programme.region.with_slacks()
        own_rows, size, spare = programme.region.rows, region.size, region.size - programme.region.size
        units = np.broadcast_to(units, programme.region.size)
        is_range = programme.region.row_lower != programme.region.row_upper
        self.units = np.concatenate([units, row_units(own_rows, units)[is_range]]) if spare else units
        self.system = DiagonalSystem(region) if region.is_box else solver(region, self.units, price)
        self._size, self._rows = size, len(region.row_lower)
        self.curvature = np.concatenate([programme.curvature, np.zeros(spare)])
        self._regularisation = _REGULARISATION * price / self.units
        self._regular_curvature = self.curvature + self._regularisation
        self._padded_curvature = np.concatenate([self.curvature, np.zeros(self._rows)])
        self._linear = np.concatenate([programme.linear, np.zeros(spare)])
        self._constant = np.concatenate([-self._linear, region.row_lower])

        is_free = region.lower != region.upper
        below, above = (np.flatnonzero(is_free & np.isfinite(side)) for side in (region.lower, region.upper))
        self._variable, self.bounds = np.concatenate([below, above]), len(below) + len(above)
        self._side = np.repeat([1.0, -1.0], [len(below), len(above)])
        self._corrections = np.empty((2, self.bounds))
        self._limit = np.concatenate([region.lower[below], region.upper[above]])
        self._weights = price * np.sqrt(self.units * whole)
        self._weight = self._weights[self._variable]
        self._per_weight = 1 / self._weight
        self._in_two_rows = np.concatenate([self._variable, self._variable + size + self._rows])
        self._pair_step = np.empty(2 * self.bounds)
        self._slack_step, self._dual_step = self._pair_step.reshape(2, self.bounds)
        slots = programme.slots
        self._decision_blocks = [(sign, slice(n * slots, (n + 1) * slots)) for n, sign in enumerate(programme.signs)]

    def start(self, gap: float = FIRST_GAP) -> Iterate:
        """As near to its rest as is well inside the bounds, with every product on target."""
        region, products = self.region, gap * self._weights
        room = np.minimum((region.upper - region.lower) / 2, self.units)
        # A variable that is dear beyond all others starts so near its bound that the multiplier matches its cost.
        is_dear = (self._linear * room > products) & (region.upper == np.inf)
        room[is_dear] = products[is_dear] / self._linear[is_dear]
        x = np.minimum(
            np.maximum(0.0 if region.rest is None else region.rest, region.lower + room), region.upper - room
        )
        slacks = np.maximum(self._side * (x[self._variable] - self._limit), room[self._variable])
        pairs = np.concatenate([slacks, products[self._variable] / slacks])
        return Iterate(np.concatenate([x, np.zeros(self._rows)]), pairs)

    def restore(self, iterate: Iterate) -> None:
        """Steps then change `iterate` in place."""
        self._point, self._pairs = iterate.point, iterate.pairs
        self.x, self.multipliers = iterate.point[: self._size], iterate.point[self._size :]
        self._slacks, self._duals = iterate.pairs[: self.bounds], iterate.pairs[self.bounds :]

    def damp(self, is_damped: bool) -> None:
        """Shorten steps along flat costs, or cease to. Their rounding is what would keep the rows open."""
        self._regular_curvature = self.curvature + (_DAMPING if is_damped else 1) * self._regularisation

    def linearise(self, price: Vector | float) -> None:
        """Work out the residuals when power sells at `price`, and factorise."""
        self.residual = residual = self._constant - self._padded_curvature * self._point
        if isinstance(self.system, CoupledSystem):
            residual -= self.system.coupling(self._point)
        self._earn(residual, price)
        self._stiffness = self._duals / self._slacks
        self.system.factorise(self._regular_curvature + np.bincount(self._variable, self._stiffness, self._size))

    def aim(self, price_step: Vector | float, weights: Vector | None = None) -> float:
        """Find the predictor's step or, with the `weights` of the two corrections, the corrector's.

        Returns the length at which it meets a bound.
        """
        right_side = self.residual.copy() if weights is None else self.residual + weights.dot(self._pushes)
        self._earn(right_side, price_step)
        self.step = self.system.solve(right_side)
        slack_step, dual_step = self._slack_step, self._dual_step
        np.multiply(self._side, self.step[self._variable], slack_step)
        np.multiply(self._stiffness, slack_step, dual_step)
        dual_step += self._duals
        np.subtract(0.0 if weights is None else weights.dot(self._corrections), dual_step, dual_step)
        return -1 / float(np.minimum.reduce(self._pair_step / self._pairs, initial=-0.5))

    def prepare_corrector(self, mean_gap: float) -> Matrix:
        """The right sides of the two corrections: one keeps the gap, and one undoes the predictor's second order."""
        self._second_order = self._slack_step * self._dual_step
        keeping, undoing = self._corrections
        np.multiply(self._weight, mean_gap, keeping)
        np.negative(self._second_order, undoing)
        self._corrections /= self._slacks
        pushes = np.bincount(self._in_two_rows, (self._side * self._corrections).ravel(), 2 * len(self._point))
        self._pushes: Matrix = pushes.reshape(2, -1).astype(np.float64, copy=False)
        return self._pushes

    def gap(self) -> float:
        """The sum of the products, each over its weight."""
        return float((self._slacks * self._duals).dot(self._per_weight))

    def gap_bend(self) -> float:
        """After a predictor step of length α, the gap is (1 − α) times what it was, plus α² times this."""
        return float(self._second_order.dot(self._per_weight))

    def advance(self, length: float) -> None:
        self._point += length * self.step
        self._pairs += length * self._pair_step

    def way_left(self, stiffness: Vector | float) -> Vector:
        """How far each variable would move for its reduced cost, were its curvature greater by `stiffness`."""
        way = self.residual[: self._size] / (self.curvature + stiffness)
        return np.minimum(np.maximum(way, self.region.lower - self.x), self.region.upper - self.x)  # type: ignore[no-any-return]

    def _earn(self, right_side: Vector, price: Vector | float) -> None:
        for sign, block in self._decision_blocks:
            own = right_side[block]
            (np.add if sign > 0 else np.subtract)(own, price, own)
