"""Who gets to see what."""

import struct
from pathlib import Path

import pytest

from agentnet import defaults
from agentnet.model.options import Options
from agentnet.runtime import codec
from agentnet.runtime.local.briefs import Site, write_briefs
from tests.support import cases


def occurs(number, content):
    return any(struct.pack(order, number) in content for order in ("<d", ">d")) or repr(number).encode() in content


def handed_out(document, method):
    """The bytes that each process is started with."""
    site = Site(Path("private"), Path("state"), Path("log"), 60, use_ipc=True)
    briefs, _ = write_briefs(cases.scenario_of(document), Options(method), site)
    return {name: codec.pack(brief) for name, brief in briefs.items()}


@pytest.mark.parametrize("method", defaults.METHODS)
def test_a_cost_is_handed_to_its_own_agent_alone(method):
    document, secrets = cases.case("island"), {}
    document["microgrid"] += cases.case("small")["microgrid"]
    for grid in document["microgrid"]:
        for kind, device in cases.devices(grid):
            for key in ("curtailment_cost",) if kind == "renewable" else "abc":
                device[key] = 0.123456789 + len(secrets)
                secrets[device[key]] = f"{grid['name']}/{device['name']}"
    briefs = handed_out(document, method)
    for secret, owner in secrets.items():
        assert [name for name, brief in briefs.items() if occurs(secret, brief)] == [owner]


def test_limits_and_demand_stay_inside_their_microgrid():
    document = cases.case("small")
    document["microgrid"][0]["demand"][5] = 114.123456
    briefs = handed_out(document, defaults.METHODS[0])
    for secret in (114.123456, document["microgrid"][0]["battery"][0]["capacity"]):
        assert [name for name, brief in briefs.items() if occurs(secret, brief)] == ["mg1/g1", "mg1/g2", "mg1/b1"]
