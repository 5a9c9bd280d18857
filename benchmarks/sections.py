"""What is measured. A section yields its table's header and then its rows."""

import json
import logging
import os
import shutil
import subprocess
import sys
import tempfile
import time
import timeit
import tracemalloc
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor, wait
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import partial
from pathlib import Path
from statistics import median
from urllib.request import ProxyHandler, build_opener

import numpy as np

from agentnet.model.network import topologies
from benchmarks import measure, side_by_side
from benchmarks.monotone import anderson, momentum, monotone
from benchmarks.rolling import roll
from benchmarks.service import service
from benchmarks.widened import widened
from tests.support import cases, series_files, simulation

PRICE_CONSENSUS, GRADIENT_TRACKING = "price-consensus", "gradient-tracking"
CASES = (
    *("small", "paper", "paper-ring", "wood-wollenberg", "soroudi-ramps"),
    *("rts-dispatch", "rts-winter", "rts-summer-15min", "feeder-limit", "street", "street-15min", "sites", "village"),
    *("hard-free-battery", "hard-free-burn", "hard-lost-load", "hard-near-ties", "hard-plant-and-home"),
    *("hard-off-grid-48h", "hard-off-grid-week"),
)


@dataclass(frozen=True)
class Bench:
    folder: Path
    disropt_python: str


def milliseconds(seconds):
    return f"{1000 * seconds:,.1f}"


def accuracy(bench):
    """The default command, in real processes, against the known answers."""
    yield "case", "agents", "slots", "iterations", "error"
    for name in CASES:
        run = measure.command("run", cases.case_path(name))
        cases.assert_solves(run.result, name)
        size = sum(len(grid["devices"]) for grid in run.result["microgrids"].values())
        error = cases.strategy_error(run.result, cases.expected(name))
        yield name, size, len(run.result["price"]), run.rounds, f"{error:.0e}"


def methods(bench):
    """The gossip methods on `paper`, to the same tolerance."""
    yield "method", "rounds", "to 1e-3", "error", "command, s", "round, ms", "floor, ms", "ratio"
    path = cases.case_path("paper")
    for method, push in ((PRICE_CONSENSUS, None), (GRADIENT_TRACKING, None), (GRADIENT_TRACKING, "auto")):
        scripts, runs = measure.round_scripts(path, method), []
        floors = [measure.floor(scripts, 300) for _ in range(2)]
        for _ in range(5 if method == PRICE_CONSENSUS else 1):
            floors.append(measure.floor(scripts, 300))
            runs.append(measure.command("run", path, "--method", method, *("--momentum", push) * bool(push)))
        floors += [measure.floor(scripts, 300) for _ in range(3)]
        cases.assert_solves(runs[0].result, "paper")
        # The iterates are the same in one process, where their error can be followed at no cost to the timing.
        options = {"record_path": True, "max_rounds": 5000} | ({"momentum": push} if push else {})
        rows = cases.play(cases.case("paper"), method, **options)["convergence"]
        close = next(row["round"] for row in rows if row["reference_error"] <= 1e-3)
        error = cases.strategy_error(runs[0].result, cases.expected("paper"))
        seconds, per_round = median(r.seconds for r in runs), median(r.per_round for r in runs)
        timing = milliseconds(per_round), milliseconds(median(floors)), f"{per_round / median(floors):.1f}"
        yield (
            method + " with momentum" * bool(push),
            runs[0].rounds,
            close,
            f"{error:.0e}",
            f"{seconds:.1f}",
            *timing,
        )


def start_up(bench):
    """From the command's start until all 50 agents of `paper` are ready."""
    yield "one agent's imports, s", "start of 50 agents, s", "ratio"
    pairs = [(measure.agent_imports(), measure.command("run", "paper", "--max-rounds", 1).start_up) for _ in range(5)]
    imports, start = np.median(pairs, axis=0)
    yield f"{imports:.2f}", f"{start:.2f}", f"{start / imports:.1f}"


def scale(bench):
    """`paper` and `scale-500`, by the hour and by the quarter hour. A run marked + was stopped there."""
    yield "agents", "slots", "method", "rounds", "round, ms", "floor, ms", "ratio", "sent, kB", "PSS, MB", "central, s"
    limits = {(50, GRADIENT_TRACKING): 400, (500, GRADIENT_TRACKING): 12}
    for agents, name in ((50, "paper"), (500, "scale-500")):
        for slots in (24, 96):
            path = cases.write(bench.folder, cases.in_shorter_slots(cases.case(name), slots // 24))
            central = measure.command("solve", path).result["round_seconds"]
            for method in (PRICE_CONSENSUS, GRADIENT_TRACKING):
                limit = limits.get((agents, method), 5000)
                scripts = measure.round_scripts(path, method)
                measure_floor = partial(measure.floor, scripts, min(limit, 15_000 // agents))
                options = "--method", method, "--max-rounds", limit, "--patience", 600
                floor_before = measure_floor()
                run = measure.command("run", path, *options, during=measure.peak_megabytes)
                floor = (floor_before + measure_floor()) / 2
                if (slots, method) == (24, PRICE_CONSENSUS):
                    cases.assert_solves(run.result, name)
                sent = measure.kilobytes_sent(scripts)
                timing = milliseconds(run.per_round), milliseconds(floor), f"{run.per_round / floor:.1f}"
                rounds = f"{run.rounds}{'+' if run.rounds == limit else ''}"
                yield agents, slots, method, rounds, *timing, f"{sent:.1f}", f"{run.observed:.1f}", f"{central:.2f}"


def disropt(bench):
    """Gradient tracking by 50 agents of degree 4, on 24 variables."""
    yield "program", "round, ms"
    mpirun = shutil.which("mpirun")
    probe = subprocess.run([bench.disropt_python, "-c", "import disropt, mpi4py"], capture_output=True, timeout=120)
    if probe.returncode or not mpirun:
        yield "DISROPT was not run: it needs disropt, mpi4py and Open MPI", ""
        return
    graph, rounds = topologies.named(topologies.DEFAULT_TOPOLOGY, 50), 100
    (bench.folder / "weights.json").write_text(json.dumps(graph.weights().tolist()))
    local_only = ["--mca", "pml", "ob1", "--mca", "btl", "self,vader", "--mca", "oob_tcp_if_include", "lo"]
    as_root = ["--allow-run-as-root"] if os.geteuid() == 0 else []
    program = [bench.disropt_python, measure.ROOT / "benchmarks/disropt_peer.py", bench.folder / "weights.json", rounds]
    words = [str(word) for word in (mpirun, *as_root, *local_only, "--oversubscribe", "-n", 50, *program)]
    printed = subprocess.run(words, stdout=subprocess.PIPE, text=True, check=True, timeout=measure.DEADLINE).stdout
    yield "DISROPT's GradientTracking", milliseconds(float(printed))
    scripts = [[["tell", 0, 2 * 24 * 8, others], ["hear", 0, len(others)]] for others in graph.neighbours()]
    yield "the floor", milliseconds(measure.floor(scripts, 1000))


def overheads(bench):
    """A round of `paper` with a feature, against one with no checkpoints, heartbeats or snapshots. Runs take turns."""
    yield "method", "feature", "with, ms", "bare, ms", "median ratio", "quartiles"
    for method in (PRICE_CONSENSUS, GRADIENT_TRACKING):
        run = partial(measure.command, "run", "paper", "--method", method, "--max-rounds", 210)
        unsaved = partial(run, "--no-checkpoints")
        variants = run, partial(unsaved, patch="silenced"), partial(_watched, unsaved)
        usual, bare, watched = np.transpose([[variant().per_round for variant in variants] for _ in range(15)])
        for feature, times in (("checkpoints and heartbeats", usual), ("heartbeats, and a monitor's page", watched)):
            low, middle, high = (f"{ratio:.2f}" for ratio in np.percentile(times / bare, (25, 50, 75)))
            yield method, feature, milliseconds(median(times)), milliseconds(median(bare)), middle, f"{low} to {high}"


def _watched(run):
    """A run under a monitor whose page is fetched as often as a browser would."""
    with tempfile.TemporaryDirectory() as folder, ThreadPoolExecutor(1) as pool:
        words = [sys.executable, "-m", "agentnet", "monitor", folder, "--web"]
        with subprocess.Popen(words, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True) as monitor:
            url = next(line for line in monitor.stderr if "http" in line).split()[-1]
            running, opener = pool.submit(run, out=folder), build_opener(ProxyHandler({}))
            while not wait([running], timeout=0.5).done:
                opener.open(f"{url}page.json", timeout=60).read()
            monitor.terminate()
        return running.result()


def report(bench):
    """Writing the report of `paper`, as a command of its own, against the run that it reports."""
    yield "run, s", "its rounds, s", "report command, s"
    run = measure.command("run", "paper", out=bench.folder / "reported")
    began = time.perf_counter()
    words = [sys.executable, "-m", "agentnet", "report", bench.folder / "reported"]
    subprocess.run(words, check=True, stdout=subprocess.DEVNULL, timeout=measure.DEADLINE)
    yield f"{run.seconds:.1f}", f"{run.result['round_seconds']:.1f}", f"{time.perf_counter() - began:.1f}"


def faults(bench):
    """The recovery protocol, simulated. Any wrong answer, deadlock or mask used twice stops the benchmark."""
    yield "method", "schedules survived", "crashes", "schedules with a rollback to a checkpoint", "masks drawn"
    for method, count in (("newton", 1000), ("price-consensus", 500), ("gradient-tracking", 500)):
        with ProcessPoolExecutor() as pool:
            figures = list(pool.map(partial(_survive, method), range(count), chunksize=10))
        yield method, len(figures), *map(sum, zip(*figures, strict=True))


def _survive(method, seed):
    logging.disable()
    survivor = simulation.survive(seed, method)
    return survivor.crashes, max(survivor.restored) > 0, len(survivor.masks)


def reading(bench):
    """One day's series from quarter hours in 100 columns. Memory is the peak of Python's own allocations."""
    yield "file", "rows", "MB on disk", "seconds", "peak MB"
    rng, start = np.random.default_rng(0), datetime(2025, 1, 1)
    for suffix, days in ((".csv", 36.5), (".csv", 365), (".xlsx", 3.65), (".xlsx", 36.5)):
        path, values = bench.folder / f"meters{suffix}", rng.uniform(0, 999, (round(96 * days), 100)).round(2)
        stamps = (f"{start + timedelta(minutes=15 * n):%d.%m.%Y %H:%M}" for n in range(len(values)))
        rows = [[stamp, *row] for stamp, row in zip(stamps, values.tolist(), strict=True)]
        series_files.save(path, [["time", *(f"m{n}" for n in range(100))], *rows])
        read = partial(series_files.read, path, {"column": "m99"}, date="2025-01-02", slot_minutes=15)
        seconds = min(timeit.repeat(read, number=1, repeat=2))
        tracemalloc.start()
        assert read() == values[96:192, 99].tolist()
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        yield suffix, len(rows), f"{path.stat().st_size / 1e6:.1f}", f"{seconds:.2f}", f"{peak / 1e6:.0f}"


SECTIONS = {
    section.__name__.replace("_", "-"): section
    for section in (
        accuracy,
        *side_by_side.SECTIONS,
        methods,
        start_up,
        scale,
        disropt,
        overheads,
        report,
        reading,
        roll,
        service,
        widened,
        anderson,
        monotone,
        momentum,
        faults,
    )
}
