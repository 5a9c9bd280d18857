"""The report of a finished run."""

from collections.abc import Iterable, Mapping
from functools import singledispatch

import numpy as np

from agentnet.model.any_result import AnyResult
from agentnet.model.arrays import Vector, largest
from agentnet.model.general.result import GameResult
from agentnet.model.ledger import Ending
from agentnet.model.microgrid.result import MicrogridResult, Result
from agentnet.views.web import figures
from agentnet.views.web.device_blocks import costs_by_device, costs_by_part, schedules
from agentnet.views.web.page import Block, Page, as_html, captioned, element, heading, table
from agentnet.views.wording import outcome_table, remarks, verdict, with_unit

REPORT_FILE = "report.html"
_MOST_UP_FRONT = 16  # charts: more would bury all that follows them
CONVERGENCE_NOTE = (
    "The residual is the relative change in one round. The estimated error adds up the changes still to come, "
    "with a margin; the run stops when it is below the tolerance."
)


def render_report(result: AnyResult, compared: Mapping[str, AnyResult] | None = None) -> bytes:
    return as_html(report_page(result, compared))


def report_page(result: AnyResult, compared: Mapping[str, AnyResult] | None = None) -> Page:
    """`compared` holds the runs whose convergence is overlaid, by their labels."""
    outcome = [
        element("h1", result.scenario),
        element("p", verdict(result), "good" if result.status is Ending.CONVERGED else "bad"),
        table(*outcome_table(result)),
        *(element("p", remark, "note") for remark in remarks(result)),
    ]
    blocks = [Block("outcome", "".join(outcome)), *(_comparison(compared) if compared else [])]
    return Page(
        f"{result.scenario}: {result.status}",
        blocks + _details(result),
    )


def _comparison(runs: Mapping[str, AnyResult]) -> list[Block]:
    rows = [[name, run.method, run.status, f"{run.rounds:,}", f"{run.round_seconds:.2f}"] for name, run in runs.items()]
    overlay = figures.convergence({name: run.convergence for name, run in runs.items()}, None)
    return [
        Block(
            "runs", element("h2", "The runs compared") + table(["run", "method", "status", "rounds", "seconds"], rows)
        ),
        captioned("overlay", "Convergence", overlay, wide=True),
    ]


def _convergence(result: AnyResult) -> list[Block]:
    if not result.convergence:
        return []
    curves = figures.convergence({"": result.convergence}, result.tolerance)
    blocks, history = (
        [heading("about-convergence", "Convergence", CONVERGENCE_NOTE), Block("convergence", "", curves)],
        result.history,
    )
    if "first_agent_errors" in history:
        views = dict(
            list(zip(_cluster_names(result), history["first_agent_errors"].T, strict=False))[: figures.MOST_IN_LEGEND]
        )
        chart = figures.by_round(history["round"], views, "Relative error")
        blocks.append(captioned("first-agents", "The joint strategy as each cluster's first agent sees it", chart))
    if "consensus_error" in history:
        spreads = {"consensus error": history["consensus_error"], "tracking error": history["tracking_error"]}
        chart = figures.by_round(history["round"], spreads, "Distance from the mean")
        blocks.append(captioned("spreads", "How far the estimates, and the trackers, are apart", chart))
    return blocks


def _cluster_names(result: AnyResult) -> list[str]:
    return list(getattr(result, "clusters", None) or getattr(result, "microgrids", ()))


@singledispatch
def _details(result: AnyResult) -> list[Block]:
    raise NotImplementedError


@_details.register
def _(result: GameResult) -> list[Block]:
    bars = figures.strategies({name: cluster.x for name, cluster in result.clusters.items()})
    return [heading("about-strategy", "The joint strategy"), Block("strategy", "", bars), *_convergence(result)]


def _congestion(result: Result) -> list[Block]:
    if not result.congestion_price.any():
        return []
    prices = {"price": result.price, "congestion price": result.congestion_price}
    note = "What one more unit under the shared limit would be worth. No one pays it, so it is in no cost."
    curves = figures.by_slot(prices, with_unit("Price", result.units.price), result.horizon)
    return [heading("about-congestion", "Congestion price", note), Block("congestion", "", curves)]


def _market(result: Result) -> list[Block]:
    """For a result that lacks some microgrid."""
    if result.total_import is None:
        return []
    horizon, units = result.horizon, result.units
    shown = dict(list(result.disclosed_imports.items())[: figures.MOST_IN_LEGEND - 1])
    imports = figures.by_slot(
        {"all microgrids": result.total_import, **shown}, with_unit("Power", units.power), horizon
    )
    price = figures.by_slot({"price": result.price}, with_unit("Price", units.price), horizon)
    return [
        heading("about-market", "The market"),
        captioned("price", "Price", price),
        captioned("imports", "Import", imports),
    ]


@_details.register
def _(result: Result) -> list[Block]:
    horizon, units, grids = result.horizon, result.units, result.microgrids
    price = result.price if result.price.any() else None
    if not grids:
        return [*_market(result), *_congestion(result), *_convergence(result)]

    def supply(name: str, caption: str, members: list[MicrogridResult], wide: bool) -> Block:
        demand = np.sum([grid.demand for grid in members], axis=0)
        parts = _supply(members)
        if result.owner and largest(rest := demand - sum(parts.values())) > 2 * members[
            0
        ].balance_error + 1e-9 * largest(demand):
            parts["other devices"] = rest
        return captioned(name, caption, figures.supply(parts, demand, price, horizon, units), wide)

    note = "Bars below zero are exports, charging and scheduled loads."
    blocks = [*costs_by_part(result), heading("about-supply", "How demand is met", note)]
    if len(grids) > 1:
        blocks.append(
            supply(
                "total",
                "All microgrids" if result.total_import is None else "Those shown",
                list(grids.values()),
                wide=True,
            )
        )
    each = [supply(f"grid-{n}", name, [grid], len(grids) == 1) for n, (name, grid) in enumerate(grids.items())]
    devices, costs, rest = (
        schedules(result),
        costs_by_device(result),
        [*_market(result), *_congestion(result), *_convergence(result)],
    )
    if len(each) + len(devices) <= _MOST_UP_FRONT:
        return blocks + each + devices + costs + rest
    if len(grids) == 1:
        return blocks + each + costs + rest + devices
    return [*blocks, *costs, *rest, heading("about-each", "Each microgrid"), *each, *devices]


def _supply(grids: Iterable[MicrogridResult]) -> dict[str, Vector]:
    powers: dict[str, list[Vector]] = {kind: [] for kind in figures.SUPPLIES}
    for grid in grids:
        for _, part in grid.supplies():
            if part.kind != "import" or part.power.any():
                powers.setdefault(part.kind, []).append(part.power)
    return {kind: np.sum(series, axis=0) for kind, series in powers.items() if series}
