"""The result of a general game, field for field as result.json holds it."""

import math
from typing import Any

from msgspec import Struct
from msgspec.structs import asdict

from agentnet.model.arrays import Vector
from agentnet.model.ledger import Outcome, tally
from agentnet.model.network.roster import Roster
from agentnet.model.result import RunSummary


class ClusterResult(Struct, frozen=True):
    """`cost` is the sum of its agents' costs, if all of them gave a cost function."""

    x: Vector
    cost: float | None


class GameResult(RunSummary, frozen=True, kw_only=True):
    """`x` is the joint strategy: the clusters' strategies one after another."""

    x: Vector
    clusters: dict[str, ClusterResult]

    def records(self) -> list[dict[str, Any]]:
        """A record for each entry of each cluster's strategy."""
        return [
            {"cluster": name, "entry": entry, "x": value}
            for name, cluster in self.clusters.items()
            for entry, value in enumerate(cluster.x.tolist())
        ]


def game_result(summary: RunSummary, outcome: Outcome, roster: Roster) -> GameResult:
    totals, clusters = tally(roster, outcome.contributions), {}
    for cluster in roster.clusters:
        cost = math.fsum(outcome.figures[agent].get("cost", math.nan) for agent in cluster.agents)
        clusters[cluster.name] = ClusterResult(totals[cluster.name].cluster["x"], None if math.isnan(cost) else cost)
    return GameResult(**asdict(summary), x=totals[roster.clusters[0].name].world["x"], clusters=clusters)
