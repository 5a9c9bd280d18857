"""agentnet init"""

import re
import shlex
from pathlib import Path

import click

from agentnet import defaults
from agentnet.cli import options
from agentnet.errors import InputError


@click.command()
@click.argument("place", metavar="[FOLDER or FILE.toml]", type=click.Path(path_type=Path), default=".")
@click.option("--agent", metavar="MICROGRID/DEVICE", help="Write an owner's file for this agent instead, and its key.")
@click.option("--public", type=options.FILE, help="The public file that --agent goes by.  [default: public.toml]")
@click.option("--coordinator", metavar="HOST[:PORT]", help="Write an operator's public file instead, and its key.")
def init(place: Path, agent: str | None, public: Path | None, coordinator: str | None) -> None:
    """Write a commented scenario of a home, and the CSV file that it reads."""
    from agentnet.deployment import starting
    from agentnet.runtime.transport.addresses import Address
    from agentnet.runtime.transport.security import KeyPair

    if (agent and coordinator) or (public and not agent):
        raise click.UsageError("Give either --agent, with --public if need be, or --coordinator.")

    def named(stem: str) -> Path:
        return place if place.suffix == ".toml" else place / f"{stem}.toml"

    if agent:
        path, keys = named(re.sub(r"\W+", "-", agent.partition("/")[2]).strip("-") or "agent"), KeyPair.generate()
        _write(starting.owner_files(path, agent, public or Path("public.toml"), keys), is_private=True)
        click.echo(f"Next: put your own figures in {path}, and hand the operator of {agent} only this line:", err=True)
        click.echo(f'public_key = "{keys.public}"')
    elif coordinator:
        address, path = Address.parse(coordinator, defaults.COORDINATOR_PORT), named("public")
        _write(starting.operator_files(path, address, KeyPair.generate()), is_private=False)
        click.echo(f"Next: put the market's terms in {path}, and give each owner a copy.", err=True)
    else:
        path = named("scenario")
        sources = {path: "scenario.toml", path.with_name("profiles.csv"): "profiles.csv"}
        _write({target: (starting.STARTER / name).read_bytes() for target, name in sources.items()}, is_private=False)
        click.echo(f"Next: agentnet run {shlex.quote(str(path))}")


def _write(files: dict[Path, bytes], is_private: bool) -> None:
    """A key is always private."""
    from agentnet.deployment.key_file import create_private_file

    if existing := [path for path in files if path.exists()]:
        raise InputError(*(f"{path}: exists already, and is not replaced. Name another folder." for path in existing))
    for path, content in files.items():
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            if is_private or path.suffix == ".key":
                create_private_file(path, content)
            else:
                path.write_bytes(content)
        except OSError as error:
            raise InputError(f"{path.parent}: cannot be written ({error.strerror}). Name another folder.") from None
    click.echo(f"Wrote {' and '.join(map(str, files))}.", err=any(path.suffix == ".key" for path in files))
