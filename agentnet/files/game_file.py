"""A general game's [[cluster]] tables, read and written."""

import hashlib
import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import msgspec
import numpy as np
from msgspec.structs import replace

from agentnet.errors import InputError
from agentnet.files.graph_tables import graph_document, read_graph, read_roster
from agentnet.files.tables import MAX_AGENTS, MAX_MAGNITUDE, Table
from agentnet.model.arrays import Vector
from agentnet.model.general import game
from agentnet.model.general.game import Code, GamePart, GeneralGame
from agentnet.model.general.setting import GeneralSetting, Layout
from agentnet.model.general.shared import SharedConstraints
from agentnet.model.keys import Key
from agentnet.model.network.roster import Cluster
from agentnet.user_code import own_file

MAX_DIMENSION, MAX_SHARED = 100_000, 10_000
_SETS = ("box", "polyhedron", "ball", "simplex", "projection")
_RADIUS = Key("radius", "the strategy's unit", "The ball's radius", least=0)
_TOTAL = Key("total", "the strategy's unit", "The sum of the entries", 1.0, positive=True)


def parse_game(top: Table, path: Path) -> GeneralGame:
    tables = top.named_tables("cluster", "cluster")
    layout, clusters = read_layout(top, tables), []
    shared = read_shared(top, layout)
    parts: dict[str, GamePart] = {}
    for table, (name, size) in zip(tables, layout, strict=True):
        own = read_parts(table, name, GeneralSetting(layout, shared), path.parent)
        members = tuple(part.member for part in own)
        clusters.append(Cluster(name, members, read_graph(table, members), size))
        parts |= {part.name: part for part in own}
        table.refuse_unknown_keys()
        if len(parts) > MAX_AGENTS:
            raise InputError(f"{path}: has more agents than the limit of {MAX_AGENTS}. Merge some.")
    roster = read_roster(top, clusters, "cluster")
    top.refuse_unknown_keys()
    top.raise_problems()
    return GeneralGame(path.stem, roster, parts)


def read_layout(top: Table, tables: Sequence[Table]) -> Layout:
    layout = tuple((table.name(), table.integer("dimension", 1, MAX_DIMENSION)) for table in tables)
    top.refuse_repeats("cluster", (name for name, _ in layout))
    if not 0 < sum(size for _, size in layout) <= MAX_DIMENSION:
        top.complain(f"its clusters' dimensions must add up to between 1 and {MAX_DIMENSION}. Add or shrink one.")
    top.raise_problems()  # no matrix can be judged without it
    return layout


def read_shared(top: Table, layout: Layout) -> SharedConstraints | None:
    table, size = top.table("shared"), sum(size for _, size in layout)
    shared = SharedConstraints(*_rows(table, "A", "b", size), *_rows(table, "A_eq", "b_eq", size))
    table.refuse_unknown_keys()
    if len(shared.bounds) > MAX_SHARED:
        table.complain(f"has more rows than the limit of {MAX_SHARED:,}. Move those of one cluster into its set.")
    return shared if len(shared.bounds) else None


def with_algorithm(part: GamePart, method: str, folder: Path) -> GamePart:
    """The part, with the class that `method` names. A path in it starts from `folder`."""
    folders = [folder.absolute(), *(Path(own) for own in part.folders if Path(own) != folder.absolute())]
    code = _read_code(table := Table({"method": method}, "the algorithm"), "method", folders)
    table.raise_problems()
    home = [str(own) for own in folders if own_file(code.module, [str(own)])][:1]
    return replace(part, algorithm=code, folders=tuple(dict.fromkeys([*part.folders, *home])))


def read_parts(
    table: Table, cluster: str, setting: GeneralSetting, folder: Path, owner: str | None = None
) -> list[GamePart]:
    """A part for each agent of one cluster, or for `owner` alone."""
    layout = setting.layout
    size, entries, set_folders = (
        dict(layout)[cluster],
        table.named_tables("agent", "cluster.agent"),
        [folder.absolute()],
    )
    region = _read_set(table.table("set"), size, set_folders)
    start = None if table.get("start") is None else _array(table, "start", (size,))
    members, parts = tuple(entry.name() for entry in entries), []
    table.refuse_repeats("agent", members)
    if not members:
        table.complain("has no agent. Add a [[cluster.agent]] table with a name and a gradient.")
    for member, entry in zip(members, entries, strict=True):
        if owner in (None, member):
            folders = list(set_folders)
            cost = _read_cost(entry, (size, sum(size for _, size in layout)), folders)
            parts.append(
                GamePart(
                    layout, cluster, members, member, region, start, cost, tuple(map(str, folders)), setting.shared
                )
            )
            entry.refuse_unknown_keys()
        elif given := [key for key in entry.content if key != "name"]:
            entry.complain(f"its cost is private to its own agent. Remove {', '.join(given)} from this file.")
    return parts


def _read_set(table: Table, size: int, folders: list[Path]) -> game.StrategySet:
    region: game.StrategySet
    match kind := table.choice("kind", _SETS, "box"):
        case "ball":
            region = game.BallSet(_array(table, "centre", (size,), 0.0), table.number(_RADIUS))
        case "simplex":
            region = game.SimplexSet(table.number(_TOTAL))
        case "projection":
            region = game.CustomSet(_read_code(table, "function", folders), _parameters(table))
        case _:
            lower, upper = _array(table, "lower", (size,), -math.inf), _array(table, "upper", (size,), math.inf)
            for entry in np.flatnonzero(lower > upper)[:1]:
                table.complain(
                    f"lower ({lower[entry]:g}) is above upper ({upper[entry]:g}) in entry {entry}. Swap them."
                )
            region = game.BoxSet(lower, upper)
            if kind == "polyhedron":
                region = game.PolyhedronSet(
                    lower, upper, *_rows(table, "A", "b", size), *_rows(table, "A_eq", "b_eq", size)
                )
    table.refuse_unknown_keys()
    return region


def _rows(table: Table, matrix: str, bounds: str, size: int) -> tuple[Vector, Vector]:
    if (table.get(matrix), table.get(bounds)) == (None, None):
        return np.empty(0), np.empty(0)
    count = len(given) if isinstance(given := table.get(bounds), list) else 1
    return _array(table, matrix, (count, size)), _array(table, bounds, (count,))


def _read_cost(table: Table, shape: tuple[int, int], folders: list[Path]) -> game.AgentCost:
    if "matrix" in table.content or "vector" in table.content:
        return game.QuadraticCost(_array(table, "matrix", shape), _array(table, "vector", shape[:1], 0.0))
    gradient = _read_code(table, "gradient", folders)
    cost = None if table.get("cost") is None else _read_code(table, "cost", folders)
    files = table.texts("files", "data.csv")
    for name in files:
        if Path(name).is_absolute() or ".." in Path(name).parts or not (folders[0] / name).is_file():
            table.complain(f'files names "{name}", which is not a file in {folders[0]} or below. Put it there.')
    return game.CustomCost(gradient, cost, _parameters(table), tuple(files))


def _read_code(table: Table, key: str, folders: list[Path]) -> Code:
    """A function as "module:name", or as "path/file.py:name", whose folder is then added to `folders`."""
    module, _, function = table.text(key, "costs:gradient").rpartition(":")
    if module.endswith(".py"):
        file = folders[0] / module
        module = file.stem
        folders += [file.parent] if file.parent not in folders else []
        if not file.is_file():
            table.complain(f"{key} names {file}, and there is no such file. Correct its path.")
    if not function.isidentifier() or not all(module.split(".")) or "/" in module:
        table.complain(f'{key} is not an import path. Write it like "costs:gradient", for that function in costs.py.')
        return Code("", "")
    source = own_file(module, map(str, folders))
    return Code(
        module, function, hashlib.sha256(source.read_text("latin-1").encode()).hexdigest()[:24] if source else ""
    )


def _parameters(table: Table) -> dict[str, Any]:
    try:
        given = msgspec.json.encode(table.table("parameters").content)  # refuses what a message cannot carry
        msgspec.msgpack.encode(msgspec.json.decode(given))
    except (TypeError, OverflowError):
        table.complain(
            "parameters can be numbers, texts, and lists or tables of those. Build anything else in the function."
        )
        return {}
    return dict(sorted(table.table("parameters").content.items()))


def _array(table: Table, key: str, shape: tuple[int, ...], default: float | None = None) -> Vector:
    """Flat. One number serves for every entry of a vector, and one row may stand without its outer brackets."""
    given = table.get(key, default)
    try:
        values = np.array(given)
    except ValueError:
        values = np.array(None)
    if values.dtype.kind in "iuf" and values.ndim == 0 and len(shape) == 1:
        values = np.full(shape, values)
    if values.dtype.kind not in "iuf" or (values.shape != shape and not (shape[0] == 1 and values.size == shape[-1])):
        wanted = (
            f"{shape[0]} number(s), or one for all" if len(shape) == 1 else f"{shape[0]} row(s) of {shape[1]} number(s)"
        )
        found = (
            "is missing"
            if given is None
            else f"has the shape {values.shape}"
            if values.dtype.kind in "iuf"
            else "is not all numbers"
        )
        table.complain(f"{key} {found}. Give {wanted}.")
        return np.empty(0) if len(shape) > 1 else np.full(shape, math.nan)
    if not ((np.abs(values) <= MAX_MAGNITUDE) | (values == default)).all():
        table.complain(f"{key} holds a number that is not finite, or is above {MAX_MAGNITUDE:g} in size. Correct it.")
    return values.astype(np.float64).ravel() + 0.0


def game_document(whole: GeneralGame) -> dict[str, Any]:
    clusters = [
        cluster_document([whole.agents[name] for name in cluster.agents])
        | graph_document(cluster.graph, cluster.members)
        for cluster in whole.roster.clusters
    ]
    return {
        "network": graph_document(whole.roster.graph, whole.roster.agents),
        **shared_document(whole.setting),
        "cluster": clusters,
    }


def shared_document(setting: GeneralSetting) -> dict[str, Any]:
    return {"shared": _keys_of(setting.shared, setting.series_length, 0)} if setting.shared else {}


def cluster_document(parts: Sequence[GamePart]) -> dict[str, Any]:
    """With the costs of these agents only."""
    first, costs = parts[0], {part.member: _keys_of(part.cost, part.strategy_size, part.joint_size) for part in parts}
    return {
        "name": first.cluster,
        "dimension": first.strategy_size,
        "set": {"kind": type(first.region).__struct_config__.tag, **_keys_of(first.region, first.strategy_size, 0)},
        **({} if first.start is None else {"start": first.start.tolist()}),
        "agent": [{"name": member, **costs.get(member, {})} for member in first.members],
    }


def _keys_of(item: msgspec.Struct, row_size: int, joint_size: int) -> dict[str, Any]:
    widths = {"A": row_size, "A_eq": row_size, "matrix": joint_size}
    keys = {}
    for key, value in msgspec.structs.asdict(item).items():
        if isinstance(value, np.ndarray):
            value = (value.reshape(-1, widths[key]) if key in widths else value).tolist()
        if value not in (None, [], (), {}):
            keys[key] = str(value) if isinstance(value, Code) else list(value) if isinstance(value, tuple) else value
    return keys
