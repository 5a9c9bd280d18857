"""The result of a microgrid game, field for field as result.json holds it."""

import math
from typing import Any, ClassVar

import numpy as np
from msgspec import Struct, field
from msgspec.structs import asdict

from agentnet.model.arrays import Vector, largest
from agentnet.model.gate import Checks, through_gate
from agentnet.model.ledger import Figures, Outcome, add_figures, tally
from agentnet.model.microgrid.horizon import Horizon
from agentnet.model.microgrid.market import Market
from agentnet.model.microgrid.units import Units
from agentnet.model.network.roster import Roster
from agentnet.model.result import RunSummary


class DeviceResult(Struct, frozen=True, omit_defaults=True):
    kind: str
    power: Vector
    energy: Vector | None = None
    charge: Vector | None = None
    discharge: Vector | None = None

    def slots_both_ways(self) -> list[int]:
        """The slots, counted from 1, in which it both charges and discharges by more than rounding."""
        if self.charge is None or self.discharge is None:
            return []
        both = np.minimum(self.charge, self.discharge)
        return [int(slot) + 1 for slot in np.flatnonzero(both > 1e-6 * largest(self.charge + self.discharge))]


class MicrogridResult(Struct, frozen=True):
    imports: Vector = field(name="import")
    cost: float
    regret: float
    balance_error: float
    demand: Vector
    internal_price: Vector
    devices: dict[str, DeviceResult]


class Result(RunSummary, frozen=True, kw_only=True):
    """A microgrid game's result, with the fields of result.json. A microgrid's "import" is `imports` here."""

    KIND: ClassVar[str] = "microgrid"
    RECORDS_FILE: ClassVar[str] = "schedule.csv"

    horizon: Horizon
    units: Units
    price: Vector
    congestion_price: Vector
    microgrids: dict[str, MicrogridResult]

    def strategy(self) -> Vector:
        """Each microgrid's import and then its devices' powers, as one vector."""
        grids = self.microgrids.values()
        return np.ravel([s for grid in grids for s in (grid.imports, *(d.power for d in grid.devices.values()))])

    @staticmethod
    def cluster_strategy(shares: list[Vector]) -> Vector:
        """A microgrid's part of `strategy`, from each agent's power followed by its share of the import."""
        powers, imports = np.split(np.array(shares), 2, axis=1)
        return np.concatenate([imports.sum(axis=0), *powers])

    def records(self) -> list[dict[str, Any]]:
        """A record for each slot and each import or device: the rows of schedule.csv."""
        records = []
        for slot in range(self.horizon.slots):
            start = self.horizon.clock(slot * self.horizon.hours)
            for name, grid in self.microgrids.items():
                for label, device in [("import", DeviceResult("import", grid.imports)), *grid.devices.items()]:
                    where = {"slot": slot + 1, "microgrid": name, "device": label, "kind": device.kind}
                    energy = None if device.energy is None else float(device.energy[slot])
                    time = start.isoformat() if start else None
                    records.append({**where, "power": float(device.power[slot]), "energy": energy, "time": time})
        return records


def microgrid_result(
    summary: RunSummary, outcome: Outcome, roster: Roster, horizon: Horizon, market: Market, units: Units
) -> Result:
    totals, microgrids = tally(roster, outcome.contributions), {}
    checks = {}
    for cluster in roster.clusters:
        sums, figures = totals[cluster.name].cluster, add_figures(outcome.figures[agent] for agent in cluster.agents)
        devices = {
            member: DeviceResult(outcome.contributions[agent].label, **outcome.contributions[agent].own)
            for member, agent in zip(cluster.members, cluster.agents, strict=True)
        }
        microgrids[cluster.name] = MicrogridResult(
            imports=sums["import"],
            cost=figures["cost"],
            regret=figures["regret"],
            balance_error=float(np.abs(sums["surplus"]).max()),
            demand=sums["import"] + np.sum([device.power for device in devices.values()], axis=0) - sums["surplus"],
            internal_price=sums["internal_price"],
            devices=devices,
        )
        checks[cluster.name] = _checks(microgrids[cluster.name], figures)
    world = totals[roster.clusters[0].name].world
    return Result(
        **asdict(through_gate(summary, checks)),
        horizon=horizon,
        units=units,
        price=market.price(world["import"]),
        congestion_price=world["congestion_price"] + 0.0,
        microgrids=microgrids,
    )


def _checks(grid: MicrogridResult, figures: Figures) -> Checks:
    """Its scale is its peak demand, unless that is lost in the rounding of what it trades."""
    schedule = np.array([grid.imports, *(device.power for device in grid.devices.values())])
    traded = largest(schedule)
    power = max(figures["error_scale"], 1e-6 * traded)
    length = max(float(np.linalg.norm(schedule)), float(np.linalg.norm(grid.demand)), power)
    return Checks(
        balance=grid.balance_error / power,
        limits=figures["violation"] / power,
        regret=(figures["regret"] - figures["tied_regret"]) / (figures["turnover"] or 1.0),
        distance=math.sqrt(figures["squared_distance"]) / length,
        waste=figures["free_waste"] / power,
    )
