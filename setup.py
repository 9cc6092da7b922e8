"""Chooses how pip installs the commands. All else is in pyproject.toml.

Before pip 25.2, an entry point's launcher imports `re`, which costs a brightness key more than all of blightctl's own
work. So blightctl is a plain script, wherever the interpreter's path can stand in a #! line.
"""

import os
import sys

from setuptools import setup

LONGEST_INTERPRETER = 125
DAEMON, CTL = "blightd = blightd.daemon.main:main", "blightctl = blightd.ctl.main:main"

interpreter = os.fsencode(sys.executable)
if len(interpreter) <= LONGEST_INTERPRETER and len(interpreter.split()) == 1:
    setup(entry_points={"console_scripts": [DAEMON]}, scripts=["bin/blightctl"])
else:
    setup(entry_points={"console_scripts": [DAEMON, CTL]})
