"""The floor: bare pyzmq, with a run's links, frames and masks, and no arithmetic.

    python -m benchmarks.floor < plan.json

The plan is {"rounds": n, "scripts": [[action, ...], ...]}, with one round's script for each agent. An action is
["tell", step, bytes, [agents]], ["hear", step, count] or ["mask", bytes]. It prints the seconds a round. As in a
run, the processes are forked from one that has imported little.
"""

import hashlib
import json
import os
import sys
import tempfile
import threading
import time
from pathlib import Path

import zmq

DEADLINE_MS = 300_000


def exchange(node, script, rounds, folder):
    context = zmq.Context()
    inbox = context.socket(zmq.PULL)
    inbox.rcvtimeo = DEADLINE_MS
    inbox.bind(f"ipc://{folder}/{node}")
    outboxes, frames = {}, {}
    for _, step, size, others in (action for action in script if action[0] == "tell"):
        frames[step, size] = [bytes([2 * step + parity]) * size for parity in (0, 1)]
        for other in set(others) - set(outboxes):
            outboxes[other] = context.socket(zmq.PUSH)
            outboxes[other].linger = DEADLINE_MS
            outboxes[other].connect(f"ipc://{folder}/{other}")
    waiting = [0] * 256  # frames in hand, by their step and the parity of their round
    for number in range(-max(2, min(10, rounds // 5)), rounds):
        if number == 0:
            began = time.perf_counter()
        parity = number % 2
        for kind, first, *rest in script:
            if kind == "tell":
                for other in rest[1]:
                    outboxes[other].send(frames[first, rest[0]][parity])
            elif kind == "hear":
                while waiting[2 * first + parity] < rest[0]:
                    waiting[inbox.recv()[0]] += 1
                waiting[2 * first + parity] = 0
            else:
                hashlib.shake_128(number.to_bytes(8, signed=True)).digest(first)
    Path(folder, f"{node}.seconds").write_text(str(time.perf_counter() - began))
    # Leaving early would have the neighbours redial, and tearing down would take time from those still at work.
    deadline = time.monotonic() + DEADLINE_MS / 1000
    while not Path(folder, "done").exists() and time.monotonic() < deadline:
        time.sleep(0.5)


def leave_with_parent(lifeline):
    os.read(lifeline, 1)
    os._exit(1)


def main():
    plan = json.load(sys.stdin)
    with tempfile.TemporaryDirectory() as folder:
        children, (lifeline, parents_end) = [], os.pipe()
        for node, script in enumerate(plan["scripts"]):
            if (pid := os.fork()) == 0:
                try:
                    os.close(parents_end)
                    threading.Thread(target=leave_with_parent, args=[lifeline], daemon=True).start()
                    exchange(node, script, plan["rounds"], folder)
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
