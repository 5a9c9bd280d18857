"""An agent's end of a link through the relay: a loopback port whose bytes come out at the neighbour's.

ZeroMQ dials that port as if it were the neighbour. Its own SOCKS client would abort when a proxy refuses.
"""

import contextlib
import socket
import threading

from agentnet.runtime.transport.addresses import Address

GREETING, GRANTED = b"agentnet relay 1", b"+"
TICKET_BYTES = 16
QUIET_SECONDS = 60.0  # agents ping each other every second, and dial again if they are cut off
CHUNK_BYTES = 2**15
_PAUSE_SECONDS = 0.3
_DIAL_SECONDS = 5.0


class RelayCall:
    """The relay joins it with the call that has the same `ticket` and the other `side`."""

    def __init__(self, relay: Address, ticket: bytes, side: bool) -> None:
        self._relay, self._request = relay, GREETING + ticket + bytes([side])
        self._listener = socket.create_server(("127.0.0.1", 0))
        self._listener.settimeout(_PAUSE_SECONDS)
        self.endpoint = Address(*self._listener.getsockname()).url
        self._is_closed = threading.Event()
        self._ends: list[socket.socket] = []
        threading.Thread(target=self._serve, name="relay call", daemon=True).start()

    def close(self) -> None:
        self._is_closed.set()
        _shut(self._ends)

    def _serve(self) -> None:
        with self._listener:
            while not self._is_closed.is_set():
                with contextlib.suppress(OSError), self._listener.accept()[0] as near:
                    try:
                        self._carry(near)
                    finally:
                        self._is_closed.wait(_PAUSE_SECONDS)

    def _carry(self, near: socket.socket) -> None:
        with socket.create_connection(self._relay, _DIAL_SECONDS) as far:
            self._ends = [near, far]
            for end in self._ends:
                end.settimeout(QUIET_SECONDS)
                end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            far.sendall(self._request)
            if not self._is_closed.is_set() and far.recv(1) == GRANTED:
                (back := threading.Thread(target=_copy, args=(far, near), name="relay call", daemon=True)).start()
                _copy(near, far)
                back.join(QUIET_SECONDS)


def _copy(source: socket.socket, sink: socket.socket) -> None:
    with contextlib.suppress(OSError):
        while chunk := source.recv(CHUNK_BYTES):
            sink.sendall(chunk)
    _shut([source, sink])


def _shut(ends: list[socket.socket]) -> None:
    for end in ends:
        with contextlib.suppress(OSError):
            end.shutdown(socket.SHUT_RDWR)
