"""The Python interface, which every later release must keep."""

import inspect
import sys

import numpy as np
import pytest

import agentnet
from tests.support import cases, docs

# Add to this list. Never change or remove an entry, other than by adding an optional argument.
PROMISED = {
    "load": "source",
    "run": "game * method tol max_rounds step in_process out overwrite resume momentum history reference callback",
    "solve": "game * method tol max_rounds step out overwrite",
    "Scenario": "tables * name folder",
    "Game": "clusters * network name folder shared",
    "Shared": "* A b A_eq b_eq",
    "Agent": "name index own start step weights cluster_weights gradient project",
    "Cluster": "name dimension set agents * start graph",
    "Box": "lower upper",
    "Polyhedron": "* A b A_eq b_eq lower upper",
    "Ball": "radius centre",
    "Simplex": "total",
    "Projection": "function * parameters",
    "Quadratic": "matrix vector",
    "Function": "gradient * cost parameters files",
}
OTHERS = {
    "Algorithm",
    "Result",
    "GameResult",
    "AgentnetError",
    "InputError",
    "RunError",
    "NotMonotoneWarning",
    "__version__",
}


def test_the_public_names_and_arguments():
    assert set(agentnet.__all__) == {*PROMISED, *OTHERS}
    assert all(getattr(agentnet, name) and f"`{name}" in docs.page("python.md") for name in agentnet.__all__)
    for name, promised in PROMISED.items():
        parameters = inspect.signature(getattr(agentnet, name)).parameters.values()
        by_name_only = [p.name for p in parameters if p.kind is p.KEYWORD_ONLY]
        found = [p.name for p in parameters if p.kind is not p.KEYWORD_ONLY] + ["*"] * bool(by_name_only) + by_name_only
        assert found == promised.split()


def test_a_scenario_runs_in_processes_in_process_and_centrally(tmp_path):
    scenario = agentnet.load("small")
    results = (
        agentnet.run(scenario, out=tmp_path / "out"),
        agentnet.run(scenario, in_process=True),
        agentnet.solve(scenario),
    )
    for result in results:
        assert isinstance(result, agentnet.Result)
        assert result.converged
        cases.assert_solves(cases.as_json(result), "small")
    battery = results[0].microgrids["mg2"].devices["b1"]
    assert isinstance(battery.energy, np.ndarray)
    records = [record for record in results[0].records() if (record["microgrid"], record["device"]) == ("mg2", "b1")]
    assert [record["power"] for record in records] == battery.power.tolist()
    assert (tmp_path / "out/report.html").exists()
    with pytest.raises(agentnet.InputError, match="holds a finished result"):
        agentnet.run(scenario, out=tmp_path / "out")
    assert agentnet.run(scenario, out=tmp_path / "out", resume=True).round_seconds == results[0].round_seconds


def test_mistakes_are_input_errors():
    with pytest.raises(agentnet.InputError, match='Did you mean "slots"') as raised:
        agentnet.Scenario({"horizon": {"slot": 2}})
    assert len(raised.value.problems) == 2
    with pytest.raises(agentnet.InputError, match="call load first"):
        agentnet.run("small")
    with pytest.raises(agentnet.InputError, match="tol must be"):
        agentnet.run(agentnet.load("small"), tol=0)
    with pytest.raises(agentnet.InputError, match="lambda"):
        agentnet.run(
            agentnet.Game([agentnet.Cluster("c", 1, agentnet.Box(), {"a": agentnet.Function(lambda x, own: x)})])
        )
    with pytest.raises(agentnet.InputError, match=r'agent "a": matrix has the shape \(2, 2\). Give 3 row'):
        agentnet.Game([agentnet.Cluster("c", 3, agentnet.Box(), {"a": agentnet.Quadratic(np.eye(2))})])
    with pytest.raises(agentnet.InputError, match="no point keeps"):
        empty = agentnet.Polyhedron(A=[[1]], b=[-1], lower=0)
        agentnet.Game([agentnet.Cluster("c", 1, empty, {"a": agentnet.Quadratic([[1]])})])


def test_the_manuals_script(shell):
    (shell.folder / "script.py").write_text(docs.blocks("python.md", "python")[0])
    # With a price of 10 + 0.1 p, the bill's slope 10 + 0.2 p meets the generator's 12 + 0.2 g where p − g = 10.
    assert shell.spawn(sys.executable, "script.py").finish().stdout.startswith("[35. 55. 45.]")


@pytest.mark.slow
def test_it_works_in_a_notebook(shell):
    cells = [
        "import agentnet\nassert agentnet.run(agentnet.load('small')).converged",
        "def gradient(x, own): return x[own] - 2\n"
        "def game(f): return agentnet.Game([agentnet.Cluster('c', 1, agentnet.Box(), {'a': agentnet.Function(f)})])\n"
        "print(agentnet.run(game(gradient), in_process=True).x.round(4))",
        "try: agentnet.run(game(gradient))\nexcept agentnet.InputError as error: print(error)",
        "%%writefile mine.py\ndef gradient(x, own): return x[own] - 3",
        "print(agentnet.run(game('mine:gradient')).x.round(4))",
    ]
    driver = f"""
import nbclient, nbformat
notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(cell) for cell in {cells!r}])
nbclient.execute(notebook, timeout=120)
print(*(output.get("text", "") for cell in notebook.cells for output in cell.outputs))
"""
    shell.environment |= {"JUPYTER_RUNTIME_DIR": str(shell.folder), "IPYTHONDIR": str(shell.folder)}
    printed = shell.spawn(sys.executable, "-c", driver).finish().stdout
    assert all(words in printed for words in ("[2.]", "is defined in a notebook", "[3.]")), printed
