"""A file in which an owner's own meter says where its device stands."""

import datetime as dt
import json
import logging
from dataclasses import dataclass
from pathlib import Path

from agentnet.errors import InputError
from agentnet.files.horizon_table import read_moment
from agentnet.files.tables import Table, read_toml
from agentnet.files.text import read_text
from agentnet.model.keys import Key

log = logging.getLogger(__name__)

FORMAT = 1
_MAX_BYTES = 2**20
KEYS = {
    "initial_energy": Key("energy", "energy", "Stored energy"),
    "initial_power": Key("power", "power", "A generator's output"),
    "energy_so_far": Key("energy_so_far", "energy", "What has been used of the day's energy or energy_max", least=0),
    "peak_so_far": Key("peak", "power", "The microgrid's peak import so far", least=0),
}
"""By the key of the device, or of its microgrid, that each fills in."""


@dataclass(frozen=True)
class Measurement:
    time: dt.datetime
    state: dict[str, float]


def load_measurement(path: Path, zone: dt.tzinfo | None) -> Measurement | None:
    """None if there is no such file yet. A time without an offset is in `zone`. Without a time, it is the file's."""
    try:
        time = dt.datetime.fromtimestamp(path.stat().st_mtime, dt.UTC)
    except FileNotFoundError:
        log.warning("Note: there is no measured state at %s.", path)
        return None
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check the path and its permissions.") from None
    table = Table(_json(path) if path.suffix.lower() == ".json" else read_toml(path), str(path))
    table.require_format(FORMAT)
    state = {name: table.number(key) for name, key in KEYS.items() if table.get(key.name) is not None}
    if (written := table.get("time")) is not None:
        try:
            time = read_moment(written, "time")
        except InputError as error:
            table.complain(str(error))
    table.refuse_unknown_keys()
    if not state and not table.problems:
        table.complain("holds no measurement. Give a line like energy = 7.5.")
    table.raise_problems()
    return Measurement(time if time.tzinfo else time.replace(tzinfo=zone).astimezone(), state)


def _json(path: Path) -> dict[str, object]:
    try:
        content = json.loads(read_text(path, _MAX_BYTES))
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: is not valid JSON: {error}. Write it aside, and then move it into place.") from None
    if not isinstance(content, dict):
        raise InputError(f'{path}: is no JSON object. Write it like {{"energy": 7.5}}.')
    return content
