"""The method as one agent plays it. Each round carries out one order from the root of W, and ends with the next."""

import contextlib
from collections.abc import Mapping

import numpy as np
from msgspec import Struct
from msgspec.structs import replace
from numpy.typing import NDArray

from agentnet.methods.agreement.fixed_point import Format
from agentnet.methods.agreement.progress import Progress
from agentnet.methods.anderson.leader import Leader
from agentnet.methods.anderson.local_model import LocalModel, probes, slopes_from
from agentnet.methods.anderson.orders import Order, Task
from agentnet.methods.base import Talk
from agentnet.methods.general.exact_projection import MOST_DENSE, onto_polyhedron
from agentnet.methods.general.own_part import NotFiniteError, OwnPart
from agentnet.methods.general.sweep import Seen, Step, Sweep, Sweeper
from agentnet.methods.general.yardstick import Yardstick
from agentnet.model.arrays import Matrix, Vector
from agentnet.model.general.game import GamePart
from agentnet.model.ledger import Contribution, Ending, Figures, Sample, Series, Totals
from agentnet.model.network.roster import Seat
from agentnet.model.options import Options

_CHECKPOINT_INTERVAL = 20
_ENDINGS = (None, *Ending)
_HEADING = 6  # numbers before an order's point


class State(Struct):
    order: Order
    seen: Seen
    progress: Progress
    model: LocalModel
    leader: Leader | None
    least_length: float = 0.0


class Anderson:
    def __init__(self, part: GamePart, seat: Seat, options: Options) -> None:
        self._sweeper = sweeper = Sweeper(OwnPart(part, onto_polyhedron), seat)
        self._options, seen = options, sweeper.first_seen()
        leader = Leader(options.tolerance, Yardstick()) if seat.is_speaker else None
        model = LocalModel(seen.point, seen.gradient, np.empty(0))
        self.state = State(Order(Task.RESCALE, seen.point), seen, Progress(), model, leader)
        size = len(seen.point)
        entries = size * (size + 1) if size <= MOST_DENSE else size
        self.longest_payload = Format(series=entries + 8 * len(sweeper.sizes)).length + 1024
        self.checkpoint_interval = _CHECKPOINT_INTERVAL

    @property
    def progress(self) -> Progress:
        return self.state.progress

    def restore(self, state: State) -> None:
        self.state = state
        if state.leader:
            state.leader.tolerance = self._options.tolerance

    def open(self, secrets: Mapping[str, bytes]) -> Talk[None]:
        return self._sweeper.open(secrets)

    def round(self) -> Talk[None]:
        state, order = self.state, self.state.order
        if order.task is Task.MEASURE:
            following = yield from self._measure(order.number)
        elif order.task in (Task.LINEARISE, Task.RECENTRE, Task.CHECK):
            following = yield from self._linearise(order)
        else:
            sweep = yield from self._sweep(order)
            following = state.leader.after_sweeping(sweep, order.task is Task.RESCALE) if state.leader else None
        yield from self._announce(following)

    def estimate(self) -> Vector:
        return self.state.seen.point[: self._sweeper.size]

    def strategy(self) -> Vector:
        return self.state.seen.point[self._sweeper.own] * self._sweeper.is_root

    def live_series(self) -> Series:
        return {}

    def contribution(self) -> Contribution:
        return self._sweeper.contribution(self.state.seen)

    def settle(self, totals: Totals) -> Figures:
        return self._sweeper.figures(self.state.seen, self.state.least_length)

    def _sweep(self, order: Order) -> Talk[Sweep | None]:
        state, sweeper, trial = self.state, self._sweeper, order.point.copy()
        seen = state.seen
        if order.task is Task.STEP_FROM_HERE:
            state.model = LocalModel(seen.point, seen.gradient, np.empty(0))
        is_step = order.task in (Task.STEP_FROM_HERE, Task.STEP_AGAIN, Task.STEP_FROM_BASE)
        if is_step:
            at, gradient = (
                (seen.point, seen.gradient)
                if order.task is Task.STEP_FROM_BASE
                else (state.model.centre, state.model.gradient)
            )
            trial[sweeper.own] = state.model.centre[sweeper.own] + order.number * (
                sweeper.pushed(at, gradient, seen.step) - at[sweeper.own]
            )
        expect = state.model.at if is_step or len(state.model.slopes) else None
        return (yield from sweeper.sweep(self.progress.round, seen, trial, order.task is Task.RESCALE, expect))

    def _measure(self, reach: float) -> Talk[Order | None]:
        """Each root names points of its own set, and every agent takes its gradient at all of them."""
        state, sweeper, x = self.state, self._sweeper, self.estimate()
        squares = [size * size for size in sweeper.sizes]
        named = yield from sweeper.gather.up(
            Step.FEASIBLE_UP, squares, probes(sweeper, x, reach).ravel() if sweeper.is_root else None
        )
        heard = yield from sweeper.world.down(
            Step.FEASIBLE_DOWN, sum(squares), np.concatenate(named) if named else None
        )
        blocks = [
            own.reshape(size, size)
            for own, size in zip(np.split(heard, np.cumsum(squares)), sweeper.sizes, strict=False)
        ]
        places = np.split(np.arange(len(x)), np.cumsum(sweeper.sizes)[:-1])
        changes = self._changes(x, blocks, places)
        if total := (yield from sweeper.cluster.up(self.progress.round, Step.SUM, changes.ravel(), ())):
            moves = [block - x[place] for block, place in zip(blocks, places, strict=True)]
            state.model.slopes = slopes_from(total[0].reshape(changes.shape), moves).ravel()
        yield from sweeper.gather.up(Step.REPLY, [0] * len(squares), np.empty(0) if sweeper.is_root else None)
        return state.leader.proximal.after_measuring() if state.leader and state.leader.proximal else None

    def _changes(self, x: Vector, blocks: list[Matrix], places: list[NDArray[np.intp]]) -> Matrix:
        gradient = self._sweeper.alone.gradient
        here, rows = gradient(x), []
        for block, place in zip(blocks, places, strict=True):
            for probe in block:
                (moved := x.copy())[place] = probe
                rows.append(np.zeros(len(here)))
                with contextlib.suppress(NotFiniteError), np.errstate(all="ignore"):
                    rows[-1] = gradient(moved) - here
        return np.array(rows)

    def _linearise(self, order: Order) -> Talk[Order | None]:
        state, sweeper, point = self.state, self._sweeper, order.point
        if order.task is Task.RECENTRE:
            state.model.centre, state.model.gradient = state.seen.point, state.seen.gradient
        own, model = None, state.model
        if sweeper.is_root:
            model = model.through(self.estimate(), state.seen.gradient) if order.task is Task.CHECK else model
            own = model.linearised(sweeper, point, state.seen.step, order.number)
        replies = yield from sweeper.gather.up(Step.REPLY, [size * (1 + len(point)) for size in sweeper.sizes], own)
        if not (replies and state.leader and (proximal := state.leader.proximal)):
            return None
        residuals, rows = zip(
            *(np.split(reply, [size]) for reply, size in zip(replies, sweeper.sizes, strict=True)), strict=True
        )
        dual_residual, dual_rows = _linearised_multipliers(sweeper, point, proximal.centre, order.number)
        derivative = np.concatenate([*rows, dual_rows.ravel()]).reshape(len(point), -1)
        following = proximal.after_linearising(point, np.concatenate([*residuals, dual_residual]), derivative)
        if proximal.is_stuck:
            state.leader.ending = Ending.DIVERGED
        return following

    def _announce(self, order: Order | None) -> Talk[None]:
        state, progress, news = self.state, self.progress, None
        if order and (leader := state.leader):
            if leader.best and progress.round + 2 == self._options.max_rounds:  # so that it ends on the best point
                order = replace(
                    leader.proximal.begin() if leader.proximal else order, task=Task.RESCALE, point=leader.best.point
                )
            heading = (
                order.task,
                order.number,
                _ENDINGS.index(leader.ending),
                leader.residual,
                leader.error,
                leader.yardstick.least_length,
            )
            news = np.concatenate([heading, order.point])
        news = yield from self._sweeper.world.down(Step.ORDER, _HEADING + len(state.seen.point), news)
        task, number, ending, residual, error, state.least_length = news[:_HEADING].tolist()
        state.order, progress.ending = Order(Task(int(task)), news[_HEADING:], number), _ENDINGS[int(ending)]
        progress.round += 1
        if progress.ending is None and progress.round >= self._options.max_rounds:
            progress.ending = Ending.ROUND_LIMIT
        strategy = self.strategy() if self._options.record_path else None
        progress.record(Sample(progress.round, residual, error, state.seen.step), strategy)


def _linearised_multipliers(sweeper: Sweeper, point: Vector, centre: Sweep, damping: float) -> tuple[Vector, Matrix]:
    """The shared constraints are public, so the root of W writes their rows itself."""
    size, shared, steps = sweeper.size, sweeper.shared, centre.steps[sweeper.size :] / (1 + damping)
    damping /= 1 + damping
    pushed = (
        point[size:] + steps * (sweeper.rows @ point[:size] - shared.bounds) - damping * (point - centre.point)[size:]
    )
    is_free = pushed > shared.least_multipliers
    rows = np.hstack([-(steps * is_free)[:, None] * sweeper.rows, np.diag(np.where(is_free, damping, 1.0))])
    return point[size:] - np.maximum(pushed, shared.least_multipliers), rows
