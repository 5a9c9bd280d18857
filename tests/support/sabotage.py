"""The test's side of startup/sitecustomize.py."""

import json
from pathlib import Path


def rounds(iterations, method):
    """As far into a run as so many of newton's iterations, and with as many checkpoints behind it."""
    return iterations if method == "newton" else 10 * iterations


class Sabotage:
    """Under it, agents save a checkpoint every 2 of newton's iterations, and every 20 rounds of gossip."""

    def __init__(self, shell):
        self.folder = shell.folder / "sabotage"
        self.folder.mkdir()
        startup = Path(__file__).with_name("startup")
        shell.environment |= {"SABOTAGE": str(self.folder), "PYTHONPATH": str(startup), "OPENBLAS_NUM_THREADS": "1"}

    def plan(self, what, value=True, agent="mg1/g2"):
        (draft := self.folder / "draft").write_text(json.dumps({"agent": agent, "value": value}))
        draft.replace(self.folder / what)

    def cancel(self, what):
        self.plan(what, None)

    def has_happened(self, what):
        return (self.folder / f"{what}.done").exists()

    def await_hold(self, command, number=5):
        command.wait_for(lambda: self.has_happened(f"hold-{number}"), f"an agent to be held in round {number}")
