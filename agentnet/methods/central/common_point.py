"""Whether shared constraints can be kept at all."""

import numpy as np
from scipy import linalg

from agentnet.model.general.game import BallSet, BoxSet, GeneralGame, PolyhedronSet, SimplexSet, StrategySet
from agentnet.model.general.shared import SharedConstraints

_MOST_CHECKED = 2000
_INFEASIBLE = 2


def have_common_point(game: GeneralGame, shared: SharedConstraints) -> bool:
    """False only if that is sure: a ball counts as its box, and a projection's set as everything."""
    from scipy.optimize import LinearConstraint, milp  # slow to import, and seldom needed

    if (size := game.setting.series_length) > _MOST_CHECKED:
        return True
    firsts = [game.agents[cluster.agents[0]] for cluster in game.roster.clusters]
    outer = [_around(part.region, part.strategy_size) for part in firsts]
    own = [SharedConstraints(region.A, region.b, region.A_eq, region.b_eq) for region in outer]
    rows = np.vstack(
        [shared.rows(size), linalg.block_diag(*(o.rows(p.strategy_size) for o, p in zip(own, firsts, strict=True)))]
    )
    upper = np.concatenate([constraints.bounds for constraints in (shared, *own)])
    lower = np.where(np.concatenate([c.least_multipliers for c in (shared, *own)]) < 0, upper, -np.inf)
    lengths = np.linalg.norm(rows, axis=1)
    lengths[lengths == 0] = 1.0
    box = np.array([np.concatenate([getattr(region, side) for region in outer]) for side in ("lower", "upper")])
    unit = float(np.abs(upper / lengths).max()) or 1.0
    limits = LinearConstraint(rows / lengths[:, None], lower / lengths / unit - 1e-9, upper / lengths / unit + 1e-9)
    return bool(milp(np.zeros(size), constraints=[limits], bounds=tuple(box / unit)).status != _INFEASIBLE)


def _around(region: StrategySet, size: int) -> PolyhedronSet:
    nothing, endless = np.empty(0), np.full(size, np.inf)
    match region:
        case PolyhedronSet():
            return region
        case BoxSet():
            return PolyhedronSet(region.lower, region.upper, nothing, nothing, nothing, nothing)
        case BallSet():
            return _around(BoxSet(region.centre - region.radius, region.centre + region.radius), size)
        case SimplexSet():
            return PolyhedronSet(np.zeros(size), endless, nothing, nothing, np.ones(size), np.array([region.total]))
    return _around(BoxSet(-endless, endless), size)
