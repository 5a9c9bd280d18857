"""Communication graphs, and what agents need to know of them."""

from collections import deque
from collections.abc import Container, Iterable, Sequence
from itertools import pairwise
from typing import TypeAlias

import numpy as np
from msgspec import Struct

from agentnet.model.arrays import Matrix

Edge: TypeAlias = tuple[int, int]


class Tree(Struct, frozen=True):
    """A spanning tree: each node's parent (the root is its own) and distance from the root."""

    parents: tuple[int, ...]
    depths: tuple[int, ...]

    @property
    def root(self) -> int:
        return self.depths.index(0)

    def paths_to(self, nodes: Iterable[int]) -> set[int]:
        """These nodes, and all between them and the root."""
        found: set[int] = set()
        for node in nodes:
            while node not in found:
                found.add(node)
                node = self.parents[node]
        return found


class Graph(Struct, frozen=True, omit_defaults=True):
    """An undirected graph on the nodes 0 to size − 1, with each edge listed once.

    `own_weights` is a user's matrix, row after row, in place of the Metropolis weights.
    """

    size: int
    edges: tuple[Edge, ...]
    own_weights: tuple[float, ...] = ()

    def neighbours(self) -> list[list[int]]:
        """Each node's neighbours, in the fixed order in which their messages are summed."""
        adjacent: list[list[int]] = [[] for _ in range(self.size)]
        for one, other in self.edges:
            adjacent[one].append(other)
            adjacent[other].append(one)
        return [sorted(nodes) for nodes in adjacent]

    def parts(self) -> list[list[int]]:
        """The connected components."""
        adjacent, left, parts = self.neighbours(), set(range(self.size)), []
        while left:
            parts.append(sorted(_breadth_first(adjacent, min(left))))
            left.difference_update(parts[-1])
        return parts

    def among(self, kept: Sequence[int]) -> "Graph":
        """The graph on these nodes, renumbered. Those that were linked through a group of others form a ring."""
        place, adjacent = {node: number for number, node in enumerate(kept)}, self.neighbours()
        edges = {(place[one], place[other]) for one, other in self.edges if one in place and other in place}
        gone = Graph(self.size, tuple(edge for edge in self.edges if edge[0] not in place and edge[1] not in place))
        for group in (part for part in gone.parts() if part[0] not in place):
            rim = sorted({place[other] for node in group for other in adjacent[node] if other in place})
            edges |= {(min(pair), max(pair)) for pair in pairwise([*rim, *rim[:1]]) if pair[0] != pair[1]}
        return Graph(len(kept), tuple(sorted(edges)))

    def weights(self) -> Matrix:
        """Doubly stochastic, with a positive diagonal. Metropolis weights are symmetric too."""
        if self.own_weights:
            return np.reshape(self.own_weights, (self.size, self.size))
        degrees = [len(nodes) for nodes in self.neighbours()]
        weights = np.zeros((self.size, self.size))
        for one, other in self.edges:
            weights[one, other] = weights[other, one] = 1 / (1 + max(degrees[one], degrees[other]))
        np.fill_diagonal(weights, 1 - weights.sum(axis=1))
        return weights

    def gap(self) -> float:
        """1 − the second eigenvalue of the weights: the share of a disagreement that one round removes."""
        if self.own_weights and self.size > 1:
            return float(1 - np.linalg.svd(self.weights(), compute_uv=False)[1])
        return float(1 - np.linalg.eigvalsh(self.weights())[-2]) if self.size > 1 else 1.0

    def shallow_tree(self, not_at: Container[int] = ()) -> Tree:
        """A spanning tree rooted halfway along a long shortest path, which keeps it shallow, or as near as may be."""
        adjacent = self.neighbours()
        far_end = next(reversed(_breadth_first(adjacent, 0)))
        from_far_end = _breadth_first(adjacent, far_end)
        root = next(reversed(from_far_end))
        for _ in range(from_far_end[root][1] // 2):
            root = from_far_end[root][0]
        root = next((node for node in _breadth_first(adjacent, root) if node not in not_at), root)
        reached = _breadth_first(adjacent, root)
        parents, depths = zip(*(reached[node] for node in range(self.size)), strict=True)
        return Tree(parents, depths)


def _breadth_first(adjacent: list[list[int]], root: int) -> dict[int, tuple[int, int]]:
    """The parent and depth of each node that can be reached, nearest first."""
    reached, queue = {root: (root, 0)}, deque([root])
    while queue:
        node = queue.popleft()
        for other in adjacent[node]:
            if other not in reached:
                reached[other] = (node, reached[node][1] + 1)
                queue.append(other)
    return reached
