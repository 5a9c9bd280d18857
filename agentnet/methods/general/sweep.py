"""One look at the whole game: all agents take their gradients at one point, and each root a projected step."""

import math
from collections.abc import Callable, Mapping
from enum import IntEnum
from typing import NamedTuple

import numpy as np
from msgspec import Struct

from agentnet.methods.agreement.tree_gather import ClusterSum, TreeGather
from agentnet.methods.agreement.tree_sum import TreeSum
from agentnet.methods.base import Talk
from agentnet.methods.general.gap import gap_figure
from agentnet.methods.general.own_part import RUNAWAY, NotFiniteError, OwnPart
from agentnet.methods.numerics.differences import jacobian_norm
from agentnet.model.arrays import Matrix, Vector, largest
from agentnet.model.general.game import BoxSet
from agentnet.model.general.shared import SharedConstraints
from agentnet.model.ledger import Contribution, Figures
from agentnet.model.network.roster import Seat

ROUNDING = float(np.finfo(float).eps)
_MOST_MISSTEPS = 25
_LARGEST_GRADIENT = 1e70


class Step(IntEnum):
    OPEN = 2
    FEASIBLE_UP = 3
    FEASIBLE_DOWN = 4
    SUM = 5
    REPLY = SUM + ClusterSum.STEPS
    ORDER = REPLY + 1


class Seen(Struct):
    """What an agent keeps of the last sweep. A root has the `gradient` of its cluster, and its `step`."""

    point: Vector
    gradient: Vector
    step: float = 0.0
    missteps: int = 0
    has_begun: bool = False
    has_failed: bool = False


class _Figures(NamedTuple):
    """What a root adds to its new strategy. `pull` is the step times the summed lengths of its agents' gradients."""

    step: float
    pull: float
    failures: float
    functions: float
    surprise: float


class Sweep(Struct, frozen=True):
    """At the root of W: a `point` of strategies and then multipliers, and its `image` after a projected step.

    `rise` is the multipliers' step before it is cut off at zero. `steps` has each entry's step, and `weights` bring
    each entry to the strategies' unit. `surprise` is how far the gradients are from those that the roots expected,
    in the steps' own metric.
    """

    point: Vector
    image: Vector
    rise: Vector
    steps: Vector
    weights: Vector
    size: int
    pull: float
    is_affine: bool
    surprise: float

    @property
    def length(self) -> float:
        return float(np.linalg.norm(self.point[: self.size]))

    @property
    def residual(self) -> float:
        return float(np.linalg.norm(self.weights * (self.image - self.point)))

    @property
    def scaled_residual(self) -> Vector:
        """In the metric in which the game stays monotone."""
        return (self.image - self.point) / np.sqrt(self.steps)

    @property
    def rounding(self) -> float:
        """A residual that may be nothing else."""
        return 4 * ROUNDING * (self.length + self.pull)


class Sweeper:
    """One agent's part in sweeps. All hold the same point, so a function never sees one outside any cluster's set."""

    def __init__(self, alone: OwnPart, seat: Seat) -> None:
        self.alone, self._seat, self.own, self.size = alone, seat, alone.own, alone.part.joint_size
        self.shared = alone.part.shared or SharedConstraints.none()
        self.rows, self.sizes = self.shared.rows(self.size), list(seat.strategy_sizes)
        self.is_root, self.gather = seat.cluster.parent is None, TreeGather(seat)
        self.world = TreeSum(seat.name, (), seat.world_sums, {})
        self._dual_steps: tuple[Vector, Vector] | None = None

    def first_seen(self) -> Seen:
        point = np.zeros(self.size + len(self.rows))
        point[self.own] = self.alone.project(self.alone.start())
        return Seen(point, np.zeros(len(point[self.own])))

    def open(self, secrets: Mapping[str, bytes]) -> Talk[None]:
        self.cluster = ClusterSum(self._seat, secrets)
        yield from self.gather.open(Step.OPEN)

    def pushed(self, point: Vector, gradient: Vector, step: float) -> Vector:
        """A root's strategy after a step, before it is projected."""
        return point[self.own] - step * (gradient + point[self.size :] @ self.rows[:, self.own])

    def sweep(
        self, number: int, seen: Seen, trial: Vector, rescale: bool, expect: Callable[[Vector], Vector] | None = None
    ) -> Talk[Sweep | None]:
        """At the nearest feasible point to `trial`. The root of W learns of it, if all gradients are finite there."""
        nearest = self.alone.project(trial[self.own]) if self.is_root else None
        blocks = yield from self.gather.up(Step.FEASIBLE_UP, self.sizes, nearest)
        x = yield from self.world.down(Step.FEASIBLE_DOWN, self.size, np.concatenate(blocks) if blocks else None)
        seen.point = point = np.concatenate([x, np.maximum(trial[self.size :], self.shared.least_multipliers)])
        gradient, lipschitz, has_failed = self._look(seen, x, rescale)
        figures = float(np.linalg.norm(gradient)), lipschitz, has_failed, self.alone.matrix is None
        reply = None
        if total := (yield from self.cluster.up(number, Step.SUM, gradient, figures)):
            seen.gradient, (pull, lipschitz, failures, functions) = total
            if rescale and not failures:
                seen.step = 1 / (lipschitz or self._linear_slope(x, seen.gradient, pull))
            seen.has_failed = bool(failures)
            surprise = math.sqrt(seen.step) * float(np.linalg.norm(seen.gradient - expect(x))) if expect else 0.0
            own = _Figures(seen.step, seen.step * pull, failures, functions, surprise)
            reply = np.concatenate([self.alone.project(self.pushed(point, seen.gradient, seen.step)), own])
        replies = yield from self.gather.up(Step.REPLY, [size + len(_Figures._fields) for size in self.sizes], reply)
        return self._put_together(point, replies) if replies else None

    def dual_steps(self, steps: Vector) -> Vector:
        """Each constraint gets the length 1 in the steps' metric, and all together the norm 1."""
        if not (self._dual_steps and np.array_equal(self._dual_steps[0], steps)):
            lengths = np.linalg.norm(scaled := self.rows * np.sqrt(steps), axis=1)
            lengths[lengths == 0] = 1.0
            norm = float(np.linalg.norm(scaled / lengths[:, None], 2)) if len(lengths) else 1.0
            self._dual_steps = steps, 1 / (lengths * (norm or 1.0)) ** 2
        return self._dual_steps[1]

    def contribution(self, seen: Seen) -> Contribution:
        share = np.zeros(self.size)
        share[self.own] = seen.point[self.own] * self.is_root
        multipliers = {"multipliers": seen.point[self.size :]} if self._seat.is_speaker else {}
        return Contribution({}, {"x": share[self.own]}, {"x": share, **multipliers})

    def figures(self, seen: Seen, least_length: float) -> Figures:
        """For the gate, from the point that is reported: how far it is outside the constraints, and from rest."""
        x, multipliers, alone = seen.point[: self.size], seen.point[self.size :], self.alone
        if not self.is_root or seen.has_failed or largest(seen.point) >= RUNAWAY:
            return alone.cost_figure(x) | ({} if self.is_root else {"gap": 0.0})
        slack, length = self.shared.bounds - self.rows @ x, max(float(np.linalg.norm(x)), least_length) or 1.0
        excess = np.where(self.shared.least_multipliers < 0, np.abs(slack), np.maximum(-slack, 0))
        outside = np.concatenate([x[self.own] - alone.project(x[self.own]), excess / _row_lengths(self.rows)])
        way = x[self.own] - alone.project(self.pushed(seen.point, seen.gradient, seen.step))
        priced = seen.gradient + multipliers @ self.rows[:, self.own]
        figures = {"limits": float(np.linalg.norm(outside)) / length, "distance": float(np.linalg.norm(way)) / length}
        return (
            figures
            | alone.cost_figure(x)
            | gap_figure(alone.part.region, x[self.own], priced, float(multipliers @ slack))
        )

    def _look(self, seen: Seen, x: Vector, rescale: bool) -> tuple[Vector, float, bool]:
        """The gradient, how fast it changes, and whether it is not finite. A bold step may find that, now and then."""
        alone, had_begun, seen.has_begun = self.alone, seen.has_begun, True
        try:
            with np.errstate(all="ignore"):
                gradient = alone.gradient(x)
        except NotFiniteError:
            seen.missteps += 1
            if not had_begun or seen.missteps > _MOST_MISSTEPS:
                raise
            gradient = np.full(len(seen.gradient), np.inf)
        if not np.abs(gradient).max() < _LARGEST_GRADIENT:
            return np.zeros(len(gradient)), 0.0, True
        if not rescale:
            return gradient, 0.0, False
        if alone.matrix is not None:
            return gradient, float(np.linalg.norm(alone.matrix, 2)), False
        return gradient, jacobian_norm(alone.gradient, x, self._within_own_set), False

    def _linear_slope(self, x: Vector, gradient: Vector, pull: float) -> float:
        """A linear cost has no curvature to bound the step, so its slope over the strategy's size stands in."""
        if isinstance(box := self.alone.part.region, BoxSet) and not len(self.rows):
            is_held = np.where(gradient > 0, x[self.own] <= box.lower, x[self.own] >= box.upper)
            if is_held.any():  # a penalty that has done its work must not drown the rest
                pull = max(largest(gradient[~is_held]), 1e-30 * pull) if not is_held.all() else pull
        return pull / (largest(x) or 1.0) or 1.0

    def _within_own_set(self, x: Vector) -> Vector:
        x[self.own] = self.alone.project(x[self.own])
        return x

    def _put_together(self, point: Vector, replies: list[Vector]) -> Sweep | None:
        figures = _Figures(*np.array([reply[size:] for reply, size in zip(replies, self.sizes, strict=True)]).T)
        if np.any(figures.failures):
            return None
        steps, (x, multipliers) = np.repeat(figures.step, self.sizes), np.split(point, [self.size])
        dual_steps = self.dual_steps(steps)
        rise = dual_steps * (self.rows @ x - self.shared.bounds)
        raised = np.maximum(multipliers + rise, self.shared.least_multipliers)
        return Sweep(
            point=point,
            image=np.concatenate([*(reply[:size] for reply, size in zip(replies, self.sizes, strict=True)), raised]),
            rise=rise,
            steps=np.concatenate([steps, dual_steps]),
            weights=np.concatenate([np.ones(self.size), 1 / (dual_steps * _row_lengths(self.rows))]),
            size=self.size,
            pull=float(np.linalg.norm(figures.pull)),
            is_affine=not np.any(figures.functions),
            surprise=float(np.linalg.norm(figures.surprise)),
        )


def _row_lengths(rows: Matrix) -> Vector:
    lengths: Vector = np.linalg.norm(rows, axis=1)
    return np.where(lengths > 0, lengths, 1.0)
