"""An agent's private file: its own cluster with one cost in it, and how to reach the coordinator."""

import shutil
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple, cast

import msgspec

from agentnet.deployment import own_state
from agentnet.deployment.key_file import load_keys
from agentnet.deployment.public_file import (
    CoordinatorEntry,
    PublicGame,
    load_public_game,
    read_coordinator,
    read_method,
)
from agentnet.errors import InputError, listed, suggestion
from agentnet.files.documents import document_of
from agentnet.files.game_file import read_layout, read_parts, read_shared, with_algorithm
from agentnet.files.horizon_table import read_horizon
from agentnet.files.microgrid_table import MicrogridReader
from agentnet.files.previous_result import Previous, read_previous
from agentnet.files.scenario_file import read_market, read_units
from agentnet.files.tables import Table, read_toml
from agentnet.files.timetable_values import DailyReader
from agentnet.files.values import Provenance, ValueReader
from agentnet.methods.table import choose_method, is_own_algorithm, require_disclosure
from agentnet.model.disclosure import Disclosure
from agentnet.model.general.game import GamePart
from agentnet.model.general.setting import GeneralSetting
from agentnet.model.ledger import Series
from agentnet.model.microgrid.grid import Microgrid
from agentnet.model.microgrid.result import Result
from agentnet.model.microgrid.scenario import DevicePart, State
from agentnet.model.microgrid.timetable import Timetable
from agentnet.model.microgrid.units import Units
from agentnet.model.problem import Part
from agentnet.runtime.protocol import codec

FORMAT = 1
_IN_PUBLIC_FILE = ("coordinator", "horizon", "market", "units")


class Occasion(NamedTuple):
    """One run of a timetable: its start, the market's series, and the owner's last results, oldest first."""

    start: int | None = None
    announced: Series = {}  # noqa: RUF012 - it is never changed
    earlier: Sequence[Result] = ()


@dataclass(frozen=True)
class Heading:
    """What an agent's file says that does not depend on its data, which a standing agent may have to wait for."""

    name: str
    key_file: Path
    disclose: Disclosure
    command: tuple[str, ...]
    coordinator: CoordinatorEntry
    public: PublicGame | None


@dataclass(frozen=True)
class AgentFile:
    """A device's `part` starts from its own state alone. `written` is its microgrid without any."""

    part: Part
    method: str
    coordinator: CoordinatorEntry
    key_file: Path
    names_method: bool = True
    disclose: Disclosure = Disclosure.EVERYTHING
    units: Units = field(default_factory=Units)
    public: PublicGame | None = None
    written: Microgrid | None = None
    command: tuple[str, ...] = ()

    @property
    def timetable(self) -> Timetable | None:
        return self.public.timetable if self.public else None

    def cluster_terms(self) -> dict[str, object]:
        """States are no part of them, since each agent brings its own."""
        return (
            msgspec.structs.replace(self.part, microgrid=self.written) if self.written else self.part
        ).cluster_terms()

    def started_from(self, states: Mapping[str, State]) -> DevicePart | None:
        """None if its microgrid's other agents start from what this file says of them."""
        if self.written is None:
            return None
        part = own_state.started_from(cast(DevicePart, self.part), self.written, states)
        return None if codec.digest(part) == codec.digest(self.part) else part

    def steps_left(self) -> Iterator[str]:
        """What would keep it from joining, as far as its key and its copy of the public file show."""
        key, name = load_keys(self.key_file).public if self.key_file.exists() else None, self.part.name
        if key is None:
            yield f"It has no key at {self.key_file}. Make one with `agentnet keygen`, or name one with --key."
        if self.command and "/" not in self.command[0] and not shutil.which(self.command[0]):
            yield f'Its command "{self.command[0]}" is not on the path. Install it, or give its whole path.'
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


def load_heading(path: Path) -> Heading:
    heading = _read_heading(top := _open(path), path, Occasion())
    top.raise_problems()
    return heading


def load_agent_file(
    path: Path, provenance: list[Provenance] | None = None, occasion: Occasion | None = None
) -> AgentFile:
    """Under a timetable, and with no `occasion`, it is read for the next run."""
    heading = _read_heading(top := _open(path), path, occasion := occasion or Occasion())
    method, public = read_method(top), heading.public
    method = method or (public.method if public and public.names_method else "")
    part: Part
    if "cluster" in top.content:
        part, written, units = _read_game_part(top, heading, path.parent), None, Units()
        top.refuse_unknown_keys()
        top.raise_problems()
        if is_own_algorithm(method):
            if top.content.get("method") != method:  # a public file from someone else must not choose what code runs
                raise InputError(
                    f'{path}: the public file names an algorithm by its import path. To agree, add method = "{method}".'
                )
            part = with_algorithm(part, method, path.parent)
    else:
        part, written, units = _read_device_part(top, heading, path.parent, occasion.earlier, provenance)
    chosen = choose_method(part.setting, part.features(), method)
    try:
        require_disclosure(chosen, part.setting, heading.disclose)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    contact = heading.coordinator, heading.key_file
    return AgentFile(part, chosen, *contact, bool(method), heading.disclose, units, public, written, heading.command)


def _open(path: Path) -> Table:
    top = Table(read_toml(path), str(path))
    top.require_format(FORMAT)
    if not isinstance(top.content.get("agent"), str):
        raise InputError(f'{path}: is not an agent\'s file, which starts with a line like agent = "north/diesel".')
    return top


def _read_heading(top: Table, path: Path, occasion: Occasion) -> Heading:
    name, key_file = (
        top.text("agent", "north/diesel"),
        path.parent / top.text("key_file", "diesel.key", f"{path.stem}.key"),
    )
    disclose = Disclosure(top.choice("disclose", list(map(str, Disclosure)), Disclosure.EVERYTHING))
    command, public = tuple(top.texts("command", "./apply-schedule")), None
    if "public" in top.content:
        for key in _IN_PUBLIC_FILE:
            if top.get(key) is not None:
                top.complain(f"{key} comes from the public file. Leave out either {key} or public.")
        public = load_public_game(top.path("public", "public.toml", path.parent), occasion.start, occasion.announced)
    if top.content.get("timetable") is not None:
        top.get("timetable")
        top.complain('the timetable comes from the public file. Name that, like public = "public.toml".')
    return Heading(name, key_file, disclose, command, public.coordinator if public else read_coordinator(top), public)


def _read_game_part(top: Table, heading: Heading, folder: Path) -> GamePart:
    name = heading.name
    tables, (cluster, _, member) = top.named_tables("cluster", "cluster"), name.partition("/")
    layout, parts = read_layout(top, tables), []
    shared = read_shared(top, layout) or (heading.public and getattr(heading.public.setting, "shared", None))
    for table, (listed_name, _) in zip(tables, layout, strict=True):
        if listed_name == cluster:
            parts = read_parts(table, cluster, GeneralSetting(layout, shared or None), folder, member)
        table.refuse_unknown_keys()
    if not parts:
        raise InputError(f'{top.place}: agent = "{name}" is no agent of this file. Write it as "cluster/agent".')
    return parts[0]


def _read_device_part(
    top: Table, heading: Heading, folder: Path, earlier: Sequence[Result], provenance: list[Provenance] | None
) -> tuple[DevicePart, Microgrid, Units]:
    name, public, (grid_name, _, device_name) = heading.name, heading.public, heading.name.partition("/")
    given, timetable = (public.setting.as_microgrids(top.place), public.timetable) if public else (None, None)
    horizon = given.horizon if given else read_horizon(top)
    values = DailyReader(folder, horizon, timetable) if timetable else ValueReader(folder, horizon)
    market, units = (given.market, given.units) if given else (read_market(top, values), read_units(top))
    tables = top.named_tables("microgrid", "microgrid")
    if len(tables) != 1:
        raise InputError(f"{top.place}: has {len(tables)} [[microgrid]] tables. Give exactly one: the agent's own.")
    previous = Previous.at_start_of(horizon, earlier[-1]) if earlier else read_previous(top, values)
    top.get("previous_result")
    grid, costs = (reader := MicrogridReader(values, previous, [grid_name], device_name)).read(tables[0])
    tables[0].refuse_unknown_keys()
    agents = [f"{grid.name}/{device.name}" for device in grid.devices]
    if name not in agents:
        raise InputError(f'{top.place}: agent = "{name}" is no device of this file. {suggestion(name, agents)}')
    meter = top.path("measured", "state.json", folder) if top.get("measured") is not None else None
    top.refuse_unknown_keys()
    top.raise_problems()
    if provenance is not None:
        provenance += values.provenance
    part = DevicePart(horizon, market, grid, device_name, costs[device_name])
    state = part.state() | own_state.used_today(part, timetable, previous)
    state |= own_state.measured(meter, part, timetable, earlier) if meter else {}
    return own_state.started_from(part, reader.written, {device_name: state}), reader.written, units
