"""Newton's method as one agent plays it: its state, when it stops, and its answer.

After Pakazad, Hansson and Andersen, "Distributed primal-dual interior-point methods for solving loosely coupled
problems using message passing" (arXiv 1502.06384).
"""

import math
from collections.abc import Mapping
from enum import IntEnum

import numpy as np
from msgspec import Struct

from agentnet.methods.agreement.progress import Progress
from agentnet.methods.agreement.tree_sum import TreeSum
from agentnet.methods.base import Talk
from agentnet.methods.newton import scales, shortages
from agentnet.methods.newton.block import Block
from agentnet.methods.newton.holdings import IN_MARKET, Holding, held_programmes
from agentnet.methods.newton.iteration import Formats, Frame, Iteration, Step, Survey
from agentnet.methods.newton.scales import GameScales
from agentnet.methods.numerics.barrier import FIRST_GAP, Iterate
from agentnet.methods.numerics.path_following import follow_path
from agentnet.methods.settlement.device import Answer, Settlement
from agentnet.methods.settlement.evidence import TIE
from agentnet.model.arrays import Vector, largest
from agentnet.model.ledger import Contribution, Ending, Figures, Sample, Series, Totals
from agentnet.model.microgrid.scenario import DevicePart
from agentnet.model.network.roster import Seat
from agentnet.model.options import Options
from agentnet.model.programme import Programme

_CHECKPOINT_INTERVAL = 10
_MARGIN = 4.0
_NEAR = 1e-2  # the gap, one step back, from which the error is worth measuring
_MOST_ITERATIONS = 150  # for one path: more only wander in rounding
_LEAST_GAP = 1e-26
_JAMMED = 1e-3  # a step's length
_TIE_BREAK_GAP = 1.0
_TIE_BREAK_STIFFNESS = 0.01  # of price / size: wear needs no fine comparison


class Decision(IntEnum):
    GO_ON = 0
    CONVERGED = 1
    BREAK_TIES = 2
    INFEASIBLE = 3
    STUCK = 4


class Path(Struct):
    """One run of the interior-point method: this agent's blocks, its microgrid's price λ and the market's mark-up μ.

    `length` is the last step's, and `gap` is the mean gap from which it was taken.
    """

    iterates: dict[Holding, Iterate]
    price: Vector
    markup: Vector
    began_at: int = 0
    length: float = 0.0
    gap: float = math.inf


class State(Struct):
    """`tie_break` moves among the equilibria that `path` has found. The prices of `path` hold for all of them."""

    progress: Progress
    scales: GameScales | None = None
    path: Path | None = None
    tie_break: Path | None = None


class Newton:
    def __init__(self, part: DevicePart, seat: Seat, options: Options) -> None:
        shortages.require_possible(part)
        self._part, self._seat, self._options = part, seat, options
        self._settlement, self._formats = Settlement(part, options.tolerance), Formats(part)
        self._can_waste = bool(self._settlement.wear().any())
        self._size = part.microgrid.power_scale(part.horizon)
        self._demand_length = max(float(np.linalg.norm(part.microgrid.demand)), self._settlement.error_scale)
        self.checkpoint_interval = _CHECKPOINT_INTERVAL
        self.longest_payload = max(self._formats.responses.length, self._formats.market_responses.length)
        self.restore(State(Progress()))

    @property
    def progress(self) -> Progress:
        return self.state.progress

    def restore(self, state: State) -> None:
        self.state = state
        self._blocks: dict[Holding, Block] = {}

    def open(self, secrets: Mapping[str, bytes]) -> Talk[None]:
        part, seat, state = self._part, self._seat, self.state
        self._cluster = TreeSum(seat.name, seat.cluster.neighbours, seat.cluster.branch, secrets)
        self._world = world = TreeSum(seat.name, seat.world.neighbours, seat.world_sums, secrets)
        if state.scales is None:
            costed = [self._settlement.programme]
            costed += [part.microgrid.connection(part.market, part.horizon)] * (seat.cluster.parent is None)
            terms = scales.own_terms(costed, self._size, 1 / seat.cluster.size, self._settlement.error_scale)
            total = yield from world.up(0, Step.MAGNITUDES, scales.FORMAT, terms)
            found = scales.from_total(total, part.market.slope) if total else None
            public = yield from world.down(Step.SCALES, 3, found.public() if found else None)
            state.scales = found or GameScales(*public.tolist())
        self._scales = state.scales
        self._programmes = held_programmes(part, self._settlement.programme, seat, state.scales.penalty)
        state.path = self._follow(self._programmes, state.path, FIRST_GAP)
        if state.tie_break:
            self._follow(self._faces(), state.tie_break, _TIE_BREAK_GAP)

    def round(self) -> Talk[None]:
        progress, path = self.progress, self._path
        iteration = Iteration(self._frame, progress.round, path.price, path.markup)
        error = yield from self._gather_microgrid(iteration)
        heard = yield from iteration.gather_market(self._survey(), error)
        decision = yield from iteration.announce(self._decide(*heard, iteration) if heard else None)
        if self._options.record_path:
            progress.path.append(np.concatenate([self._blocks[Holding.DEVICE].power(), self._import()]))

        if decision == Decision.GO_ON:
            path.length = length = yield from iteration.predict_and_correct()
            path.gap = iteration.gap
            for block in self._blocks.values():
                block.advance(length)
            path.price += length * iteration.price_step
            path.markup += length * iteration.markup_step
            if length < _JAMMED and not path.began_at and progress.round:
                # Prices are heading for the penalty, and so far from the first gap that no step is left. Begin there.
                self.state.path = self._follow(self._programmes, None, self._scales.penalty / self._scales.price)
        elif decision == Decision.BREAK_TIES:
            self.state.tie_break = self._follow(self._faces(), None, _TIE_BREAK_GAP)
        else:
            yield from self._end(decision)
            return
        progress.round += 1
        if progress.round >= self._options.max_rounds:
            progress.ending = Ending.ROUND_LIMIT

    def live_series(self) -> Series:
        return {"import": self._import()}

    def contribution(self) -> Contribution:
        assert self.state.path
        return self._settlement.contribution(self._answer(), self.state.path.price, self._import(), self._congestion())

    def settle(self, totals: Totals) -> Figures:
        return self._settlement.figures(self._answer(), totals)

    def _follow(self, programmes: Mapping[Holding, Programme], path: Path | None, first_gap: float) -> Path:
        """Set the blocks up on a path, which is begun if there is none yet."""
        known, slots = self._scales, self._part.horizon.slots
        self._blocks = {
            holding: Block(own, known.whole if holding in IN_MARKET else self._size, known.whole, known.price)
            for holding, own in programmes.items()
        }
        if path is None:
            iterates = {holding: block.start(first_gap) for holding, block in self._blocks.items()}
            path = Path(iterates, np.zeros(slots), np.zeros(slots), self.progress.round)
        for holding, block in self._blocks.items():
            block.restore(path.iterates[holding])
        self._path, sums = path, (self._cluster, self._world, self._formats)
        self._frame = Frame(self._part.microgrid.demand, self._blocks, *sums, self._size, known.whole, known.price)
        return path

    def _faces(self) -> dict[Holding, Programme]:
        """The equilibria that the first path has reached, with only batteries' wear for a cost."""
        path, faces = self._path, {}
        for holding, block in self._blocks.items():
            own, price = block.programme, holding.price(path.price, path.markup)
            x = np.clip(block.x[: own.region.size], own.region.lower, own.region.upper)
            wear = self._scales.price * self._settlement.wear() if holding is Holding.DEVICE else np.zeros(len(x))
            reduced = own.reduced_costs(x, price, block.multipliers)
            faces[holding] = own.on_face(x, block.multipliers, reduced, self._tie(path) / 2, wear)
        return faces

    def _tie(self, path: Path) -> float:
        return TIE * max(self._scales.price, float(np.abs(path.price).max()))

    def _gather_microgrid(self, iteration: Iteration) -> Talk[float]:
        """Its root gets the microgrid's error, as the gate will measure it. Until the gap is small, that is 1."""
        error_scale, own = self._settlement.error_scale, (0.0, 0.0)
        if self._path.gap < _NEAR:
            power = self._blocks[Holding.DEVICE].power()
            own = self._squared_way(False, error_scale), float(power.dot(power))
        summed = yield from iteration.gather_microgrid(own)
        if summed is None or self._path.gap >= _NEAR:
            return float(summed is not None)
        way, schedule = map(math.sqrt, summed)
        balance = iteration.imbalance / max(error_scale, 1e-6 * largest(self._import()))
        return _MARGIN * max(way / max(self._demand_length, schedule), balance)

    def _squared_way(self, in_market: bool, scale: float) -> float:
        """Of the blocks in the market, or of all others."""
        stiffness = self._tie(self._path) / (self._options.tolerance * scale)
        if self.state.tie_break:
            stiffness = _TIE_BREAK_STIFFNESS * self._scales.price / scale
        return sum(b.squared_way(stiffness) for held, b in self._blocks.items() if (held in IN_MARKET) == in_market)

    def _market_scale(self) -> float:
        """The market must be right to the smallest microgrid's eye, as far as rounding allows."""
        return max(self._scales.smallest, 1e-7 * self._scales.whole)

    def _survey(self) -> Survey:
        blocks, is_near = self._blocks.values(), self._path.gap < _NEAR
        is_wasteful = is_near and self._can_waste and self._settlement.is_wasteful(self._blocks[Holding.DEVICE].x)
        on_reserve = is_near and any(self._use_of(held).any() for held in self._blocks if held in _RESERVES)
        return Survey(sum(block.gap() for block in blocks), sum(b.bounds for b in blocks), is_wasteful, on_reserve)

    def _decide(self, survey: Survey, error: float, iteration: Iteration) -> Decision:
        """At the root of W, which alone knows how the iterations are going."""
        progress, tolerance, gap = self.progress, self._options.tolerance, survey.mean_gap
        in_market = max(iteration.market_imbalance, math.sqrt(self._squared_way(True, self._market_scale())))
        error = max(error, min(1.0, _MARGIN * in_market / self._market_scale()))
        progress.history.append(Sample(progress.round, gap, error, self._path.length))
        if error > tolerance:
            is_stuck = 0 < gap < _LEAST_GAP or progress.round - self._path.began_at >= _MOST_ITERATIONS
            return Decision.STUCK if is_stuck else Decision.GO_ON
        if survey.on_reserve:
            return Decision.INFEASIBLE
        return Decision.BREAK_TIES if survey.wasteful and not self.state.tie_break else Decision.CONVERGED

    def _end(self, decision: int) -> Talk[None]:
        progress = self.progress
        progress.ending = Ending.CONVERGED if decision == Decision.CONVERGED else Ending.INACCURATE
        if decision == Decision.INFEASIBLE:
            uses = map(self._use_of, _RESERVES)
            reasons = yield from shortages.explain(self._part, self._frame, progress.round, *uses)
            progress.ending, (progress.reason, progress.own_reason) = Ending.INFEASIBLE, reasons

    def _use_of(self, reserve: Holding) -> Vector:
        """For each slot, whether the reserve gives power (+1), takes it (−1), or is as good as idle."""
        if reserve not in self._blocks:
            return np.zeros(self._part.horizon.slots)
        scale = self._market_scale() if reserve in IN_MARKET else self._settlement.error_scale
        power = self._blocks[reserve].power()
        return np.sign(power) * (np.abs(power) > self._options.tolerance / 2 * scale)

    def _import(self) -> Vector:
        connection = self._blocks.get(Holding.CONNECTION)
        if connection is None:
            return np.zeros(self._part.horizon.slots)
        return np.clip(connection.power(), -self._part.microgrid.export_max, self._part.microgrid.import_max)

    def _congestion(self) -> Vector:
        total, market, path = self._blocks.get(Holding.TOTAL), self._part.market, self.state.path
        if total is None or path is None:
            return np.zeros(self._part.horizon.slots)
        return market.congestion_price(total.power(), path.markup, self._options.tolerance / 5 * self._market_scale())

    def _answer(self) -> Answer:
        assert self.state.path
        rows = len(self._settlement.programme.region.row_lower)
        point = self.state.path.iterates[Holding.DEVICE].point
        x = self._blocks[Holding.DEVICE].x
        if rows and self.progress.ending is Ending.ROUND_LIMIT:  # early iterates may still break the device's rows
            region = self._settlement.programme.region
            nearest = Programme(region, np.ones(region.size), -x[: region.size])
            x, _ = follow_path(nearest, np.full(region.size, self._size), self._size)
        return Answer(x, point[len(point) - rows :], self._scales.price)


_RESERVES = (Holding.RESERVE, Holding.MARKET_RESERVE)
