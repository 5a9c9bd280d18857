"""The hosts file: which machine runs which agents, and how ssh reaches it."""

import contextlib
import re
import subprocess
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

from agentnet import defaults
from agentnet.deployment.public_file import read_address
from agentnet.errors import listed, suggestion
from agentnet.files.tables import Table, read_toml
from agentnet.model.network.roster import Roster
from agentnet.runtime.transport.addresses import Address

FORMAT = 1
_SSH_SECONDS = 30


@dataclass(frozen=True)
class Host:
    """With a `first_port`, its agents listen on that port and the next ones. Otherwise the system chooses."""

    ssh: str
    ssh_options: list[str]
    address: str
    agents: list[str]
    coordinator_port: int | None
    first_port: int
    folder: str
    command: str
    relay_port: int = 0


def load_hosts(path: Path, roster: Roster) -> list[Host]:
    top = Table(read_toml(path), str(path))
    top.require_format(FORMAT)
    hosts = [_read_host(table, roster) for table in top.named_tables("host", "host")]
    top.refuse_unknown_keys()
    if (count := sum(host.coordinator_port is not None for host in hosts)) != 1:
        top.complain(f"{count} hosts run the coordinator. Give exactly one [[host]] the line coordinator = true.")
    if sum(bool(host.relay_port) for host in hosts) > 1:
        top.complain("several hosts run a relay. Keep relay = true on one.")
    placed = Counter(agent for host in hosts for agent in host.agents)
    if homeless := [agent for agent in roster.agents if agent not in placed]:
        top.complain(f"no host runs {listed(homeless)}. Add each, or its cluster, to one host's agents.")
    if twice := [agent for agent, count in placed.items() if count > 1]:
        top.complain(f"{listed(twice)} is placed more than once. Keep each agent on one host.")
    top.raise_problems()
    return hosts


def coordinator_address(hosts: list[Host]) -> Address:
    return next(Address(host.address, host.coordinator_port) for host in hosts if host.coordinator_port)


def relay_address(hosts: list[Host]) -> Address | None:
    return next((Address(host.address, host.relay_port) for host in hosts if host.relay_port), None)


def _host_behind(ssh: str, options: list[str]) -> str:
    """What ssh itself would connect to, since the destination may be an alias from its configuration."""
    with contextlib.suppress(OSError, subprocess.SubprocessError):
        words = ["ssh", *options, "-G", "--", ssh]
        shown = subprocess.run(words, stdin=subprocess.DEVNULL, capture_output=True, text=True, timeout=_SSH_SECONDS)
        if found := re.search(r"^hostname (\S+)$", shown.stdout, re.MULTILINE):
            return found[1]
    place = ssh.rpartition("@")[2].removeprefix("ssh://")
    return re.sub(r":\d*/?$", "", place) if ssh.startswith("ssh://") else place


def _read_host(table: Table, roster: Roster) -> Host:
    groups = {cluster.name: cluster.agents for cluster in roster.clusters} | {name: [name] for name in roster.agents}
    ssh, agents = table.text("ssh", "user@host.example"), []
    for name in table.texts("agents", next(iter(groups))):
        if name not in groups:
            table.complain(f'agents names "{name}", which is not in the scenario. {suggestion(name, groups)}')
        agents += groups.get(name, [])
    runs_coordinator = table.get("coordinator", False)
    if not isinstance(runs_coordinator, bool):
        table.complain("coordinator must be true or false, without quotes.")
    runs_relay, ssh_options = table.flag("relay"), table.texts("ssh_options", "-p2222")
    if not (agents or runs_coordinator or runs_relay):
        table.complain("runs nothing. Give it agents, or remove it.")
    port = table.integer("coordinator_port", 1, 65535, defaults.COORDINATOR_PORT)
    address = read_address(table, "address", 0, None if "address" in table.content else _host_behind(ssh, ssh_options))
    if address.port:
        table.complain("address has a port. Use coordinator_port or first_port, and ssh_options for ssh's own.")
    host = Host(
        ssh=ssh,
        ssh_options=ssh_options,
        address=address.host,
        agents=agents,
        coordinator_port=port if runs_coordinator else None,
        first_port=table.integer("first_port", 0, 65536 - len(agents), 0),
        folder=table.text("folder", "runs", ".agentnet").removeprefix("~/"),
        command=table.text("command", "venv/bin/agentnet", "agentnet").removeprefix("~/"),
        relay_port=table.integer("relay_port", 1, 65535, defaults.RELAY_PORT) * runs_relay,
    )
    table.refuse_unknown_keys()
    return host
