"""Games as Python objects. They become the tables of a file, so that one reader checks both."""

import copy
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from pathlib import Path
from typing import Any, TypeAlias

from numpy.typing import ArrayLike

from agentnet import study
from agentnet.api.conversions import graph_keys, import_path, plain, require, with_graphs_as_edges
from agentnet.errors import InputError
from agentnet.files.atomic import write_atomically
from agentnet.files.documents import problem_document
from agentnet.files.scenario_file import FORMAT, parse_scenario
from agentnet.files.toml_text import toml_bytes
from agentnet.model.problem import Problem
from agentnet.user_code import Closure

StrPath: TypeAlias = str | os.PathLike[str]
BY_NAME = "A lambda or an inner function cannot be imported: define it at the top of a module, with parameters."
Importable: TypeAlias = str | Callable[..., Any]


@dataclass(frozen=True)
class Box:
    """lower ≤ x ≤ upper. One number serves for all entries, and None is no bound."""

    lower: ArrayLike | None = None
    upper: ArrayLike | None = None


@dataclass(frozen=True, kw_only=True)
class Polyhedron:
    """A x ≤ b, A_eq x = b_eq, and lower ≤ x ≤ upper."""

    A: ArrayLike | None = None
    b: ArrayLike | None = None
    A_eq: ArrayLike | None = None
    b_eq: ArrayLike | None = None
    lower: ArrayLike | None = None
    upper: ArrayLike | None = None


@dataclass(frozen=True, kw_only=True)
class Shared:
    """A x ≤ b and A_eq x = b_eq, over the joint strategy x."""

    A: ArrayLike | None = None
    b: ArrayLike | None = None
    A_eq: ArrayLike | None = None
    b_eq: ArrayLike | None = None


@dataclass(frozen=True)
class Ball:
    """‖x − centre‖ ≤ radius."""

    radius: float
    centre: ArrayLike = 0.0


@dataclass(frozen=True)
class Simplex:
    """x ≥ 0 and Σ x = total."""

    total: float = 1.0


@dataclass(frozen=True)
class Projection:
    """Any closed convex set, by `function(point, **parameters)`, which returns its nearest point."""

    function: Importable
    _: KW_ONLY
    parameters: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Quadratic:
    """A cost whose gradient with respect to the cluster's strategy is matrix @ x + vector, for the joint x."""

    matrix: ArrayLike
    vector: ArrayLike = 0.0


@dataclass(frozen=True)
class Function:
    """A cost given by `gradient(x, own, **parameters)`, where x[own] is the cluster's part of the joint x.

    `cost` takes the same arguments. If it is given, the gradient is checked against it and the result has costs.
    `files` are further files that `split` and `deploy` must hand to this agent.
    """

    gradient: Importable
    _: KW_ONLY
    cost: Importable | None = None
    parameters: Mapping[str, Any] = field(default_factory=dict)
    files: Sequence[str] = ()


@dataclass(frozen=True)
class Cluster:
    """Agents who choose one strategy together, to minimise the sum of their costs. `graph` has a graph's keys,
    or is a networkx graph.
    """

    name: str
    dimension: int
    set: Box | Polyhedron | Ball | Simplex | Projection
    agents: Mapping[str, Quadratic | Function]
    _: KW_ONLY
    start: ArrayLike | None = None
    graph: Any = field(default_factory=dict)


class _Checked:
    _problem: Problem
    _closures: Sequence[Closure] = ()

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {self._problem.name!r} of {self._problem.roster.graph.size} agents>"

    def to_dict(self) -> dict[str, Any]:
        """A copy of everything, under the keys of its file format, with all series and graphs written out."""
        return copy.deepcopy(problem_document(self._problem))

    def save(self, path: StrPath) -> None:
        """Write a TOML file that the commands read. Modules of your own must lie beside it."""
        require(path, str | os.PathLike, "path", "a file's name")
        if self._closures:
            raise InputError(f"{self._closures[0].function!r} cannot be saved. {BY_NAME}")
        write_atomically({Path(path): toml_bytes(self.to_dict())})


class Scenario(_Checked):
    """A microgrid game, from the keys of a scenario file. Series may be arrays; files are found from `folder`."""

    def __init__(self, tables: Mapping[str, Any], *, name: str = "scenario", folder: StrPath = ".") -> None:
        require(tables, Mapping, "tables", "a dict with the keys of a scenario file")
        if "cluster" in tables:
            raise InputError(f"{name}: has clusters, which a Scenario cannot. Build a Game, or load its file.")
        self._problem = _read(
            with_graphs_as_edges(tables, lambda rest: _read(rest, name, folder).roster.agents), name, folder
        )


class Game(_Checked):
    """A general game. `network` is the graph W, as for a cluster; import paths are found from `folder`."""

    def __init__(
        self,
        clusters: Sequence[Cluster],
        *,
        network: Any = None,
        name: str = "game",
        folder: StrPath = ".",
        shared: Shared | None = None,
    ) -> None:
        require(clusters, Iterable, "clusters", "a list of Clusters")
        require(shared, Shared | None, "shared", "a Shared")
        self._closures = closures = list[Closure]()
        tables = [_cluster_table(cluster, closures) for cluster in clusters]
        agents = [f"{table['name']}/{agent['name']}" for table in tables for agent in table["agent"]]
        world = None if network is None else graph_keys(network, agents, "network")
        self._problem = _read({"network": world, "shared": shared and vars(shared), "cluster": tables}, name, folder)


def _cluster_table(cluster: Cluster, closures: list[Closure]) -> dict[str, Any]:
    require(cluster, Cluster, "an entry of clusters", "a Cluster")
    place = f'cluster "{cluster.name}":'
    require(cluster.agents, Mapping, f"{place} agents", "a dict of costs by name")

    def keys(item: Any, role: str, *kinds: type) -> dict[str, Any]:
        if not isinstance(item, kinds):
            names = ", ".join(kind.__name__ for kind in kinds)
            raise InputError(f"{place} {role} holds a {type(item).__name__}. Give one of: {names}.")
        named = {"gradient", "cost", "function"}
        return {k: import_path(v, closures) if k in named and callable(v) else v for k, v in vars(item).items()}

    region = keys(cluster.set, "set", Box, Polyhedron, Ball, Simplex, Projection)
    return {
        **graph_keys(cluster.graph, list(cluster.agents), f"{place} graph"),
        "name": cluster.name,
        "dimension": cluster.dimension,
        "set": {"kind": type(cluster.set).__name__.lower(), **region},
        "start": cluster.start,
        "agent": [{"name": name, **keys(cost, "agents", Quadratic, Function)} for name, cost in cluster.agents.items()],
    }


def _read(tables: Mapping[str, Any], name: str, folder: StrPath) -> Problem:
    require(name, str, "name", "a text")
    require(folder, str | os.PathLike, "folder", "a folder's name")
    return study.checked(parse_scenario({"format": FORMAT, **plain(tables)}, Path(folder, f"{name}.toml"), label=name))
