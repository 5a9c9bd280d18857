"""Where an owner's device stands when a horizon starts: by its own last results, and by what has been measured."""

import datetime as dt
import logging
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
from msgspec.structs import replace

from agentnet.errors import InputError, listed
from agentnet.files.measured_state import KEYS, load_measurement
from agentnet.files.previous_result import Previous, with_possible_start
from agentnet.files.way_back import with_stores_eased
from agentnet.model.microgrid.grid import Microgrid
from agentnet.model.microgrid.horizon import Horizon
from agentnet.model.microgrid.result import DeviceResult, Result
from agentnet.model.microgrid.scenario import PEAK, DevicePart, State
from agentnet.model.microgrid.timetable import Timetable

log = logging.getLogger(__name__)

_FRESH_FOR_RUNS = 2
_METER_ERROR = 0.05  # of a store's capacity
_CLOCKS_MAY_DIFFER = 300.0


def started_from(part: DevicePart, written: Microgrid, states: Mapping[str, State]) -> DevicePart:
    """The microgrid as it was `written`, with its agents' states. Of their peaks, the highest is the most recent."""
    devices = tuple(
        replace(device, **{key: value for key, value in states.get(device.name, {}).items() if key != PEAK})
        for device in written.devices
    )
    peak = max((state[PEAK] for state in states.values() if PEAK in state), default=None)
    grid = replace(written, devices=devices, peak_so_far=peak if written.demand_charge else written.peak_so_far)
    return replace(part, microgrid=with_stores_eased(grid, part.horizon))


def used_today(part: DevicePart, timetable: Timetable | None, previous: Previous | None) -> State:
    """A horizon that starts in the middle of a day gets only what is left of that day's energy."""
    if not (timetable and part.device.has_budget):
        return {}
    start = _start(part.horizon).timestamp()
    if (dawn := timetable.day_of(start)[0]) == start:
        return {}
    device = previous and previous.device(part.microgrid.name, part.device_name, part.device.kind())
    return {"energy_so_far": previous.energy_since(device, timetable.local(dawn)) if previous and device else 0.0}


def measured(path: Path, part: DevicePart, timetable: Timetable | None, earlier: Sequence[Result]) -> State:
    """What is fresh in the file, as of the horizon's start. `earlier` has the last results, oldest first."""
    begins = part.horizon.clock(0)
    if not (found := load_measurement(path, begins.tzinfo if begins else None)):
        return {}
    state, device = found.state, part.device
    wanted = [
        device.carried_key(),
        *["energy_so_far"] * device.has_budget,
        *[PEAK] * bool(part.microgrid.demand_charge),
    ]
    if idle := [KEYS[key].name for key in state if key not in wanted]:
        log.warning("Note: %s: %s has no use for %s.", path, part.name, listed(idle))
    state = {key: value for key, value in state.items() if key in wanted}
    as_measured = replace(device, **{key: value for key, value in state.items() if key != PEAK})
    contradictions = list(as_measured.contradictions(part.horizon))
    if state.get("initial_energy", 0.0) < -_METER_ERROR * getattr(device, "capacity", 0.0):
        contradictions.append("its energy is below zero. Give what is stored.")
    if contradictions:
        raise InputError(*(f"{path}: as the start of {part.name}, {text}" for text in contradictions))
    state = _as_of_the_start(state, found.time, path, part, timetable, earlier) if timetable else state
    moved = replace(device, **{key: value for key, value in state.items() if key != PEAK})
    possible = with_possible_start(moved, part.horizon, part.microgrid.name).state()
    return {key: possible.get(key, value) for key, value in state.items()}


def _as_of_the_start(
    state: State, when: dt.datetime, path: Path, part: DevicePart, timetable: Timetable, earlier: Sequence[Result]
) -> State:
    """It counts for two runs, and for as long as no result has taken it in."""
    start, time = _start(part.horizon).timestamp(), when.timestamp()
    if time > start + _CLOCKS_MAY_DIFFER:
        raise InputError(f"{path}: its time, {timetable.name(time)}, is still to come. Check its clock and its offset.")
    last_made = _start(earlier[-1].horizon).timestamp() - timetable.lead if earlier else start
    if time < min(last_made, start - _FRESH_FOR_RUNS * timetable.every):
        log.warning("Note: %s is of %s, which is too long ago, and is passed over.", path, timetable.name(time))
        return {}
    if time < timetable.day_of(start)[0]:
        state.pop("energy_so_far", None)
    if PEAK in state and when.astimezone(_start(part.horizon).tzinfo).month != _start(part.horizon).month:
        del state[PEAK]
    return _brought_forward(state, when, part, earlier)


def _brought_forward(state: State, time: dt.datetime, part: DevicePart, earlier: Sequence[Result]) -> State:
    """A run is made ahead of its start, and until then the device goes on with the schedules that it has."""
    state, start, measured_power = dict(state), _start(part.horizon), state.get("initial_power", 0.0)
    ends = [*(_start(result.horizon) for result in earlier[1:]), start]
    for result, end in zip(earlier, ends, strict=False):
        device = Previous(result, 0).device(part.microgrid.name, part.device_name, part.device.kind())
        if device and time.timestamp() < end.timestamp():
            before, after = (_planned(device, result.horizon, moment) for moment in (time, end))
            state |= {key: state[key] + after[key] - before[key] for key in state if key in after}
    if "initial_power" in state:  # one that was off does not go below that, however its schedule falls
        state["initial_power"] = max(state["initial_power"], min(0.0, measured_power))
    return state


def _planned(device: DeviceResult, horizon: Horizon, moment: dt.datetime) -> State:
    """Where a schedule has the device at a moment, but for a constant."""
    passed, edges = round(horizon.hours_until(moment) / horizon.hours, 6), np.arange(horizon.slots + 1)
    used = horizon.hours * np.abs(np.cumsum([0.0, *device.power]))
    slot = int(np.clip(np.ceil(passed) - 1, 0, horizon.slots - 1))
    state = {"initial_power": float(device.power[slot]), "energy_so_far": float(np.interp(passed, edges, used))}
    if device.energy is not None:
        state["initial_energy"] = float(np.interp(passed, edges, [device.initial_energy or 0.0, *device.energy]))
    return state


def _start(horizon: Horizon) -> dt.datetime:
    start = horizon.clock(0)
    assert start
    return start
