"""The first part of a result, and several such parts as one result."""

import math
from collections.abc import Sequence

import numpy as np
from msgspec.structs import replace

from agentnet.model.ledger import add_figures
from agentnet.model.microgrid.horizon import Horizon
from agentnet.model.microgrid.result import DeviceResult, MicrogridResult, Result
from agentnet.model.microgrid.scenario import DevicePart, Scenario


def first_part(result: Result, scenario: Scenario) -> Result:
    """The slots of a shorter `scenario` that starts with the result, at what they cost. Regret stays the whole's."""
    horizon, parts, slots = scenario.horizon, scenario.parts(), slice(scenario.horizon.slots)
    microgrids = {}
    for grid in scenario.microgrids:
        own = result.microgrids[grid.name]
        assert own.unserved is not None
        devices = {name: _first_of(device, parts[f"{grid.name}/{name}"]) for name, device in own.devices.items()}
        costs = grid.bill(own.imports[slots], own.unserved[slots], result.price[slots], horizon)
        costs["devices"] = math.fsum(device.cost or 0.0 for device in devices.values())
        series = {name: values[slots] for name in _SERIES if (values := getattr(own, name)) is not None}
        microgrids[grid.name] = replace(own, **series, devices=devices, costs=costs, cost=math.fsum(costs.values()))
    prices = {"price": result.price[slots], "congestion_price": result.congestion_price[slots]}
    return replace(result, horizon=replace(horizon, periods=None), microgrids=microgrids, **prices)


def spliced(results: Sequence[Result], horizon: Horizon) -> Result:
    """Consecutive results from the start of `horizon`. The status, and the convergence shown, are the last one's."""
    return replace(
        results[-1],
        horizon=replace(horizon, slots=sum(result.horizon.slots for result in results)),
        fingerprint="",
        **{name: sum(getattr(result, name) for result in results) for name in ("rounds", "hops", "round_seconds")},
        **{name: np.concatenate([getattr(r, name) for r in results]) for name in ("price", "congestion_price")},
        microgrids={name: _spliced([r.microgrids[name] for r in results]) for name in results[0].microgrids},
    )


_SERIES = ("imports", "demand", "internal_price", "unserved", "peak")


def _first_of(device: DeviceResult, part: DevicePart) -> DeviceResult:
    horizon, programme = part.horizon, part.programme()
    schedule = {name: values[: horizon.slots] for name, values in device.schedule().items()}
    cost = horizon.hours * programme.cost(part.device.variables(schedule, programme, horizon))
    return replace(device, **schedule, cost=cost)


def _spliced(grids: Sequence[MicrogridResult]) -> MicrogridResult:
    first, devices = grids[0], {}
    for name, device in first.devices.items():
        pieces = [grid.devices[name] for grid in grids]
        series = {key: np.concatenate([getattr(piece, key) for piece in pieces]) for key in device.schedule()}
        devices[name] = replace(device, **series, cost=math.fsum(piece.cost or 0.0 for piece in pieces))
    present = [name for name in _SERIES if getattr(first, name) is not None]
    return replace(
        first,
        **{name: np.concatenate([getattr(grid, name) for grid in grids]) for name in present},
        **{name: math.fsum(getattr(grid, name) for grid in grids) for name in ("cost", "regret")},
        balance_error=max(grid.balance_error for grid in grids),
        costs=add_figures(grid.costs for grid in grids),
        devices=devices,
    )
