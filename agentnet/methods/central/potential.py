"""The equilibrium of a microgrid game, computed in one place from everyone's data."""

import time

import numpy as np
from scipy import sparse

from agentnet.methods.numerics.interior_point import minimise
from agentnet.methods.settlement import device as settlement
from agentnet.model.arrays import Vector
from agentnet.model.ledger import Ending, Outcome, tally
from agentnet.model.microgrid.scenario import Scenario


def solve_potential(scenario: Scenario) -> Outcome:
    """Minimise the game's potential: Σ device costs + Σ_t [base·P + (q/2) P² + (q/2) Σ_h p_h²], P = Σ_h p_h."""
    began = time.perf_counter()
    horizon, market, parts = scenario.horizon, scenario.market, scenario.parts()
    slots, grids = horizon.slots, scenario.microgrids
    # P is a variable of its own, which keeps the Hessian diagonal.
    joint, regions = scenario.joint_set()
    curvatures, slopes = [], []
    for grid, region in zip(grids, regions, strict=True):
        costs = [parts[f"{grid.name}/{device.name}"].cost for device in grid.devices]
        curvatures.append(region.padded(np.concatenate([[market.slope] * slots, *(2 * c.quadratic for c in costs)])))
        slopes.append(region.padded(np.concatenate([market.base_price, *(cost.linear for cost in costs)])))
    hessian = sparse.diags(np.concatenate([*curvatures, [market.slope] * slots]))
    units = scenario.variable_scales(regions)
    x, multipliers = minimise(joint, hessian, np.concatenate([*slopes, np.zeros(slots)]), units)

    total, noise = x[-slots:], 1e-9 * units[-1]
    is_at_limit = (total >= market.total_import_max - noise) | (total <= noise - market.total_export_max)
    congestion = np.where(is_at_limit, -multipliers[-slots:] - market.slope * total, 0.0)
    blocks = np.split(x, np.cumsum([region.size for region in regions]))
    balance_ends = np.cumsum([len(region.row_lower) for region in regions])
    strategies = [block[region.strategy] for block, region in zip(blocks, regions, strict=False)]
    prices = [-multipliers[end - slots : end] for end in balance_ends]
    return _settle(scenario, strategies, prices, congestion, time.perf_counter() - began)


def _settle(
    scenario: Scenario, strategies: list[Vector], prices: list[Vector], congestion: Vector, seconds: float
) -> Outcome:
    """The outcome of the microgrids' strategies and internal prices, as their agents would report it."""
    parts, decisions, contributions = scenario.parts(), {}, {}
    for grid, strategy, price in zip(scenario.microgrids, strategies, prices, strict=True):
        import_share = strategy[: scenario.horizon.slots] / len(grid.devices)
        for device, own in grid.decision_slices().items():
            name = f"{grid.name}/{device}"
            decisions[name] = strategy[own]
            contributions[name] = settlement.contribution(
                parts[name], strategy[own], import_share, price, congestion / len(parts)
            )
    totals = tally(scenario.roster, contributions)
    figures = {
        name: settlement.settle(part, decisions[name], totals[part.microgrid.name]) for name, part in parts.items()
    }
    return Outcome(Ending.CONVERGED, 0, seconds, [], contributions, figures, {})
