"""Who gets to see what."""

import struct
from pathlib import Path

import numpy as np
import pytest

from agentnet.methods.price_consensus.method import ClusterFigures, WorldFigures
from agentnet.methods.table import METHODS
from agentnet.model.options import Options
from agentnet.runtime.local.briefs import Site, write_briefs
from agentnet.runtime.protocol import codec
from tests.support import cases
from tests.support.wiretap import recorded_rounds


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
    frames = recorded_rounds(shell.folder / "out")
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


def test_price_consensus_sends_only_prices_and_the_listed_figures(shell):
    shell.run("run", "small", "--record-messages", "--out", "out")
    frames, result, document = recorded_rounds(shell.folder / "out"), shell.result(), cases.case("small")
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
    assert all(frame.terms is None or (frame.round == 0 and len(frame.cluster)) for frame in frames)

    sent = np.concatenate([part for frame in frames for part in (frame.world, frame.cluster)])
    private = [d[key] for grid in document["microgrid"] for _, d in cases.devices(grid) for key in "ab"]
    private += [p for grid in result["microgrids"].values() for d in grid["devices"].values() for p in d["power"] if p]
    assert not np.isin(private, sent).any()
    assert not any(frame.cluster[-1] for frame in frames if len(frame.cluster)), "typical_cost is for lone islands"
