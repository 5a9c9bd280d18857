"""Firewalls, gateways, odd host files and changing addresses, in network namespaces."""

import re
import signal

import pytest
from playwright.sync_api import expect

from tests.support import cases
from tests.support.commands import wait_until
from tests.support.network import DESK, HOSTS, NO_CALLS_IN

PLACES = {
    "1-mg1-g1": "alpha",
    "2-mg1-g2": "beta",
    "3-mg1-b1": "gamma",
    "4-mg2-g1": "alpha",
    "5-mg2-b1": "beta",
    "6-mg2-b2": "gamma",
}


class Split:
    """`small`, with a copy on every host."""

    def __init__(self, network, coordinator=DESK, *options):
        self.network, self.game = network, network.shell.folder / "game"
        network.shell.run("split", "small", "--out", "game", "--coordinator", coordinator, *options)

    def start(self, on=DESK, places=PLACES, coordinator=(), **options):
        network, out = self.network, self.network.shell.folder / "out"
        self.coordinator = network.agentnet(on, "coordinator", self.game / "public.toml", "--out", out, *coordinator)
        self.agents = [
            network.agentnet(
                host,
                "agent",
                self.game / f"agents/{stem}.toml",
                *options.get(stem[2:].replace("-", "_"), options.get("every", [])),
            )
            for stem, host in places.items()
        ]

    def relay(self):
        return self.network.agentnet(DESK, "relay", self.game / "public.toml")

    def await_words(self, words):
        self.coordinator.wait_for(lambda: re.search(words, self.coordinator.stderr), f'the words "{words}"')

    def assert_undisturbed(self):
        for command in (self.coordinator, *self.agents):
            command.finish()
        cases.assert_solves(result := self.network.shell.result(), "small")
        undisturbed = cases.play(cases.case("small"), "newton")
        assert (result["rounds"], cases.strategy_error(result, undisturbed)) == (undisturbed["rounds"], 0)
        assert not any("stale" in command.stderr for command in self.agents)


def test_a_link_needs_only_one_end_that_can_be_dialled(network):
    places = dict.fromkeys(PLACES, "alpha") | {"2-mg1-g2": "beta"}
    with network.filtered("beta", NO_CALLS_IN, "input") as has_hit:
        (split := Split(network)).start(places=places)
        split.assert_undisturbed()
        assert has_hit()


def test_agents_that_can_only_dial_out_use_the_relay_and_outlive_it(network, sabotage):
    split = Split(network, DESK, "--relay", DESK)
    with network.all_filtered(HOSTS, NO_CALLS_IN, "input"):
        sabotage.plan("hold", 5)
        relay = split.relay()
        split.start()
        sabotage.await_hold(split.coordinator)
        relay.process.kill()
        sabotage.cancel("hold")
        split.await_words("stalled: .* cannot reach each other.* The relay at desk:7599")
        split.relay()
        split.assert_undisturbed()


@pytest.mark.parametrize("is_secure", [True, False])
def test_the_relay_sees_only_ciphertext(network, is_secure):
    """Without keys, the same search does find what the agents say."""
    network.shell.environment["RELAY_TAP"] = str(tap := network.shell.folder / "relayed")
    split, options = Split(network, DESK, "--relay", DESK), [] if is_secure else ["--insecure"]
    with network.all_filtered(HOSTS, NO_CALLS_IN, "input"):
        split.relay()
        split.start(coordinator=options, every=options)
        split.assert_undisturbed()
    seen = tap.read_bytes()
    assert len(seen) > 100_000
    words = [b"mg1/g1", b"mg2/b1", b"the order of the devices"]
    assert [word in seen for word in words] == [not is_secure] * 3
    assert (b"CURVE" in seen) == is_secure


def test_two_agents_behind_one_gateway_need_no_hairpin(network):
    """The gateway's public address leads nowhere from inside."""
    places = dict.fromkeys(PLACES, "beta") | {"2-mg1-g2": "gamma", "5-mg2-b1": "gamma"}
    options = {
        stem[2:].replace("-", "_"): ["--bind", f":770{stem[0]}", "--advertise", f"10.77.0.99:1770{stem[0]}"]
        for stem in PLACES
    }
    (split := Split(network)).start(places=places, **options)
    split.assert_undisturbed()


def test_an_agent_whose_address_changes_advertises_anew(network, sabotage):
    """Only it can be dialled, so its neighbour must learn where it has gone."""
    places = dict.fromkeys(PLACES, "gamma") | {"2-mg1-g2": "beta"}
    with network.filtered("beta", NO_CALLS_IN, "input"):
        sabotage.plan("hold", 5)
        (split := Split(network)).start(places=places)
        sabotage.await_hold(split.coordinator)
        network.move("gamma", "10.77.0.33")
        sabotage.cancel("hold")
        split.assert_undisturbed()
    assert "is now at 10.77.0.33" in split.agents[0].stderr


def test_agents_on_a_host_that_calls_itself_127_0_1_1_can_be_dialled(network):
    network.own_hosts_line("alpha", "127.0.1.1 alpha")
    with network.filtered("beta", NO_CALLS_IN, "input"):
        places = {stem: host.replace("gamma", "alpha") for stem, host in PLACES.items()}
        (split := Split(network, "alpha")).start("alpha", places)
        split.assert_undisturbed()


def test_link_local_addresses_work(network):
    for number, host in enumerate((*HOSTS, DESK), 1):
        network.add_address(host, f"fe80::{number}/64")
    (split := Split(network, "[fe80::4%eth0]:7600")).start()
    split.assert_undisturbed()


def test_links_that_cannot_come_up_are_named_at_joining_with_the_host_to_blame(network):
    with network.filtered("gamma", f"ip saddr != {network.ip(DESK)} counter drop", "input"):
        (split := Split(network)).start()
        split.await_words(f"round 0, stalled: .* All that fail end on {network.ip('gamma')}")
        wait_until(lambda: "has no connection to" in split.agents[2].stderr, "the agent to say so too")
    split.assert_undisturbed()


def test_an_agent_that_advertises_loopback_is_blamed(network):
    with network.filtered("beta", NO_CALLS_IN, "input"):
        places = dict.fromkeys(PLACES, "beta") | {"1-mg1-g1": "alpha"}
        (split := Split(network)).start(places=places, mg1_g1=["--bind", "127.0.0.1"])
        split.await_words("stalled: .* mg1/g1 advertises only a loopback address")


def test_the_terminal_and_the_page_name_each_stall(network, sabotage, opened):
    sabotage.plan("hold", 5)
    (split := Split(network)).start(places=dict(list(PLACES.items())[:-1]))
    monitor = network.agentnet(DESK, "monitor", split.game / "public.toml", "--web")
    url = monitor.wait_for(lambda: re.search(r"http://\S+/", monitor.stderr), "the page's address")[0]
    with network.inside(DESK), opened(url) as page:

        def named(words, tone="bad"):
            expect(page.locator(f"#outcome .{tone}")).to_contain_text(re.compile(words))
            monitor.wait_for(lambda: re.search(words, monitor.stdout), f'the words "{words}"')

        named("5 of 6 agents have joined; waiting for mg2/b2", "busy")
        split.await_words("joined; waiting for mg2/b2")
        split.agents.append(network.agentnet("gamma", "agent", split.game / "agents/6-mg2-b2.toml"))
        named("5, stalled: waiting for mg1/g2")
        with network.filtered("gamma", "counter drop"):
            named(words := f"stalled: no word from mg1/b1, mg2/b2 on {network.ip('gamma')}")
            split.await_words(words)
        split.coordinator.process.send_signal(signal.SIGSTOP)
        named("stalled: unreachable: the coordinator at desk:7600")
        split.coordinator.process.send_signal(signal.SIGCONT)
        sabotage.cancel("hold")
        split.assert_undisturbed()
