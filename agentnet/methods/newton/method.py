"""Newton's method as one agent plays it: its paths, and its answer.

After Pakazad, Hansson and Andersen, "Distributed primal-dual interior-point methods for solving loosely coupled
problems using message passing" (arXiv 1502.06384).
"""

from collections.abc import Mapping

import numpy as np

from agentnet.methods.agreement.progress import Progress
from agentnet.methods.agreement.tree_sum import TreeSum
from agentnet.methods.base import Talk
from agentnet.methods.newton import scales, shortages
from agentnet.methods.newton.block import Block
from agentnet.methods.newton.holdings import IN_MARKET, IN_MICROGRID, Holding, held_programmes
from agentnet.methods.newton.iteration import Formats, Frame, Iteration, Step
from agentnet.methods.newton.scales import GameScales
from agentnet.methods.newton.state import Path, State
from agentnet.methods.newton.stopping import RESERVES, Decision, Stopping
from agentnet.methods.numerics.barrier import FIRST_GAP
from agentnet.methods.numerics.path_following import follow_path
from agentnet.methods.settlement.device import Answer, ConnectionShare, Settlement
from agentnet.model.arrays import Mask, Vector
from agentnet.model.ledger import Contribution, Ending, Figures, Series, Totals
from agentnet.model.microgrid.scenario import DevicePart
from agentnet.model.network.roster import Seat
from agentnet.model.options import Options
from agentnet.model.programme import Programme

_CHECKPOINT_INTERVAL = 10
_JAMMED = 1e-3  # a step's length
_SETTLED_GAP = 1e-18  # by now, costs that nearly tie have been told apart
_TIE_BREAK_GAP = 1.0


class Newton:
    def __init__(self, part: DevicePart, seat: Seat, options: Options) -> None:
        shortages.require_possible(part)
        self._part, self._seat, self._options = part, seat, options
        self._settlement, self._formats = Settlement(part, options.tolerance), Formats(part)
        self._can_waste = bool(self._settlement.wear().any())
        self._size = part.microgrid.working_scale(part.horizon)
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
        self._to_roots = TreeSum(seat.name, (), seat.to_roots, {}) if seat.to_roots else None
        if state.scales is None:
            costed = [self._settlement.programme]
            if seat.cluster.parent is None:
                costed += filter(
                    None, [part.microgrid.connection(part.market, part.horizon), part.microgrid.lost_load()]
                )
            terms = scales.own_terms(costed, self._size, 1 / seat.cluster.size, self._settlement.error_scale)
            total = yield from world.up(0, Step.MAGNITUDES, scales.FORMAT, terms)
            found = scales.from_total(total, part.market.total_curvature) if total else None
            public = yield from world.down(Step.SCALES, 3, found.public() if found else None)
            state.scales = found or GameScales(*public.tolist())
        self._scales = state.scales
        state.path = self._follow(self._programmes(), state.path, FIRST_GAP)
        if state.tie_break:
            self._break_ties()

    def round(self) -> Talk[None]:
        progress, path = self.progress, self._path
        for block in self._blocks.values():
            block.damp(path.gap < _SETTLED_GAP)
        iteration = Iteration(self._frame, progress.round, path.price, path.markup)
        error = yield from self._stopping.microgrid_error(iteration)
        decision: int | None = None
        if heard := (yield from iteration.gather_market(self._stopping.survey(*self._waste()), error)):
            decision, sample = self._stopping.decide(*heard, iteration, progress.round)
            progress.history.append(sample)
        decision = yield from iteration.announce(decision)
        if self._options.record_path:
            progress.path.append(self.strategy())

        if decision == Decision.GO_ON:
            path.length = length = yield from iteration.predict_and_correct()
            path.gap = iteration.gap
            for block in self._blocks.values():
                block.advance(length)
            path.price += length * iteration.price_step
            if self._to_roots:
                path.markup += length * iteration.markup_step
            if length < _JAMMED and not path.began_at and progress.round:
                # Prices are heading for the penalty, and so far from the first gap that no step is left. Begin there.
                self.state.path = self._follow(self._programmes(), None, self._scales.penalty / self._scales.price)
        elif decision == Decision.BREAK_TIES:
            self._break_ties()
        elif decision == Decision.CLOSE_DIRECTIONS:
            self._close_directions()
        else:
            yield from self._end(decision)
            return
        progress.round += 1
        if progress.round >= self._options.max_rounds:
            progress.ending = Ending.ROUND_LIMIT
            if self.state.tie_break:  # the first path's end is an equilibrium, and a point on the way from it is not
                self._follow(self._programmes(), self.state.path, FIRST_GAP)

    def strategy(self) -> Vector:
        return np.concatenate([self._blocks[Holding.DEVICE].power(), self._import()])

    def estimate(self) -> None:
        """No agent sees another's strategy."""

    def live_series(self) -> Series:
        return {"import": self._import()}

    def contribution(self) -> Contribution:
        assert self.state.path
        share, lost_load = ConnectionShare(self._import()), self._blocks.get(Holding.LOST_LOAD)
        if Holding.CONNECTION in self._blocks:
            share = ConnectionShare(
                share.imports, lost_load.power() if lost_load else None, self._multipliers(Holding.CONNECTION)
            )
        return self._settlement.contribution(self._answer(), self.state.path.price, share, self._congestion())

    def settle(self, totals: Totals) -> Figures:
        return self._settlement.figures(self._answer(), totals)

    def _programmes(self) -> dict[Holding, Programme]:
        device = self._settlement.programme.with_closed(self._closed())
        return held_programmes(self._part, device, self._seat, self._scales.penalty)

    def _closed(self) -> Mask | None:
        return None if self.state.closed is None else np.array(self.state.closed)

    def _close_directions(self) -> None:
        """One-way batteries give up their lesser directions, and all start again."""
        state, more = self.state, self._settlement.to_close(self._blocks[Holding.DEVICE].x)
        if more.any():
            state.closed = np.logical_or(more, state.closed or False).tolist()
        state.path, state.tie_break = self._follow(self._programmes(), None, FIRST_GAP), None

    def _follow(
        self, programmes: Mapping[Holding, Programme], path: Path | None, first_gap: float, is_tie_break: bool = False
    ) -> Path:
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
        self._path, sums = path, (self._cluster, self._world, self._to_roots, self._formats)
        local, in_market = (
            [self._blocks[held] for held in group if held in self._blocks] for group in (IN_MICROGRID, IN_MARKET)
        )
        demand = self._part.microgrid.demand
        self._frame = Frame(demand, self._blocks, local, in_market, *sums, self._size, known.whole, known.price)
        self._stopping = Stopping(self._part, self._blocks, path, known, self._options.tolerance, is_tie_break)
        return path

    def _break_ties(self) -> None:
        """Go on among the equilibria that the first path has reached, with only batteries' wear for a cost."""
        path, faces = self._path, {}
        for holding, block in self._blocks.items():
            own, price = block.programme, holding.price(path.price, path.markup)
            x = np.clip(block.x[: own.region.size], own.region.lower, own.region.upper)
            wear = self._scales.price * self._settlement.wear() if holding is Holding.DEVICE else np.zeros(len(x))
            reduced = own.reduced_costs(x, price, block.multipliers)
            faces[holding] = own.on_face(x, block.multipliers, reduced, self._stopping.tie() / 2, wear)
        self.state.tie_break = self._follow(faces, self.state.tie_break, _TIE_BREAK_GAP, is_tie_break=True)

    def _waste(self) -> tuple[bool, bool]:
        """Whether the device burns energy for free, and whether it works both ways when it may not."""
        if not (self._can_waste and self._stopping.is_near and self.state.path):
            return False, False
        answer, settlement = self._answer(), self._settlement
        return settlement.wastes_for_free(answer, self.state.path.price), bool(
            settlement.to_close(answer.decisions).any()
        )

    def _end(self, decision: int) -> Talk[None]:
        progress = self.progress
        progress.ending = Ending.CONVERGED if decision == Decision.CONVERGED else Ending.INACCURATE
        if decision == Decision.INFEASIBLE:
            uses = map(self._stopping.use_of, RESERVES)
            reasons = yield from shortages.explain(self._part, self._frame, progress.round, *uses)
            progress.ending, (progress.reason, progress.own_reason) = Ending.INFEASIBLE, reasons

    def _import(self) -> Vector:
        connection = self._blocks.get(Holding.CONNECTION)
        if connection is None:
            return np.zeros(self._part.horizon.slots)
        return np.clip(connection.power(), -self._part.microgrid.export_max, self._part.microgrid.import_max)

    def _congestion(self) -> Vector:
        total, market, path = self._blocks.get(Holding.TOTAL), self._part.market, self.state.path
        if total is None or path is None:
            return np.zeros(self._part.horizon.slots)
        return market.congestion_price(
            total.power(), path.markup, self._options.tolerance / 5 * self._stopping.market_scale
        )

    def _answer(self) -> Answer:
        x, region = self._blocks[Holding.DEVICE].x, self._settlement.programme.region
        if self.progress.ending is Ending.ROUND_LIMIT and not region.is_box:  # early iterates may still break its rows
            nearest = Programme(region, np.ones(region.size), -x[: region.size])
            x, _ = follow_path(nearest, np.full(region.size, self._size), self._size)
        return Answer(x, self._multipliers(Holding.DEVICE), self._scales.price, self._closed())

    def _multipliers(self, holding: Holding) -> Vector:
        """Of a block's rows, on the first path."""
        assert self.state.path
        point = self.state.path.iterates[holding].point
        return point[len(point) - len(self._blocks[holding].multipliers) :]
