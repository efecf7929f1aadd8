"""The GPU tests under Numba's simulator, which must be chosen before Numba is imported."""

import os
import subprocess
import sys
from pathlib import Path

import pytest


@pytest.mark.parametrize("selection", ["shared_memory or minors", "not (shared_memory or minors)"])
def test_on_the_simulator(selection):
    command = [sys.executable, "-m", "pytest", "-q", "-x", Path(__file__).with_name("gpu"), "-k", selection]
    done = subprocess.run(command, env=os.environ | {"NUMBA_ENABLE_CUDASIM": "1"}, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout[-5000:]
    assert "skipped" not in done.stdout
