"""Single measurements. Each runs real processes and returns plain numbers."""

import contextlib
import json
import os
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path
from statistics import mean
from unittest import mock

import psutil

from agentnet.files.scenario_file import load_scenario
from agentnet.methods.agreement import tree_sum
from agentnet.methods.base import Tell
from agentnet.methods.table import create_method
from agentnet.model.options import Options
from agentnet.runtime.in_process import converse
from agentnet.runtime.protocol import codec
from agentnet.runtime.protocol.messages import Round

ROOT = Path(__file__).parent.parent
DEADLINE = 3600


@dataclass
class Run:
    result: dict
    seconds: float
    start_up: float
    observed: object

    @property
    def rounds(self):
        return self.result["rounds"]

    @property
    def per_round(self):
        return self.result["round_seconds"] / self.rounds


def command(*arguments, during=None, out=None, patch=None):
    """Time a whole `agentnet` command. `during(folder)` is called when its rounds begin, and its answer kept.

    `patch` names a folder here whose sitecustomize.py every process is to load.
    """
    with tempfile.TemporaryDirectory() as folder:
        out, log = Path(out or folder), Path(out or folder, "events.log")
        words = [sys.executable, "-m", "agentnet", *map(str, arguments), "--out", str(out)]
        env = os.environ | ({"PYTHONPATH": str(ROOT / "benchmarks" / patch)} if patch else {})
        began = time.perf_counter()
        with subprocess.Popen(words, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True, env=env) as process:
            while process.poll() is None and not (log.exists() and "are ready" in log.read_text()):
                time.sleep(0.01)  # the command's own patience bounds this wait
            start_up = time.perf_counter() - began
            observed = during(out) if during else None
            errors = process.communicate(timeout=DEADLINE)[1]
        seconds = time.perf_counter() - began
        if process.returncode not in (0, 3):
            raise RuntimeError(f"{arguments} failed:\n{errors}")
        return Run(json.loads((out / "result.json").read_bytes()), seconds, start_up, observed)


def peak_megabytes(out):
    """The highest mean PSS of about ten agents, spread over the game, sampled four times a second until the run ends."""
    pids = [pid for name, pid in json.loads((out / "processes.json").read_bytes()).items() if "/" in name]
    sample, peak = pids[:: len(pids) // 10 + 1], 0.0
    with contextlib.suppress(psutil.Error):
        while not (out / "result.json").exists():
            peak = max(peak, mean(psutil.Process(pid).memory_full_info().pss for pid in sample) / 1e6)
            time.sleep(0.25)
    return peak


def round_scripts(path, method):
    """For each agent, what it tells, hears and masks in a first round, as the floor takes it."""
    scenario = load_scenario(path)
    seats, nodes = scenario.roster.seats(), {name: node for node, name in enumerate(scenario.roster.agents)}
    methods = {name: create_method(part, seats[name], Options(method)) for name, part in scenario.parts().items()}
    scripts, hops, speaking = {name: [] for name in nodes}, dict.fromkeys(nodes, 0), []

    def noted(name):
        talk, heard = methods[name].round(), None
        with contextlib.suppress(StopIteration):
            while True:
                speaking[:] = [name]
                said = talk.send(heard)
                if isinstance(said, Tell):
                    size = len(codec.pack(Round(name, 2**61, 100, said.step, 100, said.payload)))
                    scripts[name].append(["tell", said.step, size, [nodes[other] for other in said.neighbours]])
                else:
                    scripts[name].append(["hear", said.step, len(said.lengths)])
                heard = yield said

    def note_mask(secret, number, step, length):
        scripts[speaking[0]].append(["mask", length])
        return 0

    converse({name: own.open(dict.fromkeys(seats[name].neighbours, b"")) for name, own in methods.items()}, hops)
    with mock.patch.object(tree_sum, "mask", note_mask):
        converse({name: noted(name) for name in nodes}, hops)
    return list(scripts.values())


def kilobytes_sent(scripts):
    """By the mean agent, in a round."""
    return sum(a[2] * len(a[3]) for script in scripts for a in script if a[0] == "tell") / len(scripts) / 1000


def floor(scripts, rounds):
    plan = json.dumps({"scripts": scripts, "rounds": rounds})
    words = [sys.executable, "-m", "benchmarks.floor"]
    return float(
        subprocess.run(
            words, input=plan, text=True, stdout=subprocess.PIPE, cwd=ROOT, check=True, timeout=DEADLINE
        ).stdout
    )


def agent_imports():
    """The time for a new interpreter to import what an agent needs."""
    began = time.perf_counter()
    subprocess.run(
        [sys.executable, "-c", "from agentnet.runtime.local import child; child.prepare()"],
        check=True,
        timeout=DEADLINE,
    )
    return time.perf_counter() - began
