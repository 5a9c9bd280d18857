"""Graphs as a scenario describes them: by their edges, or by a topology's name."""

from collections.abc import Sequence
from typing import Any

from agentnet.errors import listed, suggestion
from agentnet.files.tables import Table
from agentnet.model.network import topologies
from agentnet.model.network.graphs import Graph
from agentnet.model.network.roster import Cluster, Roster

MAX_DEGREE = 64


def read_graph(table: Table, names: Sequence[str], clusters: Sequence[Graph] | None = None) -> Graph:
    """The graph on `names`. Only W, for which `clusters` is given, can be a gateway graph."""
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
    if len(table.problems) == problems_before and len(parts := graph.parts()) > 1:
        described = listed([f"({listed([names[node] for node in part])})" for part in parts])
        table.complain(f"the graph is disconnected, in {len(parts)} parts: {described}. Add edges that join them.")
    return graph
