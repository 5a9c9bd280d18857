"""Loading, running and solving from Python."""

import contextlib
import math
import os
import tempfile
from collections.abc import Callable, Mapping
from numbers import Real
from pathlib import Path
from typing import Any, Literal, TypeAlias, TypedDict, Unpack, overload

import numpy as np
from msgspec.structs import replace
from numpy.typing import ArrayLike

from agentnet import defaults, study
from agentnet.api.conversions import import_path, require
from agentnet.api.problems import BY_NAME, Game, Scenario, StrPath
from agentnet.errors import InputError
from agentnet.files.run_folder import RunFolder
from agentnet.methods.base import Method
from agentnet.methods.general.protocol import Algorithm
from agentnet.methods.table import choose_method
from agentnet.model.any_result import AnyResult
from agentnet.model.arrays import Vector
from agentnet.model.general.result import GameResult
from agentnet.model.microgrid.result import Result
from agentnet.model.options import Options
from agentnet.model.problem import Problem
from agentnet.model.result import RunSummary
from agentnet.runtime.local.spawning import new_spawner
from agentnet.user_code import UNIMPORTABLE, Closure, refuse_while_loading

Callback: TypeAlias = Callable[[int, Vector, dict[str, Vector]], object]
_FACADES: dict[str, type[Scenario | Game]] = {"microgrid": Scenario, "general": Game}
_RESULTS: dict[str, type[AnyResult]] = {"microgrid": Result, "general": GameResult}


class _SharedOptions(TypedDict, total=False):
    tol: float
    max_rounds: int
    step: float | None
    out: StrPath | None
    overwrite: bool


class _SolveOptions(_SharedOptions, total=False):
    method: str | None


class _RunOptions(_SharedOptions, total=False):
    method: str | type[Algorithm] | None
    momentum: float | Literal["auto"]
    history: bool
    reference: bool | ArrayLike | AnyResult
    callback: Callback | None
    in_process: bool
    resume: bool


def load(source: StrPath) -> Scenario | Game:
    """Read and check a file, or a bundled scenario by its name."""
    require(source, str | os.PathLike, "source", "a file's name, or a bundled scenario's")
    problem = study.load_checked(Path(source))
    loaded = object.__new__(_FACADES[problem.setting.KIND])
    loaded._problem = problem
    return loaded


@overload
def run(game: Scenario, **options: Unpack[_RunOptions]) -> Result: ...
@overload
def run(game: Game, **options: Unpack[_RunOptions]) -> GameResult: ...
def run(
    game: Scenario | Game,
    *,
    method: str | type[Algorithm] | None = None,
    tol: float = defaults.TOLERANCE,
    max_rounds: int = defaults.MAX_ROUNDS,
    step: float | None = None,
    in_process: bool = False,
    out: StrPath | None = None,
    overwrite: bool = False,
    resume: bool = False,
    momentum: float | Literal["auto"] = 0.0,
    history: bool = False,
    reference: bool | ArrayLike | AnyResult = False,
    callback: Callback | None = None,
) -> AnyResult:
    """Find the equilibrium with one process for each agent or, with `in_process`, in this one.

    With `out`, the result folder is written too, and the run can be monitored and resumed. A run that does not
    converge returns all the same: see the result's `converged`.

    `history` keeps the iterates, and `reference` is what to measure them against: True for a central solve. In this
    process, `callback(round, x, estimates)` is called after each round.
    """
    problem, closures = _problem_of(game), list[Closure]()
    require(callback, Callable | None, "callback", "a function of the round, the strategy and the estimates")
    require(method, str | type | None, "method", "a method's name, or an algorithm's class")
    recording = _recording(problem, history, reference)
    asked = _options(import_path(method, closures) if isinstance(method, type) else method, tol, max_rounds, step)
    asked = replace(asked, record_path=recording is not None, momentum=_momentum(momentum))
    problem, options = study.prepared(problem, asked)
    if callback and not in_process:
        raise InputError("a callback needs all agents in this process. Pass in_process=True, or use history=True.")
    if resume and (in_process or overwrite or out is None):
        raise InputError("resume needs out, and goes with neither in_process nor overwrite.")
    if not in_process:
        _require_importable(problem)

    def play(folder: RunFolder, options: Options) -> AnyResult:
        if in_process:
            return study.run_here(problem, options, lambda snapshot: None, recording, _watching(problem, callback))
        with new_spawner() as spawner:
            supervision = study.Supervision()
            return study.run_in_processes(
                problem, options, spawner, folder, supervision, lambda snapshot: None, recording
            )

    return _in_folder(play, problem, options, out, overwrite, resume, any_method=not method)


@overload
def solve(game: Scenario, **options: Unpack[_SolveOptions]) -> Result: ...
@overload
def solve(game: Game, **options: Unpack[_SolveOptions]) -> GameResult: ...
def solve(
    game: Scenario | Game,
    *,
    method: str | None = None,
    tol: float = defaults.TOLERANCE,
    max_rounds: int = defaults.MAX_ROUNDS,
    step: float | None = None,
    out: StrPath | None = None,
    overwrite: bool = False,
) -> AnyResult:
    """Find the equilibrium centrally, from everyone's data."""
    problem = _problem_of(game)
    require(method, str | None, "method", "a method's name")
    asked = _options(method, tol, max_rounds, step)
    options = replace(asked, method=choose_method(problem.setting, problem.features(), method, step, central=True))
    return _in_folder(lambda folder, options: study.solve(problem, options), problem, options, out, overwrite)


def _problem_of(game: Any) -> Problem:
    refuse_while_loading()
    if not isinstance(game, Scenario | Game):
        raise InputError(f"expected a Scenario or a Game, not a {type(game).__name__}. For a file, call load first.")
    return game._problem


def _options(method: str | None, tol: float, max_rounds: int, step: float | None) -> Options:
    require(tol, Real, "tol", "a number")
    require(max_rounds, Real, "max_rounds", "a whole number")
    require(step, Real | None, "step", "one number. For a step that changes, write an algorithm of your own")
    if not (
        defaults.LEAST_TOLERANCE <= tol < 1 and 1 <= max_rounds <= 10**12 and (step is None or 0 < step < math.inf)
    ):
        raise InputError(f"tol must be from {defaults.LEAST_TOLERANCE:g} to below 1, and max_rounds and step above 0.")
    return Options(method or "", float(tol), int(max_rounds), step and float(step))


def _momentum(given: Any) -> float | Literal["auto"]:
    if isinstance(given, str) and given == "auto":
        return "auto"
    require(given, Real, "momentum", '"auto" or a number')
    if not 0 <= given < 1:
        raise InputError(f'momentum is {given}. Give "auto", or a number from 0 to below 1.')
    return float(given)


def _recording(problem: Problem, history: Any, reference: Any) -> study.Recording | None:
    if reference is None or isinstance(reference, bool):
        return study.Recording(bool(reference), None, bool(history)) if reference or history else None
    length = len(problem.strategy_of(np.zeros(sum(cluster.strategy_size for cluster in problem.roster.clusters))))
    try:
        strategy = np.array(reference.strategy() if isinstance(reference, RunSummary) else reference, np.float64)  # type: ignore[attr-defined]
    except (TypeError, ValueError):
        strategy = np.empty(0)
    if strategy.shape != (length,) or not np.isfinite(strategy).all():
        raise InputError(f"reference must be True, a result of this game, or a strategy of {length} numbers.")
    return study.Recording(True, strategy, bool(history))


def _watching(problem: Problem, callback: Callback | None) -> Callable[[Mapping[str, Method]], None] | None:
    def watch(methods: Mapping[str, Method]) -> None:
        assert callback
        shares = ([methods[name].strategy() for name in cluster.agents] for cluster in problem.roster.clusters)
        views = {name: view for name, method in methods.items() if (view := method.estimate()) is not None}
        callback(
            next(iter(methods.values())).progress.round,
            np.concatenate([_RESULTS[problem.setting.KIND].cluster_strategy(own) for own in shares]),
            {name: np.array(problem.strategy_of(view)) for name, view in views.items()},
        )

    return watch if callback else None


def _require_importable(game: Problem) -> None:
    for part in game.parts().values():
        if any(code.module == UNIMPORTABLE for code in part.code()):
            raise InputError(f"{part.name}: another process cannot load its code. {BY_NAME} Or pass in_process=True.")
        for code in (code for code in part.code() if code.module == "__main__"):
            raise InputError(
                f"{part.name}: {code.function} is defined in a notebook or at a prompt, where another process cannot "
                "import it. Move it to a file (in a notebook, with %%writefile), or pass in_process=True."
            )


def _in_folder(
    compute: Callable[[RunFolder, Options], AnyResult],
    problem: Problem,
    options: Options,
    out: StrPath | None,
    overwrite: bool,
    resume: bool = False,
    any_method: bool = False,
) -> AnyResult:
    require(out, str | os.PathLike | None, "out", "a folder's name")
    with contextlib.ExitStack() as stack:
        path = Path(stack.enter_context(tempfile.TemporaryDirectory()), "run") if out is None else Path(out)
        folder = stack.enter_context(RunFolder(path))
        if resume and any_method:
            options = study.as_stored(folder, problem, options) or options
        if finished := study.claim(folder, problem, options, resume, overwrite):
            return finished
        result = compute(folder, options)
        if out is not None:
            study.publish(result, folder)
        return result
