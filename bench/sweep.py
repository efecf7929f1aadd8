"""Look for cliffs: our speed beside python-flint's loop over sizes, stack lengths, entry lengths and kinds of input."""

import argparse
import os
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

import batchelim as be
from batchelim._cli.bench.peers import flint_matrices, same_numbers
from batchelim._cli.bench.timing import Peer, compare

from .workloads import entries


def long_entries(bits: int, shape: tuple[int, ...]) -> np.ndarray:
    if bits <= 63:
        return entries(2**bits - 1, shape)
    words = (entries(2**61, shape, seed).astype(object) << 62 * seed for seed in range(-(-bits // 62)))
    return sum(words) >> -bits % 62


def cases(axis: str) -> Iterator[tuple[str, str, object, int | None]]:
    if axis == "size":
        for n in range(1, 131):
            a = entries(100, (1000 if n <= 40 else 64, n, n))
            yield f"n={n}", "det", a, None
            yield f"n={n} mod 32003", "det", a, 32003
    elif axis == "count":
        for n in 2, 4, 8, 16, 32:
            for count in (1, 10, 1000, 10**6)[: 4 if n <= 8 else 3]:
                yield f"n={n} count={count}", "det", entries(100, (count, n, n)), None
    elif axis == "bits":
        for n in 2, 3, 4, 5, 8, 16:
            for bits in 1, 16, 32, 63, 64, 200, 1000:
                yield f"n={n} bits={bits}", "det", long_entries(bits, (1000 if n < 16 else 100, n, n)), None
    else:
        for operation in "det", "rank":
            for kind in "01", "sparse", "deficient":
                for n in 4, 8, 16, 32, 64:
                    yield f"n={n} {kind}", operation, entries(kind, (1000, n, n)), None
            yield "ragged, n=2 to 12", operation, [entries(2, (2 + k % 6 * 2,) * 2, k) for k in range(3000)], None
            if corpus := os.environ.get("BATCHELIM_CORPUS"):
                yield "knots", operation, [v + v.T for v in be.read(Path(corpus, "knotinfo/knots.jsonl.gz"))], None


def main() -> None:
    axes = ["size", "count", "bits", "kind"]
    parser = argparse.ArgumentParser(prog="python -m bench.sweep", description=__doc__)
    parser.add_argument("--axes", nargs="+", choices=axes, default=axes)
    with threadpool_limits(1):
        for axis in parser.parse_args().axes:
            for name, operation, a, modulus in cases(axis):
                sample = a if isinstance(a, list) else a[: max(4, min(1000, 2**14 // a[0].size))]
                built = [flint_matrices(member[None], modulus)[0] for member in sample]
                loop = partial(lambda work, built: list(map(work, built)), getattr(type(built[0]), operation), built)
                ours = partial(getattr(be, operation), a, modulus=modulus, threads=1)
                timing = compare(ours, len(a), [Peer("flint", len(built), loop, same_numbers)])
                kernel, ratio = be.explain(ours.func, a, modulus=modulus).kernel, timing.ratios["flint"]
                print(f"{operation:<5}{name:<22}{kernel:<10}{timing.seconds * 1e6:12.2f} us {ratio:7.2f}x", flush=True)


if __name__ == "__main__":
    main()
