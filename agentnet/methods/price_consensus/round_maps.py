"""The arithmetic of one round of price consensus, as two small matrices.

An agent's series are the rows of one table. Apart from keeping to limits, a round is linear in them. So the
equations below are evaluated once, on unit vectors, and each round is then two products and a clip.
"""

from dataclasses import dataclass

import numpy as np

from agentnet.model.arrays import Matrix

# The iterate: power u, share p of the microgrid's import, share P of the total import, the microgrid's
# price λ, the market's mark-up μ, and the trackers s and r, whose sums over V^h and over W stay zero.
POWER, IMPORT, TOTAL, PRICE, MARKUP, CLUSTER_TRACKER, MARKET_TRACKER = range(7)
# Σ_j v_ij (λ_j − λ) and Σ_j w_ij (μ_j − μ), then constants, then the next u, p and P.
PRICE_PULL, MARKUP_PULL, DEMAND, BASE_PRICE, COST_SLOPE, NEXT_POWER, NEXT_IMPORT, NEXT_TOTAL = range(7, 15)
ITERATE, INPUTS, RESPONSES, ROWS = slice(7), slice(12), slice(12, 15), 15


@dataclass(frozen=True)
class RoundMaps:
    aims: Matrix
    """From the inputs to the next u, p and P, were there no limits and no device cost."""
    change: Matrix
    """From all rows to the iterate's change."""
    stiffness: float
    """The weight that holds the device to its aim."""


def round_maps(
    c_h: float, c_m: float, curvatures: tuple[float, float], members: int, agents: int, is_island: bool
) -> RoundMaps:
    """With c_m = 0 the market is left out: at a fixed price, the microgrids do not affect each other.

    `curvatures` are the potential's, in a microgrid's import and in the total.
    """
    u, p, total, price, markup, s, r, price_pull, markup_pull, demand, base, _, u_next, p_next, total_next = np.eye(
        ROWS
    )
    s_change = -price_pull / (2 * c_h)
    r_change = -markup_pull / (2 * c_m) if c_m else 0 * r

    def price_change(u: Matrix, p: Matrix) -> Matrix:
        return price_pull / 2 + c_h * (demand - u - p - s - s_change)

    def markup_change(p: Matrix, total: Matrix) -> Matrix:
        return markup_pull / 2 + c_m * (p - total - r - r_change)

    # Two variables answer each price at once, so each moves half as far. On an island the device is alone.
    stiffness = c_h if is_island else 2 * c_h
    asked, marked_up = price + price_change(u, p), markup + markup_change(p, total)
    aims = [
        u + asked / stiffness,
        (2 * (c_h + c_m) * p + asked - marked_up - base) / (2 * (c_h + c_m) + curvatures[0] * members),
        (2 * c_m * total + marked_up) / (2 * c_m + curvatures[1] * agents) if c_m else total,
    ]
    moves = u_next - u, p_next - p, total_next - total
    change = [*moves, price_change(u_next, p_next), markup_change(p_next, total_next), s_change, r_change]
    return RoundMaps(np.array(aims)[:, INPUTS].copy(), np.array(change), stiffness)
