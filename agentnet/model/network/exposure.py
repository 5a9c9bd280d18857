"""Which masked sums one curious agent can open, beyond the total that a root is meant to learn.

It holds the masks of its own links and hears its children in the tree. Take it out of the graph, and each part
that is cut off from the root has sent it all its terms, under no mask but those. Any other sum keeps a mask.
"""

from collections.abc import Iterator
from enum import Enum, auto
from typing import NamedTuple

from agentnet.model.network.graphs import Graph
from agentnet.model.network.roster import Roster


class Cause(Enum):
    LEAF = auto()
    SUM_OF_TWO = auto()
    CUT_VERTEX = auto()


class Exposure(NamedTuple):
    """The `observer` learns the sum of what these `agents` add, in the V^h of `cluster`, or in W if that is None.

    On W a cluster's series is added by its root. `totals` are the clusters whose roots are among the agents.
    """

    cluster: str | None
    observer: str
    agents: tuple[str, ...]
    cause: Cause
    totals: tuple[str, ...] = ()


def exposures(roster: Roster) -> Iterator[Exposure]:
    names = roster.agents
    cluster_at = {root: cluster.name for root, cluster in zip(roster.cluster_roots(), roster.clusters, strict=True)}
    for observer, nodes, cause in open_sums(roster.graph, roster.sum_tree().root):
        totals = tuple(cluster_at[node] for node in nodes if node in cluster_at)
        yield Exposure(None, names[observer], tuple(names[node] for node in nodes), cause, totals)
    for cluster in roster.clusters:
        names = cluster.agents
        for observer, nodes, cause in open_sums(cluster.graph, cluster.graph.shallow_tree().root):
            yield Exposure(cluster.name, names[observer], tuple(names[node] for node in nodes), cause)


def open_sums(graph: Graph, root: int) -> Iterator[tuple[int, list[int], Cause]]:
    """Each observer with each least set of nodes whose sum it learns. Only the tree's root matters, not its shape."""
    for observer, nodes in _parts_cut_off(graph, root):
        if graph.size == 2:
            yield observer, nodes, Cause.SUM_OF_TWO
        elif len(nodes) < graph.size - 1:
            yield observer, sorted(nodes), Cause.LEAF if len(nodes) == 1 else Cause.CUT_VERTEX


def _parts_cut_off(graph: Graph, root: int) -> Iterator[tuple[int, list[int]]]:
    """Hopcroft and Tarjan's search for cut vertices, with its own stack, since a path is deeper than Python's."""
    adjacent = graph.neighbours()
    visited, place, earliest = [root], {root: 0}, {root: 0}
    stack = [(root, iter(adjacent[root]))]
    while stack:
        node, others = stack[-1]
        other = next(others, None)
        if other is None:
            stack.pop()
            if stack:
                parent = stack[-1][0]
                earliest[parent] = min(earliest[parent], earliest[node])
                if earliest[node] >= place[parent]:
                    yield parent, visited[place[node] :]
        elif other in place:
            earliest[node] = min(earliest[node], place[other])
        else:
            place[other] = earliest[other] = len(visited)
            visited.append(other)
            stack.append((other, iter(adjacent[other])))
