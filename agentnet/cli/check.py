"""agentnet check"""

import click


@click.command()
@click.argument("source", metavar="SCENARIO")
@click.option("--json", "as_json", is_flag=True, help="Print the scenario as it was read, every series as a list.")
def check(source: str, as_json: bool) -> None:
    """Read a scenario, and show what was read or all that is wrong with it."""
    from agentnet.files.documents import problem_document
    from agentnet.files.values import Provenance
    from agentnet.methods.central.checks import try_user_code
    from agentnet.study import load_checked
    from agentnet.views.description import print_description
    from agentnet.views.wording import json_line

    provenance: list[Provenance] = []
    scenario = load_checked(source, provenance)
    try_user_code(scenario)
    if as_json:
        click.echo(json_line(problem_document(scenario)))
    else:
        print_description(scenario, provenance)
