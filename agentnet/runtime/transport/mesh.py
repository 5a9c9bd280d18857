"""An agent's links over TCP. Both ends of a link dial, and any connection that answers pings serves both ways."""

import contextlib
import hashlib
import logging
import math
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from time import monotonic

from agentnet.errors import RunError
from agentnet.runtime.protocol.drops import Drops
from agentnet.runtime.protocol.messages import HEARTBEAT, SILENCE, Status, Welcome
from agentnet.runtime.transport.addresses import Address, bind_endpoint, dial_endpoint
from agentnet.runtime.transport.listening import Listening, Whereabouts, whereabouts
from agentnet.runtime.transport.peer_links import BaseLinks, Received
from agentnet.runtime.transport.relay_call import TICKET_BYTES, RelayCall
from agentnet.runtime.transport.security import Context
from agentnet.runtime.transport.switchboard import WAIT_MS, Call, Switchboard
from agentnet.runtime.transport.uplink import Contact

log = logging.getLogger(__name__)

_PING, _PONG = b"?", b"!"  # no frame of the protocol starts with either
_TEND_SECONDS = WAIT_MS / 1000
_PING_SECONDS = HEARTBEAT * 0.7
_DOWN_SECONDS = 2 * HEARTBEAT
_RELAY_AFTER = HEARTBEAT / 2
_REDIAL_SECONDS = 2 * SILENCE
_MOST_ROUTES = 8


@dataclass
class _Link:
    """`routes` are the connections on which the neighbour has been heard, and when. `route` is the one in use."""

    addresses: tuple[str, ...] = ()
    epoch: int = 0
    routes: dict[bytes, float] = field(default_factory=dict)
    route: bytes | None = None
    unsent: deque[bytes] = field(default_factory=lambda: deque(maxlen=4))
    heard_at: float = -math.inf
    wanted_at: float = math.inf
    dialled_at: float = math.inf
    relay_is_dialled: bool = False
    attempts: int = 0


class Mesh(BaseLinks):
    def __init__(
        self,
        context: Context,
        report: Callable[[Status], None],
        record: Path | None,
        name: str,
        contact: Contact,
        listening: Listening,
    ) -> None:
        super().__init__(context, report, record)
        self._name, self._contact, self._listening = name, contact, listening
        self._links: dict[str, _Link] = {}
        self._neighbour_at: dict[bytes, str] = {}
        self._whereabouts: Whereabouts | None = None
        self._port, self._tended_at, self._pinged_at, self._located_at = 0, monotonic(), 0.0, 0.0

    def listen(self, welcome: Welcome, frame_limit: int) -> None:
        self._frame_limit, self._relay = frame_limit, self._listening.relay or welcome.relay
        self._links, keys = {name: _Link() for name in welcome.seat.neighbours}, (self._contact.own_keys, welcome.keys)
        self._board = Switchboard(self._context, self._name, *keys, len(self._links), frame_limit)
        self.inbox = self._board.socket
        if not (found := whereabouts(self._listening, self._contact.address)):
            raise RunError("cannot tell which of this machine's addresses faces the coordinator. Give --advertise.")
        self._move_to(found)

    def dial(self, neighbour: str, addresses: tuple[str, ...], epoch: int) -> None:
        """It redials by itself, so only news makes it do so now."""
        link = self._links[neighbour]
        if (addresses, epoch) != (link.addresses, link.epoch):
            has_moved, link.addresses, link.epoch = addresses != link.addresses, addresses, epoch
            link.wanted_at = monotonic()
            if has_moved or link.wanted_at - link.heard_at > _DOWN_SECONDS:
                self._redial(neighbour, link)

    def is_down(self, neighbour: str) -> bool:
        link = self._links[neighbour]
        return monotonic() - max(link.heard_at, link.wanted_at) > _DOWN_SECONDS

    def send(self, neighbour: str, frame: bytes) -> None:
        link = self._links[neighbour]
        if link.route:
            self._board.send(link.route, frame)
        else:
            link.unsent.append(frame)
        if self._record:
            self._keep(neighbour, frame)

    def receive(self, count: int, drops: Drops, until: float = 0.0) -> Received:
        """Up to `count` frames. Fewer, if none comes for a moment or time is up."""
        frames = Received()
        while len(frames) < count:
            if not (arrival := self._board.receive()):
                break
            (route, frame, owner), now = arrival, monotonic()
            if frame[:1] in (_PING, _PONG):
                self._take_ping(route, frame, owner, now)
            elif len(frame) > self._frame_limit:
                drops.note(owner or "an unnamed peer", "oversized", f"{len(frame)} bytes")
            else:
                frames.append((frame, owner))
                if (known := self._neighbour_at.get(route)) and owner in (None, known):
                    self._links[known].heard_at = self._links[known].routes[route] = now
            if now > until:
                break
        self.tend()
        return frames

    def tend(self) -> None:
        now = monotonic()
        if not self.inbox or (pause := now - self._tended_at) < _TEND_SECONDS:
            return
        self._tended_at = now
        for name, link in self._links.items():
            if pause > HEARTBEAT:  # it is this agent that was not listening
                link.heard_at, link.dialled_at = link.heard_at + pause, link.dialled_at + pause
            quiet = now - max(link.heard_at, link.dialled_at)
            if quiet > _REDIAL_SECONDS:
                self._redial(name, link)
            elif self._relay and not link.relay_is_dialled and quiet > (_DOWN_SECONDS if link.route else _RELAY_AFTER):
                self._dial_relay(name, link, self._relay)
        if now - self._pinged_at >= _PING_SECONDS:
            self._pinged_at, dialled = now, {route: call.neighbour for route, call in self._board.calls.items()}
            for route, name in (self._neighbour_at | dialled).items():
                self._ping(route, _PING, name)
        if now - self._located_at > _DOWN_SECONDS and (not self._is_in_use or any(map(self.is_down, self._links))):
            self._look_for_a_new_address()

    def close(self) -> None:
        if self.inbox:
            self._board.close()
        super().close()

    @property
    def _is_in_use(self) -> bool:
        return any(link.epoch for link in self._links.values())

    def _look_for_a_new_address(self) -> None:
        found = whereabouts(self._listening, self._contact.address)
        if found and found != self._whereabouts:
            with contextlib.suppress(RunError):  # the address may not be usable yet
                self._move_to(found)
                log.info("%s is now at %s", self._name, Address.parse(self.addresses[0]))
                for name, link in self._links.items():
                    self._redial(name, link)
        self._located_at = monotonic()

    def _move_to(self, found: Whereabouts) -> None:
        if not self._whereabouts or found.interface != self._whereabouts.interface:
            self._port = Address.parse(self._board.listen(bind_endpoint(found.interface.url))).port
        self._whereabouts = found
        self.addresses = tuple(dict.fromkeys(Address(own.host, own.port or self._port).url for own in found.advertised))

    def _redial(self, name: str, link: _Link) -> None:
        """TCP may be backing off, a name may have a new address, or ZeroMQ may have given up."""
        for route in [route for route, call in self._board.calls.items() if call.neighbour == name]:
            self._board.hang_up(route)
            self._forget(link, route)
        coordinator = Address.parse(self._contact.address)
        places = (Address.parse(address).on_the_link_of(coordinator) for address in link.addresses)
        for endpoint in dict.fromkeys(filter(None, (dial_endpoint(place.url, link.attempts) for place in places))):
            self._connect(Call(name, endpoint))
        link.dialled_at, link.attempts, link.relay_is_dialled = monotonic(), link.attempts + 1, False

    def _dial_relay(self, name: str, link: _Link, relay: str) -> None:
        link.relay_is_dialled, serves = True, self._name < name
        known_to_both = repr((link.epoch, sorted((self._name, name)))).encode()
        through = RelayCall(Address.parse(relay), hashlib.shake_128(known_to_both).digest(TICKET_BYTES), serves)
        self._connect(Call(name, through.endpoint, serves, through))

    def _connect(self, call: Call) -> None:
        self._ping(self._board.dial(call), _PING, call.neighbour)

    def _ping(self, route: bytes, kind: bytes, neighbour: str) -> None:
        self._board.send(route, kind + f"{self._name}\n{neighbour}".encode())

    def _take_ping(self, route: bytes, frame: bytes, owner: str | None, now: float) -> None:
        sender, _, receiver = frame[1:1000].decode(errors="replace").partition("\n")
        if receiver != self._name or sender not in self._links or owner not in (None, sender):
            return
        link = self._links[sender]
        if self._neighbour_at.setdefault(route, sender) != sender:
            return
        link.heard_at = link.routes[route] = now
        if len(link.routes) > _MOST_ROUTES:
            self._forget(link, min(link.routes, key=link.routes.__getitem__))
        if frame.startswith(_PING):
            self._ping(route, _PONG, sender)
        is_stale = link.route is None or now - link.routes[link.route] > 1.5 * _PING_SECONDS
        if is_stale or (self._board.is_relayed(link.route) and not self._board.is_relayed(route)):
            link.route = route
            while link.unsent:
                self._board.send(route, link.unsent.popleft())

    def _forget(self, link: _Link, route: bytes) -> None:
        if link.routes.pop(route, None):
            del self._neighbour_at[route]
        if link.route == route:
            link.route = max(link.routes, key=link.routes.__getitem__, default=None)
