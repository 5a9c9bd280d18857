"""A result in words, the same in the terminal and in the report."""

import json
from functools import singledispatch

import msgspec
import numpy as np

from agentnet.errors import listed
from agentnet.methods.table import entry_of
from agentnet.model.any_result import AnyResult
from agentnet.model.arrays import largest
from agentnet.model.general.result import GameResult
from agentnet.model.ledger import Ending
from agentnet.model.microgrid.devices import KINDS
from agentnet.model.microgrid.result import MicrogridResult, Result
from agentnet.model.result import RunSummary

_REGRET = {
    "nash": ("could still gain", "No microgrid could gain more than {} alone."),
    "price-taking": ("could still gain", "At these prices, no microgrid could gain more than {}."),
    "cooperative": ("could still save all", "No microgrid alone could lower the cost of all by more than {}."),
}
"""For each behaviour, what regret is called in a table and how it is said."""

_ROUNDING = 1e-6


def amount(value: float, beside: float = 0.0) -> str:
    """About six figures, whatever the unit. What is lost in the rounding of a figure `beside` it is 0."""
    size = abs(value)
    if size <= _ROUNDING * beside:
        return "0"
    if size >= 1e12 or size < 1e-2:
        return f"{value:.3g}"
    return f"{value:,.0f}" if size >= 1e5 else f"{value:,.2f}" if size >= 1 else f"{value:.4f}"


def amounts(values: list[float]) -> list[str]:
    """Figures of one unit, side by side."""
    return [amount(value, max(map(abs, values))) for value in values]


def verdict(result: AnyResult) -> str:
    """Why the run stopped, and what to do if that was not the equilibrium."""
    entry = entry_of(result.method)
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
    return ["cluster", "strategy", "cost", "could still gain"], [
        [
            name,
            listed([f"{value:.6g}" for value in own.x], 4),
            *("" if v is None else amount(v) for v in (own.cost, own.gap)),
        ]
        for name, own in result.clusters.items()
    ]


@outcome_table.register
def _(result: Result) -> tuple[list[str], list[list[str]]]:
    money, energy, hours = result.units.money, result.units.energy, result.horizon.hours
    columns = {"cost": money, _regret_words(result)[0]: money, "net import": energy, "generation": energy}
    if is_short := any(map(_unserved, result.microgrids.values())):
        columns["unserved"] = energy
    makers, rows = {name for name, kind in KINDS.items() if min(kind.SIGNS) > 0}, []
    for name, grid in result.microgrids.items():
        generation = np.sum([device.power for device in grid.devices.values() if device.kind in makers])
        powers = [grid.imports.sum(), generation, *[_unserved(grid)] * is_short]
        energies = (amount(hours * power, hours * largest(grid.demand)) for power in powers)
        rows.append([name, amount(grid.cost), amount(grid.regret), *energies])
    headers, withheld = [with_unit(*column) for column in columns.items()], dict(result.disclosed_imports)
    if result.total_import is not None and not result.owner:
        withheld["all microgrids"] = result.total_import
    bought = {name: amount(hours * own.sum(), hours * largest(own)) for name, own in withheld.items()}
    if not rows:
        return ["microgrid", headers[2]], [list(row) for row in bought.items()]
    rows += [[name, "", "", own, *[""] * (len(headers) - 3)] for name, own in bought.items()]
    return ["microgrid", *headers], rows


def _regret_words(result: Result) -> tuple[str, str]:
    return _REGRET.get(result.behaviour, _REGRET["nash"])


def _unserved(grid: MicrogridResult) -> float:
    return 0.0 if grid.unserved is None else float(grid.unserved.sum())


@singledispatch
def remarks(result: AnyResult) -> list[str]:
    """How far the schedule can be trusted, and anything in it that may surprise."""
    return []


@remarks.register
def _(result: GameResult) -> list[str]:
    values = [f"{value:.6g}" for value in result.multipliers]
    return [f"The shared constraints' multipliers are {listed(values)}."] if values else []


@remarks.register
def _(result: Result) -> list[str]:
    grids, lines = result.microgrids, [*_absences(result), *_extent(result), *_assurance(result)]
    for word, prices in (("import", result.congestion_price), ("export", -result.congestion_price)):
        if congested := [str(slot + 1) for slot in np.flatnonzero(prices > 0)]:
            highest = f"{amount(prices.max())} {result.units.price}".strip()
            lines.append(
                f"The shared {word} limit binds in slot {listed(congested)}, at a congestion price of up to {highest}."
            )
    lines += [*_shortages(result), *_free_imports(result), *_drawn_down(result)]
    for name, grid in grids.items():
        for device_name, device in grid.devices.items():
            if result.converged and (slots := device.slots_both_ways()):
                lines.append(
                    f"{name}/{device_name} charges and discharges at once in slot {listed(list(map(str, slots)))}: "
                    "losing energy pays there, or the surplus has nowhere else to go. To forbid it, set one_way = true."
                )
    return lines


def _absences(result: Result) -> list[str]:
    if not result.left_out:
        return []
    return [
        f"Left out of this run: {listed(list(result.left_out))}. What they buy or sell is in no price and no total."
    ]


def _extent(result: Result) -> list[str]:
    if result.owner:
        return [f"This is the result of {result.owner}. It holds no other microgrid and no other device."]
    return [] if result.total_import is None else ["This holds only what the owners disclose. Each has its own result."]


def _assurance(result: Result) -> list[str]:
    if not (grids := result.microgrids.values()):
        return []
    gain = f"{amount(max(grid.regret for grid in grids))} {result.units.money}".strip()
    misfit = f"{amount(max(grid.balance_error for grid in grids))} {result.units.power}".strip()
    regret = _regret_words(result)[1].format(gain)
    if result.total_import is not None:
        regret = f"Of those shown, {regret[0].lower()}{regret[1:]}"
    return [f"{regret} Supply and demand differ by {misfit} at most."]


def _free_imports(result: Result) -> list[str]:
    free = [
        name
        for name, grid in result.microgrids.items()
        if grid.imports.max() > _ROUNDING * largest(grid.demand) > 0
        and not (grid.costs.get("import_tariff", 1) or grid.costs.get("demand_charge"))
    ]
    if result.price.any() or not free:
        return []
    return [f"Power from the grid costs {listed(free)} nothing. Give a price or, for an island, import_max = 0."]


def _drawn_down(result: Result) -> list[str]:
    """Spending what was stored makes a day look cheap."""
    spent = {
        f"{name}/{label}": device.initial_energy - device.energy[-1]
        for name, grid in result.microgrids.items()
        for label, device in grid.devices.items()
        if device.initial_energy and device.energy is not None and device.energy[-1] < 0.9 * device.initial_energy
    }
    if not (spent and result.converged):
        return []
    energy = f"{amount(sum(spent.values()))} {result.units.energy}".strip()
    return [
        f"The stores end with {energy} less than they began with, in {listed(list(spent))}. "
        "The cost counts that only through a final_value. To keep it, give that or a final_energy."
    ]


def _shortages(result: Result) -> list[str]:
    """One line, however many microgrids are short."""
    short = {name: grid for name, grid in result.microgrids.items() if _unserved(grid)}
    if not short:
        return []
    unserved = np.sum([grid.unserved for grid in short.values() if grid.unserved is not None], axis=0)
    energy = f"{amount(result.horizon.hours * unserved.sum())} {result.units.energy}".strip()
    share = 100 * unserved.sum() / sum(np.maximum(grid.demand, 0).sum() for grid in short.values())
    count, first = np.count_nonzero(unserved), result.horizon.slot_name(int(np.flatnonzero(unserved)[0]))
    when = first if count == 1 else f"{count} slots, from {first} on"
    return [f"In {listed(list(short))}, {energy} ({share:.3g}% of the demand) goes unserved, in {when}."]
