"""How far a run has come, and when it may stop."""

import math

import numpy as np
from msgspec import Struct

from agentnet.model.arrays import Vector
from agentnet.model.ledger import Ending, Sample

_MOST_SAMPLES = 400
_RECENT = 3
_ROUNDING = 1e-13  # a relative change that is only noise, and has no rate


class Progress(Struct):
    """`history` is thinned to every `stride`-th window as it grows. `path` has a strategy for each sample,
    and at a cluster's first agent, `estimates` may have its view of the joint one.

    An infeasible game has a `reason` that all may hear, and maybe an `own_reason` for this agent's owner alone.
    """

    round: int = 0
    ending: Ending | None = None
    history: list[Sample] = []
    path: list[Vector] = []
    recent: list[float] = []
    windows: int = 0
    stride: int = 1
    reason: str = ""
    own_reason: str = ""
    estimates: list[Vector] = []

    def distance_left(self, measured_at: int, residual: float) -> float:
        """The changes still to come, added up, if they keep shrinking as they have lately.

        A small change proves nothing alone: with a small step or a slow graph, many more will follow. So it
        is multiplied by the time that it took to fall, over a short span or a long one, whichever is worse.
        """
        self.recent = [*self.recent[1 - _RECENT :], residual]
        level = max(self.recent)
        if level <= _ROUNDING:
            return level
        time_constants = []
        for fall in (3, 30):
            earlier = next((sample for sample in reversed(self.history) if sample.residual >= fall * level), None)
            if earlier is None:
                return math.inf
            time_constants.append((measured_at - earlier.round) / math.log(min(earlier.residual / level, 10 * fall)))
        return residual * max(1.0, *time_constants)

    def record(self, sample: Sample, strategy: Vector | None, estimate: Vector | None = None) -> None:
        if self.windows % self.stride == 0 or self.ending:
            self.history.append(sample)
            if strategy is not None:
                self.path.append(strategy)
            if estimate is not None:
                self.estimates.append(estimate)
        self.windows += 1
        if len(self.history) > _MOST_SAMPLES:
            self.history, self.path, self.stride = self.history[::2], self.path[::2], 2 * self.stride
            self.estimates = self.estimates[::2]


def squared_drift_left(travels: list[Vector], position: Vector) -> float:
    """The squared distance that entries will yet travel, each slowing down as it has over the last three windows."""
    if len(travels) < 3:
        return 0.0
    earliest, earlier, latest = travels
    slowing = np.maximum(np.abs(earliest - earlier), np.abs(earlier - latest))
    left = latest**2 / (slowing + 1e-15 * (np.abs(position) + np.abs(latest)) + 1e-300)
    return min(float(left @ left), 1e100)
