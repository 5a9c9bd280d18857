"""The live page and the report, in a real browser."""

import csv
import http.client
import os
import re
import signal

from playwright.sync_api import expect

from tests.support import cases

ODD_NAMES = ["<b>x<i>", "[red]", "Süd 1", "<script>alert(1)", "%{x} $a$ &amp;"]


def url_of(command):
    return command.wait_for(lambda: re.search(r"http://\S+/", command.stderr), "the page's address")[0]


def test_the_live_page_follows_a_run_through_a_crash_to_its_result(shell, sabotage, opened):
    monitor = shell.start("monitor", "out", "--web")
    with opened(url_of(monitor)) as page:
        expect(page.locator("#outcome")).to_contain_text("Waiting for the run")
        sabotage.plan("hold", 50)
        run = shell.start("run", "small", "--method", "gradient-tracking", "--out", "out")
        expect(page.locator("#outcome")).to_contain_text("Round 5")
        for figure in ("convergence", "world", "clusters", "price", "imports"):
            expect(page.locator(f"#{figure} .trace").first).to_be_attached()
        sabotage.plan("hold", 250)
        expect(page.locator("#outcome")).to_contain_text("Round 25")
        assert page.evaluate("document.querySelector('#convergence .figure').data[0].x.at(-1)") >= 200

        os.kill(shell.pids()["mg2/b1"], signal.SIGKILL)
        expect(page.locator("#outcome")).to_contain_text("lost: mg2/b1")
        expect(page.locator("#outcome")).to_contain_text("restarted: mg2/b1")
        expect(page.locator("#world .legend")).to_contain_text("restarted")
        sabotage.cancel("hold")
        run.finish()
        expect(page.locator("#outcome")).to_contain_text("Converged in 570 rounds")
        expect(page.locator("#outcome")).to_contain_text(f"{shell.result()['microgrids']['mg1']['cost']:,.2f}")
        expect(page.locator("#total .bars").first).to_be_attached()
    monitor.wait_for(lambda: "stays at" in monitor.stderr, "the monitor to settle")
    monitor.process.send_signal(signal.SIGINT)
    monitor.finish()


def test_run_serves_the_page_too_and_checks_the_host(shell):
    run = shell.start("run", "small", "--web", "--out", "out")
    host, port = url_of(run).split("/")[2].split(":")
    run.wait_for(lambda: "stays at" in run.stderr, "the run to end")

    def get(host_header):
        connection = http.client.HTTPConnection(host, int(port), timeout=60)
        connection.request("GET", "/page.json", headers={"Host": host_header})
        with connection.getresponse() as response:
            return response.status, b"Converged" in response.read()

    assert host == "127.0.0.1"
    assert get(f"{host}:{port}") == get("localhost:8000") == (200, True)
    assert get(f"stranger.example:{port}") == get("127.0.0.1.example") == get("") == (403, False)
    assert len(shell.processes()) == 1
    run.process.send_signal(signal.SIGINT)
    run.finish()


def test_the_report_opens_from_a_file_with_units_and_clock_times(shell, opened):
    shell.run("run", "island", "--out", "out", "--reference")
    with opened((shell.folder / "out/report.html").as_uri()) as page:
        expect(page.locator("section").first).to_contain_text("Converged")
        expect(page.locator("#outcome")).to_contain_text("Could still gain (EUR)")
        for words in ("Power (kW)", "06:00", "renewables", "storage", "demand"):
            expect(page.locator("#grid-0")).to_contain_text(words)
        expect(page.locator("#stored-0-0")).to_contain_text("Stored energy (kWh)")
        expect(page.locator("#convergence")).to_contain_text("error against the central solution")
        drawn = page.evaluate(
            "document.querySelector('#grid-0 .figure').data.filter(t => t.type == 'bar').map(t => t.y)"
        )
    assert (
        cases.relative([sum(bars) for bars in zip(*drawn, strict=True)], cases.case("island")["microgrid"][0]["demand"])
        < 1e-5
    )


def test_runs_are_overlaid(shell, opened):
    for method in ("price-consensus", "gradient-tracking"):
        shell.run("run", "small", "--in-process", "--method", method, "--out", method)
    shell.run("report", "price-consensus", "gradient-tracking", "--out", "both.html")
    with opened((shell.folder / "both.html").as_uri()) as page:
        expect(page.locator("#overlay .legendtext")).to_have_text(["price-consensus", "gradient-tracking"])
    assert "cannot be read" in shell.run("report", "nowhere", status=2).stderr


def test_odd_names_stay_text_everywhere(shell, sabotage, opened):
    document = cases.case("small")
    document["microgrid"] = [{**document["microgrid"][0], "name": name} for name in ODD_NAMES]
    sabotage.plan("hold", 5, agent="[red]/g1")
    run = shell.start("run", cases.write(shell.folder, document), "--out", "out", "--web")
    with opened(url_of(run)) as page:
        expect(page.locator("#imports .legendtext")).to_have_text(ODD_NAMES)
        expect(page.locator("#world .textpoint")).to_have_text([*ODD_NAMES, *["g1", "g2", "b1"] * 5])
        sabotage.cancel("hold")
        expect(page.locator("#outcome td:first-child")).to_have_text(ODD_NAMES)
    with opened((shell.folder / "out/report.html").as_uri()) as page:
        expect(page.locator("#costs td:first-child")).to_have_text([*ODD_NAMES, "All microgrids"])
        of_devices = [f"{name}: {chart}" for name in ODD_NAMES for chart in ("power", "stored energy")]
        expect(page.locator("h3")).to_have_text(["All microgrids", *ODD_NAMES, *of_devices])
    assert all(name in run.stdout for name in ODD_NAMES)
    with (shell.folder / "out/schedule.csv").open(encoding="utf-8-sig", newline="") as file:
        assert {row["microgrid"] for row in csv.DictReader(file)} == set(ODD_NAMES)


def test_a_page_that_is_open_to_the_network_answers_to_any_name(network):
    monitor = network.agentnet("alpha", "monitor", "out", "--web", "--web-address", "0.0.0.0:8000")
    url_of(monitor)
    with network.inside("beta"):
        connection = http.client.HTTPConnection(network.ip("alpha"), 8000, timeout=60)
        connection.request("GET", "/page.json", headers={"Host": "alpha.example:8000"})
        assert connection.getresponse().status == 200
        connection.close()


def test_at_400_pixels_no_table_is_cut_off_and_no_number_wraps(shell, opened):
    shell.run("solve", "sites", "--out", "out")
    with opened((shell.folder / "out/report.html").as_uri()) as page:
        page.set_viewport_size({"width": 400, "height": 800})
        assert page.locator("table").count() > 1
        assert page.evaluate("[...document.querySelectorAll('.scrolls')].every(e => e.scrollWidth <= e.clientWidth)")
        lines = "e => { const range = new Range(); range.selectNodeContents(e); return range.getClientRects().length }"
        assert page.evaluate(f"Math.max(...[...document.querySelectorAll('td + td')].map({lines}))") == 1
