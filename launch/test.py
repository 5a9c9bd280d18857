#!/usr/bin/env python3
"""Run the tests, with nothing installed but Python. Arguments go to pytest."""

import os
import sys

from environment import ROOT, hand_over

os.chdir(ROOT)
hand_over(["-m", "pytest", *sys.argv[1:]], extra="test")
