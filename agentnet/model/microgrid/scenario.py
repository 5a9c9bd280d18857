"""A whole microgrid game, and the part of it that one agent holds."""

from collections.abc import Iterable
from typing import Self, TypeAlias

import numpy as np
from msgspec import Struct
from scipy import sparse

from agentnet.model.arrays import Vector
from agentnet.model.general.game import Code
from agentnet.model.microgrid.devices import Device
from agentnet.model.microgrid.devices.base import Coefficients
from agentnet.model.microgrid.grid import Microgrid
from agentnet.model.microgrid.horizon import Horizon
from agentnet.model.microgrid.market import Market
from agentnet.model.microgrid.setting import MicrogridSetting
from agentnet.model.microgrid.units import Units
from agentnet.model.network.roster import Roster
from agentnet.model.polyhedron import Polyhedron
from agentnet.model.programme import Programme

State: TypeAlias = dict[str, float]
"""What a device starts from, by its own keys, and what it knows of its microgrid's `PEAK`."""

PEAK = "peak_so_far"
STATE_KEYS = ("initial_energy", "initial_power", "energy_so_far", PEAK)


class DevicePart(Struct, frozen=True, tag="device"):
    """What one device's agent holds: its own cost, its microgrid's constraints and the public terms."""

    horizon: Horizon
    market: Market
    microgrid: Microgrid
    device_name: str
    coefficients: Coefficients

    @property
    def name(self) -> str:
        return f"{self.microgrid.name}/{self.device_name}"

    @property
    def members(self) -> list[str]:
        return [device.name for device in self.microgrid.devices]

    @property
    def strategy_size(self) -> int:
        return self.microgrid.strategy_size

    @property
    def device(self) -> Device:
        return next(device for device in self.microgrid.devices if device.name == self.device_name)

    def state(self) -> State:
        peak = self.microgrid.peak_so_far
        return self.device.state() | ({} if peak is None else {PEAK: peak})

    def programme(self) -> Programme:
        return self.device.programme(self.coefficients, self.horizon)

    @property
    def setting(self) -> MicrogridSetting:
        return MicrogridSetting(self.horizon, self.market, Units())

    @property
    def folders(self) -> tuple[str, ...]:
        return ()

    def features(self) -> set[str]:
        return self.market.features() | self.microgrid.features() | self.device.features(self.coefficients)

    def code(self) -> Iterable[Code]:
        """A device runs none of its user's."""
        return ()

    def data_files(self) -> tuple[str, ...]:
        return ()

    def without_paths(self) -> Self:
        return self

    def cluster_terms(self) -> dict[str, object]:
        """What the agents of one cluster must have in common, by name."""
        grid = self.microgrid
        return {
            **{key.name: getattr(grid, key.name) for key in grid.KEYS},
            "the order of the devices": self.members,
            **{f'the limits of "{device.name}"': device for device in grid.devices},
        }


class Scenario(Struct, frozen=True):
    """Everyone's data. Only a study on one machine has this; no agent or coordinator does."""

    name: str
    horizon: Horizon
    market: Market
    microgrids: tuple[Microgrid, ...]
    coefficients: dict[str, Coefficients]
    roster: Roster
    units: Units

    @property
    def setting(self) -> MicrogridSetting:
        return MicrogridSetting(self.horizon, self.market, self.units)

    def features(self) -> set[str]:
        return self.roster.features().union(*(part.features() for part in self.parts().values()))

    def strategy_of(self, estimate: Vector) -> Vector:
        """Imports and powers, as a result has them, from the imports and decisions that gradient tracking holds."""
        series, ends = [], np.cumsum([grid.strategy_size for grid in self.microgrids])
        for grid, own in zip(self.microgrids, np.split(estimate, ends[:-1]), strict=True):
            places = zip(grid.devices, grid.decision_slices().values(), strict=True)
            series += [own[: self.horizon.slots], *(device.power(own[place]) for device, place in places)]
        return np.concatenate(series)

    def joint_set(self) -> tuple[Polyhedron, list[Polyhedron]]:
        """All microgrids' sets side by side, and then the total import. The last rows tie it to their imports."""
        slots, regions = self.horizon.slots, [grid.feasible_set(self.horizon) for grid in self.microgrids]
        total = Polyhedron.box(-self.market.total_export_max, self.market.total_import_max)
        summing = sparse.hstack([*(-sparse.eye(slots, region.size) for region in regions), sparse.identity(slots)])
        return Polyhedron.product([*regions, total]).with_rows(summing, np.zeros(slots), np.zeros(slots)), regions

    def variable_scales(self, regions: list[Polyhedron]) -> Vector:
        """A typical size for each variable of the joint set."""
        scales = [grid.working_scale(self.horizon) for grid in self.microgrids]
        return np.repeat([*scales, max(scales)], [*(region.size for region in regions), self.horizon.slots])

    def parts(self) -> dict[str, DevicePart]:
        parts = (
            DevicePart(self.horizon, self.market, grid, device.name, self.coefficients[f"{grid.name}/{device.name}"])
            for grid in self.microgrids
            for device in grid.devices
        )
        return {part.name: part for part in parts}
