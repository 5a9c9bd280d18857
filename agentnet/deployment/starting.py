"""The first files of an operator and of an owner, each with a fresh key."""

import os
from pathlib import Path
from string import Template

import tomli_w

from agentnet.deployment.key_file import key_file_content
from agentnet.deployment.public_file import load_public_game
from agentnet.deployment.splitting import COORDINATOR_KEY
from agentnet.errors import InputError
from agentnet.files.tables import Table
from agentnet.runtime.transport.addresses import Address
from agentnet.runtime.transport.security import KeyPair

STARTER = Path(__file__).parent.parent / "files" / "starter"


def operator_files(path: Path, address: Address, keys: KeyPair) -> dict[Path, bytes]:
    content = _filled("public.toml", address=str(address), public_key=keys.public)
    return {path: content, path.with_name(COORDINATOR_KEY): key_file_content(keys)}


def owner_files(path: Path, agent: str, public: Path, keys: KeyPair) -> dict[Path, bytes]:
    load_public_game(public).setting.as_microgrids("--agent")
    names = dict(zip(("microgrid", "device"), agent.partition("/")[::2], strict=True))
    if not all(names.values()):
        raise InputError(f'--agent: "{agent}" is not a microgrid and a device. Write it like north/diesel.')
    for name in names.values():
        (table := Table({"name": name}, "--agent")).name()
        table.raise_problems()
    content = _filled("agent.toml", agent=agent, public=Path(os.path.relpath(public, path.parent)).as_posix(), **names)
    return {path: content, path.with_suffix(".key"): key_file_content(keys)}


def _filled(template: str, **texts: str) -> bytes:
    quoted = {name: tomli_w.dumps({"_": text}).removeprefix("_ = ").rstrip("\n") for name, text in texts.items()}
    return Template((STARTER / template).read_text(encoding="utf-8")).substitute(quoted).encode()
