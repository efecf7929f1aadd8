"""What a call costs on the emulator, and the time that this suggests on an A100. A model, not a timing.

It counts PTX, not machine code, and is blind to spills, occupancy, coalescing and bank conflicts.
"""

import time
from typing import NamedTuple

from . import driver as gpu

SLOTS = 108 * 64 * 1.41e9  # 32-bit integer instructions a second: multiprocessors x lanes x clock
MEMORY, BUS, GEMM, LAUNCH = 1.555e12, 25e9, 9.75e12, 5e-6  # bytes a second twice, float64 FMAs a second, seconds


class Cost(NamedTuple):
    slots: int  # lane slots: 32 x the instructions of each warp's busiest thread, from wait to wait
    traffic: int  # bytes loaded from and stored to device memory, as if nothing were cached
    up: int
    down: int
    launches: int
    gemm: int
    host: float  # processor seconds outside the driver

    @property
    def device(self):
        return max(self.slots / SLOTS, self.traffic / MEMORY) + self.gemm / GEMM + self.launches * LAUNCH

    @property
    def bus(self):
        return max(self.up, self.down) / BUS


def cost(call, checked=True):
    """Of the second of two calls. `traffic` is counted only when `checked`, which is ten times as slow."""
    import cupy

    def totals():
        cupy.cuda.Device().synchronize()
        counts = gpu.state.slots, gpu.state.traffic, gpu.spent["up"], gpu.spent["down"], gpu.launches.total()
        return *counts, gpu.spent["gemm"], time.process_time() - gpu.spent["seconds"]

    old, gpu.state.check = gpu.state.check, 0
    call()
    gpu.state.check, before = checked, totals()
    call()
    found = Cost(*(y - x for x, y in zip(before, totals())))
    gpu.state.check = old
    return found
