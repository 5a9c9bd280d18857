"""Price consensus: dual consensus ADMM on the microgrid game's potential, over-relaxed and restarted."""

import math
import sys
from typing import NamedTuple

import numpy as np
from msgspec import Struct, field

from agentnet.methods.agreement.census import Census, window_length
from agentnet.methods.agreement.gossip import Gossip
from agentnet.methods.agreement.progress import Progress
from agentnet.methods.price_consensus.adaptation import Penalty, RestartCycle
from agentnet.methods.price_consensus.iterate import IterateState, Motion, PriceIterate
from agentnet.methods.price_consensus.ties import TieBreak
from agentnet.methods.settlement.device import Answer, ConnectionShare, Settlement
from agentnet.methods.settlement.evidence import TIE
from agentnet.model.arrays import Matrix, Vector, largest
from agentnet.model.ledger import Contribution, Ending, Figures, Sample, Series, Totals
from agentnet.model.microgrid.scenario import DevicePart
from agentnet.model.network.roster import Seat
from agentnet.model.options import Options

_SAFETY = 10.0  # on the estimated distance
_PRICE_SAFETY = 1000.0  # where costs are flat, a small error in price is a large one in power
_FADED = 0.1  # of the highest price so far: the scale of prices that end at zero
_CALM_WINDOWS = 3
_RUNAWAY = 1e20  # prices rise without end when no schedule keeps the shared limits


class ClusterFigures(NamedTuple):
    """The census of V^h: sums of squares, and then a maximum."""

    power_travel: float = 0.0
    price_travel: float = 0.0
    schedule: float = 0.0
    price: float = 0.0
    typical_cost: float = 0.0


class WorldFigures(NamedTuple):
    """The census of W: sums of squares, and then two maxima."""

    last_motion: float = 0.0
    mean_motion: float = 0.0
    power_travel: float = 0.0
    markup_travel: float = 0.0
    schedule_change: float = 0.0
    schedule: float = 0.0
    price: float = 0.0
    power_misfit: float = 0.0
    price_misfit: float = 0.0


class State(Struct):
    """A message is a price for each slot, followed by the census's figures."""

    iterate: IterateState
    world_message: Vector
    cluster_message: Vector
    market_penalty: Penalty
    cluster_penalty: Penalty
    cycle: RestartCycle = field(name="stretch")  # as stored checkpoints have it
    progress: Progress
    greatest_length: float = 0.0
    first_price: float = 0.0
    highest_price: float = 0.0
    strategy: Vector | None = None
    tie_stages: Vector | None = None
    surcharged_at: float = 0.0
    calm_windows: int = 0
    opening_price: float = 0.0


class PriceConsensus(Gossip):
    """Each agent answers its own estimate of the prices, and moves that by its share of the imbalance."""

    def __init__(self, part: DevicePart, seat: Seat, options: Options) -> None:
        self._part, self._seat, self._options, self._window = part, seat, options, window_length(seat)
        self._slots, market, grid_power = part.horizon.slots, part.market, part.microgrid.power_scale(part.horizon)
        self._power_scale = grid_power / seat.cluster.size
        self._settlement = Settlement(part, options.tolerance)
        self._error_scale = self._settlement.error_scale / seat.cluster.size
        self._ties, programme = TieBreak(part, self._settlement), self._settlement.programme
        self._typical_cost = largest(np.abs(programme.linear) + programme.curvature / 2 * self._power_scale)
        trades = part.microgrid.import_max.any() or part.microgrid.export_max.any()
        self._flattest = min(
            programme.curvature[: programme.decisions].min(), market.own_curvature if trades else math.inf
        )
        self._public_price = largest(market.base_price) + market.slope * grid_power
        self._cluster_census = Census(seat.cluster, sums=len(ClusterFigures._fields) - 1)
        self._world_census = Census(seat.world, sums=len(WorldFigures._fields) - 2)
        self._iterate = PriceIterate(part, programme, seat)

        # All agents of a graph need one penalty. Where public terms give no scale for it, the first window is
        # spent on agreeing one, and the cluster's penalty is 0 until then.
        lacks_market_scale = market.has_limits and not market.slope
        first_cluster = ClusterFigures(typical_cost=0.0 if self._public_price else self._typical_cost)
        typical = {"schedule": self._power_scale**2, "price": (self._public_price or self._typical_cost) ** 2}
        state = State(
            self._iterate.state,
            np.concatenate([np.zeros(self._slots), WorldFigures(**typical if lacks_market_scale else {})]),
            np.concatenate([np.zeros(self._slots), first_cluster]),
            Penalty(0.3 * market.slope * seat.world.size * math.sqrt(seat.world.gap)),
            Penalty(0.0 if lacks_market_scale else self._first_penalty(self._public_price)),
            RestartCycle(),
            Progress(),
        )
        self.restore(state)
        self.take_seat(seat)
        self._iterate.respond()  # so that there is a schedule within the limits from the start

    @property
    def progress(self) -> Progress:
        return self.state.progress

    def restore(self, state: State) -> None:
        self.state, slots = state, self._slots
        self._markup_out, self._world_figures = state.world_message[:slots], state.world_message[slots:]
        self._price_out, self._cluster_figures = state.cluster_message[:slots], state.cluster_message[slots:]
        self._iterate.restore(state.iterate)
        self._iterate.set_surcharge(self._ties.surcharge(state.tie_stages, state.surcharged_at))
        self._apply_penalties()

    def message(self) -> tuple[Vector, Vector]:
        return self.state.world_message, self.state.cluster_message

    def step(self, world: Matrix, cluster: Matrix) -> None:
        progress, iterate = self.state.progress, self._iterate
        if self.state.cluster_penalty.value:
            iterate.advance(cluster[:, : self._slots], world[:, : self._slots])
        offset = progress.round % self._window
        self._world_census.hear(offset, world, self._world_figures)
        self._cluster_census.hear(offset, cluster, self._cluster_figures)
        progress.round += 1
        if offset + 1 == self._window:
            self._turn_window()
        self._markup_out[:], self._price_out[:] = iterate.markup, iterate.price
        if progress.ending is None and progress.round >= self._options.max_rounds:
            progress.ending = Ending.ROUND_LIMIT

    def live_series(self) -> Series:
        return {"import": self._iterate.import_share.copy()}

    def contribution(self) -> Contribution:
        iterate = self._iterate
        congestion_share = iterate.congestion_price() / self._seat.world.size
        return self._settlement.contribution(
            self._answer(), iterate.price, ConnectionShare(iterate.import_share.copy()), congestion_share
        )

    def settle(self, totals: Totals) -> Figures:
        return self._settlement.figures(self._answer(), totals)

    def _typical_price(self) -> float:
        """Prices may end at zero, or never leave it."""
        return _FADED * max(self.state.highest_price, self.state.opening_price)

    def _answer(self) -> Answer:
        return Answer(self._iterate.decisions, self._iterate.multipliers, self._typical_price())

    def _first_penalty(self, price: float) -> float:
        return math.sqrt(self._seat.cluster.gap) * price / self._power_scale

    def _apply_penalties(self) -> None:
        state = self.state
        provisional = self._first_penalty(self._typical_cost or 1.0)
        self._iterate.set_penalties(state.cluster_penalty.value or provisional, state.market_penalty.value)

    def _turn_window(self) -> None:
        """Act on the census that has just ended, and open the next."""
        state = self.state
        world, cluster = WorldFigures(*self._world_figures.tolist()), ClusterFigures(*self._cluster_figures.tolist())
        if not state.cluster_penalty.value:
            state.cluster_penalty.value = self._first_penalty(self._public_price or cluster.typical_cost or 1.0)
            if world.schedule:
                state.market_penalty.value = math.sqrt(self._seat.world.gap * (world.price or 1.0) / world.schedule)
            self._apply_penalties()
            self._cluster_figures.fill(0)
            self._world_figures.fill(0)
            state.cycle = RestartCycle(state.progress.round)
            return
        self._open_census()
        if state.iterate.rounds > self._window or state.progress.windows:  # the first census is empty
            self._judge(world)
        if self._options.record_path:
            state.strategy = self.strategy()
        if state.iterate.rounds > self._window and not state.progress.ending:  # else it measured an older cycle
            self._adapt(world, cluster)

    def strategy(self) -> Vector:
        return np.concatenate([self._iterate.power, self._iterate.import_share])

    def estimate(self) -> None:
        """No agent sees another's strategy."""

    def _open_census(self) -> None:
        iterate = self._iterate
        last, mean = iterate.last_motion(), iterate.mean_motion()
        change, in_power, in_price = iterate.last_errors()
        schedule, price, markup, highest_price = iterate.sizes()
        # A price may end at zero, and cannot settle beyond what the rounding of powers does to it.
        state = self.state
        if not state.highest_price:
            state.opening_price = state.opening_price or state.cluster_penalty.value * self._power_scale
        state.highest_price = max(state.highest_price, highest_price)
        in_price += sys.float_info.epsilon * state.cluster_penalty.value * self._power_scale
        in_price = max(0.0, in_price - TIE / 5 * self._typical_price())
        price_scale = max(highest_price, in_price, self._typical_price())
        # The flatter a cost, the less of an error in price it takes to move the schedule. A linear one takes a tie.
        bearable = self._flattest * self._error_scale + TIE * price_scale / self._options.tolerance
        price_misfit = in_price / (min(price_scale, _PRICE_SAFETY / _SAFETY * bearable) or 1.0)
        if price_misfit < self._options.tolerance and self._next_tie_stages() is not None:
            price_misfit = max(price_misfit, 1 / _PRICE_SAFETY)
        self._cluster_figures[:] = ClusterFigures(mean.power, mean.price, schedule, price)
        self._world_figures[:] = WorldFigures(
            last_motion=self._weighed(last),
            mean_motion=self._weighed(mean),
            power_travel=mean.market_power,
            markup_travel=mean.markup,
            schedule_change=change,
            schedule=schedule,
            price=price + markup,
            power_misfit=in_power / self._error_scale,
            price_misfit=price_misfit,
        )

    def _weighed(self, motion: Motion) -> float:
        c_h, c_m = self.state.cluster_penalty.value, self.state.market_penalty.value
        in_market = c_m * motion.market_power + motion.markup / c_m if c_m else 0.0
        return c_h * motion.power + motion.price / c_h + in_market

    def _judge(self, world: WorldFigures) -> None:
        state, progress = self.state, self.state.progress
        state.greatest_length = max(state.greatest_length, math.sqrt(world.schedule))
        length = max(math.sqrt(world.schedule), 1e-6 * state.greatest_length) or 1.0  # the answer may be zero
        residual = max(math.sqrt(world.schedule_change) / length, world.power_misfit)
        measured_at = progress.round - self._window
        distance = _SAFETY * progress.distance_left(measured_at, residual)
        error = max(distance, _PRICE_SAFETY * world.price_misfit)
        state.calm_windows = state.calm_windows + 1 if distance <= min(self._options.tolerance, 1e-6) else 0
        if error <= self._options.tolerance:
            progress.ending = Ending.CONVERGED
        elif state.calm_windows >= _CALM_WINDOWS:
            self._break_ties()
        state.first_price = state.first_price or math.sqrt(world.price)
        if math.sqrt(world.price) > _RUNAWAY * state.first_price:
            progress.ending = Ending.DIVERGED
        progress.record(Sample(measured_at, residual, error, state.cluster_penalty.value), state.strategy)

    def _next_tie_stages(self) -> Vector | None:
        price_error = _PRICE_SAFETY * self._iterate.last_errors()[2]
        return self._ties.next_stages(self.state.tie_stages, self._answer(), self._iterate.price, price_error)

    def _break_ties(self) -> None:
        state = self.state
        if (stages := self._next_tie_stages()) is not None:
            state.tie_stages, state.calm_windows = stages, 0
            state.surcharged_at = state.surcharged_at or self._typical_price() / _FADED
            self._iterate.set_surcharge(self._ties.surcharge(stages, state.surcharged_at))

    def _adapt(self, world: WorldFigures, cluster: ClusterFigures) -> None:
        state, now, rounds = self.state, self.state.progress.round, self.state.iterate.rounds - self._window
        residual = math.sqrt(min(world.last_motion, world.mean_motion))
        if not state.cycle.is_over(now, residual):
            return
        self._iterate.restart(from_mean=world.mean_motion < world.last_motion)

        is_closing = state.calm_windows >= _CALM_WINDOWS and world.price_misfit < 1 / _PRICE_SAFETY

        def rebalance(penalty: Penalty, agents: int, least: float, power: float, price: float, *sizes: float) -> bool:
            power_travel, price_travel = (rounds * math.sqrt(speed / agents) for speed in (power, price))
            schedule, level = (math.sqrt(size / agents) for size in sizes)
            if is_closing and penalty.calm_down(max(schedule, least), level):  # the schedule may be zero
                return True
            return penalty.rebalance(power_travel, price_travel, schedule, level)

        changed = rebalance(state.cluster_penalty, self._seat.cluster.size, self._power_scale, *cluster[:4])
        if state.market_penalty.value:
            travels = world.power_travel, world.markup_travel
            changed |= rebalance(
                state.market_penalty, self._seat.world.size, 0.0, *travels, world.schedule, world.price
            )
        if changed:
            self._apply_penalties()
        state.cycle = RestartCycle(now)
