"""The result of a microgrid game, field for field as result.json holds it."""

from typing import Any, ClassVar

import numpy as np
from msgspec import Struct, field
from msgspec.structs import asdict

from agentnet.model.arrays import Vector, largest
from agentnet.model.microgrid.horizon import Horizon
from agentnet.model.microgrid.units import Units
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
    energy_so_far: float | None = None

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
    """A microgrid game's result, with the fields of result.json. A microgrid's "import" is `imports` here.

    One that lacks some microgrid has the `total_import`, and the `disclosed_imports` of those that give only that.
    Microgrids that were absent from a timetable's run are `left_out`.
    """

    KIND: ClassVar[str] = "microgrid"
    RECORDS_FILE: ClassVar[str] = "schedule.csv"

    horizon: Horizon
    units: Units
    price: Vector
    congestion_price: Vector
    microgrids: dict[str, MicrogridResult]
    behaviour: str = "nash"
    total_import: Vector | None = None
    disclosed_imports: dict[str, Vector] = field(default_factory=dict)
    left_out: tuple[str, ...] = ()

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
        rows = [(name, *supply) for name, grid in self.microgrids.items() for supply in grid.supplies()]
        rows += [(name, "import", DeviceResult("import", own)) for name, own in self.disclosed_imports.items()]
        if self.total_import is not None and not self.owner:
            rows.append(("", "total import", DeviceResult("total_import", self.total_import)))
        records = []
        for slot in range(self.horizon.slots):
            start = self.horizon.clock(slot * self.horizon.hours)
            time = start.isoformat() if start else None
            for name, label, device in rows:
                where = {"slot": slot + 1, "microgrid": name, "device": label, "kind": device.kind}
                energy = None if device.energy is None else float(device.energy[slot])
                records.append({**where, "power": float(device.power[slot]), "energy": energy, "time": time})
        return records
