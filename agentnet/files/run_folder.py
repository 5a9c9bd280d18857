"""The folder of one run: its working state while it lasts, and its result afterwards."""

import contextlib
import itertools
import json
import os
import shutil
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Self

from agentnet.errors import InputError, RunError
from agentnet.files.atomic import write_atomically
from agentnet.files.result_files import RESULT_FILE

RUNS_FOLDER = "runs"
_STATE_FORMAT = 1
_REMOTE = "on-hosts"


def default_folder(name: str, resume: bool) -> Path:
    """results/NAME, or the first of results/NAME-2, -3, … that is free. To resume, the last one left unfinished."""
    taken: list[Path] = []
    for number in itertools.count(1):
        folder = Path("results", name if number == 1 else f"{name}-{number}")
        if not folder.exists():
            if unfinished := resume and [old for old in taken if RunFolder(old).state.is_dir()]:
                return unfinished[-1]
            try:
                folder.mkdir(parents=True)
                return folder
            except FileExistsError:  # another run was quicker
                pass
            except OSError as error:
                raise InputError(f"{folder}: cannot be made ({error.strerror}). Choose a folder with --out.") from None
        taken.append(folder)
    raise AssertionError


class RunFolder:
    """While it is entered, no other run can use it."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.state = path.absolute() / ".state"
        self.log_file = path.absolute() / "events.log"
        self.result_file = path / RESULT_FILE
        self.contact_file = self.state / "contact"
        self._manifest = self.state / "run.json"

    def __enter__(self) -> Self:
        self._was_there = self.path.exists()
        try:
            self.path.mkdir(parents=True, exist_ok=True)
            self.state.mkdir(mode=0o700, exist_ok=True)
            self._lock = os.open(self.state / "lock", os.O_RDWR | os.O_CREAT, 0o600)
        except OSError as error:
            raise InputError(f"{self.path}: cannot be written ({error.strerror}). Choose another --out.") from None
        if not _try_to_lock(self._lock):
            os.close(self._lock)
            raise InputError(f"{self.path}: another run is using it. Wait for that one, or choose another --out.")
        return self

    def __exit__(self, *_: object) -> None:
        self.contact_file.unlink(missing_ok=True)
        os.close(self._lock)
        if not self.has_checkpoints:
            shutil.rmtree(self.state, ignore_errors=True)
        if not self._was_there:
            with contextlib.suppress(OSError):  # it goes only if nothing came of the run
                self.path.rmdir()

    @property
    def has_checkpoints(self) -> bool:
        return any(self.state.glob("*/*.checkpoint")) or (self.state / _REMOTE).exists()

    @property
    def is_standing(self) -> bool:
        """Whether it holds a timetable's runs."""
        return (self.path / RUNS_FOLDER).is_dir()

    def note_remote_checkpoints(self) -> None:
        (self.state / _REMOTE).mkdir(exist_ok=True)

    def claim(self, fingerprint: str, resume: bool, overwrite: bool) -> None:
        """Make sure that nothing of an earlier run is lost unasked, or mixed into this one."""
        earlier = self._read_manifest()
        if resume and earlier.get("fingerprint", fingerprint) != fingerprint:
            raise InputError(
                f"{self.path}: the scenario, method or step has changed since this run began, so it cannot be "
                "resumed. Put them back, or start anew with --overwrite in place of --resume."
            )
        if self.result_file.exists() and not (overwrite or (resume and earlier)):
            raise InputError(f"{self.path}: holds a finished result. Choose another --out, or add --overwrite.")
        if self.has_checkpoints and not (resume or overwrite):
            raise InputError(f"{self.path}: holds an unfinished run. Add --resume to go on, or --overwrite to drop it.")
        if not resume:
            self._drop_checkpoints()
            self.log_file.unlink(missing_ok=True)
        self._write_manifest(fingerprint=fingerprint)

    def was_cut_short(self, fingerprint: str) -> bool:
        """Whether this same run was under way here when its process died."""
        return self.begun_as == fingerprint

    @property
    def begun_as(self) -> str | None:
        """The fingerprint of a run that was begun here and not cleared away."""
        return self._read_manifest().get("fingerprint")

    @property
    def was_published(self) -> bool:
        """Whether that run had already written its result."""
        return bool(self._read_manifest().get("published"))

    def publish_processes(self, pids: Mapping[str, int]) -> None:
        write_atomically({self.path / "processes.json": json.dumps(pids, indent=1).encode()})

    def new_message_folder(self) -> Path:
        folder = self.path.absolute() / "messages"
        folder.mkdir(mode=0o700, exist_ok=True)
        for earlier in folder.glob("*.msgpack"):
            earlier.unlink()
        return folder

    def publish_contact(self, contact: bytes) -> None:
        """How a monitor reaches the run, for as long as it lasts. It may hold a monitor's secret key."""
        write_atomically({self.contact_file: contact}, mode=0o600)

    def publish_result(self, files: Mapping[str, bytes]) -> None:
        """result.json comes last, so that where it exists, the other files belong to it."""
        names = sorted(files, key=RESULT_FILE.__eq__)
        try:
            write_atomically({self.path / name: files[name] for name in names})
        except OSError as error:
            raise RunError(f"{self.path}: the result cannot be written ({error.strerror}).") from None
        self._write_manifest(**self._read_manifest() | {"published": True})
        self._drop_checkpoints()

    def _read_manifest(self) -> dict[str, Any]:
        try:
            return dict(json.loads(self._manifest.read_bytes()))
        except (FileNotFoundError, ValueError):  # the checkpoints have fingerprints of their own
            return {}

    def _write_manifest(self, **entries: Any) -> None:
        write_atomically({self._manifest: json.dumps({"format": _STATE_FORMAT, **entries}).encode()})

    def _drop_checkpoints(self) -> None:
        for entry in self.state.iterdir():
            if entry.is_dir():
                shutil.rmtree(entry)


def _try_to_lock(descriptor: int) -> bool:
    """The system lets go of this lock when its holder dies, however it dies."""
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except (BlockingIOError, PermissionError):
        return False
    return True
