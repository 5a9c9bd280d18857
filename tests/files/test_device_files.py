"""Devices from tables and from MATPOWER cases."""

import pytest

from agentnet.errors import InputError
from agentnet.files.documents import problem_document
from agentnet.files.scenario_file import parse_scenario
from tests.support import cases, solvers
from tests.support.series_files import save

TABLE = """name,kind,a,b,Pmax (kW),charge_max,discharge_max,capacity,initial_energy,charge_efficiency
Süd 1,generator,0.015,22.5,1250.5,,,,,
store,Battery,0.002,0.5,,50,60.5,2000,100,0.95
"""
BATTERY = {"name": "store", "a": 0.002, "b": 0.5, "charge_max": 50, "discharge_max": 60.5, "capacity": 2000}
INLINE = {
    "generator": [{"name": "Süd 1", "a": 0.015, "b": 22.5, "max": 1250.5}],
    "battery": [{**BATTERY, "initial_energy": 100, "charge_efficiency": 0.95}],
}
CASE = """function mpc = three % a case
mpc.baseMVA = 100;
%{
mpc.gen = [ 9 9 ];
%}
mpc.gen = [
    1 0 0 0 0 1 100 1 80 10; % in service
    2 0 0 0 0 1 100 0 50 0
    7, 0, 0, 0, 0, 1, 100, ...
       1, 1.5e2, 0 ];
mpc.gencost = [ 2 0 0 3 0.02 2 5; 1 0 0 2 0 0 50 9;
    2 0 0 2 3.25 1 0 ];
"""


def microgrids(folder, *tables):
    grids = [{"name": name, "demand": 1, **table} for name, table in zip(("north", "south"), tables, strict=False)]
    document = {"horizon": {"slots": 2}, "microgrid": grids}
    return problem_document(parse_scenario(document, folder / "s.toml"))["microgrid"]


def from_file(folder, content, name="units.csv", **keys):
    (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return microgrids(folder, {"devices": {"file": name, **keys}})


@pytest.mark.parametrize(
    "content",
    [
        TABLE,
        TABLE.encode("utf-16"),
        TABLE.replace(",", ";").replace(".", ",").replace("1250", "1.250").replace("\n", "\r\n").encode("cp1252"),
        "Our units\n\n" + TABLE.replace("0.95", "95%").replace("\nSüd", "\n,,,ct/kWh,kW\nSüd"),
        TABLE.replace("\n", ",remarks\n"),
    ],
)
def test_a_table_gives_the_devices_that_toml_would(tmp_path, content):
    assert from_file(tmp_path, content) == microgrids(tmp_path, INLINE)


def test_one_workbook_serves_several_microgrids_with_shared_keys_and_series(tmp_path):
    save(tmp_path / "sun.csv", [["east", "west"], [1, 3], [2, 4]])
    header = ["Microgrid", "Name", "Type", "b", "max", "available.column", "available.scale"]
    rows = [["north", 101, "generator", 1.234, 9], ["south", "pv", "renewable", None, None, "west", 10]]
    save(tmp_path / "units.xlsx", [header, *rows])
    source = {"devices": {"file": "units.xlsx", "a": 0.5, "available": {"file": "sun.csv"}}}
    north, south = (
        {"generator": [{"name": "101", "a": 0.5, "b": 1.234, "max": 9}]},
        {"renewable": [{"name": "pv", "available": [30, 40]}]},
    )
    assert microgrids(tmp_path, source, source) == microgrids(tmp_path, north, south)


def test_a_table_takes_loads_piecewise_costs_and_hourly_prices(tmp_path):
    save(tmp_path / "gas.csv", [["price"], [3], [4]])
    content = (
        "name;kind;max;b.file;cost_points;energy_max;cop;heat_demand;energy;capacity;initial_energy;usage;one_way\n"
        "gas;generator;9;gas.csv;;12,5\n"
        "oil;generator;9;;[[0, 0], [4, 1.5], [9, 7]]\n"
        "heat;Heat pump;2;;;;3,5;4\n"
        "pump;flexible_load;2;;;;;;3\n"
        "van;battery;;;;;;;;50;20;1;yes\n"
    )
    rates = {"charge_max": 5, "discharge_max": 0}
    inline = {
        "generator": [
            {"name": "gas", "max": 9, "b": [3, 4], "energy_max": 12.5},
            {"name": "oil", "max": 9, "cost_points": [[0, 0], [4, 1.5], [9, 7]]},
        ],
        "heat_pump": [{"name": "heat", "max": 2, "cop": 3.5, "heat_demand": 4}],
        "flexible_load": [{"name": "pump", "max": 2, "energy": 3}],
        "battery": [{"name": "van", "capacity": 50, "initial_energy": 20, "usage": 1, "one_way": True, **rates}],
    }
    assert from_file(tmp_path, content, **rates) == microgrids(tmp_path, inline)


@pytest.mark.parametrize("minutes", [60, 15])
@pytest.mark.parametrize("solver", solvers.BOTH)
def test_a_matpower_piecewise_cost_is_followed_to_its_knee(tmp_path, solver, minutes):
    case = "mpc.gen = [1 0 0 0 0 1 100 1 50 0];\nmpc.gencost = [1 0 0 3 0 5 20 25 50 115];"
    document = {"horizon": {"slots": 2, "slot_minutes": minutes}, "market": {"base_price": [2, 4]}}
    grid = solver(document | {"microgrid": from_file(tmp_path, case, "case.m")})["microgrids"]["north"]
    # Its slopes are 1 and 3.
    assert grid["devices"]["g1_bus1"]["power"] == pytest.approx([20, 50])
    assert grid["devices"]["g1_bus1"]["cost"] == pytest.approx((25 + 115) * minutes / 60)


def test_a_matpower_case_gives_its_generators_in_service(tmp_path):
    fleet = [
        {"name": "g1_bus1", "a": 0.02, "b": 2, "c": 5, "min": 10, "max": 80, "ramp_up": 9},
        {"name": "g3_bus7", "a": 0, "b": 3.25, "c": 1, "max": 150, "ramp_up": 9},
    ]
    assert from_file(tmp_path, CASE, "case.m", ramp_up=9) == microgrids(tmp_path, {"generator": fleet})


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        ("units.csv", TABLE.replace("capacity", "capacty"), ['Did you mean "capacity"']),
        ("units.csv", TABLE.replace("kind", "knd"), ['Did you mean "kind"']),
        ("units.csv", TABLE.replace("22.5", "n/a"), ["line 2: b is 'n/a'"]),
        ("units.csv", TABLE.replace("Battery", "batery"), ["line 3", 'Did you mean "battery"']),
        ("units.csv", TABLE.replace("Süd", "Юг").encode("cp1251"), ["line 2", "encoding"]),
        ("units.csv", TABLE.replace("store", "#2"), ["line 3", "a device or a comment"]),
        ("units.csv", "name;a;b;max\ng;0;2;1.250\n", ["line 2", "ambiguous", "decimal ="]),
        ("units.csv", "microgrid,name,a,b,max\nnorht,g,0,2,1\n", ["line 2", 'Did you mean "north"']),
        (
            "case.m",
            CASE.replace("100 0 50", "100 1 50").replace("2 0 0 50 9", "3 0 0 9 8 50 9"),
            ["line 8", "not convex"],
        ),
        ("case.m", CASE.replace("100 0 50", "100 1 50").replace("2 0 0 50", "3 0 0 50"), ["line 11", "fewer cost"]),
        ("units.csv", "name,max,cost_points\ng,9,0 0 9 2\n", ["line 2", "like [[0, 0], [50, 6]"]),
        ("case.m", CASE.replace("3 0.02", "4 1 0.02"), ["g1_bus1 has a polynomial cost of degree 3"]),
        ("case.m", CASE + "mpc.gen(:, 9) = 5;", ["line 13", "code is not run"]),
        ("case.m", CASE.replace("80 10", "system('ls') 10"), ["line 7", "not plain numbers"]),
        ("case.m", CASE.partition("mpc.gencost")[0], ["has no mpc.gencost"]),
    ],
)
def test_a_mistake_is_named_with_its_line(tmp_path, name, content, words):
    with pytest.raises(InputError) as raised:
        from_file(tmp_path, content, name)
    assert all(word in str(raised.value) for word in [name, *words]), raised.value


def test_too_many_devices_are_refused():
    units = [{"name": f"g{n}", "a": 0, "b": 1, "max": 1} for n in range(2001)]
    with pytest.raises(InputError, match="limit of 2000"):
        cases.scenario_of({"horizon": {"slots": 1}, "microgrid": [{"name": "m", "demand": 1, "generator": units}]})


FLEET = "name,b,max,{}\none,20,100,{}\ntwo,30,50,{}\nthree,45,70,{}\n"


def names(found):
    return [unit["name"] for unit in found[0]["generator"]]


@pytest.mark.parametrize(
    ("content", "keys"),
    [
        (FLEET.format("status", 1, 0, 1), {}),
        (FLEET.format("In service", "yes", "no", "yes"), {}),
        (FLEET.format("outserv", 0, 1, 0), {}),
        (FLEET.format("GenStatus", 1, 0, 1), {}),
        (FLEET.format("retired", "", "x", ""), {}),
        (FLEET.format("Unit status", "operating", "mothballed", "operating"), {}),
        (FLEET.format("status", "OP", "SB", "OP"), {"where": {"status": "OP"}}),
        ("name,b,max\none,20,100\nthree,45,70\nTotal,,170\n", {}),
        ("name,b,max\nSumme,,170\none,20,100\nthree,45,70\n", {}),
    ],
)
def test_totals_and_units_out_of_service_are_no_devices(tmp_path, content, keys):
    assert names(from_file(tmp_path, content, a=0.1, **keys)) == ["one", "three"]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (FLEET.format("status", "OP", "SB", "OP"), "line 3.*may be out of service"),
        ("name,b,max\none,20,100\ntwo,45,70\nFleet,65,170\n", "line 4.*may be a total"),
        ("name,b,max\none,20,100\nTotal,1,900\n", "line 3.*may be a total"),
    ],
)
def test_a_row_that_may_be_no_device_is_an_error(tmp_path, content, words):
    with pytest.raises(InputError, match=words):
        from_file(tmp_path, content, a=0.1)


def test_another_tools_headers_are_mapped(tmp_path):
    content = "Generator,bus,p_nom,marginal_cost,active,c\nTotal Energies 1,4,80,21.5,True,7\nold,4,60,30,False,7\n"
    found = from_file(tmp_path, content, a=0.1, columns={"name": "Generator", "max": "p_nom", "b": "marginal_cost"})
    assert found == microgrids(tmp_path, {"generator": [{"name": "Total Energies 1", "a": 0.1, "b": 21.5, "max": 80}]})


def test_a_ramp_by_the_minute_is_converted_and_one_in_percent_is_refused(tmp_path, caplog):
    content = "name,b,max,ramp_up (MW/min),ramp_down (MW/h)\ng,20,80,3,70\n"
    (generator,) = from_file(tmp_path, content)[0]["generator"]
    assert (generator["ramp_up"], generator["ramp_down"]) == (180, 70)
    assert "multiplied by 60" in caplog.text
    with pytest.raises(InputError, match="is a share"):
        from_file(tmp_path, content.replace("MW/min", "%/min"))


def test_a_matpower_case_is_taken_as_matpower_would_take_it(tmp_path):
    buses = "mpc.bus = [\n 1 3 0;\n 7 4 0;\n];\nmpc.bus(:, PD) = mpc.bus(:, PD) / 1e3;\n"
    assert names(from_file(tmp_path, CASE + buses, "case.m")) == ["g1_bus1"]
    unlimited = from_file(tmp_path, CASE.replace("1.5e2", "Inf"), "case.m", max=500)
    assert [unit["max"] for unit in unlimited[0]["generator"]] == [[80, 80], [500, 500]]
    for code in ("mpc = scale_load(2, mpc);", "mpc.gen(1, PMAX) = 5;", "if true, mpc.gencost(:, 5) = 0; end"):
        with pytest.raises(InputError, match=r"line 1[23]"):
            from_file(tmp_path, CASE + code, "case.m")
