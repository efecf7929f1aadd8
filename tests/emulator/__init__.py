"""A GPU on the CPU: a stand-in for the CUDA driver, under the real CuPy and numba-cuda, in this process alone.

The PTX that they compile is translated to C, and run with a fiber for each thread. Alignment, bounds and races within
a block are checked. Blocks run one after another, so races between them go unseen, and any warp-wide wait counts as
ordering that warp's memory. NumPy replaces cuBLAS's float64 product and Thrust's sort.

`EMULATED_CHECK=0` turns the checks off, which is up to ten times as fast. `EMULATED_REVERSE=1` runs threads in the
other order.
"""

import importlib
import platform
import shutil
import sys
from importlib.util import find_spec


def obstacle():
    """Why it cannot run here, if it cannot."""
    if (sys.platform, platform.machine()) != ("linux", "x86_64"):
        return "the emulator needs x86-64 Linux"
    missing = [tool for tool in ("gcc", "nm") if not shutil.which(tool)]
    missing += [module for module in ("cupy", "numba_cuda", "nvidia") if not find_spec(module)]
    return missing and f"the emulator needs {', '.join(missing)}; see the extra [cuda-compile]"


def install():
    """Before CuPy is imported. Returns the driver, with its `faults` and counters."""
    assert "cupy" not in sys.modules, "CuPy was imported too early"
    importlib.import_module(".redirect", __name__)
    return importlib.import_module(".driver", __name__)
