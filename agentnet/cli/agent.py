"""agentnet agent"""

import contextlib
import logging
import sys
from pathlib import Path
from typing import TYPE_CHECKING

import click

from agentnet import defaults
from agentnet.cli import options
from agentnet.errors import AgentnetError, InputError

if TYPE_CHECKING:
    from agentnet.files.run_folder import RunFolder
    from agentnet.model.any_result import AnyResult

log = logging.getLogger(__name__)

_PATIENCE_IF_INFEASIBLE = 10.0


@click.command()
@click.argument("file", type=options.FILE)
@options.out
@options.overwrite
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
    out: Path | None,
    overwrite: bool,
    coordinator: str | None,
    bind: str | None,
    advertise: str | None,
    key: Path | None,
    state: Path | None,
    fresh: bool,
    patience: float,
    insecure: bool,
) -> None:
    """Play one agent from its private FILE, and write its owner's result.

    Started again after a crash, it goes on from its checkpoints.
    """
    from agentnet.cli.closing import exit_status
    from agentnet.cli.method_choice import say_method
    from agentnet.deployment.agent_file import load_agent_file
    from agentnet.deployment.ownership import Ownership
    from agentnet.files.run_folder import RunFolder
    from agentnet.methods.central.checks import require_solvable
    from agentnet.methods.table import ENTRIES
    from agentnet.model.disclosure import Disclosure
    from agentnet.runtime.agent import Agent, AgentSetup
    from agentnet.runtime.checkpoints import FolderStore
    from agentnet.runtime.coordinator import failure_as_error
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
    setup = AgentSetup(
        contact,
        Listening(bind, advertise),
        str(store.folder),
        patience,
        tells_all=False,
        first_patience=_PATIENCE_IF_INFEASIBLE if infeasibility else None,
        is_discreet=own.disclose is not Disclosure.EVERYTHING,
    )
    ownership = Ownership(own)
    role = ownership.role()
    with contextlib.ExitStack() as stack:
        if folder := stack.enter_context(RunFolder(out)) if out else None:
            folder.claim(role.fingerprint, folder.was_cut_short(role.fingerprint), overwrite)
        click.echo(f"{own.part.name} is dialling the coordinator at {contact.address.removeprefix('tcp://')}", err=True)
        farewell = (player := Agent(role, setup)).run()
        if farewell.ending:
            click.echo(f"{own.part.name} is done: {farewell.ending}.")
            _keep(ownership.result(farewell.ending, *player.spent), folder, file.stem)
            store.keep_only([])
    with contextlib.suppress(OSError):  # it goes only if it is empty
        store.folder.rmdir()
    if farewell.failure and infeasibility and not player.was_answered:
        infeasibility.add_note(f"The others were not told. {farewell.failure.reason}")
        raise infeasibility
    if farewell.failure:
        raise failure_as_error(farewell.failure)
    sys.exit(exit_status(farewell.ending) if farewell.ending else defaults.NOT_CONVERGED)


def _keep(result: "AnyResult | None", folder: "RunFolder | None", name: str) -> None:
    """An agent that was given no folder may have nowhere to write, and that does not fail the run."""
    from agentnet import study
    from agentnet.files.run_folder import RunFolder, default_folder
    from agentnet.views.closing_table import print_closing_table

    if result is None:
        log.warning("The run had ended before this process joined, so it has no result of its own.")
        return
    if folder:
        study.publish(result, folder)
    else:
        try:
            with RunFolder(default_folder(name, resume=False)) as folder:
                study.publish(result, folder)
        except AgentnetError as error:
            log.warning("Its own result is not written. %s", error)
            return
    print_closing_table(result, folder.path)
