"""Who gets to see what."""

import struct
from pathlib import Path

import numpy as np
import pytest

from agentnet.methods.gradient_tracking.method import CensusFigures
from agentnet.methods.price_consensus import round_maps as row
from agentnet.methods.price_consensus.method import ClusterFigures, WorldFigures
from agentnet.model.options import Options
from agentnet.runtime.local.briefs import Site, write_briefs
from agentnet.runtime.protocol import codec
from tests.support import cases, curious
from tests.support.cases import METHODS
from tests.support.wiretap import recorded, recorded_gossip


def occurs(number, content):
    return any(struct.pack(order, number) in content for order in ("<d", ">d")) or repr(number).encode() in content


def handed_out(document, method):
    """The bytes that each process is started with."""
    site = Site(Path("private"), Path("state"), Path("log"), 60, use_ipc=True)
    briefs, _ = write_briefs(cases.scenario_of(document), Options(method), site)
    return {name: codec.pack(brief) for name, brief in briefs.items()}


@pytest.mark.parametrize("method", METHODS)
def test_a_cost_is_handed_to_its_own_agent_alone(method):
    document, secrets = cases.case("island"), {}
    document["microgrid"] += cases.case("small")["microgrid"]
    for grid in document["microgrid"]:
        for kind, device in cases.devices(grid):
            for key in ("curtailment_cost",) if kind == "renewable" else "abc":
                device[key] = 0.123456789 + len(secrets)
                secrets[device[key]] = f"{grid['name']}/{device['name']}"
    briefs = handed_out(document, method)
    for secret, owner in secrets.items():
        assert [name for name, brief in briefs.items() if occurs(secret, brief)] == [owner]


def test_limits_and_demand_stay_inside_their_microgrid():
    document = cases.case("small")
    document["microgrid"][0]["demand"][5] = 114.123456
    briefs = handed_out(document, METHODS[0])
    for secret in (114.123456, document["microgrid"][0]["battery"][0]["capacity"]):
        assert [name for name, brief in briefs.items() if occurs(secret, brief)] == ["mg1/g1", "mg1/g2", "mg1/b1"]


def test_a_cluster_neighbour_recovers_a_and_b_from_gradient_tracking(shell):
    path = cases.write(shell.folder, {**cases.case("small"), "network": {"topology": "complete"}})
    options = "--method", "gradient-tracking", "--max-rounds", 20, "--record-messages", "--out", "out"
    shell.run("run", path, *options, status=3)
    sizes = {grid.name: grid.strategy_size for grid in cases.scenario_of(cases.case("small")).microgrids}
    frames = recorded_gossip(shell.folder / "out", sum(sizes.values()) + len(CensusFigures._fields), sizes)
    heard = {f.round: f for f in frames if (f.sender, f.receiver) == ("mg1/g1", "mg1/g2")}
    # All three of mg1 are neighbours, so g2 also holds every tracker that g1 mixes: its own and b1's.
    trackers = {(f.round, f.sender): f.cluster for f in frames if "mg1/g2" in (f.sender, f.receiver) and len(f.cluster)}
    entry = 24 + 18  # g1's output in the evening peak, after the 24 imports

    gradient = heard[0].cluster[entry]
    first = gradient
    for number in range(19):
        mixed = np.mean([trackers[number, f"mg1/{name}"][entry] for name in ("g1", "g2", "b1")])
        gradient += heard[number + 1].cluster[entry] - mixed
    a = (gradient - first) / (2 * (heard[19].world[entry] - heard[0].world[entry]))
    b = first - 2 * a * heard[0].world[entry]
    assert (a, b) == pytest.approx((0.1526, 31.16), rel=1e-9)


def price_frames(folder):
    lengths = dict.fromkeys(("mg1", "mg2"), 24 + len(ClusterFigures._fields))
    return recorded_gossip(folder / "out", 24 + len(WorldFigures._fields), lengths)


def test_a_neighbour_recovers_a_and_b_from_price_consensus(shell):
    document = curious.among_neighbours()
    options = "--method", "price-consensus", "--max-rounds", 12, "--record-messages", "--out", "out"
    shell.run("run", cases.write(shell.folder, document), *options, status=3)
    seen = [frame for frame in price_frames(shell.folder) if "mg1/g1" in (frame.sender, frame.receiver)]
    prices = {(f.round, f.sender): f.cluster[:24] for f in seen if len(f.cluster)}
    markups = {(f.round, f.sender): f.world[:24] for f in seen}

    def pull(heard, number):
        return np.mean([value for (n, _), value in heard.items() if n == number], axis=0) - heard[number, "mg1/g2"]

    # g1 plays g2's rounds after it. All that it lacks is g2's output, which g2's next price gives away.
    demand, slope, relaxation = np.array(document["microgrid"][0]["demand"]), document["market"]["slope"], 1.8
    maps = row.round_maps(slope * 3, 0.3 * slope * 6, (slope, slope), 3, 6, is_island=False)
    table, outputs, marginal_costs = np.zeros((row.ROWS, 24)), [], []
    table[row.DEMAND] = demand / 3
    for number in range(11):
        table[row.PRICE_PULL], table[row.MARKUP_PULL] = pull(prices, number), pull(markups, number)
        table[row.RESPONSES] = maps.aims @ table[row.INPUTS]
        aim, move = table[row.NEXT_POWER].copy(), prices[number + 1, "mg1/g2"] - prices[number, "mg1/g2"]
        to_price = maps.change[row.PRICE]
        table[row.NEXT_POWER] += (move / relaxation - to_price @ table) / to_price[row.NEXT_POWER]
        outputs.extend(table[row.NEXT_POWER])
        marginal_costs.extend(maps.stiffness * (aim - table[row.NEXT_POWER]))
        table[row.ITERATE] += relaxation * maps.change @ table

    limits, outputs = document["microgrid"][0]["generator"][0], np.array(outputs)
    is_free = (limits["min"] + 1e-6 < outputs) & (outputs < limits["max"] - 1e-6)
    twice_a, b = np.polyfit(outputs[is_free], np.array(marginal_costs)[is_free], 1)
    assert (twice_a / 2, b) == pytest.approx((0.0539, 22.67), rel=1e-9)


def test_price_consensus_sends_only_prices_and_the_listed_figures(shell):
    shell.run("run", "small", "--method", "price-consensus", "--record-messages", "--out", "out")
    frames, result, document = price_frames(shell.folder), shell.result(), cases.case("small")
    page = (cases.ROOT / "docs" / "privacy.md").read_text(encoding="utf-8")
    assert all(f"`{name}`" in page for name in (*ClusterFigures._fields, *WorldFigures._fields))
    assert {len(frame.world) for frame in frames} == {0, 24 + len(WorldFigures._fields)}
    assert {len(frame.cluster) for frame in frames} == {0, 24 + len(ClusterFigures._fields)}

    for frame in (frame for frame in frames if frame.round == result["rounds"] - 1):
        grid = result["microgrids"][frame.sender[:3]]
        if len(frame.world):
            assert frame.world[:24] == pytest.approx(result["price"], rel=1e-6)
        if len(frame.cluster):
            assert frame.cluster[:24] == pytest.approx(
                np.add(result["price"], 0.05 * np.array(grid["import"])), rel=1e-6
            )
            assert frame.receiver[:3] == frame.sender[:3]
    greetings = recorded(shell.folder / "out")[1]
    assert {(bool(g.terms), g.sender[:3] == g.receiver[:3]) for g in greetings} == {(True, True), (False, False)}

    sent = np.concatenate([part for frame in frames for part in (frame.world, frame.cluster)])
    private = [d[key] for grid in document["microgrid"] for _, d in cases.devices(grid) for key in "ab"]
    private += [p for grid in result["microgrids"].values() for d in grid["devices"].values() for p in d["power"] if p]
    assert not np.isin(private, sent).any()
    assert not any(frame.cluster[-1] for frame in frames if len(frame.cluster)), "typical_cost is for lone islands"
