"""On PYTHONPATH, this holds every frame between agents back until 20 ms after it was sent."""

import struct
import time

from agentnet.runtime.transport.peer_links import PeerLinks

DELAY = 0.02
DUE = struct.Struct("d")


def send_stamped(links, neighbour, frame, send=PeerLinks.send):
    send(links, neighbour, DUE.pack(time.monotonic() + DELAY) + frame)


def receive_when_due(links, *arguments, receive=PeerLinks.receive):
    frames = receive(links, *arguments)
    time.sleep(max([0, *(DUE.unpack_from(frame)[0] - time.monotonic() for frame, _ in frames)]))
    return [(frame[DUE.size :], owner) for frame, owner in frames]


PeerLinks.send, PeerLinks.receive = send_stamped, receive_when_due
