"""From a scenario's TOML to a checked microgrid scenario or general game."""

from pathlib import Path
from typing import Any

from agentnet.errors import InputError, suggestion
from agentnet.files.game_file import parse_game
from agentnet.files.graph_tables import read_graph, read_roster
from agentnet.files.horizon_table import read_horizon
from agentnet.files.microgrid_table import MicrogridReader
from agentnet.files.previous_result import Previous, read_previous
from agentnet.files.tables import Table, read_toml
from agentnet.files.values import Provenance, ValueReader
from agentnet.model.microgrid.market import BEHAVIOURS, Market
from agentnet.model.microgrid.scenario import Scenario
from agentnet.model.microgrid.units import Units
from agentnet.model.network.roster import Cluster
from agentnet.model.problem import Problem

FORMAT = 1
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


def load_scenario(path_or_name: str | Path, provenance: list[Provenance] | None = None) -> Problem:
    path = find_scenario(path_or_name)
    return parse_scenario(read_toml(path), path, provenance)


def parse_scenario(
    document: dict[str, Any], path: Path, provenance: list[Provenance] | None = None, label: str = ""
) -> Problem:
    """Files are found from `path`'s folder. Where each series came from is added to `provenance`."""
    top = Table(document, label or str(path))
    top.require_format(FORMAT)
    if "cluster" in document:
        return parse_game(top, path)
    values = ValueReader(path.parent, read_horizon(top))
    scenario = read_scenario(top, path.stem, values, read_previous(top, values))
    if provenance is not None:
        provenance += values.provenance
    return scenario


def read_scenario(top: Table, name: str, values: ValueReader, previous: Previous | None) -> Scenario:
    market, tables = read_market(top, values), top.named_tables("microgrid", "microgrid")
    if not tables:
        top.complain("has no microgrid. Add a [[microgrid]] table with a name and a demand.")
    reader = MicrogridReader(values, previous, [Table(table.content, "").name() for table in tables])

    microgrids, clusters, coefficients = [], [], {}
    for table in tables:
        microgrid, costs = reader.read(table)
        microgrids.append(microgrid)
        members = tuple(device.name for device in microgrid.devices)
        clusters.append(Cluster(microgrid.name, members, read_graph(table, members), microgrid.strategy_size))
        coefficients.update({f"{microgrid.name}/{name}": cost for name, cost in costs.items()})
        table.refuse_unknown_keys()
    roster, units = read_roster(top, clusters), read_units(top)
    top.refuse_unknown_keys()
    top.raise_problems()
    return Scenario(name, values.horizon, market, tuple(microgrids), coefficients, roster, units)


def read_units(top: Table) -> Units:
    table = top.table("units")
    units = Units(table.text("power", "kW", ""), table.text("money", "EUR", ""))
    if not all(name.isprintable() and len(name) <= _LONGEST_UNIT for name in (units.power, units.money)):
        table.complain(f'a unit\'s name must be plain text of {_LONGEST_UNIT} characters at most, like "kW".')
    table.refuse_unknown_keys()
    return units


def read_market(top: Table, values: ValueReader) -> Market:
    table = top.table("market")
    behaviour = table.choice("behaviour", BEHAVIOURS, "nash")
    market = Market(**values.read(table, Market.KEYS, "market"), behaviour=None if behaviour == "nash" else behaviour)
    table.refuse_unknown_keys()
    return market
