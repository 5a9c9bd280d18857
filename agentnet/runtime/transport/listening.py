"""Where an agent listens, and where its neighbours are told to look for it."""

from typing import NamedTuple

from msgspec import Struct

from agentnet.runtime.transport.addresses import Address, host_towards


class Listening(Struct, frozen=True):
    """`bind` and `advertise` may be left to follow each other. `relay` replaces the one that the coordinator names."""

    bind: str | None = None
    advertise: str | None = None
    relay: str | None = None


class Whereabouts(NamedTuple):
    """In `advertised`, a port of 0 stands for the one that is bound."""

    interface: Address
    advertised: tuple[Address, ...]


def whereabouts(listening: Listening, coordinator: str) -> Whereabouts | None:
    """None while this machine has no route to the coordinator, and has not been told its address either."""
    bind, given = Address.parse(listening.bind or ""), Address.parse(listening.advertise or "")
    own = host_towards(coordinator) if bind.is_everywhere else bind.host
    public, far = given.host, Address.parse(coordinator)
    if not public and bind.is_everywhere and own and Address(own, 0).is_loopback and not far.is_loopback:
        public = far.host  # the coordinator's host calls itself 127.0.1.1, and others know it by the same name
    if not (first := public or own):
        return None
    interface = bind.host or ("*" if public else first)  # behind NAT, the advertised address is not ours
    # Its own address comes too, for neighbours on its side of a gateway.
    advertised = Address(first, given.port), *([Address(own, 0)] if own else [])
    return Whereabouts(Address(interface, bind.port or given.port), advertised)
