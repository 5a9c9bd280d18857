"""The state that an earlier result hands on: stored energy, generators' output and the peak so far."""

import datetime as dt
import logging
import math
from dataclasses import dataclass

import numpy as np

from agentnet.errors import InputError
from agentnet.files.result_files import load_schedule
from agentnet.files.tables import Table
from agentnet.files.values import ValueReader
from agentnet.model.arrays import Vector
from agentnet.model.microgrid.devices import Device
from agentnet.model.microgrid.horizon import Horizon
from agentnet.model.microgrid.result import DeviceResult, Result

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Previous:
    """An earlier result, of which so many slots, whole or not, have `passed` when the new horizon starts."""

    result: Result
    passed: float

    @classmethod
    def at_start_of(cls, horizon: Horizon, result: Result) -> "Previous":
        """Without dates, or after a gap, all of it has passed."""
        earlier, begins = result.horizon, horizon.clock(0)
        if not result.converged:
            raise InputError("it did not converge, so its state is not final. Run that day again.")
        if begins is None or earlier.day is None:
            return cls(result, earlier.slots)
        passed = round(earlier.hours_until(begins) / earlier.hours, 6)
        if passed < 0:
            raise InputError(
                f"it starts at {earlier.clock(0):%Y-%m-%d %H:%M}, after this horizon does ({begins:%Y-%m-%d %H:%M}). "
                "Name an earlier result, or correct the date."
            )
        if passed > earlier.slots:
            log.warning(
                "Note: the previous result ends %g hours before this horizon starts.",
                (passed - earlier.slots) * earlier.hours,
            )
        return cls(result, min(passed, earlier.slots))

    def device(self, microgrid: str, name: str, kind: str) -> DeviceResult | None:
        grid = self.result.microgrids.get(microgrid)
        device = grid.devices.get(name) if grid else None
        return device if device and device.kind == kind else None

    def state(self, device: DeviceResult, key: str) -> float | None:
        """None where nothing has passed, and the result does not say what came before it."""
        if key == "initial_power":
            return float(device.power[math.ceil(self.passed) - 1]) if self.passed else None
        assert device.energy is not None
        if self.passed < 1 and device.initial_energy is None:
            return None
        levels = np.concatenate([[device.initial_energy or 0.0], device.energy])
        return float(np.interp(self.passed, np.arange(len(levels)), levels))

    def energy_since(self, device: DeviceResult, dawn: dt.datetime) -> float:
        """What a load has drawn, or a generator has given, on the day that began then."""
        earlier = self.result.horizon
        first = round(earlier.hours_until(dawn) / earlier.hours, 6)
        shares = np.diff(np.arange(earlier.slots + 1.0).clip(min(first, self.passed), self.passed))
        before = (device.energy_so_far or 0.0) if first < 0 else 0.0
        return before + earlier.hours * abs(float(np.dot(shares, device.power)))

    def peak(self, microgrid: str) -> float | None:
        grid = self.result.microgrids.get(microgrid)
        if grid is None or grid.peak is None:
            return None
        return float(grid.peak[math.ceil(self.passed) - 1]) if self.passed else 0.0

    def began_in_an_earlier_month(self, horizon: Horizon) -> bool:
        first = self.result.horizon.day
        return bool(first and horizon.day and first.replace(day=1) != horizon.day.replace(day=1))

    def peak_this_month(self, microgrid: str, horizon: Horizon, weights: Vector) -> float:
        """A result holds no weights, so each of its slots gets the new horizon's for that time of day."""
        earlier, grid = self.result.horizon, self.result.microgrids.get(microgrid)
        assert horizon.day
        month_begins = earlier.hours_until(dt.datetime.combine(horizon.day.replace(day=1), dt.time())) / earlier.hours
        slots = np.arange(math.floor(round(month_begins, 6)), math.ceil(self.passed))
        if grid is None or not len(slots):
            return 0.0
        same_time = np.round((slots - self.passed) * earlier.hours % 24 / horizon.hours, 6)
        counted = weights[np.minimum(same_time.astype(int), horizon.slots - 1)]
        return max(0.0, float((counted * grid.imports[slots]).max()))


def with_possible_start(device: Device, horizon: Horizon, microgrid: str) -> Device:
    """For an owner's agent, which no one may be watching when its limits change."""
    possible = device.with_possible_start(horizon)
    for key, value in device.state().items():
        if not math.isclose(moved := possible.state()[key], value, rel_tol=1e-6):
            log.warning(
                "Note: %s/%s would start from %g, which its limits do not allow, and starts from %g.",
                *(microgrid, device.name, value, moved),
            )
    return possible


def read_previous(top: Table, values: ValueReader) -> Previous | None:
    if top.get("previous_result") is None:
        return None
    try:
        result = load_schedule(top.path("previous_result", "results/monday", values.folder))
        return Previous.at_start_of(values.horizon, result)
    except InputError as error:
        top.complain(f"previous_result: {error}")
        return None
