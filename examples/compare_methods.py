"""Plots the errors of the two algorithms here beside those of the built-in methods, in firms.html and fit.html."""

import subprocess
import sys

from gradient_play import GradientPlay, firms
from push_pull import PushPull, fit

import agentnet

BUILT_IN = {"anderson": {}, "gradient-tracking": {"method": "gradient-tracking"}, "momentum": {"momentum": "auto"}}

for name, game, algorithm, step in [("firms", firms(), GradientPlay, 0.1), ("fit", fit(), PushPull, 0.05)]:
    runs = {algorithm.__name__: {"method": algorithm, "step": step}, **BUILT_IN}
    for label, options in runs.items():
        result = agentnet.run(game, in_process=True, reference=True, out=f"{name}/{label}", overwrite=True, **options)
        print(name, label, result.status, result.rounds)
    folders = [f"{name}/{label}" for label in runs]
    subprocess.run([sys.executable, "-m", "agentnet", "report", *folders, "--out", f"{name}.html"], check=True)
