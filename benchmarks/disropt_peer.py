"""One MPI rank of DISROPT's gradient tracking on an unconstrained quadratic. Rank 0 prints the seconds a round."""

import json
import sys
import time
from pathlib import Path

import numpy as np
from disropt.agents import Agent
from disropt.algorithms import GradientTracking
from disropt.functions import QuadraticForm, Variable
from disropt.problems import Problem
from mpi4py import MPI

VARIABLES = 24

world, rounds = MPI.COMM_WORLD, int(sys.argv[2])
weights = json.loads(Path(sys.argv[1]).read_text())[world.rank]
neighbours = [other for other, weight in enumerate(weights) if weight and other != world.rank]
agent = Agent(in_neighbors=neighbours, out_neighbors=neighbours, in_weights=weights)
slope = np.random.default_rng(world.rank).normal(size=(VARIABLES, 1))
agent.set_problem(Problem(QuadraticForm(Variable(VARIABLES), np.eye(VARIABLES), slope)))
algorithm = GradientTracking(agent, np.zeros((VARIABLES, 1)))

world.Barrier()
began = time.perf_counter()
algorithm.run(iterations=rounds, stepsize=0.05)
seconds = world.reduce(time.perf_counter() - began, op=MPI.MAX)
if world.rank == 0:
    print(seconds / rounds)
