"""agentnet keygen and agentnet split"""

from pathlib import Path

import click

from agentnet import defaults
from agentnet.cli import options
from agentnet.errors import InputError
from agentnet.model.disclosure import Disclosure


@click.command()
@click.argument("file", type=options.FILE)
def keygen(file: Path) -> None:
    """Write a new key pair to FILE, which only you can read, and print its public key."""
    from agentnet.deployment.key_file import create_private_file, key_file_content
    from agentnet.runtime.transport.security import KeyPair

    keys = KeyPair.generate()
    create_private_file(file, key_file_content(keys))
    click.echo(f"Wrote {file}. Hand over only this line:", err=True)
    click.echo(f'public_key = "{keys.public}"')


@click.command()
@click.argument("source", metavar="SCENARIO")
@click.option("--out", type=options.FOLDER, help="A new folder for the files.  [default: NAME-split]")
@click.option(
    "--coordinator",
    metavar="HOST[:PORT]",
    default=f"localhost:{defaults.COORDINATOR_PORT}",
    show_default=True,
    help="Where the agents will find the coordinator.",
)
@click.option("--relay", metavar="HOST[:PORT]", help="Where a relay will run, for agents that cannot reach each other.")
@options.method
@click.option(
    "--disclose",
    type=click.Choice(list(map(str, Disclosure))),
    default=Disclosure.EVERYTHING.value,
    show_default=True,
    help="What the agents let the coordinator and monitors have.",
)
def split(
    source: str, out: Path | None, coordinator: str, relay: str | None, method: str | None, disclose: str
) -> None:
    """Cut a scenario into a public file and one private file for each agent, with keys."""
    from agentnet.cli.method_choice import say_method
    from agentnet.deployment.splitting import (
        AGENTS_FOLDER,
        PUBLIC_FILE,
        fresh_keys,
        split_scenario,
        write_private_files,
    )
    from agentnet.methods.table import require_disclosure
    from agentnet.model.options import Options
    from agentnet.runtime.transport.addresses import Address
    from agentnet.study import load_checked, prepared

    scenario = load_checked(source)
    out = out or Path(f"{scenario.name}-split")
    if out.exists() and any(out.iterdir()):
        raise InputError(f"{out}: is not empty, and its keys may be in use. Choose a new folder with --out.")
    scenario, settings = prepared(scenario, Options(method or ""))
    chosen = settings.method
    require_disclosure(chosen, scenario.setting, disclose)
    if not method:
        say_method(chosen, scenario.setting)
    files = split_scenario(
        scenario,
        chosen,
        Address.parse(coordinator, defaults.COORDINATOR_PORT),
        fresh_keys(scenario),
        Disclosure(disclose),
        Address.parse(relay, defaults.RELAY_PORT) if relay else None,
    )
    write_private_files(out, {path: content for own in files.values() for path, content in own.items()})
    click.echo(
        f"Wrote {out / PUBLIC_FILE}, and files for {len(scenario.roster.agents)} agents in {out / AGENTS_FOLDER}"
    )
