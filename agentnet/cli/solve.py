"""agentnet solve"""

from pathlib import Path

import click

from agentnet.cli import options
from agentnet.methods.table import CENTRAL_METHODS


@click.command()
@click.argument("source", metavar="SCENARIO")
@options.out
@click.option(
    "--method",
    type=click.Choice(CENTRAL_METHODS),
    help="[default: the first that can solve the game]",
)
@options.tol
@options.max_rounds
@options.step
@options.overwrite
def solve(
    source: str, out: Path | None, method: str | None, tol: float, max_rounds: int, step: float | None, overwrite: bool
) -> None:
    """Compute the equilibrium centrally, from everyone's data."""
    from agentnet import study
    from agentnet.cli.closing import close_with
    from agentnet.cli.method_choice import say_method, tuning_of
    from agentnet.files.run_folder import RunFolder, default_folder
    from agentnet.methods.table import choose_method
    from agentnet.model.options import Options

    scenario = study.load_checked(source)
    settings = Options(
        choose_method(scenario.setting, scenario.features(), method, step, central=True), tol, max_rounds, step
    )
    if not method:
        say_method(settings.method, scenario.setting, tuning_of(step, None))
    with RunFolder(out or default_folder(f"{scenario.name}-central", resume=False)) as folder:
        study.claim(folder, scenario, settings, resume=False, overwrite=overwrite)
        study.publish(result := study.solve(scenario, settings), folder)
        close_with(result, folder)
