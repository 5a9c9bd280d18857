"""Who is exposed under masked sums, held against linear algebra on what one agent sees."""

import random
from itertools import combinations

import numpy as np
import pytest
from scipy.linalg import null_space

from agentnet.model.network import topologies
from agentnet.model.network.exposure import Cause, exposures, open_sums
from agentnet.model.network.roster import Cluster, Roster
from agentnet.views.description import print_description
from tests.support import cases


def sparse_graph(rng, size):
    order = rng.sample(range(size), size)
    edges = [(order[n], rng.choice(order[:n])) for n in range(1, size)]
    return topologies.from_edges(size, edges + [rng.choices(order, k=2) for _ in range(rng.randrange(size + 1))])


def learnt_sums(names, branches, neighbours, observer):
    """The least sets whose sum is a combination of the frames heard in which all unknown masks cancel."""
    unknown = [(a, b) for a in names for b in neighbours[a] if a < b and observer not in (a, b)]

    def frame(name):
        own = [name == other for other in names] + [(name == a) - (name == b) for a, b in unknown]
        return np.array(own, float) + sum(map(frame, branches[name].children))

    if not branches[observer].children:
        return set()
    heard = np.array([frame(child) for child in branches[observer].children])
    terms, masks = heard[:, : len(names)], heard[:, len(names) :]
    known = null_space(masks.T).T @ terms if unknown else terms
    projection, found = np.linalg.pinv(known) @ known, []
    for size in range(1, len(names)):
        for group in combinations(names, size):
            wanted = np.isin(names, group)
            if not any(smaller <= set(group) for smaller in found) and np.allclose(projection @ wanted, wanted):
                found.append(frozenset(group))
    return {group for group in found if len(group) < len(names) - 1 or len(group) == 1}  # a root's total is meant


@pytest.mark.parametrize("seed", range(40))
def test_it_finds_just_the_sums_that_linear_algebra_opens(seed):
    rng = random.Random(seed)
    sizes = rng.choice([[7], [1, 1], [2, 5], [3, 4], [1, 2, 4], [1] * 6])
    clusters = [Cluster(f"m{h}", tuple("abcdefg"[:size]), sparse_graph(rng, size)) for h, size in enumerate(sizes)]
    roster = Roster(tuple(clusters), sparse_graph(rng, sum(sizes)))
    seats, wanted = roster.seats(), set()
    roots = {name for name, seat in seats.items() if seat.cluster.parent is None}
    in_world = {n: s.world_sums for n, s in seats.items()}, {n: s.world.neighbours for n, s in seats.items()}
    inside = {n: s.cluster.branch for n, s in seats.items()}, {n: s.cluster.neighbours for n, s in seats.items()}
    for cluster, names, view in [(None, roster.agents, in_world), *((c.name, c.agents, inside) for c in clusters)]:
        for observer in names:
            for group in learnt_sums(names, *view, observer):
                totals = () if cluster else tuple(sorted(name[:2] for name in group & roots))
                wanted.add((cluster, observer, tuple(sorted(group)), totals))
    assert {(e.cluster, e.observer, e.agents, e.totals) for e in exposures(roster)} == wanted


@pytest.mark.parametrize("size", [*range(1, 40), 50, 97, 500])
def test_the_default_graph_exposes_only_a_sum_of_two(size):
    graph = topologies.named(topologies.DEFAULT_TOPOLOGY, size)
    assert [cause for *_, cause in open_sums(graph, graph.shallow_tree().root)] == [Cause.SUM_OF_TWO] * (size == 2)


def test_a_path_deeper_than_the_stack_is_searched():
    causes = [cause for *_, cause in open_sums(topologies.named("path", 2000), 1000)]
    assert (causes.count(Cause.LEAF), causes.count(Cause.CUT_VERTEX)) == (2, 1997)


@pytest.fixture
def said(capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "200")

    def check(document):
        print_description(cases.scenario_of(document), [])
        return " ".join(capsys.readouterr().out.split())

    return check


def test_check_says_when_nobody_is_exposed_and_what_prices_still_show(said):
    words = said(cases.case("small"))
    assert "nobody exposed" in words
    assert "each other's costs" in words
    assert "the other's import" in words


def test_check_names_leaves_and_a_sum_of_two(said):
    document = cases.case("small")
    document["microgrid"][0]["topology"] = "star"
    del document["microgrid"][1]["battery"][1]
    words = said(document)
    assert "V of mg1 mg1/g2; mg1/b1 mg1/g1 a leaf" in words
    assert "V of mg2 mg2/b1 mg2/g1 a sum of two" in words
    assert "second neighbour" in words
    assert "nobody" not in words
    assert "cut vertex" not in words


def test_check_says_when_a_microgrids_total_is_exposed(said):
    document = {**cases.case("small"), "network": {"topology": "gateway"}}
    assert "W the sum of mg2/b1, mg2/b2 (with the total of mg2) mg2/g1 a cut vertex" in said(document)
    document["market"] = {"base_price": 30.0}
    assert "W the sum of mg2/b1, mg2/b2 mg2/g1 a cut vertex" in said(document)
