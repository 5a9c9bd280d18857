"""The result of either kind of game."""

from typing import TypeAlias

import numpy as np
from msgspec.structs import replace

from agentnet.model.general.result import GameResult
from agentnet.model.ledger import Outcome
from agentnet.model.microgrid.result import Result
from agentnet.model.network.roster import Roster

AnyResult: TypeAlias = Result | GameResult


def with_reference_errors(result: AnyResult, outcome: Outcome, roster: Roster, reference: AnyResult) -> AnyResult:
    """Add to each convergence row the relative error of the strategy: for microgrids, of imports and device powers."""
    wanted = reference.strategy()

    def error(sample: int) -> float:
        shares = ([outcome.paths[agent][sample] for agent in cluster.agents] for cluster in roster.clusters)
        found = np.concatenate([reference.cluster_strategy(own) for own in shares])
        return float(np.linalg.norm(found - wanted) / (np.linalg.norm(wanted) or 1.0))

    rows = [replace(row, reference_error=error(sample)) for sample, row in enumerate(result.convergence)]
    return replace(result, convergence=rows)
