"""An owner's own command, called with the path of each new schedule."""

import contextlib
import os
import signal
import subprocess
import threading
from collections.abc import Sequence
from pathlib import Path

COMMAND_SECONDS = 60.0


class CommandCall:
    """No shell reads its words. It runs beside the agent, and is ended with all that it has started."""

    def __init__(self, command: Sequence[str], folder: Path, schedule: Path) -> None:
        self._name, self.failure = command[0], ""
        self._process: subprocess.Popen[bytes] | None = None
        try:
            words = [*command, str(schedule.absolute())]
            self._process = subprocess.Popen(words, cwd=folder, stdin=subprocess.DEVNULL, start_new_session=True)
        except OSError as error:
            self.failure = f'The command "{self._name}" cannot be started ({error.strerror}). Correct it in the file.'
        self._watch = threading.Thread(target=self._await_end, name="command", daemon=True)
        self._watch.start()

    @property
    def is_over(self) -> bool:
        return not self._watch.is_alive()

    def wait(self) -> None:
        try:
            self._watch.join()  # which `COMMAND_SECONDS` bounds
        finally:
            self.stop()

    def stop(self) -> None:
        if self._process and self._process.poll() is None:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(self._process.pid, signal.SIGKILL) if os.name == "posix" else self._process.kill()
            self._process.wait()

    def _await_end(self) -> None:
        if self._process is None:
            return
        try:
            if status := self._process.wait(COMMAND_SECONDS):
                self.failure = f'The command "{self._name}" failed with status {status}.'
        except subprocess.TimeoutExpired:
            self.stop()
            self.failure = f'The command "{self._name}" had not ended after {COMMAND_SECONDS:g} s, and was stopped.'
