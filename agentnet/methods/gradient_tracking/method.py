"""Projected gradient tracking (Zimmermann, Tatarenko, Willert and Adamy, arXiv 2202.12124)."""

import math
from typing import NamedTuple, Protocol

import numpy as np
from msgspec import Struct, field

from agentnet.methods.agreement.census import Census, window_length
from agentnet.methods.agreement.gossip import Gossip
from agentnet.methods.agreement.progress import Progress, squared_drift_left
from agentnet.methods.agreement.spread import squared_spread
from agentnet.methods.base import Talk
from agentnet.methods.general.sweep import ROUNDING
from agentnet.methods.gradient_tracking.answer_check import Tracked
from agentnet.methods.gradient_tracking.hidden_error import hidden_error
from agentnet.methods.gradient_tracking.momentum import Momentum
from agentnet.methods.gradient_tracking.span import Span
from agentnet.methods.gradient_tracking.step_size import StepSize
from agentnet.model.arrays import Matrix, Vector
from agentnet.model.ledger import Contribution, Ending, Figures, Sample, Series, Totals
from agentnet.model.network.roster import Seat
from agentnet.model.options import Options

_STATIONARITY_SAFETY = 10.0
_UNREST_SAFETY = 3.0
_MOMENTUM_SAFETY = 3.0  # where momentum was needed, the rounds without it gain next to nothing
_OVERFLOW = 1e100  # of a squared length, which must itself still fit in a message
_SUMS = 7
_OPENING_WINDOWS = 3


class CensusFigures(NamedTuple):
    """The census of W: sums of squares, and then three maxima."""

    change: float
    travel: float
    length: float
    own_change: float
    gradient: float
    drift: float
    span_travel: float
    lipschitz: float
    worst_change: float
    overflowed: float


class Objective(Protocol):
    """An agent's private knowledge of a game. `joint` is an estimate of all clusters' strategies."""

    scale: float
    """A typical length of the cluster's strategy, or infinity if only the joint length matters."""

    margin: float
    """By how much the estimated distance must be below the tolerance."""

    is_general: bool
    """Whether it may rotate, be flat in any direction and start anywhere, and so must be watched more closely."""

    def unrest(self, joint: Vector, step: float) -> float:
        """The relative way left that the gate would find, if the agent can tell from its own estimate."""

    def start(self) -> Vector:
        """A first guess at the cluster's strategy, which is then projected."""

    def gradient(self, joint: Vector) -> Vector:
        """Of the agent's cost, with respect to its own cluster's strategy."""

    def project(self, strategy: Vector) -> Vector:
        """The nearest point of the cluster's set."""

    def lipschitz(self, joint: Vector) -> float:
        """How fast the gradient changes near `joint`."""

    def strategy(self, joint: Vector) -> Vector:
        """The agent's part of the answer, for comparison with a reference."""


class Player(Objective, Protocol):
    """An objective that can also report on the result."""

    def live_series(self, joint: Vector) -> Series: ...

    def contribution(self, joint: Vector, step: float) -> Contribution: ...

    def settle(self, joint: Vector, totals: Totals, tracked: Tracked) -> Figures: ...


class State(Struct):
    estimate: Vector
    tracker: Vector
    gradient: Vector
    figures: Vector
    window_start: Vector
    step: StepSize
    progress: Progress
    travels: list[Vector] = []
    measured_step: float = 0.0
    greatest_length: float = 0.0
    overflowed: bool = False
    flows: list[Vector] = []
    span: Span | None = None
    is_quiet: bool = False
    lipschitz: float = 0.0
    least_length: float = 0.0
    momentum: Momentum = field(default_factory=Momentum)
    previous: Vector | None = None
    spreads: tuple[float, float] | None = None


class TrackingRounds(Gossip):
    """Agent i holds an estimate x of the joint strategy and a tracker y of its cluster's mean gradient.

        x̂ = Σ_j w_ij x_j
        x⁺ = x̂, except that the own cluster's block is proj[x̂ − α y]
        y⁺ = Σ_j v_ij y_j + ∇f(x⁺) − ∇f(x)

    Without a given step, α is 0 for the first window, while the agents agree on one. With momentum β,
    x̂ also gets β (x − x⁻), where x⁻ is the estimate of the round before.
    """

    def __init__(self, player: Objective, seat: Seat, options: Options) -> None:
        self._player, self._options, self._is_general, self._agents = (
            player,
            options,
            player.is_general,
            seat.world.size,
        )
        first = sum(seat.strategy_sizes[: seat.cluster_index])
        self._own = slice(first, first + seat.strategy_sizes[seat.cluster_index])
        self._world_weights, self._cluster_weights = np.array(seat.world.weights), np.array(seat.cluster.weights)
        self._own_world_weight, self._own_cluster_weight = 1 - sum(seat.world.weights), 1 - sum(seat.cluster.weights)
        self._census, self._window = Census(seat.world, _SUMS), window_length(seat)

        estimate = np.zeros(sum(seat.strategy_sizes))
        estimate[self._own] = player.project(player.start())
        gradient = player.gradient(estimate)
        step = StepSize(options.step or 0.0, is_fixed=options.step is not None)
        self.state = State(estimate, gradient, gradient, np.empty(0), estimate, step, Progress())
        if options.momentum:
            is_fixed = not isinstance(options.momentum, str)
            self.state.momentum = Momentum(float(options.momentum) if is_fixed else 0.0, is_fixed)
        self._seat, self._has_flows = seat, self._is_general and seat.cluster.is_symmetric
        self._open_census(estimate, 0.0)
        self.take_seat(seat)

    @property
    def progress(self) -> Progress:
        return self.state.progress

    @property
    def tracked(self) -> Tracked:
        state = self.state
        return Tracked(state.tracker, state.lipschitz, state.least_length / math.sqrt(self._agents), state.tracker)

    def restore(self, state: State) -> None:
        if len(state.figures) < len(CensusFigures._fields):  # a checkpoint from before there were spans
            state.figures = np.insert(state.figures, CensusFigures._fields.index("span_travel"), 0.0)
        self.state = state
        if state.progress.round:  # a projection leans towards its last answer, which may be far from here
            self._player.project(state.estimate[self._own] - state.step.value * state.tracker)

    def message(self) -> tuple[Vector, Vector]:
        return np.concatenate((self.state.estimate, self.state.figures)), self.state.tracker

    def step(self, world: Matrix, cluster: Matrix) -> None:
        state, own, progress = self.state, self._own, self.state.progress
        previous = state.estimate
        estimate = self._world_weights.dot(world)[: len(previous)]
        estimate += self._own_world_weight * previous
        if state.momentum.value and state.previous is not None:
            estimate += state.momentum.value * (previous - state.previous)
        estimate[own] = self._player.project(estimate[own] - state.step.value * state.tracker)
        gradient = self._player.gradient(estimate)
        tracker, flows = self._track(gradient, cluster)
        if tracker.dot(tracker) + estimate.dot(estimate) < _OVERFLOW:
            state.estimate, state.tracker, state.gradient, state.flows = estimate, tracker, gradient, flows
            state.previous = previous if self._options.momentum else None
        else:  # stand still until the census has told everyone
            state.overflowed = True

        self._census.hear(progress.round % self._window, world, state.figures)
        progress.round += 1
        if progress.round % self._window == 0:
            step = state.step.value
            self._close_census()
            self._open_census(previous, step)
        if progress.ending is None and progress.round >= self._options.max_rounds:
            progress.ending = Ending.ROUND_LIMIT

    def _track(self, gradient: Vector, cluster: Matrix) -> tuple[Vector, list[Vector]]:
        """The next tracker and, in a general game, all that has flowed into it from each neighbour."""
        state = self.state
        if not self._has_flows:
            tracker = self._cluster_weights.dot(cluster)
            tracker += self._own_cluster_weight * state.tracker
            tracker += gradient - state.gradient
            return tracker, []
        if not len(cluster):
            return gradient, []
        # A running sum would keep the rounding of a far start's large gradients, and rest at a wrong point.
        # The two ends of an edge round its flow alike, so flows cancel over the cluster to the last bit.
        flows = self._cluster_weights[:, None] * (cluster - state.tracker)
        flows += state.flows or (state.tracker - state.gradient) / len(cluster)
        return gradient + flows.sum(axis=0), list(flows)

    def _open_census(self, previous: Vector, step: float) -> None:
        """`step` is the one that led from `previous` to the present estimate."""
        state, own = self.state, self._own
        change, travel = state.estimate - previous, state.estimate - state.window_start
        own_change = float(change[own] @ change[own])
        span_travel = state.estimate - state.span.start if state.span else np.empty(0)
        state.travels = [*state.travels[-2:], travel[own].copy()]
        state.figures = np.array(
            CensusFigures(
                change=float(change @ change),
                travel=float(travel @ travel),
                length=float(state.estimate @ state.estimate),
                own_change=own_change,
                gradient=float(state.gradient @ state.gradient),
                drift=squared_drift_left(state.travels, state.estimate[own]) + self._squared_unrest(step),
                span_travel=float(span_travel @ span_travel),
                lipschitz=self._player.lipschitz(state.estimate),
                worst_change=math.sqrt(own_change) / self._player.scale,
                overflowed=state.overflowed,
            )
        )
        state.window_start, state.measured_step = state.estimate, step

    def _squared_unrest(self, step: float) -> float:
        """Finding it takes work, so until the residual is small it is only taken to be too large."""
        state, tolerance = self.state, self._options.tolerance
        if self._is_general:
            return 0.0
        is_near = bool(state.progress.recent) and state.progress.recent[-1] <= tolerance
        unrest = self._player.unrest(state.estimate, step) if is_near else tolerance
        return (_UNREST_SAFETY * min(unrest, 1.0)) ** 2 * float(state.estimate @ state.estimate)

    def _close_census(self) -> None:
        state, progress = self.state, self.state.progress
        heard = CensusFigures(*np.sqrt(state.figures[:_SUMS]).tolist(), *state.figures[_SUMS:].tolist())
        step, step_since = state.measured_step, state.step.value
        # The answer may be zero. Lengths are then judged against what rounding leaves of earlier ones.
        # Only the opening counts where the iterates may spiral far out before the step is short enough.
        if not self._is_general or progress.round <= _OPENING_WINDOWS * self._window:
            state.greatest_length = max(state.greatest_length, heard.length)
        greatest, state.lipschitz = state.greatest_length, heard.lipschitz
        state.least_length = max(1e-9 * greatest, 1e-6 * min(step * heard.gradient, greatest))
        length = max(heard.length, state.least_length) or 1.0
        residual = max(max(heard.change, heard.travel / self._window) / length, heard.worst_change)
        straightness = heard.travel / (self._window * heard.change) if heard.change else 1.0
        if not step:
            state.step.review(step, heard.lipschitz, residual, straightness)
            return  # nothing had been stepped yet

        # A slow drift can hide under a fast decay. It shows in the gradient, or in single entries.
        stationarity = heard.own_change / step / (max(heard.gradient, heard.lipschitz * length) or 1.0)
        distance = progress.distance_left(measured_at := progress.round - self._window, residual)
        error = max(self._player.margin * distance, _STATIONARITY_SAFETY * stationarity, heard.drift / length)
        is_quiet = error <= self._options.tolerance or residual <= 1e-12
        if self._is_general:
            error = max(error, self._review_span(heard, step, length, is_quiet))
        # What swings in a quiet game is rounding, and a shorter step would only hide more drift under it.
        # Under a momentum that can drop, a swing is laid to that first.
        is_excused = (self._is_general and is_quiet) or self._may_drop_momentum
        state.step.review(step, heard.lipschitz, residual, 1.0 if is_excused else straightness)
        state.momentum.review(residual, straightness, self._window)
        if heard.overflowed or (state.step.has_diverged and not is_quiet):
            progress.ending = Ending.DIVERGED
        elif error <= self._options.tolerance and step_since <= 1.1 * step:  # a longer step may have undone it since
            if self._may_drop_momentum and not self._is_general:  # prices are read off a projection without it
                if error <= self._options.tolerance / _MOMENTUM_SAFETY:
                    state.momentum.give_up(self._window)
            elif self._is_general or not state.momentum.settling:
                progress.ending = Ending.CONVERGED
        sample, is_first = Sample(measured_at, residual, error, step, *state.spreads or ()), self._seat.is_first
        if self._options.record_path:
            progress.record(sample, self._player.strategy(state.window_start), state.window_start if is_first else None)
        else:
            progress.record(sample, None)

    @property
    def _may_drop_momentum(self) -> bool:
        return bool(self.state.momentum.value) and not self.state.momentum.is_fixed

    def _review_span(self, heard: CensusFigures, step: float, length: float, is_quiet: bool) -> float:
        """Tell the step of a turn, and return the error that the speed of travel still leaves room for."""
        state, span, speed = self.state, self.state.span, heard.travel / self._window
        if span is None or is_quiet != state.is_quiet:
            state.span, state.is_quiet = Span(state.window_start), is_quiet
        else:
            span.add_window(max(heard.travel, self._window * heard.change), step)
            rounds = span.windows * self._window
            if is_quiet:  # over a span, noise cancels and a drift does not
                speed = min(speed, heard.span_travel / rounds)
            if span.has_turned(heard.span_travel) and not is_quiet:
                if not self._may_drop_momentum:
                    state.step.review_turn(span.peak, span.windows, rounds)
                elif not state.momentum.settling:
                    state.momentum.drop(self._window)
                state.span = span.followed_by(state.window_start)
            elif span.windows >= span.most_windows:
                state.step.forget_turns()
                state.span = span.followed_by(state.window_start)
        rounding = ROUNDING * max(1.0, step * heard.gradient / length)
        return hidden_error(speed / length, rounding, step * heard.lipschitz or 1.0, self._agents)


class GradientTracking(TrackingRounds):
    """The rounds, and an agent's report after them."""

    _player: Player

    def round(self) -> Talk[None]:
        if self._options.record_path and self.progress.round % self._window == 0:
            yield from self._measure_spreads()
        yield from super().round()

    def estimate(self) -> Vector:
        return self.state.estimate

    def strategy(self) -> Vector:
        return self._player.strategy(self.state.estimate)

    def _measure_spreads(self) -> Talk[None]:
        """The consensus and the tracking error, which only the root of W learns."""
        state, seat = self.state, self._seat
        in_cluster, _ = yield from squared_spread(seat.cluster.branch, 1, state.tracker)
        both = yield from squared_spread(seat.world_sums, 2, state.estimate, in_cluster * (seat.cluster.parent is None))
        state.spreads = (math.sqrt(both[0]), math.sqrt(both[1])) if seat.is_speaker else None

    def live_series(self) -> Series:
        return self._player.live_series(self.state.estimate)

    def contribution(self) -> Contribution:
        return self._player.contribution(self.state.estimate, self.state.step.value)

    def settle(self, totals: Totals) -> Figures:
        return self._player.settle(self.state.estimate, totals, self.tracked)
