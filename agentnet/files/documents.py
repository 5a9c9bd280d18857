"""Checked objects back under the keys that they were read from."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import msgspec
import numpy as np

from agentnet.files.scenario_file import FORMAT
from agentnet.model.devices.base import Coefficients
from agentnet.model.graphs import Graph
from agentnet.model.horizon import Horizon
from agentnet.model.keys import Key
from agentnet.model.market import Market
from agentnet.model.microgrid import Microgrid
from agentnet.model.scenario import Scenario


def scenario_document(scenario: Scenario) -> dict[str, Any]:
    microgrids = []
    for grid, cluster in zip(scenario.microgrids, scenario.roster.clusters, strict=True):
        costs = {member: scenario.coefficients[f"{grid.name}/{member}"] for member in cluster.members}
        microgrids.append(microgrid_document(grid, costs) | graph_document(cluster.graph, cluster.members))
    return {
        "format": FORMAT,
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


def graph_document(graph: Graph, names: Sequence[str]) -> dict[str, Any]:
    return {"edges": [[names[one], names[other]] for one, other in graph.edges]}


def _values(source: object, keys: Iterable[Key]) -> dict[str, Any]:
    """Limits that are not set are left out."""
    values = {key.name: np.asarray(getattr(source, key.name)) for key in keys}
    return {name: value.tolist() for name, value in values.items() if np.isfinite(value).any()}
