"""Named graphs."""

import random
from collections.abc import Iterable, Sequence
from itertools import accumulate, combinations, pairwise

from agentnet.model.network.graphs import Edge, Graph

DEFAULT_TOPOLOGY = "random-regular"
DEFAULT_DEGREE = 4
TOPOLOGIES = (DEFAULT_TOPOLOGY, "ring", "path", "star", "complete")
GATEWAY = "gateway"


def from_edges(size: int, edges: Iterable[Edge]) -> Graph:
    return Graph(size, tuple(sorted({(min(edge), max(edge)) for edge in edges if edge[0] != edge[1]})))


def named(topology: str, size: int, degree: int = DEFAULT_DEGREE, seed: int = 0) -> Graph:
    nodes = range(size)
    match topology:
        case "ring":
            return from_edges(size, pairwise([*nodes, 0]))
        case "path":
            return from_edges(size, pairwise(nodes))
        case "star":
            return from_edges(size, ((0, node) for node in nodes))
        case "complete":
            return from_edges(size, combinations(nodes, 2))
        case _:
            return _random_regular(size, degree, seed)


def gateway(clusters: Sequence[Graph], degree: int = DEFAULT_DEGREE, seed: int = 0) -> Graph:
    """The clusters' own graphs, with only the first agent of each linked to other clusters."""
    *firsts, size = accumulate((cluster.size for cluster in clusters), initial=0)
    inside = [(first + a, first + b) for first, graph in zip(firsts, clusters, strict=True) for a, b in graph.edges]
    between = [(firsts[a], firsts[b]) for a, b in _random_regular(len(clusters), degree, seed).edges]
    return from_edges(size, inside + between)


def _random_regular(size: int, degree: int, seed: int) -> Graph:
    """A connected graph in which all have `degree` neighbours (one has fewer, if size · degree is odd).

    A regular ring lattice is shuffled by swaps that keep the degrees. Only `Random.random` is drawn on,
    the one stream that Python keeps across versions: a stored scenario must always mean the same graph.
    """
    if size <= degree + 1:
        return named("complete", size)
    lattice = [(node, (node + hop) % size) for node in range(size) for hop in range(1, degree // 2 + 1)]
    across = [(node, node + size // 2) for node in range(size // 2)] if degree % 2 else []
    edges = list(from_edges(size, lattice + across).edges)
    present, draw = {frozenset(edge) for edge in edges}, random.Random(seed).random
    while True:
        for _ in range(10 * len(edges)):
            first, second = int(draw() * len(edges)), int(draw() * len(edges))
            (a, b), (c, d) = edges[first], edges[second][:: 1 if draw() < 0.5 else -1]
            swapped = {frozenset((a, c)), frozenset((b, d))}
            if len({a, b, c, d}) == 4 and present.isdisjoint(swapped):
                present ^= swapped | {frozenset((a, b)), frozenset((c, d))}
                edges[first], edges[second] = (a, c), (b, d)
        graph = from_edges(size, edges)
        if len(graph.parts()) == 1:
            return graph
