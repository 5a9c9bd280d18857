"""A cluster's summed gradient as a linear function, which only its root holds."""

import numpy as np
from msgspec import Struct

from agentnet.methods.general.exact_projection import slope_of
from agentnet.methods.general.sweep import Sweeper
from agentnet.model.arrays import Matrix, Vector, largest

_SPANNED = 1e-4  # of the longest probe. Along a direction that is spanned by less, the set has no width to speak of.


class LocalModel(Struct):
    """It is `gradient` at the `centre`. `slopes` is the Jacobian, row after row, and empty for a constant."""

    centre: Vector
    gradient: Vector
    slopes: Vector

    def at(self, x: Vector) -> Vector:
        if not len(self.slopes):
            return self.gradient
        return self.gradient + self.slopes.reshape(-1, len(x)) @ (x - self.centre[: len(x)])

    def through(self, x: Vector, gradient: Vector) -> "LocalModel":
        """Shifted, so that it gives `gradient` at x."""
        return LocalModel(self.centre, self.gradient + gradient - self.at(x), self.slopes)

    def linearised(self, sweeper: Sweeper, point: Vector, step: float, damping: float) -> Vector:
        """The cluster's rows of the damped game's residual at `point`, and then those of its derivative."""
        own, size, alone = sweeper.own, sweeper.size, sweeper.alone
        step, damping = step / (1 + damping), damping / (1 + damping)  # a longer step would leap from bound to bound
        pushed = sweeper.pushed(point, self.at(point[:size]), step) - damping * (point - self.centre)[own]
        slope = slope_of(alone.part.region, alone.project, pushed)
        rows = step * np.hstack([self.slopes.reshape(-1, size), sweeper.rows[:, own].T])
        rows[:, own] += damping * np.eye(len(pushed))
        rows = slope @ rows
        rows[:, own] += np.eye(len(pushed)) - slope
        return np.concatenate([point[own] - alone.project(pushed), rows.ravel()])


def probes(sweeper: Sweeper, x: Vector, reach: float) -> Matrix:
    """A row for each entry of the cluster's strategy: a point of its set near x, on whichever side has more room."""
    own, project = x[sweeper.own], sweeper.alone.project
    widths = reach * np.maximum(np.abs(own), 1e-2 * (largest(x) or 1.0) if reach < 1 else largest(x) or 1.0)
    found = []
    for nudge in np.diag(widths):
        up = project(own + nudge)
        is_free = np.linalg.norm(up - own) > 0.9 * nudge.max()
        found.append(up if is_free else max(up, project(own - nudge), key=lambda end: float(np.linalg.norm(end - own))))
    return np.array(found)


def slopes_from(changes: Matrix, moves: list[Matrix]) -> Matrix:
    """`changes` has a row for each probe. `moves` has each cluster's probes, less the point that they surround."""
    pieces = np.split(changes, np.cumsum([len(own) for own in moves])[:-1])
    blocks = []
    for own, piece in zip(moves, pieces, strict=True):
        widths = np.abs(own).max(axis=1, keepdims=True)
        counted = np.where(widths > _SPANNED**2 * widths.max(), widths, np.inf)
        blocks.append(np.linalg.lstsq(own / counted, piece / counted, rcond=_SPANNED)[0])
    return np.vstack(blocks).T
