"""agentnet agent"""

import contextlib
import sys
from pathlib import Path

import click

from agentnet import defaults
from agentnet.cli import options


@click.command()
@click.argument("file", type=options.FILE)
@click.option("--coordinator", metavar="HOST[:PORT]", help="Where it is, if not where FILE says.")
@click.option("--bind", metavar="[HOST][:PORT]", help="Where to listen.  [default: facing the coordinator, any port]")
@click.option("--advertise", metavar="HOST[:PORT]", help="What neighbours should dial, if not the bound address.")
@click.option("--key", type=options.FILE, help="The key file, if not the one that FILE names.")
@click.option("--state", type=options.FOLDER, help="The folder for checkpoints.  [default: FILE with .state]")
@click.option("--fresh", is_flag=True, help="Drop the checkpoints of an earlier run.")
@options.patience(defaults.PATIENCE)
@options.insecure
def agent(
    file: Path,
    coordinator: str | None,
    bind: str | None,
    advertise: str | None,
    key: Path | None,
    state: Path | None,
    fresh: bool,
    patience: float,
    insecure: bool,
) -> None:
    """Play one agent from its private FILE. Started again after a crash, it goes on from its checkpoints."""
    from agentnet.deployment.agent_file import load_agent_file
    from agentnet.methods.central.checks import require_solvable
    from agentnet.model.ledger import Ending
    from agentnet.runtime.agent import Agent, AgentSetup
    from agentnet.runtime.checkpoints import FolderStore
    from agentnet.runtime.coordinator import failure_as_error
    from agentnet.runtime.protocol.roles import role_of
    from agentnet.runtime.transport.addresses import Address
    from agentnet.runtime.transport.peer_links import Listening
    from agentnet.runtime.transport.sockets import raise_descriptor_limit

    own = load_agent_file(file)
    require_solvable(own.part)
    for address in filter(None, (bind, advertise)):
        Address.parse(address)
    contact = own.coordinator.contact(coordinator, None if insecure else key or own.key_file)
    store = FolderStore(state or file.with_suffix(".state"))
    if fresh:
        store.keep_only([])
    raise_descriptor_limit()
    click.echo(f"{own.part.name} is dialling the coordinator at {contact.address.removeprefix('tcp://')}", err=True)
    setup = AgentSetup(contact, Listening(bind, advertise), str(store.folder), patience, tells_all=False)
    farewell = Agent(role_of(own.part, own.method), setup).run()
    if farewell.failure:
        raise failure_as_error(farewell.failure)
    store.keep_only([])
    with contextlib.suppress(OSError):
        store.folder.rmdir()
    click.echo(f"{own.part.name} is done: {farewell.ending}. The coordinator has the result.")
    sys.exit(0 if farewell.ending is Ending.CONVERGED else defaults.NOT_CONVERGED)
