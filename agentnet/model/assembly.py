"""From an outcome to the result of either kind of game."""

from typing import TypeAlias

import numpy as np
from msgspec.structs import replace

from agentnet.model.arrays import Vector
from agentnet.model.general.result import GameResult, game_result
from agentnet.model.ledger import Outcome
from agentnet.model.microgrid.setting import Setting
from agentnet.model.network.roster import Roster
from agentnet.model.result import Result, RunSummary, microgrid_result

AnyResult: TypeAlias = Result | GameResult


def assemble(summary: RunSummary, outcome: Outcome, roster: Roster, setting: Setting | None) -> AnyResult:
    return microgrid_result(summary, outcome, roster, setting) if setting else game_result(summary, outcome, roster)


def with_reference_errors(result: AnyResult, outcome: Outcome, roster: Roster, reference: AnyResult) -> AnyResult:
    """Add to each convergence row the relative error of the strategy: for microgrids, of imports and device powers."""
    if isinstance(reference, GameResult):
        wanted = reference.x
    else:
        grids = reference.microgrids.values()
        wanted = np.ravel([s for grid in grids for s in (grid.imports, *(d.power for d in grid.devices.values()))])

    def strategy(sample: int) -> Vector:
        series = []
        for cluster in roster.clusters:
            shares = [outcome.paths[agent][sample] for agent in cluster.agents]
            if isinstance(reference, GameResult):
                series.append(np.sum(shares, axis=0))
            else:
                powers, imports = np.split(np.array(shares), 2, axis=1)
                series += [imports.sum(axis=0), *powers]
        return np.concatenate(series)

    rows = [
        replace(row, reference_error=float(np.linalg.norm(strategy(sample) - wanted) / (np.linalg.norm(wanted) or 1.0)))
        for sample, row in enumerate(result.convergence)
    ]
    return replace(result, convergence=rows)
