"""A real sshd on each test host, and `agentnet deploy` from the desk."""

import json
import shutil

import psutil

from tests.support import cases
from tests.support.commands import wait_until
from tests.support.network import AGENTNET, DESK, HOSTS, call, require

PLACEMENT = {"alpha": ["mg1/g1", "mg2/b2"], "beta": ["mg1/g2", "mg1/b1"], "gamma": ["mg2/g1", "mg2/b1"]}


class SshHosts:
    def __init__(self, network):
        require("ssh", "sshd", "ssh-keygen")
        self.network, self.desk, folder = network, network.folder(DESK), network.shell.folder
        call("ssh-keygen", "-q", "-t", "ed25519", "-N", "", "-f", folder / "key")
        passed_on = ("TMPDIR", "SABOTAGE", "PYTHONPATH", "OPENBLAS_NUM_THREADS")
        environment = " ".join(f"{name}={network.shell.environment[name]}" for name in passed_on)
        (folder / "sshd_config").write_text(
            f"HostKey {folder}/key\nAuthorizedKeysFile {folder}/key.pub\nPidFile none\nUsePAM no\nStrictModes no\n"
            f"SetEnv HOME={network.home} {environment}\n"
        )
        for host in HOSTS:
            network.spawn(host, shutil.which("sshd"), "-D", "-e", "-f", folder / "sshd_config")
        for host in HOSTS:
            network.await_port(host, 22)
        options = [
            "-Fnone",
            f"-i{folder}/key",
            "-oStrictHostKeyChecking=no",
            "-oUserKnownHostsFile=/dev/null",
            "-oLogLevel=ERROR",
        ]
        common = {"ssh_options": options, "folder": str(network.home / "runs"), "command": AGENTNET}
        self.hosts = [{"ssh": f"root@{host}", "agents": PLACEMENT[host], **common} for host in HOSTS]
        self.hosts[0]["coordinator"] = True

    def deploy(self, *options, scenario="small"):
        cases.write(self.desk, {"format": 1, "host": self.hosts}, "hosts.toml")
        return self.network.agentnet(DESK, "deploy", scenario, "hosts.toml", "--out", "out", *options)

    def pids(self):
        path = self.desk / "out" / "processes.json"
        wait_until(path.exists, "processes.json")
        return json.loads(path.read_bytes())

    def result(self):
        return json.loads((self.desk / "out" / "result.json").read_bytes())

    def files(self, host):
        return [path for path in self.network.folder(host).rglob("*") if path.is_file()]

    def processes(self, host=None):
        """Those of agentnet."""
        everyone = {pid for name in ([host] if host else HOSTS) for pid in self.network.pids(name)}
        found = psutil.process_iter(["cmdline"])
        return [p for p in found if p.pid in everyone and "python" in (p.info["cmdline"] or [""])[0]]

    def assert_clean(self):
        assert not self.processes()
        assert not [path for host in HOSTS for path in self.files(host)]
