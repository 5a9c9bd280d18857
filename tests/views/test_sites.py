"""Sites in the closing table, in `check` and in the report."""

import re

import pytest
from playwright.sync_api import expect

from agentnet import study
from agentnet.files.result_files import load_result
from agentnet.model.options import Options
from agentnet.views.description import print_description
from agentnet.views.web.report import render_report, report_page
from agentnet.views.wording import outcome_table, remarks
from tests.support import cases
from tests.support.by_hand import BATTERY, ISLAND, game

# The store must give 1 in each slot, the load takes 1, and the generator's 3 leave 2 unserved in the second.
SHORT = {"demand": [3, 5], **ISLAND, "lost_load_price": 10}
SHORT |= {
    "generator": [{"name": "<b>gas", "max": 3, "cost_points": [[0, 0], [1, 2], [3, 6]]}],
    "battery": [BATTERY | {"discharge_max": 1, "final_energy": 3}],
    "flexible_load": [{"name": "pump", "energy": 2, "max": 1}],
}
SITES = game(SHORT, {"demand": 1, "import_tariff": [1, 2]}, slots=2) | {"units": {"power": "kW", "money": "EUR"}}


def solved(document):
    return study.solve(cases.scenario_of(document), Options("potential"))


def blocks_of(result):
    return {block.id: block for block in report_page(result).blocks}


def cells(block):
    return [re.findall(r"<t[dh][^>]*>(.*?)</t[dh]>", row) for row in re.findall(r"<tr>(.*?)</tr>", block.html)]


def traces(block):
    return {trace["name"]: list(trace["y"]) for trace in block.figure["data"]}


def test_the_closing_table_counts_no_load_as_generation_and_says_what_is_unserved():
    headers, rows = outcome_table(result := solved(SITES))
    assert headers[-2:] == ["generation (kWh)", "unserved (kWh)"]
    assert [row[-3:] for row in rows] == [["0", "6.00", "2.00"], ["2.00", "0", "0"]]
    assert "In m0, 2.00 kWh (25% of the demand) goes unserved, in slot 2." in remarks(result)


@pytest.mark.parametrize(
    ("behaviour", "words"),
    [("nash", "could gain more than"), ("price-taking", "At these prices"), ("cooperative", "the cost of all")],
)
def test_regret_is_worded_by_the_behaviour(behaviour, words):
    assert words in remarks(solved(game({"demand": 1}, slope=1, behaviour=behaviour)))[0]


def test_free_power_spent_stores_and_the_direction_of_a_limit_are_remarked_on():
    def said(*grids, **market):
        return " ".join(remarks(solved(game(*grids, slots=2, **market))))

    assert "Power from the grid costs m0 nothing" in said({"demand": 1}, base_price=0)
    assert "nothing" not in said({"demand": 1, "import_tariff": 1}, base_price=0)
    assert "The stores end with 2.00 less than they began with, in m0/store" in said(SHORT)
    seller = {"demand": 1, "generator": [{"name": "g", "b": 1, "max": 9}]}
    words = said(seller, base_price=[3, 0.5], total_export_max=2, total_import_max=0.5)
    assert "export limit binds in slot 1, at a congestion price of up to 2.00" in words
    assert "import limit binds in slot 2, at a congestion price of up to 0.5000" in words


def test_the_report_has_each_device_and_each_cost():
    blocks = blocks_of(solved(SITES))
    assert cells(blocks["costs"]) == [
        ["Microgrid", "Total", "Import tariff", "Lost load", "Devices"],
        ["m0", "32.00", "0", "20.00", "12.00"],
        ["m1", "3.00", "3.00", "0", "0"],
        ["All microgrids", "35.00", "3.00", "20.00", "12.00"],
    ]
    assert cells(blocks["devices"])[1:] == [
        ["m0/&lt;b&gt;gas", "12.00", "6.00", "0", "generator"],
        ["m0/store", "0", "2.00", "0", "battery"],
        ["m0/pump", "0", "0", "2.00", "flexible load"],
    ]
    supply = traces(blocks["grid-0"])
    assert (supply["unserved"], supply["flexible loads"]) == (pytest.approx([0, 2]), pytest.approx([-1, -1]))
    assert list(traces(blocks["power-0-0"])) == ["&lt;b&gt;gas", "store", "pump"]
    assert traces(blocks["stored-0-0"]) == {"store": pytest.approx([5, 4, 3])}
    assert "power-1-0" not in blocks


def test_a_result_without_costs_shows_what_it_has():
    blocks = blocks_of(load_result(cases.ROOT / "tests/cases/stored/scenario.result.json"))
    assert "costs" not in blocks
    assert cells(blocks["devices"])[0] == ["Device", "Gives (kWh)", "Draws (kWh)", "Kind"]
    assert list(traces(blocks["power-0-0"])) == ["gas", "wind"]


def test_many_devices_are_all_named_and_come_last():
    units = [{"name": f"g{n}", "b": 1, "max": 1} for n in range(150)]
    blocks = blocks_of(solved(game({"demand": 1, "generator": units})))
    charts = [block for name, block in blocks.items() if name.startswith("power-")]
    assert [name for chart in charts for name in traces(chart)] == [unit["name"] for unit in units]
    assert all(chart.figure["layout"]["showlegend"] for chart in charts)
    assert list(blocks).index("devices") < list(blocks).index("power-0-0")


def test_check_shows_the_terms_and_no_meter(capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "120")
    print_description(cases.scenario_of(SITES), [])
    text = capsys.readouterr().out
    for words in ("import_tariff 1 to 2", "lost_load_price 10", "3 cost_points", "for a microgrid with no device: 1"):
        assert words in text
    assert not re.search(r"m1/meter +meter", text)


@pytest.mark.parametrize("name", ["street", "scale-500"])
def test_the_report_fits_a_phone_and_draws_its_last_chart(tmp_path, opened, name):
    (tmp_path / "report.html").write_bytes(render_report(solved(cases.case(name))))
    with opened((tmp_path / "report.html").as_uri()) as page:
        page.set_viewport_size({"width": 400, "height": 800})
        page.reload()
        last = page.locator("section[id^=stored-]").last
        last.scroll_into_view_if_needed()
        expect(last.locator(".legendtext").first).to_be_visible()
        assert page.evaluate("document.documentElement.scrollWidth") == 400
