"""The folder of a standing agent or coordinator: the newest result on top, the last ones under runs/, and a status."""

import contextlib
import datetime as dt
import json
import logging
import re
import shutil
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from agentnet.errors import InputError, RunError
from agentnet.files.atomic import write_atomically
from agentnet.files.result_files import RESULT_FILE, load_schedule, render_files
from agentnet.files.run_folder import RUNS_FOLDER
from agentnet.model.microgrid.result import Result

log = logging.getLogger(__name__)

STATUS_FILE, STATUS_FORMAT = "status.json", 1
_STAMP, _IS_STAMP = "%Y%m%dT%H%M%SZ", re.compile(r"\d{8}T\d{6}Z")


def start_of(result: Result) -> int:
    start = result.horizon.clock(0)
    assert start
    return round(start.timestamp())


class RunArchive:
    """A run counts from the moment at which its folder appears, whole. It keeps the last `keep`."""

    def __init__(self, path: Path, keep: int, overwrite: bool) -> None:
        self.path, self._runs, self._keep = path, path / RUNS_FOLDER, keep
        self._pending = path / ".pending.json"
        if (path / RESULT_FILE).exists() and not (self._runs.is_dir() or overwrite):
            raise InputError(f"{path}: holds a single run's result. Choose another --out, or add --overwrite.")
        self._runs.mkdir(exist_ok=True)
        for leftover in (*path.glob("*.part"), *self._runs.glob("*.part")):
            shutil.rmtree(leftover) if leftover.is_dir() else leftover.unlink()

    def folder_of(self, result: Result) -> Path:
        return self._runs / dt.datetime.fromtimestamp(start_of(result), dt.UTC).strftime(_STAMP)

    def newest_first(self) -> Iterator[Result]:
        for folder in reversed(self._folders()):
            try:
                yield load_schedule(folder)
            except InputError as error:
                log.warning("Note: a result is passed over. %s", error)

    def publish(self, result: Result, on_top_only: Mapping[str, bytes]) -> None:
        files, folder = render_files(result), self.folder_of(result)
        with self._writing():
            (draft := folder.with_suffix(".part")).mkdir(parents=True, exist_ok=True)
            write_atomically({draft / name: content for name, content in files.items()})
            shutil.rmtree(folder, ignore_errors=True)
            draft.rename(folder)
        try:
            self.put_on_top(files | dict(on_top_only))
            for old in self._folders()[: -self._keep]:
                shutil.rmtree(old, ignore_errors=True)
        except RunError as error:  # the run counts all the same
            log.warning("%s", error)

    def put_on_top(self, files: Mapping[str, bytes]) -> None:
        """One by one, so that a reader never finds any of them missing."""
        with self._writing():
            for name in sorted(files, key=RESULT_FILE.__eq__):
                write_atomically({self.path / name: files[name]})

    def hold(self, result: Result) -> None:
        """Keep a result that the coordinator has yet to confirm."""
        with self._writing():
            write_atomically({self._pending: render_files(result)[RESULT_FILE]}, mode=0o600)

    def held(self) -> Result | None:
        with contextlib.suppress(InputError):
            return load_schedule(self._pending) if self._pending.exists() else None
        return None

    def release(self) -> None:
        self._pending.unlink(missing_ok=True)

    def read_status(self) -> dict[str, Any]:
        try:
            return dict(json.loads((self.path / STATUS_FILE).read_bytes()))
        except (OSError, ValueError, TypeError):
            return {}

    def write_status(self, status: Mapping[str, Any]) -> None:
        try:
            self.put_on_top({STATUS_FILE: json.dumps({"format": STATUS_FORMAT, **status}, indent=1).encode() + b"\n"})
        except RunError as error:
            log.warning("%s", error)

    def _folders(self) -> list[Path]:
        return sorted(folder for folder in self._runs.glob("*") if _IS_STAMP.fullmatch(folder.name))

    @contextlib.contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise RunError(f"{self.path}: cannot be written ({error.strerror}). Make room there.") from None
