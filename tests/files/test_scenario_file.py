import pytest

from agentnet.errors import InputError
from agentnet.files.scenario_file import bundled_scenarios, load_scenario
from tests.support import cases

SMALL = cases.case_path("small").read_text()


def problems_of(tmp_path, text):
    (tmp_path / "s.toml").write_text(text, encoding="utf-8")
    with pytest.raises(InputError) as raised:
        load_scenario(tmp_path / "s.toml")
    return str(raised.value)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("slope =", "slop =", ['[market]: unknown key "slop"', 'Did you mean "slope"?']),
        ("slope = 0.05", "slope = -1", ["slope is -1", "at least 0"]),
        ("slope = 0.05", 'slope = "0,05"', ["not a number"]),
        ("slope = 0.05", "slope = nan", ["finite"]),
        ("slope = 0.05", "slope = true", ["not a number"]),
        ("slope = 0.05", "slope = 0,05", ["not valid TOML", "line"]),
        ("slots = 24", "slots = 23", ['microgrid "mg1": demand has 24 values for 23 slots']),
        ("slots = 24", "slots = 1000000000", ["slots is 1000000000", "1 to 10000"]),
        ("format = 1", "format = 2", ["format = 2", "upgrade"]),
        ("max = 68.6", "max = 1", ['generator "g1": min (5.2) is above max (1) in slot 1']),
        ("max = 68.6\n", "", ['microgrid "mg1", generator "g1": max is missing']),
        ('name = "g2"', 'name = "g1"', ['more than one device is named "g1"']),
        ('name = "mg2"', 'name = "mg1"', ['more than one microgrid is named "mg1"']),
        ('name = "g2"', 'name = "a/b"', ['holds "/"']),
        ('name = "g2"', 'name = "=1+1"', ["formula"]),
        ("initial_energy = 76.86", "initial_energy = 200", ['battery "b1": initial_energy (200) is outside']),
        ("retention = 0.99", "retention = 99", ["retention is 99", "at most 1"]),
        ('name = "mg1"', 'name = "mg1"\ntopology = "rnig"', ['Did you mean "ring"?']),
        ('name = "mg1"', 'name = "mg1"\nedges = [["g1", "g22"]]', ['edge 1 names "g22"', 'Did you mean "g2"?']),
        ('name = "mg1"', 'name = "mg1"\nedges = [["g1", "b1"]]', ["disconnected, in 2 parts: (g1, b1), (g2)"]),
        ("[market]", '[network]\nedges = [["mg1/g1", "mg2/g1"]]\n[market]', ["5 parts: (mg1/g1, mg2/g1), (mg1/g2)"]),
    ],
)
def test_a_mistake_is_named_with_its_place(tmp_path, old, new, words):
    message = problems_of(tmp_path, SMALL.replace(old, new, 1))
    assert all(word in message for word in ["s.toml", *words]), message


def test_all_mistakes_are_reported_at_once(tmp_path):
    text = SMALL.replace("slope", "slop").replace("max = 68.6", "max = 1").replace("retention = 0.99", "retention = 2")
    assert len(problems_of(tmp_path, text).splitlines()) == 5


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_saved_on_windows_reads_the_same(tmp_path, encoding):
    (tmp_path / "s.toml").write_bytes(SMALL.replace("mg1", "Süd 1").replace("\n", "\r\n").encode(encoding))
    assert load_scenario(tmp_path / "s.toml").roster.agents[0] == "Süd 1/g1"


def test_the_bundled_scenarios_load_by_name():
    assert {"paper", "small", "rts-winter", "island", "street", "sites", "village"} <= set(bundled_scenarios())
    assert all(load_scenario(name).name == name for name in bundled_scenarios())
    with pytest.raises(InputError, match='Did you mean "paper"'):
        load_scenario("papr")
