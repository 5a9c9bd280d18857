"""Several hosts on this machine: network namespaces on a bridge that sits in a namespace of its own."""

import contextlib
import ctypes
import os
import secrets
import shlex
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support.commands import DEADLINE, wait_until

HOSTS = ("alpha", "beta", "gamma")
DESK = "desk"
NO_CALLS_IN = "tcp flags & (syn | ack) == syn counter drop"
AGENTNET = str(Path(sys.executable).with_name("agentnet"))


def require(*programs):
    if sys.platform != "linux" or os.geteuid() != 0:
        pytest.skip("needs root on Linux, to make network namespaces")
    if missing := [program for program in programs if not shutil.which(program)]:
        pytest.skip(f"needs these programs: {', '.join(missing)}")


def call(*words, **options):
    return subprocess.run(
        list(map(str, words)), check=True, timeout=DEADLINE, stdout=subprocess.PIPE, text=True, **options
    ).stdout


class Network:
    """Every host finds its own files at the one path `home`, and cannot see another's or the desk's there."""

    def __init__(self, shell):
        require("ip", "nft", "unshare")
        self.shell, self._prefix = shell, f"an{secrets.token_hex(3)}"
        self.home, self._homes = shell.folder / "home", shell.folder / "homes"
        self._made = []

    def __enter__(self):
        self.home.mkdir()
        try:
            self._add("switch")
            self._ip("switch", "link add bridge0 type bridge", "link set bridge0 up")
            for number, host in enumerate((*HOSTS, DESK), 1):
                self._add(host)
                self.folder(host).mkdir(parents=True)
                link = f"link add {host} type veth peer name eth0 netns {self._namespace(host)}"
                self._ip("switch", link, f"link set {host} master bridge0 up")
                addresses = f"addr add {self.ip(host)}/24 dev eth0", f"addr add fd77::{number}/64 dev eth0 nodad"
                self._ip(host, *addresses, "link set eth0 up", "link set lo up")
        except BaseException:
            self.__exit__()
            raise
        names = "".join(f"{self.ip(host)} {host}\n" for host in (*HOSTS, DESK))
        for host in (*HOSTS, DESK):
            (self.shell.folder / f"hosts-{host}").write_text(f"127.0.0.1 localhost\n{names}")
        return self

    def __exit__(self, *_):
        for host in self._made:
            for pid in self.pids(host):  # only this test can have started a process in there
                with contextlib.suppress(ProcessLookupError):
                    os.kill(pid, signal.SIGKILL)
            call("ip", "netns", "delete", self._namespace(host))

    def ip(self, host):
        return f"10.77.0.{(*HOSTS, DESK).index(host) + 1}"

    def folder(self, host):
        """Where the test finds a host's home."""
        return self._homes / host

    def own_hosts_line(self, host, line):
        """In place of what its /etc/hosts says of itself."""
        path = self.shell.folder / f"hosts-{host}"
        path.write_text(path.read_text().replace(f"{self.ip(host)} {host}", line))

    def add_address(self, host, address):
        self._ip(host, f"addr add {address} dev eth0 nodad")

    def move(self, host, address):
        self._ip(host, f"addr del {self.ip(host)}/24 dev eth0", f"addr add {address}/24 dev eth0")

    def pids(self, host):
        return [int(pid) for pid in call("ip", "netns", "pids", self._namespace(host)).split()]

    def spawn(self, host, *words):
        quoted = [shlex.quote(str(path)) for path in (self.folder(host), self.home, self._homes, self.shell.folder)]
        script = (
            f"mount --bind {{0}} {{1}} && mount -t tmpfs none {{2}} && mount --bind {{3}}/hosts-{host} /etc/hosts"
            f' && mount -t tmpfs none /run && mkdir /run/sshd && hostname {host} && cd {{1}} && exec "$@"'
        ).format(*quoted)
        inside = "ip", "netns", "exec", self._namespace(host), "unshare", "--uts", "--mount", "sh", "-c", script, "sh"
        return self.shell.spawn(*inside, *words)

    def agentnet(self, host, *words):
        return self.spawn(host, AGENTNET, *words)

    def listening(self, host):
        lines = call("ip", "netns", "exec", self._namespace(host), "ss", "-Htln").splitlines()
        return {int(line.split()[3].rpartition(":")[2]) for line in lines}

    def connections(self, host):
        lines = call("ip", "netns", "exec", self._namespace(host), "ss", "-Htn", "state", "established").splitlines()
        return {tuple(line.split()[2:4]) for line in lines}

    def await_port(self, host, port):
        wait_until(lambda: port in self.listening(host), f"{host} to listen on port {port}")

    @contextlib.contextmanager
    def filtered(self, host, rule, only=None):
        """Apply an nftables rule to all that enters or leaves a host. Yields a test of whether it has hit."""
        nft = "ip", "netns", "exec", self._namespace(host), "nft"
        chains = "".join(
            f'chain {hook} {{ type filter hook {hook} priority 0; {side} "lo" accept; {rule}; }}\n'
            for hook, side in (("input", "iif"), ("output", "oif"))
            if only in (None, hook)
        )
        call(*nft, "-f", "-", input=f"table inet faults {{\n{chains}}}\n")
        try:
            yield lambda: call(*nft, "list", "ruleset").count("counter packets 0 ") < (1 if only else 2)
        finally:
            call(*nft, "flush", "ruleset")

    @contextlib.contextmanager
    def all_filtered(self, hosts, rule, only=None):
        with contextlib.ExitStack() as stack:
            for host in hosts:
                stack.enter_context(self.filtered(host, rule, only))
            yield

    @contextlib.contextmanager
    def inside(self, host):
        """Put this thread, and the sockets and threads that it makes, on a host."""
        setns = ctypes.CDLL(None, use_errno=True).setns
        with (
            Path("/proc/thread-self/ns/net").open() as ours,
            Path("/run/netns", self._namespace(host)).open() as theirs,
        ):
            assert setns(theirs.fileno(), 0) == 0
            try:
                yield
            finally:
                assert setns(ours.fileno(), 0) == 0

    def _namespace(self, host):
        return f"{self._prefix}-{host}"

    def _add(self, host):
        call("ip", "netns", "add", self._namespace(host))
        self._made.append(host)

    def _ip(self, host, *commands):
        call("ip", "-n", self._namespace(host), "-batch", "-", input="\n".join(commands))
