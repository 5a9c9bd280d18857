"""agentnet check"""

import time
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

if TYPE_CHECKING:
    from agentnet.deployment.public_file import PublicGame


@click.command()
@click.argument("source", metavar="SCENARIO")
@click.option("--json", "as_json", is_flag=True, help="Print the scenario as it was read, every series as a list.")
def check(source: str, as_json: bool) -> None:
    """Read a scenario, an agent's file or a public file, and show what was read or all that is wrong with it."""
    from agentnet.files.tables import read_toml
    from agentnet.views.wording import json_line

    keys = read_toml(Path(source)) if Path(source).is_file() else {}
    checker = _agent if isinstance(keys.get("agent"), str) else _public if "coordinator" in keys else _scenario
    if document := checker(source, as_json):
        click.echo(json_line(document))


def _scenario(source: str, as_json: bool) -> dict[str, Any] | None:
    from agentnet.files.documents import problem_document
    from agentnet.files.values import Provenance
    from agentnet.methods.checks import try_user_code
    from agentnet.study import load_checked
    from agentnet.views.description import print_description

    provenance: list[Provenance] = []
    scenario = load_checked(source, provenance)
    try_user_code(scenario)
    if as_json:
        return problem_document(scenario)
    print_description(scenario, provenance)
    return None


def _agent(source: str, as_json: bool) -> dict[str, Any] | None:
    from agentnet.deployment.agent_file import load_agent_file
    from agentnet.files.values import Provenance
    from agentnet.methods.checks import require_solvable
    from agentnet.views.description import print_part

    provenance: list[Provenance] = []
    own = load_agent_file(Path(source), provenance)
    require_solvable(own.part)
    if as_json:
        return own.document()
    print_part(own.part, own.units, provenance)
    click.echo(f"\nIt plays {own.method}, dials {own.coordinator.address}, and discloses {own.disclose}.")
    _say_timetable(own.public)
    click.echo("\n".join(own.steps_left()) or "It is ready, as far as its owner can tell alone.")
    return None


def _public(source: str, as_json: bool) -> dict[str, Any] | None:
    from agentnet.deployment.public_file import load_public_game
    from agentnet.errors import InputError, listed
    from agentnet.views.description import print_public

    public = load_public_game(Path(source))
    if public.announced:
        try:
            public = load_public_game(Path(source), announced=None)
        except InputError as error:  # only the operator has these files, and only in time for each run
            click.echo(f"Note: {error}", err=True)
    if as_json:
        return public.document()
    print_public(public.name, public.setting, public.roster)
    click.echo(f"\nIt plays {public.method}, with the coordinator at {public.coordinator.address}.")
    _say_timetable(public)
    if keyless := [name for name in public.roster.agents if name not in public.agent_keys]:
        click.echo(
            f"It has no public_key for {listed(keyless)}. Put what each owner's `agentnet init` prints beside its name."
        )
    return None


def _say_timetable(public: "PublicGame | None") -> None:
    if not (public and (timetable := public.timetable)):
        return
    run, name = timetable.next_run(time.time()), timetable.name
    absent = f"left out from {name(int(run.deadline))}" if timetable.leaves_out else "waited for until it starts"
    click.echo(
        f"It runs every {timetable.every / 60:g} minutes. Shown is the run for {name(run.start)}, which opens at "
        f"{name(int(run.opens))}. The absent are {absent}."
    )
    if public.announced:
        click.echo(f"For each run, the coordinator reads {' and '.join(public.announced)} and hands it to the agents.")
