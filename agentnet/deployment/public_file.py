"""The public file, which is all that a coordinator is given: names, graphs, public keys and public terms."""

from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from agentnet import defaults
from agentnet.deployment.key_file import load_keys, read_key
from agentnet.errors import InputError, listed
from agentnet.files.documents import public_document
from agentnet.files.game_file import read_layout, read_shared
from agentnet.files.graph_tables import graph_document, read_graph, read_roster
from agentnet.files.horizon_table import read_horizon
from agentnet.files.scenario_file import read_market, read_units
from agentnet.files.tables import MAX_AGENTS, Table, read_toml
from agentnet.files.timetable_table import read_timetable
from agentnet.files.timetable_values import MarketReader
from agentnet.files.values import ValueReader
from agentnet.methods.table import METHODS, choose_method, is_own_algorithm
from agentnet.model.any_result import AnyResult
from agentnet.model.general.setting import GeneralSetting
from agentnet.model.ledger import Outcome, Series
from agentnet.model.microgrid.setting import MicrogridSetting
from agentnet.model.microgrid.timetable import Timetable
from agentnet.model.network.roster import Cluster, Roster
from agentnet.model.options import Options
from agentnet.model.problem import Setting
from agentnet.model.result import summarise
from agentnet.runtime.protocol.coordinator_machine import Charter, unit_terms
from agentnet.runtime.protocol.roles import shared_digests
from agentnet.runtime.protocol.snapshot import RunInfo
from agentnet.runtime.transport.addresses import Address
from agentnet.runtime.transport.uplink import Contact

FORMAT = 1
NOTHING_ANNOUNCED: Series = {}


@dataclass(frozen=True)
class CoordinatorEntry:
    """The [coordinator] table, which the public file and each agent's file share."""

    address: Address
    public_key: str | None

    def contact(self, other_address: str | None, key_file: Path | None) -> Contact:
        """Without a key file, the link is insecure."""
        url = (Address.parse(other_address, self.address.port) if other_address else self.address).url
        if key_file is None:
            return Contact(url)
        if not self.public_key:
            raise InputError("[coordinator] has no public_key. Add the one that keygen printed, or use --insecure.")
        return Contact(url, self.public_key, load_keys(key_file))

    def document(self) -> dict[str, str]:
        return {"address": str(self.address), **({"public_key": self.public_key} if self.public_key else {})}


@dataclass(frozen=True)
class PublicGame:
    """Under a `timetable`, the setting is one run's, and `announced` has the market's series that come from files."""

    name: str
    method: str
    coordinator: CoordinatorEntry
    setting: Setting
    roster: Roster
    agent_keys: dict[str, str]
    monitor_keys: dict[str, str]
    names_method: bool = True
    timetable: Timetable | None = None
    announced: Series = field(default_factory=dict)
    relay: Address | None = None

    def without(self, clusters: Collection[str]) -> "PublicGame":
        return replace(self, roster=self.roster.without(clusters))

    def charter(self, options: Options, patience: float, is_secure: bool) -> Charter:
        if is_secure and (keyless := [name for name in self.roster.agents if name not in self.agent_keys]):
            raise InputError(f"the public file has no public_key for {listed(keyless)}. Add it, or use --insecure.")
        terms = shared_digests(self.setting.terms() | (self.timetable.terms() if self.timetable else {}), self.method)
        return Charter(
            RunInfo(self.name, self.roster, options, self.setting),
            terms | (unit_terms(self.setting.units) if isinstance(self.setting, MicrogridSetting) else {}),
            patience,
            self.agent_keys if is_secure else {},
            str(self.relay or ""),
        )

    def result(self, outcome: Outcome, options: Options) -> AnyResult:
        summary = summarise(outcome, self.name, self.method, options.tolerance)
        return self.setting.result(summary, outcome, self.roster)

    def document(self) -> dict[str, Any]:
        clusters = [
            {
                "name": cluster.name,
                **graph_document(cluster.graph, cluster.members),
                "agent": [
                    {"name": member, **({"public_key": self.agent_keys[agent]} if agent in self.agent_keys else {})}
                    for member, agent in zip(cluster.members, cluster.agents, strict=True)
                ],
            }
            for cluster in self.roster.clusters
        ]
        return {
            "format": FORMAT,
            "name": self.name,
            "method": self.method,
            "coordinator": self.coordinator.document(),
            **({"relay": {"address": str(self.relay)}} if self.relay else {}),
            "network": graph_document(self.roster.graph, self.roster.agents),
            **public_document(self.setting, clusters),
            "monitor": [{"name": name, "public_key": key} for name, key in self.monitor_keys.items()],
        }


def read_coordinator(top: Table) -> CoordinatorEntry:
    table = top.table("coordinator")
    entry = CoordinatorEntry(read_address(table, "address", defaults.COORDINATOR_PORT), read_key(table, "public_key"))
    table.refuse_unknown_keys()
    return entry


def read_method(top: Table) -> str:
    """Empty if none is named."""
    named = top.get("method")
    return named if isinstance(named, str) and is_own_algorithm(named) else top.optional_choice("method", METHODS)


def read_address(table: Table, key: str, default_port: int, default: str | None = None) -> Address:
    try:
        return Address.parse(table.text(key, "host.example:7600", default), default_port)
    except InputError as error:
        table.complain(f"{key}: {error}")
        return Address("", 0)


def load_public_game(path: Path, start: int | None = None, announced: Series | None = NOTHING_ANNOUNCED) -> PublicGame:
    """Under a timetable, for the run with this `start` or else the next. With `announced` None, files are read."""
    top = Table(read_toml(path), str(path))
    top.require_format(FORMAT)
    if "coordinator" not in top.content or "agent" in top.content:
        raise InputError(f"{path}: is not a public file. Make one with `agentnet split`, or see docs/deployment.md.")
    name, method = top.text("name", "study", path.stem), read_method(top)
    coordinator, what = read_coordinator(top), "cluster" if "cluster" in top.content else "microgrid"
    tables = top.named_tables(what, what)
    setting: Setting
    timetable, from_files = None, NOTHING_ANNOUNCED
    if what == "microgrid":
        setting, timetable, from_files = _read_terms(top, path.parent, start, announced)
        layout = tuple((table.name(), 0) for table in tables)
    else:
        setting = GeneralSetting(layout := read_layout(top, tables), read_shared(top, layout))
    agent_keys: dict[str, str] = {}
    clusters: list[Cluster] = []
    for table, (cluster_name, size) in zip(tables, layout, strict=True):
        if not (keys := _read_keyholders(table, "agent", f"{what}.agent")):
            table.complain(f"has no agent. Add a [[{what}.agent]] table with a name and a public_key.")
        if sum(len(cluster.members) for cluster in clusters) + len(keys) > MAX_AGENTS:
            raise InputError(f"{path}: has more agents than the limit of {MAX_AGENTS}. Merge devices that are alike.")
        clusters.append(Cluster(cluster_name, tuple(keys), read_graph(table, list(keys)), size))
        agent_keys |= {f"{cluster_name}/{member}": key for member, key in keys.items() if key}
        table.refuse_unknown_keys()
    if not clusters:
        top.complain("has no microgrid. Add a [[microgrid]] table with its agents.")
    roster, relay = read_roster(top, clusters, what), _read_relay(top)
    monitor_keys = {name: key for name, key in _read_keyholders(top, "monitor", "monitor").items() if key}
    _refuse_shared_keys(top, {**agent_keys, **monitor_keys, "the coordinator": coordinator.public_key})
    top.refuse_unknown_keys()
    top.raise_problems()
    chosen = choose_method(setting, setting.features() | roster.features(), method)
    return PublicGame(
        name, chosen, coordinator, setting, roster, agent_keys, monitor_keys, bool(method), timetable, from_files, relay
    )


def _read_terms(
    top: Table, folder: Path, start: int | None, announced: Series | None
) -> tuple[MicrogridSetting, Timetable | None, Series]:
    if top.get("timetable") is None:
        horizon = read_horizon(top)
        return MicrogridSetting(horizon, read_market(top, ValueReader(folder, horizon)), read_units(top)), None, {}
    timetable, horizon = read_timetable(top, start)
    market = read_market(top, values := MarketReader(folder, horizon, timetable, announced))
    from_files = {key: getattr(market, key) for key in values.keys_from_files}
    return MicrogridSetting(horizon, market, read_units(top)), timetable, from_files


def _read_relay(top: Table) -> Address | None:
    if top.get("relay") is None:
        return None
    address = read_address(table := top.table("relay"), "address", defaults.RELAY_PORT)
    table.refuse_unknown_keys()
    return address


def _read_keyholders(parent: Table, key: str, header: str) -> dict[str, str | None]:
    holders = []
    for table in parent.named_tables(key, header):
        holders.append((table.name(), read_key(table, "public_key")))
        table.refuse_unknown_keys()
    parent.refuse_repeats(key, (name for name, _ in holders))
    return dict(holders)


def _refuse_shared_keys(top: Table, keys: dict[str, str | None]) -> None:
    holders = defaultdict(list)
    for name, key in keys.items():
        holders[key].append(name)
    for key, names in holders.items():
        if key and len(names) > 1:
            top.complain(f"{listed(names)} have the same public_key. A key serves one name: make one for each.")
