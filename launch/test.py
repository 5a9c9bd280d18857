#!/usr/bin/env python3
"""Run the quick tests, with nothing installed but Python. --all adds the rest; other arguments go to pytest too."""

import os
import sys

from environment import ROOT, hand_over

os.chdir(ROOT)
hand_over(["-m", "pytest", *sys.argv[1:]], extra="test")
