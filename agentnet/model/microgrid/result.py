"""The result of a microgrid game, field for field as result.json holds it."""

import math
from typing import Any, ClassVar

import numpy as np
from msgspec import Struct, field
from msgspec.structs import asdict

from agentnet.model.arrays import Vector, largest
from agentnet.model.gate import Checks, through_gate
from agentnet.model.ledger import Contribution, Figures, Outcome, add_figures, tally
from agentnet.model.microgrid.devices.meter import Meter
from agentnet.model.microgrid.horizon import Horizon
from agentnet.model.microgrid.market import Market
from agentnet.model.microgrid.units import Units
from agentnet.model.network.roster import Roster
from agentnet.model.result import RunSummary

COST_OF = "cost of "  # starts the name of each figure that is a part of the cost


class DeviceResult(Struct, frozen=True, omit_defaults=True):
    kind: str
    power: Vector
    energy: Vector | None = None
    charge: Vector | None = None
    discharge: Vector | None = None
    cost: float | None = None
    initial_energy: float | None = None

    def schedule(self) -> dict[str, Vector]:
        return {key: value for key, value in asdict(self).items() if isinstance(value, np.ndarray)}

    def slots_both_ways(self) -> list[int]:
        """The slots, counted from 1, in which it both charges and discharges by more than rounding."""
        if self.charge is None or self.discharge is None:
            return []
        both = np.minimum(self.charge, self.discharge)
        return [int(slot) + 1 for slot in np.flatnonzero(both > 1e-6 * largest(self.charge + self.discharge))]


class MicrogridResult(Struct, frozen=True, omit_defaults=True):
    """`peak` is there only with a demand charge. Results from before there were `costs` lack `unserved` too."""

    imports: Vector = field(name="import")
    cost: float
    regret: float
    balance_error: float
    demand: Vector
    internal_price: Vector
    devices: dict[str, DeviceResult]
    unserved: Vector | None = None
    costs: dict[str, float] = {}
    peak: Vector | None = None

    def supplies(self) -> list[tuple[str, DeviceResult]]:
        """All that adds up to the demand, by name."""
        supplies = [("import", DeviceResult("import", self.imports)), *self.devices.items()]
        if self.unserved is not None and self.unserved.any():
            supplies.append(("unserved", DeviceResult("unserved", self.unserved)))
        return supplies


class Result(RunSummary, frozen=True, kw_only=True):
    """A microgrid game's result, with the fields of result.json. A microgrid's "import" is `imports` here."""

    KIND: ClassVar[str] = "microgrid"
    RECORDS_FILE: ClassVar[str] = "schedule.csv"

    horizon: Horizon
    units: Units
    price: Vector
    congestion_price: Vector
    microgrids: dict[str, MicrogridResult]
    behaviour: str = "nash"

    def strategy(self) -> Vector:
        """Each microgrid's import and then its agents' powers, as one vector. A lone meter's power is zero."""
        series = []
        for grid in self.microgrids.values():
            series += [grid.imports, *([device.power for device in grid.devices.values()] or [0 * grid.imports])]
        return np.ravel(series)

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
                for label, device in grid.supplies():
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
            member: _device(outcome.contributions[agent], outcome.figures[agent])
            for member, agent in zip(cluster.members, cluster.agents, strict=True)
            if outcome.contributions[agent].label != Meter.kind()
        }
        costs = {name.removeprefix(COST_OF): value for name, value in figures.items() if name.startswith(COST_OF)}
        supply = np.sum([sums["import"], sums["unserved"], *(device.power for device in devices.values())], axis=0)
        microgrids[cluster.name] = MicrogridResult(
            imports=sums["import"],
            cost=math.fsum(costs.values()),
            regret=figures["regret"],
            balance_error=float(np.abs(sums["surplus"]).max()),
            demand=supply - sums["surplus"],
            internal_price=sums["internal_price"],
            devices=devices,
            unserved=sums["unserved"],
            costs=costs,
            peak=sums.get("peak"),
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
        behaviour=market.behaviour or "nash",
    )


def _device(contribution: Contribution, figures: Figures) -> DeviceResult:
    cost, initial_energy = figures[f"{COST_OF}devices"], figures.get("initial_energy")
    return DeviceResult(contribution.label, **contribution.own, cost=cost, initial_energy=initial_energy)


def _checks(grid: MicrogridResult, figures: Figures) -> Checks:
    """Its scale is its peak demand, unless that is lost in the rounding of what it trades."""
    schedule = np.array([grid.imports, *(device.power for device in grid.devices.values())])
    traded = largest(schedule)
    power = max(figures["error_scale"], figures["traded_share"] * traded)
    length = max(float(np.linalg.norm(schedule)), float(np.linalg.norm(grid.demand)), power)
    return Checks(
        balance=grid.balance_error / power,
        limits=figures["violation"] / power,
        regret=(figures["regret"] - figures["excused_regret"]) / (figures["turnover"] or 1.0),
        distance=math.sqrt(figures["squared_distance"]) / length,
        waste=figures["free_waste"] / power,
    )
