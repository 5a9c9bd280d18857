"""The floor: a bare pyzmq lock-step exchange, with a run's links and message sizes and no arithmetic.

    python -m benchmarks.floor < plan.json

The plan is {"rounds": n, "links": [{neighbour: bytes, ...}, ...]}. It prints the seconds a round. As in a run,
the processes are forked from one that has imported little.
"""

import json
import os
import sys
import tempfile
import time
from pathlib import Path

import zmq

DEADLINE_MS = 300_000
WARM_UP = 10


def exchange(node, links, rounds, folder):
    context = zmq.Context()
    inbox = context.socket(zmq.PULL)
    inbox.rcvtimeo = DEADLINE_MS
    inbox.bind(f"ipc://{folder}/{node}")
    outboxes = []
    for neighbour, size in links.items():
        outbox = context.socket(zmq.PUSH)
        outbox.linger = DEADLINE_MS
        outbox.connect(f"ipc://{folder}/{neighbour}")
        outboxes.append((outbox, [bytes([parity]) * size for parity in (0, 1)]))
    waiting = [0, 0]  # frames in hand, by the parity of their round
    for number in range(-WARM_UP, rounds):
        if number == 0:
            began = time.perf_counter()
        parity = number % 2
        for outbox, frames in outboxes:
            outbox.send(frames[parity])
        while waiting[parity] < len(outboxes):
            waiting[inbox.recv()[0]] += 1
        waiting[parity] = 0
    Path(folder, f"{node}.seconds").write_text(str(time.perf_counter() - began))
    # Leaving early would have the neighbours redial, and tearing down would take time from those still at work.
    deadline = time.monotonic() + DEADLINE_MS / 1000
    while not Path(folder, "done").exists() and time.monotonic() < deadline:
        time.sleep(0.5)


def main():
    plan = json.load(sys.stdin)
    with tempfile.TemporaryDirectory() as folder:
        children = []
        for node, links in enumerate(plan["links"]):
            if (pid := os.fork()) == 0:
                try:
                    exchange(node, links, plan["rounds"], folder)
                finally:
                    os._exit(0)
            children.append(pid)
        deadline = time.monotonic() + DEADLINE_MS / 1000
        while len(timings := list(Path(folder).glob("*.seconds"))) < len(children) and time.monotonic() < deadline:
            time.sleep(0.5)
        Path(folder, "done").touch()
        for pid in children:
            os.waitpid(pid, 0)
        if len(timings) < len(children):
            sys.exit(f"the floor's processes did not finish: {len(children) - len(timings)} are missing")
        print(max(float(path.read_text()) for path in timings) / plan["rounds"])


if __name__ == "__main__":
    main()
