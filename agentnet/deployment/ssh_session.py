"""One ssh connection to a host, with threads so that a stalled one holds nothing up."""

import contextlib
import queue
import shlex
import subprocess
import tempfile
import threading

from agentnet.deployment.hosts_file import Host
from agentnet.deployment.session_lines import HEARTBEAT_LINE, ToHost, as_line
from agentnet.errors import RunError
from agentnet.runtime.protocol.messages import HEARTBEAT

# The host's own options come first, and ssh keeps the first value that it is given.
_SSH_OPTIONS = ("-T", "-oBatchMode=yes", "-oConnectTimeout=10", "-oServerAliveInterval=5", "-oServerAliveCountMax=3")


class SshSession:
    """Lines from the host arrive in `lines` with this session; an empty one says that the connection is gone."""

    def __init__(self, host: Host, lines: "queue.SimpleQueue[tuple[SshSession, bytes]]") -> None:
        self.host, self._lines = host, lines
        self._outbox: queue.SimpleQueue[bytes | None] = queue.SimpleQueue()
        self._errors = tempfile.TemporaryFile()  # noqa: SIM115 - closed by `close`
        command = f"echo; exec {shlex.quote(host.command)} host-session"  # the empty line shows that it has logged in
        words = ["ssh", *host.ssh_options, *_SSH_OPTIONS, "--", host.ssh, command]
        try:
            self._process = subprocess.Popen(
                words, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=self._errors, start_new_session=True
            )
        except FileNotFoundError:
            raise RunError("deploy needs the ssh command. Install OpenSSH's client.") from None
        for task in (self._read, self._write):
            threading.Thread(target=task, daemon=True).start()

    def send(self, message: ToHost) -> None:
        self._outbox.put(as_line(message))

    def hang_up(self) -> None:
        self._outbox.put(None)

    def close(self, seconds: float) -> tuple[int | None, str]:
        """Give the host that long to clear up. Returns ssh's exit status, if it ended by itself, and last words."""
        self.hang_up()
        try:
            status = self._process.wait(seconds)
        except subprocess.TimeoutExpired:
            status = None
            self._process.kill()
            self._process.wait(10)
        with self._errors:
            self._errors.seek(0)
            return status, self._errors.read().decode(errors="replace").strip()[-1000:]

    def _read(self) -> None:
        assert self._process.stdout
        with self._process.stdout as stream:
            for line in stream:
                self._lines.put((self, line))
        self._lines.put((self, b""))

    def _write(self) -> None:
        assert self._process.stdin
        with contextlib.suppress(OSError), self._process.stdin as stream:
            while True:
                try:
                    line = self._outbox.get(timeout=HEARTBEAT)
                except queue.Empty:
                    line = HEARTBEAT_LINE
                if line is None:
                    return
                stream.write(line)
                stream.flush()
