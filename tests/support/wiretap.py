"""Reads what `run --record-messages` wrote, with msgpack alone."""

from collections import namedtuple

import msgpack
import numpy as np

Frame = namedtuple("Frame", "sender receiver round world cluster terms")


def recorded_rounds(folder):
    frames = []
    for path in sorted((folder / "messages").iterdir()):
        with path.open("rb") as file:
            for receiver, frame in msgpack.Unpacker(file):
                version, (kind, sender, _epoch, number, *payload) = msgpack.unpackb(frame)
                assert version == 1
                if kind == 0:
                    world, cluster, terms = payload
                    frames.append(Frame(sender, receiver, number, np.frombuffer(world), np.frombuffer(cluster), terms))
                else:
                    assert not payload, "a request to send again carries nothing"
    return frames


def metropolis(names, edges):
    linked = np.zeros((len(names), len(names)))
    for one, other in edges:
        linked[names.index(one), names.index(other)] = linked[names.index(other), names.index(one)] = 1
    degrees = linked.sum(axis=1)
    weights = linked / (1 + np.maximum.outer(degrees, degrees))
    return weights + np.diag(1 - weights.sum(axis=1))
