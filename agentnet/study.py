"""A study on one machine: from a file to its result, in processes, in this process, or centrally."""

import logging
import os
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import cast

import zmq
from msgspec.structs import replace

from agentnet import defaults
from agentnet.files.game_file import with_algorithm
from agentnet.files.result_files import load_result, render_files
from agentnet.files.run_folder import RunFolder
from agentnet.files.scenario_file import load_scenario
from agentnet.files.values import Provenance
from agentnet.methods.base import Method
from agentnet.methods.checks import require_solvable
from agentnet.methods.table import METHODS, choose_method, create_method, entry_of, is_own_algorithm, solve_centrally
from agentnet.model.any_result import AnyResult, with_iterates
from agentnet.model.arrays import Vector
from agentnet.model.general.game import GeneralGame
from agentnet.model.ledger import Outcome
from agentnet.model.options import Options
from agentnet.model.problem import Problem
from agentnet.model.result import summarise
from agentnet.runtime.in_process import run_in_process
from agentnet.runtime.local.briefs import Site, write_briefs
from agentnet.runtime.local.spawning import Spawner
from agentnet.runtime.local.supervisor import Supervisor
from agentnet.runtime.protocol import codec
from agentnet.runtime.protocol.snapshot import RunInfo, Snapshot, snapshot_in_process
from agentnet.runtime.transport.sockets import raise_descriptor_limit
from agentnet.runtime.watcher import ASK_EVERY, Watcher
from agentnet.views.web.report import REPORT_FILE, render_report

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Supervision:
    patience: float = defaults.LOCAL_PATIENCE
    restarts: int = defaults.RESTARTS
    use_tcp: bool = False
    record_messages: bool = False
    checkpoints: bool = True


@dataclass(frozen=True)
class Recording:
    """What is made of the paths of a run that records them. Errors are against `reference`, or else a central solve."""

    has_errors: bool = True
    reference: Vector | None = None
    keeps_iterates: bool = False


def load_checked(source: str | Path, provenance: list[Provenance] | None = None) -> Problem:
    return checked(load_scenario(source, provenance))


def checked(problem: Problem) -> Problem:
    require_solvable(problem)
    return problem


def prepared(problem: Problem, asked: Options) -> tuple[Problem, Options]:
    """With the method chosen, if `asked` names none. An algorithm of one's own becomes a part of every agent."""
    method = choose_method(problem.setting, problem.features(), asked.method, asked.step, momentum=asked.momentum)
    if is_own_algorithm(method):
        game = cast(GeneralGame, problem)
        agents = {name: with_algorithm(part, method, Path.cwd()) for name, part in game.agents.items()}
        problem, method = replace(game, agents=agents), str(next(iter(agents.values())).algorithm)
    return problem, replace(asked, method=method)


def fingerprint(problem: Problem, options: Options) -> str:
    """Changes with anything that would make an earlier run's checkpoints wrong for this one."""
    parts = [codec.digest(part.without_paths()) for part in problem.parts().values()]
    return codec.digest([problem.roster, parts, *options.settings()])


def solve(problem: Problem, options: Options) -> AnyResult:
    if entry_of(options.method).is_also_central:
        return replace(run_here(problem, options, lambda snapshot: None), hops=0)
    return result_of(problem, options, solve_centrally(problem, options))


def run_here(
    problem: Problem,
    options: Options,
    on_news: Callable[[Snapshot], None],
    recording: Recording | None = None,
    watch: Callable[[Mapping[str, Method]], None] | None = None,
) -> AnyResult:
    """`watch` is handed the agents' methods after each round."""
    seats = problem.roster.seats()
    methods = {name: create_method(part, seats[name], options) for name, part in problem.parts().items()}
    info = RunInfo(problem.name, problem.roster, options, problem.setting)
    began = shown_at = time.monotonic()

    def on_round() -> None:
        nonlocal shown_at
        if watch:
            watch(methods)
        if (now := time.monotonic()) - shown_at >= ASK_EVERY:
            shown_at = now
            on_news(snapshot_in_process(info, methods, now - began))

    return result_of(problem, options, run_in_process(problem.roster, methods, on_round), recording)


def run_in_processes(
    problem: Problem,
    options: Options,
    spawner: Spawner,
    folder: RunFolder,
    supervision: Supervision,
    on_news: Callable[[Snapshot], None],
    recording: Recording | None = None,
) -> AnyResult:
    raise_descriptor_limit()
    records = folder.new_message_folder() if supervision.record_messages else None
    use_ipc = zmq.has("ipc") and os.name == "posix" and not supervision.use_tcp
    state = folder.state if supervision.checkpoints else None
    site = Site(spawner.folder, state, folder.log_file, supervision.patience, use_ipc, records)
    briefs, contact = write_briefs(problem, options, site)
    folder.publish_contact(codec.pack(contact))
    with Watcher(contact) as watcher:

        def on_wake() -> None:
            if snapshot := watcher.news():
                on_news(snapshot)

        try:
            outcome = Supervisor(spawner, briefs, supervision.restarts).run(folder.publish_processes, on_wake)
        finally:
            spawner.stop_children()
    return result_of(problem, options, outcome, recording)


def result_of(problem: Problem, options: Options, outcome: Outcome, recording: Recording | None = None) -> AnyResult:
    summary = summarise(outcome, problem.name, options.method, options.tolerance)
    summary = replace(summary, fingerprint=fingerprint(problem, options))
    result = problem.setting.result(summary, outcome, problem.roster)
    if not options.record_path:
        return result
    recording = recording or Recording()
    reference = (
        _central_strategy(problem, options)
        if recording.has_errors and recording.reference is None
        else recording.reference
    )
    return with_iterates(result, outcome, problem, reference, recording.keeps_iterates)


def _central_strategy(problem: Problem, options: Options) -> Vector | None:
    central = choose_method(problem.setting, problem.features(), None, central=True)
    reference = solve(problem, Options(central, max(options.tolerance / 1000, defaults.LEAST_TOLERANCE)))
    if not reference.converged:
        log.warning("Note: the central solve did not converge either, so no error against it is recorded.")
    return reference.strategy() if reference.converged else None


def as_stored(folder: RunFolder, problem: Problem, options: Options) -> Options | None:
    """These options with the method of the folder's run, of which only a fingerprint is stored."""
    stored = load_result(folder.path).fingerprint if _has_finished(folder) else folder.begun_as
    candidates = (replace(options, method=method) for method in METHODS) if stored else ()
    return next((candidate for candidate in candidates if fingerprint(problem, candidate) == stored), None)


def _has_finished(folder: RunFolder) -> bool:
    return folder.result_file.exists() and not folder.has_checkpoints


def claim(folder: RunFolder, problem: Problem, options: Options, resume: bool, overwrite: bool) -> AnyResult | None:
    """Take the folder for this run. If it is to be resumed and has finished already, return its result."""
    ours = fingerprint(problem, options)
    if resume and _has_finished(folder) and (finished := load_result(folder.path)).fingerprint == ours:
        return finished
    folder.claim(ours, resume, overwrite)
    return None


def publish(result: AnyResult, folder: RunFolder) -> None:
    folder.publish_result({**render_files(result), REPORT_FILE: render_report(result)})
