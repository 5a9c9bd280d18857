"""The far end of `deploy`: runs one host's share for as long as it hears from the near end, then clears up.

sshd leaves a command running when its connection drops, so silence counts as a goodbye.
"""

import contextlib
import os
import queue
import secrets
import shutil
import sys
import threading
import time
from pathlib import Path

from agentnet.deployment.agent_file import load_agent_file
from agentnet.deployment.key_file import load_keys
from agentnet.deployment.public_file import load_public_game
from agentnet.deployment.session_lines import (
    Assignment,
    Finished,
    FromHost,
    News,
    Remark,
    Started,
    ToHost,
    as_line,
    from_line,
)
from agentnet.deployment.splitting import COORDINATOR_KEY, MONITOR_KEY, PUBLIC_FILE, write_private_files
from agentnet.errors import AgentnetError, InputError, RunError
from agentnet.files.atomic import write_atomically
from agentnet.runtime.agent import AgentSetup
from agentnet.runtime.local.briefs import COORDINATOR, briefs_for
from agentnet.runtime.local.child import AgentJob, Collected, CoordinatorJob, Failed, Job, RelayJob
from agentnet.runtime.local.spawning import Spawner
from agentnet.runtime.local.supervisor import Supervisor
from agentnet.runtime.protocol.messages import Failure
from agentnet.runtime.transport.addresses import Address, is_known
from agentnet.runtime.transport.listening import Listening
from agentnet.runtime.transport.uplink import Contact
from agentnet.runtime.watcher import Watcher

_ASSIGNMENT_DEADLINE = 120.0
_HANDOVER_SECONDS = 4.0


class _Goodbye(Exception):
    """The near end has finished, gone, or started another session in this one's place."""


class HostSession:
    def __init__(self, spawner: Spawner) -> None:
        self._spawner, self._token = spawner, secrets.token_hex(8)
        self._inbox: queue.SimpleQueue[bytes] = queue.SimpleQueue()
        self._outbox: queue.SimpleQueue[bytes | None] = queue.SimpleQueue()
        self._writer = threading.Thread(target=self._write, daemon=True)
        self._heard_at, self._silence = time.monotonic(), _ASSIGNMENT_DEADLINE
        self._assignment: Assignment | None = None
        self._is_finished = False

    def serve(self) -> None:
        threading.Thread(target=self._read, daemon=True).start()
        self._writer.start()
        try:
            while not self._assignment:
                self._listen(1.0)
            self._run(self._assignment)
        except AgentnetError as error:
            self._say(Failed(Failure(str(error), isinstance(error, InputError))))
        except _Goodbye:
            pass
        finally:
            self._outbox.put(None)
            self._writer.join(10)

    def _run(self, assignment: Assignment) -> None:
        home = Path(assignment.folder).absolute()
        files, self._token_file = home / f"files-{self._token}", home / "session"
        self._silence = assignment.patience
        try:
            write_private_files(files, assignment.files)
            write_atomically({self._token_file: self._token.encode()})
            _await_predecessors(home, files)
            if not assignment.resume:
                shutil.rmtree(home / "state", ignore_errors=True)
            self._supervise(assignment, files, home)
        finally:
            self._spawner.stop_children()
            shutil.rmtree(files, ignore_errors=True)
            if self._is_current():
                self._token_file.unlink()
                if self._is_finished or not any(home.glob("state/*/*.checkpoint")):
                    shutil.rmtree(home, ignore_errors=True)
                    with contextlib.suppress(OSError):
                        home.parent.rmdir()

    def _supervise(self, assignment: Assignment, files: Path, home: Path) -> None:
        jobs, contact = _jobs(assignment, files, home / "state")
        self._listen(0)
        supervisor = Supervisor(
            self._spawner,
            briefs_for(jobs, self._spawner.folder, home / "events.log"),
            assignment.restarts,
            lambda text: self._say(Remark(text)),
        )
        with Watcher(contact) if contact else contextlib.nullcontext() as watcher:

            def on_wake() -> None:
                self._listen(0)
                if not self._is_current():
                    raise _Goodbye
                if watcher and (snapshot := watcher.news()) and self._outbox.empty():
                    self._say(News(snapshot))

            self._say(Collected(supervisor.run(lambda pids: self._say(Started(pids)), on_wake)))
        while self._is_current():
            self._listen(1.0)

    def _is_current(self) -> bool:
        try:
            return self._token_file.read_text() == self._token
        except OSError:
            return False

    def _listen(self, seconds: float) -> None:
        with contextlib.suppress(queue.Empty):
            while True:
                line = self._inbox.get(timeout=seconds)
                self._heard_at, seconds, message = time.monotonic(), 0, from_line(line, ToHost)
                self._is_finished = isinstance(message, Finished)
                if self._is_finished or not line:
                    raise _Goodbye
                if isinstance(message, Assignment):
                    self._assignment = message
                    return  # it must take over from any earlier session, even if the run has finished meanwhile
        if time.monotonic() - self._heard_at > self._silence:
            raise RunError(f"heard nothing from deploy for {self._silence:g} s.")

    def _say(self, message: FromHost) -> None:
        self._outbox.put(as_line(message))

    def _read(self) -> None:
        # Not sys.stdin: a thread that is blocked in it would abort the interpreter's exit.
        with contextlib.suppress(OSError), os.fdopen(os.dup(0), "rb") as stream:
            for line in stream:
                self._inbox.put(line)
        self._inbox.put(b"")

    def _write(self) -> None:
        with contextlib.suppress(OSError), os.fdopen(os.dup(sys.stdout.fileno()), "wb") as stream:
            for line in iter(self._outbox.get, None):
                stream.write(line)
                stream.flush()


def _await_predecessors(home: Path, own_files: Path) -> None:
    """An earlier session sees that it is replaced, and deletes its files last of all. A dead one never will."""
    deadline = time.monotonic() + _HANDOVER_SECONDS
    while (others := [path for path in home.glob("files-*") if path != own_files]) and time.monotonic() < deadline:
        time.sleep(0.05)
    for path in others:
        shutil.rmtree(path, ignore_errors=True)


def _require_known(coordinator: str) -> None:
    if not is_known(coordinator):
        raise InputError(
            f'the name "{coordinator}" does not resolve there. In the hosts file, give the coordinator\'s host an '
            "address that all hosts know."
        )


def _jobs(assignment: Assignment, files: Path, state: Path) -> tuple[dict[str, Job], Contact | None]:
    """This host's processes and, if the coordinator is among them, how to watch it."""
    jobs: dict[str, Job] = {}
    contact = None
    if COORDINATOR_KEY in assignment.files:
        public = load_public_game(files / PUBLIC_FILE)
        address, charter = public.coordinator.address, public.charter(assignment.options, assignment.patience, True)
        _require_known(address.host)
        keys = load_keys(files / COORDINATOR_KEY)
        jobs[COORDINATOR] = CoordinatorJob(charter, address.to_serve().url, keys, public.monitor_keys)
        contact = Contact(address.url, keys.public, load_keys(files / MONITOR_KEY))
    if assignment.relay_port:
        jobs["relay"] = RelayJob(str(Address(assignment.address, assignment.relay_port).to_serve()))
    for name, port in assignment.agents.items():
        agent, address = load_agent_file(files / name), Address(assignment.address, port)
        _require_known(agent.coordinator.address.host)
        listening = Listening(str(address.to_serve()), str(address))
        setup = AgentSetup(
            agent.coordinator.contact(None, agent.key_file),
            listening,
            str(state / Path(name).stem),
            assignment.patience,
        )
        jobs[agent.part.name] = AgentJob(agent.part, agent.method, setup)
    return jobs, contact
