"""The --web option of `run` and `monitor`."""

import contextlib
import time
from typing import TYPE_CHECKING

import click

if TYPE_CHECKING:
    from agentnet.views.web.server import LiveServer

flag = click.option("--web", "serve_page", is_flag=True, help="Also serve a live page, and keep it up until Ctrl-C.")
address = click.option(
    "--web-address", metavar="[HOST][:PORT]", default="", help="Where to serve it.  [default: 127.0.0.1, any port]"
)


def serve(stack: contextlib.ExitStack, text: str) -> "LiveServer":
    from agentnet.runtime.transport.addresses import Address
    from agentnet.views.web.server import LiveServer

    host, port = Address.parse(text)
    server = stack.enter_context(LiveServer(Address(host or "127.0.0.1", port)))
    click.echo(f"The live page is at {server.url}", err=True)
    return server


def stay_up(server: "LiveServer") -> None:
    """The work is done, so Ctrl-C is the normal way out and keeps the run's own exit status."""
    with contextlib.suppress(KeyboardInterrupt):
        click.echo(f"The page stays at {server.url} until you press Ctrl-C.", err=True)
        while True:
            time.sleep(60)
