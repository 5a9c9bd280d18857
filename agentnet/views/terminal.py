"""The monitor's screen. It is laid out for the room that it has, down to 80 by 24."""

import math

from rich.console import Console, Group
from rich.text import Text

from agentnet.model.ledger import Sample
from agentnet.runtime.protocol.attendance import Health
from agentnet.views.reading import WORST_FIRST, ClusterReading, Reading, health_in_words
from agentnet.views.wording import amount

_MARKS = {
    Health.OK: ("o", "green"),
    Health.WAITING: ("w", "yellow"),
    Health.SLOW: ("S", "bold yellow"),
    Health.LOST: ("X", "bold red"),
    Health.ABSENT: ("-", "dim"),
}
_CHART_ROWS = 8
_NAME_WIDTH = 16


def screen(reading: Reading, history: list[Sample], energy_unit: str, console: Console) -> Group:
    healths = [health for cluster in reading.clusters for health in cluster.agents]
    top = [
        Text.assemble(
            (reading.scenario, "bold"), f"  {reading.method}  {len(healths)} agents: {health_in_words(healths)}"
        ),
        *Text(reading.headline, "bold red" if reading.stall else "bold").wrap(console, console.width)[:3],
        *_chart(history, reading.tolerance, min(console.width, 120)),
        Text(),
    ]
    troubles = [Text(line, "red" if line.startswith(("lost", "failed")) else "yellow") for line in reading.troubles]
    room = max(2, console.height - 1 - len(top) - len(troubles))
    lines = [*top, *_clusters(reading.clusters, energy_unit, room, console.width), *troubles]
    for line in lines:
        line.plain = "".join(letter if letter.isprintable() else " " for letter in line.plain)
        line.no_wrap, line.overflow = True, "ellipsis"
    return Group(*lines)


def _chart(history: list[Sample], tolerance: float, width: int) -> list[Text]:
    """Residual and estimated error against the round, on a log scale, with the tolerance as a line."""
    columns = width - 9
    series = {("*", "cyan"): [s.residual for s in history], ("+", "magenta"): [s.error for s in history]}
    shown = [value for values in series.values() for value in values if 0 < value < math.inf]
    lowest = math.floor(math.log10(max(1e-16, min([*shown, tolerance]))))
    decades_a_row = max(1, math.ceil(-lowest / (_CHART_ROWS - 1)))
    last_round = max(1, history[-1].round) if history else 1

    def row_of(value: float) -> int:
        return min(_CHART_ROWS - 1, max(0, round(-math.log10(max(value, 1e-300)) / decades_a_row)))

    cells = [[("-" if row == row_of(tolerance) else " ", "dim")] * columns for row in range(_CHART_ROWS)]
    for mark, values in series.items():
        for sample, value in zip(history, values, strict=True):
            if math.isfinite(value):
                cells[row_of(value)][max(0, min(columns - 1, sample.round * (columns - 1) // last_round))] = mark
    rows = [Text.assemble((f"{10.0 ** (-decades_a_row * n):>6.0e} |", "dim"), *row) for n, row in enumerate(cells)]
    legend = Text.assemble(("* residual", "cyan"), "  ", ("+ estimated error", "magenta"), ("  - tolerance", "dim"))
    end = f"round {last_round:,}" if history else ""
    legend.align("center", columns - 1 - len(end))
    return [*rows, Text.assemble(("        0", "dim"), legend, (end, "dim"))]


def _clusters(clusters: list[ClusterReading], energy_unit: str, room: int, width: int) -> list[Text]:
    if len(clusters) <= room:
        return [_row(cluster, energy_unit, width) for cluster in clusters]
    # Too many for a row each: a mark for each one's worst agent, and if even that is too much, trouble first.
    name_width = min(_NAME_WIDTH, max(Text(cluster.name).cell_len for cluster in clusters))
    across = max(1, width // (name_width + 4))
    fits = across * (room - 1)
    if len(clusters) > fits:
        clusters = sorted(clusters, key=lambda cluster: WORST_FIRST.index(cluster.state))
    cells = [Text.assemble(_MARKS[c.state], " ", _name(c, name_width), "  ") for c in clusters[:fits]]
    key = "  ".join(f"{mark} {health}" for health, (mark, _) in _MARKS.items())
    hidden = f"  ({len(clusters) - fits} more not shown)" if len(clusters) > fits else ""
    rows = [Text.assemble(*cells[start : start + across]) for start in range(0, len(cells), across)]
    return [*rows, Text(key + hidden, "dim")]


def _row(cluster: ClusterReading, energy_unit: str, width: int) -> Text:
    state = Text(health_in_words(cluster.agents), _MARKS[cluster.state][1])
    state.truncate(max(10, min(width, 90) - _NAME_WIDTH - 32), overflow="ellipsis", pad=True)
    bought = "" if cluster.net_import is None else f"net import {amount(cluster.net_import):>11} {energy_unit}"
    return Text.assemble(_name(cluster, _NAME_WIDTH), " ", state, " ", bought)


def _name(cluster: ClusterReading, width: int) -> Text:
    name = Text(cluster.name)
    name.truncate(width, overflow="ellipsis", pad=True)
    return name
