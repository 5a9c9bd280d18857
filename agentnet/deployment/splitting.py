"""A study, cut into a public file and one private file for each agent, all with fresh keys."""

import re
from collections.abc import Iterable, Mapping
from modulefinder import ModuleFinder
from pathlib import Path

from agentnet.deployment.agent_file import AgentFile
from agentnet.deployment.key_file import create_private_file, key_file_content
from agentnet.deployment.public_file import CoordinatorEntry, PublicGame
from agentnet.errors import InputError
from agentnet.files.sheets.rows import MAX_BYTES
from agentnet.files.text import read_bytes
from agentnet.files.toml_text import toml_bytes
from agentnet.model.disclosure import Disclosure
from agentnet.model.problem import Part, Problem
from agentnet.runtime.local.briefs import COORDINATOR, MONITOR
from agentnet.runtime.transport.addresses import Address
from agentnet.runtime.transport.security import KeyPair

PUBLIC_FILE, COORDINATOR_KEY, MONITOR_KEY, AGENTS_FOLDER = "public.toml", "coordinator.key", "monitor.key", "agents"


def fresh_keys(problem: Problem) -> dict[str, KeyPair]:
    return {name: KeyPair.generate() for name in (COORDINATOR, MONITOR, *problem.roster.agents)}


def split_scenario(
    problem: Problem,
    method: str,
    address: Address,
    keys: dict[str, KeyPair],
    disclose: Disclosure = Disclosure.EVERYTHING,
    relay: Address | None = None,
) -> dict[str, dict[str, bytes]]:
    """The files of the coordinator, of a monitor and of each agent, by their relative paths."""
    parts: Mapping[str, Part] = problem.parts()
    coordinator = CoordinatorEntry(address, keys[COORDINATOR].public)
    agent_keys, monitor_keys = {name: keys[name].public for name in parts}, {MONITOR: keys[MONITOR].public}
    public = PublicGame(
        problem.name, method, coordinator, problem.setting, problem.roster, agent_keys, monitor_keys, relay=relay
    )
    public_file = toml_bytes(public.document())
    files = {
        COORDINATOR: {PUBLIC_FILE: public_file, COORDINATOR_KEY: key_file_content(keys[COORDINATOR])},
        MONITOR: {PUBLIC_FILE: public_file, MONITOR_KEY: key_file_content(keys[MONITOR])},
    }
    for number, (name, part) in enumerate(parts.items(), 1):
        # The number keeps apart names that a file system would not, and is a Slurm task's rank.
        stem = f"{number:0{len(str(len(parts)))}}-{re.sub('[^A-Za-z0-9_]+', '-', name).strip('-')}"
        key_file, units = Path(f"{stem}.key"), problem.setting.units
        document = AgentFile(part, method, coordinator, key_file, disclose=disclose, units=units).document()
        files[name] = {
            f"{AGENTS_FOLDER}/{stem}.toml": toml_bytes(document),
            f"{AGENTS_FOLDER}/{stem}.key": key_file_content(keys[name]),
            **{f"{AGENTS_FOLDER}/{relative}": content for relative, content in _own_code(part).items()},
        }
    _refuse_clashes(files.values())
    return files


def _own_code(part: Part) -> dict[str, bytes]:
    """An agent's data files, its modules, and those that they import from the game's folders."""
    paths = {name: Path(part.folders[0], name) for name in part.data_files()}
    finder = ModuleFinder(list(part.folders))  # it reads imports, and runs nothing
    for code in part.code():
        try:
            finder.import_hook(code.module)
        except ImportError:
            continue
        except (SyntaxError, ValueError) as error:
            raise InputError(f"{part.name}: {code.module} cannot be read as Python: {error}. Correct it.") from None
    for name, module in finder.modules.items():
        if (file := getattr(module, "__file__", None)) and (source := Path(file)).suffix == ".py":
            home = source.parents[name.count(".") + (source.name == "__init__.py")]
            paths[source.relative_to(home).as_posix()] = source
    return {name: read_bytes(path, MAX_BYTES) for name, path in paths.items()}


def _refuse_clashes(shares: Iterable[dict[str, bytes]]) -> None:
    seen: dict[str, bytes] = {}
    for share in shares:
        for name, content in share.items():
            if seen.setdefault(name, content) != content:
                raise InputError(f"two different files would both be {name}. Rename one of them.")


def write_private_files(folder: Path, files: dict[str, bytes]) -> None:
    for name, content in files.items():
        if Path(name).is_absolute() or ".." in Path(name).parts:
            raise InputError(f"{name!r} would lie outside {folder}.")
        try:
            for parent in (folder, (folder / name).parent):
                parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"{folder}: cannot be written ({error.strerror}). Choose another folder.") from None
        create_private_file(folder / name, content)
