"""Owners who have pooled nothing learn that their game is infeasible, and only the culprits learn whose fault it is."""

import re

import pytest

from tests.support.owners import AGENTS, Parties

CULPRITS = [name for name in AGENTS if name.startswith("mg2")]


def starve(parties):
    for name in CULPRITS:
        grid = parties.documents[name]["microgrid"][0]
        grid["import_max"], grid["demand"][6] = 2000, 9000


def errors_of_all(parties):
    commands = {
        name: parties.start(name, *["--max-rounds", 60] * (name == "coordinator")) for name in parties.documents
    }
    errors = {name: command.finish(2).stderr for name, command in commands.items()}
    assert not list(parties.shell.folder.glob("*.state"))
    assert not (parties.shell.folder / "out").exists()
    # Whoever is slow to start is named while the coordinator waits, which says nothing of fault.
    return {name: re.sub(".* have joined.*", "", text) for name, text in errors.items()}


def test_one_microgrids_limits(shell):
    starve(parties := Parties(shell))
    for name, errors in errors_of_all(parties).items():
        assert "infeasible: a microgrid cannot meet its demand in slot 7." in errors
        assert ('Microgrid "mg2" is short in slot 7' in errors) == ("mg2" in errors) == (name in CULPRITS)
        assert ("Demand is 9000" in errors) == (name in CULPRITS)


@pytest.mark.slow
def test_a_shared_limit(shell):
    parties = Parties(shell)
    for name, document in parties.documents.items():
        document["market"] = {**document["market"], "total_import_max": 2000}
        if name in CULPRITS:
            document["microgrid"][0]["demand"][6] = 9000
    for errors in errors_of_all(parties).values():
        assert "infeasible: total_import_max cannot be met in slot 7." in errors
        assert "Microgrid" not in errors


@pytest.mark.slow
def test_one_devices_own_limits(shell):
    parties = Parties(shell)
    for name in CULPRITS:
        parties.documents[name]["microgrid"][0]["battery"][0] |= {"retention": 0.5, "charge_max": 0.001}
    for name, errors in errors_of_all(parties).items():
        assert "infeasible" in errors
        assert "slot 24" in errors
        assert ('battery "b1"' in errors) == ("mg2" in errors) == (name in CULPRITS)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["newton", "price-consensus"])
def test_an_agent_that_cannot_tell_the_others_gives_up_alone(shell, method):
    starve(parties := Parties(shell, method))
    errors = parties.start("mg2/g1").finish(2).stderr
    assert 'Error: microgrid "mg2": infeasible in slot 7' in errors
    assert ("The others were not told" in errors) == ("dialling" in errors) == (method == "newton")
