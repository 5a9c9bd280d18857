"""The result of a general game, field for field as result.json holds it."""

import math
from typing import Any, ClassVar

import numpy as np
from msgspec import Struct
from msgspec.structs import asdict, replace

from agentnet.model.arrays import Vector
from agentnet.model.gate import Checks, through_gate
from agentnet.model.ledger import Outcome, Totals, tally
from agentnet.model.network.roster import Roster
from agentnet.model.result import RunSummary


class ClusterResult(Struct, frozen=True):
    """`cost` is the sum of its agents' costs, if all of them gave a cost function."""

    x: Vector
    cost: float | None


class GameResult(RunSummary, frozen=True, kw_only=True):
    """`x` is the joint strategy: the clusters' strategies one after another."""

    KIND: ClassVar[str] = "general"
    RECORDS_FILE: ClassVar[str] = "strategy.csv"

    x: Vector
    clusters: dict[str, ClusterResult]

    def strategy(self) -> Vector:
        return self.x

    @staticmethod
    def cluster_strategy(shares: list[Vector]) -> Vector:
        """A cluster's part of `strategy`, from its agents' shares of it."""
        return np.sum(shares, axis=0)  # type: ignore[no-any-return]

    def records(self) -> list[dict[str, Any]]:
        """A record for each entry of each cluster's strategy."""
        return [
            {"cluster": name, "entry": entry, "x": value}
            for name, cluster in self.clusters.items()
            for entry, value in enumerate(cluster.x.tolist())
        ]


def game_result(summary: RunSummary, outcome: Outcome, roster: Roster) -> GameResult:
    totals, clusters = tally(roster, outcome.contributions), {}
    checks = {}
    for cluster in roster.clusters:
        cost = math.fsum(outcome.figures[agent].get("cost", math.nan) for agent in cluster.agents)
        clusters[cluster.name] = ClusterResult(totals[cluster.name].cluster["x"], None if math.isnan(cost) else cost)
        worst = {key: max(outcome.figures[agent].get(key, 0.0) for agent in cluster.agents) for key in Checks._fields}
        checks[cluster.name] = Checks(**worst)
    summary = through_gate(summary, checks)
    return GameResult(**asdict(summary), x=totals[roster.clusters[0].name].world["x"], clusters=clusters)


def own_game_result(summary: RunSummary, agent: str, totals: Totals) -> GameResult:
    """What one agent keeps. The cost of its cluster is not its to know."""
    clusters = {agent.partition("/")[0]: ClusterResult(totals.cluster["x"], None)}
    return GameResult(**asdict(replace(summary, owner=agent)), x=totals.world["x"], clusters=clusters)
