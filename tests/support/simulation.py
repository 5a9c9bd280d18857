"""The real protocol machines under a seeded schedule of faults, with no sockets, disks or clocks."""

import heapq
import itertools
import random
from unittest import mock

from agentnet import study
from agentnet.methods.agreement import gossip, tree_sum
from agentnet.methods.newton import method as newton
from agentnet.model.options import Options
from agentnet.runtime import checkpoints
from agentnet.runtime.protocol import codec
from agentnet.runtime.protocol.agent_machine import AgentMachine
from agentnet.runtime.protocol.coordinator_machine import Charter, CoordinatorMachine
from agentnet.runtime.protocol.messages import Order, Phase, Request
from agentnet.runtime.protocol.roles import role_of, shared_digests
from agentnet.runtime.protocol.snapshot import RunInfo
from tests.support import cases, oracle
from tests.support.judge import judge

STORM_SECONDS, DEADLINE_SECONDS = 150, 3000


class CrashError(Exception):
    pass


class Disk:
    """May crash its agent before a write, after it, or halfway through clearing up."""

    def __init__(self, simulation):
        self.simulation, self.files = simulation, {}

    def load_all(self):
        return {mark: self.load(mark) for mark in self.files}

    def load(self, mark):
        return codec.unpack(self.files[mark], checkpoints.Checkpoint)

    def save(self, mark, checkpoint):
        self._risk()
        self.files[mark] = codec.pack(checkpoint)
        self._risk()

    def keep_only(self, marks):
        for mark in [mark for mark in self.files if mark not in marks]:
            del self.files[mark]
            self._risk()

    def _risk(self):
        if self.simulation.befalls(self.simulation.crash_rate):
            raise CrashError


class Process:
    """One life of an agent, and its links."""

    def __init__(self, simulation, name, address):
        self.simulation, self.name, self.address, self.dialled = simulation, name, address, {}
        self.addresses = ()
        role = role_of(simulation.parts[name], simulation.options.method)
        self.machine = AgentMachine(role, self, simulation.disks[name], lambda: simulation.now, simulation.rng)

    def listen(self, welcome, frame_limit):
        self.addresses = (self.address,)

    def dial(self, neighbour, addresses, epoch):
        (self.dialled[neighbour],) = addresses

    def is_down(self, neighbour):
        return False

    def send(self, neighbour, frame):
        self.simulation.post(self.simulation.wake, self.dialled[neighbour], lambda m: m.hear([(frame, self.name)]))

    def report(self, status):
        self.simulation.post(self.simulation.to_coordinator, self.address, codec.pack(status))


class Simulation:
    def __init__(self, seed, method):
        self.rng = rng = random.Random(seed)
        self.document = _wider_game(rng) if method == "newton" else _game(rng)
        self.scenario, self.options = cases.scenario_of(self.document), Options(method)
        self.parts, self.now, self.events, self.order = self.scenario.parts(), 0.0, [], itertools.count()
        self.loss, self.duplication = rng.choice([0, 0.02, 0.2]), rng.choice([0, 0.05, 0.3])
        self.straggling, self.crash_rate = rng.choice([0, 0.01, 0.05]), rng.choice([0, 0.01, 0.05])
        self.latency = rng.choice([0.02, 0.2])
        self.disks, self.processes, self.routes = {name: Disk(self) for name in self.parts}, {}, {}
        self.coordinator, self.crashes, self.restored = None, 0, set()
        self.awake, self.masks, self._draw_mask = None, set(), tree_sum.mask

    def run(self):
        self.later(self.rng.uniform(0, 3), self.start_coordinator)
        for name in self.parts:
            self.later(self.rng.uniform(0, 3), self.start_agent, name)
        self.later(1, self.strike)
        while not (self.coordinator and self.coordinator.outcome):
            self.now, _, action, arguments = heapq.heappop(self.events)
            assert self.now < DEADLINE_SECONDS, "deadlock"
            action(*arguments)
            assert not (self.coordinator and self.coordinator.failure), self.coordinator.failure
        return cases.as_json(study.result_of(self.scenario, self.options, self.coordinator.outcome))

    def mask(self, secret, round_number, step, length):
        """Each end of a link may draw a mask once in all its lives, so that none can cover two values."""
        use = self.awake, secret, round_number, step
        assert use not in self.masks, "a mask was drawn again"
        self.masks.add(use)
        return self._draw_mask(secret, round_number, step, length)

    def befalls(self, probability):
        return self.now < STORM_SECONDS and self.rng.random() < probability

    def later(self, seconds, action, *arguments):
        heapq.heappush(self.events, (self.now + seconds, next(self.order), action, arguments))

    def post(self, *delivery):
        for _ in range(0 if self.befalls(self.loss) else 2 if self.befalls(self.duplication) else 1):
            self.later(self.rng.uniform(0, 12 if self.befalls(self.straggling) else self.latency), *delivery)

    def strike(self):
        is_power_cut = self.befalls(self.crash_rate / 5)
        if self.coordinator and (is_power_cut or self.befalls(self.crash_rate)):
            self.coordinator, self.crashes = None, self.crashes + 1
            self.later(self.rng.uniform(0, 8), self.start_coordinator)
        for address in list(self.processes):
            if is_power_cut or self.befalls(self.crash_rate / 2):
                self.crash(address)
        self.later(self.rng.uniform(0, 2), self.strike)

    def crash(self, address):
        self.crashes += 1
        self.later(self.rng.uniform(0, 5), self.start_agent, self.processes.pop(address).name)

    def start_coordinator(self):
        terms = shared_digests(self.scenario.setting.terms(), self.options.method)
        self.coordinator = CoordinatorMachine(
            Charter(RunInfo("", self.scenario.roster, self.options, self.scenario.setting), terms, 300),
            self.now,
            self.rng,
        )

    def start_agent(self, name):
        if not any(process.name == name for process in self.processes.values()):
            address = f"{name}:{next(self.order)}"
            self.processes[address] = Process(self, name, address)
            self.beat(address)

    def beat(self, address):
        if address in self.processes:
            self.wake(address, AgentMachine.tick)
            self.later(1, self.beat, address)

    def wake(self, address, event):
        if process := self.processes.get(address):
            self.awake = process.name
            try:
                event(machine := process.machine)
                while machine.phase is Phase.RUNNING and not machine.advance():
                    pass
                assert machine.dismissal is None, machine.dismissal
            except CrashError:
                self.crash(address)

    def to_coordinator(self, address, frame):
        if not self.coordinator:
            return
        status = codec.unpack(frame, Request)
        reply, news = self.coordinator.hear(status, self.now)
        if (member := self.coordinator.attendance.members.get(status.name)) and member.status is status:
            self.routes[status.name] = address
        self.coordinator.tick(self.now)
        for route, order in [(address, reply), *((self.routes[name], order) for name, order in news.items())]:
            if order:
                self.restored.add(getattr(order, "checkpoint", (0,))[0])
                self.post(self.to_agent, route, codec.pack(order))

    def to_agent(self, address, frame):
        self.wake(address, lambda machine: machine.obey(codec.unpack(frame, Order)))


def _game(rng):
    def microgrid(name):
        units = [{"name": f"g{n}", "a": rng.uniform(0.1, 0.2), "b": rng.uniform(5, 9), "max": 60} for n in range(3)]
        return {"name": name, "demand": [70, 120], "generator": units[: rng.randint(1, 3)], "topology": "path"}

    grids, topology = [microgrid("north"), microgrid("south")], rng.choice(["ring", "path", "star", "complete"])
    return {"horizon": {"slots": 2}, "market": {"slope": 0.1}, "network": {"topology": topology}, "microgrid": grids}


def _wider_game(rng):
    """With storage, shared limits and ties to break, so that a checkpoint must hold all that newton can."""
    document = _game(rng)
    north, south = document["microgrid"]
    store = {"name": "store", "charge_max": 20, "discharge_max": 20, "capacity": 40, "initial_energy": 20}
    if rng.random() < 0.5:
        north["battery"] = [{**store, "a": 0.05, "b": 0.1}]
    if rng.random() < 0.3:
        document["market"]["total_import_max"] = 125
    if rng.random() < 0.3:
        south["battery"] = [{**store, "a": 0, "b": 0, "charge_efficiency": 0.9}]
        south |= {"renewable": [{"name": "sun", "available": [150, 150]}], "export_max": 0}
    return document


def survive(seed, method):
    """Check that a schedule of faults ends in the answer of an undisturbed run, and return the simulation."""
    simulation = Simulation(seed, method)
    with (
        mock.patch.object(gossip, "_SHORTEST_INTERVAL", 1),  # as often as W's diameter allows
        mock.patch.object(newton, "_CHECKPOINT_INTERVAL", 1 + seed % 3),
        mock.patch.object(tree_sum, "mask", simulation.mask),
    ):
        result = simulation.run()
    undisturbed = cases.play(simulation.document, method)
    assert (result["rounds"], result["hops"]) == (undisturbed["rounds"], undisturbed["hops"])
    if method == "newton":
        cases.assert_identical(result, undisturbed)
        assert simulation.masks
        assert (trial := judge(simulation.document, result)).converged
        assert trial.is_right
    else:
        assert cases.strategy_error(result, undisturbed) < 1e-12  # a solver's warm start is not in a checkpoint
        cases.assert_right(result, simulation.document, oracle.Game(simulation.document).equilibrium())
    return simulation
