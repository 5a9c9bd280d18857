"""The result of either kind of game."""

from typing import TypeAlias

import numpy as np
from msgspec.structs import replace

from agentnet.model.arrays import Vector
from agentnet.model.general.result import GameResult
from agentnet.model.ledger import Outcome
from agentnet.model.microgrid.result import Result
from agentnet.model.problem import Problem

AnyResult: TypeAlias = Result | GameResult


def with_iterates(
    result: AnyResult, outcome: Outcome, problem: Problem, reference: Vector | None, keep: bool
) -> AnyResult:
    """Add to each convergence row its errors against the `reference`, and if asked to `keep` it, its strategy."""
    clusters, rows = problem.roster.clusters, []
    views = [outcome.estimates[first] for cluster in clusters if (first := cluster.agents[0]) in outcome.estimates]

    def error(found: Vector) -> float:
        assert reference is not None
        return float(np.linalg.norm(found - reference) / (np.linalg.norm(reference) or 1.0))

    for sample, row in enumerate(result.convergence):
        shares = ([outcome.paths[agent][sample] for agent in cluster.agents] for cluster in clusters)
        strategy = np.concatenate([result.cluster_strategy(own) for own in shares])
        if reference is not None:
            seen = np.array([error(problem.strategy_of(view[sample])) for view in views]) if views else None
            row = replace(row, reference_error=error(strategy), first_agent_errors=seen)
        rows.append(replace(row, x=strategy) if keep else row)
    return replace(result, convergence=rows)
