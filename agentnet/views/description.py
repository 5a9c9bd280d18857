"""What `agentnet check` says of a scenario that is in order."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from functools import singledispatch

from msgspec.structs import replace
from rich import box
from rich.console import Console
from rich.table import Column, Table
from rich.text import Text

from agentnet.errors import listed
from agentnet.files.values import Provenance
from agentnet.methods.central.monotonicity import monotonicity
from agentnet.model.general.game import CustomCost, GeneralGame
from agentnet.model.keys import Amount
from agentnet.model.microgrid.devices import KINDS
from agentnet.model.microgrid.devices.base import Coefficients
from agentnet.model.microgrid.grid import Microgrid
from agentnet.model.microgrid.market import Market
from agentnet.model.microgrid.scenario import DevicePart, Scenario
from agentnet.model.microgrid.setting import MicrogridSetting
from agentnet.model.microgrid.units import Units
from agentnet.model.network.exposure import Cause, Exposure, exposures
from agentnet.model.network.graphs import Graph
from agentnet.model.network.roster import Roster
from agentnet.model.problem import Part, Problem, Setting
from agentnet.views.series_accounts import print_accounts
from agentnet.views.wording import amount, with_unit

_CAUSES = {
    Cause.LEAF: ("a leaf", "Give each leaf a second neighbour."),
    Cause.CUT_VERTEX: ("a cut vertex", "Add an edge that goes round each cut vertex."),
    Cause.SUM_OF_TWO: ("a sum of two", "No graph hides a sum of two from its root."),
}


def print_description(problem: Problem, provenance: Sequence[Provenance]) -> None:
    console = Console(highlight=False, markup=False, emoji=False)
    _describe(problem, console, provenance)


def print_public(name: str, setting: Setting, roster: Roster) -> None:
    console = Console(highlight=False, markup=False, emoji=False)
    console.print(f"{name}: the public file of {len(roster.agents)} agents in {len(roster.clusters)} clusters")
    _print_graphs(console, roster)
    _describe_terms(setting, console, roster)


@singledispatch
def _describe_terms(setting: Setting, console: Console, roster: Roster) -> None:
    """A general game has no more to tell."""


@_describe_terms.register
def _(setting: MicrogridSetting, console: Console, roster: Roster) -> None:
    console.print(f"\n{_terms(setting)}")
    _print_exposures(console, roster, setting.market)


@singledispatch
def print_part(part: Part, units: Units, provenance: Sequence[Provenance]) -> None:
    Console(highlight=False, markup=False, emoji=False).print(f"{part.name}: an agent of a general game")


@print_part.register
def _(part: DevicePart, units: Units, provenance: Sequence[Provenance]) -> None:
    console, setting = Console(highlight=False, markup=False, emoji=False), replace(part.setting, units=units)
    console.print(f"{part.name}: {_terms(setting)}")
    _print_microgrids(console, setting, [part.microgrid], {part.name: part.coefficients}, provenance)


@singledispatch
def _describe(problem: Problem, console: Console, provenance: Sequence[Provenance]) -> None:
    raise NotImplementedError


@_describe.register
def _(game: GeneralGame, console: Console, provenance: Sequence[Provenance]) -> None:
    rows = []
    for name, part in game.parts().items():
        gradient, check = "quadratic", ""
        if isinstance(part.cost, CustomCost):
            gradient, check = str(part.cost.gradient), str(part.cost.cost or "nothing: no cost is given")
        kind = str(type(part.region).__struct_config__.tag)
        rows.append([name, kind, gradient, check, f"{part.own.start}:{part.own.stop}"])
    console.print(f"{game.name}: a general game of {len(rows)} agents in {len(game.roster.clusters)} clusters")
    _print_table(console, ["agent", "set", "gradient", "checked against"], ["own"], rows)
    _print_graphs(console, game.roster)
    if shared := game.setting.shared:
        console.print(f"\nThe clusters share {len(shared.b)} inequalities and {len(shared.b_eq)} equations.")
    if (least := monotonicity(game)) is not None:
        verdict = "strongly monotone" if least > 0 else "not monotone" if least else "monotone, but not strongly"
        console.print(f"\nIt is {verdict}: the least eigenvalue is {least:.4g}.")


@_describe.register
def _(scenario: Scenario, console: Console, provenance: Sequence[Provenance]) -> None:
    console.print(f"{scenario.name}: {_terms(scenario.setting)}")
    kinds = _print_microgrids(console, scenario.setting, scenario.microgrids, scenario.coefficients, provenance)
    _print_graphs(console, scenario.roster)
    _print_exposures(console, scenario.roster, scenario.market)
    agents = len(scenario.roster.agents)
    kinds += Counter({"for a microgrid with no device": agents - kinds.total()})
    counts = ", ".join(f"{kind}: {count}" for kind, count in kinds.items())
    console.print(f"\nFeasible, with {agents} agent{'s' * (agents > 1)} ({counts}).")


def _terms(setting: MicrogridSetting) -> str:
    horizon, market = setting.horizon, setting.market
    day = f" from {horizon.start:%Y-%m-%d %H:%M}" if horizon.start else f" from {horizon.date}" * bool(horizon.date)
    zone = f" in {horizon.timezone}" * bool(horizon.timezone)
    slots = f"{horizon.slots} slots of {horizon.slot_minutes:g} minutes{day}{zone}"
    return f"{slots}; slope {market.slope:g}" + f"; {market.behaviour}" * bool(market.behaviour)


def _print_microgrids(
    console: Console,
    setting: MicrogridSetting,
    grids: Sequence[Microgrid],
    costs: Mapping[str, Coefficients],
    provenance: Sequence[Provenance],
) -> Counter[str]:
    """Returns how many devices there are of each kind."""
    horizon, units = setting.horizon, setting.units
    series = []
    for owner, key, origin, values, _ in provenance:
        energy = amount(horizon.hours * values.sum()) if key.unit == "power" else ""
        series.append([f"{owner} {key.name}", origin, amount(values.min()), amount(values.max()), energy])
    _print_table(console, ["series", "source"], ["least", "most", with_unit("energy", units.energy)], series)
    print_accounts(console, provenance)

    _print_connections(console, grids)
    devices = []
    for grid in grids:
        for device in (device for device in grid.devices if device.kind() in KINDS):
            least, most = device.power_range(horizon)
            name = f"{grid.name}/{device.name}"
            cost = (_in_short(costs[name]) or "none") if name in costs else "its owner's"
            devices.append([name, device.kind(), cost, amount(least.min()), amount(most.max())])
    if devices:
        powers = [with_unit(word, units.power) for word in ("least", "most")]
        _print_table(console, ["device", "kind", "cost"], powers, devices)
    return Counter(kind for _, kind, *_ in devices)


def _print_connections(console: Console, grids: Sequence[Microgrid]) -> None:
    terms = {
        grid.name: _in_short({key.name: getattr(grid, key.name) for key in grid.KEYS if key.unless_given})
        for grid in grids
    }
    if any(terms.values()):
        _print_table(console, ["microgrid", "terms"], [], [[name, own or "none"] for name, own in terms.items()])


def _in_short(values: Mapping[str, Amount | None]) -> str:
    """Those that are set, and not 0."""

    def words(key: str, value: Amount) -> str:
        if not isinstance(value, tuple):
            return f"{key} {value:g}"
        return f"{len(value) // 2} {key}" if key == "cost_points" else f"{key} {min(value):g} to {max(value):g}"

    return ", ".join(words(key, value) for key, value in values.items() if value)


def _print_graphs(console: Console, roster: Roster) -> None:
    graphs = {"W": roster.graph, **{f"V of {cluster.name}": cluster.graph for cluster in roster.clusters}}
    rows = [
        [name, _mixing(graph), str(graph.size), str(len(graph.edges)), f"{graph.gap():.2g}"]
        for name, graph in graphs.items()
    ]
    _print_table(console, ["graph", "mixes"], ["agents", "edges", "spectral gap"], rows)


def _print_exposures(console: Console, roster: Roster, market: Market) -> None:
    has_series = market.couples_microgrids  # or else only figures climb W
    found: defaultdict[tuple[str, str, Cause], list[str]] = defaultdict(list)
    for exposure in exposures(roster):
        graph = "W" if exposure.cluster is None else f"V of {exposure.cluster}"
        found[graph, exposure.observer, exposure.cause].append(_exposed(exposure, has_series))
    if found:
        rows = [[graph, "; ".join(what), to, _CAUSES[cause][0]] for (graph, to, cause), what in found.items()]
        _print_table(console, ["graph", "newton's masks leave exposed", "to", "because of"], [], rows)
        causes = {cause for _, _, cause in found}
        console.print("\n" + " ".join(remedy for cause, (_, remedy) in _CAUSES.items() if cause in causes))
    else:
        console.print("\nThe graphs leave nobody exposed under newton's masks.")
    if any(len(cluster.members) > 1 for cluster in roster.clusters):
        console.print("On any graph, prices can show a microgrid's agents each other's costs.")
    if has_series and len(roster.clusters) == 2:
        console.print("With two microgrids, prices can show each the other's import.")


def _exposed(exposure: Exposure, has_series: bool) -> str:
    agents = exposure.agents
    words = agents[0] if len(agents) == 1 else f"the sum of {listed(list(agents), 3)}"
    return f"{words} (with the total of {exposure.totals[0]})" if has_series and len(exposure.totals) == 1 else words


def _mixing(graph: Graph) -> str:
    gap = graph.gap()
    return "well" if gap >= 0.05 else "slowly" if gap >= 0.002 else "very slowly: add edges"


def _print_table(console: Console, texts: list[str], figures: list[str], rows: Iterable[list[str]]) -> None:
    columns = [Column(Text(title), overflow="fold") for title in texts]
    columns += [Column(Text(title), justify="right", no_wrap=True) for title in figures]
    table = Table(*columns, box=box.SIMPLE_HEAD, show_edge=False, collapse_padding=True)
    for row in rows:
        table.add_row(*(Text("".join(c if c.isprintable() else " " for c in cell)) for cell in row))
    console.print()
    console.print(table)
