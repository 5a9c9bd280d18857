"""agentnet monitor and agentnet report"""

import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING

import click

from agentnet import defaults
from agentnet.cli import options, web
from agentnet.errors import InputError, RunError

if TYPE_CHECKING:
    from agentnet.runtime.transport.uplink import Contact


@click.command()
@click.argument("target", type=click.Path(path_type=Path))
@click.option("--key", type=options.FILE, help="A monitor's key file.  [default: monitor.key beside a public file]")
@click.option("--coordinator-key", metavar="KEY", help="Its public key.  [default: from public.toml beside --key]")
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object a line.")
@web.flag
@web.address
@options.patience(defaults.LOCAL_PATIENCE)
@options.insecure
def monitor(
    target: Path,
    key: Path | None,
    coordinator_key: str | None,
    as_json: bool,
    serve_page: bool,
    web_address: str,
    patience: float,
    insecure: bool,
) -> None:
    """Watch a run, and exit with its status.

    TARGET is the run's result folder. From another machine, it is the coordinator's HOST[:PORT], with
    --key, or the game's public file.
    """
    if hasattr(os, "nice"):
        os.nice(10)  # where they share cores, the agents come first
    from agentnet.cli.closing import exit_status
    from agentnet.files.run_folder import RunFolder
    from agentnet.following import follow_coordinator, follow_folder
    from agentnet.model.any_result import AnyResult
    from agentnet.runtime.protocol.snapshot import Snapshot
    from agentnet.views.monitor_output import MonitorOutput

    news: Iterator[Snapshot | AnyResult]
    if key or insecure or target.suffix == ".toml":
        news = follow_coordinator(_contact(target, key, coordinator_key, insecure), patience)
    else:
        news = follow_folder(RunFolder(target), patience)
    click.echo(f"Watching {target}, or waiting up to {patience:g} s for it to answer.", err=True)
    with ExitStack() as stack:
        server, status = web.serve(stack, web_address) if serve_page else None, RunError.exit_status
        with MonitorOutput(as_json) as output:
            for item in news:
                if isinstance(item, Snapshot):
                    output.show(item)
                    status = exit_status(item.ending) if item.ending else status
                    if server:
                        server.show(item)
                else:
                    output.show_result(item, target)
                    status = exit_status(item.status)
                    if server:
                        server.show_result(item)
        if server:
            web.stay_up(server)
    sys.exit(status)


def _contact(target: Path, key: Path | None, coordinator_key: str | None, insecure: bool) -> "Contact":
    from agentnet.deployment.public_file import load_public_game, read_coordinator
    from agentnet.deployment.splitting import MONITOR_KEY, PUBLIC_FILE
    from agentnet.files.tables import Table

    key = None if insecure else key or target.with_name(MONITOR_KEY)
    if target.suffix == ".toml":
        return load_public_game(target).coordinator.contact(None, key)
    if key and not coordinator_key:
        if not key.with_name(PUBLIC_FILE).exists():
            raise click.UsageError(f"Give the coordinator's public key with --coordinator-key, or its {PUBLIC_FILE}.")
        return load_public_game(key.with_name(PUBLIC_FILE)).coordinator.contact(str(target), key)
    given = Table({"coordinator": {"address": str(target), "public_key": coordinator_key}}, "the command line")
    entry = read_coordinator(given)
    given.raise_problems()
    return entry.contact(None, key)


@click.command()
@click.argument("folders", metavar="DIR...", nargs=-1, required=True, type=click.Path(path_type=Path))
@click.option("--out", type=options.FILE, help="The file to write.  [default: in the first DIR]")
def report(folders: tuple[Path, ...], out: Path | None) -> None:
    """Write the report of a finished run. With several, the convergence of all is overlaid."""
    from agentnet.files.atomic import write_atomically
    from agentnet.files.result_files import load_result
    from agentnet.views.web.report import REPORT_FILE, render_report

    results = {str(folder): load_result(folder) for folder in folders}
    home = folders[0].parent if folders[0].is_file() else folders[0]
    out = out or home / (REPORT_FILE if len(results) == 1 else "comparison.html")
    if out.exists() and out.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{out}: exists and is no report, so it is not replaced. Give a name that ends in .html.")
    try:
        write_atomically({out: render_report(results[str(folders[0])], results if len(results) > 1 else None)})
    except OSError as error:
        raise InputError(f"{out}: cannot be written ({error.strerror}). Choose another --out.") from None
    click.echo(f"Wrote {out}")
