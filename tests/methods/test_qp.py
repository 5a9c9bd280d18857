"""The repeated solver, against PIQP on drifting and jumping problems."""

import numpy as np
import pytest

from agentnet.methods.gradient_tracking.microgrid_player import MicrogridProjection
from agentnet.methods.numerics import qp
from tests.support import cases, oracle


def projection_errors(name, jumps):
    document, rng = cases.case(name), np.random.default_rng(0)
    scenario, grid = cases.scenario_of(document), oracle.Game(document).grids[0]
    project = MicrogridProjection(scenario.microgrids[0], scenario.horizon)
    point, errors = np.zeros(grid.size), []
    for jump in jumps:
        point += jump * rng.normal(size=grid.size)
        errors.append(cases.relative(project(point), grid.project(point)))
    return errors, project._qp.osqp_calls


@pytest.mark.parametrize("name", ["small", "island", "soroudi-ramps", "rts-winter"])
def test_projections_are_exact_after_small_moves_and_large(name):
    errors, _ = projection_errors(name, [0, 0.01, 0.01, 1, 30, 0.1, 500, 0.01, 5])
    assert max(errors) < 1e-7


def test_small_moves_do_not_need_osqp():
    _, at_first = projection_errors("rts-winter", [20])
    _, in_all = projection_errors("rts-winter", [20, *[0.001] * 10])
    assert in_all == at_first


def test_osqp_alone_gives_the_same_projections(monkeypatch):
    monkeypatch.setattr(qp, "_UPDATES", 0)
    errors, calls = projection_errors("island", [0, 1, 30])
    assert calls == 3
    assert max(errors) < 1e-7
