"""From a scenario's TOML to a checked `Scenario`."""

from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from agentnet.errors import InputError, suggestion
from agentnet.files.graph_tables import read_graph
from agentnet.files.horizon_table import read_horizon
from agentnet.files.tables import Table, read_toml
from agentnet.model.devices import KINDS, Device
from agentnet.model.devices.base import Coefficients
from agentnet.model.horizon import Horizon
from agentnet.model.market import Market
from agentnet.model.microgrid import Microgrid
from agentnet.model.roster import Cluster, Roster
from agentnet.model.scenario import Scenario
from agentnet.model.units import Units

FORMAT = 1
MAX_AGENTS = 2_000
_LONGEST_UNIT = 16


def bundled_scenarios() -> dict[str, Path]:
    package = Path(__file__).parent.parent
    in_wheel = package / "configs"
    folder = in_wheel if in_wheel.is_dir() else package.parent / "configs"
    return {path.stem: path for path in sorted(folder.glob("*.toml"))}


def find_scenario(path_or_name: str | Path) -> Path:
    path, bundled = Path(path_or_name), bundled_scenarios()
    if str(path_or_name) in bundled and not path.is_file():
        return bundled[str(path_or_name)]
    if not path.exists():
        nearby = [str(other) for other in path.parent.glob("*.toml")]
        remedy = suggestion(str(path), [*bundled, *nearby])
        raise InputError(f"{path}: is neither a file nor a bundled scenario. {remedy}")
    return path


def load_scenario(path_or_name: str | Path) -> Scenario:
    path = find_scenario(path_or_name)
    return parse_scenario(read_toml(path), path)


def parse_scenario(document: dict[str, Any], path: Path) -> Scenario:
    top = Table(document, str(path))
    top.require_format(FORMAT)
    horizon = read_horizon(top)
    market = read_market(top, horizon)
    tables = top.named_tables("microgrid", "microgrid")
    if not tables:
        top.complain("has no microgrid. Add a [[microgrid]] table with a name, a demand and a device.")
    _refuse_too_many_agents(top, tables)

    microgrids, clusters, coefficients = [], [], {}
    for table in tables:
        microgrid, costs = read_microgrid(table, horizon)
        members = tuple(device.name for device in microgrid.devices)
        microgrids.append(microgrid)
        clusters.append(Cluster(microgrid.name, members, read_graph(table, members), microgrid.strategy_size))
        coefficients.update({f"{microgrid.name}/{name}": cost for name, cost in costs.items()})
        table.refuse_unknown_keys()
    roster, units = read_roster(top, clusters), read_units(top)
    top.refuse_unknown_keys()
    top.raise_problems()
    return Scenario(path.stem, horizon, market, tuple(microgrids), coefficients, roster, units)


def read_roster(top: Table, clusters: list[Cluster], what: str = "microgrid") -> Roster:
    refuse_repeats(top, what, (cluster.name for cluster in clusters))
    network = top.table("network")
    agents = [agent for cluster in clusters for agent in cluster.agents]
    graph = read_graph(network, agents, [cluster.graph for cluster in clusters])
    network.refuse_unknown_keys()
    return Roster(tuple(clusters), graph)


def read_units(top: Table) -> Units:
    table = top.table("units")
    units = Units(table.text("power", "kW", ""), table.text("money", "EUR", ""))
    if not all(name.isprintable() and len(name) <= _LONGEST_UNIT for name in (units.power, units.money)):
        table.complain(f'a unit\'s name must be plain text of {_LONGEST_UNIT} characters at most, like "kW".')
    table.refuse_unknown_keys()
    return units


def read_market(top: Table, horizon: Horizon) -> Market:
    table = top.table("market")
    market = Market(**table.values(Market.KEYS, horizon.slots))
    table.refuse_unknown_keys()
    return market


def read_microgrid(
    table: Table, horizon: Horizon, owner: str | None = None
) -> tuple[Microgrid, dict[str, Coefficients]]:
    """A microgrid's constraints and, apart from them, its devices' costs: of `owner` alone, if one is named."""
    name, series = table.name(), table.values(Microgrid.KEYS, horizon.slots)
    devices: list[Device] = []
    costs = {}
    for kind_name, kind in KINDS.items():
        for entry in table.named_tables(kind_name, f"microgrid.{kind_name}"):
            device = kind(entry.name(), **entry.values(kind.LIMIT_KEYS, horizon.slots))
            if owner in (None, device.name):
                costs[device.name] = entry.values(kind.COST_KEYS, horizon.slots)
            elif given := [key.name for key in kind.COST_KEYS if entry.get(key.name) is not None]:
                entry.complain(f"its cost is private to its own agent. Remove {', '.join(given)} from this file.")
            for contradiction in device.contradictions():
                entry.complain(contradiction)
            entry.refuse_unknown_keys()
            devices.append(device)
    if not devices:
        table.complain(
            "has no device, so no agent to act for it. Add one; for a bare load, a renewable with available = 0."
        )
    refuse_repeats(table, "device", (device.name for device in devices))
    return Microgrid(name, devices=tuple(devices), **series), costs


def refuse_repeats(table: Table, what: str, names: Iterable[str]) -> None:
    for name, count in Counter(names).items():
        if count > 1:
            table.complain(f'{count} {what}s are named "{name}". Give each its own name.')


def _refuse_too_many_agents(top: Table, microgrids: list[Table]) -> None:
    entries = (table.content.get(kind) for table in microgrids for kind in KINDS)
    count = sum(len(entry) for entry in entries if isinstance(entry, list))
    if count > MAX_AGENTS:
        raise InputError(f"{top.place}: has {count} devices; the limit is {MAX_AGENTS}. Merge devices that are alike.")
