"""Starting a run's processes. Only the standard library is used, so this can begin before the heavy imports."""

import os
import selectors
import shutil
import socket
import struct
import subprocess
import sys
import tempfile
import time
import weakref
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Self

from agentnet.errors import RunError

REQUEST = struct.Struct("!I")
EVENT = struct.Struct("!Iii")
STILL_RUNNING = -1000
LENGTH_BYTES = 8
ONE_BLAS_THREAD = dict.fromkeys(
    ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)
_DEADLINE = 120.0
_LONGEST_SOCKET_FOLDER = 80  # a socket's whole path must fit in about 100 bytes


@dataclass
class Child:
    """`lifeline` is its standard input, which it watches so as not to outlive us."""

    lifeline: IO[bytes] | socket.socket
    pid: int | None = None
    exit_status: int | None = None


class Spawner:
    """Starts each child as a new interpreter. It owns a private folder, and leaves nothing behind."""

    def __init__(self) -> None:
        too_long = len(os.fsencode(tempfile.gettempdir())) + 20 > _LONGEST_SOCKET_FOLDER and os.name == "posix"
        self.folder = Path(tempfile.mkdtemp(prefix="agentnet-", dir="/tmp" if too_long else None))
        # Ctrl-C may come before the with statement has begun.
        self._remove_folder = weakref.finalize(self, shutil.rmtree, self.folder, ignore_errors=True)
        self._children: list[Child] = []
        self._processes: list[subprocess.Popen[bytes]] = []

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.stop_children()
        for child in self._children:
            child.lifeline.close()
        self._remove_folder()

    def start(self, brief: bytes) -> Child:
        process = self._python("agentnet.runtime.local.child", subprocess.PIPE)
        assert process.stdin
        self._children.append(child := Child(process.stdin, process.pid))
        try:
            process.stdin.write(len(brief).to_bytes(LENGTH_BYTES) + brief)
            process.stdin.flush()
        except OSError:
            pass  # it died at birth, which `watch` will show
        return child

    def watch(self, seconds: float) -> None:
        """Wait a moment, and bring each child's process id and exit status up to date."""
        time.sleep(seconds)
        for child, process in zip(self._children, self._processes, strict=True):
            child.exit_status = process.poll()

    def stop_children(self) -> None:
        for process in self._processes:
            process.kill()
        for process in self._processes:
            process.wait(_DEADLINE)

    def _python(self, module: str, stdin: int, *arguments: str) -> "subprocess.Popen[bytes]":
        # Children find modules where we do, and are in a session of their own: Ctrl-C is for us to handle.
        path = os.pathsep.join(entry or str(Path.cwd()) for entry in sys.path)
        process = subprocess.Popen(
            [sys.executable, "-P", "-m", module, *arguments],
            stdin=stdin,
            env={**os.environ, **ONE_BLAS_THREAD, "PYTHONPATH": path},
            start_new_session=True,
        )
        self._processes.append(process)
        return process


class ForkingSpawner(Spawner):
    """Has a fork server start the children."""

    def __init__(self) -> None:
        super().__init__()
        self._server, theirs = socket.socketpair()
        self._server.settimeout(_DEADLINE)
        with theirs:
            self._python("agentnet.runtime.local.fork_server", theirs.fileno(), str(self.folder))
        self._events = b""

    def start(self, brief: bytes) -> Child:
        ours, theirs = socket.socketpair()
        self._children.append(child := Child(ours))
        ours.settimeout(_DEADLINE)
        try:
            with theirs:
                socket.send_fds(self._server, [REQUEST.pack(len(self._children) - 1)], [theirs.fileno()])
        except OSError as error:
            raise RunError(f"the fork server takes no request ({error}). See any message of its own above.") from None
        try:
            ours.sendall(len(brief).to_bytes(LENGTH_BYTES) + brief)
        except TimeoutError:
            raise RunError(f"the fork server started no process within {_DEADLINE:g} s.") from None
        except OSError:
            pass  # it died at birth, which `watch` will show
        self.watch(0)  # unread events would block the server
        return child

    def watch(self, seconds: float) -> None:
        with selectors.PollSelector() as selector:  # select() fails beyond descriptor 1023
            selector.register(self._server, selectors.EVENT_READ)
            if not selector.select(seconds):
                return
        try:
            received = self._server.recv(2**16)
        except ConnectionError:
            received = b""
        if not received:
            raise RunError("the fork server has died. See any message of its own above.")
        self._events += received
        whole = len(self._events) - len(self._events) % EVENT.size
        for ticket, pid, status in EVENT.iter_unpack(self._events[:whole]):
            child = self._children[ticket]
            child.pid, child.exit_status = pid, None if status == STILL_RUNNING else status
        self._events = self._events[whole:]

    def stop_children(self) -> None:
        self._server.close()
        try:
            self._processes[0].wait(_DEADLINE / 4)
        except subprocess.TimeoutExpired:
            super().stop_children()


def new_spawner() -> Spawner:
    # macOS's system libraries are not safe to use after a fork.
    return ForkingSpawner() if hasattr(os, "fork") and sys.platform != "darwin" else Spawner()
