"""One agent's part in one iteration of Mehrotra's predictor-corrector, as three trips up and down the trees."""

from collections.abc import Mapping, Sequence
from enum import IntEnum, auto
from functools import reduce
from typing import NamedTuple

import numpy as np

from agentnet.methods.agreement.fixed_point import Format, Terms
from agentnet.methods.agreement.tree_sum import TreeSum
from agentnet.methods.base import Talk
from agentnet.methods.newton import responses, votes
from agentnet.methods.newton.block import Block
from agentnet.methods.newton.holdings import IN_MARKET, IN_MICROGRID, Holding
from agentnet.methods.newton.levels import MarketLevel, MicrogridLevel
from agentnet.methods.numerics.barrier import centring, step_length
from agentnet.model.arrays import Matrix, Vector
from agentnet.model.microgrid.scenario import DevicePart


class Step(IntEnum):
    """Every agent takes them in this order, so none can wait for another that waits for it."""

    MAGNITUDES = 0
    SCALES = auto()
    RESPONSES = auto()
    MARKET_RESPONSES = auto()
    MARKUP_PREDICTOR = auto()
    PRICE_PREDICTOR = auto()
    DRIFTS = auto()
    MARKET_DRIFTS = auto()
    MARKUP_CORRECTOR = auto()
    PRICE_CORRECTOR = auto()
    LENGTH_VOTE = auto()
    LENGTH = auto()
    RESERVES = auto()
    SHORTAGES = auto()
    OWN_SHORTAGES = auto()


class Survey(NamedTuple):
    """The figures that ride on the first trip over W. The last three count agents."""

    gap: float
    bounds: float
    wasteful: float
    two_way: float
    on_reserve: float

    @property
    def mean_gap(self) -> float:
        return self.gap / (self.bounds or 1.0)


class Formats:
    """What climbs V^h and what climbs W, on each trip. What can only be zero is left out."""

    def __init__(self, part: DevicePart) -> None:
        slots = part.horizon.slots
        self.is_diagonal = not part.microgrid.couples_slots(part.horizon)
        self.market_slots = market_slots = slots * part.market.couples_microgrids
        self.responses = Format(responses.packed_length(slots, self.is_diagonal) + 2 * slots, figures=2)
        self.market_responses = Format(
            responses.packed_length(market_slots, False) + 2 * market_slots, len(Survey._fields), has_vote=True
        )
        self.drifts, self.market_drifts = Format(2 * slots), Format(2 * market_slots, figures=1, has_vote=True)
        self.length = Format(has_vote=True)


class Frame(NamedTuple):
    """What stays the same from one iteration to the next. `size` is the microgrid's power and `whole` the game's."""

    demand: Vector
    blocks: Mapping[Holding, Block]
    cluster: TreeSum
    world: TreeSum
    formats: Formats
    size: float
    whole: float
    price: float


class Iteration:
    """Sums carry powers in units of a size, and responses in units of that size over the typical price."""

    def __init__(self, frame: Frame, number: int, price: Vector, markup: Vector) -> None:
        self._frame, self._number, self._slots = frame, number, len(price)
        self._local = [block for holding, block in frame.blocks.items() if holding in IN_MICROGRID]
        self._in_market = [block for holding, block in frame.blocks.items() if holding in IN_MARKET]
        self._connection = frame.blocks.get(Holding.CONNECTION)
        self.imbalance = self.market_imbalance = self.market_drift = 0.0
        for holding, block in frame.blocks.items():
            block.linearise(holding.price(price, markup))

    def gather_microgrid(self, figures: tuple[float, float]) -> Talk[Sequence[float] | None]:
        """Up V^h: the devices' responses, powers and drifts. Its root gets the figures' sums, and the `imbalance`."""
        frame, slots, is_diagonal = self._frame, self._slots, self._frame.formats.is_diagonal
        response, power, drift = _together(self._local)
        series = np.concatenate([responses.pack(response, is_diagonal) * frame.price, power, drift]) / frame.size
        total = yield from frame.cluster.up(
            self._number, Step.RESPONSES, frame.formats.responses, Terms(series, figures)
        )
        if total and self._connection:
            summed = _series(total) * frame.size
            response = responses.unpack(summed[: -2 * slots] / frame.price, slots, is_diagonal)
            own_response, self._connection_drift = self._connection.respond()
            self._microgrid = MicrogridLevel(response, own_response, frame.size / frame.price)
            unmet = frame.demand - self._connection.power() - summed[-2 * slots : -slots]
            self.imbalance, self._shortfall = float(np.abs(unmet).max()), unmet - summed[-slots:]
        return total.figures if total else None

    def gather_market(self, survey: Survey, error: float) -> Talk[tuple[Survey, float] | None]:
        """Up W: the microgrids' responses. Its root gets the whole survey and the worst error."""
        frame, slots, series = self._frame, self._frame.formats.market_slots, None
        if self._connection and slots:
            drift = self._microgrid.import_drift(self._shortfall, self._connection_drift)
            response = responses.pack(self._microgrid.response(), False) * frame.price
            series = np.concatenate([response, self._connection.power(), drift]) / frame.whole
        terms = Terms(series, survey, votes.for_error(error))
        total = yield from frame.world.up(self._number, Step.MARKET_RESPONSES, frame.formats.market_responses, terms)
        if not total:
            return None
        self._survey = Survey(*total.figures)
        if slots:
            summed, (own_response, power, drift) = _series(total) * frame.whole, _together(self._in_market)
            response = responses.unpack(summed[: -2 * slots] / frame.price, slots, False)
            self._market = MarketLevel(response, own_response, frame.whole / frame.price)
            beyond = summed[-2 * slots : -slots] - power
            self.market_imbalance, self._excess = float(np.abs(beyond).max()), beyond + summed[-slots:] - drift
            self.market_drift = float(np.sqrt(np.mean(self._excess**2)))
        return self._survey, votes.error_of(total.vote)

    def announce(self, decision: int | None) -> Talk[int]:
        """Down W: the predictor's step of μ, the mean gap, and the root's decision."""
        slots, answer = self._frame.formats.market_slots, None
        if decision is not None:
            answer = np.append(
                self._market.markup_step(self._excess) if slots else [], [self._survey.mean_gap, decision]
            )
        answer = yield from self._frame.world.down(Step.MARKUP_PREDICTOR, slots + 2, answer)
        self.markup_step, self.gap = answer[:-2] if slots else np.zeros(self._slots), float(answer[-2])
        return int(answer[-1])

    def predict_and_correct(self) -> Talk[float]:
        """Find the corrector's steps in all blocks and prices, and the length that all can take."""
        to_boundary = yield from self._aim(Step.PRICE_PREDICTOR, None)
        weights = yield from self._correct(to_boundary)
        to_boundary = yield from self._aim(Step.PRICE_CORRECTOR, weights)
        world, terms = self._frame.world, Terms(vote=votes.for_length(to_boundary))
        total = yield from world.up(self._number, Step.LENGTH_VOTE, self._frame.formats.length, terms)
        answer = np.array([step_length(votes.length_of(total.vote))]) if total else None
        return float((yield from world.down(Step.LENGTH, 1, answer))[0])

    def _correct(self, predictor_length: float) -> Talk[Vector]:
        """The corrector is linear in its two weights, so its drifts go up with the vote that will set them."""
        frame, formats, slots, series = self._frame, self._frame.formats, self._frame.formats.market_slots, None
        own = self._drifts(self._local).ravel() / frame.size
        total = yield from frame.cluster.up(self._number, Step.DRIFTS, formats.drifts, Terms(own))
        if total and self._connection:
            by_devices, by_connection = _series(total).reshape(2, -1) * frame.size, self._drifts([self._connection])
            if slots:
                series = self._microgrid.import_drift(-by_devices.T, by_connection.T).T.ravel() / frame.whole
        in_market = self._drifts(self._in_market) if self._in_market else 0.0

        bend, answer = sum(block.gap_bend() for block in frame.blocks.values()), None
        terms = Terms(series, [bend], votes.for_length(predictor_length))
        if total := (yield from frame.world.up(self._number, Step.MARKET_DRIFTS, formats.market_drifts, terms)):
            answer = centring(self._survey.gap, total.figures[0], min(1.0, votes.length_of(total.vote)))
            if slots:
                drifts = _series(total).reshape(2, -1) * frame.whole - in_market
                answer = np.append(self._market.markup_step(self._excess + answer @ drifts), answer)
        answer = yield from frame.world.down(Step.MARKUP_CORRECTOR, slots + 2, answer)
        weights = answer[-2:]
        if slots:
            self.markup_step = answer[:-2]
        if self._connection:
            self._shortfall = self._shortfall - weights @ by_devices
            self._connection_drift = self._connection_drift + weights @ by_connection
        return weights

    def _drifts(self, blocks: list[Block]) -> Matrix:
        return reduce(np.add, [block.corrector_drifts(self.gap) for block in blocks])

    def _aim(self, step: Step, weights: Vector | None) -> Talk[float]:
        """Down V^h: the step of λ. Returns the length at which one of this agent's blocks meets a bound."""
        price_step = connection_step = None
        if self._connection:
            price_step, connection_step = self._microgrid.price_steps(
                self._shortfall, self._connection_drift, self.markup_step
            )
        self.price_step = yield from self._frame.cluster.down(step, self._slots, price_step)
        lengths = []
        for holding, block in self._frame.blocks.items():
            own_step = (
                connection_step if holding is Holding.CONNECTION else holding.price(self.price_step, self.markup_step)
            )
            assert own_step is not None
            lengths.append(block.aim(own_step, None if weights is None else weights))
        return min(lengths)


def _together(blocks: list[Block]) -> tuple[Matrix, Vector, Vector]:
    """The summed response, power and drift of blocks that sell at one price."""
    (response, drift), power = blocks[0].respond(), blocks[0].power()
    for block in blocks[1:]:
        own_response, own_drift = block.respond()
        response, power, drift = responses.plus(response, own_response), power + block.power(), drift + own_drift
    return response, power, drift


def _series(total: Terms) -> Vector:
    assert total.series is not None
    return total.series
