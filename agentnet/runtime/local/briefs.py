"""What each process of a local run is handed."""

import socket
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from agentnet.model.options import Options
from agentnet.model.problem import Part, Problem
from agentnet.runtime.agent import AgentSetup
from agentnet.runtime.local.child import AgentJob, Brief, CoordinatorJob, Job
from agentnet.runtime.protocol.coordinator_machine import Charter
from agentnet.runtime.protocol.roles import shared_digests
from agentnet.runtime.protocol.snapshot import RunInfo
from agentnet.runtime.transport.listening import Listening
from agentnet.runtime.transport.security import KeyPair
from agentnet.runtime.transport.uplink import Contact

COORDINATOR = "coordinator"
MONITOR = "monitor"


@dataclass(frozen=True)
class Site:
    """Where a local run keeps things. Without ipc, its links are loopback TCP under throw-away keys."""

    private_folder: Path
    state_folder: Path | None
    log_file: Path
    patience: float
    use_ipc: bool
    record_folder: Path | None = None


def write_briefs(problem: Problem, options: Options, site: Site) -> tuple[Mapping[str, Brief], Contact]:
    """A brief for each process, by name, and how a monitor reaches the coordinator."""
    parts: Mapping[str, Part] = problem.parts()
    keys = {} if site.use_ipc else {name: KeyPair.generate() for name in (COORDINATOR, MONITOR, *parts)}
    address = f"ipc://{site.private_folder}/{COORDINATOR}" if site.use_ipc else f"tcp://127.0.0.1:{_free_port()}"

    def contact(name: str) -> Contact:
        return Contact(address, keys[COORDINATOR].public, keys[name]) if keys else Contact(address)

    terms = shared_digests(problem.setting.terms(), options.method)
    info = RunInfo(problem.name, problem.roster, options, problem.setting)
    charter = Charter(info, terms, site.patience, {n: keys[n].public for n in parts if keys})
    monitors = {MONITOR: keys[MONITOR].public} if keys else {}
    jobs: dict[str, Job] = {COORDINATOR: CoordinatorJob(charter, address, keys.get(COORDINATOR), monitors)}
    for number, (name, part) in enumerate(parts.items()):
        setup = AgentSetup(
            coordinator=contact(name),
            listening=Listening(f"ipc://{site.private_folder}/{number}" if site.use_ipc else None),
            state_folder=str(site.state_folder / str(number)) if site.state_folder else None,
            patience=site.patience,
            record=str(site.record_folder / f"{number}.msgpack") if site.record_folder else None,
        )
        jobs[name] = AgentJob(part, options.method, setup)
    return briefs_for(jobs, site.private_folder, site.log_file), contact(MONITOR)


def briefs_for(jobs: Mapping[str, Job], private_folder: Path, log_file: Path) -> dict[str, Brief]:
    return {
        name: Brief(job, str(private_folder), str(private_folder / f"{number}.last"), str(log_file))
        for number, (name, job) in enumerate(jobs.items())
    }


def _free_port() -> int:
    """Chosen here, not by the coordinator, because a restarted one must listen where the agents dial."""
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return int(probe.getsockname()[1])
