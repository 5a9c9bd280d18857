"""Gradient tracking in real processes, held against the paper's matrix form."""

import numpy as np
import pytest
from scipy.linalg import block_diag

from agentnet.methods.gradient_tracking.method import CensusFigures
from tests.support import cases, oracle
from tests.support.commands import Shell
from tests.support.wiretap import metropolis, recorded_gossip

METHOD = "gradient-tracking"
ROUNDS, STEP = 40, 1.2
NAMES = ["mg1/g1", "mg1/g2", "mg1/b1", "mg2/g1", "mg2/b1", "mg2/b2"]
WORLD = [["mg1/g1", "mg2/b1"], ["mg2/b1", "mg1/b1"], ["mg1/b1", "mg2/g1"], ["mg2/g1", "mg2/b2"], ["mg2/b2", "mg1/g2"]]
INSIDE = {"mg1": [["g1", "g2"], ["g2", "b1"]], "mg2": [["g1", "b1"], ["g1", "b2"]]}
CLUSTER_EDGES = [[f"{grid}/{end}" for end in edge] for grid, edges in INSIDE.items() for edge in edges]


def sparse_game():
    document = cases.case("small")
    document["horizon"]["slot_minutes"] = 30
    document["market"]["base_price"] = 3.0
    document["network"] = {"edges": WORLD}
    document["microgrid"][0]["generator"][0] |= {"ramp_up": 12.0, "ramp_down": 9.0}
    document["microgrid"][1]["battery"][0] |= {"charge_efficiency": 0.9, "discharge_efficiency": 0.95}
    for grid in document["microgrid"]:
        grid["edges"] = INSIDE[grid["name"]]
    return document


class MatrixForm:
    """Row i of X is agent i's estimate; row i of Y is its tracker, in its own cluster's columns."""

    def __init__(self, document):
        self.game = game = oracle.Game(document)
        self.own = block_diag(*(np.ones((3, grid.size)) for grid in game.grids)).astype(bool)
        self.grid_of = [grid for grid in game.grids for _ in range(3)]
        self.w, self.v = metropolis(NAMES, WORLD), metropolis(NAMES, CLUSTER_EDGES)
        self.x = self.projected(np.zeros(self.own.shape))
        self.y = self.gradients(self.x)

    def projected(self, x):
        for row, own, grid in zip(x, self.own, self.grid_of, strict=True):
            row[own] = grid.project(row[own])
        return x

    def gradients(self, x):
        game, slots, result = self.game, self.game.slots, np.zeros(x.shape)
        for agent, (row, own, grid) in enumerate(zip(x, self.own, self.grid_of, strict=True)):
            mine, block, gradient = row[own], grid.blocks[NAMES[agent].split("/")[1]], np.zeros(grid.size)
            total = row[:slots] + row[game.grids[0].size :][:slots]
            gradient[:slots] = (game.base + game.slope * (total + mine[:slots])) / 3
            gradient[block] = (2 * grid.a * mine + grid.b)[block]
            result[agent, own] = game.hours * gradient
        return result

    def advance(self):
        x = self.projected(self.w @ self.x - STEP * self.y)
        self.x, self.y = x, self.v @ self.y + self.gradients(x) - self.gradients(self.x)


@pytest.fixture(scope="module")
def frames(tmp_path_factory):
    with Shell(tmp_path_factory.mktemp("tapped")) as shell:
        options = ["--method", METHOD, "--step", STEP, "--max-rounds", ROUNDS, "--record-messages", "--out", "out"]
        shell.run("run", cases.write(shell.folder, sparse_game()), *options, status=3)
        sizes = {grid.name: grid.strategy_size for grid in cases.scenario_of(sparse_game()).microgrids}
        return recorded_gossip(shell.folder / "out", sum(sizes.values()) + len(CensusFigures._fields), sizes)


def iterates(frames, number, own):
    x, y = np.full(own.shape, np.nan), np.where(own, np.nan, 0)
    for frame in (frame for frame in frames if frame.round == number):
        agent = NAMES.index(frame.sender)
        if len(frame.world):
            x[agent] = frame.world[: own.shape[1]]
        if len(frame.cluster):
            y[agent, own[agent]] = frame.cluster
    return x, y


def test_the_processes_follow_the_matrix_form_round_by_round(frames):
    dense = MatrixForm(sparse_game())
    for number in range(ROUNDS):
        x, y = iterates(frames, number, dense.own)
        assert cases.relative(x, dense.x) < 1e-7, number
        assert cases.relative(y, dense.y) < 1e-7, number
        dense.advance()


def test_the_trackers_sum_to_the_gradients_in_every_round(frames):
    dense = MatrixForm(sparse_game())
    for number in range(ROUNDS):
        x, y = iterates(frames, number, dense.own)
        assert cases.relative(y.sum(axis=0), dense.gradients(x).sum(axis=0)) < 1e-13


def test_estimates_travel_only_along_w_and_trackers_only_along_v(frames):
    def both_ways(edges):
        return {pair for one, other in edges for pair in ((one, other), (other, one))}

    assert {(frame.sender, frame.receiver) for frame in frames} == both_ways(WORLD + CLUSTER_EDGES)
    assert {(frame.sender, frame.receiver) for frame in frames if len(frame.world)} == both_ways(WORLD)
    assert {(frame.sender, frame.receiver) for frame in frames if len(frame.cluster)} == both_ways(CLUSTER_EDGES)


@pytest.mark.parametrize("name", ["small", "wood-wollenberg", "soroudi-ramps"])
def test_it_finds_the_known_answer_with_no_step_given(shell, name):
    shell.run("run", cases.case_path(name), "--method", METHOD, "--out", "out")
    cases.assert_solves(shell.result(), name)


@pytest.mark.slow
def test_a_step_that_is_too_long_is_reported_as_divergence(shell):
    command = shell.run("run", "small", "--method", METHOD, "--step", 50, "--out", "out", status=3)
    assert shell.result()["status"] == "diverged"
    assert "--step" in command.stdout


@pytest.mark.parametrize("step", [1e-12, 1e-7, 1e-3])
def test_a_tiny_step_is_not_mistaken_for_convergence(step):
    result = cases.play(cases.case("wood-wollenberg"), METHOD, step=step, max_rounds=3000)
    assert result["status"] == "round-limit"


def test_the_automatic_step_shrinks_where_the_first_one_swings():
    # The market's curvature is common to all agents. On an even ring, that needs a step well below the first.
    units = [{"name": f"g{n}", "a": 0.01, "b": 8 + 0.1 * n, "max": 600} for n in range(8)]
    grid = {"name": "ring", "demand": 2400, "topology": "ring", "generator": units}
    document = {"horizon": {"slots": 1}, "market": {"slope": 0.5}, "network": {"topology": "ring"}, "microgrid": [grid]}
    result = cases.play(document, METHOD)
    cases.assert_right(result, document, oracle.Game(document).equilibrium())
    assert result["convergence"][-1]["step"] < result["convergence"][0]["step"]
