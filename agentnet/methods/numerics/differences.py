"""What finite differences can tell of a user's functions."""

import contextlib
import logging
import math
from collections.abc import Callable

import numpy as np

from agentnet.errors import InputError, RunError
from agentnet.methods.numerics.projections import Projection
from agentnet.model.arrays import Vector, largest
from agentnet.model.general.game import GamePart

log = logging.getLogger(__name__)

_MOST_PROBES = 64
_WIDTHS = (1e-5, 1e-4, 1e-6)  # one for each point, as a share of its size


def jacobian_norm(gradient: Callable[[Vector], Vector], joint: Vector, allowed: Projection | None = None) -> float:
    """Exact in few dimensions, and on the high side in many. Probes are first brought to where they are `allowed`."""
    size, reach, here = len(joint), 1e-6 * (largest(joint) or 1.0), gradient(joint)
    if size <= _MOST_PROBES:
        directions = np.eye(size)
    else:
        directions = np.random.default_rng(0).normal(size=(_MOST_PROBES, size)) / math.sqrt(_MOST_PROBES)
    slopes = [np.zeros(len(here))]
    for direction in directions:
        for side in (reach, -reach):  # one of them may be outside the function's domain
            with contextlib.suppress(RunError), np.errstate(all="ignore"):
                probe = joint + side * direction
                if allowed:
                    probe = allowed(probe)
                    if np.linalg.norm(probe - joint) < 0.1 * reach * np.linalg.norm(direction):
                        continue
                slopes.append((gradient(probe) - here) / reach)
                break
    return min(float(np.linalg.norm(np.nan_to_num(slopes), 2)), 1e100)


def check_gradient(
    part: GamePart,
    gradient: Callable[[Vector], Vector],
    cost: Callable[[Vector], float],
    start: Vector,
    project: Projection,
) -> None:
    """Compare the gradient with central differences of the cost. A kink may spoil one point, but not all."""
    rng, reach, misses, errors = np.random.default_rng(0), largest(start) or 1.0, [], []
    for share in _WIDTHS:
        joint = reach * rng.uniform(0.5, 1.5, part.joint_size)
        joint[part.own] = (start + project(start + reach * rng.uniform(-0.5, 1, len(start)))) / 2
        width = share * (largest(joint[part.own]) or reach)
        entries = rng.permutation(len(start))[:_MOST_PROBES]
        nudges = [width * (np.arange(len(joint)) == part.own.start + entry) for entry in entries]
        try:
            with np.errstate(all="ignore"):
                claimed, rounding = gradient(joint)[entries], 1e-13 * abs(cost(joint)) / width
                found = np.array([cost(joint + nudge) - cost(joint - nudge) for nudge in nudges]) / (2 * width)
        except RunError as error:  # the other clusters' sets are not known here, so the point may be out of bounds
            errors.append(error)
            continue
        worst = int(np.abs(claimed - found).argmax())
        if abs(claimed[worst] - found[worst]) <= 1e-4 * largest(claimed) + rounding:
            return
        misses.append(
            f"{part.name}: its gradient does not match its cost. At x = {np.array2string(joint, threshold=8)}, entry "
            f"{entries[worst]} is {claimed[worst]:.6g}, but the cost's slope is {found[worst]:.6g}. Correct one."
        )
    if misses:
        raise InputError(misses[0])
    log.warning("Note: a gradient could not be checked. %s", errors[0])
