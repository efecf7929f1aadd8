"""Print the counts of GPU calls on the emulator, and the times that they suggest for an A100. A model, not a timing."""

import argparse
import itertools
from functools import partial

import numpy as np

import batchelim as be
from batchelim._cli.bench.timing import seconds_for
from batchelim_kernels.tasks import Array
from tests import emulator

from .workloads import entries


def stack(n: int, extra: int) -> Array:
    """Entries in [-100, 100], with a third of the members sparse."""
    a = entries(100, (max(6, 2**15 // n**2 // 128 * 128, 2**12 // n), n, n + extra))
    a[::3] *= np.random.default_rng(1).random(a[::3].shape) < 0.3
    return a


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m bench.gpu_model", description=__doc__)
    parser.add_argument("sizes", type=int, nargs="*", default=[4, 8, 16, 32, 64])
    sizes = parser.parse_args().sizes
    emulator.install()
    import cupy

    from tests.emulator.cost import BUS, MEMORY, SLOTS, cost

    print(
        "| call | n | lane slots | launches | model, resident ns | model, host to host ns | one CPU core, measured ns |"
    )
    print("|---" * 7 + "|")
    for name, modulus, n in itertools.product(["det", "solve"], [32003, None], sizes):
        a = stack(n, name == "solve")
        operands = [np.ascontiguousarray(x) for x in (a[..., :n], a[..., n:]) if x.size]
        call = partial(getattr(be, name), modulus=modulus, threads=1)
        counted = cost(partial(call, *map(cupy.asarray, operands)), checked=False)
        many = [np.tile(x, (2**20 // a.size + 1, 1, 1)) for x in operands]
        core = min(seconds_for(partial(call, *many)) for _ in range(5)) / len(many[0])
        # A long stack hides its launches. From the host, each byte is staged once and crosses the bus.
        size = a[0].nbytes
        device = max(counted.slots / len(a) / SLOTS, size / MEMORY)
        staging = (
            min(seconds_for(partial(np.copyto, np.empty_like(many[0]), many[0])) for _ in range(5)) / many[0].nbytes
        )
        through = max(device, size / BUS, size * staging)
        title, times = name + (f" modulo {modulus}" if modulus else " over Z"), (device, through, core)
        figures = " | ".join(f"{seconds * 1e9:,.2f}" for seconds in times)
        print(f"| {title} | {n} | {counted.slots // len(a):,} | {counted.launches} | {figures} |", flush=True)


if __name__ == "__main__":
    main()
