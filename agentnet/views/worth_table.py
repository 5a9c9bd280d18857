"""What `agentnet worth` prints."""

import math
from collections.abc import Mapping

from agentnet.model.microgrid.result import Result
from agentnet.views.closing_table import print_table
from agentnet.views.wording import amount, json_line, verdict, with_unit


def print_worth(cases: Mapping[str, Result | None], ignores_limits: bool, as_json: bool) -> None:
    """`cases` has the unscheduled result first and the equilibrium second."""
    unscheduled, equilibrium, *_ = cases.values()
    assert equilibrium
    if as_json:
        print(json_line({**{case: _costs(result) for case, result in cases.items()}, "ignores_limits": ignores_limits}))
        return
    rows = []
    for name in [*equilibrium.microgrids, *([None] if len(equilibrium.microgrids) > 1 else [])]:
        costs = [_cost(result, name) if result else None for result in cases.values()]
        saving = _cost(unscheduled, name) - _cost(equilibrium, name) if unscheduled else None
        rows.append([name or "all together", *("" if cost is None else amount(cost) for cost in (*costs, saving))])
    headers = [with_unit(title, equilibrium.units.money) for title in (*cases, "scheduling saves")]
    notes = [
        "Unscheduled, batteries charge what they must at once, heat pumps hold their stores level, and flexible loads "
        "run as they prefer or at once. Cooperation is the least total cost, and may cost one microgrid more."
    ]
    if ignores_limits:
        what = "That column is worked out without the import limits." if unscheduled else "So that column is empty."
        notes.append(f"Unscheduled, the limits cannot be kept. {what}")
    notes += [f"{case}: {verdict(result)}" for case, result in cases.items() if result and not result.converged]
    print_table(["microgrid", *headers], rows, notes)


def _cost(result: Result, microgrid: str | None) -> float:
    return math.fsum(grid.cost for name, grid in result.microgrids.items() if microgrid in (None, name))


def _costs(result: Result | None) -> dict[str, object] | None:
    if result is None:
        return None
    grids = {name: {"cost": grid.cost, "costs": grid.costs} for name, grid in result.microgrids.items()}
    return {"status": result.status, "cost": _cost(result, None), "microgrids": grids}
