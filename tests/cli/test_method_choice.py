"""Which method plays when none is named, and the line that says so."""

import shutil

import pytest

import agentnet
from agentnet.cli.method_choice import say_method
from agentnet.methods.table import ENTRIES, choose_method
from tests.support import cases

STORED = cases.ROOT / "tests/cases/stored"


@pytest.mark.parametrize(
    ("options", "method", "lines"),
    [
        ([], "newton", ["Method: newton, the default for this game."]),
        (["--step", 0.01], "gradient-tracking", ["Method: gradient-tracking, since a step is given."]),
        (["--method", "price-consensus"], "price-consensus", []),
    ],
)
def test_one_line_says_what_was_chosen(shell, options, method, lines):
    run = shell.run("run", "small", "--in-process", "--max-rounds", 2, "--out", "out", *options, status=3)
    assert [line for line in run.stderr.splitlines() if line.startswith("Method")] == lines
    assert shell.result()["method"] == method


def test_a_long_horizon_is_given_as_the_reason(capsys):
    most = ENTRIES["newton"].default_up_to
    grid = {"name": "m", "demand": 1, "generator": [{"name": "g", "a": 1, "b": 1, "max": 2}]}
    for slots in (most, most + 1):
        setting = cases.scenario_of({"horizon": {"slots": slots}, "microgrid": [grid]}).setting
        say_method(choose_method(setting, set(), None), setting)
    assert capsys.readouterr().err.splitlines() == [
        "Method: newton, the default for this game.",
        f"Method: price-consensus, the quicker default beyond {most} slots, and this game has {most + 1}.",
    ]


def test_resuming_keeps_the_method_unless_another_is_named(shell):
    shutil.copytree(STORED / "scenario-gradient-tracking", out := shell.folder / "out")
    resume = "run", STORED / "scenario.toml", "--out", "out", "--resume"
    assert "has changed" in shell.run(*resume, "--method", "newton", status=2).stderr

    scenario = agentnet.load(STORED / "scenario.toml")
    result = agentnet.run(scenario, out=out, resume=True)
    assert result.method == "gradient-tracking"
    assert "start from round 40" in (out / "events.log").read_text(encoding="utf-8")

    assert "Method: gradient-tracking, as in the run that is resumed." in shell.run(*resume).stderr
    assert agentnet.run(scenario, out=out, resume=True).round_seconds == result.round_seconds
    assert shell.result()["round_seconds"] == result.round_seconds


def test_a_released_result_resumes(shell):
    (shell.folder / "out").mkdir()
    shutil.copy(STORED / "scenario.result.json", shell.folder / "out/result.json")
    assert "of price-consensus" in shell.run("run", STORED / "scenario.toml", "--out", "out", "--resume").stdout
