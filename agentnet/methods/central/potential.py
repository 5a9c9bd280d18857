"""The equilibrium of a microgrid game, computed in one place from everyone's data."""

import time
from collections.abc import Mapping

import numpy as np
from scipy import sparse

from agentnet.methods.numerics.path_following import follow_path
from agentnet.methods.settlement.device import Answer, ConnectionShare, Settlement
from agentnet.methods.settlement.evidence import TIE
from agentnet.model.arrays import Mask, Sparse, Vector
from agentnet.model.ledger import Ending, Outcome, tally
from agentnet.model.microgrid.scenario import Scenario
from agentnet.model.options import Options
from agentnet.model.polyhedron import Polyhedron
from agentnet.model.programme import Programme


def solve_potential(scenario: Scenario, options: Options, given: Mapping[str, Programme] | None = None) -> Outcome:
    """Minimise the game's potential. Any programmes that are `given` take the place of their devices' own."""
    began, parts = time.perf_counter(), scenario.parts()
    settlements = {name: Settlement(part, options.tolerance, (given or {}).get(name)) for name, part in parts.items()}
    potential, closed = _minimise(scenario, settlements)
    answers = {name: potential.answer(name)._replace(closed=closed.get(name)) for name in parts}
    seconds = time.perf_counter() - began

    contributions, congestion_share = {}, potential.congestion_price() / len(parts)
    for name, part in parts.items():
        grid, share = part.microgrid.name, ConnectionShare(np.zeros(scenario.horizon.slots))
        if part.device_name == part.members[0]:
            share = potential.connection(grid)
        contributions[name] = settlements[name].contribution(
            answers[name], potential.price(grid), share, congestion_share
        )
    totals = tally(scenario.roster, contributions)
    figures = {name: settlements[name].figures(answers[name], totals[p.microgrid.name]) for name, p in parts.items()}
    return Outcome(Ending.CONVERGED, 0, seconds, [], contributions, figures, {})


def _minimise(scenario: Scenario, settlements: Mapping[str, Settlement]) -> tuple["Potential", dict[str, Mask]]:
    """With the directions that one-way batteries were denied. Each pass closes more of them, or is the last."""
    closed: dict[str, Mask] = {}
    while True:
        programmes = {name: own.programme.with_closed(closed.get(name)) for name, own in settlements.items()}
        potential = Potential(scenario, programmes)
        potential.minimise()
        answers = (
            (own, potential.answer(name), potential.price(name.split("/")[0])) for name, own in settlements.items()
        )
        if any(own.wastes_for_free(answer, price) for own, answer, price in answers):
            potential.break_ties({name: own.wear() for name, own in settlements.items()})
        wanted = {name: own.to_close(potential.answer(name).decisions) for name, own in settlements.items()}
        if not (more := {name: mask | closed.get(name, False) for name, mask in wanted.items() if mask.any()}):
            return potential, closed
        closed |= more


_TOTAL, _LOST_LOAD = "/", "//"  # no microgrid or device can have such a name


class Potential:
    """The programmes of all devices, of each microgrid's import and of the total import, by name, side by side.

    The last rows are each microgrid's balance and then the market's, whose multipliers are the prices.
    """

    def __init__(self, scenario: Scenario, devices: dict[str, Programme]) -> None:
        market, slots, grids = scenario.market, scenario.horizon.slots, scenario.microgrids
        self._market = market
        blocks: dict[str, Programme] = {}
        sizes: dict[str, float] = {}
        balances = {}
        for grid, cluster in zip(grids, scenario.roster.clusters, strict=True):
            own = {grid.name: grid.connection(market, scenario.horizon)}
            own |= {name: devices[name] for name in cluster.agents}
            if lost_load := grid.lost_load():
                own[grid.name + _LOST_LOAD] = lost_load
            blocks |= own
            sizes |= dict.fromkeys(own, grid.power_scale(scenario.horizon))
            balances[grid.name] = sparse.hstack([_power_rows(block) for block in own.values()])
        blocks[_TOTAL] = market.total()
        sizes[_TOTAL] = max(sizes.values())

        self._variables = _slices({name: block.region.size for name, block in blocks.items()})
        self._rows = _slices({name: len(block.region.row_lower) for name, block in blocks.items()})
        self._prices = _slices(dict.fromkeys([*balances, _TOTAL], slots), self._rows[_TOTAL].stop)
        summing = sparse.hstack([*(-sparse.eye(slots, rows.shape[1]) for rows in balances.values()), sparse.eye(slots)])
        balancing = sparse.block_diag([*balances.values(), sparse.csr_matrix((0, slots))])
        demands = np.concatenate([*(grid.demand for grid in grids), np.zeros(slots)])
        apart = Polyhedron.product([block.region for block in blocks.values()])
        self._whole = Programme(
            apart.with_rows(sparse.vstack([balancing, summing]), demands, demands),
            np.concatenate([block.curvature for block in blocks.values()]),
            np.concatenate([block.linear for block in blocks.values()]),
        )
        self._units = np.repeat(list(sizes.values()), [block.region.size for block in blocks.values()])
        costs = np.abs(self._whole.linear) + self._whole.curvature * self._units
        self.typical_price = float(np.median(costs[costs > 0])) if costs.any() else 1.0

    def minimise(self) -> None:
        self._x, self._multipliers = follow_path(self._whole, self._units, self.typical_price)

    def break_ties(self, wears: dict[str, Vector]) -> None:
        """Move to the least worn of the equilibria. The prices hold for all of them."""
        whole, wear = self._whole, np.zeros(len(self._x))
        for name, own in wears.items():
            wear[self._variables[name]] = own
        reduced = whole.reduced_costs(self._x, np.zeros(whole.slots), self._multipliers)
        face = whole.on_face(self._x, self._multipliers, reduced, TIE / 2 * self.typical_price, wear)
        self._x, _ = follow_path(face, self._units, 1.0)

    def answer(self, name: str) -> Answer:
        return Answer(self._x[self._variables[name]], self._multipliers[self._rows[name]], self.typical_price)

    def connection(self, microgrid: str) -> ConnectionShare:
        own, lost = self.answer(microgrid), self._variables.get(microgrid + _LOST_LOAD)
        return ConnectionShare(own.decisions[: len(self.price(microgrid))], lost and self._x[lost], own.multipliers)

    def price(self, microgrid: str) -> Vector:
        return -self._multipliers[self._prices[microgrid]]

    def congestion_price(self) -> Vector:
        total = self._x[self._variables[_TOTAL]]
        return self._market.congestion_price(total, self.price(_TOTAL), 1e-9 * self._units[-1])


def _power_rows(block: Programme) -> Sparse:
    slots, columns = block.slots, np.arange(block.decisions)
    return sparse.csr_matrix((np.repeat(block.signs, slots), (columns % slots, columns)), (slots, block.region.size))


def _slices(lengths: dict[str, int], start: int = 0) -> dict[str, slice]:
    ends = start + np.cumsum(list(lengths.values()))
    return {name: slice(end - length, end) for (name, length), end in zip(lengths.items(), ends.tolist(), strict=True)}
