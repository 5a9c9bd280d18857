"""The part of a report that tells each device's schedule, and what everything costs."""

import numpy as np

from agentnet.model.arrays import Vector, largest
from agentnet.model.microgrid.devices.heat_pump import HeatPump
from agentnet.model.microgrid.result import DeviceResult, Result
from agentnet.views.web import figures
from agentnet.views.web.page import Block, captioned, element, heading, table
from agentnet.views.wording import amount, amounts, with_unit


def schedules(result: Result) -> list[Block]:
    """No chart has more devices than its legend can name."""
    blocks, names = [], [*dict.fromkeys(name for grid in result.microgrids.values() for name in grid.devices)]
    for number, (name, grid) in enumerate(result.microgrids.items()):
        devices, most = list(grid.devices.items()), figures.MOST_IN_LEGEND
        for first in range(0, len(devices), most):
            group = dict(devices[first : first + most])
            which = f", devices {first + 1} to {first + len(group)}" if len(devices) > most else ""
            # Where the colours suffice, a name has the same one in every microgrid.
            colours = {own: (names if len(names) <= most else [*group]).index(own) for own in group}
            blocks += _charts(f"{number}-{first // most}", name + which, group, colours, result)
    note = "Power is above zero where a device gives it, and below where it draws it."
    if any(device.kind == HeatPump.kind() for grid in result.microgrids.values() for device in grid.devices.values()):
        note += " What a heat pump stores is heat."
    return [heading("about-devices", "Each device", note), *blocks] if blocks else []


def _charts(
    place: str, caption: str, devices: dict[str, DeviceResult], colours: dict[str, int], result: Result
) -> list[Block]:
    horizon, units = result.horizon, result.units
    series = {name: device.power for name, device in devices.items()}
    powers = figures.by_slot(series, with_unit("Power", units.power), horizon, colours)
    stores = {
        name: (colours[name], device.initial_energy, device.energy)
        for name, device in devices.items()
        if device.energy is not None
    }
    blocks = [captioned(f"power-{place}", f"{caption}: power", powers, wide=not stores)]
    if stores:
        levels = figures.levels(stores, with_unit("Stored energy", units.energy), horizon)
        blocks.append(captioned(f"stored-{place}", f"{caption}: stored energy", levels))
    return blocks


def costs_by_part(result: Result) -> list[Block]:
    """Parts that no one pays are left out. A result of an earlier release has none at all."""
    grids = result.microgrids
    parts = [*dict.fromkeys(part for grid in grids.values() for part in grid.costs)]
    parts = [part for part in parts if any(grid.costs.get(part) for grid in grids.values())]
    if not parts:
        return []
    costs = {name: [grid.cost, *(grid.costs.get(part, 0.0) for part in parts)] for name, grid in grids.items()}
    rows = [[name, *amounts(own)] for name, own in costs.items()]
    if len(grids) > 1:
        rows.append(["All microgrids", *amounts(np.sum(list(costs.values()), axis=0).tolist())])
    html = [
        element("h2", with_unit("Costs by part", result.units.money)),
        element("p", "What is below zero is earned.", "note"),
        table(["microgrid", "total", *(part.replace("_", " ") for part in parts)], rows),
    ]
    return [Block("costs", "".join(html))]


def costs_by_device(result: Result) -> list[Block]:
    units, rows = result.units, []
    for name, grid in result.microgrids.items():
        energy, money = result.horizon.hours * largest(grid.demand), sum(map(abs, grid.costs.values()))
        for label, device in grid.devices.items():
            cost = "" if device.cost is None else amount(device.cost, money)
            flows = (amount(_energy(sign * device.power, result), energy) for sign in (1, -1))
            rows.append([f"{name}/{label}", cost, *flows, device.kind.replace("_", " ")])
    energies = (with_unit(word, units.energy) for word in ("gives", "draws"))
    headers = ["device", with_unit("cost", units.money), *energies, "kind"]
    if not any(row[1] for row in rows):
        headers, rows = [headers[0], *headers[2:]], [[row[0], *row[2:]] for row in rows]
    note = element("p", "A device's own cost is its fuel, wear and the like. What it draws is on the bill.", "note")
    return [Block("devices", element("h2", "Devices and their costs") + note + table(headers, rows))] if rows else []


def _energy(power: Vector, result: Result) -> float:
    return result.horizon.hours * float(np.maximum(power, 0).sum())
