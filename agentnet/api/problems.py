"""Games as Python objects. They become the tables of a file, so that one reader checks both."""

import copy
import inspect
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, fields
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import tomli_w
from numpy.typing import ArrayLike

from agentnet import study
from agentnet.errors import InputError
from agentnet.files.atomic import write_atomically
from agentnet.files.documents import problem_document
from agentnet.files.scenario_file import FORMAT, parse_scenario
from agentnet.model.problem import Problem

StrPath: TypeAlias = str | os.PathLike[str]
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
    """Agents who choose one strategy together, to minimise the sum of their costs. `graph` has a graph's keys."""

    name: str
    dimension: int
    set: Box | Polyhedron | Ball | Simplex | Projection
    agents: Mapping[str, Quadratic | Function]
    _: KW_ONLY
    start: ArrayLike | None = None
    graph: Mapping[str, Any] = field(default_factory=dict)


class _Checked:
    _problem: Problem

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {self._problem.name!r} of {self._problem.roster.graph.size} agents>"

    def to_dict(self) -> dict[str, Any]:
        """A copy of everything, under the keys of its file format, with all series and graphs written out."""
        return copy.deepcopy(problem_document(self._problem))

    def save(self, path: StrPath) -> None:
        """Write a TOML file that the commands read. Modules of your own must lie beside it."""
        write_atomically({Path(path): tomli_w.dumps(self.to_dict()).encode()})


class Scenario(_Checked):
    """A microgrid game, from the keys of a scenario file. Series may be arrays; files are found from `folder`."""

    def __init__(self, tables: Mapping[str, Any], *, name: str = "scenario", folder: StrPath = ".") -> None:
        if "cluster" in tables:
            raise InputError(f"{name}: has clusters, which a Scenario cannot. Build a Game, or load its file.")
        self._problem = _read(tables, name, folder)


class Game(_Checked):
    """A general game. `network` has the keys of the graph W; import paths are found from `folder`."""

    def __init__(
        self,
        clusters: Sequence[Cluster],
        *,
        network: Mapping[str, Any] | None = None,
        name: str = "game",
        folder: StrPath = ".",
    ) -> None:
        tables = [
            {
                "name": cluster.name,
                "dimension": cluster.dimension,
                "set": {"kind": type(cluster.set).__name__.lower(), **_keys(cluster.set, cluster, "set")},
                "start": cluster.start,
                "agent": [
                    {"name": member, **_keys(cost, cluster, "agents")} for member, cost in cluster.agents.items()
                ],
                **cluster.graph,
            }
            for cluster in clusters
        ]
        self._problem = _read({"network": network, "cluster": tables}, name, folder)


def _read(tables: Mapping[str, Any], name: str, folder: StrPath) -> Problem:
    return study.checked(parse_scenario({"format": FORMAT, **_plain(tables)}, Path(folder, f"{name}.toml"), label=name))


def _keys(item: Any, cluster: Cluster, role: str) -> dict[str, Any]:
    kinds = (Box, Polyhedron, Ball, Simplex, Projection) if role == "set" else (Quadratic, Function)
    if not isinstance(item, kinds):
        names = ", ".join(kind.__name__ for kind in kinds)
        raise InputError(f'cluster "{cluster.name}": {role} holds a {type(item).__name__}. Give one of: {names}.')
    values = {entry.name: getattr(item, entry.name) for entry in fields(item)}
    return {key: _import_path(value) if callable(value) else value for key, value in values.items()}


def _import_path(function: Callable[..., Any]) -> str:
    module, name = inspect.getmodule(function), getattr(function, "__name__", "")
    if module is None or getattr(module, name, None) is not function:
        raise InputError(
            f"{function!r} cannot be imported by name, as a lambda or an inner function cannot. "
            "Define it at the top of a module, and pass its data as parameters."
        )
    file = getattr(module, "__file__", None) or ""
    return f"{Path(file).absolute() if file.endswith('.py') and not module.__package__ else module.__name__}:{name}"


def _plain(value: Any) -> Any:
    """As TOML would hold it. A key set to None is a key left out."""
    if isinstance(value, Mapping):
        return {key: _plain(entry) for key, entry in value.items() if entry is not None}
    if isinstance(value, list | tuple | range):
        return [_plain(entry) for entry in value]
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    return np.asarray(value).tolist() if hasattr(value, "__array__") else value
