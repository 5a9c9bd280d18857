"""One agent's iterate in price consensus: its rounds, and measures of how it moves."""

from typing import NamedTuple

import numpy as np
from msgspec import Struct

from agentnet.methods.price_consensus import round_maps as row
from agentnet.methods.price_consensus.device_response import CoupledResponse
from agentnet.model.arrays import Matrix, Vector
from agentnet.model.microgrid.scenario import DevicePart
from agentnet.model.network.roster import Seat
from agentnet.model.programme import Programme

_RELAXATION = 1.8  # any factor below 2 converges
_ROUNDING = 4e-15


class Motion(NamedTuple):
    """Squared lengths of a move, in the four parts of the metric in which the rounds contract."""

    power: float
    price: float
    market_power: float
    markup: float


class IterateState(Struct):
    """`table` has the rows of `price_round`; the rest but `decisions` describe the present cycle.

    `anchor` is the iterate at its start and `summed` the sum of those since. The spreads add up how far
    each neighbour's price lay from ours, which is the travel of the flow along that edge.
    """

    table: Vector
    decisions: Vector
    anchor: Vector
    summed: Vector
    cluster_spread: Vector
    world_spread: Vector
    rounds: int = 0


class PriceIterate:
    def __init__(self, part: DevicePart, programme: Programme, seat: Seat) -> None:
        grid, members, agents, slots = part.microgrid, seat.cluster.size, seat.world.size, part.horizon.slots
        self._seat, self._slots, self._cost = seat, slots, programme
        self._curvatures = part.market.own_curvature, part.market.total_curvature
        self._is_island = not (grid.import_max.any() or grid.export_max.any())
        self._cluster_weights, self._world_weights = np.array(seat.cluster.weights), np.array(seat.world.weights)
        self._cluster_gaps = np.zeros((len(seat.cluster.weights), slots))
        self._world_gaps = np.zeros((len(seat.world.weights), slots))

        region, unbounded = programme.region, np.full(slots, np.inf)
        is_plain = region.is_box and part.device.SIGNS == (1.0,) and not np.ptp(programme.curvature)
        self._coupled = None if is_plain else CoupledResponse(programme)
        least, most = (region.lower, region.upper) if is_plain else (-unbounded, unbounded)
        self._lower = np.array([least, -grid.export_max / members, -part.market.total_export_max / agents])
        self._upper = np.array([most, grid.import_max / members, part.market.total_import_max / agents])

        table = np.zeros((row.ROWS, slots))
        table[row.DEMAND], table[row.BASE_PRICE] = grid.demand / members, part.market.base_price
        table[row.COST_SLOPE] = self._cost.linear[:slots]
        self._change = np.zeros_like(table[row.ITERATE])
        anchor, summed = np.zeros((2, self._change.size))
        spreads = np.zeros(self._cluster_gaps.size), np.zeros(self._world_gaps.size)
        self.restore(IterateState(table.ravel(), np.zeros(len(region.strategy)), anchor, summed, *spreads))

    def restore(self, state: IterateState) -> None:
        """Take over a state. The views made here spare each round from making them."""
        self.state, slots = state, self._slots
        self._table = table = state.table.reshape(row.ROWS, slots)
        self._iterate, self._inputs, self._responses = table[row.ITERATE], table[row.INPUTS], table[row.RESPONSES]
        self.price, self.markup = table[row.PRICE], table[row.MARKUP]
        self.power, self.import_share = table[row.NEXT_POWER], table[row.NEXT_IMPORT]
        self._price_pull, self._markup_pull = table[row.PRICE_PULL], table[row.MARKUP_PULL]
        self._summed = state.summed.reshape(-1, slots)
        self._cluster_spread = state.cluster_spread.reshape(-1, slots)
        self._world_spread = state.world_spread.reshape(-1, slots)

    @property
    def decisions(self) -> Vector:
        return self.state.decisions if self._coupled else self.power

    @property
    def multipliers(self) -> Vector:
        """Of the device's own rows."""
        return self._coupled.multipliers if self._coupled else np.empty(0)

    def set_surcharge(self, surcharge: Vector | float) -> None:
        if self._coupled:
            self._coupled.set_linear_cost(self._cost.linear + surcharge)

    def set_penalties(self, c_h: float, c_m: float) -> None:
        self._c_h, self._c_m, seat = c_h, c_m, self._seat
        maps = row.round_maps(c_h, c_m, self._curvatures, seat.cluster.size, seat.world.size, self._is_island)
        self._to_aims, self._to_change = maps.aims, _RELAXATION * maps.change
        if self._coupled:
            self._coupled.set_stiffness(maps.stiffness)
        else:  # a plain device's cost only shifts and scales its aim, and a clip does the rest
            self._to_aims[row.POWER, row.COST_SLOPE] = -1 / maps.stiffness
            self._to_aims[row.POWER] *= maps.stiffness / (maps.stiffness + self._cost.curvature[0])

    def advance(self, prices: Matrix, markups: Matrix) -> None:
        """One round, on the prices of the neighbours in V^h and the mark-ups of those in W."""
        # Differences come first, so that what one tracker gains, the neighbour's loses to the last bit.
        gaps = np.subtract(prices, self.price, self._cluster_gaps)
        self._cluster_weights.dot(gaps, self._price_pull)
        self._cluster_spread += gaps
        gaps = np.subtract(markups, self.markup, self._world_gaps)
        self._world_weights.dot(gaps, self._markup_pull)
        self._world_spread += gaps
        self.respond()
        self._iterate += self._to_change.dot(self._table, self._change)
        self._summed += self._iterate
        self.state.rounds += 1

    def respond(self) -> None:
        responses = self._to_aims.dot(self._inputs, self._responses)
        if self._coupled:
            self.power[:] = self._coupled(self.power, self.state.decisions)
        np.minimum(np.maximum(responses, self._lower), self._upper, out=responses)

    def congestion_price(self) -> Vector:
        """What it takes to hold this agent's share of the total import within the shared limits."""
        aim = self._to_aims[row.TOTAL].dot(self._inputs)
        held = np.clip(aim, self._lower[row.TOTAL], self._upper[row.TOTAL])
        return (aim - held) * (2 * self._c_m + self._curvatures[1] * self._seat.world.size)  # type: ignore[no-any-return]

    def restart(self, from_mean: bool) -> None:
        state = self.state
        if from_mean:
            np.divide(self._summed, state.rounds, out=self._iterate)
        state.anchor[:], state.rounds = self._iterate.ravel(), 0
        for total in (state.summed, state.cluster_spread, state.world_spread):
            total.fill(0)

    def last_motion(self) -> Motion:
        return self._motion(self._change, self._cluster_gaps, self._world_gaps)

    def mean_motion(self) -> Motion:
        """The cycle's travel per round, which is also the motion that a round would make from its mean."""
        rounds = max(1, self.state.rounds)
        travel = self._iterate - self.state.anchor.reshape(self._iterate.shape)
        return self._motion(travel / rounds, self._cluster_spread / rounds, self._world_spread / rounds)

    def last_errors(self) -> tuple[float, float, float]:
        """From the last round: the squared change of the schedule, and the worst misfit in power and in price."""
        du, dp, d_total, d_price, d_markup, ds, dr = np.abs(self._change).max(axis=1).tolist()
        # Rounding is no misfit. It comes at the scale of prices, and of a market that may dwarf this microgrid.
        sizes = np.abs(self._table).max(axis=1)
        price_noise = _ROUNDING * sizes[[row.PRICE, row.MARKUP, row.BASE_PRICE]].max()
        market_noise = _ROUNDING * sizes[[row.TOTAL, row.MARKET_TRACKER]].max()
        c_h, c_m = self._c_h, self._c_m
        in_cluster = max(du, dp, max(ds, d_price / c_h) - price_noise / c_h)
        in_market = max(0.0, max(d_total, max(dr, d_markup / c_m) - price_noise / c_m) - market_noise) if c_m else 0.0
        in_power, in_price = max(in_cluster, in_market), max(c_h * in_cluster, c_m * max(dp - market_noise, in_market))
        power, imports = self._change[row.POWER], self._change[row.IMPORT]
        return float(power.dot(power) + self._seat.cluster.size * imports.dot(imports)), in_power, in_price

    def sizes(self) -> tuple[float, float, float, float]:
        """The squared lengths of the schedule, the price and the mark-up, and the highest price."""
        schedule = self.power.dot(self.power) + self._seat.cluster.size * self.import_share.dot(self.import_share)
        return schedule, self.price.dot(self.price), self.markup.dot(self.markup), max(map(abs, self.price.tolist()))

    def _motion(self, move: Matrix, cluster_gaps: Matrix, world_gaps: Matrix) -> Motion:
        def squared(values: Vector) -> float:
            return float(values.dot(values))

        def flows(weights: Vector, gaps: Matrix, penalty: float) -> float:
            return sum(weights.dot(gaps * gaps).tolist(), 0.0) * (_RELAXATION / penalty) ** 2 / 4 if penalty else 0.0

        u, p, total = move[row.POWER], move[row.IMPORT], move[row.TOTAL]
        return Motion(
            flows(self._cluster_weights, cluster_gaps, self._c_h) + (0.0 if self._is_island else squared(u - p)),
            squared(move[row.PRICE]),
            flows(self._world_weights, world_gaps, self._c_m) + squared(p + total),
            squared(move[row.MARKUP]),
        )
