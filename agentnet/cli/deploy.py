"""agentnet deploy, and its far end"""

from pathlib import Path
from typing import Literal

import click

from agentnet import defaults
from agentnet.cli import options
from agentnet.errors import RunError
from agentnet.runtime.local.spawning import new_spawner


@click.command()
@click.argument("source", metavar="SCENARIO")
@click.argument("hosts_file", metavar="HOSTS", type=options.FILE)
@options.out
@options.method
@options.tol
@options.max_rounds
@options.step
@options.momentum
@options.resume
@options.overwrite
@options.patience(defaults.LOCAL_PATIENCE)
@options.restarts
def deploy(
    source: str,
    hosts_file: Path,
    out: Path | None,
    method: str | None,
    tol: float,
    max_rounds: int,
    step: float | None,
    momentum: float | Literal["auto"],
    resume: bool,
    overwrite: bool,
    patience: float,
    restarts: int,
) -> None:
    """Run a scenario on the machines of a HOSTS file, through ssh, and fetch its result."""
    from agentnet import study
    from agentnet.cli.closing import close_with
    from agentnet.cli.method_choice import say_method, tuning_of
    from agentnet.deployment.fleet import Fleet, assign
    from agentnet.deployment.hosts_file import load_hosts
    from agentnet.files.run_folder import RunFolder, default_folder
    from agentnet.model.options import Options
    from agentnet.runtime.protocol import codec
    from agentnet.views.progress_bar import ProgressBar

    options.refuse_both(resume, overwrite)
    asked = Options(method or "", tol, max_rounds, step, momentum=momentum)
    scenario, settings = study.prepared(study.load_checked(source), asked)
    hosts = load_hosts(hosts_file, scenario.roster)
    with RunFolder(out or default_folder(scenario.name, resume)) as folder:
        if not method:
            stored = study.as_stored(folder, scenario, settings) if resume else None
            settings = stored or settings
            say_method(settings.method, scenario.setting, tuning_of(step, momentum), is_stored=bool(stored))
        if finished := study.claim(folder, scenario, settings, resume, overwrite):
            close_with(finished, folder)
        run_name = codec.digest(str(folder.path.resolve()))[:12]  # so that --resume finds the hosts' folders again
        assignments, contact = assign(scenario, settings, hosts, run_name, patience, restarts, resume)
        folder.publish_contact(codec.pack(contact))

        def on_pids(pids: dict[str, int]) -> None:
            folder.publish_processes(pids)
            folder.note_remote_checkpoints()

        with Fleet(hosts, assignments, patience) as fleet:
            try:
                with ProgressBar() as bar:
                    outcome = fleet.run(on_pids, bar.show)
            except (KeyboardInterrupt, RunError) as error:
                if folder.has_checkpoints:
                    error.add_note("The hosts keep their checkpoints. Add --resume to go on from them.")
                raise
            study.publish(result := study.result_of(scenario, settings, outcome), folder)
            fleet.finish()
        close_with(result, folder)


@click.command(hidden=True)
def host_session() -> None:
    """What deploy starts on each host."""
    with new_spawner() as spawner:
        from agentnet.deployment.host_session import HostSession

        HostSession(spawner).serve()
