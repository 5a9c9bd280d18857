"""Whether a scenario has any schedule and, if not, why: where, when, by how much and against which limit."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from agentnet.errors import listed
from agentnet.methods.numerics.path_following import follow_and_judge
from agentnet.model.arrays import Vector
from agentnet.model.microgrid.devices.generator import Generator
from agentnet.model.microgrid.grid import Microgrid
from agentnet.model.microgrid.horizon import Horizon
from agentnet.model.microgrid.scenario import Scenario
from agentnet.model.polyhedron import Polyhedron
from agentnet.model.programme import Programme

_NEGLIGIBLE = 1e-8  # of the peak demand


def microgrid_problems(grid: Microgrid, horizon: Horizon) -> list[str]:
    """From the simplest explanation to the most involved."""
    problems = [
        f'{device.kind()} "{device.name}" is infeasible: {reason}'
        for device in grid.devices
        if (reason := device.impossibility(horizon))
    ]
    problems = problems + _slot_by_slot(grid, horizon) or _across_slots(grid, horizon)
    return [f'microgrid "{grid.name}": {problem}' for problem in problems]


def _slot_by_slot(grid: Microgrid, horizon: Horizon) -> list[str]:
    least, most = grid.supply_range(horizon)
    noise, problems = _NEGLIGIBLE * grid.power_scale(horizon), []
    if (short := grid.demand - most - grid.import_max).max() > noise:
        slot = int(short.argmax())
        given = sum(device.power_range(horizon)[1][slot] for device in grid.devices) + 0.0
        if grid.lost_load_price is None:
            cause = f"Demand is {grid.demand[slot]:g}, but the devices give {given:g} at most"
            remedy = "set a lost_load_price, or check the demand's unit"
        else:
            cause = f"Even with all demand unserved, the devices draw {-given:g} at least"
            remedy = "or lower a flexible load's min"
        problems.append(
            f"infeasible in {_when(short, noise, horizon)}: short by {short[slot]:g}. {cause} "
            f"and import_max is {grid.import_max[slot]:g}. Raise {_undersized(grid)}, {remedy}."
        )
    if (excess := least - grid.demand - grid.export_max).max() > noise:
        slot = int(excess.argmax())
        problems.append(
            f"infeasible in {_when(excess, noise, horizon)}: over by {excess[slot]:g}. The generators' min, less all "
            f"charging and loads, is {least[slot]:g}, but demand is {grid.demand[slot]:g} and export_max is "
            f"{grid.export_max[slot]:g}. Lower a min, or raise export_max."
        )
    return problems


def _undersized(grid: Microgrid) -> str:
    generators = [f'"{device.name}"' for device in grid.devices if isinstance(device, Generator)]
    return f"import_max or the max of {listed(generators)}" if generators else "import_max"


def _across_slots(grid: Microgrid, horizon: Horizon) -> list[str]:
    least, most = grid.supply_range(horizon)
    if (grid.demand - least <= grid.import_max).all() and (most - grid.demand <= grid.export_max).all():
        return []  # the grid can make up for whatever the devices do
    scale, slots = grid.working_scale(horizon), horizon.slots
    region = grid.feasible_set(horizon)
    short, excess, multipliers = _least_imbalance(region, np.full(region.size, scale), slots)
    if max(short.max(), excess.max()) <= _NEGLIGIBLE * scale:
        return []
    binding, first_row, first_variable, reduced_costs = [], 0, slots, region.rows.T @ multipliers
    for device in grid.devices:
        rows, size = device.feasible_set(horizon).rows.shape
        own = multipliers[first_row : first_row + rows], reduced_costs[first_variable : first_variable + size]
        if keys := device.binding_keys(*own, horizon):
            binding.append(f'{" and ".join(keys)} of "{device.name}"')
        first_row, first_variable = first_row + rows, first_variable + size
    return [
        f"infeasible in {_when(miss, _NEGLIGIBLE * scale, horizon)}: {word} by {miss.max():g}, and by an energy of "
        f"{horizon.hours * miss.sum():g} in all. Each slot could be met alone, but not one after another. "
        f"Ease one of the limits that bind: {listed([limit, *binding])}."
        for miss, word, limit in ((short, "short", "import_max"), (excess, "over", "export_max"))
        if miss.max() > _NEGLIGIBLE * scale
    ]


def shared_limit_problems(scenario: Scenario) -> list[str]:
    horizon, market, (joint, regions) = scenario.horizon, scenario.market, scenario.joint_set()
    units = scenario.variable_scales(regions)
    over_import, over_export, _ = _least_imbalance(joint, units, horizon.slots)
    return [
        f"[market]: {key} cannot be met in {_when(miss, _NEGLIGIBLE * units[-1], horizon)}: it is "
        f"{limit[miss.argmax()]:g}, and with every device at its best the microgrids must {verb} {miss.max():g} more, "
        f"an energy of {horizon.hours * miss.sum():g} in all. Raise it, or add {remedy}. Where storage can spread "
        "that energy over more slots, a smaller rise will do."
        for key, limit, miss, verb, remedy in (
            ("total_import_max", market.total_import_max, over_import, "buy", "generation or storage"),
            ("total_export_max", market.total_export_max, over_export, "sell", "storage, or lower a generator's min"),
        )
        if miss.max() > _NEGLIGIBLE * units[-1]
    ]


def _least_imbalance(region: Polyhedron, units: Vector, slots: int) -> tuple[Vector, Vector, Vector]:
    """The least that must be added to the last `slots` rows, and taken from them, and all rows' multipliers."""
    spare, rows = Polyhedron.box(np.zeros(2 * slots), np.full(2 * slots, np.inf)), len(region.row_lower)
    into_last = sparse.eye(rows, slots, slots - rows)
    eased = replace(
        Polyhedron.product([region, spare]), rows=sparse.hstack([region.rows, into_last, -into_last], "csr")
    )
    later_is_cheaper = np.tile(np.linspace(1, 0.999, slots), 2)  # so that the miss shows where the limits run out
    linear = np.concatenate([np.zeros(region.size), later_is_cheaper])
    units = np.concatenate([units, np.full(2 * slots, units.max())])
    misfit, x, multipliers = follow_and_judge(Programme(eased, 0 * linear, linear), units, 1.0)
    # A miss that the search cannot tell from its own error is none. The gate has the last word on those.
    misses = x[-2 * slots :] * (x[-2 * slots :] > 10 * misfit * units[-1])
    return misses[:slots], misses[slots:], multipliers


def _when(miss: Vector, noise: float, horizon: Horizon) -> str:
    """The worst slot, and any others."""
    others = [str(slot + 1) for slot in np.flatnonzero(miss > noise) if slot != miss.argmax()]
    return horizon.slot_name(int(miss.argmax())) + (f", and no worse in {listed(others)}" if others else "")
