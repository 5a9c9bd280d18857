"""What an agent of a general game can say of the reported answer, for the gate."""

import math
from typing import NamedTuple

import numpy as np

from agentnet.methods.numerics.projections import Projection
from agentnet.model.arrays import Vector
from agentnet.model.ledger import Figures

_FAR = 1e30  # stands for any figure that is beyond it, or is no number


class Tracked(NamedTuple):
    """An agent's tracker of its cluster's mean gradient, and the two scales on which all agents have agreed.

    The `share`s of a cluster's agents add up to the sum of their gradients.
    """

    mean_gradient: Vector
    lipschitz: float
    least_length: float
    share: Vector


def check_answer(reported: Vector, estimate: Vector, own: slice, project: Projection, tracked: Tracked) -> Figures:
    """How far the cluster's strategy is from its set, and from rest, relative to the joint strategy's length.

    The tracker holds the gradient at the agent's estimate. With the step 1 / L, the gradient at the reported
    answer moves the projection by no more than the two are apart, so that is added. No gradient leaves the agent.
    """
    strategy = reported[own]
    pushed = strategy - tracked.mean_gradient / (tracked.lipschitz or 1.0)
    if not (np.abs(reported).max() < _FAR and np.abs(pushed).max() < _FAR):
        return {"limits": _FAR, "distance": _FAR}
    length = max(_norm(reported), tracked.least_length) or 1.0
    outside = _norm(strategy - _nearest(project, strategy))
    residual = _norm(strategy - _nearest(project, pushed)) + _norm(reported - estimate)
    return {"limits": min(outside / length, _FAR), "distance": min(residual / length, _FAR)}


def _nearest(project: Projection, point: Vector) -> Vector:
    project(point)  # a polyhedron's projection leans towards its last one, by as much as the least tolerance
    return project(point)


def _norm(vector: Vector) -> float:
    return math.sqrt(vector @ vector)
