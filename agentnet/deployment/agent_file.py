"""An agent's private file: its own cluster with one cost in it, and how to reach the coordinator."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from agentnet.deployment.public_file import CoordinatorEntry, read_coordinator
from agentnet.errors import InputError, suggestion
from agentnet.files.documents import document_of
from agentnet.files.game_file import read_layout, read_parts
from agentnet.files.horizon_table import read_horizon
from agentnet.files.microgrid_table import MicrogridReader
from agentnet.files.previous_result import read_previous
from agentnet.files.scenario_file import read_market
from agentnet.files.tables import Table, read_toml
from agentnet.files.values import ValueReader
from agentnet.methods.table import METHODS, choose_method
from agentnet.model.general.game import GamePart
from agentnet.model.microgrid.scenario import DevicePart
from agentnet.model.problem import Part

FORMAT = 1


@dataclass(frozen=True)
class AgentFile:
    part: Part
    method: str
    coordinator: CoordinatorEntry
    key_file: Path
    names_method: bool = True

    def document(self) -> dict[str, Any]:
        return {
            "format": FORMAT,
            "agent": self.part.name,
            "method": self.method,
            "key_file": str(self.key_file),
            "coordinator": self.coordinator.document(),
            **document_of(self.part),
        }


def load_agent_file(path: Path) -> AgentFile:
    top = Table(read_toml(path), str(path))
    top.require_format(FORMAT)
    if not isinstance(top.content.get("agent"), str):
        raise InputError(f'{path}: is not an agent\'s file, which starts with a line like agent = "north/diesel".')
    name, method = top.text("agent", "north/diesel"), top.optional_choice("method", METHODS)
    key_file = path.parent / top.text("key_file", "diesel.key", f"{path.stem}.key")
    coordinator = read_coordinator(top)
    part = (_read_game_part if "cluster" in top.content else _read_device_part)(top, name, path.parent)
    top.refuse_unknown_keys()
    top.raise_problems()
    return AgentFile(part, choose_method(part.setting, part.features(), method), coordinator, key_file, bool(method))


def _read_game_part(top: Table, name: str, folder: Path) -> GamePart:
    tables, (cluster, _, member) = top.named_tables("cluster", "cluster"), name.partition("/")
    layout, parts = read_layout(top, tables), []
    for table, (listed_name, _) in zip(tables, layout, strict=True):
        if listed_name == cluster:
            parts = read_parts(table, cluster, layout, folder, member)
        table.refuse_unknown_keys()
    if not parts:
        raise InputError(f'{top.place}: agent = "{name}" is no agent of this file. Write it as "cluster/agent".')
    return parts[0]


def _read_device_part(top: Table, name: str, folder: Path) -> DevicePart:
    horizon, device_name = read_horizon(top), name.partition("/")[2]
    values = ValueReader(folder, horizon)
    market, tables = read_market(top, values), top.named_tables("microgrid", "microgrid")
    if len(tables) != 1:
        raise InputError(f"{top.place}: has {len(tables)} [[microgrid]] tables. Give exactly one: the agent's own.")
    grid, costs = MicrogridReader(values, read_previous(top, values), [name.partition("/")[0]], device_name).read(
        tables[0]
    )
    tables[0].refuse_unknown_keys()
    agents = [f"{grid.name}/{device.name}" for device in grid.devices]
    if name not in agents:
        raise InputError(f'{top.place}: agent = "{name}" is no device of this file. {suggestion(name, agents)}')
    return DevicePart(horizon, market, grid, device_name, costs[device_name])
