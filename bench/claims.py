"""Figures beyond the workloads: start-up, scaling, interrupts, memory, files and Dask."""

import argparse
import gzip
import itertools
import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np

import batchelim as be
from batchelim._cli.bench.timing import seconds_for

from .workloads import entries

TEN_CALLS = """import batchelim as be
be.det(a), be.rank(a), be.solve(a, a[..., :1]), be.inv(a), be.nullspace(a), be.smith_form(a), be.minors(a, 2)
be.det(a, modulus=7), be.charpoly(a), be.hermite_form(a)"""
# FLINT has no minors, so its loop does without them.
TEN_LOOPS = """import flint
for rows in a.tolist():
    x = flint.fmpz_mat(rows)
    x.det(), x.rank(), x.solve(flint.fmpz_mat([row[:1] for row in rows])), x.inv(), x.nullspace(), x.snf()
    flint.nmod_mat(rows, 7).det(), x.charpoly(), x.hnf()"""
ROWS = "{} {} {} {}\n" * 4
PRELUDE = """
import time, numpy as np
rng = np.random.default_rng(0)
def peak():
    return next(int(line.split()[1]) for line in open("/proc/self/status") if "VmHWM" in line) / 1024
"""


def python(code: str, **environment: str) -> float:
    """The number that a fresh process prints last."""
    command = [sys.executable, "-c", PRELUDE + code]
    return float(
        subprocess.run(command, env=os.environ | environment, capture_output=True, check=True).stdout.split()[-1]
    )


def ratio(slow: Callable[[], object], fast: Callable[[], object], rounds: int = 7) -> float:
    slow(), fast()
    return statistics.median(seconds_for(slow) / seconds_for(fast) for _ in range(rounds))


def startup() -> None:
    timed = "import time; start = time.perf_counter(); import batchelim; print(time.perf_counter() - start)"
    runs = [float(subprocess.check_output([sys.executable, "-c", timed])) for _ in range(5)]
    print(f"import batchelim, NumPy included: {statistics.median(runs):.2f} s")
    with tempfile.TemporaryDirectory() as folder:
        caches = (str(Path(folder, str(k))) for k in itertools.count())

        def cold(code: str) -> Callable[[], float]:
            return lambda: python(code + "\nprint(0)", NUMBA_CACHE_DIR=next(caches), BATCHELIM_COMPILE="")

        stack = "a = rng.integers(-100, 101, (1000, 8, 8))\n"
        ours, theirs = cold(stack + TEN_CALLS), cold(stack + TEN_LOOPS)
        print(f"ten calls with an empty cache: {seconds_for(ours):.1f} s, {ratio(ours, theirs, 3):.1f} times FLINT's")
        be.write(small := Path(folder, "small.txt"), entries(100, (20, 5, 5)))
        for name in "det", "rank", "inv", "smith_form":
            command = cold(f"from batchelim._cli.main import main; main({[name, str(small)]})")
            print(f"batchelim {name} of a small file with an empty cache: {seconds_for(command):.2f} s")
        ahead = cold("from batchelim._cli.main import main; main(['compile'])")
        print(f"batchelim compile: {seconds_for(ahead):.0f} s")
    for n in 8, 16:
        first = f"import batchelim as be; a = rng.integers(-100, 101, (10**5, {n}, {n}))\n"
        first += "start = time.perf_counter(); be.det(a); print(time.perf_counter() - start)"
        with tempfile.TemporaryDirectory() as cache:
            empty, *warm = (python(first, NUMBA_CACHE_DIR=cache) for _ in range(4))
        print(f"first det of 10^5 {n} x {n}: {empty:.1f} s with an empty cache, {statistics.median(warm):.2f} s warm")


def scaling() -> None:
    for n, count in (8, 10**6), (16, 10**5), (64, 2000):
        a = entries(100, (count, n, n))
        gain = ratio(lambda: be.det(a, threads=1), lambda: be.det(a, threads=2))  # noqa: B023
        print(f"two threads on {count} of {n} x {n}: {gain:.2f} times one")
    a = np.random.default_rng(0).integers(-100, 101, (10**7, 8, 8), np.int8)
    print(f"10^7 of 8 x 8 take {ratio(lambda: be.det(a), lambda: be.det(a[: 10**6]), 3):.1f} times as long as 10^6")


def interrupts() -> None:
    calls = {
        "a stack": "be.det(np.broadcast_to(a[:32, :32], (10**7, 32, 32)), threads=1)",
        "one large determinant": "be.det(a)",
        "one large inverse modulo 2^61 - 1": "be.inv(a, modulus=2**61 - 1, threads=1)",
        "long entries": "be.det(a[:60, :60].astype(object) * 7**9000 + 1)",
    }
    for name, call in calls.items():
        code = f"""import os, signal, threading, batchelim as be
a = rng.integers(-100, 101, (2500, 2500))
threading.Timer(1, os.kill, (os.getpid(), signal.SIGINT)).start(); sent = time.time() + 1
try: {call}
except KeyboardInterrupt: print(time.time() - sent)"""
        print(f"Ctrl-C during {name}: {python(code):.2f} s")


def memory() -> None:
    calls = {
        "det of 10^7 8 x 8": ("(10**7, 8, 8)", "be.det(a, memory=2**26).nbytes", "be.det(a[:9999])"),
        "solve modulo 32003, 10^5 of 32 x 32": (
            "(10**5, 32, 33)",
            "be.solve(a[..., :32], a[..., 32:], modulus=32003, memory=2**26).numerator.nbytes",
            "be.solve(a[:99, :, :32], a[:99, :, 32:], modulus=32003)",
        ),
        "iter_minors over 1.2 10^8 minors of 9 x 37": (
            "(9, 37)",
            "0 * sum(block.values.size for block in be.iter_minors(a // 12, 9, memory=2**26))",
            "be.maximal_minors(a[:, :14]), be.maximal_minors(a[:, :20], with_columns=[0])",
        ),
    }
    for name, (shape, call, warm) in calls.items():
        code = f"import batchelim as be; a = rng.integers(-100, 101, {shape}, np.int8); {warm}; before = peak()\n"
        print(f"{name}: {python(code + f'output = {call}; print(peak() - before - output / 2**20)'):.0f} MiB of 64")


def files() -> None:
    with tempfile.TemporaryDirectory() as folder:
        text, ours, theirs = (Path(folder, name) for name in ("in.txt", "ours.txt", "theirs.txt"))
        be.write(text, entries(100, (10**6, 4, 4)))
        loop = f"""import flint
a = np.loadtxt({str(text)!r}, np.int64).reshape(-1, 4, 4)
open({str(theirs)!r}, "w").writelines(f"{{flint.fmpz_mat(x.tolist()).det()}}\\n" for x in a); print(0)"""
        arguments = ["det", str(text), "--threads", "1", "-o", str(ours)]
        command = f"from batchelim._cli.main import main; main({arguments}); print(peak())"
        gain = ratio(lambda: python(loop), lambda: python(command), 3)
        assert ours.read_bytes() == theirs.read_bytes()
        print(f"text to text, 10^6 4 x 4, whole processes: {gain:.1f} times loadtxt and python-flint")
        small = python(command)
        text.write_bytes(b"\n".join([text.read_bytes()] * 5))
        print(f"peak memory: {small:.0f} MiB for 10^6, {python(command):.0f} MiB for five times as many")


def reading() -> None:
    a = entries(100, (10**5, 4, 4))
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "in")
        path.write_text("".join(f"# matrix {k}\n{ROWS.format(*x.flat)}\n" for k, x in enumerate(a)))
        print(f"comments: {ratio(lambda: be.read(path), lambda: np.loadtxt(path, np.int64)):.1f} times loadtxt's time")
        for shape in a.shape, (1600, 1000):
            path.write_text(json.dumps(a.reshape(shape).tolist()))
            slower = ratio(lambda: be.read(path), lambda: json.loads(path.read_bytes()))
            print(f"JSON of shape {shape}: {slower:.1f} times json.load's time")
        be.write(path, entries(100, (10**6, 8, 8)))
        code = f"import batchelim as be; be.read({str(path)!r}); print(peak())"
        print(f"10^6 of 8 x 8, which take 488 MiB: a peak of {python(code):.0f} MiB")
        for start, part in (b"", b"1 "), (b"", b"1,"), (b"", b" "), (b"", b"\n"), (b"[", b"1,"), (b"[", b"[1],"):
            path.write_bytes(gzip.compress(start) + gzip.compress(part * 2**19) * 1000)
            code = f"import batchelim as be\ntry: be.read({str(path)!r})\nexcept be.FormatError: print(peak())"
            began, peak = time.perf_counter(), python(code)
            print(f"{part} without end is refused in {time.perf_counter() - began:.1f} s and {peak:.0f} MiB")


def dask() -> None:
    import dask.array as da
    from distributed import Client, LocalCluster

    stack = da.random.default_rng(0).integers(-100, 101, (80_000, 32, 32), np.int8, chunks=(2500, 32, 32))
    local = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(n_workers=1, **local) as one,
        LocalCluster(n_workers=2, **local) as two,
        Client(one) as first,
        Client(two) as second,
    ):
        gain = ratio(
            lambda: first.compute(be.det(stack), sync=True), lambda: second.compute(be.det(stack), sync=True), 3
        )
    print(f"two one-thread workers on 80,000 of 32 x 32: {gain:.2f} times one")


def main() -> None:
    parts = {function.__name__: function for function in (startup, scaling, interrupts, memory, files, reading, dask)}
    parser = argparse.ArgumentParser(prog="python -m bench.claims", description=__doc__)
    parser.add_argument("parts", nargs="+", choices=parts)
    for name in parser.parse_args().parts:
        parts[name]()


if __name__ == "__main__":
    main()
