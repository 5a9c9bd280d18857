"""A result in words, the same in the terminal and in the report."""

import json

import msgspec
import numpy as np

from agentnet.defaults import PRICE_CONSENSUS
from agentnet.errors import listed
from agentnet.model.assembly import AnyResult
from agentnet.model.general.result import GameResult
from agentnet.model.ledger import Ending
from agentnet.model.result import RunSummary


def amount(value: float) -> str:
    """About six figures, whatever the unit."""
    size = abs(value)
    if not size:
        return "0"
    if size >= 1e12 or size < 1e-2:
        return f"{value:.3g}"
    return f"{value:,.0f}" if size >= 1e5 else f"{value:,.2f}" if size >= 1 else f"{value:.4f}"


def verdict(result: RunSummary) -> str:
    """Why the run stopped, and what to do if that was not the equilibrium."""
    if not result.rounds:
        return f"Solved centrally in {result.round_seconds:.2f} s."
    took = f"{result.rounds:,} rounds of {result.method} ({result.round_seconds:.2f} s)"
    if result.status is Ending.CONVERGED:
        return f"Converged in {took}: the estimated error is below {result.tolerance:g}."
    residual = "no residual yet" if result.residual is None else f"a residual of {result.residual:.1e}"
    if result.status is Ending.DIVERGED:
        remedy = "If you gave --step, make it smaller or leave it out. Otherwise the game may not be monotone."
        if result.method == PRICE_CONSENSUS:
            remedy = "Prices rose without end, so the limits cannot all be met."
        return f"Not converged: diverged after {took}, with {residual}. {remedy}"
    return f"Not converged: reached the round limit after {took}, with {residual}. Raise --max-rounds."


def json_line(content: object) -> str:
    """In ASCII, which any pipe carries, and with null for infinity."""
    return json.dumps(msgspec.json.decode(msgspec.json.encode(content)))


def with_unit(label: str, unit: str) -> str:
    return f"{label} ({unit})" if unit else label


def outcome_table(result: AnyResult) -> tuple[list[str], list[list[str]]]:
    if isinstance(result, GameResult):
        return ["cluster", "strategy", "cost"], [
            [name, listed([f"{value:.6g}" for value in own.x], 4), "" if own.cost is None else amount(own.cost)]
            for name, own in result.clusters.items()
        ]
    money, energy, hours = result.units.money, result.units.energy, result.horizon.hours
    columns = {"cost": money, "could still gain": money, "net import": energy, "generation": energy}
    rows = []
    for name, grid in result.microgrids.items():
        generation = np.sum([device.power for device in grid.devices.values() if device.energy is None])
        rows.append([name, *map(amount, (grid.cost, grid.regret, hours * grid.imports.sum(), hours * generation))])
    return ["microgrid", *(with_unit(*column) for column in columns.items())], rows


def remarks(result: AnyResult) -> list[str]:
    """How far the schedule can be trusted, and anything in it that may surprise."""
    if isinstance(result, GameResult):
        return []
    grids = result.microgrids
    gain = f"{amount(max(grid.regret for grid in grids.values()))} {result.units.money}".strip()
    misfit = f"{amount(max(grid.balance_error for grid in grids.values()))} {result.units.power}".strip()
    lines = [f"No microgrid could gain more than {gain} alone. Supply and demand differ by {misfit} at most."]
    if congested := [str(slot + 1) for slot in np.flatnonzero(result.congestion_price)]:
        highest = f"{amount(np.abs(result.congestion_price).max())} {result.units.price}".strip()
        lines.append(f"A shared limit binds in slot {listed(congested)}, at a congestion price of up to {highest}.")
    for name, grid in grids.items():
        for device_name, device in grid.devices.items():
            if slots := device.slots_both_ways():
                lines.append(
                    f"{name}/{device_name} charges and discharges at once in slot {listed(list(map(str, slots)))}: "
                    "at a price of zero or less, losing energy costs nothing or pays."
                )
    return lines
