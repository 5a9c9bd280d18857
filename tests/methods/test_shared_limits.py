import numpy as np
import pytest

from tests.support import cases, oracle, random_games

METHODS = ["newton", "price-consensus"]


@pytest.mark.parametrize(
    "command", [*(pytest.param(f"run --method {method}", marks=pytest.mark.slow) for method in METHODS), "solve"]
)
def test_the_feeder_limit(shell, command):
    printed = shell.run(*command.split(), cases.case_path("feeder-limit"), "--out", "out").stdout
    result = shell.result()
    cases.assert_solves(result, "feeder-limit")
    assert result["rounds"] <= 1500
    is_slack = sum(np.array(grid["import"]) for grid in cases.expected("feeder-limit")["microgrids"].values()) < 2499
    congestion = np.array(result["congestion_price"])
    assert is_slack.any()
    assert (congestion[is_slack] == 0).all()
    assert (congestion[~is_slack] > 0).all()
    assert all(grid["regret"] < 1e-8 * grid["cost"] for grid in result["microgrids"].values())
    assert "The shared import limit binds" in printed
    assert "Congestion price" in (shell.folder / "out/report.html").read_text(encoding="utf-8")


def twins(**market):
    unit = {"name": "g", "a": 0.5, "b": 10, "max": 100}
    grids = [{"name": name, "demand": 50, "generator": [unit]} for name in ("north", "south")]
    return {"horizon": {"slots": 3}, "market": {"base_price": [20, 60, 90], **market}, "microgrid": grids}


@pytest.mark.parametrize("method", [*METHODS, None])
def test_congestion_prices_worked_out_by_hand(method):
    # Freely, each generates price − 10: 10, 50 and 80. The limits force 20 in the first slot and 65 in the last.
    document = twins(total_import_max=60, total_export_max=30)
    result = cases.play(document, method) if method else cases.solve(document)
    assert result["microgrids"]["north"]["devices"]["g"]["power"] == pytest.approx([20, 50, 65])
    assert result["congestion_price"] == pytest.approx([10, 0, -15])
    assert result["price"] == [20, 60, 90]


@pytest.mark.parametrize("seed", range(1000, 1012))
def test_random_scenarios_with_limits(seed):
    trial = random_games.trial(seed, shared_limits=True, most_microgrids=4, most_devices=6)
    assert trial.converged
    assert trial.is_right, trial


@pytest.mark.parametrize(
    ("method", "rounds"), [("newton", 2), ("newton", 5), ("price-consensus", 15), ("price-consensus", 40)]
)
def test_regret_bounds_the_gain_within_the_room_that_is_left(method, rounds):
    document = twins(total_import_max=60, total_export_max=30, slope=0.1)
    result, game = cases.play(document, method, max_rounds=rounds), oracle.Game(document)
    for grid in game.grids:
        reported = result["microgrids"][grid.name]
        assert reported["cost"] - game.best_cost(grid, result) <= reported["regret"] + 1e-9 * reported["cost"]


def starved():
    document = twins(total_import_max=[60, 5, 60])
    document["microgrid"][0]["demand"] = 170
    return document


def test_a_limit_that_cannot_be_met_is_explained(shell):
    errors = shell.run("run", cases.write(shell.folder, starved()), status=2).stderr
    assert "total_import_max cannot be met in slot 2: it is 5" in errors
    assert "must buy 15 more" in errors


def test_price_consensus_gives_up_where_that_was_not_checked_beforehand():
    result = cases.play(starved(), "price-consensus", max_rounds=20_000)
    assert result["status"] == "diverged"


@pytest.mark.parametrize(
    "words", [["run", "gradient-tracking"], ["split", "gradient-tracking"], ["solve", "projected-gradient"]]
)
def test_gradient_methods_refuse_a_shared_limit(shell, words):
    errors = shell.run(words[0], cases.case_path("feeder-limit"), "--method", words[1], status=2).stderr
    assert "cannot keep total_import_max" in errors
