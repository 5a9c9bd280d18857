"""A bound on what peers can make a socket hold.

ZeroMQ limits a frame, and the number of whole messages, but gathers any number of frames of one message before it
hands over the first. Linux counts each connection's bytes, so what has come and not been read can be told from outside.
"""

import contextlib
import logging
import socket
import struct
import sys
import threading
from collections import Counter
from collections.abc import Iterator

import zmq

from agentnet.runtime.transport.security import Socket

log = logging.getLogger(__name__)

_EVENT = struct.Struct("=HI")
_BYTES_RECEIVED = struct.Struct("=128xQ")  # in struct tcp_info
_WRAPPING = 42  # the most that ZeroMQ and CURVE add to a frame
_LOOK_EVERY_MS = 20


def read_event(events: Socket) -> tuple[int, int]:
    """A monitored socket's next event, and its value. pyzmq's own reader would import asyncio."""
    return _EVENT.unpack(events.recv_multipart()[0])


class BacklogGuard:
    """Cuts a connection that has more than `each` bytes unread, and the fullest ones while all have over `total`.

    Make it before the socket binds or connects. Its thread ends with the context. Off Linux it does nothing.
    """

    def __init__(self, watched: Socket, each: int, total: int, keeper: str) -> None:
        self._each, self._total, self._keeper, self._cuts = each, total, keeper, 0
        self._read: Counter[int] = Counter()
        self._settled: dict[int, int] = {}  # by descriptor, what is to be taken off its count besides
        if sys.platform == "linux":
            events = watched.get_monitor_socket(zmq.EVENT_ACCEPTED | zmq.EVENT_CONNECTED | zmq.EVENT_DISCONNECTED)
            events.linger = 0
            threading.Thread(target=self._watch, args=(events,), name="backlog", daemon=True).start()

    def note_read(self, frame: zmq.Frame) -> None:
        with contextlib.suppress(zmq.ZMQError):
            self._read[int(frame.get(zmq.SRCFD))] += len(frame) + _WRAPPING

    def _watch(self, events: Socket) -> None:
        with events, contextlib.suppress(zmq.ContextTerminated):
            while True:
                events.poll(max(_LOOK_EVERY_MS, len(self._settled) // 4) if self._settled else None)
                self._take_events(events)
                unread = sorted(self._unread(), reverse=True)
                held = sum(count for count, _ in unread)
                for count, descriptor in unread:
                    if count <= self._each and held <= self._total:
                        break
                    held -= count
                    self._take_events(events)  # it may have closed, and its number gone to something else
                    self._cut(descriptor, count)

    def _take_events(self, events: Socket) -> None:
        while events.poll(0):
            kind, descriptor = read_event(events)
            if kind == zmq.EVENT_DISCONNECTED:
                self._settled.pop(descriptor, None)
            else:
                self._settled[descriptor] = -self._read[descriptor]

    def _unread(self) -> Iterator[tuple[int, int]]:
        for descriptor, settled in list(self._settled.items()):
            try:
                with _borrowed(descriptor) as connection:
                    info = connection.getsockopt(socket.IPPROTO_TCP, socket.TCP_INFO, _BYTES_RECEIVED.size)
                count = _BYTES_RECEIVED.unpack(info)[0] - self._read[descriptor] - settled
            except (OSError, struct.error):
                del self._settled[descriptor]
                continue
            self._settled[descriptor] += min(count, 0)  # no credit is saved up
            yield max(count, 0), descriptor

    def _cut(self, descriptor: int, count: int) -> None:
        if self._settled.pop(descriptor, None) is None:
            return
        with contextlib.suppress(OSError), _borrowed(descriptor) as connection:
            peer, self._cuts = connection.getpeername()[0], self._cuts + 1
            connection.shutdown(socket.SHUT_RDWR)
            if self._cuts & (self._cuts - 1) == 0:
                log.warning("%s cut a connection from %s, which had %.0f MB unread", self._keeper, peer, count / 1e6)


@contextlib.contextmanager
def _borrowed(descriptor: int) -> Iterator[socket.socket]:
    connection = socket.socket(socket.AF_INET, socket.SOCK_STREAM | socket.SOCK_NONBLOCK, 0, descriptor)
    try:
        yield connection
    finally:
        connection.detach()
