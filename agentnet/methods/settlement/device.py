"""A device's share of its microgrid's result: the schedule, the cost, and the evidence for the gate.

Regret needs no pooling of costs. At any internal price λ, weak duality bounds what a microgrid could save
alone by what each device, and the import, could save by trading at λ, plus the worth of any surplus.
"""

from typing import NamedTuple

import numpy as np

from agentnet.methods.settlement.connection import examine_connection
from agentnet.methods.settlement.evidence import Evidence, Scales, combined, examine, tie_of
from agentnet.model.arrays import Mask, Vector, largest
from agentnet.model.gate import NEGLIGIBLE_WASTE
from agentnet.model.ledger import Contribution, Figures, Totals
from agentnet.model.microgrid.result import COST_OF
from agentnet.model.microgrid.scenario import DevicePart
from agentnet.model.programme import Programme


class Answer(NamedTuple):
    """What a method has found for one device, with the multipliers of the device's own rows.

    `typical_price` is the scale of prices where all of them end at zero. `closed` marks the directions that a
    one-way battery was denied.
    """

    decisions: Vector
    multipliers: Vector
    typical_price: float
    closed: Mask | None = None


class ConnectionShare(NamedTuple):
    """An agent's share of its microgrid's import. One that holds the whole connection has the rest of it too."""

    imports: Vector
    unserved: Vector | None = None
    multipliers: Vector | None = None


class Settlement:
    def __init__(self, part: DevicePart, tolerance: float, programme: Programme | None = None) -> None:
        self._part, self._tolerance, self.programme = part, tolerance, programme or part.programme()
        self.error_scale = part.microgrid.error_scale(part.horizon)
        self.negligible = tolerance * NEGLIGIBLE_WASTE * self.error_scale

    def reported(self, decisions: Vector) -> Vector:
        """All of the device's variables, as the result will have them."""
        region, count = self.programme.region, self.programme.decisions
        within = np.clip(decisions[:count], region.lower[:count], region.upper[:count])
        return self._part.device.completed(within, self.programme, self._part.horizon, self.negligible)

    def scales(self, answer: Answer) -> Scales:
        return Scales(self.error_scale, answer.typical_price, self._tolerance)

    def contribution(self, answer: Answer, price: Vector, share: ConnectionShare, congestion: Vector) -> Contribution:
        """`price` is this agent's estimate of the internal price. `congestion` is its share of the market's."""
        part, members, x = self._part, len(self._part.microgrid.devices), self.reported(answer.decisions)
        schedule, lost_load = part.device.schedule(x, part.horizon), part.microgrid.lost_load()
        unserved = np.zeros(len(price))
        if lost_load and share.unserved is not None:
            unserved = np.minimum(share.unserved, lost_load.region.upper) * (share.unserved > self.negligible)
        cluster = {
            "import": share.imports,
            "unserved": unserved,
            "surplus": schedule["power"] + share.imports + unserved - part.microgrid.demand / members,
            "internal_price": price / members,
            "free_to_curtail": self._free_to_curtail(answer, x, price) + self._free_to_sell(share.imports),
        }
        if share.multipliers is not None:
            cluster["connection_multipliers"] = share.multipliers
            cluster |= {"peak": part.microgrid.peaks(share.imports)} if part.microgrid.demand_charge else {}
        world = {"import": share.imports, "congestion_price": congestion}
        return Contribution(schedule, cluster, world, part.device.kind())

    def figures(self, answer: Answer, totals: Totals) -> Figures:
        """Summed over a microgrid's agents, they are the microgrid's. The first agent adds what is common."""
        part, x, price = self._part, self.reported(answer.decisions), totals.cluster["internal_price"]
        grid, hours, imports = part.microgrid, part.horizon.hours, totals.cluster["import"]
        evidence, costs = self._examine(answer, x, price), {"devices": hours * self.programme.cost(x)}
        traded = max(grid.power_scale(part.horizon), largest(imports)) / len(part.members)
        figures = {
            "free_waste": largest(np.minimum(self._free_waste(answer, x, price), totals.cluster["free_to_curtail"])),
            "turnover": hours * traded * float(np.maximum(np.abs(price), answer.typical_price).sum()),
        }
        if (initial_energy := part.device.initial_energy_of_store()) is not None:
            figures["initial_energy"] = initial_energy
        if part.device_name == part.members[0]:
            evidence = combined(evidence, examine_connection(part, totals, self.scales(answer)))
            market_price = part.market.price(totals.world["import"])
            costs = grid.bill(imports, totals.cluster["unserved"], market_price, part.horizon) | costs
            figures |= {"error_scale": self.error_scale, "traded_share": grid.traded_share}
        evidence = evidence._replace(regret=hours * evidence.regret, excused_regret=hours * evidence.excused_regret)
        return figures | evidence._asdict() | {COST_OF + name: cost for name, cost in costs.items()}

    def _examine(self, answer: Answer, x: Vector, price: Vector) -> Evidence:
        """A one-way battery must be at its best in the directions left to it. Its regret allows it both."""
        evidence = examine(self.programme, x, price, answer.multipliers, self.scales(answer))
        if answer.closed is not None:
            within = examine(
                self.programme.with_closed(answer.closed), x, price, answer.multipliers, self.scales(answer)
            )
            excused = within.excused_regret + max(0.0, evidence.regret - within.regret)
            evidence = within._replace(regret=evidence.regret, excused_regret=excused)
        if self._part.device.is_one_way:
            both_ways = x[self._part.device.lesser_direction(x, self._part.horizon)].max()
            evidence = evidence._replace(violation=max(evidence.violation, float(both_ways)))
        return evidence

    def to_close(self, decisions: Vector) -> Mask:
        """Of a one-way battery, the lesser direction in each slot in which it works both ways."""
        device, horizon, x = self._part.device, self._part.horizon, self.reported(decisions)
        is_wasted = (device.waste(x, horizon) > self.negligible) & device.is_one_way
        return np.resize(is_wasted, len(x)) & device.lesser_direction(x, horizon)

    def wastes_for_free(self, answer: Answer, price: Vector) -> bool:
        return bool(self._free_waste(answer, self.reported(answer.decisions), price).max() > self.negligible)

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

    def _free_to_sell(self, import_share: Vector) -> Vector:
        """This agent's share of how much less the microgrid could buy, where the market's price is always zero."""
        market, grid = self._part.market, self._part.microgrid
        if market.slope or market.has_limits or grid.features():
            return np.zeros(len(import_share))
        least = grid.import_range(self._part.horizon)[0] / len(grid.devices)
        return (import_share - least) * (market.base_price == 0)  # type: ignore[no-any-return]
