"""Files that a released version wrote must open in every later one."""

import json
import shutil
import tomllib

import pytest

from agentnet.deployment.agent_file import Occasion, load_agent_file
from agentnet.deployment.hosts_file import load_hosts
from agentnet.deployment.key_file import load_keys
from agentnet.deployment.public_file import load_public_game
from agentnet.deployment.service.logbook import Logbook
from agentnet.errors import InputError
from agentnet.files.documents import problem_document
from agentnet.files.result_files import load_result
from agentnet.files.run_archive import RunArchive
from agentnet.files.scenario_file import load_scenario
from agentnet.runtime.protocol import codec
from tests.support import cases, oracle
from tests.support.judge import judge

STORED = cases.ROOT / "tests/cases/stored"


def assert_right(name, result):
    if name == "game":
        assert result["x"] == pytest.approx([16 / 3] * 2)
    else:
        document = tomllib.loads((STORED / "scenario.toml").read_text(encoding="utf-8"))
        cases.assert_right(result, document, oracle.Game(document).equilibrium())


@pytest.mark.parametrize("name", ["scenario", "game"])
def test_results(shell, name):
    assert_right(name, cases.as_json(load_result(STORED / f"{name}.result.json")))
    shell.run("report", STORED / f"{name}.result.json", "--out", "report.html")


@pytest.mark.parametrize("run", ["scenario-price-consensus", "scenario-gradient-tracking", "game-gradient-tracking"])
@pytest.mark.parametrize("is_named", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_checkpoints(shell, run, is_named):
    name, _, method = run.partition("-")
    shutil.copytree(STORED / run, shell.folder / "out")
    shell.run("run", STORED / f"{name}.toml", *["--method", method] * is_named, "--out", "out", "--resume")
    assert (shell.result()["method"], shell.result()["hops"]) == (method, shell.result()["rounds"])
    assert "start from round 40" in (shell.folder / "out/events.log").read_text(encoding="utf-8")
    assert_right(name, shell.result())


def test_sites_and_newtons_checkpoints(shell):
    document = problem_document(load_scenario(STORED / "sites.toml"))  # the judge knows a vehicle as a battery
    shutil.copytree(STORED / "sites-newton", shell.folder / "out")
    shell.run("run", STORED / "sites.toml", "--out", "out", "--resume")
    assert "start from round 10" in (shell.folder / "out/events.log").read_text(encoding="utf-8")
    stored = cases.as_json(load_result(STORED / "sites.result.json"))
    written = json.loads((STORED / "sites.result.json").read_bytes())
    rows = [row | as_written for row, as_written in zip(stored["convergence"], written["convergence"], strict=True)]
    assert stored == stored | written | {"convergence": rows}
    for result in (stored, shell.result()):
        trial = judge(document, result)
        assert (result["method"], trial.converged, trial.is_right) == ("newton", True, True)


def test_deployment_files():
    scenario, public = load_scenario(STORED / "scenario.toml"), load_public_game(STORED / "public.toml")
    assert codec.digest(load_agent_file(STORED / "agent.toml").part) == codec.digest(scenario.parts()["Süd/gas"])
    assert load_keys(STORED / "sample.key").public == public.agent_keys["Süd/gas"]
    assert load_hosts(STORED / "hosts.toml", public.roster)[0].agents == scenario.roster.agents


def test_an_owners_files_and_the_results_of_both_sides():
    own = load_agent_file(STORED / "owner/diesel.toml")
    assert (own.disclose, own.units.power, own.part.horizon.slots) == ("import", "kW", 2)
    kept, market = (load_result(STORED / f"owner/{name}.result.json") for name in ("diesel", "market"))
    assert (kept.owner, market.microgrids) == ("north/diesel", {})
    for imports in (kept.microgrids["north"].imports, market.total_import, market.disclosed_imports["north"]):
        assert imports == pytest.approx([100 / 3] * 2, rel=1e-5)


def test_a_newer_format_asks_for_an_upgrade(tmp_path):
    (tmp_path / "result.json").write_text('{"format": 2}')
    with pytest.raises(InputError, match="upgrade agentnet"):
        load_result(tmp_path)


def test_a_timetables_files_and_folder(tmp_path):
    folder = shutil.copytree(STORED / "timetable", tmp_path / "copy")
    logbook = Logbook(RunArchive(folder / "out", 3, False), load_public_game(folder / "public.toml").timetable)
    assert (logbook.is_handed_over, logbook.latest.left_out) == (True, ("south",))
    own = load_agent_file(folder / "store.toml", occasion=Occasion(int(logbook.closed) + 3600, {}, [logbook.latest]))
    assert (own.part.device.initial_energy, own.part.horizon.slots, str(own.public.relay)) == (7.5, 4, "alpha:7599")
