"""A result in words, the same in the terminal and in the report."""

import json
from functools import singledispatch

import msgspec
import numpy as np

from agentnet.errors import listed
from agentnet.methods.table import ENTRIES, Entry
from agentnet.model.any_result import AnyResult
from agentnet.model.general.result import GameResult
from agentnet.model.ledger import Ending
from agentnet.model.microgrid.result import Result
from agentnet.model.result import RunSummary


def amount(value: float) -> str:
    """About six figures, whatever the unit."""
    size = abs(value)
    if not size:
        return "0"
    if size >= 1e12 or size < 1e-2:
        return f"{value:.3g}"
    return f"{value:,.0f}" if size >= 1e5 else f"{value:,.2f}" if size >= 1 else f"{value:.4f}"


def verdict(result: AnyResult) -> str:
    """Why the run stopped, and what to do if that was not the equilibrium."""
    entry = ENTRIES.get(result.method, Entry(result.method, {}))
    took = f"{result.rounds:,} {entry.rounds_are} of {result.method} ({result.round_seconds:.2f} s)"
    if result.converged and not result.rounds:
        return f"Solved centrally in {result.round_seconds:.2f} s."
    if result.converged:
        return f"Converged in {took}: the estimated error is below {result.tolerance:g}."
    other_way = (entry.if_stuck or {}).get(result.KIND, "")
    if result.status is Ending.INACCURATE:
        return f"Not converged: the answer failed its last check. {result.reason} {other_way}"
    residual = "no residual yet" if result.residual is None else f"a residual of {result.residual:.1e}"
    if result.status is Ending.DIVERGED:
        return f"Not converged: diverged after {took}, with {residual}. {entry.if_diverged}"
    remedy = "Raise --max-rounds." if _is_improving(result) else f"It had all but stopped improving. {other_way}"
    return f"Not converged: reached the round limit after {took}, with {residual}. {remedy}"


def _is_improving(result: RunSummary) -> bool:
    """Whether the second half of the run has halved the residual, or it was too short to tell."""
    halves = (
        [row.residual for row in result.convergence if (2 * row.round > result.rounds) == late] for late in (0, 1)
    )
    earlier, later = halves
    return len(earlier) < 50 or min(later, default=0.0) < min(earlier) / 2


def json_line(content: object) -> str:
    """In ASCII, which any pipe carries, and with null for infinity."""
    return json.dumps(msgspec.json.decode(msgspec.json.encode(content)))


def with_unit(label: str, unit: str) -> str:
    return f"{label} ({unit})" if unit else label


@singledispatch
def outcome_table(result: AnyResult) -> tuple[list[str], list[list[str]]]:
    raise NotImplementedError


@outcome_table.register
def _(result: GameResult) -> tuple[list[str], list[list[str]]]:
    return ["cluster", "strategy", "cost"], [
        [name, listed([f"{value:.6g}" for value in own.x], 4), "" if own.cost is None else amount(own.cost)]
        for name, own in result.clusters.items()
    ]


@outcome_table.register
def _(result: Result) -> tuple[list[str], list[list[str]]]:
    money, energy, hours = result.units.money, result.units.energy, result.horizon.hours
    columns = {"cost": money, "could still gain": money, "net import": energy, "generation": energy}
    rows = []
    for name, grid in result.microgrids.items():
        generation = np.sum([device.power for device in grid.devices.values() if device.energy is None])
        rows.append([name, *map(amount, (grid.cost, grid.regret, hours * grid.imports.sum(), hours * generation))])
    return ["microgrid", *(with_unit(*column) for column in columns.items())], rows


@singledispatch
def remarks(result: AnyResult) -> list[str]:
    """How far the schedule can be trusted, and anything in it that may surprise."""
    return []


@remarks.register
def _(result: Result) -> list[str]:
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
                    "losing energy pays there, or the surplus has nowhere else to go."
                )
    return lines
