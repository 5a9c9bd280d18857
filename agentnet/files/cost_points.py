"""A generator's piecewise linear cost, as pairs of power and money an hour."""

import json

import numpy as np

from agentnet.files.tables import MAX_MAGNITUDE, Table

MAX_POINTS = 100


def read_cost_points(table: Table, key: str) -> tuple[float, ...] | None:
    """The pairs one after another. A slope may fall by as little as rounding the points explains."""
    written = table.get(key)
    try:
        points = np.array(json.loads(written) if isinstance(written, str) else written)  # a table's cell is text
    except (ValueError, RecursionError):
        points = np.empty(0)
    if points.dtype.kind not in "iuf" or points.ndim != 2 or points.shape[1] != 2 or not 2 <= len(points) <= MAX_POINTS:
        table.complain(f"{key} is not a list of 2 to {MAX_POINTS} pairs. Write it like [[0, 0], [50, 6], [80, 12]].")
        return None
    if not (np.abs(points) <= MAX_MAGNITUDE).all() or not (np.diff(points[:, 0]) > 0).all():
        table.complain(f"{key} needs finite numbers, and powers that rise from pair to pair. Put them in order.")
        return None
    slopes = np.diff(points[:, 1]) / np.diff(points[:, 0])
    for place in np.flatnonzero(np.diff(slopes) < -1e-9 * np.abs(slopes).max())[:1]:
        table.complain(
            f"{key} is not convex: its slope falls from {slopes[place]:g} to {slopes[place + 1]:g} at the power "
            f"{points[place + 1, 0]:g}. Leave that pair out."
        )
    return tuple((points.astype(np.float64) + 0.0).ravel().tolist())
