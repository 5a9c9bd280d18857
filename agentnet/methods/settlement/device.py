"""A device's share of its microgrid's result: the schedule, the cost, and the evidence for the gate.

Regret needs no pooling of costs. At any internal price λ, weak duality bounds what a microgrid could save
alone by what each device, and the import, could save by trading at λ, plus the worth of any surplus.
"""

from typing import NamedTuple

import numpy as np

from agentnet.methods.settlement.connection import settle_connection
from agentnet.methods.settlement.evidence import Scales, examine, tie_of
from agentnet.model.arrays import Mask, Vector, largest
from agentnet.model.gate import NEGLIGIBLE_WASTE
from agentnet.model.ledger import Contribution, Figures, Totals
from agentnet.model.microgrid.scenario import DevicePart


class Answer(NamedTuple):
    """What a method has found for one device, with the multipliers of the device's own rows.

    `typical_price` is the scale of prices where all of them end at zero.
    """

    decisions: Vector
    multipliers: Vector
    typical_price: float


class Settlement:
    def __init__(self, part: DevicePart, tolerance: float) -> None:
        self._part, self._tolerance, self.programme = part, tolerance, part.programme()
        self.error_scale = part.microgrid.error_scale(part.horizon)
        self.negligible = tolerance * NEGLIGIBLE_WASTE * self.error_scale

    def reported(self, decisions: Vector) -> Vector:
        """All of the device's variables, as the result will have them."""
        region, count = self.programme.region, self.programme.decisions
        within = np.clip(decisions[:count], region.lower[:count], region.upper[:count])
        return self._part.device.completed(within, self.programme, self._part.horizon, self.negligible)

    def scales(self, answer: Answer) -> Scales:
        return Scales(self.error_scale, answer.typical_price, self._tolerance)

    def contribution(self, answer: Answer, price: Vector, import_share: Vector, congestion: Vector) -> Contribution:
        """`price` is this agent's estimate of the internal price. `congestion` is its share of the market's."""
        part, members, x = self._part, len(self._part.microgrid.devices), self.reported(answer.decisions)
        schedule = part.device.schedule(x, part.horizon)
        cluster = {
            "import": import_share,
            "surplus": schedule["power"] + import_share - part.microgrid.demand / members,
            "internal_price": price / members,
            "free_to_curtail": self._free_to_curtail(answer, x, price),
        }
        world = {"import": import_share, "congestion_price": congestion}
        return Contribution(schedule, cluster, world, part.device.kind())

    def figures(self, answer: Answer, totals: Totals) -> Figures:
        """Summed over a microgrid's agents, they are the microgrid's. The first agent adds what is common."""
        part, x, price = self._part, self.reported(answer.decisions), totals.cluster["internal_price"]
        own, hours = examine(self.programme, x, price, answer.multipliers, self.scales(answer)), part.horizon.hours
        figures = {"cost": self.programme.cost(x), **own._asdict()}
        figures["free_waste"] = float(
            np.minimum(self._free_waste(answer, x, price), totals.cluster["free_to_curtail"]).max()
        )
        traded = max(part.microgrid.power_scale(part.horizon), largest(totals.cluster["import"])) / len(part.members)
        figures["turnover"] = hours * traded * float(np.maximum(np.abs(price), answer.typical_price).sum())
        if part.device_name == part.members[0]:
            common = settle_connection(part, totals, self.scales(answer))
            figures |= {name: figures[name] + value for name, value in common.items()}
            figures["error_scale"] = self.error_scale
        return figures | {name: hours * figures[name] for name in ("cost", "regret", "tied_regret")}

    def is_wasteful(self, decisions: Vector) -> bool:
        return bool(self._part.device.waste(self.reported(decisions), self._part.horizon).max() > self.negligible)

    def wear(self) -> Vector:
        """A cost on every decision of a device that can waste power."""
        everything = self.programme.region.padded(np.ones(self.programme.decisions))
        return everything * self._part.device.waste(everything, self._part.horizon).any()

    def is_tied(self, answer: Answer, x: Vector, price: Vector) -> Mask:
        """Which variables could move at no cost."""
        reduced = self.programme.reduced_costs(x, price, answer.multipliers)
        return (self.programme.curvature == 0) & (  # type: ignore[no-any-return]
            np.abs(reduced) <= tie_of(self.scales(answer), price, answer.multipliers)
        )

    def _free_waste(self, answer: Answer, x: Vector, price: Vector) -> Vector:
        is_tied = self.is_tied(answer, x, price)[: self.programme.decisions].reshape(-1, len(price)).all(axis=0)
        return self._part.device.waste(x, self._part.horizon) * is_tied

    def _free_to_curtail(self, answer: Answer, x: Vector, price: Vector) -> Vector:
        """How much less the device could give in any one slot, at no cost."""
        region = self.programme.region
        if not region.is_box or self.programme.signs != (1.0,):
            return np.zeros(len(price))
        return (x - region.lower) * self.is_tied(answer, x, price)
