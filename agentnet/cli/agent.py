"""agentnet agent"""

import contextlib
import logging
import sys
from pathlib import Path

import click

from agentnet import defaults
from agentnet.cli import options
from agentnet.errors import InputError

log = logging.getLogger(__name__)

_PATIENCE_IF_INFEASIBLE = 10.0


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
    from agentnet.cli.method_choice import say_method
    from agentnet.deployment.agent_file import load_agent_file
    from agentnet.methods.central.checks import require_solvable
    from agentnet.methods.table import ENTRIES
    from agentnet.model.ledger import Ending
    from agentnet.runtime.agent import Agent, AgentSetup
    from agentnet.runtime.checkpoints import FolderStore
    from agentnet.runtime.coordinator import failure_as_error
    from agentnet.runtime.protocol.roles import role_of
    from agentnet.runtime.transport.addresses import Address
    from agentnet.runtime.transport.peer_links import Listening
    from agentnet.runtime.transport.sockets import raise_descriptor_limit

    own = load_agent_file(file)
    if not own.names_method:
        say_method(own.method, own.part.setting)
    infeasibility = None
    try:
        require_solvable(own.part)
    except InputError as error:
        if not ENTRIES[own.method].finds_infeasibility:
            raise
        infeasibility = error
        log.warning("%s\nIt joins all the same, so that the others learn of this and need not wait.", error)
    for address in filter(None, (bind, advertise)):
        Address.parse(address)
    contact = own.coordinator.contact(coordinator, None if insecure else key or own.key_file)
    store = FolderStore(state or file.with_suffix(".state"))
    if fresh:
        store.keep_only([])
    raise_descriptor_limit()
    click.echo(f"{own.part.name} is dialling the coordinator at {contact.address.removeprefix('tcp://')}", err=True)
    setup = AgentSetup(
        contact,
        Listening(bind, advertise),
        str(store.folder),
        patience,
        tells_all=False,
        first_patience=_PATIENCE_IF_INFEASIBLE if infeasibility else None,
    )
    player = Agent(role_of(own.part, own.method), setup)
    farewell = player.run()
    if not farewell.failure:
        store.keep_only([])
    with contextlib.suppress(OSError):  # it goes only if it is empty
        store.folder.rmdir()
    if farewell.failure and infeasibility and not player.was_answered:
        infeasibility.add_note(f"The others were not told. {farewell.failure.reason}")
        raise infeasibility
    if farewell.failure:
        raise failure_as_error(farewell.failure)
    click.echo(f"{own.part.name} is done: {farewell.ending}. The coordinator has the result.")
    sys.exit(0 if farewell.ending is Ending.CONVERGED else defaults.NOT_CONVERGED)
