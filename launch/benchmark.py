#!/usr/bin/env python3
"""Run the benchmarks, with nothing installed but Python. See --help."""

import os
import sys

from environment import ROOT, hand_over

os.chdir(ROOT)
hand_over(["-m", "benchmarks", *sys.argv[1:]], extra="test")
