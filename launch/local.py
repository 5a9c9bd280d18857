#!/usr/bin/env python3
"""Run agentnet from this checkout, with nothing installed but Python.

python3 launch/local.py [SCENARIO] [OPTIONS]    the same as `agentnet run`
"""

import sys

from environment import hand_over

hand_over(["-m", "agentnet", "run", *sys.argv[1:]])
