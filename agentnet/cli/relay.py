"""agentnet relay"""

from pathlib import Path

import click

from agentnet import defaults
from agentnet.cli import options
from agentnet.errors import InputError


@click.command()
@click.argument("file", type=options.FILE, required=False)
@click.option("--bind", metavar="[HOST][:PORT]", help="Where to listen, if not at the relay's address in FILE.")
def relay(file: Path | None, bind: str | None) -> None:
    """Carry the links of agents that cannot reach each other, for the public FILE, until Ctrl-C.

    It has no key, and can neither read nor forge what it carries.
    """
    from agentnet.deployment.public_file import load_public_game
    from agentnet.runtime.transport.addresses import Address
    from agentnet.runtime.transport.relay import Relay
    from agentnet.runtime.transport.sockets import raise_descriptor_limit

    if not (file or bind):
        raise click.UsageError("Give the public file, or --bind.")
    named = load_public_game(file).relay if file else Address("", defaults.RELAY_PORT)
    if not named:
        raise InputError(f'{file}: names no relay. Add a table [relay] with a line like address = "alpha:7599".')
    chosen = Address.parse(bind or "", named.port)
    raise_descriptor_limit()
    address = Address(chosen.host or named.to_serve().host, chosen.port)
    Relay().serve(address, lambda bound: click.echo(f"Relaying on {bound}", err=True))
