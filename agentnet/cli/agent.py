"""agentnet agent"""

import contextlib
import logging
import sys
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, NoReturn

import click

from agentnet import defaults
from agentnet.cli import options
from agentnet.errors import AgentnetError, InputError, RunError

if TYPE_CHECKING:
    from agentnet.files.run_folder import RunFolder
    from agentnet.model.any_result import AnyResult
    from agentnet.runtime.agent import AgentSetup

log = logging.getLogger(__name__)

_PATIENCE_IF_INFEASIBLE = 10.0


@click.command()
@click.argument("file", type=options.FILE)
@options.out
@options.overwrite
@click.option("--coordinator", metavar="HOST[:PORT]", help="Where it is, if not where FILE says.")
@click.option("--bind", metavar="[HOST][:PORT]", help="Where to listen.  [default: facing the coordinator, any port]")
@click.option("--advertise", metavar="HOST[:PORT]", help="What neighbours should dial, if not the bound address.")
@click.option("--relay", metavar="HOST[:PORT]", help="Where the relay is, if not where the coordinator says.")
@click.option("--key", type=options.FILE, help="The key file, if not the one that FILE names.")
@click.option("--state", type=options.FOLDER, help="The folder for checkpoints.  [default: FILE with .state]")
@click.option("--fresh", is_flag=True, help="Drop the checkpoints of an earlier run.")
@options.patience(defaults.PATIENCE)
@options.insecure
@options.runs
@options.keep
def agent(
    file: Path,
    out: Path | None,
    overwrite: bool,
    coordinator: str | None,
    bind: str | None,
    advertise: str | None,
    relay: str | None,
    key: Path | None,
    state: Path | None,
    fresh: bool,
    patience: float,
    insecure: bool,
    runs: int | None,
    keep: int,
) -> None:
    """Play one agent from its private FILE, and write its owner's result.

    If its public file has a timetable, stay up and do so for each run. Started again after a crash, it goes on
    from its checkpoints.
    """
    from agentnet.cli.standing import Standing, close_service
    from agentnet.deployment.agent_file import load_agent_file, load_heading
    from agentnet.deployment.service.owner import OwnerService
    from agentnet.runtime.agent import AgentSetup
    from agentnet.runtime.checkpoints import FolderStore
    from agentnet.runtime.transport.addresses import Address
    from agentnet.runtime.transport.listening import Listening
    from agentnet.runtime.transport.sockets import raise_descriptor_limit

    heading = load_heading(file)
    for address in filter(None, (bind, advertise)):
        Address.parse(address)
    listening = Listening(bind, advertise, str(Address.parse(relay, defaults.RELAY_PORT)) if relay else None)
    store = FolderStore(state or file.with_suffix(".state"))

    def set_up() -> AgentSetup:
        contact = heading.coordinator.contact(coordinator, None if insecure else key or heading.key_file)
        if fresh:
            store.keep_only([])
        raise_descriptor_limit()
        return AgentSetup(contact, listening, str(store.folder), patience, tells_all=False)

    if not (heading.public and heading.public.timetable):
        _play_once(file, set_up, out, overwrite)
    setup, standing = set_up(), Standing(out or Path("results", file.stem), overwrite, keep, runs)
    with standing.opened(heading.public.timetable) as (_, logbook):
        try:
            load_agent_file(file)
        except InputError as error:  # its data may be there by the time that they are needed
            log.warning("%s\nThe files will be read again for each run.", error)
        OwnerService(file, heading, setup, logbook).serve(standing.most_runs)
    close_service(logbook)


def _play_once(file: Path, set_up: "Callable[[], AgentSetup]", out: Path | None, overwrite: bool) -> NoReturn:
    from msgspec.structs import replace

    from agentnet.cli.closing import exit_status
    from agentnet.cli.method_choice import say_method
    from agentnet.deployment.agent_file import load_agent_file
    from agentnet.deployment.handing_over import CommandCall
    from agentnet.deployment.ownership import Ownership
    from agentnet.files.run_folder import RunFolder
    from agentnet.methods.checks import require_solvable
    from agentnet.methods.table import entry_of
    from agentnet.model.disclosure import Disclosure
    from agentnet.runtime.agent import Agent
    from agentnet.runtime.checkpoints import FolderStore
    from agentnet.runtime.coordinator import failure_as_error

    own = load_agent_file(file)
    if not own.names_method:
        say_method(own.method, own.part.setting)
    infeasibility = None
    try:
        require_solvable(own.part)
    except InputError as error:
        if not entry_of(own.method).finds_infeasibility:
            raise
        infeasibility = error
        log.warning("%s\nIt joins all the same, so that the others learn of this and need not wait.", error)
    setup = replace(
        set_up(),
        first_patience=_PATIENCE_IF_INFEASIBLE if infeasibility else None,
        is_discreet=own.disclose is not Disclosure.EVERYTHING,
    )
    ownership, store, schedule = Ownership(own), FolderStore(Path(setup.state_folder or "")), None
    role, address = ownership.role(), setup.coordinator.address.removeprefix("tcp://")
    with contextlib.ExitStack() as stack:
        if folder := stack.enter_context(RunFolder(out)) if out else None:
            folder.claim(role.fingerprint, folder.was_cut_short(role.fingerprint), overwrite)
        click.echo(f"{own.part.name} is dialling the coordinator at {address}", err=True)
        farewell = (player := Agent(role, setup)).run()
        if farewell.ending:
            click.echo(f"{own.part.name} is done: {farewell.ending}.")
            schedule = _keep(ownership.result(farewell.ending, *player.spent), folder, file.stem)
            store.keep_only([])
    with contextlib.suppress(OSError):  # it goes only if it is empty
        store.folder.rmdir()
    if farewell.ending:
        if schedule and own.command:
            (call := CommandCall(own.command, file.parent, schedule)).wait()
            if call.failure:
                raise RunError(call.failure)
        sys.exit(exit_status(farewell.ending))
    assert farewell.failure
    if infeasibility and not player.was_answered:
        infeasibility.add_note(f"The others were not told. {farewell.failure.reason}")
        raise infeasibility
    raise failure_as_error(farewell.failure)


def _keep(result: "AnyResult | None", folder: "RunFolder | None", name: str) -> Path | None:
    """The file to act on, if the run has converged. An agent that was given no folder may have nowhere to write."""
    from agentnet import study
    from agentnet.files.run_folder import RunFolder, default_folder
    from agentnet.views.closing_table import print_closing_table

    if result is None:
        log.warning("The run had ended before this process joined, so it has no result of its own.")
        return None
    if folder:
        study.publish(result, folder)
    else:
        try:
            with RunFolder(default_folder(name, resume=False)) as folder:
                study.publish(result, folder)
        except AgentnetError as error:
            log.warning("Its own result is not written. %s", error)
            return None
    print_closing_table(result, folder.path)
    return folder.path / result.RECORDS_FILE if result.converged else None
