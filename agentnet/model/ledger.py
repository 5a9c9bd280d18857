"""How a run's outcome is put together from what each agent reports.

After the last round, each agent hands in named series. They are added up, by cluster and over all, and the
totals go back so that each agent can work out its own share of the cost and of the regret. Whoever does the
adding needs to know nothing of what the names mean.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping
from enum import StrEnum
from typing import TypeAlias

from msgspec import Struct

from agentnet.model.arrays import Vector
from agentnet.model.network.roster import Roster

Series: TypeAlias = dict[str, Vector]
Figures: TypeAlias = dict[str, float]


class Ending(StrEnum):
    CONVERGED = "converged"
    ROUND_LIMIT = "round-limit"
    DIVERGED = "diverged"
    INACCURATE = "inaccurate"
    INFEASIBLE = "infeasible"


class Sample(Struct, frozen=True, array_like=True):
    """The agents' agreed view of one round: the relative change, and the distance thought to be left."""

    round: int
    residual: float
    error: float
    step: float
    consensus_error: float | None = None
    tracking_error: float | None = None


class Contribution(Struct, frozen=True):
    """Series that stay the agent's `own`, and series to be summed over its `cluster` and the `world`."""

    own: Series
    cluster: Series
    world: Series
    label: str = ""


class Totals(Struct, frozen=True):
    cluster: Series
    world: Series


class Outcome(Struct, frozen=True):
    """Everything collected. `paths` holds each agent's strategy at the samples in `history`, if asked for.

    `estimates` then has the joint strategy as each cluster's first agent saw it, if the method has such a thing.
    """

    ending: Ending
    rounds: int
    seconds: float
    history: list[Sample]
    contributions: dict[str, Contribution]
    figures: dict[str, Figures]
    paths: dict[str, list[Vector]]
    hops: int = 0
    reason: str = ""
    estimates: dict[str, list[Vector]] = {}


def tally(roster: Roster, contributions: Mapping[str, Contribution]) -> dict[str, Totals]:
    """The totals that each cluster's agents may see."""
    world = add_up(contributions[agent].world for agent in roster.agents)
    return {
        cluster.name: Totals(add_up(contributions[agent].cluster for agent in cluster.agents), world)
        for cluster in roster.clusters
    }


def add_up(shares: Iterable[Series]) -> Series:
    totals: Series = {}
    for share in shares:
        for name, values in share.items():
            totals[name] = totals[name] + values if name in totals else values
    return totals


def add_figures(shares: Iterable[Figures]) -> Figures:
    terms = defaultdict(list)
    for share in shares:
        for name, value in share.items():
            terms[name].append(value)
    return {name: math.fsum(values) for name, values in terms.items()}
