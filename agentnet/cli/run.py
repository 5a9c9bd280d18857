"""agentnet run"""

from contextlib import ExitStack
from pathlib import Path
from typing import Literal

import click

from agentnet import defaults
from agentnet.cli import options, web
from agentnet.errors import RunError
from agentnet.runtime.local.spawning import new_spawner


@click.command()
@click.argument("source", metavar="[SCENARIO]", default="paper")
@options.out
@options.method
@options.tol
@options.max_rounds
@options.step
@options.momentum
@click.option("--in-process", is_flag=True, help="Run all agents in this process, with no sockets.")
@click.option("--reference", is_flag=True, help="Also record the error against the central solution.")
@web.flag
@web.address
@options.resume
@options.overwrite
@options.patience(defaults.LOCAL_PATIENCE)
@options.restarts
@click.option("--tcp", is_flag=True, help="Link the processes by encrypted loopback TCP, not ipc.")
@click.option("--record-messages", is_flag=True, help="Keep every frame between agents, in the result folder.")
@click.option("--checkpoints/--no-checkpoints", default=True, help="Without them, a crash means starting over.")
def run(
    source: str,
    out: Path | None,
    method: str | None,
    tol: float,
    max_rounds: int,
    step: float | None,
    momentum: float | Literal["auto"],
    in_process: bool,
    reference: bool,
    serve_page: bool,
    web_address: str,
    resume: bool,
    overwrite: bool,
    patience: float,
    restarts: int,
    tcp: bool,
    record_messages: bool,
    checkpoints: bool,
) -> None:
    """Run a scenario on this machine, with one process for each agent.

    SCENARIO is a file or the name of a bundled scenario. The default is "paper".
    """
    if in_process and (resume or tcp or record_messages):
        raise click.UsageError("--resume, --tcp and --record-messages need processes. Leave --in-process out.")
    options.refuse_both(resume, overwrite)
    with ExitStack() as page, ExitStack() as stack:
        # The fork server does its imports while we do ours. No agent starts before the checks have passed.
        spawner = None if in_process else stack.enter_context(new_spawner())
        from agentnet import study
        from agentnet.cli.closing import close_with
        from agentnet.cli.method_choice import say_method, tuning_of
        from agentnet.files.run_folder import RunFolder, default_folder
        from agentnet.model.options import Options
        from agentnet.runtime.protocol.snapshot import Snapshot
        from agentnet.views.progress_bar import ProgressBar

        asked = Options(method or "", tol, max_rounds, step, reference, momentum)
        scenario, settings = study.prepared(study.load_checked(source), asked)
        folder = stack.enter_context(RunFolder(out or default_folder(scenario.name, resume)))
        if not method:
            stored = study.as_stored(folder, scenario, settings) if resume else None
            settings = stored or settings
            say_method(settings.method, scenario.setting, tuning_of(step, momentum), is_stored=bool(stored))
        if finished := study.claim(folder, scenario, settings, resume, overwrite):
            close_with(finished, folder)
        server = web.serve(page, web_address) if serve_page else None
        try:
            with ProgressBar() as bar:

                def show(snapshot: Snapshot) -> None:
                    bar.show(snapshot)
                    if server:
                        server.show(snapshot)

                if spawner is None:
                    result = study.run_here(scenario, settings, show)
                else:
                    supervision = study.Supervision(patience, restarts, tcp, record_messages, checkpoints)
                    result = study.run_in_processes(scenario, settings, spawner, folder, supervision, show)
        except (KeyboardInterrupt, RunError) as error:
            if folder.has_checkpoints:
                error.add_note(f"The checkpoints are kept in {folder.path}. Add --resume to go on from them.")
            raise
        study.publish(result, folder)
        stack.close()
        try:
            close_with(result, folder)
        finally:
            if server:
                server.show_result(result)
                web.stay_up(server)
