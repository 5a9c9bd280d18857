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

import psutil

from agentnet.files.scenario_file import load_scenario
from agentnet.methods.table import create_method
from agentnet.model.options import Options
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
        """The clock starts when the first round's frames are in, so it times one exchange fewer than the rounds."""
        return self.result["round_seconds"] / (self.rounds - 1)


def command(*arguments, during=None, out=None, silenced=False):
    """Time a whole `agentnet` command. `during(folder)` is called when its rounds begin, and its answer kept."""
    with tempfile.TemporaryDirectory() as folder:
        out, log = Path(out or folder), Path(out or folder, "events.log")
        words = [sys.executable, "-m", "agentnet", *map(str, arguments), "--out", str(out)]
        env = os.environ | ({"PYTHONPATH": str(ROOT / "benchmarks/silenced")} if silenced else {})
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
    """The highest mean PSS of about ten agents, spread over the game, sampled every second until the run ends."""
    pids = [pid for name, pid in json.loads((out / "processes.json").read_bytes()).items() if "/" in name]
    sample, peak = pids[:: len(pids) // 10 + 1], 0.0
    with contextlib.suppress(psutil.Error):
        while not (out / "result.json").exists():
            peak = max(peak, mean(psutil.Process(pid).memory_full_info().pss for pid in sample) / 1e6)
            time.sleep(1)
    return peak


def frame_sizes(path, method):
    """For each agent, the bytes that it sends to each neighbour in a round."""
    scenario = load_scenario(path)
    seats, parts, agents = scenario.roster.seats(), scenario.parts(), scenario.roster.agents
    node_of, links = {name: node for node, name in enumerate(agents)}, []
    for cluster in scenario.roster.clusters:
        first = cluster.agents[0]
        world, inside = (
            part.tobytes() for part in create_method(parts[first], seats[first], Options(method)).message()
        )
        for seat in (seats[name] for name in cluster.agents):
            links.append({})
            for other in seat.neighbours:
                arrays = world * (other in seat.world.neighbours), inside * (other in seat.cluster.neighbours)
                links[-1][node_of[other]] = len(codec.pack(Round(seat.name, 2**61, 1000, *arrays, None)))
    return links


def floor(links, rounds):
    plan = json.dumps({"links": links, "rounds": rounds})
    words = [sys.executable, "-m", "benchmarks.floor"]
    return float(
        subprocess.run(
            words, input=plan, text=True, stdout=subprocess.PIPE, cwd=ROOT, check=True, timeout=DEADLINE
        ).stdout
    )


def agent_imports():
    """The time for a new interpreter to import what an agent needs."""
    began = time.perf_counter()
    subprocess.run([sys.executable, "-c", "import agentnet.runtime.local.child"], check=True, timeout=DEADLINE)
    return time.perf_counter() - began
