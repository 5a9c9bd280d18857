"""Whether a quadratic game has the property under which gradient tracking converges."""

import warnings

import numpy as np

from agentnet.errors import NotMonotoneWarning
from agentnet.model.general.game import GeneralGame, QuadraticCost


def warn_unless_monotone(game: GeneralGame) -> None:
    if (least := monotonicity(game)) is not None and least < 0:
        warnings.warn(
            f"{game.name} is not monotone: the symmetric part of its gradients' matrix has the eigenvalue {least:.4g}. "
            "It may have several equilibria, and the method may find none.",
            NotMonotoneWarning,
            stacklevel=8,
        )


def monotonicity(game: GeneralGame) -> float | None:
    """For a quadratic game, the least eigenvalue of its summed gradients' symmetric part."""
    parts = list(game.agents.values())
    costs = [part.cost for part in parts if isinstance(part.cost, QuadraticCost)]
    if len(costs) < len(parts):
        return None
    matrix = np.zeros((parts[0].joint_size,) * 2)
    for part, cost in zip(parts, costs, strict=True):
        matrix[part.own] += cost.matrix.reshape(part.strategy_size, -1)
    least = float(np.linalg.eigvalsh(matrix + matrix.T)[0] / 2)
    return 0.0 if abs(least) <= 1e-10 * np.abs(matrix).max() else least
