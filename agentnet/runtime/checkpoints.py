"""An agent's saved states, on its own disk."""

import hashlib
import logging
import re
from collections.abc import Collection
from pathlib import Path
from typing import Any, Protocol

from msgspec import Struct

from agentnet.errors import InputError, RunError
from agentnet.files.atomic import write_atomically
from agentnet.runtime.protocol import codec
from agentnet.runtime.protocol.messages import Mark

log = logging.getLogger(__name__)

FORMAT = 1
_SEAL_BYTES = 16
_FILE_NAME = re.compile(r"(\d+)-(\d+)\.checkpoint")


class Checkpoint(Struct, frozen=True):
    """`fingerprint` is a digest of the problem that was being solved; `state` is the method's, as plain values."""

    fingerprint: str
    seconds: float
    state: Any
    hops: int | None = None  # where it is missing, each round was one


class Store(Protocol):
    def load_all(self) -> dict[Mark, Checkpoint]: ...

    def load(self, mark: Mark) -> Checkpoint: ...

    def save(self, mark: Mark, checkpoint: Checkpoint) -> None: ...

    def keep_only(self, marks: Collection[Mark]) -> None: ...


class FolderStore:
    """Each file is a checksum, then msgpack. One that is damaged counts as absent."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def load_all(self) -> dict[Mark, Checkpoint]:
        intact = {}
        for mark, path in self._files().items():
            content = path.read_bytes()
            if content[:_SEAL_BYTES] == _seal(content[_SEAL_BYTES:]):
                intact[mark] = self.load(mark)
            else:
                log.warning("%s is damaged, and is passed over", path)
        return intact

    def load(self, mark: Mark) -> Checkpoint:
        version, content = codec.open_envelope(self._path(mark).read_bytes()[_SEAL_BYTES:])
        if version != FORMAT:
            raise InputError(f"{self._path(mark)}: is of format {version}, which needs a newer agentnet. Upgrade it.")
        checkpoint: Checkpoint = codec.typed(content, Checkpoint)
        return checkpoint

    def save(self, mark: Mark, checkpoint: Checkpoint) -> None:
        content = codec.pack(checkpoint, FORMAT)
        try:
            self.folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            write_atomically({self._path(mark): _seal(content) + content}, mode=0o600)
        except OSError as error:
            raise RunError(f"cannot write a checkpoint in {self.folder} ({error.strerror}). Make room there.") from None

    def keep_only(self, marks: Collection[Mark]) -> None:
        kept = {self._path(mark) for mark in marks}
        for path in self.folder.glob("*.checkpoint*"):  # half-written ones too
            if path not in kept:
                path.unlink()

    def _path(self, mark: Mark) -> Path:
        return self.folder / f"{mark.round}-{mark.epoch}.checkpoint"

    def _files(self) -> dict[Mark, Path]:
        matches = ((_FILE_NAME.fullmatch(path.name), path) for path in self.folder.glob("*.checkpoint"))
        return {Mark(int(match[1]), int(match[2])): path for match, path in matches if match}


def _seal(content: bytes) -> bytes:
    return hashlib.sha256(content).digest()[:_SEAL_BYTES]
