"""A run's distance from a reference answer, sample by sample."""

import numpy as np
from msgspec.structs import replace

from agentnet.model.arrays import Vector
from agentnet.model.ledger import Outcome
from agentnet.model.result import Result
from agentnet.model.roster import Roster


def with_reference_errors(result: Result, outcome: Outcome, roster: Roster, reference: Result) -> Result:
    """Add the relative error of imports and device powers, as one vector, to each convergence row."""
    wanted = np.concatenate([
        series
        for grid in reference.microgrids.values()
        for series in (grid.imports, *(device.power for device in grid.devices.values()))
    ])  # fmt: skip
    errors = (
        float(np.linalg.norm(_strategy(outcome, roster, sample) - wanted) / (np.linalg.norm(wanted) or 1.0))
        for sample in range(len(result.convergence))
    )
    rows = [replace(row, reference_error=error) for row, error in zip(result.convergence, errors, strict=True)]
    return replace(result, convergence=rows)


def _strategy(outcome: Outcome, roster: Roster, sample: int) -> Vector:
    series = []
    for cluster in roster.clusters:
        powers, import_shares = zip(*(np.split(outcome.paths[a][sample], 2) for a in cluster.agents), strict=True)
        series += [np.sum(import_shares, axis=0), *powers]
    return np.concatenate(series)
