"""agentnet solve"""

from pathlib import Path

import click

from agentnet import defaults
from agentnet.cli import options


@click.command()
@click.argument("source", metavar="SCENARIO")
@options.out
@click.option(
    "--method",
    type=click.Choice(defaults.CENTRAL_METHODS),
    default=defaults.POTENTIAL,
    show_default=True,
    help="One quadratic programme, or the paper's central iteration.",
)
@options.tol
@options.max_rounds
@options.step
@options.overwrite
def solve(
    source: str, out: Path | None, method: str, tol: float, max_rounds: int, step: float | None, overwrite: bool
) -> None:
    """Compute the equilibrium centrally, from everyone's data."""
    from agentnet import study
    from agentnet.cli.closing import close_with, publish
    from agentnet.files.run_folder import RunFolder, default_folder
    from agentnet.model.options import Options

    if step and method == defaults.POTENTIAL:
        raise click.UsageError(f"--step needs --method {defaults.PROJECTED_GRADIENT}.")
    scenario = study.load_checked(source)
    settings = Options(method, tol, max_rounds, step)
    with RunFolder(out or default_folder(f"{scenario.name}-central", resume=False)) as folder:
        folder.claim(study.fingerprint(scenario, settings), resume=False, overwrite=overwrite)
        publish(result := study.solve(scenario, settings), folder)
        close_with(result, folder)
