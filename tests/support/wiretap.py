"""Reads what `run --record-messages` wrote, with msgpack alone."""

from collections import namedtuple

import msgpack
import numpy as np

PROTOCOL = 2
ROUND, NUDGE, NOT_YET, GREETING = range(4)

Frame = namedtuple("Frame", "sender receiver round step payload")
Greeting = namedtuple("Greeting", "sender receiver secret terms")
Gossip = namedtuple("Gossip", "sender receiver round world cluster")


def recorded(folder):
    """The frames and the greetings of an undisturbed run, without those that were sent again."""
    frames, greetings, epochs = {}, {}, set()
    for path in sorted((folder / "messages").iterdir()):
        with path.open("rb") as file:
            for receiver, content in msgpack.Unpacker(file):
                version, (kind, sender, epoch, *rest) = msgpack.unpackb(content)
                assert version == PROTOCOL
                epochs.add(epoch)
                if kind == ROUND:
                    number, step, _hops, payload = rest
                    frames[Frame(sender, receiver, number, step, payload)] = None
                elif kind == GREETING:
                    greetings[sender, receiver] = Greeting(sender, receiver, *rest)
                else:
                    assert len(rest) == {NUDGE: 2, NOT_YET: 0}[kind], "these carry a round and a step at most"
    assert len(epochs) == 1
    return list(frames), list(greetings.values())


def recorded_gossip(folder, world_length, cluster_lengths):
    """A payload is the part for W, that for V^h, or one after the other. Their lengths tell which."""
    rounds = []
    for sender, receiver, number, _, payload in recorded(folder)[0]:
        values, cluster_length = np.frombuffer(payload), cluster_lengths[sender.partition("/")[0]]
        assert world_length != cluster_length
        split = {world_length: world_length, cluster_length: 0, world_length + cluster_length: world_length}
        rounds.append(Gossip(sender, receiver, number, *np.split(values, [split[len(values)]])))
    return rounds


def metropolis(names, edges):
    linked = np.zeros((len(names), len(names)))
    for one, other in edges:
        linked[names.index(one), names.index(other)] = linked[names.index(other), names.index(one)] = 1
    degrees = linked.sum(axis=1)
    weights = linked / (1 + np.maximum.outer(degrees, degrees))
    return weights + np.diag(1 - weights.sum(axis=1))
