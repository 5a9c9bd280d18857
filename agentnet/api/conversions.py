"""Python's objects as the values that a file would hold."""

import inspect
import os
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from agentnet.errors import InputError
from agentnet.user_code import Closure


def require(value: Any, kinds: Any, name: str, wanted: str) -> None:
    """True and False are no numbers here."""
    if not isinstance(value, kinds) or (isinstance(value, bool) and not (kinds is bool or isinstance(kinds, tuple))):
        raise InputError(f"{name} is {'None' if value is None else f'a {type(value).__name__}'}. Give {wanted}.")


def import_path(function: Callable[..., Any], closures: list[Closure]) -> str:
    """One that cannot be imported by name joins the `closures`."""
    module, name = inspect.getmodule(function), getattr(function, "__name__", "")
    if module is None or getattr(module, name, None) is not function:
        closures.append(Closure(function))
        return closures[-1].path
    file = getattr(module, "__file__", None) or ""
    return f"{Path(file).absolute() if file.endswith('.py') and not module.__package__ else module.__name__}:{name}"


def graph_keys(graph: Any, names: Sequence[Any], place: str) -> Mapping[str, Any]:
    """A graph's keys as they are, or from anything with `nodes` and `edges`, as a networkx graph has."""
    if not _is_graph(graph):
        require(graph, Mapping, place, 'a dict like {"topology": "ring"}, or a networkx graph')
        return graph  # type: ignore[no-any-return]
    nodes = list(graph.nodes)
    if getattr(graph, "is_directed", bool)():
        raise InputError(f"{place} is directed. Give its to_undirected(), or a matrix as its weights.")
    if len(nodes) != len(names):
        raise InputError(f"{place} has {len(nodes)} nodes for {len(names)} agents. Give it one for each.")
    if all(isinstance(node, str) for node in nodes):
        name_of = {node: node for node in nodes}
    else:
        name_of = dict(zip(range(len(nodes)) if set(nodes) == set(range(len(nodes))) else nodes, names, strict=True))
    return {"edges": [[name_of[one], name_of[other]] for one, other, *_ in graph.edges if one != other]}


def with_graphs_as_edges(
    tables: Mapping[str, Any], agents_of: Callable[[Mapping[str, Any]], list[str]]
) -> Mapping[str, Any]:
    """A scenario's tables, in which `network` may be a graph. `agents_of` names the agents of tables without it."""
    if not _is_graph(tables.get("network")):
        return tables
    rest = {key: value for key, value in tables.items() if key != "network"}
    return rest | {"network": graph_keys(tables["network"], agents_of(rest), "network")}


def plain(value: Any) -> Any:
    """As TOML would hold it. A key set to None is a key left out."""
    if isinstance(value, Mapping):
        return {key: plain(entry) for key, entry in value.items() if entry is not None}
    if isinstance(value, list | tuple | range):
        return [plain(entry) for entry in value]
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    return np.asarray(value).tolist() if hasattr(value, "__array__") else value


def _is_graph(value: Any) -> bool:
    return hasattr(value, "nodes") and hasattr(value, "edges")
