"""The `agentnet` command, and the exit status of each way to end."""

import logging
import os
import signal
import sys
import warnings
from types import FrameType
from typing import Any

import click

from agentnet import __version__
from agentnet.cli.agent import agent
from agentnet.cli.check import check
from agentnet.cli.coordinator import coordinator
from agentnet.cli.deploy import deploy, host_session
from agentnet.cli.init import init
from agentnet.cli.keys import keygen, split
from agentnet.cli.monitor import monitor, report
from agentnet.cli.relay import relay
from agentnet.cli.roll import roll
from agentnet.cli.run import run
from agentnet.cli.solve import solve
from agentnet.cli.worth import worth
from agentnet.defaults import INTERRUPTED
from agentnet.errors import AgentnetError, InputError
from agentnet.runtime.local.spawning import ONE_BLAS_THREAD

_MOST_PROBLEMS = 40


class Commands(click.Group):
    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except KeyboardInterrupt as interrupt:
            _say(["Interrupted.", *getattr(interrupt, "__notes__", [])])
            ctx.exit(INTERRUPTED)
        except AgentnetError as error:
            problems = error.problems if isinstance(error, InputError) else (str(error),)
            more = [f"... and {len(problems) - _MOST_PROBLEMS} more."] if len(problems) > _MOST_PROBLEMS else []
            _say([*(f"Error: {p}" for p in problems[:_MOST_PROBLEMS]), *more, *getattr(error, "__notes__", [])])
            ctx.exit(error.exit_status)


@click.group(
    cls=Commands,
    commands=[
        init,
        check,
        run,
        solve,
        roll,
        worth,
        keygen,
        split,
        coordinator,
        agent,
        relay,
        deploy,
        host_session,
        monitor,
        report,
    ],
    context_settings={"help_option_names": ["-h", "--help"]},
)
@click.version_option(__version__, prog_name="agentnet")
def commands() -> None:
    """Find the Nash equilibrium of a multi-cluster game, with one process for each agent.

    Exit status: 0 converged, 1 the run failed, 2 bad or infeasible input, 3 not converged, 130 interrupted.
    """


class _LogLines(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        if record.name.startswith("agentnet"):
            _say([record.getMessage()])


def main() -> None:
    os.environ.update(ONE_BLAS_THREAD)  # before NumPy is imported
    for name in ("SIGINT", "SIGTERM"):
        signal.signal(getattr(signal, name), _interrupt)
    for stream in (sys.stdout, sys.stderr):
        stream.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    logging.basicConfig(level=logging.INFO, handlers=[_LogLines()])
    warnings.showwarning = lambda message, *_, **__: _say([f"Warning: {message}"])
    commands(prog_name="agentnet")


def _interrupt(number: int, frame: FrameType | None) -> None:
    """The first signal starts the clean-up, and more of them must not cut it short."""
    for name in ("SIGINT", "SIGTERM"):
        signal.signal(getattr(signal, name), lambda *_: None)
    raise KeyboardInterrupt


def _say(lines: list[str]) -> None:
    # Messages quote users' files and other processes, whose control characters must not reach the terminal.
    text = "\n".join(lines)
    click.echo("".join(c if c.isprintable() or c == "\n" else ascii(c)[1:-1] for c in text), err=True)
