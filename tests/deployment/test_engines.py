"""The Slurm script on a real two-node Slurm, and the systemd units."""

import json
import os
import re
import shutil
import subprocess
from pathlib import Path

import pytest

from tests.support import cases
from tests.support.commands import DEADLINE, wait_until
from tests.support.network import AGENTNET, require
from tests.support.standing_market import DEVICES, StandingMarket

NODES = ("beta", "gamma")


def start_slurm(network):
    """A controller on alpha. Its daemons listen on every address, so they stay inside the namespaces."""
    shell, folder = network.shell, network.shell.folder / "slurm"
    folder.mkdir()
    (folder / "munge.key").write_bytes(os.urandom(64))
    (folder / "munge.key").chmod(0o600)
    (folder / "cgroup.conf").write_text("CgroupPlugin=cgroup/v1\n")
    settings = f"""
        ClusterName=test SlurmctldHost=alpha({network.ip("alpha")}) SlurmUser=root AuthInfo=socket={folder}/munge
        ProctrackType=proctrack/linuxproc TaskPlugin=task/none JobAcctGatherType=jobacct_gather/none MpiDefault=none
        StateSaveLocation={folder}/state SlurmdSpoolDir={folder}/%n SlurmctldPidFile={folder}/pid
        SlurmdPidFile={folder}/%n.pid ReturnToService=2
    """.split()
    settings += [f"NodeName={node} NodeAddr={network.ip(node)} CPUs=1" for node in NODES]
    (folder / "slurm.conf").write_text("\n".join([*settings, "PartitionName=all Nodes=ALL Default=YES\n"]))
    shell.environment |= {"SLURM_CONF": str(folder / "slurm.conf"), "AGENTNET": AGENTNET}

    munge = [f"--{name}-file={folder}/munge.{name}" for name in ("key", "pid", "seed", "log")]
    network.spawn("alpha", "munged", "--foreground", "--force", f"--socket={folder}/munge", *munge)
    wait_until((folder / "munge").exists, "munged")
    network.spawn("alpha", "slurmctld", "-D")
    network.await_port("alpha", 6817)
    for node in NODES:
        network.spawn(node, "slurmd", "-D", "-N", node)
    wait_until(lambda: network.spawn("alpha", "sinfo", "-ho", "%D %t").finish().stdout == "2 idle\n", "Slurm's nodes")


def submit(network, *options):
    require("munged", "slurmctld", "slurmd", "sbatch")
    start_slurm(network)
    network.agentnet("beta", "split", "small", "--out", "game").finish()
    for node in NODES:
        (network.folder(node) / "scratch").mkdir()
    script, environment = cases.ROOT / "launch/slurm.sbatch", f"--export=ALL,TMPDIR={network.home / 'scratch'}"
    options = *options, "--nodes=2", "--ntasks=7", "--overcommit", "--output=job.log", environment
    return network.spawn("beta", "sbatch", *options, script, "game", "out", "--tol", "1e-6")


def left_on_nodes(network):
    return [path for node in NODES for path in (network.folder(node) / "scratch").iterdir()]


@pytest.mark.parametrize("options", [[], ["--signal=KILL"]])
def test_a_cancelled_job_leaves_no_key_on_any_node(network, sabotage, options):
    sabotage.plan("hold", 5)
    submit(network).finish()
    wait_until(lambda: sabotage.has_happened("hold-5"), "the run to be under way")
    assert len(left_on_nodes(network)) == 2
    network.spawn("beta", "scancel", *options, "1").finish()
    wait_until(lambda: not left_on_nodes(network), "the nodes to be cleared", 60)


def test_the_slurm_script_needs_no_shared_files_and_minds_no_earlier_try(network):
    job = submit(network, "--wait", "--hold")
    job.wait_for(lambda: network.spawn("beta", "squeue", "-h").finish().stdout, "the job to be queued")
    (network.folder("gamma") / "scratch/agentnet-job-1/agents").mkdir(parents=True)  # as before a requeue
    network.spawn("beta", "scontrol", "release", "1").finish()
    status, log = job.process.wait(DEADLINE), (network.folder("beta") / "job.log").read_text()
    assert status == 0, log
    result = json.loads((network.folder("beta") / "out/result.json").read_bytes())
    cases.assert_solves(result, "small")
    assert result["tolerance"] == 1e-6
    assert log.count("is done: converged") == 6
    assert not left_on_nodes(network)


@pytest.mark.slow  # needs systemd
@pytest.mark.parametrize("unit", ["agentnet-agent@.service", "agentnet-coordinator.service", "agentnet-relay.service"])
def test_the_systemd_units_verify(unit):
    if not shutil.which("systemd-analyze"):
        pytest.skip("needs systemd-analyze")
    words = ["systemd-analyze", "verify", "--recursive-errors=no", cases.ROOT / "launch/systemd" / unit]
    verified = subprocess.run(words, capture_output=True, text=True, timeout=DEADLINE)
    assert verified.returncode == 0, verified.stderr


@pytest.mark.slow
def test_the_units_commands_run_the_service_from_files_that_lie_beside_each_other(shell):
    """With the specifiers filled in as systemd would, since none is running here."""
    market = StandingMarket(shell, 10)
    market.start(*DEVICES.keys() - {"east/gas"})
    shell.environment["PATH"] = f"{Path(AGENTNET).parent}{os.pathsep}{os.environ['PATH']}"
    for name, unit in (("coordinator", "agentnet-coordinator.service"), ("east/gas", "agentnet-agent@.service")):
        text, places = (cases.ROOT / "launch/systemd" / unit).read_text(), market.folder(name)
        for specifier, value in {
            "/etc/agentnet": places,
            "%i": "agent",
            "%d": places / "run",
            "%S": places / "lib",
        }.items():
            text = text.replace(specifier, str(value))
        keys = dict(line.split("=", 1) for line in text.splitlines() if re.match(r"\w+=", line))
        credential, source = keys["LoadCredential"].split(":")
        for folder in (places / "run", Path(keys["WorkingDirectory"])):
            folder.mkdir(parents=True)
        Path(source).rename(places / "run" / credential)
        command = shell.spawn(*keys["ExecStart"].replace("$OPTIONS", "").split(), cwd=keys["WorkingDirectory"])
    runs = places / "lib/agentnet-agent-agent/results/agent/runs"
    command.wait_for(lambda: len(list(runs.glob("*Z/schedule.csv"))) >= 2, "two schedules")
