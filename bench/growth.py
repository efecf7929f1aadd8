"""Run every operation at a usual size and at ten times that along each axis, under a cap on memory.

A line is marked where the time grew more than three times as much as the classical cost of the job.
"""

import itertools
import resource
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from operator import attrgetter

import numpy as np

import batchelim as be
from batchelim._cli.bench.timing import seconds_for
from batchelim._cli.operations import OPERATIONS

from .sweep import long_entries

USUAL = {"rows": 6, "columns": 6, "bits": 30, "degree": 2}
EXPONENTS = {"count": 1, "rows": 2, "columns": 2, "both": 4.5, "bits": 2, "degree": 2}


def _call(
    name: str, modulus: int | None, count: int, rows: int, columns: int, bits: int, degree: int
) -> Callable[[], object]:
    polynomial = name.startswith("poly.")
    a = long_entries(bits, (count, rows, columns, *[degree + 1] * polynomial))
    rest = [a[:, :, :1]] if "sol" in name else [2] if name.endswith(("minors", "power")) else []
    rest = [a.swapaxes(1, 2)] if name == "matmul" else ["zero", 2] if name == "find_minor" else rest
    if name in ("signature", "pfaffian"):
        a = a[:, : min(rows, columns), : min(rows, columns)]
        a = a + a.swapaxes(1, 2) * (1 if name == "signature" else -1)
    return partial(attrgetter(name)(be), a, *rest, modulus=modulus, threads=1)


def main() -> None:
    resource.setrlimit(resource.RLIMIT_AS, (6 * 2**30,) * 2)
    names = [*OPERATIONS, "minors", "poly.det", "poly.rank", "poly.solve", "poly.adjugate"]
    for name, modulus in itertools.product(sys.argv[1:] or names, [None, 32003, 60]):
        usual, line = USUAL | {"count": 8 if name.startswith("poly.") else 40}, []
        try:
            (call := _call(name, modulus, **usual))()
        except (ValueError, TypeError):
            continue
        base = min(seconds_for(call) for _ in range(40))
        for axis, exponent in EXPONENTS.items():
            scaled = {
                key: x * 10 if key == axis or (axis == "both" and key in ("rows", "columns")) else x
                for key, x in usual.items()
            }
            fewer = 8 if axis == "both" else 1
            with suppress(np.linalg.LinAlgError):
                (call := _call(name, modulus, **scaled | {"count": scaled["count"] // fewer}))()
                growth = seconds_for(call) * fewer / base
                line.append(f"{axis} x{growth:.0f}" + "!" * (growth > 3 * 10**exponent))
        print(f"{name} modulo {modulus}: {base * 1e3:.2f} ms;", ", ".join(line), flush=True)


if __name__ == "__main__":
    main()
