"""Who is blamed for links that do not come up."""

import pytest

from agentnet.runtime.protocol.diagnosis import broken_links, cut_off
from agentnet.runtime.protocol.messages import Phase, Status

PATH = {"a": "b", "b": "ac", "c": "bd", "d": "c"}


def statuses(cut, round=0):
    """Of a path on which every link of the agents in `cut` fails."""
    down = {name: tuple(other for other in near if {name, other} & set(cut)) for name, near in PATH.items()}
    return {name: Status(name, 1, 1, {}, 1, Phase.RUNNING, round=round, unanswered=down[name]) for name in PATH}


@pytest.mark.parametrize("cut", ["", "a", "b", "c", "d", "ad"])
def test_the_agents_that_are_cut_off_are_blamed_and_not_their_neighbours(cut):
    assert sorted(cut_off(statuses(cut), PATH)) == list(cut)


def test_no_one_is_blamed_in_mid_run_when_not_every_link_is_waited_on():
    assert cut_off(statuses("b", round=4), PATH) == []


def test_the_one_agent_that_a_relay_does_not_join_is_named():
    assert "All that fail end on b." in broken_links(statuses("b"), "desk:7599")
    assert "All that fail" not in broken_links(statuses("abcd"), "desk:7599")


def test_a_run_on_one_machine_has_no_firewall_to_blame():
    assert broken_links(statuses("b"), "").endswith("or this machine is overloaded.")
