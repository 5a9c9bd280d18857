"""What each owner keeps, and what it lets the operator have."""

import json
import tomllib

import msgpack
import numpy as np
import pytest

from agentnet import study
from agentnet.deployment.agent_file import AgentFile
from agentnet.deployment.ownership import Ownership
from agentnet.methods.newton.method import Newton
from agentnet.model.disclosure import Disclosure
from agentnet.model.options import Options
from agentnet.runtime.in_process import run_in_process
from tests.support import cases, docs
from tests.support.commands import free_address
from tests.support.judge import judge
from tests.support.network import DESK, HOSTS
from tests.support.owners import AGENTS, Parties, joined, stem
from tests.support.site_games import site_game

TIMING = {"life", "sequence", "echo", "ticket", "addresses", "epoch", "seconds", "checkpoints", "round", "steps"}
TIMING |= {"waiting_for", "unanswered", "agents", "is_running", "stall"}


def firms(order=(0, 1, 2)):
    data = [([60, 120, 80], 0.02, 6), ([40, 30, 90], 0.05, 3), ([10, 70, 20], 0.01, 7)]
    grids = [
        {"name": name, "demand": demand, "generator": [{"name": "g", "a": a, "b": b, "max": 50}]}
        for name, (demand, a, b) in zip("xyz", (data[n] for n in order), strict=True)
    ]
    return {"horizon": {"slots": 3}, "market": {"slope": 0.02, "base_price": [4, 9, 5]}, "microgrid": grids}


def played(document, levels, method="newton", **options):
    """In one process: the operator's result, and each owner's."""
    scenario, settings = cases.scenario_of(document), Options(method, **options)
    seats, owners = scenario.roster.seats(), {}
    for name, part in scenario.parts().items():
        level = Disclosure(levels[seats[name].cluster_index % len(levels)])
        owners[name] = Ownership(AgentFile(part, method, None, None, disclose=level))
    methods = {name: owner.role().create_method(seats[name], settings) for name, owner in owners.items()}
    result = study.result_of(scenario, settings, run_in_process(scenario.roster, methods, lambda: None))
    return cases.as_json(result), [cases.as_json(owner.result(result.status, 0, 0)) for owner in owners.values()]


@pytest.mark.parametrize("seed", range(8))
def test_owners_who_disclose_nothing_end_with_the_whole_answer_between_them(seed):
    operator, owners = played(document := site_game(seed), ["totals"])
    assert (operator["status"], operator["microgrids"], operator["disclosed_imports"]) == ("converged", {}, {})
    assert all(len(grid["devices"]) <= 1 for own in owners for grid in own["microgrids"].values())
    assert judge(document, joined(owners)).is_right
    for name, pooled in cases.play(document, "newton")["microgrids"].items():
        own = joined(owners)["microgrids"][name]
        assert (own["costs"], own.get("peak")) == (pytest.approx(pooled["costs"]), pytest.approx(pooled.get("peak")))
        assert own["regret"] == pytest.approx(pooled["regret"], rel=1e-3, abs=1e-9 * abs(pooled["cost"]) + 1e-12)


def test_each_microgrid_has_its_own_level():
    operator, owners = played(firms(), ["totals", "import", "everything"])
    grids = joined(owners)["microgrids"]
    assert (list(operator["microgrids"]), operator["disclosed_imports"]) == (["z"], {"y": grids["y"]["import"]})
    assert operator["microgrids"]["z"]["devices"] == grids["z"]["devices"]
    assert operator["total_import"] == pytest.approx(np.sum([grid["import"] for grid in grids.values()], axis=0))


def test_the_gate_holds_among_the_agents_and_names_the_microgrid_only_to_its_own(monkeypatch):
    true_import = Newton._import
    monkeypatch.setattr(Newton, "_import", lambda self: true_import(self) + 0.01 * (self._part.name == "y/g"))
    document = firms() | {"market": {"base_price": [4, 9, 5]}}
    operator, owners = played(document, ["totals"])
    assert {result["status"] for result in (operator, *owners)} == {"inaccurate"}
    assert ['In "y", its supply' in result["reason"] for result in (operator, *owners)] == [False, False, True, False]


def split_run(shell, document, folder, *options):
    path = cases.write(shell.folder, document)
    shell.run("split", path, "--out", folder, "--coordinator", free_address(), *options)
    commands = [shell.start("coordinator", f"{folder}/public.toml", "--out", f"{folder}/out")]
    files = sorted(shell.folder.glob(f"{folder}/agents/*.toml"))
    commands += [shell.start("agent", file, "--out", f"{folder}/{file.stem}") for file in files]
    for command in commands:
        command.finish()
    return [shell.result(f"{folder}/{file.stem}") for file in files]


def heard(path):
    """Each field's values by sender, but for those that depend on timing. A history is there row by row."""
    found = set()
    with path.open("rb") as file:
        for _, message in msgpack.Unpacker(file):
            for key in message.keys() - TIMING:
                values = message[key] if key == "history" else [message[key]]
                found |= {(message.get("name"), key, repr(value)) for value in values if key != "phase"}
    return {(name, key, value) for name, key, value in found if name or key != "history"}


def run_on_three_hosts(network, document, folder, level):
    """Each firm has only its own two files. The operator and a monitor share the desk."""
    shell, desk = network.shell, network.folder(DESK)
    cases.write(desk, document)
    network.agentnet(
        DESK, "split", "scenario.toml", "--out", folder, "--coordinator", DESK, "--disclose", level
    ).finish()
    shell.environment["TAP"] = str(shell.folder / f"{folder}.tap")
    commands = [network.agentnet(DESK, "coordinator", f"{folder}/public.toml", "--out", f"{folder}/out")]
    commands.append(monitor := network.agentnet(DESK, "monitor", f"{folder}/public.toml", "--json"))
    monitor.wait_for(lambda: "joining" in monitor.stdout, "the monitor to be answered")
    for host, file in zip(HOSTS, sorted(desk.glob(f"{folder}/agents/*.toml")), strict=True):
        for own in (file, file.with_suffix(".key")):
            own.rename(network.folder(host) / own.name)
        commands.append(network.agentnet(host, "agent", file.name, "--out", folder))
    for command in commands:
        command.finish()
    return [json.loads((network.folder(host) / folder / "result.json").read_bytes()) for host in HOSTS]


@pytest.mark.parametrize("level", ["totals", "import"])
def test_only_at_totals_is_all_that_the_operator_hears_the_same_when_two_owners_swap(shell, network, level):
    for folder, order in (("one", (0, 1, 2)), ("other", (0, 2, 1))):
        owners = run_on_three_hosts(network, firms(order), folder, level)
        assert [list(own["microgrids"]) for own in owners] == [["x"], ["y"], ["z"]]
        assert judge(firms(order), joined(owners)).is_right
    one, other = (heard(shell.folder / f"{folder}.tap") for folder in ("one", "other"))
    assert {"report", "history", "clusters"} <= {key for _, key, _ in one}
    assert (one == other) == (level == "totals")
    market = shell.result(out := network.folder(DESK) / "one/out")
    assert (market["microgrids"], market["status"]) == ({}, "converged")
    assert "The market" in (out / "report.html").read_text(encoding="utf-8")
    assert {path.name for path in network.folder("beta").glob("one/*")} >= {
        "result.json",
        "schedule.csv",
        "report.html",
    }


@pytest.mark.slow
def test_an_owner_killed_while_settling_still_gets_its_schedule(shell, sabotage):
    parties = Parties(shell)
    for name in AGENTS:
        parties.documents[name]["disclose"] = "totals"
    sabotage.plan("settling", True)
    commands = {name: parties.start(name, *["--out", stem(name)] * (name in AGENTS)) for name in parties.documents}
    commands["mg1/g2"].finish(-9)
    commands["mg1/g2"] = parties.start("mg1/g2", "--out", "mg1-g2")
    for command in commands.values():
        command.finish()
    cases.assert_solves(joined([shell.result(stem(name)) for name in AGENTS]), "small")


@pytest.mark.slow
def test_the_agents_of_a_microgrid_must_disclose_the_same(shell):
    parties = Parties(shell)
    parties.documents["mg1/g2"]["disclose"] = "totals"
    commands = {name: command.finish(2) for name, command in parties.start_all().items()}
    assert "disagree on their cluster's constraints: disclose" in "".join(c.stderr for c in commands.values())


@pytest.mark.slow
def test_an_agent_of_a_general_game_keeps_the_joint_strategy(shell):
    game = tomllib.loads((cases.ROOT / "tests/cases/stored/game.toml").read_text(encoding="utf-8"))
    for own in split_run(shell, game, "game"):
        assert (own["x"], list(own["clusters"])) == (pytest.approx([16 / 3] * 2), [own["owner"].partition("/")[0]])


def test_a_method_without_masks_is_refused(shell):
    refusal = shell.run("split", "small", "--method", "price-consensus", "--disclose", "import", status=2).stderr
    assert 'price-consensus cannot keep disclose = "import"' in refusal
    assert not (shell.folder / "small-split").exists()


@pytest.mark.slow
def test_the_guide_leads_an_operator_and_an_owner_to_a_schedule(shell):
    (starting, checking, playing), (opening, reviewing, serving) = (
        [line.split("#")[0].split()[1:] for line in block.splitlines() if line.startswith("agentnet")]
        for block in docs.blocks("owners.md", "sh")[:2]
    )
    shell.run(*opening[:-1], free_address())
    key = shell.run(*starting).stdout.strip()
    assert key in shell.run(*checking).stdout
    assert "no public_key for north/diesel" in shell.run(*reviewing).stdout
    public = shell.folder / "public.toml"
    public.write_text(public.read_text().replace('"diesel" }', f'"diesel", {key} }}'))
    assert json.loads(shell.run(*checking, "--json").stdout)["market"]["slope"] == 0.0005
    for command in [shell.start(*serving), shell.start(*playing)]:
        command.finish()
    # 0.1 + 0.002 g = 0.2 + 0.001 (100 − g)
    own = shell.result(playing[-1])
    assert own["microgrids"]["north"]["devices"]["diesel"]["power"] == pytest.approx([200 / 3] * 24, rel=1e-5)
    assert own["units"] == {"power": "kW", "money": "EUR"}
    assert (shell.folder / "diesel.key").stat().st_mode & 0o777 == 0o600
    assert "add --overwrite" in shell.run(*playing, status=2).stderr
