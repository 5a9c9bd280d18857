"""agentnet init"""

import shlex
from pathlib import Path

import click

from agentnet.errors import InputError

_STARTER = Path(__file__).parent.parent / "files" / "starter"


@click.command()
@click.argument("place", metavar="[FOLDER or FILE.toml]", type=click.Path(path_type=Path), default=".")
def init(place: Path) -> None:
    """Write a commented scenario of a home, and the CSV file that it reads."""
    scenario = place if place.suffix == ".toml" else place / "scenario.toml"
    targets = {scenario: "scenario.toml", scenario.with_name("profiles.csv"): "profiles.csv"}
    if existing := [target for target in targets if target.exists()]:
        raise InputError(*(f"{path}: exists already, and is not replaced. Name another folder." for path in existing))
    try:
        scenario.parent.mkdir(parents=True, exist_ok=True)
        for target, name in targets.items():
            target.write_bytes((_STARTER / name).read_bytes())
    except OSError as error:
        raise InputError(f"{scenario.parent}: cannot be written ({error.strerror}). Name another folder.") from None
    click.echo(f"Wrote {' and '.join(map(str, targets))}. Next: agentnet run {shlex.quote(str(scenario))}")
