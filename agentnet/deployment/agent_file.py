"""An agent's private file: its own cluster with one cost in it, and how to reach the coordinator."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import msgspec

from agentnet.deployment.key_file import load_keys
from agentnet.deployment.public_file import CoordinatorEntry, PublicGame, load_public_game, read_coordinator
from agentnet.errors import InputError, listed, suggestion
from agentnet.files.documents import document_of
from agentnet.files.game_file import read_layout, read_parts
from agentnet.files.horizon_table import read_horizon
from agentnet.files.microgrid_table import MicrogridReader
from agentnet.files.previous_result import read_previous
from agentnet.files.scenario_file import read_market, read_units
from agentnet.files.tables import Table, read_toml
from agentnet.files.values import Provenance, ValueReader
from agentnet.methods.table import METHODS, choose_method, require_disclosure
from agentnet.model.disclosure import Disclosure
from agentnet.model.general.game import GamePart
from agentnet.model.microgrid.scenario import DevicePart
from agentnet.model.microgrid.units import Units
from agentnet.model.problem import Part

FORMAT = 1
_IN_PUBLIC_FILE = ("coordinator", "horizon", "market", "units")


@dataclass(frozen=True)
class AgentFile:
    part: Part
    method: str
    coordinator: CoordinatorEntry
    key_file: Path
    names_method: bool = True
    disclose: Disclosure = Disclosure.EVERYTHING
    units: Units = field(default_factory=Units)
    public: PublicGame | None = None

    def steps_left(self) -> Iterator[str]:
        """What would keep it from joining, as far as its key and its copy of the public file show."""
        key, name = load_keys(self.key_file).public if self.key_file.exists() else None, self.part.name
        if key is None:
            yield f"It has no key at {self.key_file}. Make one with `agentnet keygen`, or name one with --key."
        if self.public is None:
            return
        if key and self.public.agent_keys.get(name) != key:
            yield f'The public file does not have its key yet. Hand the operator "{name}" and public_key = "{key}".'
        members = next((c.members for c in self.public.roster.clusters if name in c.agents), self.part.members)
        if different := sorted(set(members) ^ set(self.part.members)):
            yield f"Only one of this file and the public file has {listed(different)}. List the same devices in both."

    def document(self) -> dict[str, Any]:
        return {
            "format": FORMAT,
            "agent": self.part.name,
            "method": self.method,
            "disclose": self.disclose.value,
            "key_file": str(self.key_file),
            **({"units": msgspec.to_builtins(self.units)} if self.units != Units() else {}),
            "coordinator": self.coordinator.document(),
            **document_of(self.part),
        }


def load_agent_file(path: Path, provenance: list[Provenance] | None = None) -> AgentFile:
    top = Table(read_toml(path), str(path))
    top.require_format(FORMAT)
    if not isinstance(top.content.get("agent"), str):
        raise InputError(f'{path}: is not an agent\'s file, which starts with a line like agent = "north/diesel".')
    name, method = top.text("agent", "north/diesel"), top.optional_choice("method", METHODS)
    key_file = path.parent / top.text("key_file", "diesel.key", f"{path.stem}.key")
    disclose = Disclosure(top.choice("disclose", list(map(str, Disclosure)), Disclosure.EVERYTHING))
    public = _read_public(top, path.parent) if "public" in top.content else None
    coordinator = public.coordinator if public else read_coordinator(top)
    method = method or (public.method if public and public.names_method else "")
    part: Part
    if "cluster" in top.content:
        part, units = _read_game_part(top, name, path.parent), Units()
    else:
        part, units = _read_device_part(top, name, path.parent, public, provenance)
    top.refuse_unknown_keys()
    top.raise_problems()
    chosen = choose_method(part.setting, part.features(), method)
    try:
        require_disclosure(chosen, part.setting, disclose)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return AgentFile(part, chosen, coordinator, key_file, bool(method), disclose, units, public)


def _read_public(top: Table, folder: Path) -> PublicGame:
    for key in _IN_PUBLIC_FILE:
        if top.get(key) is not None:
            top.complain(f"{key} comes from the public file. Leave out either {key} or public.")
    return load_public_game(top.path("public", "public.toml", folder))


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


def _read_device_part(
    top: Table, name: str, folder: Path, public: PublicGame | None, provenance: list[Provenance] | None
) -> tuple[DevicePart, Units]:
    given = public.setting.as_microgrids(top.place) if public else None
    horizon, device_name = given.horizon if given else read_horizon(top), name.partition("/")[2]
    values = ValueReader(folder, horizon)
    market, units = (given.market, given.units) if given else (read_market(top, values), read_units(top))
    tables = top.named_tables("microgrid", "microgrid")
    if len(tables) != 1:
        raise InputError(f"{top.place}: has {len(tables)} [[microgrid]] tables. Give exactly one: the agent's own.")
    grid, costs = MicrogridReader(values, read_previous(top, values), [name.partition("/")[0]], device_name).read(
        tables[0]
    )
    tables[0].refuse_unknown_keys()
    agents = [f"{grid.name}/{device.name}" for device in grid.devices]
    if name not in agents:
        raise InputError(f'{top.place}: agent = "{name}" is no device of this file. {suggestion(name, agents)}')
    if provenance is not None:
        provenance += values.provenance
    return DevicePart(horizon, market, grid, device_name, costs[device_name]), units
