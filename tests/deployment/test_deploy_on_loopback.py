"""`agentnet deploy` without root: a script stands in for ssh, and every host is this machine."""

import os

from tests.support import cases
from tests.support.commands import free_address
from tests.support.network import AGENTNET

SSH = """#!/bin/sh
for remote_command; do :; done
exec /bin/sh -c "$remote_command"
"""


def test_a_deployed_run_survives_a_crash_and_leaves_no_files(shell, sabotage):
    ssh = shell.folder / "bin/ssh"
    ssh.parent.mkdir()
    ssh.write_text(SSH)
    ssh.chmod(0o700)
    shell.environment["PATH"] = f"{ssh.parent}{os.pathsep}{shell.environment['PATH']}"
    address, port = free_address().split(":")
    hosts = [
        {
            "ssh": f"{name}@{address}",
            "agents": [name],
            "folder": str(shell.folder / "hosts" / name),
            "command": AGENTNET,
        }
        for name in ("mg1", "mg2")
    ]
    hosts[0] |= {"coordinator": True, "coordinator_port": int(port)}

    sabotage.plan("checkpoint")
    shell.run("deploy", "small", cases.write(shell.folder, {"format": 1, "host": hosts}, "hosts.toml"), "--out", "out")
    assert sabotage.has_happened("checkpoint")
    cases.assert_solves(shell.result(), "small")
    assert not [path for path in (shell.folder / "hosts").rglob("*") if path.is_file()]
