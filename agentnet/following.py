"""Following a run from outside it, by its folder or by its coordinator's address."""

import logging
import time
from collections.abc import Callable, Iterator

from agentnet.errors import RunError
from agentnet.files.result_files import load_result
from agentnet.files.run_folder import RunFolder
from agentnet.model.any_result import AnyResult
from agentnet.runtime.protocol import codec
from agentnet.runtime.protocol.messages import SILENCE
from agentnet.runtime.protocol.snapshot import Snapshot
from agentnet.runtime.transport.uplink import Contact
from agentnet.runtime.watcher import ASK_EVERY, Watcher

log = logging.getLogger(__name__)


def follow_coordinator(
    contact: Contact, patience: float, is_current: Callable[[], bool] = lambda: True
) -> Iterator[Snapshot]:
    """Snapshots, up to the final one. A coordinator that restarts is waited for."""
    with Watcher(contact) as watcher:
        uplink, has_spoken = watcher.uplink, False
        while is_current():
            if snapshot := watcher.news():
                has_spoken = True
                yield snapshot
                if snapshot.is_final:
                    return
            if uplink.is_turned_away or watcher.silence > patience:
                raise RunError(uplink.trouble())
            if not has_spoken and watcher.silence > SILENCE:
                has_spoken = True
                log.warning("%s Its run has not begun, or is over.", uplink.trouble())
            time.sleep(ASK_EVERY / 2)


def follow_folder(folder: RunFolder, patience: float) -> Iterator[Snapshot | AnyResult]:
    """Snapshots while the run lasts, and then its result. A run that has not begun is waited for."""

    def contact() -> bytes | None:
        try:
            return folder.contact_file.read_bytes()
        except (FileNotFoundError, NotADirectoryError):
            return None
        except OSError as error:
            raise RunError(f"{folder.path}: its run cannot be watched ({error.strerror}). Use a monitor key.") from None

    def result_stamp() -> int | None:
        return folder.result_file.stat().st_mtime_ns if folder.result_file.exists() else None

    deadline = time.monotonic() + patience
    while not contact() and not result_stamp():
        if time.monotonic() > deadline:
            raise RunError(f"{folder.path}: no run has started there within {patience:g} s. Check the folder's name.")
        time.sleep(ASK_EVERY)
    # A run with --overwrite leaves the earlier result in place until it has one of its own.
    earlier = result_stamp() if contact() and not folder.was_published else None

    def is_under_way() -> bool:
        return folder.is_standing or result_stamp() == earlier

    while (current := contact()) and is_under_way():

        def is_current(followed: bytes = current) -> bool:
            return contact() == followed and is_under_way()

        for snapshot in follow_coordinator(codec.unpack(current, Contact), patience, is_current):
            if not snapshot.ending:
                yield snapshot
            if snapshot.failure:
                return
    if result_stamp() in (None, earlier):
        raise RunError(f"{folder.path}: the run has ended without a result. Its own messages say why.")
    yield load_result(folder.path)
