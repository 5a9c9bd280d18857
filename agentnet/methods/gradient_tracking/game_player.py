"""An agent of a general game, as gradient tracking sees it."""

import math
from collections.abc import Callable, Mapping
from typing import Any, TypeAlias

import numpy as np

from agentnet.errors import InputError, RunError
from agentnet.methods.gradient_tracking.answer_check import Tracked, check_answer
from agentnet.methods.gradient_tracking.renewed_projection import RenewedProjection
from agentnet.methods.numerics.differences import check_gradient, jacobian_norm
from agentnet.methods.numerics.projections import Projection, inner_point, projection_onto
from agentnet.model.arrays import Vector, largest
from agentnet.model.general.game import Code, CustomCost, CustomSet, GamePart, PolyhedronSet
from agentnet.model.ledger import Contribution, Figures, Series, Totals

Loader: TypeAlias = Callable[[Code, Mapping[str, Any]], Callable[..., Any]]

_MOVED_FAR = 0.05
_RUNAWAY = 1e30  # beyond this, a gradient that overflows is the iteration's fault and not the function's


class GamePlayer:
    scale, is_general = math.inf, True
    margin = 20.0  # wider than a microgrid's, since nothing is known of this game's conditioning

    def __init__(self, part: GamePart, load: Loader) -> None:
        self._part, self._own, self._size = part, part.own, part.strategy_size
        region, cost = part.region, part.cost
        self._project: Projection
        if isinstance(region, CustomSet):
            nearest = load(region.function, region.parameters)
            self._project = lambda point: self._checked(nearest(point.copy()), self._size, region.function, point)
        elif isinstance(region, PolyhedronSet):
            self._project = RenewedProjection(region)
        else:
            self._project = projection_onto(region)
        self._cost: Callable[[Vector], float] | None = None
        self._measured_at: Vector | None = None
        self._last: tuple[Vector, Vector] | None = None
        self._steepest = 0.0
        if isinstance(cost, CustomCost):
            self._gradient = self._bound(load(cost.gradient, cost.parameters), self._size, cost.gradient)
            if cost.cost:
                value = self._bound(load(cost.cost, cost.parameters), 1, cost.cost)
                self._cost = lambda joint: float(value(joint)[0])
                check_gradient(part, self._gradient, self._cost, self._project(self.start()), self._project)
        else:
            matrix = cost.matrix.reshape(self._size, -1)
            self._gradient = lambda joint: matrix.dot(joint) + cost.vector
            self._lipschitz = float(np.linalg.norm(matrix, 2))

    def start(self) -> Vector:
        return inner_point(self._part.region, self._size) if self._part.start is None else self._part.start

    def gradient(self, joint: Vector) -> Vector:
        gradient = self._gradient(joint)
        if isinstance(self._part.cost, CustomCost):
            if self._last and (moved := float(np.linalg.norm(joint - self._last[0]))) > 1e-8 * largest(joint):
                self._steepest = max(
                    self._steepest, min(float(np.linalg.norm(gradient - self._last[1])) / moved, 1e100)
                )
            self._last = joint.copy(), gradient
        return gradient

    def project(self, strategy: Vector) -> Vector:
        return self._project(strategy)

    def lipschitz(self, joint: Vector) -> float:
        """A function's is measured, again whenever the estimate has moved far, and along the way since last asked."""
        earlier = self._measured_at
        if isinstance(self._part.cost, CustomCost) and (
            earlier is None or largest(joint - earlier) > _MOVED_FAR * largest(earlier)
        ):
            self._measured_at, self._lipschitz = joint.copy(), jacobian_norm(self._gradient, joint)
        on_the_way, self._steepest = self._steepest, 0.0
        # A linear cost has no curvature to bound the step, so its slope over the strategy's size stands in.
        return max(self._lipschitz, on_the_way) or 0.1 * largest(self._gradient(joint)) / (largest(joint) or 1.0)

    def unrest(self, joint: Vector, step: float) -> float:
        return 0.0

    def strategy(self, joint: Vector) -> Vector:
        return joint[self._own] / len(self._part.members)

    def live_series(self, joint: Vector) -> Series:
        return {}

    def contribution(self, joint: Vector, step: float) -> Contribution:
        """A cluster's answer is the mean of its agents' estimates, which is in its set as each of those is."""
        share = np.zeros(len(joint))
        share[self._own] = self.strategy(joint)
        return Contribution({}, {"x": share[self._own]}, {"x": share})

    def settle(self, joint: Vector, totals: Totals, tracked: Tracked) -> Figures:
        """The answer is checked with what the rounds have `tracked`, since no agent knows its cluster's gradient."""
        reported = totals.world["x"]
        figures = check_answer(reported, joint, self._own, self._project, tracked)
        if self._cost and largest(reported) < _RUNAWAY:
            figures["cost"] = self._cost(reported)
        return figures

    def _bound(self, function: Callable[..., Any], size: int, code: Code) -> Callable[[Vector], Vector]:
        return lambda joint: self._checked(function(joint.copy(), self._own), size, code, joint)

    def _checked(self, returned: Any, size: int, code: Code, at: Vector) -> Vector:
        try:
            values = np.array([] if returned is None else returned, dtype=np.float64).reshape(size)
        except (TypeError, ValueError):
            found = f"{np.size(returned)} values" if isinstance(returned, np.ndarray) else repr(returned)[:60]
            raise InputError(f"{self._part.name}: {code} must return {size} number(s). It returned {found}.") from None
        if not np.isfinite(values).all() and largest(at) < _RUNAWAY:
            raise RunError(
                f"{self._part.name}: {code} returned a value that is not finite. It gave "
                f"{np.array2string(values, threshold=8)} at {np.array2string(at, threshold=8)}, and must be finite "
                "wherever the estimates may go: narrow the set, give the cluster a start, or guard the formula."
            )
        return values
