"""What the root of W decides after each round: where to look next, and when to stop."""

import math

import numpy as np
from msgspec import Struct

from agentnet.errors import RunError
from agentnet.methods.anderson.acceleration import Acceleration
from agentnet.methods.anderson.orders import Order, Task
from agentnet.methods.anderson.proximal import Proximal
from agentnet.methods.general.exact_projection import MOST_DENSE
from agentnet.methods.general.own_part import RUNAWAY
from agentnet.methods.general.sweep import Sweep
from agentnet.methods.general.yardstick import SAFETY, Yardstick
from agentnet.model.ledger import Ending

_STRETCH = 15  # sweeps in which the residual must fall tenfold
_FARTHEST = 1e13  # times the first length


class Leader(Struct):
    """It accelerates until that stalls, and then takes proximal steps, if their matrices are small enough."""

    tolerance: float
    yardstick: Yardstick
    acceleration: Acceleration | None = None
    proximal: Proximal | None = None
    best: Sweep | None = None
    residual: float = 1.0
    error: float = 1.0
    mark: float = math.inf
    since_mark: int = 0
    ending: Ending | None = None

    def after_sweeping(self, sweep: Sweep | None, is_rescaled: bool) -> Order:
        if sweep:
            self._take_stock(sweep)
        if self.best is None:
            raise RunError("a gradient is too large at the start. Give the clusters a start, or rescale the costs.")
        order = self._next(sweep, self.best)
        if sweep and self.proximal and self.proximal.way_left < math.inf:
            self.error = min(1.0, SAFETY * self.proximal.way_left / self.yardstick.length(sweep))
            self.ending = Ending.CONVERGED if self.error <= self.tolerance else None
        if self.ending:
            return order
        if sweep and self.error <= self.tolerance and not self.proximal:
            if len(sweep.point) <= MOST_DENSE and sweep.residual > sweep.rounding:  # it may be a slow drift
                self.proximal, self.acceleration = Proximal.as_last_check(sweep), None
                return self.proximal.begin()
            if not is_rescaled:  # a step that was measured elsewhere may be far too short
                return Order(Task.RESCALE, sweep.point)
            self.ending = Ending.CONVERGED
        elif not np.abs(order.point).max() < RUNAWAY or (
            sweep and sweep.length > _FARTHEST * self.yardstick.first_length > 0
        ):
            self.ending = Ending.DIVERGED
        elif self.proximal and self.proximal.is_stuck:
            self.ending = Ending.INACCURATE if self.residual < 1e-11 else Ending.DIVERGED
        if self.proximal:
            self.proximal.way_left = math.inf
        return order

    def _take_stock(self, sweep: Sweep) -> None:
        self.residual, self.error = self.yardstick.residual(sweep), self.yardstick.worst_error(sweep)
        if self.best is None or sweep.residual < self.best.residual:
            self.best = sweep
        self.since_mark += 1
        if sweep.residual < self.mark / 10:
            self.mark, self.since_mark = sweep.residual, 0
        if len(sweep.point) > MOST_DENSE and sweep.residual <= sweep.rounding and self.residual <= 1e-13:
            self.error = min(self.error, self.tolerance)  # more sweeps would tell nothing

    def _next(self, sweep: Sweep | None, best: Sweep) -> Order:
        if self.proximal:
            return self.proximal.after_sweeping(sweep)
        self.acceleration = self.acceleration or Acceleration(best)
        has_stalled = self.since_mark > _STRETCH or (sweep is not None and sweep.residual <= sweep.rounding)
        if has_stalled and len(best.point) <= MOST_DENSE and self.error > self.tolerance:
            self.proximal, self.acceleration = Proximal(self.acceleration.best), None
            return self.proximal.begin()
        return self.acceleration.next(sweep)
