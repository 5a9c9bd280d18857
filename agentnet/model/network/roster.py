"""Who plays, and who talks to whom: all that a coordinator knows of a game."""

from collections.abc import Collection, Sequence
from itertools import accumulate

import numpy as np
from msgspec import Struct

from agentnet.model.network.graphs import Graph, Tree


class Cluster(Struct, frozen=True):
    """A `strategy_size` of 0 is not known yet: owners need not publish it, since their agents tell it at joining."""

    name: str
    members: tuple[str, ...]
    graph: Graph
    strategy_size: int = 0

    @property
    def agents(self) -> list[str]:
        return [f"{self.name}/{member}" for member in self.members]


class Branch(Struct, frozen=True):
    """One agent's place in a spanning tree. The root has no parent."""

    parent: str | None
    children: tuple[str, ...]


class Neighbourhood(Struct, frozen=True):
    """One agent's view of one graph. `parent` and `children` are positions in `neighbours`."""

    neighbours: tuple[str, ...]
    weights: tuple[float, ...]
    size: int
    gap: float
    parent: int | None
    children: tuple[int, ...]
    depth: int
    tree_depth: int
    is_symmetric: bool = True

    @property
    def branch(self) -> Branch:
        parent = None if self.parent is None else self.neighbours[self.parent]
        return Branch(parent, tuple(self.neighbours[child] for child in self.children))


class Seat(Struct, frozen=True):
    """One agent's place in the game: in the graph W of all agents, and in its cluster's graph V^h.

    Masked sums over W climb the tree of `world_sums`. `to_roots` is the part of it that leads to the clusters'
    roots, if this agent is on that. It may be its cluster's first, and `index` is its node in W.
    """

    name: str
    world: Neighbourhood
    cluster: Neighbourhood
    cluster_index: int
    strategy_sizes: tuple[int, ...]
    deepest_tree: int
    world_sums: Branch
    to_roots: Branch | None
    is_first: bool = False
    index: int = 0

    @property
    def is_speaker(self) -> bool:
        """Whether it is the one who tells the coordinator how the rounds are going."""
        return self.world_sums.parent is None

    @property
    def neighbours(self) -> list[str]:
        return list(dict.fromkeys(self.world.neighbours + self.cluster.neighbours))


class Roster(Struct, frozen=True):
    """Names, sizes and graphs. The nodes of `graph` are the agents, cluster by cluster."""

    clusters: tuple[Cluster, ...]
    graph: Graph

    @property
    def agents(self) -> list[str]:
        return [agent for cluster in self.clusters for agent in cluster.agents]

    def features(self) -> set[str]:
        """The keys in use that not every method can take."""
        return {"weights" for graph in (self.graph, *(cluster.graph for cluster in self.clusters)) if graph.own_weights}

    def without(self, clusters: Collection[str]) -> "Roster":
        owners = [cluster.name for cluster in self.clusters for _ in cluster.members]
        graph = self.graph.among([node for node, owner in enumerate(owners) if owner not in clusters])
        return Roster(tuple(cluster for cluster in self.clusters if cluster.name not in clusters), graph)

    def cluster_roots(self) -> list[int]:
        """The roots of the clusters' trees, as nodes of W."""
        firsts = accumulate((len(cluster.members) for cluster in self.clusters), initial=0)
        return [first + c.graph.shallow_tree().root for c, first in zip(self.clusters, firsts, strict=False)]

    def sum_tree(self) -> Tree:
        """Its root is no cluster's, if that can be helped: such a root could take its own cluster out of a total."""
        return self.graph.shallow_tree(not_at=set(self.cluster_roots()))

    def seats(self) -> dict[str, Seat]:
        world = _neighbourhoods(self.graph, self.agents)
        clusters = [_neighbourhoods(cluster.graph, cluster.agents) for cluster in self.clusters]
        deepest = max(view.tree_depth for views in [world, *clusters] for view in views.values())
        sizes = tuple(cluster.strategy_size for cluster in self.clusters)
        tree, names = self.sum_tree(), self.agents
        sums, on_the_way = _branches(tree, names), {names[node] for node in tree.paths_to(self.cluster_roots())}
        nodes = {name: node for node, name in enumerate(names)}
        to_roots = {
            n: Branch(sums[n].parent, tuple(c for c in sums[n].children if c in on_the_way)) for n in on_the_way
        }
        return {
            name: Seat(
                name, world[name], view, index, sizes, deepest, sums[name], to_roots.get(name), not place, nodes[name]
            )
            for index, views in enumerate(clusters)
            for place, (name, view) in enumerate(views.items())
        }


def _branches(tree: Tree, names: Sequence[str]) -> dict[str, Branch]:
    children: list[list[str]] = [[] for _ in names]
    for node, parent in enumerate(tree.parents):
        if node != parent:
            children[parent].append(names[node])
    return {
        name: Branch(names[tree.parents[node]] if tree.depths[node] else None, tuple(children[node]))
        for node, name in enumerate(names)
    }


def _neighbourhoods(graph: Graph, names: Sequence[str]) -> dict[str, Neighbourhood]:
    weights, gap, tree = graph.weights(), graph.gap(), graph.shallow_tree()
    tree_depth, is_symmetric = max(tree.depths), np.array_equal(weights, weights.T)
    return {
        names[node]: Neighbourhood(
            neighbours=tuple(names[other] for other in others),
            weights=tuple(weights[node, others].tolist()),
            size=graph.size,
            gap=gap,
            parent=others.index(tree.parents[node]) if tree.depths[node] else None,
            children=tuple(place for place, other in enumerate(others) if tree.parents[other] == node),
            depth=tree.depths[node],
            tree_depth=tree_depth,
            is_symmetric=is_symmetric,
        )
        for node, others in enumerate(graph.neighbours())
    }
