import numpy as np
import pytest

from agentnet.model.network import topologies
from tests.support import cases


@pytest.mark.parametrize("topology", topologies.TOPOLOGIES)
@pytest.mark.parametrize("size", [1, 2, 3, 6, 7, 40])
def test_every_topology_is_connected_with_doubly_stochastic_weights(topology, size):
    graph = topologies.named(topology, size)
    weights = graph.weights()
    assert (np.linalg.matrix_power(weights, size) > 0).all()
    assert np.array_equal(weights, weights.T)
    assert np.allclose(weights.sum(axis=0), 1)
    assert (weights.diagonal() > 0).all()
    tree = graph.shallow_tree()
    assert all(weights[node, parent] > 0 for node, parent in enumerate(tree.parents))
    assert all(tree.depths[node] == tree.depths[up] + 1 for node, up in enumerate(tree.parents) if up != node)


def test_the_gap_of_a_ring_is_the_textbook_one():
    assert topologies.named("ring", 12).gap() == pytest.approx(2 / 3 * (1 - np.cos(2 * np.pi / 12)))


@pytest.mark.parametrize("size", [10, 50, 500])
def test_the_default_is_sparse_and_mixes_well(size):
    graph = topologies.named(topologies.DEFAULT_TOPOLOGY, size)
    assert {len(others) for others in graph.neighbours()} == {4}
    assert graph.gap() > 0.1


def test_a_seed_always_means_the_same_graph():
    graph = topologies.named("random-regular", 6, degree=3, seed=1)
    assert graph.edges == ((0, 1), (0, 3), (0, 5), (1, 2), (1, 4), (2, 3), (2, 5), (3, 4), (4, 5))
    assert graph != topologies.named("random-regular", 6, degree=3, seed=2)


def test_only_gateways_talk_to_other_microgrids():
    roster = cases.scenario_of({**cases.case("paper"), "network": {"topology": "gateway"}}).roster
    ends = [(roster.agents[one], roster.agents[other]) for one, other in roster.graph.edges]
    outward = {end for one, other in ends if one[:3] != other[:3] for end in (one, other)}
    assert outward == {cluster.agents[0] for cluster in roster.clusters}
    assert len(roster.graph.parts()) == 1
