"""agentnet roll"""

import sys
import tempfile
from pathlib import Path
from typing import TYPE_CHECKING

import click

from agentnet.cli import options
from agentnet.errors import AgentnetError
from agentnet.methods.table import CENTRAL_METHODS, ENTRIES, choose_method

if TYPE_CHECKING:
    from agentnet.model.any_result import AnyResult
    from agentnet.model.microgrid.scenario import Scenario


@click.command()
@click.argument("source", metavar="SCENARIO")
@click.option("--days", type=click.IntRange(1, 100_000), required=True, help="How many days to schedule.")
@click.option("--from", "first", metavar="DATE[THH:MM]", help="When the first day starts.  [default: the scenario's]")
@click.option(
    "--look-ahead",
    metavar="HOURS",
    type=options.FiniteRange(0),
    default=24.0,
    show_default=True,
    help="How far beyond each day it is planned.",
)
@options.out
@click.option(
    "--method",
    type=click.Choice([name for name, entry in ENTRIES.items() if "microgrid" in entry.code]),
    help="[default: centrally, as solve does]",
)
@click.option("--in-process", is_flag=True, help="With a method of run: all agents in this process, with no sockets.")
@options.tol
@options.max_rounds
@options.overwrite
def roll(
    source: str,
    days: int,
    first: str | None,
    look_ahead: float,
    out: Path | None,
    method: str | None,
    in_process: bool,
    tol: float,
    max_rounds: int,
    overwrite: bool,
) -> None:
    """Schedule a scenario day after day through its data files, and report the whole span.

    Each day starts from the energy, output and peak that the day before has left.
    """
    from agentnet import study
    from agentnet.cli.closing import close_with
    from agentnet.files.horizon_table import read_moment
    from agentnet.files.run_folder import RunFolder, default_folder
    from agentnet.files.scenario_file import find_scenario
    from agentnet.files.windows import Span
    from agentnet.model.microgrid.splicing import spliced
    from agentnet.model.options import Options
    from agentnet.runtime.local.spawning import new_spawner
    from agentnet.studies import rolling

    path, is_central = find_scenario(source), method in (None, *CENTRAL_METHODS)
    span = Span(path, read_moment(first, "--from") if first else None, days, look_ahead)

    def plan(scenario: "Scenario") -> "AnyResult":
        settings = Options(
            choose_method(scenario.setting, scenario.features(), method, None, is_central), tol, max_rounds
        )
        if is_central:
            return study.solve(scenario, settings)
        if in_process:
            return study.run_here(scenario, settings, lambda snapshot: None)
        with tempfile.TemporaryDirectory() as scratch, RunFolder(Path(scratch)) as own, new_spawner() as spawner:
            return study.run_in_processes(scenario, settings, spawner, own, study.Supervision(), lambda snapshot: None)

    with RunFolder(out or default_folder(f"{path.stem}-roll", resume=False)) as folder:
        folder.claim("", resume=False, overwrite=overwrite)
        done = []
        try:
            with click.progressbar(rolling.roll(span, plan), days, "Days", file=sys.stderr) as results:
                for result in results:
                    done.append(result)  # one by one, so that a failure loses none
        except (AgentnetError, KeyboardInterrupt) as error:
            if done and not folder.result_file.exists():
                study.publish(spliced(done, span.horizon), folder)
                error.add_note(f"The {len(done)} day(s) before that are in {folder.path}.")
            raise
        study.publish(whole := spliced(done, span.horizon), folder)
        if not whole.converged:
            click.echo(f"The roll stopped at day {len(done)} of {days}, {span.date_of(len(done) - 1)}.", err=True)
        close_with(whole, folder)
