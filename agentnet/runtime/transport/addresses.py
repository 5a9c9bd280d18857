"""TCP addresses as people write them, and as ZeroMQ needs them."""

import ipaddress
import re
import socket
import sys
from typing import Any, NamedTuple, Self

from agentnet.errors import InputError, RunError

_HOST_AND_PORT = re.compile(
    r"(?:\[(?P<six>[0-9A-Fa-f:.]+(?:%[\w.-]+)?)\]|(?P<name>[\w.*-]*))(?::(?P<port>\d{1,5}|\*))?", re.ASCII
)
_EVERYWHERE = ("", "*", "0.0.0.0", "::")


class Address(NamedTuple):
    """A port of 0 is the system's choice."""

    host: str
    port: int

    @classmethod
    def parse(cls, text: str, default_port: int = 0) -> Self:
        text = text.strip().removeprefix("tcp://")
        if _is_literal(text):
            return cls(text, default_port)
        match = _HOST_AND_PORT.fullmatch(text)
        port = int(match["port"].replace("*", "0")) if match and match["port"] else default_port
        if not match or port > 65535:
            raise InputError(f"{text[:100]!r} is not an address. Write HOST, HOST:PORT or [IPV6]:PORT.")
        return cls(match["six"] or match["name"], port)

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"

    @property
    def url(self) -> str:
        return f"tcp://{self}"

    @property
    def is_everywhere(self) -> bool:
        return self.host in _EVERYWHERE

    @property
    def is_loopback(self) -> bool:
        """As written: a name other than localhost may mean another address to other hosts."""
        return self.host == "localhost" or (_is_literal(self.host) and ipaddress.ip_address(self.host).is_loopback)

    def on_the_link_of(self, other: "Address") -> "Address":
        """A link-local address is of use only with this machine's own name for the interface."""
        own, (_, has_zone, zone) = self.host.partition("%"), other.host.partition("%")
        return Address(f"{own[0]}%{zone}", self.port) if own[1] and has_zone else self

    def from_here(self) -> "Address":
        """How this machine reaches what it serves at this address."""
        return Address("127.0.0.1", self.port) if self.is_everywhere else self

    def to_serve(self) -> "Address":
        """Where to listen so as to be reached here. A name may mean one interface to us and another to others."""
        return self if _is_literal(self.host) or self.host == "localhost" else Address("*", self.port)


def dial_endpoint(url: str, attempt: int) -> str | None:
    """What to connect to, or None if the name does not resolve now. Attempts take a name's addresses in turn."""
    if not url.startswith("tcp://"):
        return url
    address = Address.parse(url)
    hosts = _resolve(address.host)
    return Address(hosts[attempt % len(hosts)], address.port).url if hosts else None


def bind_endpoint(url: str) -> str:
    if not url.startswith("tcp://"):
        return url
    address = Address.parse(url)
    if address.host in ("", "*"):
        return Address("::" if socket.has_dualstack_ipv6() else "0.0.0.0", address.port).url
    if endpoint := dial_endpoint(url, 0):
        return endpoint
    raise RunError(f'cannot listen on {address}: the name "{address.host}" is not known. Correct it.')


def host_towards(url: str) -> str | None:
    """This machine's address on the route to another, if there is a route. Nothing is sent to find it."""
    peer = Address.parse(url)
    for host in _resolve(peer.host):
        try:
            family, kind, _, _, place = socket.getaddrinfo(host, peer.port, type=socket.SOCK_DGRAM)[0]
            with socket.socket(family, kind) as probe:
                probe.connect(place)
                return _host_of(probe.getsockname())
        except OSError:
            continue
    return None


def is_known(host: str) -> bool:
    return bool(_resolve(host))


def _resolve(host: str) -> list[str]:
    try:
        found = socket.getaddrinfo(host, None, type=socket.SOCK_STREAM)
        return list(dict.fromkeys(_host_of(entry[4]) for entry in found))
    except (OSError, UnicodeError):
        return []


def _host_of(place: tuple[Any, ...]) -> str:
    host, zone = str(place[0]).partition("%")[0], place[3] if len(place) > 3 else 0
    return f"{host}%{zone if sys.platform == 'win32' else socket.if_indextoname(zone)}" if zone else host


def _is_literal(host: str) -> bool:
    try:
        ipaddress.ip_address(host)
    except ValueError:
        return False
    return True
