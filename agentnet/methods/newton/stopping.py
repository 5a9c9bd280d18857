"""How far a path has left to go, as the gate will measure it, and what the root of W makes of that."""

import math
from collections.abc import Mapping
from enum import IntEnum

import numpy as np

from agentnet.methods.base import Talk
from agentnet.methods.newton.block import Block
from agentnet.methods.newton.holdings import IN_MARKET, Holding
from agentnet.methods.newton.iteration import Iteration, Survey
from agentnet.methods.newton.scales import GameScales
from agentnet.methods.newton.state import Path
from agentnet.methods.settlement.evidence import TIE
from agentnet.model.arrays import Vector, largest
from agentnet.model.ledger import Sample
from agentnet.model.microgrid.scenario import DevicePart

RESERVES = (Holding.RESERVE, Holding.MARKET_RESERVE)
_MARGIN = 4.0
_NEAR = 1e-2  # the gap, one step back, from which the error is worth measuring
_MOST_ITERATIONS = 150  # for one path: more only wander in rounding
_ROUNDING_GAP = 1e-22  # below this, what still drifts is rounding along a tie
_LEAST_GAP = 1e-26
_TIE_BREAK_MARGIN = 100.0


class Decision(IntEnum):
    GO_ON = 0
    CONVERGED = 1
    BREAK_TIES = 2
    INFEASIBLE = 3
    STUCK = 4
    CLOSE_DIRECTIONS = 5


class Stopping:
    """One agent's measures of one path."""

    def __init__(
        self,
        part: DevicePart,
        blocks: Mapping[Holding, Block],
        path: Path,
        scales: GameScales,
        tolerance: float,
        is_tie_break: bool,
    ) -> None:
        self._blocks, self._path, self._scales, self._tolerance = blocks, path, scales, tolerance
        self._is_tie_break, self._error_scale = is_tie_break, part.microgrid.error_scale(part.horizon)
        self._traded_share = part.microgrid.traded_share
        self._demand_length = max(float(np.linalg.norm(part.microgrid.demand)), self._error_scale)
        # The market must be right to the smallest microgrid's eye, as far as rounding allows.
        self.market_scale = max(scales.smallest, 1e-7 * scales.whole)

    @property
    def is_near(self) -> bool:
        return self._path.gap < _NEAR

    def tie(self) -> float:
        return TIE * max(self._scales.price, float(np.abs(self._path.price).max()))

    def microgrid_error(self, iteration: Iteration) -> Talk[float]:
        """Takes the iteration's first trip. Only the microgrid's root has an error: 1, until the end is near."""
        own = 0.0, 0.0
        if self.is_near:
            power = self._blocks[Holding.DEVICE].power()
            own = self._squared_way(False, self._error_scale), float(power.dot(power))
        summed = yield from iteration.gather_microgrid(own)
        if summed is None or not self.is_near:
            return float(summed is not None)
        way, schedule = map(math.sqrt, summed)
        traded = largest(self._blocks[Holding.CONNECTION].power())
        balance = iteration.imbalance / max(self._error_scale, self._traded_share * traded)
        return _MARGIN * max(way / max(self._demand_length, schedule), balance)

    def survey(self, is_wasteful: bool, is_two_way: bool) -> Survey:
        blocks = self._blocks.values()
        on_reserve = self.is_near and any(self.use_of(held).any() for held in self._blocks if held in RESERVES)
        return Survey(sum(b.gap() for b in blocks), sum(b.bounds for b in blocks), is_wasteful, is_two_way, on_reserve)

    def decide(self, survey: Survey, error: float, iteration: Iteration, number: int) -> tuple[Decision, Sample]:
        """At the root of W, which alone knows how the iterations are going."""
        in_market = max(iteration.market_imbalance, math.sqrt(self._squared_way(True, self.market_scale)))
        if survey.mean_gap > _ROUNDING_GAP and not self._is_tie_break:
            # What a plant has still to move is little to itself, but a home may have to make up for all of it.
            in_market = max(in_market, iteration.market_drift / 2)
        error = max(error, min(1.0, _MARGIN * in_market / self.market_scale))
        if error > self._tolerance:
            is_stuck = 0 < survey.mean_gap < _LEAST_GAP or number - self._path.began_at >= _MOST_ITERATIONS
            decision = Decision.STUCK if is_stuck else Decision.GO_ON
        elif survey.on_reserve:
            decision = Decision.INFEASIBLE
        elif survey.wasteful and not self._is_tie_break:
            decision = Decision.BREAK_TIES
        else:
            decision = Decision.CLOSE_DIRECTIONS if survey.two_way else Decision.CONVERGED
        return decision, Sample(number, survey.mean_gap, error, self._path.length)

    def use_of(self, reserve: Holding) -> Vector:
        """For each slot, whether the reserve gives power (+1), takes it (−1), or is as good as idle."""
        if reserve not in self._blocks:
            return np.zeros(len(self._path.price))
        scale, power = self.market_scale if reserve in IN_MARKET else self._error_scale, self._blocks[reserve].power()
        return np.sign(power) * (np.abs(power) > self._tolerance / 2 * scale)

    def _squared_way(self, in_market: bool, scale: float) -> float:
        """Of the blocks in the market, or of all others."""
        blocks = [block for holding, block in self._blocks.items() if (holding in IN_MARKET) == in_market]
        if self._is_tie_break:  # its prices mean nothing, and a face that is one point sends them anywhere
            return sum(block.squared_slack(self._scales.price / _TIE_BREAK_MARGIN) for block in blocks)
        return sum(block.squared_way(self.tie() / (self._tolerance * scale)) for block in blocks)
