"""The result of a microgrid game, field for field as result.json holds it."""

import math
from typing import Any

import numpy as np
from msgspec import Struct, field
from msgspec.structs import asdict

from agentnet.model.arrays import Vector, largest
from agentnet.model.ledger import Ending, Outcome, Sample, tally
from agentnet.model.microgrid.horizon import Horizon
from agentnet.model.microgrid.setting import Setting
from agentnet.model.microgrid.units import Units
from agentnet.model.network.roster import Roster

FORMAT = 1


class ConvergenceRow(Struct, frozen=True):
    round: int
    residual: float
    estimated_error: float | None
    step: float
    reference_error: float | None = None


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


class RunSummary(Struct, frozen=True, kw_only=True):
    """What the result of any kind of game says about the run."""

    format: int = FORMAT
    scenario: str
    status: Ending
    method: str
    rounds: int
    round_seconds: float
    tolerance: float
    residual: float | None
    convergence: list[ConvergenceRow]
    fingerprint: str = ""

    @property
    def converged(self) -> bool:
        return self.status is Ending.CONVERGED


class Result(RunSummary, frozen=True, kw_only=True):
    """A microgrid game's result, with the fields of result.json. A microgrid's "import" is `imports` here."""

    horizon: Horizon
    units: Units
    price: Vector
    congestion_price: Vector
    microgrids: dict[str, MicrogridResult]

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


def convergence_rows(history: list[Sample]) -> list[ConvergenceRow]:
    return [ConvergenceRow(s.round, s.residual, s.error if math.isfinite(s.error) else None, s.step) for s in history]


def summarise(outcome: Outcome, scenario: str, method: str, tolerance: float) -> RunSummary:
    rows = convergence_rows(outcome.history)
    return RunSummary(
        scenario=scenario,
        status=outcome.ending,
        method=method,
        rounds=outcome.rounds,
        round_seconds=outcome.seconds,
        tolerance=tolerance,
        residual=rows[-1].residual if rows else None,
        convergence=rows,
    )


def microgrid_result(summary: RunSummary, outcome: Outcome, roster: Roster, setting: Setting) -> Result:
    totals, microgrids = tally(roster, outcome.contributions), {}
    for cluster in roster.clusters:
        sums = totals[cluster.name].cluster
        devices = {
            member: DeviceResult(outcome.contributions[agent].label, **outcome.contributions[agent].own)
            for member, agent in zip(cluster.members, cluster.agents, strict=True)
        }
        microgrids[cluster.name] = MicrogridResult(
            imports=sums["import"],
            cost=math.fsum(outcome.figures[agent]["cost"] for agent in cluster.agents),
            regret=math.fsum(outcome.figures[agent]["regret"] for agent in cluster.agents),
            balance_error=largest(sums["surplus"]),
            demand=sums["import"] + np.sum([device.power for device in devices.values()], axis=0) - sums["surplus"],
            internal_price=sums["internal_price"],
            devices=devices,
        )
    world = totals[roster.clusters[0].name].world
    return Result(
        **asdict(summary),
        horizon=setting.horizon,
        units=setting.units,
        price=setting.market.price(world["import"]),
        congestion_price=world["congestion_price"] + 0.0,
        microgrids=microgrids,
    )
