"""A study on one machine: from a checked scenario to its result, in processes, in this process, or centrally."""

import os
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import zmq
from msgspec.structs import replace

from agentnet.defaults import POTENTIAL
from agentnet.files.run_folder import RunFolder
from agentnet.files.scenario_file import load_scenario
from agentnet.files.values import Provenance
from agentnet.methods.central import solve_potential
from agentnet.methods.central_gradient import solve_by_projected_gradient
from agentnet.methods.feasibility import require_feasible
from agentnet.methods.registry import create_method, create_player
from agentnet.model.ledger import Outcome
from agentnet.model.options import Options
from agentnet.model.reference import with_reference_errors
from agentnet.model.result import Result, microgrid_result, summarise
from agentnet.model.scenario import Scenario
from agentnet.model.units import Units
from agentnet.runtime import codec
from agentnet.runtime.in_process import run_in_process
from agentnet.runtime.local.briefs import Site, write_briefs
from agentnet.runtime.local.spawning import Spawner
from agentnet.runtime.local.supervisor import Supervisor
from agentnet.runtime.snapshot import Billboard, Snapshot, snapshot_in_process
from agentnet.runtime.sockets import raise_descriptor_limit
from agentnet.runtime.watcher import ASK_EVERY, Watcher


@dataclass(frozen=True)
class Supervision:
    patience: float
    restarts: int
    use_tcp: bool = False
    record_messages: bool = False
    checkpoints: bool = True


def load_checked(source: str | Path, provenance: list[Provenance] | None = None) -> Scenario:
    scenario = load_scenario(source, provenance)
    require_feasible(scenario)
    return scenario


def fingerprint(scenario: Scenario, options: Options) -> str:
    """Changes with anything that would make an earlier run's checkpoints wrong for this one."""
    return codec.digest([replace(scenario, name="", units=Units()), options.method, options.step, options.record_path])


def solve(scenario: Scenario, options: Options) -> Result:
    if options.method == POTENTIAL:
        return result_of(scenario, options, solve_potential(scenario))
    seats = scenario.roster.seats()
    players = {name: create_player(part, seats[name]) for name, part in scenario.parts().items()}
    return result_of(scenario, options, solve_by_projected_gradient(scenario.roster, players, options))


def run_here(scenario: Scenario, options: Options, on_news: Callable[[Snapshot], None]) -> Result:
    seats = scenario.roster.seats()
    methods = {name: create_method(part, seats[name], options) for name, part in scenario.parts().items()}

    billboard = Billboard(scenario.name, scenario.roster, options, scenario.setting)
    began = shown_at = time.monotonic()

    def on_round() -> None:
        nonlocal shown_at
        if (now := time.monotonic()) - shown_at >= ASK_EVERY:
            shown_at = now
            on_news(snapshot_in_process(billboard, methods, now - began))

    return result_of(scenario, options, run_in_process(scenario.roster, methods, on_round))


def run_in_processes(
    scenario: Scenario,
    options: Options,
    spawner: Spawner,
    folder: RunFolder,
    supervision: Supervision,
    on_news: Callable[[Snapshot], None],
) -> Result:
    raise_descriptor_limit()
    records = folder.path.absolute() / "messages" if supervision.record_messages else None
    if records:
        records.mkdir(mode=0o700, exist_ok=True)
        for earlier in records.glob("*.msgpack"):
            earlier.unlink()
    use_ipc = zmq.has("ipc") and os.name == "posix" and not supervision.use_tcp
    state = folder.state if supervision.checkpoints else None
    site = Site(spawner.folder, state, folder.log_file, supervision.patience, use_ipc, records)
    briefs, contact = write_briefs(scenario, options, site)
    folder.publish_contact(codec.pack(contact))
    with Watcher(contact) as watcher:

        def on_wake() -> None:
            if snapshot := watcher.news():
                on_news(snapshot)

        try:
            outcome = Supervisor(spawner, briefs, supervision.restarts).run(folder.publish_processes, on_wake)
        finally:
            spawner.stop_children()
    return result_of(scenario, options, outcome)


def result_of(scenario: Scenario, options: Options, outcome: Outcome) -> Result:
    summary = summarise(outcome, scenario.name, options.method, options.tolerance)
    summary = replace(summary, fingerprint=fingerprint(scenario, options))
    result = microgrid_result(summary, outcome, scenario.roster, scenario.setting)
    if options.record_path:
        return with_reference_errors(result, outcome, scenario.roster, solve(scenario, Options(POTENTIAL)))
    return result
