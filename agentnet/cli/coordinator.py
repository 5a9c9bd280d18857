"""agentnet coordinator"""

from contextlib import closing
from pathlib import Path
from typing import Literal

import click

from agentnet import defaults
from agentnet.cli import options
from agentnet.errors import AgentnetError, InputError


@click.command()
@click.argument("file", type=options.FILE)
@options.out
@click.option("--bind", metavar="[HOST][:PORT]", help="Where to listen, if not at the address in FILE.")
@click.option("--key", type=options.FILE, help="The key file.  [default: coordinator.key beside FILE]")
@options.tol
@options.max_rounds
@options.step
@options.momentum
@options.overwrite
@options.patience(defaults.PATIENCE)
@options.insecure
@options.runs
@options.keep
def coordinator(
    file: Path,
    out: Path | None,
    bind: str | None,
    key: Path | None,
    tol: float,
    max_rounds: int,
    step: float | None,
    momentum: float | Literal["auto"],
    overwrite: bool,
    patience: float,
    insecure: bool,
    runs: int | None,
    keep: int,
) -> None:
    """Introduce the agents of a public FILE to each other, and collect their result.

    If FILE has a timetable, stay up and do so for each of its runs. Started again after a crash, it
    picks the run up from the agents.
    """
    from agentnet import study
    from agentnet.cli.closing import close_with
    from agentnet.cli.method_choice import say_method
    from agentnet.cli.standing import Standing, close_service
    from agentnet.deployment.key_file import load_keys
    from agentnet.deployment.public_file import PublicGame, load_public_game
    from agentnet.deployment.service.operator import Office, OperatorService
    from agentnet.deployment.splitting import COORDINATOR_KEY
    from agentnet.files.result_files import load_result
    from agentnet.files.run_folder import RunFolder, default_folder
    from agentnet.methods.table import choose_method
    from agentnet.model.options import Options
    from agentnet.runtime.coordinator import Coordinator
    from agentnet.runtime.protocol import codec
    from agentnet.runtime.protocol.coordinator_machine import Charter
    from agentnet.runtime.protocol.messages import Dismiss, Failure
    from agentnet.runtime.reception import Reception
    from agentnet.runtime.transport.addresses import Address
    from agentnet.runtime.transport.security import KeyPair
    from agentnet.runtime.transport.sockets import raise_descriptor_limit
    from agentnet.runtime.transport.uplink import Contact
    from agentnet.views.progress_bar import ProgressBar

    def charter_of(public: PublicGame) -> Charter:
        method = choose_method(public.setting, public.setting.features(), public.method, step, momentum=momentum)
        return public.charter(Options(method, tol, max_rounds, step, momentum=momentum), patience, not insecure)

    public = load_public_game(file)
    charter = charter_of(public)
    if not public.names_method:
        say_method(public.method, public.setting)
    key = key or file.with_name(COORDINATOR_KEY)
    keys = None if insecure else load_keys(key)
    if keys and public.coordinator.public_key not in (None, keys.public):
        raise InputError(f"{key}: is not the key that {file} gives for the coordinator. Name the right one with --key.")
    usual = public.coordinator.address.to_serve()
    chosen = Address.parse(bind or "", usual.port)
    address = Address(chosen.host or usual.host, chosen.port)

    own_monitor = KeyPair.generate()  # for `agentnet monitor` on the result folder
    own_monitors = {"the folder's monitor": own_monitor.public}
    monitors = public.monitor_keys | own_monitors

    def announce(url: str, folder: RunFolder) -> None:
        click.echo(f"Listening on {Address.parse(url)} for {len(public.roster.agents)} agents", err=True)
        url = Address.parse(url).from_here().url
        folder.publish_contact(codec.pack(Contact(url, keys.public, own_monitor) if keys else Contact(url)))

    raise_descriptor_limit()
    if public.timetable:
        standing = Standing(out or Path("results", public.name), overwrite, keep, runs)
        with (
            standing.opened(public.timetable) as (folder, logbook),
            closing(Reception(address.url, keys, charter.keys, monitors)) as reception,
        ):
            announce(reception.address, folder)
            OperatorService(Office(file, reception, charter_of, own_monitors), public, logbook).serve(
                standing.most_runs
            )
        close_service(logbook)
    fingerprint = codec.digest([charter.roster, charter.terms])
    with (
        RunFolder(out or default_folder(public.name, resume=True)) as folder,
        Coordinator(charter, address.url, keys, monitors, bool(public.monitor_keys)) as server,
    ):
        announce(server.address, folder)
        is_restart = folder.was_cut_short(fingerprint)
        if is_restart and folder.was_published:
            result = load_result(folder.path)
        else:
            folder.claim(fingerprint, is_restart, overwrite)
            try:
                with ProgressBar() as bar:
                    outcome = server.collect(bar.show)
                study.publish(result := public.result(outcome, charter.info.options), folder)
            except AgentnetError as error:
                server.dismiss(Dismiss(failure=Failure(str(error), isinstance(error, InputError))))
                if not isinstance(error, InputError):
                    error.add_note("Each agent keeps its checkpoints. Start them all again to go on.")
                raise
        server.dismiss(Dismiss(result.status))
        close_with(result, folder)
