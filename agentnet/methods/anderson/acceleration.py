"""Anderson's extrapolation, and the extragradient steps that it falls back on. Only the root of W holds this."""

import numpy as np
from msgspec import Struct

from agentnet.methods.anderson.orders import Order, Task
from agentnet.methods.general.sweep import Sweep
from agentnet.model.arrays import Vector

_MEMORY = 20
_BLOWN_UP = 10.0
_MOST_IDLE = 6
_LONGEST_LEAP = 1e8  # in residuals. A game whose answer is further off is taken to have none.
_STEEP = 0.9


class Acceleration(Struct):
    """`images` and `residuals` are those of the last sweeps. While steps are `owed`, it takes extragradient ones."""

    best: Sweep
    images: list[Vector] = []
    residuals: list[Vector] = []
    idle: int = 0
    owed: int = 0
    debt: int = 1
    best_at_last_fall: float = np.inf
    base: Sweep | None = None
    share: float = 0.7
    is_afresh: bool = False

    def next(self, sweep: Sweep | None) -> Order:
        """None is a point at which some gradient was not finite."""
        if self.owed:
            return self._extragradient(sweep)
        if sweep is None:
            return self._fall_back()
        if self.is_afresh or not np.array_equal(sweep.steps, self.best.steps):
            self.best, self.images, self.residuals, self.is_afresh = sweep, [], [], False
        size, least = _size(sweep), _size(self.best)
        self.idle = 0 if size < 0.999 * least else self.idle + 1
        if size < least:
            self.best = sweep
        if size > _BLOWN_UP * least or self.idle > _MOST_IDLE:
            return self._fall_back()
        self.images = [*self.images[-_MEMORY:], sweep.image]
        self.residuals = [*self.residuals[-_MEMORY:], sweep.scaled_residual]
        return Order(Task.SWEEP, sweep.image - self._leap(sweep))

    def _leap(self, sweep: Sweep) -> Vector:
        changes, moves = np.diff(self.residuals, axis=0), np.diff(self.images, axis=0)
        lengths = np.linalg.norm(changes, axis=1)
        if not (counts := lengths > 0).any():
            return np.zeros(len(sweep.point))
        mix = np.linalg.lstsq((changes[counts] / lengths[counts, None]).T, self.residuals[-1], rcond=1e-10)[0]
        leap: Vector = (mix / lengths[counts]) @ moves[counts]
        reach = float(np.linalg.norm(leap / np.sqrt(sweep.steps)))
        return leap * min(1.0, _LONGEST_LEAP * _size(sweep) / (reach or 1.0))

    def _fall_back(self) -> Order:
        """The stretches double while they do not help, so that in the end they alone settle any monotone game."""
        has_helped = _size(self.best) <= self.best_at_last_fall / 2
        self.owed = self.debt = 2 if has_helped else 2 * self.debt
        self.best_at_last_fall, self.images, self.residuals, self.idle, self.base = _size(self.best), [], [], 0, None
        return Order(Task.RESCALE, self.best.point)

    def _extragradient(self, sweep: Sweep | None) -> Order:
        """From a base, look a step ahead, and then step from the base again with the gradient that is found there."""
        base = self.base
        if base is None and sweep:
            self.base = sweep
            return self._step(Task.STEP_FROM_HERE, sweep, sweep)
        if base is None:
            self.share /= 4
            return Order(Task.RESCALE, self.best.point)
        moved = float(np.linalg.norm((sweep.point - base.point) / np.sqrt(base.steps))) if sweep else 0.0
        # The shared constraints have the norm 1 in this metric.
        steepness = self.share * (sweep.surprise / (moved or 1.0) + bool(len(sweep.rise))) if sweep else 4.0
        if sweep is None or steepness > _STEEP:
            self.share *= 0.7 / steepness
            return self._step(Task.STEP_AGAIN, base, base)
        self.base, self.owed = None, self.owed - 1
        self.is_afresh = not self.owed
        return self._step(Task.STEP_FROM_BASE, base, sweep)

    def _step(self, task: Task, base: Sweep, along: Sweep) -> Order:
        """The roots step their own strategies. The multipliers' gradient is public."""
        return Order(
            task,
            np.concatenate([base.point[: base.size], base.point[base.size :] + self.share * along.rise]),
            self.share,
        )


def _size(sweep: Sweep) -> float:
    return float(np.linalg.norm(sweep.scaled_residual))
