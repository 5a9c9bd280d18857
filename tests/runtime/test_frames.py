"""No frame, however bad, crashes a decoder or enters an agent's state."""

import contextlib
import random
from unittest import mock

import msgpack
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from agentnet.errors import InputError
from agentnet.methods.newton.iteration import Step
from agentnet.model.options import Options
from agentnet.runtime.protocol import codec
from agentnet.runtime.protocol.agent_machine import AgentMachine
from agentnet.runtime.protocol.messages import BEGINNING, Greeting, Order, PeerMessage, Request, Round, Start, Welcome
from agentnet.runtime.protocol.roles import role_of
from agentnet.runtime.transport.addresses import Address
from tests.support import cases

seeded = settings(derandomize=True, max_examples=300, deadline=None, database=None)
SCENARIO, EPOCH = cases.scenario_of(cases.case("wood-wollenberg")), 7
HOPS, PAYLOAD = 5, 6  # places in a round's frame
scalars = st.none() | st.booleans() | st.integers(-(2**63), 2**64 - 1) | st.floats() | st.text() | st.binary()
values = st.recursive(
    scalars, lambda inner: st.lists(inner) | st.dictionaries(st.text() | st.integers(0, 9), inner), max_leaves=12
)


class Listener:
    """The agent system/g1 in its first round, with all that g3 owes it already in."""

    def __init__(self):
        links, seat = mock.Mock(), SCENARIO.roster.seats()["system/g1"]
        role = role_of(SCENARIO.parts()["system/g1"], "price-consensus")
        self.machine = AgentMachine(role, links, None, lambda: 0.0, random.Random(0))
        self.machine.obey(Welcome(seat, Options("price-consensus"), {}))
        self.machine.obey(Start(links.report.call_args.args[0].ticket, EPOCH, BEGINNING, {}))
        _, greeting = msgpack.unpackb(links.send.call_args.args[1])
        for sender in ("system/g2", "system/g3"):
            self.hear(greeting, sender)
        self.machine.advance()
        _, self.fields = msgpack.unpackb(links.send.call_args.args[1])
        self.hear(self.fields, "system/g3")

    def hear(self, fields, sender="system/g2"):
        self.machine.hear([(msgpack.packb([codec.PROTOCOL, [fields[0], sender, *fields[2:]]]), sender)])
        self.machine.advance()

    @property
    def round(self):
        return self.machine._method.progress.round


@seeded
@given(st.binary() | values.map(msgpack.packb) | values.map(lambda value: msgpack.packb([codec.PROTOCOL, value])))
def test_any_bytes_are_a_message_or_malformed(frame):
    for kind in (PeerMessage, Request, Order):
        try:
            message = codec.unpack(frame, kind)
        except codec.MalformedError:
            continue
        assert isinstance(message, kind)


@seeded
@given(st.data())
def test_a_damaged_frame_is_a_message_or_malformed(data):
    messages = [Round("a/b", EPOCH, 3, 0, 4, np.ones(3).tobytes()), Greeting("a/b", EPOCH, bytes(32), {"demand": "00"})]
    frame = bytearray(codec.pack(data.draw(st.sampled_from(messages))))
    frame[data.draw(st.integers(0, len(frame) - 1))] = data.draw(st.integers(0, 255))
    with contextlib.suppress(codec.MalformedError):
        assert isinstance(codec.unpack(bytes(frame[: data.draw(st.integers(0, len(frame)))]), PeerMessage), PeerMessage)


@seeded
@given(st.sampled_from([0, 2, 3, 4, 5, 6]), values)
def test_a_frame_with_a_wrong_field_does_not_count_and_the_right_one_still_does(place, value):
    listener = Listener()
    right = listener.fields[place]
    is_as_good = type(value) is type(right) and (place == HOPS or (place == PAYLOAD and len(value) == len(right)))
    if value != right and not is_as_good:
        listener.hear([*listener.fields[:place], value, *listener.fields[place + 1 :]])
        assert listener.round == 0
    listener.hear(listener.fields)
    assert listener.round == 1


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("place", [0, -1], ids=["for W", "for the cluster"])
@pytest.mark.parametrize("poison", [np.nan, np.inf, -np.inf, 1e200])
def test_a_non_finite_frame_is_dropped_and_logged(place, poison, caplog):
    listener = Listener()
    numbers = np.frombuffer(listener.fields[PAYLOAD]).copy()
    numbers[place] = poison
    listener.hear([*listener.fields[:PAYLOAD], numbers.tobytes()])
    assert listener.round == 0
    assert "system/g1 dropped a frame from system/g2: non-finite" in caplog.text
    listener.hear(listener.fields)
    assert listener.round == 1


@pytest.mark.parametrize("hops", [-1, 2**64 - 1])
def test_a_count_of_hops_that_could_not_be_passed_on_is_dropped(hops):
    listener = Listener()
    listener.hear([*listener.fields[:HOPS], hops, listener.fields[PAYLOAD]])
    assert listener.round == 0


@pytest.mark.parametrize(
    ("payload", "logged"), [(np.array([1, np.nan, 1]).tobytes(), "non-finite"), (bytes(23), "malformed")]
)
def test_a_bad_answer_down_a_tree_is_dropped_and_the_right_one_still_counts(payload, logged, caplog):
    seat = next(seat for seat in SCENARIO.roster.seats().values() if not seat.world_sums.children)
    links, parent = mock.Mock(), seat.world_sums.parent
    machine = AgentMachine(role_of(SCENARIO.parts()[seat.name], "newton"), links, None, lambda: 0.0, random.Random(0))
    machine.obey(Welcome(seat, Options("newton"), {}))
    machine.obey(Start(links.report.call_args.args[0].ticket, EPOCH, BEGINNING, {}))
    terms = codec.unpack(links.send.call_args.args[1], PeerMessage).terms
    machine.hear([(codec.pack(Greeting(name, EPOCH, bytes(32), terms)), name) for name in seat.neighbours])
    for content in (payload, np.ones(3).tobytes()):
        machine.advance()
        assert machine.waiting_for == (parent,)
        assert machine._method.state.scales is None
        machine.hear([(codec.pack(Round(parent, EPOCH, 0, Step.SCALES, 1, content)), parent)])
    machine.advance()
    assert machine._method.state.scales
    assert f"dropped a frame from {parent}: {logged}" in caplog.text


def test_deep_nesting_is_malformed():
    with pytest.raises(codec.MalformedError):
        codec.unpack(b"\x92" + bytes([codec.PROTOCOL]) + b"\x82\xa1x" + b"\x91" * 1_000_000, Request)


@pytest.mark.parametrize(
    ("text", "address"),
    [
        ("host.example", ("host.example", 7600)),
        ("tcp://10.0.0.1:80", ("10.0.0.1", 80)),
        ("::1", ("::1", 7600)),
        ("[::1]:5", ("::1", 5)),
        ("[fe80::1%eth0]:7600", ("fe80::1%eth0", 7600)),
        (":0", ("", 0)),
        ("*:*", ("*", 0)),
    ],
)
def test_addresses(text, address):
    assert Address.parse(text, 7600) == address


@pytest.mark.parametrize("text", ["a:99999", "a b", "ipc:///x", "a;b:1", "[::1"])
def test_bad_addresses(text):
    with pytest.raises(InputError, match="HOST:PORT"):
        Address.parse(text)
