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
from agentnet.model.options import Options
from agentnet.runtime.protocol import codec
from agentnet.runtime.protocol.agent_machine import AgentMachine
from agentnet.runtime.protocol.messages import BEGINNING, Order, PeerMessage, Request, Round, Start, Welcome
from agentnet.runtime.protocol.roles import role_of
from agentnet.runtime.transport.addresses import Address
from tests.support import cases

seeded = settings(derandomize=True, max_examples=300, deadline=None, database=None)
SCENARIO, EPOCH = cases.scenario_of(cases.case("wood-wollenberg")), 7
scalars = st.none() | st.booleans() | st.integers(-(2**63), 2**64 - 1) | st.floats() | st.text() | st.binary()
values = st.recursive(
    scalars, lambda inner: st.lists(inner) | st.dictionaries(st.text() | st.integers(0, 9), inner), max_leaves=12
)


class Listener:
    """The agent system/g1 in its first round, with all that g3 owes it already in."""

    def __init__(self):
        links, seat = mock.Mock(), SCENARIO.roster.seats()["system/g1"]
        links.listen.return_value = "here"
        role = role_of(SCENARIO.parts()["system/g1"], "price-consensus")
        self.machine = AgentMachine(role, links, None, lambda: 0.0, random.Random(0))
        self.machine.obey(Welcome(seat, Options("price-consensus"), {}))
        self.machine.obey(Start(links.report.call_args.args[0].ticket, EPOCH, BEGINNING, {}))
        _, self.fields = msgpack.unpackb(links.send.call_args.args[1])
        self.hear(self.fields, "system/g3")

    def hear(self, fields, sender="system/g2"):
        self.machine.hear([(msgpack.packb([1, [fields[0], sender, *fields[2:]]]), sender)])
        self.machine.advance()

    @property
    def round(self):
        return self.machine._method.progress.round


@seeded
@given(st.binary() | values.map(msgpack.packb) | values.map(lambda value: msgpack.packb([1, value])))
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
    frame = bytearray(codec.pack(Round("a/b", EPOCH, 3, np.ones(3).tobytes(), b"", {"demand": "00"})))
    frame[data.draw(st.integers(0, len(frame) - 1))] = data.draw(st.integers(0, 255))
    with contextlib.suppress(codec.MalformedError):
        assert isinstance(codec.unpack(bytes(frame[: data.draw(st.integers(0, len(frame)))]), PeerMessage), PeerMessage)


@seeded
@given(st.sampled_from([0, 2, 3, 4, 5]), values)
def test_a_frame_with_a_wrong_field_does_not_count_and_the_right_one_still_does(place, value):
    listener = Listener()
    if value != listener.fields[place] and not (isinstance(value, bytes) and place > 3 and len(value) in (48, 80)):
        listener.hear([*listener.fields[:place], value, *listener.fields[place + 1 :]])
        assert listener.round == 0
    listener.hear(listener.fields)
    assert listener.round == 1


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("place", [4, 5])
@pytest.mark.parametrize("poison", [np.nan, np.inf, -np.inf, 1e200])
def test_a_non_finite_frame_is_dropped_and_logged(place, poison, caplog):
    listener = Listener()
    fields = list(listener.fields)
    fields[place] = np.array([poison]).tobytes() + fields[place][8:]
    listener.hear(fields)
    assert listener.round == 0
    assert "system/g1 dropped a frame from system/g2: non-finite" in caplog.text
    listener.hear(listener.fields)
    assert listener.round == 1


def test_deep_nesting_is_malformed():
    with pytest.raises(codec.MalformedError):
        codec.unpack(b"\x92\x01\x82\xa1x" + b"\x91" * 1_000_000, Request)


@pytest.mark.parametrize(
    ("text", "address"),
    [
        ("host.example", ("host.example", 7600)),
        ("tcp://10.0.0.1:80", ("10.0.0.1", 80)),
        ("::1", ("::1", 7600)),
        ("[::1]:5", ("::1", 5)),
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
