"""agentnet worth"""

import sys

import click

from agentnet import defaults
from agentnet.cli import options


@click.command()
@click.argument("source", metavar="SCENARIO")
@options.tol
@click.option("--json", "as_json", is_flag=True, help="Print the costs, by part too, as one JSON object.")
def worth(source: str, tol: float, as_json: bool) -> None:
    """Compare each microgrid's cost unscheduled, at the equilibrium, and under cooperation.

    All three are solved centrally, from everyone's data.
    """
    from agentnet import study
    from agentnet.studies.worth import worth_of
    from agentnet.views.worth_table import print_worth

    found = worth_of(study.load_checked(source), tol)
    cases = {"unscheduled": found.unscheduled, "equilibrium": found.equilibrium, "cooperative": found.cooperative}
    print_worth(cases, found.ignores_limits, as_json)
    sys.exit(0 if found.equilibrium.converged and found.cooperative.converged else defaults.NOT_CONVERGED)
