"""A microgrid game's closing sums, made by the agents under masks, so that no coordinator need see their terms."""

from collections.abc import Mapping, Sequence
from enum import IntEnum, auto

import numpy as np

from agentnet.methods.agreement.fixed_point import CANDIDATES, LARGEST_FIGURE, Format, Terms
from agentnet.methods.agreement.tree_sum import TreeSum
from agentnet.methods.base import FIRST_CLOSING_STEP, Talk
from agentnet.methods.settlement.evidence import Evidence
from agentnet.model.arrays import Vector
from agentnet.model.ledger import Contribution, Figures, Series, Totals
from agentnet.model.microgrid.result import COST_OF
from agentnet.model.microgrid.scenario import DevicePart
from agentnet.model.network.roster import Seat

_IN_WORLD = ("import", "congestion_price")
_FIGURES = (
    *Evidence._fields,
    "free_waste",
    "turnover",
    "error_scale",
    "traded_share",
    "squared_power",
    f"{COST_OF}devices",
)
_MULTIPLIERS = "connection_multipliers"


class _Step(IntEnum):
    """A sum goes up in its step and comes down in the next."""

    CLUSTER = FIRST_CLOSING_STEP
    WORLD = CLUSTER + 2
    FIGURES = WORLD + 2
    VOTE = FIGURES + 2
    VERDICT = auto()
    MULTIPLIER_COUNT = auto()
    MULTIPLIERS = auto()


def longest_payload(part: DevicePart) -> int:
    """A few series for the microgrid, and from some methods a multiplier for each row of each device."""
    return Format(figures=part.horizon.slots * (8 + 2 * len(part.members)) + len(_FIGURES)).length


class Books:
    """One agent's part in the sums. They come once in an epoch, so their masks need no round's number."""

    def __init__(self, part: DevicePart, seat: Seat, secrets: Mapping[str, bytes]) -> None:
        self._part = part
        self._cluster = TreeSum(seat.name, seat.cluster.neighbours, seat.cluster.branch, secrets)
        self._world = TreeSum(seat.name, seat.world.neighbours, seat.world_sums, secrets)

    def totals(self, own: Contribution) -> Talk[Totals]:
        grid = self._part.microgrid
        shared = [name for name in own.cluster if name not in (_MULTIPLIERS, "peak")]
        cluster = yield from _series_sum(self._cluster, _Step.CLUSTER, shared, own.cluster)
        world = yield from _series_sum(self._world, _Step.WORLD, _IN_WORLD, own.world)
        # If any agent holds the whole connection, it is the root.
        held = own.cluster.get(_MULTIPLIERS, np.empty(0))
        (count,) = yield from self._cluster.down(_Step.MULTIPLIER_COUNT, 1, np.array([float(len(held))]))
        if count:
            cluster[_MULTIPLIERS] = yield from self._cluster.down(_Step.MULTIPLIERS, int(count), held)
        if grid.demand_charge:
            cluster["peak"] = grid.peaks(cluster["import"])
        return Totals(cluster, world)

    def figures(self, own: Figures, totals: Totals) -> Talk[Figures]:
        """The microgrid's. Its bill needs no sum."""
        part, sums = self._part, totals.cluster
        found = yield from _sum(self._cluster, _Step.FIGURES, np.array([own.get(name, 0.0) for name in _FIGURES]))
        price = part.market.price(totals.world["import"])
        bill = part.microgrid.bill(sums["import"], sums["unserved"], price, part.horizon)
        return {COST_OF + name: cost for name, cost in bill.items()} | dict(zip(_FIGURES, found.tolist(), strict=True))

    def all_pass(self, passes: bool) -> Talk[bool]:
        """No one learns who objects, or how many do."""
        vote = Terms(vote=CANDIDATES if passes else 0)
        total = yield from self._world.up(0, _Step.VOTE, Format(has_vote=True), vote)
        (least,) = yield from self._world.down(_Step.VERDICT, 1, np.array([float(total.vote)]) if total else None)
        return bool(least == CANDIDATES)


def _series_sum(tree: TreeSum, step: int, names: Sequence[str], own: Series) -> Talk[Series]:
    found = yield from _sum(tree, step, np.concatenate([own[name] for name in names]))
    return dict(zip(names, np.split(found, np.cumsum([len(own[name]) for name in names[:-1]])), strict=True))


def _sum(tree: TreeSum, step: int, own: Vector) -> Talk[Vector]:
    """As figures, which need no agreed scale. A run that has diverged may reach their limit."""
    terms = Terms(figures=np.clip(own, -LARGEST_FIGURE / 2, LARGEST_FIGURE / 2).tolist())
    total = yield from tree.up(0, step, Format(figures=len(own)), terms)
    return (yield from tree.down(step + 1, len(own), np.array(total.figures) if total else None))
