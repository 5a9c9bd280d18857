"""A process that imports the libraries once and forks a run's children, so that they start fast and share pages.

It never sees a scenario: a child's brief travels through a socket that is only passed along here.
multiprocessing's fork server would pickle, and would import the user's main script again in every child.

Standard input is a socket to the launcher. A request is a ticket with the child's socket attached. An event
is a ticket, a process id and an exit status. When the launcher goes, so do the children and the private folder.
"""

import gc
import os
import select
import shutil
import signal
import socket
import sys
import traceback
from collections.abc import Callable
from typing import NoReturn

from agentnet.runtime.local.spawning import EVENT, REQUEST, STILL_RUNNING


class ForkServer:
    def __init__(self, child_main: Callable[[], None]) -> None:
        self._child_main = child_main
        self._launcher = socket.socket(fileno=0)
        self._launcher.setblocking(True)
        self._tickets: dict[int, int] = {}
        self._wake, self._alarm = socket.socketpair()
        self._alarm.setblocking(False)
        signal.set_wakeup_fd(self._alarm.fileno(), warn_on_full_buffer=False)
        signal.signal(signal.SIGCHLD, lambda *_: None)
        signal.signal(signal.SIGTERM, lambda *_: sys.exit(1))

    def serve(self) -> None:
        try:
            while True:
                readable = select.select([self._launcher, self._wake], [], [])[0]
                if self._wake in readable:
                    self._wake.recv(4096)
                    self._reap()
                if self._launcher in readable:
                    request, channels, _, _ = socket.recv_fds(self._launcher, REQUEST.size, 1)
                    if not request:
                        return
                    self._fork(REQUEST.unpack(request)[0], channels[0])
        except ConnectionError:
            return
        finally:
            for pid in self._tickets:
                os.kill(pid, signal.SIGKILL)
            for pid in self._tickets:
                os.waitpid(pid, 0)

    def _fork(self, ticket: int, channel: int) -> None:
        if (pid := os.fork()) == 0:
            self._become_child(channel)
        os.close(channel)
        self._tickets[pid] = ticket
        self._launcher.sendall(EVENT.pack(ticket, pid, STILL_RUNNING))

    def _become_child(self, channel: int) -> NoReturn:
        status = 1
        try:
            signal.set_wakeup_fd(-1)
            for number in (signal.SIGCHLD, signal.SIGTERM):
                signal.signal(number, signal.SIG_DFL)
            self._wake.close()
            self._alarm.close()
            os.dup2(channel, 0)
            os.close(channel)
            gc.enable()
            self._child_main()
            status = 0
        except BaseException:
            traceback.print_exc()
        finally:
            os._exit(status)

    def _reap(self) -> None:
        while self._tickets and (ended := os.waitpid(-1, os.WNOHANG))[0]:
            pid, status = ended
            self._launcher.sendall(EVENT.pack(self._tickets.pop(pid), pid, os.waitstatus_to_exitcode(status)))


def main(private_folder: str) -> None:
    try:
        gc.disable()  # freed objects would leave holes for children to write into, each copying a page
        from agentnet.runtime.local import child

        child.prepare()
        gc.freeze()
        ForkServer(child.main).serve()
    finally:
        shutil.rmtree(private_folder, ignore_errors=True)
    os._exit(0)  # the launcher is waiting, and nothing needs tearing down


if __name__ == "__main__":
    main(sys.argv[1])
