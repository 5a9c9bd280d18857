"""Checked objects back under the keys that they were read from."""

from collections.abc import Iterable, Mapping
from typing import Any

import msgspec
import numpy as np

from agentnet.files.game_file import cluster_document, game_document
from agentnet.files.graph_tables import graph_document
from agentnet.files.scenario_file import FORMAT
from agentnet.model.keys import Key
from agentnet.model.microgrid.devices.base import Coefficients
from agentnet.model.microgrid.grid import Microgrid
from agentnet.model.microgrid.horizon import Horizon
from agentnet.model.microgrid.market import Market
from agentnet.model.microgrid.scenario import DevicePart, Scenario
from agentnet.model.problem import Part, Problem


def problem_document(problem: Problem) -> dict[str, Any]:
    return {
        "format": FORMAT,
        **(_scenario_document(problem) if isinstance(problem, Scenario) else game_document(problem)),
    }


def part_document(part: Part) -> dict[str, Any]:
    """One agent's share, with only the names and dimensions of a general game's other clusters."""
    if isinstance(part, DevicePart):
        grid = microgrid_document(part.microgrid, {part.device_name: part.coefficients})
        return {**terms_document(part.horizon, part.market), "microgrid": [grid]}
    own = cluster_document([part])
    return {
        "cluster": [own if name == part.cluster else {"name": name, "dimension": size} for name, size in part.layout]
    }


def _scenario_document(scenario: Scenario) -> dict[str, Any]:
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
        "market": _values(market, market.KEYS),
    }


def microgrid_document(grid: Microgrid, costs: Mapping[str, Coefficients]) -> dict[str, Any]:
    """With the costs of the devices in `costs` only."""
    document: dict[str, Any] = {"name": grid.name, **_values(grid, grid.KEYS)}
    for device in grid.devices:
        entry = {"name": device.name, **costs.get(device.name, {}), **_values(device, device.LIMIT_KEYS)}
        document.setdefault(device.kind(), []).append(entry)
    return document


def _values(source: object, keys: Iterable[Key]) -> dict[str, Any]:
    """Limits that are not set are left out."""
    values = {key.name: np.asarray(getattr(source, key.name)) for key in keys}
    return {name: value.tolist() for name, value in values.items() if np.isfinite(value).any()}
