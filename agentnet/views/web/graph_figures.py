"""The graphs W and V^h. Both put each agent in the same place: on its cluster's own circle."""

import math
from collections.abc import Sequence
from typing import Any

from agentnet.model.network.graphs import Edge
from agentnet.model.network.roster import Roster
from agentnet.runtime.protocol.attendance import Health
from agentnet.runtime.protocol.snapshot import AgentView
from agentnet.views.web.figures import colour, figure, label
from agentnet.views.web.page import Figure

_OVERLAYS = {
    Health.WAITING: ("circle-open", "#8a949f"),
    Health.SLOW: ("square-open", "#e07b00"),
    Health.LOST: ("x", "#d50000"),
    Health.ABSENT: ("x-open", "#55616f"),
    "restarted": ("diamond-open", "#0b63ce"),
}
_RADIUS = 0.33
_MOST_ON_A_RING = 8
_MOST_EDGES = 4000
_MOST_NAMED = 80  # beyond that, an agent's name shows when it is pointed at
_LONGEST_NAME = 10


def graph_figures(roster: Roster, agents: Sequence[AgentView]) -> tuple[Figure, Figure]:
    centres, places = _centres(len(roster.clusters)), []
    colours: list[str] = []
    inside: list[Edge] = []
    for number, (cluster, (x, y)) in enumerate(zip(roster.clusters, centres, strict=True)):
        inside += [(len(colours) + one, len(colours) + other) for one, other in cluster.graph.edges]
        places += [(x + dx, y + dy) for dx, dy in _circle(len(cluster.members), _RADIUS)]
        colours += [colour(number)] * len(cluster.members)
    size, names = 11 if len(places) <= _MOST_NAMED else 5, roster.agents
    hover = [label(f"{name}: {agent.health}, round {agent.round}") for name, agent in zip(names, agents, strict=True)]

    def marks(nodes: Sequence[int], **trace: Any) -> dict[str, Any]:
        x, y = ([places[node][side] for node in nodes] for side in (0, 1))
        return {"x": x, "y": y, "mode": "markers", "hovertext": [hover[n] for n in nodes], "hoverinfo": "text", **trace}

    nodes = [marks(range(len(places)), marker={"size": size, "color": colours}, showlegend=False)]
    for state, (symbol, ink) in _OVERLAYS.items():
        if chosen := [n for n, a in enumerate(agents) if a.health == state or (state == "restarted" and a.restarts)]:
            is_common = state in (Health.WAITING, Health.ABSENT)
            marker = {
                "symbol": symbol,
                "color": ink,
                "size": size + 4 if is_common else size + 7,
                "line": {"width": 2 - is_common},
            }
            nodes.append(marks(chosen, name=state, marker=marker))
    captions = {
        "x": [x for x, _ in centres],
        "y": [y + _RADIUS + 0.24 for _, y in centres],
        "text": [_shortened(cluster.name, 2 * size) for cluster in roster.clusters],
        "mode": "text",
        "textfont": {"size": 13 if len(centres) <= 16 else 9},
        "hoverinfo": "skip",
        "showlegend": False,
    }

    def drawing(edges: Sequence[Edge], opacity: float) -> Figure:
        edges = edges[:: 1 + len(edges) // _MOST_EDGES]  # more would be a solid patch anyway
        x, y = ([v for a, b in edges for v in (places[a][side], places[b][side], None)] for side in (0, 1))
        line = {"color": f"rgba(70, 85, 100, {opacity})", "width": 1}
        links = {"x": x, "y": y, "mode": "lines", "line": line, "hoverinfo": "skip", "showlegend": False}
        axes = {"xaxis": {"visible": False}, "yaxis": {"visible": False, "scaleanchor": "x"}}
        return figure([links, *nodes, captions, *_agent_names(roster, places)], showlegend=True, **axes)

    return drawing(roster.graph.edges, 0.25 if len(roster.graph.edges) < 300 else 0.06), drawing(inside, 0.35)


def _agent_names(roster: Roster, places: Sequence[tuple[float, float]]) -> list[dict[str, Any]]:
    """Each on the outside of its circle."""
    if len(places) > _MOST_NAMED:
        return []
    sides = [
        f"{'top' if dy > 0.4 else 'bottom' if dy < -0.4 or not dx else 'middle'} "
        f"{'right' if dx > 0.4 else 'left' if dx < -0.4 else 'center'}"
        for cluster in roster.clusters
        for dx, dy in _circle(len(cluster.members), 1.0)
    ]
    names = [_shortened(member, _LONGEST_NAME) for cluster in roster.clusters for member in cluster.members]
    x, y = zip(*places, strict=True)
    font = {"size": 12 if len(places) <= 20 else 9, "color": "#55616f"}
    look = {"marker": {"size": 11, "opacity": 0}, "textposition": sides, "textfont": font, "cliponaxis": False}
    return [{"x": x, "y": y, "text": names, "mode": "markers+text", "hoverinfo": "skip", "showlegend": False, **look}]


def _shortened(name: str, longest: int) -> str:
    return label(name if len(name) <= longest else name[: longest - 1] + "…")


def _centres(count: int) -> list[tuple[float, float]]:
    if count == 2:
        return [(0, 0), (1.15, 0.2)]  # level circles would hide edges behind each other
    if count <= _MOST_ON_A_RING:
        return _circle(count, 0.6 / math.sin(math.pi / max(2, count)))
    across = math.ceil(math.sqrt(1.3 * count))
    return [(number % across, -(number // across) * 1.1) for number in range(count)]


def _circle(count: int, radius: float) -> list[tuple[float, float]]:
    radius *= count > 1
    angles = (2 * math.pi * number / count for number in range(count))
    return [(round(radius * math.sin(angle), 3), round(radius * math.cos(angle), 3)) for angle in angles]
