"""An agent of a general game, as gradient tracking sees it."""

import math

import numpy as np

from agentnet.methods.general.gap import gap_figure
from agentnet.methods.general.own_part import RUNAWAY, OwnPart
from agentnet.methods.gradient_tracking.answer_check import Tracked, check_answer
from agentnet.methods.gradient_tracking.renewed_projection import RenewedProjection
from agentnet.methods.numerics.differences import jacobian_norm
from agentnet.model.arrays import Vector, largest
from agentnet.model.general.game import GamePart
from agentnet.model.ledger import Contribution, Figures, Series, Totals

_MOVED_FAR = 0.05


class GamePlayer:
    scale, is_general = math.inf, True
    margin = 20.0  # wider than a microgrid's, since nothing is known of this game's conditioning

    def __init__(self, part: GamePart) -> None:
        self._part, self._own, self._alone = part, part.own, OwnPart(part, RenewedProjection)
        self._gradient, self._is_measured = self._alone.gradient, self._alone.matrix is None
        self._measured_at: Vector | None = None
        self._last: tuple[Vector, Vector] | None = None
        self._steepest = 0.0
        self._lipschitz = 0.0 if self._alone.matrix is None else float(np.linalg.norm(self._alone.matrix, 2))

    def start(self) -> Vector:
        return self._alone.start()

    def gradient(self, joint: Vector) -> Vector:
        gradient = self._gradient(joint)
        if self._is_measured:
            if self._last and (moved := float(np.linalg.norm(joint - self._last[0]))) > 1e-8 * largest(joint):
                self._steepest = max(
                    self._steepest, min(float(np.linalg.norm(gradient - self._last[1])) / moved, 1e100)
                )
            self._last = joint.copy(), gradient
        return gradient

    def project(self, strategy: Vector) -> Vector:
        return self._alone.project(strategy)

    def lipschitz(self, joint: Vector) -> float:
        """A function's is measured, again whenever the estimate has moved far, and along the way since last asked."""
        earlier = self._measured_at
        if self._is_measured and (earlier is None or largest(joint - earlier) > _MOVED_FAR * largest(earlier)):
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
        figures = check_answer(reported, joint, self._own, self._alone.project, tracked)
        if largest(reported) < RUNAWAY:
            # The trackers add up to the agents' gradients, and the gap of a sum is at most the sum of the gaps.
            share = tracked.share + self._gradient(reported) - self._gradient(joint)
            figures |= gap_figure(self._part.region, reported[self._own], share)
        return figures | self._alone.cost_figure(reported)
