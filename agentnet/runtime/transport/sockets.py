"""ZeroMQ sockets with the options that keep them from hanging or growing without bound."""

import contextlib
import sys

import zmq

from agentnet.errors import RunError
from agentnet.runtime.transport.backlog import BacklogGuard
from agentnet.runtime.transport.security import Context, Socket

LARGEST_FRAME = 64 * 2**20  # ZeroMQ cuts the connection of a peer that sends more
NO_BLOCK = int(zmq.NOBLOCK)
_QUEUED_FRAMES = 16


def new_context(sockets: int = 0) -> Context:
    context: Context = zmq.Context()
    context.set(zmq.MAX_SOCKETS, 1023 + 2 * sockets)  # closing is asynchronous, so a redial needs two
    return context


def new_socket(context: Context, kind: int, address: str, largest_frame: int = LARGEST_FRAME) -> Socket:
    socket = context.socket(kind)
    socket.linger = 0
    socket.sndhwm = socket.rcvhwm = _QUEUED_FRAMES
    socket.maxmsgsize = largest_frame
    socket.backlog = 4096
    socket.ipv6 = "[" in address
    return socket


def bind(socket: Socket, address: str) -> str:
    """Listen, and return the address with the port that the system chose."""
    try:
        socket.bind(address)
    except zmq.ZMQError as error:
        reason = zmq.strerror(error.errno or 0)
        raise RunError(f"cannot listen on {address} ({reason}). Choose another address or port.") from None
    return socket.getsockopt_string(zmq.LAST_ENDPOINT)


def receive_routed(router: Socket, guard: BacklogGuard | None) -> tuple[bytes, zmq.Frame]:
    """The route, and a message's first frame. No message of ours has more."""
    route, first = router.recv(), router.recv(copy=False)
    frame = first
    while True:
        if guard:
            guard.note_read(frame)
        if not frame.more:
            return route, first
        frame = router.recv(copy=False)


def raise_descriptor_limit() -> None:
    """Out of descriptors, ZeroMQ aborts the process, and the usual soft limit is a few hundred agents."""
    if sys.platform != "win32":
        import resource

        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        wanted = 10_240 if hard == resource.RLIM_INFINITY else min(hard, 65_536)
        with contextlib.suppress(ValueError, OSError):
            resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, wanted), hard))
