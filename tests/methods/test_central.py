import pytest

from tests.support import cases, oracle

CASES = [
    *("small", "paper", "paper-ring", "scale-500", "wood-wollenberg", "soroudi-ramps"),
    *("rts-dispatch", "rts-winter", "rts-summer-15min"),
]


@pytest.mark.parametrize("name", CASES)
def test_the_potential_gives_the_known_answer(name):
    cases.assert_solves(cases.solve(cases.case(name)), name)


@pytest.mark.parametrize("name", ["small", "soroudi-ramps"])
def test_projected_gradient_gives_the_known_answer(name):
    cases.assert_solves(cases.solve(cases.case(name), "projected-gradient"), name)


@pytest.mark.parametrize(
    ("name", "published"), [("wood-wollenberg", 8194.356), ("soroudi-ramps", 647964.4601), ("rts-dispatch", 61001.2)]
)
def test_costs_match_the_published_ones(name, published):
    assert cases.solve(cases.case(name))["microgrids"]["system"]["cost"] == pytest.approx(published, rel=1e-6)


@pytest.mark.parametrize("name", ["small", "rts-winter"])
def test_the_oracle_of_these_tests_gives_the_known_answer_too(name):
    assert cases.strategy_error(oracle.Game(cases.case(name)).equilibrium(), cases.expected(name)) < 1e-6


def test_a_huge_number_serves_as_no_limit():
    document = cases.case("small")
    document["microgrid"][0] |= {"import_max": 1e15, "export_max": 1e12}
    cases.assert_solves(cases.solve(document), "small")


def test_the_command_writes_the_same_format_as_a_run(shell):
    shell.run("solve", "island", "--out", "out")
    cases.assert_right(shell.result(), cases.case("island"), oracle.Game(cases.case("island")).equilibrium())
