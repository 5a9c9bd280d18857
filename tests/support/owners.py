"""The scenario `small` as its owners would write it: their own files and keys, and nothing from `split`."""

import tomllib

from tests.support import cases
from tests.support.commands import free_address

AGENTS = ["mg1/g1", "mg1/g2", "mg1/b1", "mg2/g1", "mg2/b1", "mg2/b2"]
RING = [[one, other] for one, other in zip(AGENTS, [*AGENTS[1:], AGENTS[0]], strict=True)]


def stem(name):
    return name.replace("/", "-")


class Owners:
    """`folder_of(name)` is where that party keeps its files; `keygen(name, file)` runs the command there."""

    def __init__(self, folder_of, keygen, address, method="newton"):
        self.folder_of, study = folder_of, cases.case("small")
        commands = {name: keygen(name, f"{stem(name)}.key") for name in ("coordinator", "monitor", *AGENTS)}
        self.keys = {name: tomllib.loads(command.finish().stdout) for name, command in commands.items()}
        shared = {"format": 1, "method": method, "horizon": study["horizon"], "market": study["market"]}
        shared["coordinator"] = {"address": address, **self.keys["coordinator"]}
        members = {
            grid: [{"name": name[4:], **self.keys[name]} for name in AGENTS if name.startswith(grid)]
            for grid in ("mg1", "mg2")
        }
        self.documents = {
            "coordinator": {
                **shared,
                "network": {"edges": RING},
                "microgrid": [{"name": grid, "agent": agents} for grid, agents in members.items()],
                "monitor": [{"name": "control room", **self.keys["monitor"]}],
            }
        }
        for name in AGENTS:
            grid = next(grid for grid in cases.case("small")["microgrid"] if name.startswith(grid["name"]))
            for _, device in cases.devices(grid):
                for key in "abc" if device["name"] != name[4:] else "":
                    del device[key]
            self.documents[name] = {**shared, "agent": name, "microgrid": [grid]}

    def file(self, name):
        return cases.write(self.folder_of(name), self.documents[name], f"{stem(name)}.toml").name


class Parties(Owners):
    """All in one folder, on loopback."""

    def __init__(self, shell, method="newton"):
        super().__init__(lambda _: shell.folder, lambda _, file: shell.start("keygen", file), free_address(), method)
        self.shell = shell

    def start(self, name, *options):
        words = ["coordinator", "--out", "out"] if name == "coordinator" else ["agent"]
        return self.shell.start(*words, self.file(name), *options)

    def start_all(self, *options):
        return {name: self.start(name, *options) for name in ("coordinator", *AGENTS)}


def joined(owners):
    """The owners' results as one."""
    grids = {}
    for result in owners:
        ((name, grid),) = result["microgrids"].items()
        grids[name] = grid | {"devices": grids.get(name, grid)["devices"] | grid["devices"]}
    return owners[0] | {"microgrids": grids}
