"""What newton's recorded frames hide from those who hear them, and what they do not. See docs/privacy.md."""

import json
from collections import namedtuple

import numpy as np
import pytest

from agentnet.methods.agreement.fixed_point import Format
from agentnet.methods.newton.iteration import Step
from tests.support import cases, curious
from tests.support.commands import Shell
from tests.support.wiretap import recorded

G1, G2, B1 = (0.1526, 31.16), (0.0539, 22.67), (0.06176, 0.85177)


class Run(namedtuple("Run", "folder scenario")):
    def view(self, *names):
        return curious.View(self.folder, self.scenario, *names)

    def schedule(self):
        return json.loads((self.folder / "result.json").read_bytes())["microgrids"]

    def device(self, name):
        return self.scenario.parts()[name].device


@pytest.fixture(scope="module")
def record(tmp_path_factory):
    def run(document):
        with Shell(tmp_path_factory.mktemp("tapped")) as shell:
            path = cases.write(shell.folder, document)
            shell.run("run", path, "--method", "newton", "--record-messages", "--out", "out")
        return Run(shell.folder / "out", cases.scenario_of(document))

    return run


@pytest.fixture(scope="module")
def complete(record):
    return record(curious.among_neighbours())


def rounded(value):
    return 2.0 ** round(np.log2(value))


def three_microgrids():
    def grid(name, size, peak_at):
        demand = size * (2 + np.cos((np.arange(12) - peak_at) / 2))
        units = [{"name": f"g{n}", "a": (3 + n) / size, "b": size / 9 + 2 * n, "max": size / n} for n in (1, 2, 3)]
        return {"name": name, "demand": demand.tolist(), "generator": units}

    grids = [grid("mg1", 50, 0), grid("mg2", 70, 4), grid("mg3", 90, 8)]
    return {
        "horizon": {"slots": 12},
        "market": {"slope": 0.05},
        "network": {"topology": "complete"},
        "microgrid": grids,
    }


@pytest.fixture(scope="module")
def three(record):
    return record(three_microgrids())


@pytest.fixture(scope="module")
def rings(record):
    document = three_microgrids() | {"network": {"topology": "ring"}}
    first = document["microgrid"][0]
    first["generator"] += [{"name": f"g{n}", "a": 0.02 * n, "b": 3.0 * n, "max": 7.0 * n} for n in (4, 5)]
    first["topology"] = "ring"
    return record(document)


def test_the_neighbour_who_reads_price_consensus_gets_nothing_from_a_masked_frame(complete):
    view, terms = complete.view("mg1/g1"), []
    for number, _ in enumerate(view.broadcasts()):
        for step in (Step.RESPONSES, Step.DRIFTS):
            left = view.formats[step].to_bytes(view.unmasked(["mg1/g2"], number, step))
            terms.append(np.frombuffer(left, np.uint8).reshape(-1, 16))
    bits = np.unpackbits(np.concatenate(terms), axis=1)
    assert np.abs(bits.mean(axis=0) - 0.5).max() < 4 / np.sqrt(len(bits))  # eight standard deviations

    def guess(view):
        series = view.opened(["mg1/g2"], 0, Step.RESPONSES).series
        return curious.cost_from_first_terms(view, complete.device("mg1/g2"), series)

    assert all(found != pytest.approx(true, rel=0.01) for found, true in zip(guess(view), G2, strict=True))
    assert guess(complete.view("mg1/g1", "mg1/b1")) == pytest.approx(G2, rel=1e-9), "one more secret would do it"


def test_two_runs_give_the_same_schedule_from_different_frames(complete, record):
    again = record(curious.among_neighbours())
    assert again.schedule() == complete.schedule()
    one, other = ({frame[:4]: frame.payload for frame in recorded(run.folder)[0]} for run in (complete, again))
    masked = complete.view("mg1/g1").formats
    assert one.keys() == other.keys()
    assert {key for key in one if one[key] != other[key]} == {key for key in one if key[3] in masked}


def test_all_that_a_third_can_decode_is_the_same_when_two_competitors_swap_their_data(three, record):
    document = three_microgrids()
    document["microgrid"][1:] = [document["microgrid"][2] | {"name": "mg2"}, document["microgrid"][1] | {"name": "mg3"}]
    swapped = record(document)
    assert swapped.schedule()["mg2"] == three.schedule()["mg3"] != three.schedule()["mg2"]

    def decoded(view):
        found, seat = {}, view.seats[view.names[0]]
        for frame in view.frames:
            number, step = frame.round, frame.step
            if step not in view.formats:
                found[frame[:4]] = frame.payload
            elif seat.cluster.parent is None if step in (Step.RESPONSES, Step.DRIFTS) else seat.is_speaker:
                total = view.opened(view.children(step), number, step)
                found[number, step] = total.series.tolist(), total.figures, total.vote
        return found

    third = three.scenario.roster.clusters[0].agents
    for name in third:
        assert decoded(three.view(name)) == decoded(swapped.view(name))
    assert {(0, Step.MARKET_RESPONSES), (0, Step.RESPONSES)} <= {key for n in third for key in decoded(three.view(n))}


@pytest.mark.parametrize(
    ("name", "wanted"), [("mg1/g1", {"g2": G2, "b1": B1}), ("mg1/b1", {"g1": G1, "g2": G2})], ids=["root", "member"]
)
def test_prices_alone_show_a_microgrids_agent_the_costs_of_the_others(complete, name, wanted):
    view = complete.view(name)
    view.frames = [frame for frame in view.frames if frame.step not in view.formats]
    assert curious.costs_from_prices(view, 4) == {key: pytest.approx(cost, rel=1e-8) for key, cost in wanted.items()}


@pytest.mark.slow
def test_prices_show_the_costs_of_four_others(rings):
    found = curious.costs_from_prices(rings.view("mg1/g1"), 6)
    for name in ("g2", "g3", "g4", "g5"):
        cost = rings.scenario.coefficients[f"mg1/{name}"]
        assert found[name] == pytest.approx((cost["a"], cost["b"]), rel=1e-6)


def test_prices_show_the_import_of_a_lone_competitor(complete):
    imports = curious.rivals_imports(complete.view("mg1/b1"))
    assert cases.relative(imports[-1], complete.schedule()["mg2"]["import"]) < 1e-6


def test_the_first_step_shows_the_competitors_summed_demand_but_for_a_constant(complete, three):
    for run in (complete, three):
        demand = sum(grid.demand for grid in run.scenario.microgrids[1:])
        assert np.ptp(curious.rivals_imports(run.view("mg1/g1"))[0] - demand) < 0.01 * np.ptp(demand)


def test_the_root_of_w_learns_the_sum_of_its_competitors_rounded_peak_demands(complete, three):
    for run in (complete, three):
        view = run.view(run.scenario.roster.agents[run.scenario.roster.sum_tree().root])
        own = view.part.microgrid
        whole = view.opened(view.children(Step.MAGNITUDES), 0, Step.MAGNITUDES).figures[-1]
        peaks = [rounded(grid.demand.max()) for grid in run.scenario.microgrids if grid.name != own.name]
        assert whole - rounded(own.demand.max()) * (1 - 1 / len(own.devices)) == pytest.approx(sum(peaks), rel=1e-12)


def test_agents_of_two_microgrids_together_learn_the_thirds_import(three):
    one, other = three.view("mg1/g1"), three.view("mg2/g1")
    imports = curious.rivals_imports(one) - curious.own_imports(other, list(other.broadcasts()))
    assert cases.relative(imports[-1], three.schedule()["mg3"]["import"]) < 1e-6


def own_terms(view, name, step, branch):
    """What an agent sent up, less what its children sent it."""
    return view.formats[step].decode(view.unmasked([name], 0, step) - view.unmasked(branch.children, 0, step))


def test_two_neighbours_on_a_ring_read_the_agent_between_them(rings):
    seats = rings.scenario.roster.seats()
    for name in (name for name, seat in seats.items() if name.startswith("mg1") and seat.cluster.parent is not None):
        view, cost = rings.view(*seats[name].cluster.neighbours), rings.scenario.coefficients[name]
        series = own_terms(view, name, Step.RESPONSES, seats[name].cluster.branch).series
        found = curious.cost_from_first_terms(view, rings.device(name), series)
        assert found == pytest.approx((cost["a"], cost["b"]), rel=1e-9)


def test_a_competitors_two_neighbours_in_w_read_the_magnitudes_of_its_peak_demand_and_its_costs(rings):
    name = "mg3/g3"
    seat, cost = rings.scenario.roster.seats()[name], rings.scenario.coefficients[name]
    *_, blend, share = own_terms(rings.view(*seat.world.neighbours), name, Step.MAGNITUDES, seat.world_sums).figures
    peak = rings.scenario.microgrids[2].demand.max()
    assert (3 * share, blend) == pytest.approx((rounded(peak), rounded(cost["b"] + 2 * cost["a"] * peak)), rel=1e-12)


@pytest.mark.slow
def test_the_low_bits_of_a_total_show_a_small_term_beside_a_huge_one(record):
    # A linear cost between its limits responds hugely, and a generator held at its limit hardly at all.
    units = [
        {"name": name, "a": a, "b": b, "max": 100.0}
        for name, a, b in (("idle", 0.1, 50), ("root", 0.1, 60), ("flat", 0, 10))
    ]
    grid = {"name": "mg", "demand": 40.0, "import_max": 0.0, "export_max": 0.0, "generator": units}
    run = record({"horizon": {"slots": 1}, "microgrid": [grid]})
    last = max(frame.round for frame in recorded(run.folder)[0])

    def response(view, senders):
        return view.unmasked(senders, last, Step.RESPONSES) % 2 ** (8 * Format(1).length)

    total = response(run.view("mg/root"), ["mg/idle", "mg/flat"])
    assert 0 < total - int(float(total)) == response(run.view("mg/root", "mg/flat"), ["mg/idle"])
