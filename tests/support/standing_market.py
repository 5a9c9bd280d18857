"""Three firms and an operator who stay up on a timetable of a few seconds, and what may befall them."""

import datetime as dt
import json
import math
import time
from itertools import pairwise

import numpy as np
import tomli_w

from agentnet.deployment.key_file import create_private_file, key_file_content
from agentnet.runtime.transport.security import KeyPair
from tests.support import cases
from tests.support.commands import free_address, wait_until
from tests.support.judge import judge
from tests.support.owners import joined, stem

SLOTS, SLOPE, DATA_SECONDS = 8, 0.002, 3600
_STORE = {"charge_max": 20, "discharge_max": 20, "capacity": 0.2, "initial_energy": 0.1, "final_energy": 0.1}
DEVICES = {
    "north/store": ("battery", {**_STORE, "charge_efficiency": 0.95}, {"a": 0.001, "b": 0.002}),
    "north/diesel": ("generator", {"max": 40, "ramp_up": 3000, "ramp_down": 3000}, {"a": 0.002, "b": 0.25}),
    "south/store": ("battery", {**_STORE, "retention": 0.5}, {"a": 0.002, "b": 0.001}),
    "east/gas": ("generator", {"max": 30}, {"a": 0.003, "b": 0.2}),
}
GRIDS = ("north", "south", "east")


def demand(grid, second):
    return round(50 + 20 * math.sin(second / (9 + 4 * GRIDS.index(grid))), 3)


def base_price(second):
    return round(0.1 + 0.08 * math.sin(second / 7), 4)


def start_of(result):
    return round(
        dt.datetime.fromisoformat(result["horizon"].get("start") or result["horizon"]["date"])
        .replace(tzinfo=dt.UTC)
        .timestamp()
    )


class StandingMarket:
    """Each party has a folder of its own. Only the operator has the prices."""

    def __init__(self, shell, seconds, absent="leave-out", options=(), address=None, **own_keys):
        self.shell, self.seconds, self.options, self.commands, self.seen = shell, seconds, options, {}, {}
        keys = {name: KeyPair.generate() for name in ("coordinator", *DEVICES)}
        public = {
            "coordinator": {"address": address or free_address(), "public_key": keys["coordinator"].public},
            "horizon": {"slot_minutes": seconds / 60, "timezone": "UTC"},
            "timetable": {
                "every_minutes": seconds / 60,
                "lead_minutes": seconds / 60,
                "look_ahead_hours": (SLOTS - 1) * seconds / 3600,
                "absent": absent,
            },
            "market": {"slope": SLOPE, "base_price": {"file": "data.csv"}},
            "network": {"topology": "path"},
            "microgrid": [
                {"name": grid, "agent": [{"name": n.split("/")[1], "public_key": keys[n].public} for n in _of(grid)]}
                for grid in ("north", "east", "south")
            ],
        }
        for name, own in keys.items():
            (folder := self.folder(name)).mkdir()
            create_private_file(folder / f"{'agent' if name in DEVICES else name}.key", key_file_content(own))
            cases.write(folder, public, "public.toml")
            self.write_data(name)
        for name in DEVICES:
            grid = _microgrid(name.split("/")[0], {"file": "data.csv"}, [name])
            document = {"agent": name, "public": "public.toml", "disclose": "totals", **own_keys, "microgrid": [grid]}
            (self.folder(name) / "agent.toml").write_text(tomli_w.dumps(document))

    def folder(self, name):
        return self.shell.folder / stem(name)

    def write_data(self, name):
        first = int(time.time()) // self.seconds * self.seconds
        rows = [
            f"{dt.datetime.fromtimestamp(second, dt.UTC).isoformat()},"
            f"{demand(name.split('/')[0], second) if name in DEVICES else base_price(second)}\n"
            for second in range(first, first + DATA_SECONDS, self.seconds)
        ]
        (self.folder(name) / "draft").write_text("".join(["time,value\n", *rows]))
        (self.folder(name) / "draft").replace(self.folder(name) / "data.csv")

    def start(self, *names, through=None):
        launch = through or self.shell.start
        for name in names or ("coordinator", *DEVICES):
            folder, words = self.folder(name), ("agent", "agent.toml") if name in DEVICES else (name, "public.toml")
            self.commands[name] = launch(words[0], folder / words[1], "--out", folder / "out", *self.options)

    def kill(self, name):
        self.commands[name].process.kill()
        self.commands[name].process.wait(60)

    def status(self, name):
        path = self.folder(name) / "out/status.json"
        return json.loads(path.read_bytes()) if path.exists() else {}

    def results(self, name):
        """All that it has published, by start, also those that it no longer keeps."""
        seen = self.seen.setdefault(name, {})
        for path in sorted(self.folder(name).glob("out/runs/*Z/result.json"))[-3:]:
            if path not in seen:
                seen[path] = json.loads(path.read_bytes())
        return {start_of(result): result for result in seen.values()}

    def await_run(self, left_out=()):
        """The start of the next run that all but these microgrids publish."""
        present = ["coordinator", *(name for name in DEVICES if name.split("/")[0] not in left_out)]
        before = max(self.results("coordinator"), default=0)

        def found():
            results = {name: self.results(name) for name in ("coordinator", *DEVICES)}
            starts = [s for s, r in results["coordinator"].items() if s > before and r["left_out"] == list(left_out)]
            return next((start for start in starts if all(start in results[name] for name in present)), None)

        return self.commands["coordinator"].wait_for(found, f"a run without {left_out}")

    def await_miss(self, name):
        before = self.status(name).get("run")
        return wait_until(
            lambda: (s := self.status(name)).get("run") != before and not s["ok"] and s, f"{name} to miss"
        )

    def judged(self):
        """How many runs there were. Each must be right, from where its devices' last schedules have taken them."""
        owners = {name: self.results(name) for name in DEVICES}
        for start, market in self.results("coordinator").items():
            grids = [grid for grid in GRIDS if grid not in market["left_out"]]
            own = [owners[name][start] for grid in grids for name in _of(grid)]
            assert all(result["left_out"] == market["left_out"] for result in own)
            assert not any(start in owners[name] for grid in market["left_out"] for name in _of(grid))
            assert (market["microgrids"], market["price"]) == ({}, own[0]["price"])
            assert judge(self._scenario(start, grids, owners), joined(own)).is_right, start
        return len(self.results("coordinator"))

    def _scenario(self, start, grids, owners):
        times, microgrids = range(start, start + SLOTS * self.seconds, self.seconds), []
        for grid in grids:
            microgrids.append(spec := _microgrid(grid, [demand(grid, second) for second in times], _of(grid)))
            for _, device in cases.devices(spec):
                results = owners[f"{grid}/{device['name']}"]
                if last := max((earlier for earlier in results if earlier < start), default=None):
                    schedule = results[last]["microgrids"][grid]["devices"][device["name"]]
                    slot = min(SLOTS, (start - last) // self.seconds) - 1
                    if "capacity" in device:
                        device["initial_energy"] = schedule["energy"][slot]
                        assert (
                            results[start]["microgrids"][grid]["devices"][device["name"]]["initial_energy"]
                            == schedule["energy"][slot]
                        )
                    elif "ramp_up" in device:
                        device["initial_power"] = schedule["power"][slot]
        market = {"slope": SLOPE, "base_price": list(map(base_price, times))}
        return {
            "horizon": {"slots": SLOTS, "slot_minutes": self.seconds / 60},
            "market": market,
            "microgrid": microgrids,
        }

    def energies_move(self):
        results = self.results("north/store").values()
        return (
            np.ptp([result["microgrids"]["north"]["devices"]["store"]["initial_energy"] for result in results]) > 0.01
        )

    def longest_gap(self):
        """The most runs in a row that the coordinator has no result for."""
        return max((b - a) // self.seconds - 1 for a, b in pairwise(sorted(self.results("coordinator"))))


def _of(grid):
    return [name for name in DEVICES if name.startswith(f"{grid}/")]


def _microgrid(grid, load, costed):
    spec = {"name": grid, "demand": load}
    for name in _of(grid):
        kind, limits, cost = DEVICES[name]
        spec.setdefault(kind, []).append({"name": name.split("/")[1], **limits, **(cost if name in costed else {})})
    return spec


def kill_an_agent(market, sabotage):
    """At the worst moment: it has its result, and has not been told that the result stands."""
    sabotage.plan("confirmation", agent="north/store")
    market.commands["north/store"].finish(-9)
    market.start("north/store")


def kill_the_coordinator(market, sabotage):
    """In the middle of the rounds."""
    sabotage.plan("hold", 3, "south/store")
    sabotage.await_hold(market.commands["coordinator"], 3)
    market.kill("coordinator")
    sabotage.cancel("hold")
    (sabotage.folder / "hold-3.done").unlink()
    market.start("coordinator")


def lose_an_owner(market, sabotage):
    """The one in the middle of the path, and in the middle of a run."""
    sabotage.plan("last round", agent="east/gas")
    market.commands["east/gas"].finish(-9)
    market.await_run(["east"])
    market.start("east/gas")


def break_a_data_file(market, sabotage):
    market.await_run()
    (market.folder("south/store") / "data.csv").write_text("time,value\nsoon,many\n")
    market.await_run(["south"])
    wait_until(lambda: "data.csv" in market.status("south/store")["reason"], "the owner to be told why")
    market.write_data("south/store")


def break_the_prices(market, sabotage):
    (market.folder("coordinator") / "data.csv").unlink()
    assert "data.csv" in market.await_miss("coordinator")["reason"]
    market.write_data("coordinator")


MISHAPS = kill_an_agent, kill_the_coordinator, lose_an_owner, break_a_data_file, break_the_prices
