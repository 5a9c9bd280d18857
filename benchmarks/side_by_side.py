"""The sections that put newton beside price consensus, its own floor and the central solve."""

import copy
from statistics import median

from benchmarks import measure
from tests.support import cases

NEWTON, PRICE_CONSENSUS = "newton", "price-consensus"
HEADER = (
    *("case", "agents", "slots", "iterations", "newton, s", "floor, s", "newton / floor"),
    *("rounds", "price consensus, s", "newton / price consensus", "central, s", "sent, kB", "PSS, MB"),
)


def newton(bench):
    """The three reference games, against their known answers. Times are medians of runs that take turns."""
    yield HEADER
    for name, repeats in (("paper", 5), ("feeder-limit", 3), ("scale-500", 1)):
        yield _row(bench, name, cases.case(name), repeats, known=name)


def slots(bench):
    """`paper` in ever shorter slots."""
    yield HEADER
    for pieces in (2, 4, 8, 28):
        yield _row(bench, "paper", cases.in_shorter_slots(cases.case("paper"), pieces))


def agents(bench):
    """`scale-500` three times over, at a third of its slope. Price consensus would take too long on a few cores."""
    document = cases.case("scale-500")
    grids = [{**copy.deepcopy(grid), "name": f"{grid['name']}-{n}"} for n in range(3) for grid in document["microgrid"]]
    market = document["market"] | {"slope": document["market"]["slope"] / 3}
    path = cases.write(bench.folder, {**document, "market": market, "microgrid": grids})
    yield "status", "iterations", "newton, s", "floor, s", "ratio", "PSS, MB"
    run = measure.command("run", path, "--patience", 600, during=measure.peak_megabytes)
    seconds, floor = run.result["round_seconds"], measure.floor(measure.round_scripts(path, NEWTON), 4) * run.rounds
    timing = f"{seconds:.1f}", f"{floor:.1f}", f"{seconds / floor:.1f}"
    yield run.result["status"], run.rounds, *timing, f"{run.observed:.1f}"


def delay(bench):
    """With every frame between agents 20 ms under way."""
    yield "case", "newton's hops", "newton, s", "price consensus's hops", "price consensus, s", "ratio"
    for name in ("paper", "feeder-limit"):
        results = [
            measure.command("run", cases.case_path(name), "--method", method, patch="delayed").result
            for method in (NEWTON, PRICE_CONSENSUS)
        ]
        cells = [cell for result in results for cell in (result["hops"], f"{result['round_seconds']:.1f}")]
        yield name, *cells, f"{results[0]['round_seconds'] / results[1]['round_seconds']:.2f}"


def _row(bench, label, document, repeats=1, known=None):
    path, ours, theirs, floors = cases.write(bench.folder, document), [], [], []
    scripts, options = measure.round_scripts(path, NEWTON), ("--patience", 600, "--method")
    for repeat in range(repeats):
        watch = measure.peak_megabytes if repeat == 0 else None
        ours.append(measure.command("run", path, *options, NEWTON, during=watch))
        floors.append(measure.floor(scripts, min(ours[0].rounds, 4) if not known else ours[0].rounds) * ours[0].rounds)
        theirs.append(measure.command("run", path, *options, PRICE_CONSENSUS))
    for run in (ours[0], theirs[0]):
        assert run.result["status"] == "converged"
        if known:
            cases.assert_solves(run.result, known)
    central = measure.command("solve", path).result["round_seconds"]
    seconds, other = (median(run.result["round_seconds"] for run in runs) for runs in (ours, theirs))
    size, floor = (label, len(scripts), document["horizon"]["slots"]), median(floors)
    own = ours[0].rounds, f"{seconds:.2f}", f"{floor:.2f}", f"{seconds / floor:.1f}"
    beside = theirs[0].rounds, f"{other:.2f}", f"{seconds / other:.2f}", f"{central:.2f}"
    return *size, *own, *beside, f"{measure.kilobytes_sent(scripts):.0f}", f"{ours[0].observed:.1f}"


SECTIONS = newton, slots, agents, delay
