"""A study, cut into a public file and one private file for each agent, all with fresh keys."""

import re
from pathlib import Path

import tomli_w

from agentnet.deployment.agent_file import AgentFile
from agentnet.deployment.key_file import create_private_file, key_file_content
from agentnet.deployment.public_file import CoordinatorEntry, PublicGame
from agentnet.errors import InputError
from agentnet.model.scenario import Scenario
from agentnet.runtime.addresses import Address
from agentnet.runtime.local.briefs import COORDINATOR, MONITOR
from agentnet.runtime.security import KeyPair

PUBLIC_FILE, COORDINATOR_KEY, MONITOR_KEY, AGENTS_FOLDER = "public.toml", "coordinator.key", "monitor.key", "agents"


def fresh_keys(scenario: Scenario) -> dict[str, KeyPair]:
    return {name: KeyPair.generate() for name in (COORDINATOR, MONITOR, *scenario.roster.agents)}


def split_scenario(
    scenario: Scenario, method: str, address: Address, keys: dict[str, KeyPair]
) -> dict[str, dict[str, bytes]]:
    """The files of the coordinator, of a monitor and of each agent, by their relative paths."""
    parts = scenario.parts()
    coordinator = CoordinatorEntry(address, keys[COORDINATOR].public)
    agent_keys, monitor_keys = {name: keys[name].public for name in parts}, {MONITOR: keys[MONITOR].public}
    public = PublicGame(scenario.name, method, coordinator, scenario.setting, scenario.roster, agent_keys, monitor_keys)
    public_file = tomli_w.dumps(public.document()).encode()
    files = {
        COORDINATOR: {PUBLIC_FILE: public_file, COORDINATOR_KEY: key_file_content(keys[COORDINATOR])},
        MONITOR: {PUBLIC_FILE: public_file, MONITOR_KEY: key_file_content(keys[MONITOR])},
    }
    for number, (name, part) in enumerate(parts.items(), 1):
        # The number keeps apart names that a file system would not, and is a Slurm task's rank.
        stem = f"{number:0{len(str(len(parts)))}}-{re.sub('[^A-Za-z0-9_]+', '-', name).strip('-')}"
        document = AgentFile(part, method, coordinator, Path(f"{stem}.key")).document()
        files[name] = {
            f"{AGENTS_FOLDER}/{stem}.toml": tomli_w.dumps(document).encode(),
            f"{AGENTS_FOLDER}/{stem}.key": key_file_content(keys[name]),
        }
    return files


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
