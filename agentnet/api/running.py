"""Loading, running and solving from Python."""

import contextlib
import math
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypedDict, Unpack, overload

from agentnet import defaults, study
from agentnet.api.problems import Game, Scenario, StrPath
from agentnet.errors import InputError
from agentnet.files.run_folder import RunFolder
from agentnet.methods.table import choose_method
from agentnet.model.any_result import AnyResult
from agentnet.model.general.result import GameResult
from agentnet.model.microgrid.result import Result
from agentnet.model.options import Options
from agentnet.model.problem import Problem
from agentnet.runtime.local.spawning import new_spawner
from agentnet.user_code import refuse_while_loading

_FACADES: dict[str, type[Scenario | Game]] = {"microgrid": Scenario, "general": Game}


class _SolveOptions(TypedDict, total=False):
    method: str | None
    tol: float
    max_rounds: int
    step: float | None
    out: StrPath | None
    overwrite: bool


class _RunOptions(_SolveOptions, total=False):
    in_process: bool
    resume: bool


def load(source: StrPath) -> Scenario | Game:
    """Read and check a file, or a bundled scenario by its name."""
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
    method: str | None = None,
    tol: float = defaults.TOLERANCE,
    max_rounds: int = defaults.MAX_ROUNDS,
    step: float | None = None,
    in_process: bool = False,
    out: StrPath | None = None,
    overwrite: bool = False,
    resume: bool = False,
) -> AnyResult:
    """Find the equilibrium with one process for each agent or, with `in_process`, in this one.

    With `out`, the result folder is written too, and the run can be monitored and resumed. A run that does not
    converge returns all the same: see the result's `converged`.
    """
    problem = _problem_of(game)
    options = _options(choose_method(problem.setting, problem.features(), method, step), tol, max_rounds, step)
    if resume and (in_process or overwrite or out is None):
        raise InputError("resume needs out, and goes with neither in_process nor overwrite.")
    if not in_process:
        _require_importable(problem)

    def play(folder: RunFolder, options: Options) -> AnyResult:
        if in_process:
            return study.run_here(problem, options, lambda snapshot: None)
        with new_spawner() as spawner:
            supervision = study.Supervision()
            return study.run_in_processes(problem, options, spawner, folder, supervision, lambda snapshot: None)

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
    options = _options(
        choose_method(problem.setting, problem.features(), method, step, central=True), tol, max_rounds, step
    )
    return _in_folder(lambda folder, options: study.solve(problem, options), problem, options, out, overwrite)


def _problem_of(game: Any) -> Problem:
    refuse_while_loading()
    if not isinstance(game, Scenario | Game):
        raise InputError(f"expected a Scenario or a Game, not a {type(game).__name__}. For a file, call load first.")
    return game._problem


def _options(method: str, tol: float, max_rounds: int, step: float | None) -> Options:
    if not (
        defaults.LEAST_TOLERANCE <= tol < 1 and 1 <= max_rounds <= 10**12 and (step is None or 0 < step < math.inf)
    ):
        raise InputError(f"tol must be from {defaults.LEAST_TOLERANCE:g} to below 1, and max_rounds and step above 0.")
    return Options(method, float(tol), int(max_rounds), step and float(step))


def _require_importable(game: Problem) -> None:
    for part in game.parts().values():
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
