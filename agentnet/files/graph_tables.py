"""Graphs as a scenario describes them: by their edges, or by a topology's name."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from agentnet.errors import listed, suggestion
from agentnet.files.tables import Table
from agentnet.model.arrays import Matrix
from agentnet.model.network import topologies
from agentnet.model.network.graphs import Graph
from agentnet.model.network.roster import Cluster, Roster

MAX_DEGREE = 64
_WEIGHT_ROUNDING = 1e-13  # a column that is further off makes the trackers drift


def read_graph(table: Table, names: Sequence[str], clusters: Sequence[Graph] | None = None) -> Graph:
    """The graph on `names`. Only W, for which `clusters` is given, can be a gateway graph."""
    if (weights := table.get("weights")) is not None:
        return _from_weights(table, weights, names)
    edges = table.get("edges")
    choices = topologies.TOPOLOGIES if clusters is None else (*topologies.TOPOLOGIES, topologies.GATEWAY)
    topology = table.choice("topology", choices, topologies.DEFAULT_TOPOLOGY)
    degree = max(2, table.integer("degree", 2, MAX_DEGREE, topologies.DEFAULT_DEGREE))
    seed = table.integer("seed", 0, 2**32, 0)
    is_random = edges is None and topology in (topologies.DEFAULT_TOPOLOGY, topologies.GATEWAY)
    if edges is not None and "topology" in table.content:
        table.complain("has both edges and topology. Keep one.")
    for key in ("degree", "seed"):
        if key in table.content and not is_random:
            table.complain(f"{key} applies only to a random-regular or gateway topology. Remove it.")
    if edges is not None:
        return _from_edges(table, edges, names)
    if clusters is not None and topology == topologies.GATEWAY:
        return topologies.gateway(clusters, degree, seed)
    return topologies.named(topology, len(names), degree, seed)


def read_roster(top: Table, clusters: list[Cluster], what: str = "microgrid") -> Roster:
    top.refuse_repeats(what, (cluster.name for cluster in clusters))
    network = top.table("network")
    agents = [agent for cluster in clusters for agent in cluster.agents]
    graph = read_graph(network, agents, [cluster.graph for cluster in clusters])
    network.refuse_unknown_keys()
    return Roster(tuple(clusters), graph)


def graph_document(graph: Graph, names: Sequence[str]) -> dict[str, Any]:
    if graph.own_weights:
        return {"weights": graph.weights().tolist()}
    return {"edges": [[names[one], names[other]] for one, other in graph.edges]}


def _from_edges(table: Table, pairs: Any, names: Sequence[str]) -> Graph:
    node_of = {name: node for node, name in enumerate(names)}
    problems_before, edges = len(table.problems), []
    for number, pair in enumerate(pairs if isinstance(pairs, list) else [pairs], 1):
        if not isinstance(pair, list) or len(pair) != 2 or not all(isinstance(end, str) for end in pair):
            table.complain(f'edge {number} is not a pair of names. Write edges = [["one", "other"], ...].')
        elif unknown := [end for end in pair if end not in node_of]:
            table.complain(f'edge {number} names "{unknown[0]}", which is not here. {suggestion(unknown[0], names)}')
        elif pair[0] == pair[1]:
            table.complain(f'edge {number} joins "{pair[0]}" to itself. Remove it.')
        else:
            edges.append((node_of[pair[0]], node_of[pair[1]]))
    graph = topologies.from_edges(len(names), edges)
    return _connected(table, graph, names) if len(table.problems) == problems_before else graph


def _from_weights(table: Table, given: Any, names: Sequence[str]) -> Graph:
    """Row i says how agent i weighs each agent. Two are neighbours if either weighs the other."""
    size = len(names)
    for key in ("edges", "topology", "degree", "seed"):
        if table.get(key) is not None:
            table.complain(f"has both weights and {key}. The weights say who talks to whom, so remove {key}.")
    try:
        weights = np.array(given)
    except ValueError:
        weights = np.array(None)
    if weights.dtype.kind not in "iuf" or weights.shape != (size, size):
        table.complain(f"weights must be {size} rows of {size} numbers, in the order {listed(list(names))}.")
    elif fault := _fault_in(weights, names):
        table.complain(f"weights is not doubly stochastic with a positive diagonal: {fault}")
    else:
        edges = topologies.from_edges(size, ((one, other) for one, other in np.argwhere(weights).tolist())).edges
        return _connected(table, Graph(size, edges, tuple(weights.astype(float).ravel().tolist())), names)
    return topologies.named("path", size)


def _fault_in(weights: Matrix, names: Sequence[str]) -> str:
    for row, column in np.argwhere(~(weights >= 0))[:1]:
        return f"{names[row]} gives {names[column]} {weights[row, column]:g}. Give 0 or more."
    for row in np.flatnonzero(weights.diagonal() == 0)[:1]:
        return f"{names[row]} gives itself no weight. Give it some."
    for what, sums in (("row", weights.sum(axis=1)), ("column", weights.sum(axis=0))):
        for place in np.flatnonzero(~(np.abs(sums - 1) <= _WEIGHT_ROUNDING))[:1]:
            return f"the {what} of {names[place]} adds up to {sums[place]:.15g}. Make it 1, to 13 digits at least."
    return ""


def _connected(table: Table, graph: Graph, names: Sequence[str]) -> Graph:
    if len(parts := graph.parts()) > 1:
        described = listed([f"({listed([names[node] for node in part])})" for part in parts])
        table.complain(f"the graph is disconnected, in {len(parts)} parts: {described}. Add edges that join them.")
    return graph
