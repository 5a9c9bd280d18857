"""Checked objects back under the keys that they were read from."""

from collections.abc import Iterable, Mapping
from functools import singledispatch
from typing import Any

import msgspec
import numpy as np

from agentnet.files.game_file import cluster_document, game_document, shared_document
from agentnet.files.graph_tables import graph_document
from agentnet.files.scenario_file import FORMAT
from agentnet.model.general.game import GamePart, GeneralGame
from agentnet.model.general.setting import GeneralSetting
from agentnet.model.keys import Amount, Key
from agentnet.model.microgrid.devices import KINDS
from agentnet.model.microgrid.devices.base import Coefficients
from agentnet.model.microgrid.grid import Microgrid
from agentnet.model.microgrid.horizon import Horizon
from agentnet.model.microgrid.market import Market
from agentnet.model.microgrid.scenario import DevicePart, Scenario
from agentnet.model.microgrid.setting import MicrogridSetting
from agentnet.model.problem import Part, Problem, Setting


def problem_document(problem: Problem) -> dict[str, Any]:
    return {"format": FORMAT, **document_of(problem)}


@singledispatch
def document_of(subject: Problem | Part) -> dict[str, Any]:
    """A whole game, or one agent's share of it."""
    raise NotImplementedError


document_of.register(GeneralGame, game_document)


@document_of.register
def _(part: GamePart) -> dict[str, Any]:
    own = cluster_document([part])
    return {
        **shared_document(part.setting),
        "cluster": [own if name == part.cluster else {"name": name, "dimension": size} for name, size in part.layout],
    }


@document_of.register
def _(part: DevicePart) -> dict[str, Any]:
    grid = microgrid_document(part.microgrid, {part.device_name: part.coefficients})
    return {**terms_document(part.horizon, part.market), "microgrid": [grid]}


@singledispatch
def public_document(setting: Setting, clusters: list[dict[str, Any]]) -> dict[str, Any]:
    """A game's public terms, around a table for each cluster."""
    raise NotImplementedError


@public_document.register
def _(setting: GeneralSetting, clusters: list[dict[str, Any]]) -> dict[str, Any]:
    return {
        **shared_document(setting),
        "cluster": [table | {"dimension": size} for table, (_, size) in zip(clusters, setting.layout, strict=True)],
    }


@public_document.register
def _(setting: MicrogridSetting, clusters: list[dict[str, Any]]) -> dict[str, Any]:
    units = msgspec.to_builtins(setting.units)
    return {**terms_document(setting.horizon, setting.market), "units": units, "microgrid": clusters}


@document_of.register
def _(scenario: Scenario) -> dict[str, Any]:
    microgrids = []
    for grid, cluster in zip(scenario.microgrids, scenario.roster.clusters, strict=True):
        costs = {member: scenario.coefficients[f"{grid.name}/{member}"] for member in cluster.members}
        microgrids.append(microgrid_document(grid, costs) | graph_document(cluster.graph, cluster.members))
    return {
        "units": msgspec.to_builtins(scenario.units),
        **terms_document(scenario.horizon, scenario.market),
        "network": graph_document(scenario.roster.graph, scenario.roster.agents),
        "microgrid": microgrids,
    }


def terms_document(horizon: Horizon, market: Market) -> dict[str, Any]:
    return {
        "horizon": msgspec.to_builtins(horizon),
        "market": _values(market, market.KEYS) | ({"behaviour": market.behaviour} if market.behaviour else {}),
    }


def microgrid_document(grid: Microgrid, costs: Mapping[str, Coefficients]) -> dict[str, Any]:
    """With the costs of the devices in `costs` only."""
    document: dict[str, Any] = {"name": grid.name, **_values(grid, grid.KEYS)}
    for device in (device for device in grid.devices if device.kind() in KINDS):
        own = {key: _listed(value, key == "cost_points") for key, value in costs.get(device.name, {}).items()}
        entry = {"name": device.name, **own, **_values(device, device.LIMIT_KEYS)}
        document.setdefault(device.kind(), []).append(entry)
    return document


def _values(source: object, keys: Iterable[Key]) -> dict[str, Any]:
    """Limits that are not set are left out."""
    values = {key.name: np.asarray(value) for key in keys if (value := getattr(source, key.name)) is not None}
    return {name: value.tolist() for name, value in values.items() if np.isfinite(value).any()}


def _listed(value: Amount, in_pairs: bool) -> Any:
    return (np.reshape(value, (-1, 2)) if in_pairs else np.asarray(value)).tolist()
