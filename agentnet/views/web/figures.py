"""Charts, as plain Plotly specifications. Plotly reads markup in any label, so each passes through `label`."""

import math
from collections.abc import Mapping, Sequence
from html import escape
from typing import Any

import numpy as np

from agentnet.model.arrays import Vector
from agentnet.model.microgrid.devices import KINDS
from agentnet.model.microgrid.horizon import Horizon
from agentnet.model.microgrid.units import Units
from agentnet.model.result import ConvergenceRow
from agentnet.views.web.page import Figure
from agentnet.views.wording import with_unit

# Paul Tol's "muted" scheme, which people with a colour deficiency can tell apart.
PALETTE = ("#332288", "#44aa99", "#ddaa33", "#cc6677", "#88ccee", "#117733", "#aa4499", "#999933", "#882255")
# The name and the colour of each part of the supply, in the order in which they are stacked.
SUPPLIES = {
    "import": ("import", "#7aa6d6"),
    **{name: (kind.PLURAL, kind.COLOUR) for name, kind in sorted(KINDS.items(), key=lambda item: -item[1].SIGNS[-1])},
    "unserved": ("unserved", "#a6abb3"),
}
_PRICE_COLOUR, _INK = "#c0392b", "#1d2733"
MOST_IN_LEGEND = 9


def label(text: str) -> str:
    return escape(text, quote=False)


def colour(number: int) -> str:
    return PALETTE[number % len(PALETTE)]


def figure(traces: list[dict[str, Any]], **layout: Any) -> Figure:
    common = {
        "margin": {"l": 10, "r": 10, "t": 30, "b": 10},
        "font": {"family": "system-ui, sans-serif", "size": 12, "color": _INK},
        "legend": {"orientation": "h", "x": 0, "y": 1.01, "yanchor": "bottom", "traceorder": "normal"},
        "showlegend": len(traces) <= MOST_IN_LEGEND,
        "hoverlabel": {"namelength": -1},
        "uirevision": "kept",  # a zoom survives the live page's updates
    }
    return {"data": traces, "layout": common | layout}


def axis(title: str, **settings: Any) -> dict[str, Any]:
    return {
        "title": {"text": label(title), "standoff": 8},
        "automargin": True,
        "ticklabelstandoff": 5,
        "gridcolor": "#eceff2",
        **settings,
    }


def convergence(runs: Mapping[str, Sequence[ConvergenceRow]], tolerance: float | None) -> Figure:
    """One run's curves in colours of their own, or several runs in a colour each."""
    curves = {
        "reference_error": ("error against the central solution", "solid"),
        "estimated_error": ("estimated error", "dash"),
        "residual": ("residual", "dot"),
    }
    traces = []
    for run_number, (run, rows) in enumerate(runs.items()):
        present = [field for field in curves if any(getattr(row, field) for row in rows)]
        if len(runs) > 1:  # one curve each, and the same kind for all
            have_reference = all(row.reference_error is not None for other in runs.values() for row in other)
            present = ["reference_error" if have_reference else "residual"]
        for field in present:
            name, dash = curves[field] if len(runs) == 1 else (run, "solid")
            line = {"color": colour(run_number if len(runs) > 1 else list(curves).index(field)), "dash": dash}
            values = [getattr(row, field) or None for row in rows]
            traces.append(
                {"name": label(name), "x": [row.round for row in rows], "y": values, "mode": "lines", "line": line}
            )
    title = f"Relative {curves[present[0]][0]}" if len(runs) > 1 else "Relative size"
    lengths = [rows[-1].round for rows in runs.values() if rows]
    if tolerance and lengths:
        grey = {"color": "#8a949f", "width": 1}
        traces.append({"name": "tolerance", "x": [0, lengths[0]], "y": [tolerance] * 2, "mode": "lines", "line": grey})
    is_lopsided = bool(lengths) and max(lengths) > 20 * min(lengths)
    rounds = axis("Round (log scale)", type="log") if is_lopsided else axis("Round", rangemode="tozero")
    return figure(traces, xaxis=rounds, yaxis=axis(title, type="log", exponentformat="power", dtick=1), showlegend=True)


def by_round(rounds: Vector, curves: Mapping[str, Vector], title: str) -> Figure:
    traces = [
        {"name": label(name), "x": rounds, "y": values, "mode": "lines", "line": {"color": colour(number)}}
        for number, (name, values) in enumerate(curves.items())
    ]
    return figure(
        traces,
        xaxis=axis("Round", rangemode="tozero"),
        yaxis=axis(title, type="log", exponentformat="power"),
        showlegend=True,
    )


def supply(parts: Mapping[str, Vector], demand: Vector, price: Vector | None, horizon: Horizon, units: Units) -> Figure:
    """Stacked bars under the demand curve. Exports, charging and loads hang below zero."""
    middles = (np.arange(horizon.slots) + 0.5) * horizon.hours
    looks = {kind: SUPPLIES.get(kind, (label(kind), "#999999")) for kind in parts}
    traces: list[dict[str, Any]] = [
        {
            "type": "bar",
            "name": looks[kind][0],
            "x": middles,
            "y": power,
            "width": horizon.hours * (0.9 if horizon.slots <= 48 else 1),
            "marker": {"color": looks[kind][1]},
        }
        for kind, power in parts.items()
    ]
    traces.append(_steps("demand", demand, horizon, _INK))
    layout = {"barmode": "relative", "xaxis": _time_axis(horizon), "yaxis": axis(with_unit("Power", units.power))}
    if price is None:
        return figure(traces, **layout)
    traces.append(_steps("price →", price, horizon, _PRICE_COLOUR, "dot") | {"yaxis": "y2"})
    right = axis(with_unit("Market price", units.price), overlaying="y", side="right", showgrid=False, zeroline=False)
    right |= {"color": _PRICE_COLOUR, "rangemode": "tozero", "tickmode": "auto"}
    return figure(traces, yaxis2=right, showlegend=True, **layout)


def by_slot(
    series: Mapping[str, Vector], title: str, horizon: Horizon, colours: Mapping[str, int] | None = None
) -> Figure:
    colours = colours or {name: number for number, name in enumerate(series)}
    traces = [_steps(name, values, horizon, colour(colours[name])) for name, values in series.items()]
    return figure(traces, xaxis=_time_axis(horizon), yaxis=axis(title))


def levels(series: Mapping[str, tuple[int, float | None, Vector]], title: str, horizon: Horizon) -> Figure:
    """Each has the number of its colour, its level before the first slot if that is known, and one after each."""
    traces = [
        {
            "name": label(name),
            "dx": horizon.hours,
            "y": np.append(np.nan if first is None else first, values),
            "mode": "lines" if horizon.slots > 1 else "lines+markers",
            "line": {"color": colour(number)},
        }
        for name, (number, first, values) in series.items()
    ]
    return figure(traces, xaxis=_time_axis(horizon), yaxis=axis(title, rangemode="tozero"))


def strategies(clusters: Mapping[str, Vector]) -> Figure:
    starts = np.cumsum([0, *map(len, clusters.values())])
    traces = [
        {
            "type": "bar",
            "name": label(name),
            "x": np.arange(len(x)) + start,
            "y": x,
            "marker": {"color": colour(number)},
        }
        for number, (start, (name, x)) in enumerate(zip(starts, clusters.items(), strict=False))
    ]
    return figure(
        traces, xaxis=axis("Entry of x", dtick=math.ceil(starts[-1] / 20)), yaxis=axis("Value"), barmode="overlay"
    )


def _steps(name: str, values: Vector, horizon: Horizon, ink: str, dash: str = "solid") -> dict[str, Any]:
    line = {"color": ink, "shape": "hv", "width": 2, "dash": dash}
    return {"name": label(name), "dx": horizon.hours, "y": np.append(values, values[-1]), "mode": "lines", "line": line}


def _time_axis(horizon: Horizon) -> dict[str, Any]:
    length = horizon.slots * horizon.hours
    spacing = next((hours for hours in (0.25, 1, 3, 6, 12) if length / hours < 9), 24 * math.ceil(length / 192))
    ticks = np.arange(0, length + spacing / 1000, spacing).tolist()
    if horizon.day is None:
        return axis("Hours from the start", range=[0, length], tickvals=ticks)
    texts = [f"{horizon.clock(tick):{'%H:%M' if length <= 25 else '%d %b<br>%H:%M'}}" for tick in ticks]
    title = with_unit(f"Time, from {horizon.day}", horizon.timezone or "")
    return axis(title, range=[0, length], tickvals=ticks, ticktext=texts)
