"""Key files, and public keys as other files quote them."""

import logging
import os
import struct
from pathlib import Path

import tomli_w
import zmq
from zmq.utils import z85

from agentnet.errors import InputError
from agentnet.files.tables import Table, read_toml
from agentnet.runtime.transport.security import KeyPair

log = logging.getLogger(__name__)

FORMAT = 1
_KEY_LENGTH = 40


def key_file_content(keys: KeyPair) -> bytes:
    document = {"format": FORMAT, "public_key": keys.public, "secret_key": keys.secret}
    return f"# Hand out public_key. Keep this file, and secret_key, to yourself.\n{tomli_w.dumps(document)}".encode()


def create_private_file(path: Path, content: bytes) -> None:
    """It is closed to others from its first byte, and never replaces a file."""
    try:
        with open(path, "xb", opener=lambda name, flags: os.open(name, flags, 0o600)) as file:
            file.write(content)
    except FileExistsError:
        raise InputError(f"{path}: exists already, and is not replaced. Choose another name.") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be written ({error.strerror}). Choose another place.") from None


def load_keys(path: Path) -> KeyPair:
    if not path.exists():
        raise InputError(f"{path}: there is no such key file. Make one with `agentnet keygen`, or name it with --key.")
    table = Table(read_toml(path), str(path))
    table.require_format(FORMAT)
    keys = KeyPair(read_key(table, "public_key") or "", read_key(table, "secret_key") or "")
    table.refuse_unknown_keys()
    table.raise_problems()
    if not keys.secret or zmq.curve_public(keys.secret.encode()).decode() != keys.public:
        raise InputError(f"{path}: does not hold a secret key and its public key. Make one with `agentnet keygen`.")
    if os.name == "posix" and path.stat().st_mode & 0o007:
        log.warning("%s can be read by other users. Run chmod 600 on it.", path)
    return keys


def read_key(table: Table, name: str) -> str | None:
    """A key, if the table has one. A bad one is never quoted, since it may be secret."""
    key = table.get(name)
    if key is None:
        return None
    try:
        if len(key) == _KEY_LENGTH and z85.decode(key):
            return str(key)
    except (KeyError, TypeError, ValueError, struct.error):
        pass
    table.complain(f"{name} is not a key of {_KEY_LENGTH} characters. Copy it again from `agentnet keygen`.")
    return None
