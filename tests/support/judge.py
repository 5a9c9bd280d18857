"""How far a result truly is from an equilibrium, for each microgrid at its own scale."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from tests.support import exact_qp, oracle, rules

TOLERANCE = 1e-5


@dataclass
class Trial:
    converged: bool
    rounds: int
    error: float  # the worst of `errors`
    violation: float  # of a limit or a balance, over peak demand
    cost_error: float  # of the reported costs, against what the reported schedule costs
    free_burn: bool  # a battery charges and discharges at once, and an equilibrium without that is known
    errors: dict  # each microgrid's distance from the nearest equilibrium, over its schedule's or its demand's norm

    @property
    def is_right(self):
        return not self.free_burn and all(v <= TOLERANCE for v in (self.error, self.violation, self.cost_error))


def judge(document, result):
    game, status = oracle.Game(document), (result.get("status") == "converged", result.get("rounds", 0))
    found = [_powers(grid, result) for grid in game.grids]
    if not all(np.isfinite(powers).all() for powers in found):
        return Trial(*status, np.inf, np.inf, np.inf, False, {})
    solution = _solution(game, result)
    nearest, errors = game.layout(_nearest(game, solution, found)), {}
    for grid, powers in zip(game.grids, found, strict=True):
        wanted, demand = _powers(grid, nearest), rules.series(grid.spec, "demand", game.slots)
        scale = max(np.linalg.norm(wanted), np.linalg.norm(demand))
        errors[grid.name] = float(np.linalg.norm(powers - wanted) / (scale if scale > 1e-9 or demand.any() else 1))
    return Trial(
        *status,
        max(errors.values()),
        float(np.max([*rules.violations(document, result), rules.shared_violation(document, result)])),
        _cost_error(game, result, solution.price),
        _free_burn(game, solution, result),
        errors,
    )


def _powers(grid, result):
    own = result["microgrids"][grid.name]
    return np.concatenate([own["import"], *(own["devices"][name]["power"] for name in grid.terms)])


def _solution(game, result):
    """Where `one_way` binds the game is not convex, and the result need only be the best in its own directions."""
    solution = exact_qp.solve(program := game.program())
    one_way = {(grid.name, spec["name"]) for grid, spec, _, _ in game.batteries if spec.get("one_way")}
    if not one_way or not one_way & game.burning(game.calmest(solution)):
        return solution
    upper = program.upper.copy()
    for grid, spec, out, into in game.batteries:
        if spec.get("one_way"):
            power = np.array(result["microgrids"][grid.name]["devices"][spec["name"]]["power"])
            upper[out[power <= 0]] = upper[into[power >= 0]] = 0
    try:
        return exact_qp.solve(replace(program, upper=upper))
    except exact_qp.UnverifiedError:  # no schedule has those directions
        return solution


def _nearest(game, solution, found):
    """The equilibrium nearest to the powers found. Weights of 1 / size share a joint miss out in equal proportions."""
    face, blocks = solution.face(), []
    for grid in game.grids:
        pick = sparse.eye(len(grid.program.linear), format="csr")
        series = [[(1, grid.imports)], *grid.terms.values()]
        blocks.append(sparse.vstack([sum(sign * pick[columns] for sign, columns in terms) for terms in series]))
    powers = sparse.block_diag([*blocks, sparse.csr_matrix((0, game.slots))], format="csr")
    weighted = sparse.diags(1 / face.sizes) @ powers.T
    linear = -(weighted @ np.concatenate(found).astype(exact_qp.WIDE))
    # A distance needs far fewer digits than a tie does.
    price = 1e4 * float(max(1, np.abs(linear).max()))
    return exact_qp.solve(replace(face, hessian=(weighted @ powers).tocsr(), linear=linear), price, solution.x).x


def _cost_error(game, result, highest_price):
    price = game.base + game.slope * np.sum([grid["import"] for grid in result["microgrids"].values()], axis=0)
    errors = [0.0]
    for grid in game.grids:
        own = result["microgrids"][grid.name]
        of_devices = rules.device_costs(grid.spec, own, game.hours)
        parts = [*rules.connection_costs(grid.spec, own, price, game.hours).values(), *of_devices.values()]
        misses = [own["devices"][name].get("cost", cost) - cost for name, cost in of_devices.items()]
        misses.append(own.get("cost", sum(parts)) - sum(parts))
        if "costs" in own:
            misses.append(sum(own["costs"].values()) - sum(parts))
        least = 1e-6 * highest_price * rules.peak_demand(grid.spec) * game.hours  # for a day that costs nothing
        errors.append(np.abs(misses).max() / max(np.abs(parts).sum(), least))
    return float(np.max(errors))


def _free_burn(game, solution, result):
    burning = set()
    for grid, spec, _, _ in game.batteries:
        both = rules.overlap(result["microgrids"][grid.name]["devices"][spec["name"]])
        if both.max() > TOLERANCE * rules.peak_demand(grid.spec):
            burning.add((grid.name, spec["name"]))
    # A proper subset: some battery stops, and no other has to start in its place.
    return bool(burning) and game.burning(game.calmest(solution)) < burning
