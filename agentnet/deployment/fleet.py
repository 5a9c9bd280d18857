"""The near end of `deploy`: a session on each host, dialled again when it drops, until the outcome is in."""

import logging
import math
import queue
import re
import time
from collections import Counter
from collections.abc import Callable
from typing import Self

from msgspec.structs import replace

from agentnet.deployment.hosts_file import Host, coordinator_address, relay_address
from agentnet.deployment.session_lines import Assignment, Finished, FromHost, News, Remark, Started, from_line
from agentnet.deployment.splitting import fresh_keys, split_scenario
from agentnet.deployment.ssh_session import SshSession
from agentnet.errors import RunError
from agentnet.model.ledger import Outcome
from agentnet.model.options import Options
from agentnet.model.problem import Problem
from agentnet.runtime.coordinator import failure_as_error
from agentnet.runtime.local.briefs import COORDINATOR, MONITOR
from agentnet.runtime.local.child import Collected, Failed
from agentnet.runtime.protocol.messages import HEARTBEAT, SILENCE
from agentnet.runtime.protocol.snapshot import Snapshot
from agentnet.runtime.transport.uplink import Contact

log = logging.getLogger(__name__)

_CLEAR_UP_SECONDS = 20.0
_COMMAND_NOT_FOUND = 127
_LOGINS_AT_ONCE = 6  # an sshd, such as a jump host's, starts to turn callers away at ten
_MOST_TRIES = 8
_TURNED_AWAY = re.compile(r"(kex|ssh)_exchange_identification|banner exchange|MaxStartups|Connection (closed|reset) by")
_FINAL = re.compile(r"Permission denied|Host key verification failed|open failed|Could not resolve")


def assign(
    problem: Problem, options: Options, hosts: list[Host], run_name: str, patience: float, restarts: int, resume: bool
) -> tuple[list[Assignment], Contact]:
    """For each host, its own files and no others. Also how to watch the run."""
    keys, address = fresh_keys(problem), coordinator_address(hosts)
    files, assignments = split_scenario(problem, options.method, address, keys, relay=relay_address(hosts)), []
    for number, host in enumerate(hosts, 1):
        owners = [*host.agents, *([COORDINATOR, MONITOR] if host.coordinator_port else [])]
        own = {path: content for owner in owners for path, content in files[owner].items()}
        ports = {
            next(iter(files[agent])): host.first_port and host.first_port + n for n, agent in enumerate(host.agents)
        }
        folder = f"{host.folder}/{run_name}-{number}"
        assignments.append(
            Assignment(folder, own, ports, host.address, options, patience, restarts, resume, host.relay_port)
        )
    return assignments, Contact(address.url, keys[COORDINATOR].public, keys[MONITOR])


class Fleet:
    def __init__(self, hosts: list[Host], assignments: list[Assignment], patience: float) -> None:
        self._hosts, self._assignments, self._patience = hosts, assignments, patience
        self._lines: queue.SimpleQueue[tuple[SshSession, bytes]] = queue.SimpleQueue()
        self._sessions: dict[SshSession, int] = {}
        order = sorted(range(len(hosts)), key=lambda number: not hosts[number].coordinator_port)
        self._unready_since, self._dial_at = dict.fromkeys(order, math.inf), dict.fromkeys(order, 0.0)
        self._logging_in: set[SshSession] = set()
        self._logins_at_once, self._news_at = _LOGINS_AT_ONCE, math.inf
        self._news: Snapshot | None = None
        self._tries: Counter[int] = Counter()
        self._starts: Counter[int] = Counter()
        self._last_words: dict[int, str] = {}
        self._pids: dict[str, int] = {}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for session in self._sessions:
            session.hang_up()
        deadline = time.monotonic() + _CLEAR_UP_SECONDS
        for session in self._sessions:
            if session.close(max(0.0, deadline - time.monotonic()))[0] != 0:
                log.warning(
                    "%s did not confirm its clean-up; it does it alone within %g s", session.host.ssh, self._patience
                )

    def run(self, on_pids: Callable[[dict[str, int]], None], on_news: Callable[[Snapshot], None]) -> Outcome:
        while True:
            self._keep_deadlines()
            if self._news and (silence := time.monotonic() - self._news_at) > SILENCE:
                host = next(host.ssh for host in self._hosts if host.coordinator_port)
                stall = f"no word for {silence:.0f} s from {host}, which runs the coordinator. It or its ssh is down."
                on_news(replace(self._news, stall=stall))
            try:
                session, line = self._lines.get(timeout=HEARTBEAT / 4)
            except queue.Empty:
                continue
            self._logging_in.discard(session)
            if not line:
                self._lose(session)
                continue
            match message := from_line(line, FromHost):
                case Started():
                    if self._unready_since.pop(number := self._sessions[session], None):
                        self._starts[number] += 1
                    self._pids |= message.pids
                    if not self._unready_since:
                        on_pids(self._pids)
                case News():
                    self._news, self._news_at = message.snapshot, time.monotonic()
                    on_news(message.snapshot)
                case Remark():
                    log.warning("on %s: %s", session.host.ssh, message.text)
                case Collected():
                    return message.outcome
                case Failed():
                    reason = f"on {session.host.ssh}: {message.failure.reason}"
                    raise failure_as_error(replace(message.failure, reason=reason))

    def finish(self) -> None:
        """Call once the result is safe."""
        for number in list(self._dial_at):
            self._dial(number)
        for session in self._sessions:
            session.send(Finished())

    def _keep_deadlines(self) -> None:
        now = time.monotonic()
        for number, since in self._unready_since.items():
            if now - since > self._patience:
                words = self._last_words.get(number, "")
                raise RunError(f"{self._hosts[number].ssh} has been out of reach for {self._patience:g} s. {words}")
        for number in [number for number, due in self._dial_at.items() if due <= now]:
            if len(self._logging_in) < self._logins_at_once:
                self._unready_since[number] = min(self._unready_since[number], now)
                self._dial(number)

    def _dial(self, number: int) -> None:
        del self._dial_at[number]
        self._sessions[session := SshSession(self._hosts[number], self._lines)] = number
        self._logging_in.add(session)
        assignment = self._assignments[number]
        session.send(replace(assignment, resume=assignment.resume or self._starts[number] > 0))

    def _lose(self, session: SshSession) -> None:
        number, host = self._sessions.pop(session), session.host
        status, self._last_words[number] = session.close(HEARTBEAT)
        words, self._tries[number] = self._last_words[number], self._tries[number] + 1
        if _TURNED_AWAY.search(words) and not _FINAL.search(words) and self._tries[number] < _MOST_TRIES:
            self._logins_at_once = max(1, self._logins_at_once - 1)
        elif not self._starts[number]:
            remedy = f"Check that `ssh {host.ssh}` logs in without a prompt."
            if "Could not resolve" in words:
                remedy = "That name does not resolve here. Correct it in the hosts file, or add it to ~/.ssh/config."
            elif status == _COMMAND_NOT_FOUND:
                remedy = "Install agentnet there, and give its path as that host's command."
            raise RunError(f"cannot start on {host.ssh}: {self._last_words[number]}\n{remedy}")
        if number not in self._unready_since:
            if self._starts[number] > 1 + 3 * self._assignments[number].restarts:
                raise RunError(f"the connection to {host.ssh} keeps dropping. {self._last_words[number]}")
            log.warning("lost the connection to %s; dialling again", host.ssh)
        self._unready_since.setdefault(number, time.monotonic())
        self._dial_at[number] = time.monotonic() + HEARTBEAT
