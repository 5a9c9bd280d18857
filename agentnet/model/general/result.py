"""The result of a general game, field for field as result.json holds it."""

import math
from typing import Any, ClassVar

import numpy as np
from msgspec import Struct, field
from msgspec.structs import asdict, replace

from agentnet.model.arrays import Vector
from agentnet.model.gate import Checks, through_gate
from agentnet.model.ledger import Figures, Outcome, Series, Totals, tally
from agentnet.model.network.roster import Roster
from agentnet.model.result import RunSummary


class ClusterResult(Struct, frozen=True):
    """`cost` is the sum of its agents' costs, if all of them gave a cost function.

    `gap` bounds what it could gain alone, if its set is known to be bounded.
    """

    x: Vector
    cost: float | None
    gap: float | None = None


class GameResult(RunSummary, frozen=True, kw_only=True):
    """`x` is the joint strategy: the clusters' strategies one after another.

    `multipliers` has one for each shared constraint, the inequalities first.
    """

    KIND: ClassVar[str] = "general"
    RECORDS_FILE: ClassVar[str] = "strategy.csv"

    x: Vector
    clusters: dict[str, ClusterResult]
    multipliers: Vector = field(default_factory=lambda: np.empty(0))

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
        cost, gap = (
            _sum_if_all_have(key, [outcome.figures[agent] for agent in cluster.agents]) for key in ("cost", "gap")
        )
        clusters[cluster.name] = ClusterResult(totals[cluster.name].cluster["x"], cost, gap)
        worst = {key: max(outcome.figures[agent].get(key, 0.0) for agent in cluster.agents) for key in Checks._fields}
        checks[cluster.name] = Checks(**worst)
    summary = through_gate(summary, checks)
    return _result(summary, totals[roster.clusters[0].name].world, clusters)


def own_game_result(summary: RunSummary, agent: str, totals: Totals) -> GameResult:
    """What one agent keeps. The cost of its cluster is not its to know."""
    clusters = {agent.partition("/")[0]: ClusterResult(totals.cluster["x"], None)}
    return _result(replace(summary, owner=agent), totals.world, clusters)


def _result(summary: RunSummary, world: Series, clusters: dict[str, ClusterResult]) -> GameResult:
    return GameResult(
        **asdict(summary), x=world["x"], clusters=clusters, multipliers=world.get("multipliers", np.empty(0))
    )


def _sum_if_all_have(key: str, shares: list[Figures]) -> float | None:
    return math.fsum(share[key] for share in shares) if all(key in share for share in shares) else None
