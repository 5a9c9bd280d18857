"""Proximal steps on the roots' linear models, each found by a semismooth Newton method. The root of W holds this.

Damping makes a monotone game strongly monotone, and brings its answer near the last one. Newton's method then finds
it in a few steps. The damping falls as long as that succeeds, until a step is the whole way left.
"""

import math

import numpy as np
from msgspec import Struct

from agentnet.methods.anderson.orders import Order, Task
from agentnet.methods.general.sweep import ROUNDING, Sweep
from agentnet.methods.general.yardstick import SAFETY, WORST_CONDITION
from agentnet.model.arrays import Matrix, Vector

_LEAST_DAMPING, _LEAST_ON_EXACT_MODEL = 1 / (SAFETY * WORST_CONDITION), 1e-14
_FIRST_DAMPING, _MOST_DAMPING = 1e-2, 1e12
_MOST_NEWTON_STEPS = 7
_MOST_IDLE = 60
_WIDEST_REACH, _NARROWEST_REACH = 1e-5, 1e-9
_STILL_NEAR = 1e-3
_ENDLESS = 1e60


class Proximal(Struct):
    """`way_left` is the length of the last step, if that was as good as undamped and on a model from nearby.

    `creep` is the length of the step that would follow it, and `blur` how far rounding may have moved its end.
    """

    centre: Sweep
    damping: float = _FIRST_DAMPING
    least_damping: float = _LEAST_DAMPING
    reach: float = _WIDEST_REACH
    measured_at: Vector | None = None
    doubted: Sweep | None = None
    newton_steps: int = 0
    lowest: float = math.inf
    idle: int = 0
    way_left: float = math.inf
    unsure_steps: list[float] = []
    creep: float = 0.0
    blur: float = 0.0
    is_due_to_measure: bool = True

    @classmethod
    def as_last_check(cls, centre: Sweep) -> "Proximal":
        return cls(centre, _LEAST_DAMPING)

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
        derivative, way = derivative * scale / scale[:, None], point - centre.point
        misfit, moved = _norm(residual / scale), _norm(way / scale)
        if doubted := self.doubted:
            self.doubted = None
            if _norm(_solved(derivative, residual / scale)) > moved / 2:
                return self._refuse(doubted)
            self._accept(doubted)
            return self.begin()
        is_rounding = _norm(residual * centre.weights) <= 2 * centre.rounding + 1e-15 * _norm(way * centre.weights)
        if self.newton_steps and (misfit <= 0.01 * min(1.0, self.damping) * moved or is_rounding):
            if self.damping <= self.least_damping:
                self._look_ahead(point, derivative)
            return Order(Task.SWEEP, point)
        self.newton_steps += 1
        if self.newton_steps <= _MOST_NEWTON_STEPS:
            step = _solved(derivative, residual / scale)
            if np.abs(step).max() < _ENDLESS:
                return Order(Task.LINEARISE, point - scale * step, self.damping)
        return self._again()

    def after_sweeping(self, sweep: Sweep | None) -> Order:
        centre = self.centre
        if self.is_due_to_measure and sweep:
            self.centre, self.is_due_to_measure = sweep, False
            return Order(Task.MEASURE, sweep.point, 1.0 if sweep.is_affine else self.reach)
        if sweep is None:
            return self._again()
        assert self.measured_at is not None
        is_foreseen = sweep.is_affine or self._excess_surprise(sweep) <= self.damping / 2
        has_halved = _norm(sweep.scaled_residual) <= _norm(centre.scaled_residual) / 2
        from_model = _norm((sweep.point - self.measured_at)[: centre.size])
        is_model_near = sweep.is_affine or from_model <= _STILL_NEAR * sweep.length
        if (was_least := self.damping <= self.least_damping) and is_model_near:
            self._judge_way_left(sweep, np.array_equal(self.measured_at, centre.point))
        is_tiny = _norm((sweep.point - centre.point) * centre.weights) <= 1e-9 * sweep.length
        if not (is_foreseen or has_halved or (is_tiny and is_model_near)):
            self.doubted = sweep  # a surprise in a stiff direction moves the answer little, and is no reason to refuse
            return Order(Task.CHECK, sweep.point, self.damping)
        self._accept(sweep)
        if was_least and not (is_model_near and _is_sure(sweep)):
            return self.begin()
        return Order(Task.RECENTRE, sweep.point, self.damping)

    def _look_ahead(self, point: Vector, derivative: Matrix) -> None:
        """Along a direction in which only the damping holds, answers are many, and rounding does no harm."""
        centre, scale = self.centre, np.sqrt(self.centre.steps)
        following = self.damping * scale * _solved(derivative, (point - centre.point) / scale)
        left, stiffness, right = np.linalg.svd(derivative)
        is_held = stiffness > 1.01 * self.damping
        inverse = (right[is_held].T / stiffness[is_held]) @ left.T[is_held]
        self.creep = _norm(following * centre.weights)
        self.blur = ROUNDING / 2 * _norm((scale[:, None] * inverse * (point / scale))[: centre.size].ravel())

    def _judge_way_left(self, sweep: Sweep, is_model_fresh: bool) -> None:
        if self.damping * self.creep > sweep.rounding:
            if sweep.is_affine:
                self.least_damping = max(_LEAST_ON_EXACT_MODEL, self.least_damping / 10)
            return
        step = _norm((sweep.point - self.centre.point)[: sweep.size]) + sweep.residual
        if not _is_sure(sweep):
            # Steps out of a barrier such as log x are short and grow. Those that noise makes do not.
            self.unsure_steps = steps = [*self.unsure_steps[-2:], step] if is_model_fresh else []
            step = max(steps) if len(steps) == 3 and steps[2] <= steps[1] else math.inf
        # Narrow probes give slopes with more rounding in them than there is damping.
        self.way_left = step * max(1.0, 1e-7 / self.reach) + self.blur / SAFETY

    def _excess_surprise(self, sweep: Sweep) -> float:
        """For each unit of the step, and beyond what rounding explains."""
        centre = self.centre
        noise = 4 * sweep.rounding / math.sqrt(centre.steps[: centre.size].min())
        return (sweep.surprise - noise) / (_norm((sweep.point - centre.point) / np.sqrt(centre.steps)) or 1.0)

    def _accept(self, sweep: Sweep) -> None:
        size = _norm(sweep.scaled_residual)
        self.idle = 0 if size < self.lowest / 2 else self.idle + (self.damping <= 1e3 * _LEAST_DAMPING)
        self.lowest = size if not self.idle else self.lowest
        fall = 30 if self.newton_steps <= 2 else 5 if self.newton_steps <= 4 else 2
        self.centre, self.damping, self.newton_steps = sweep, max(self.least_damping, self.damping / fall), 0

    def _refuse(self, sweep: Sweep) -> Order:
        assert self.measured_at is not None
        if not np.array_equal(self.measured_at, self.centre.point):
            return self.begin()
        is_within_probes = _norm((sweep.point - self.centre.point)[: sweep.size]) < self.reach * sweep.length
        if is_within_probes and self.reach > 2 * _NARROWEST_REACH:
            self.reach /= 100
            return self.begin()
        return self._again()

    def _again(self) -> Order:
        self.damping, self.newton_steps = 5 * self.damping, 0
        return Order(Task.LINEARISE, self.centre.point, self.damping)


def _is_sure(sweep: Sweep) -> bool:
    return sweep.is_affine or sweep.residual <= sweep.rounding


def _solved(matrix: Matrix, vector: Vector) -> Vector:
    try:
        found: Vector = np.nan_to_num(np.linalg.solve(matrix, vector), nan=_ENDLESS).clip(-_ENDLESS, _ENDLESS)
    except np.linalg.LinAlgError:
        found = np.full(len(vector), _ENDLESS)
    return found


def _norm(vector: Vector) -> float:
    return float(np.linalg.norm(vector))
