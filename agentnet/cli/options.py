"""Options that several commands share."""

import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from agentnet import defaults
from agentnet.methods.table import METHODS, is_own_algorithm


class FiniteRange(click.FloatRange):
    name = "number"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        number = super().convert(value, param, ctx)
        if not math.isfinite(number):
            self.fail(f"{value} is not a finite number.", param, ctx)
        return number


class _Momentum(FiniteRange):
    name = "auto|number"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        return value if value == "auto" else super().convert(value, param, ctx)


class _Method(click.Choice[str]):
    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        return value if is_own_algorithm(value) else super().convert(value, param, ctx)


POSITIVE = FiniteRange(0, min_open=True)
FILE = click.Path(dir_okay=False, path_type=Path)
FOLDER = click.Path(file_okay=False, path_type=Path)

out = click.option("--out", type=FOLDER, help="The result folder.  [default: a new one in results/]")
overwrite = click.option("--overwrite", is_flag=True, help="Replace an earlier run in the result folder.")
tol = click.option(
    "--tol",
    type=FiniteRange(defaults.LEAST_TOLERANCE, 1, max_open=True),
    default=defaults.TOLERANCE,
    show_default=True,
    help='The relative error that "converged" promises.',
)
max_rounds = click.option(
    "--max-rounds",
    type=click.IntRange(1, 10**12),
    default=defaults.MAX_ROUNDS,
    show_default=True,
    help="Give up after this many rounds.",
)
step = click.option("--step", type=POSITIVE, help="A fixed step for a gradient method.  [default: automatic]")
momentum = click.option(
    "--momentum",
    type=_Momentum(0, 1, max_open=True),
    default=0.0,
    help="For gradient tracking: auto, or a number below 1.  [default: 0]",
)
method = click.option(
    "--method",
    type=_Method(METHODS),
    help="Or module:Class, for your own.  [default: chosen for the game; with --resume, the stored run's]",
)
resume = click.option("--resume", is_flag=True, help="Go on from the checkpoints of an unfinished run.")
restarts = click.option(
    "--restarts",
    type=click.IntRange(0),
    default=defaults.RESTARTS,
    show_default=True,
    help="How often each process may be started again after it dies.",
)
insecure = click.option("--insecure", is_flag=True, help="No keys and no encryption: anyone who can connect can play.")


runs = click.option(
    "--runs", type=click.IntRange(1), help="Under a timetable, stop after so many runs.  [default: never]"
)
keep = click.option(
    "--keep",
    type=click.IntRange(3),
    default=defaults.KEPT_RUNS,
    show_default=True,
    help="Under a timetable, how many runs' results to keep.",
)


def refuse_both(resume: bool, overwrite: bool) -> None:
    if resume and overwrite:
        raise click.UsageError("--resume keeps the earlier run and --overwrite drops it. Choose one.")


def patience(default: float) -> Callable[[Callable[..., None]], Callable[..., None]]:
    return click.option(
        "--patience",
        type=POSITIVE,
        default=default,
        show_default=True,
        help="Seconds to wait for a silent process before the run is given up.",
    )
