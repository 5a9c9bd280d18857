"""Proximal steps on the roots' linear models, each found by a semismooth Newton method. The root of W holds this.

Damping makes a monotone game strongly monotone, and brings its answer near the last one. Newton's method then finds
it in a few steps. The damping falls as long as that succeeds, until a step is the whole way left.
"""

import math

import numpy as np
from msgspec import Struct

from agentnet.methods.anderson.orders import Order, Task
from agentnet.methods.general.sweep import Sweep
from agentnet.methods.general.yardstick import SAFETY
from agentnet.methods.gradient_tracking.hidden_error import WORST_CONDITION
from agentnet.model.arrays import Matrix, Vector

LEAST_DAMPING = 1 / (SAFETY * WORST_CONDITION)
_FIRST_DAMPING, _MOST_DAMPING = 1e-2, 1e12
_MOST_NEWTON_STEPS = 7
_MOST_IDLE = 60
_REACH = 1e-5
_STILL_NEAR = 1e-3


class Proximal(Struct):
    """`way_left` is the length of the last step, if that was as good as undamped and on a model from nearby."""

    centre: Sweep
    damping: float = _FIRST_DAMPING
    measured_at: Vector | None = None
    newton_steps: int = 0
    lowest: float = math.inf
    idle: int = 0
    way_left: float = math.inf
    is_due_to_measure: bool = True

    @property
    def is_stuck(self) -> bool:
        return self.idle > _MOST_IDLE or self.damping > _MOST_DAMPING

    def begin(self) -> Order:
        self.is_due_to_measure = True
        return Order(Task.RESCALE, self.centre.point)

    def after_measuring(self) -> Order:
        self.measured_at, self.newton_steps = self.centre.point, 0
        return Order(Task.RECENTRE, self.centre.point, self.damping)

    def after_linearising(self, point: Vector, residual: Vector, derivative: Matrix) -> Order:
        centre, scale = self.centre, np.sqrt(self.centre.steps)
        misfit, moved = _norm(residual / scale), _norm((point - centre.point) / scale)
        is_rounding = _norm(residual * centre.weights) <= 2 * centre.rounding + 1e-15 * _norm(
            (point - centre.point) * centre.weights
        )
        if self.newton_steps and (misfit <= 0.01 * min(1.0, self.damping) * moved or is_rounding):
            return Order(Task.SWEEP, point)
        self.newton_steps += 1
        if self.newton_steps <= _MOST_NEWTON_STEPS:
            try:
                step = scale * np.linalg.solve(derivative * scale / scale[:, None], residual / scale)
                if np.abs(step).max() < 1e60:
                    return Order(Task.LINEARISE, point - step, self.damping)
            except np.linalg.LinAlgError:
                pass
        return self._again()

    def after_sweeping(self, sweep: Sweep | None) -> Order:
        centre = self.centre
        if self.is_due_to_measure and sweep:
            self.centre, self.is_due_to_measure = sweep, False
            return Order(Task.MEASURE, sweep.point, 1.0 if sweep.is_affine else _REACH)
        if sweep is None:
            return self._again()
        assert self.measured_at is not None
        moved = _norm((sweep.point - centre.point) / np.sqrt(centre.steps))
        noise = 4 * sweep.rounding / math.sqrt(centre.steps[: centre.size].min())
        is_foreseen = sweep.is_affine or sweep.surprise <= self.damping * moved / 2 + noise
        has_halved = _norm(sweep.scaled_residual) <= _norm(centre.scaled_residual) / 2
        from_model = _norm((sweep.point - self.measured_at)[: centre.size])
        is_model_near = sweep.is_affine or from_model <= _STILL_NEAR * sweep.length
        if self.damping <= LEAST_DAMPING and is_model_near:
            self.way_left = _norm((sweep.point - centre.point)[: centre.size]) + sweep.residual
        is_tiny = _norm((sweep.point - centre.point) * centre.weights) <= 1e-9 * sweep.length
        if not (is_foreseen or has_halved or (is_tiny and is_model_near)):
            return self._again() if np.array_equal(self.measured_at, centre.point) else self.begin()
        size = _norm(sweep.scaled_residual)
        self.idle = 0 if size < self.lowest / 2 else self.idle + (self.damping <= 1e3 * LEAST_DAMPING)
        self.lowest = size if not self.idle else self.lowest
        was_least, fall = (
            self.damping <= LEAST_DAMPING,
            30 if self.newton_steps <= 2 else 5 if self.newton_steps <= 4 else 2,
        )
        self.centre, self.damping, self.newton_steps = sweep, max(LEAST_DAMPING, self.damping / fall), 0
        return self.begin() if was_least and not is_model_near else Order(Task.RECENTRE, sweep.point, self.damping)

    def _again(self) -> Order:
        self.damping, self.newton_steps = 5 * self.damping, 0
        return Order(Task.LINEARISE, self.centre.point, self.damping)


def _norm(vector: Vector) -> float:
    return float(np.linalg.norm(vector))
