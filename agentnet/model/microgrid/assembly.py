"""A microgrid game's result, put together from what the agents report: the whole of it, or one owner's part."""

import math
from collections.abc import Mapping

import numpy as np
from msgspec.structs import asdict, replace

from agentnet.model.arrays import Vector, largest
from agentnet.model.gate import Checks, through_gate
from agentnet.model.ledger import Contribution, Figures, Outcome, Series, add_figures, tally
from agentnet.model.microgrid.devices.meter import Meter
from agentnet.model.microgrid.horizon import Horizon
from agentnet.model.microgrid.market import Market
from agentnet.model.microgrid.result import COST_OF, DeviceResult, MicrogridResult, Result
from agentnet.model.microgrid.units import Units
from agentnet.model.network.roster import Roster
from agentnet.model.result import RunSummary


def microgrid_result(
    summary: RunSummary, outcome: Outcome, roster: Roster, horizon: Horizon, market: Market, units: Units
) -> Result:
    """With the microgrids that have disclosed themselves. The others have passed the gate among the agents."""
    totals, microgrids, checks, imports = tally(roster, outcome.contributions), {}, {}, {}
    for cluster in roster.clusters:
        sums, figures = totals[cluster.name].cluster, add_figures(outcome.figures[agent] for agent in cluster.agents)
        if figures:
            shares = {
                member: (outcome.contributions[agent], outcome.figures[agent])
                for member, agent in zip(cluster.members, cluster.agents, strict=True)
            }
            microgrids[cluster.name] = grid = grid_result(sums, figures, shares)
            checks[cluster.name] = gate_checks(grid, figures)
        elif sums:
            imports[cluster.name] = sums["import"]
    world = totals[roster.clusters[0].name].world
    result = _result(through_gate(summary, checks), microgrids, world, horizon, market, units)
    if len(microgrids) == len(roster.clusters):
        return result
    return replace(result, total_import=world["import"], disclosed_imports=imports)


def own_result(
    summary: RunSummary,
    agent: str,
    grid: MicrogridResult,
    world: Series,
    horizon: Horizon,
    market: Market,
    units: Units,
) -> Result:
    result = _result(through_gate(summary, {}), {agent.partition("/")[0]: grid}, world, horizon, market, units)
    return replace(result, owner=agent, total_import=world["import"])


def grid_result(
    sums: Series, figures: Figures, shares: Mapping[str, tuple[Contribution, Figures]], demand: Vector | None = None
) -> MicrogridResult:
    """The `demand` is needed unless all its agents' `shares` are given."""
    devices = {name: _device(*share) for name, share in shares.items() if share[0].label != Meter.kind()}
    costs = {name.removeprefix(COST_OF): value for name, value in figures.items() if name.startswith(COST_OF)}
    supply = np.sum([sums["import"], sums["unserved"], *(device.power for device in devices.values())], axis=0)
    return MicrogridResult(
        imports=sums["import"],
        cost=math.fsum(costs.values()),
        regret=figures["regret"],
        balance_error=float(np.abs(sums["surplus"]).max()),
        demand=supply - sums["surplus"] if demand is None else demand,
        internal_price=sums["internal_price"],
        devices=devices,
        unserved=sums["unserved"],
        costs=costs,
        peak=sums.get("peak"),
    )


def gate_checks(grid: MicrogridResult, figures: Figures, unseen: float = 0.0) -> Checks:
    """Its scale is its peak demand, unless that is lost in the rounding of what it trades.

    `unseen` is the squared length of the powers of any devices that `grid` lacks.
    """
    schedule = np.array([grid.imports, *(device.power for device in grid.devices.values())])
    traded = max(largest(schedule), math.sqrt(unseen / schedule.shape[1]))
    power = max(figures["error_scale"], figures["traded_share"] * traded)
    length = max(math.hypot(np.linalg.norm(schedule), math.sqrt(unseen)), float(np.linalg.norm(grid.demand)), power)
    return Checks(
        balance=grid.balance_error / power,
        limits=figures["violation"] / power,
        regret=(figures["regret"] - figures["excused_regret"]) / (figures["turnover"] or 1.0),
        distance=math.sqrt(figures["squared_distance"]) / length,
        waste=figures["free_waste"] / power,
    )


def _result(
    summary: RunSummary,
    grids: dict[str, MicrogridResult],
    world: Series,
    horizon: Horizon,
    market: Market,
    units: Units,
) -> Result:
    return Result(
        **asdict(summary),
        horizon=horizon,
        units=units,
        price=market.price(world["import"]),
        congestion_price=world["congestion_price"] + 0.0,
        microgrids=grids,
        behaviour=market.behaviour or "nash",
    )


def _device(contribution: Contribution, figures: Figures) -> DeviceResult:
    cost, initial_energy = figures[f"{COST_OF}devices"], figures.get("initial_energy")
    return DeviceResult(
        contribution.label, **contribution.own, cost=cost, initial_energy=initial_energy, energy_so_far=None
    )
