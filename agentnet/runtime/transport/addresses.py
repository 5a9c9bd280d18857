"""TCP addresses as people write them, and as ZeroMQ needs them."""

import ipaddress
import re
import socket
from typing import NamedTuple, Self

from agentnet.errors import InputError, RunError

_HOST_AND_PORT = re.compile(r"(?:\[(?P<six>[0-9A-Fa-f:.]+)\]|(?P<name>[\w.*-]*))(?::(?P<port>\d{1,5}|\*))?", re.ASCII)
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


def host_towards(url: str) -> str:
    """This machine's address on the route to another. Nothing is sent to find it."""
    peer = Address.parse(url)
    for host in _resolve(peer.host):
        try:
            with socket.socket(socket.AF_INET6 if ":" in host else socket.AF_INET, socket.SOCK_DGRAM) as probe:
                probe.connect((host, peer.port))
                return str(probe.getsockname()[0])
        except OSError:
            continue
    raise RunError(f"cannot tell which of this machine's addresses faces {peer}. Give one with --advertise.")


def _resolve(host: str) -> list[str]:
    try:
        found = socket.getaddrinfo(host, None, type=socket.SOCK_STREAM)
    except (OSError, UnicodeError):
        return []
    return list(dict.fromkeys(str(entry[4][0]) for entry in found))


def _is_literal(host: str) -> bool:
    try:
        ipaddress.ip_address(host)
    except ValueError:
        return False
    return True
