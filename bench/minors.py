"""Workloads for minors. FLINT takes the determinant of each of a sample of submatrices that are already built."""

import shutil
import subprocess
from functools import partial

import numpy as np

import batchelim as be
from batchelim._cli.bench.peers import flint_matrices
from batchelim._cli.bench.timing import Peer

from .workloads import WORKLOADS, Case, entries


def singular_note(a: np.ndarray) -> str:
    if not shutil.which("Singular") or a.shape != (1, 10, 20):
        return ""
    script = f"""ring r = 0, x, dp; matrix a[10][20] = {", ".join(map(str, a.ravel()))};
        system("--ticks-per-sec", 1000); int t = rtimer; ideal i = minor(a, 10); rtimer - t; quit;"""
    done = subprocess.run(["Singular", "-q"], input=script, capture_output=True, text=True, check=True)
    return f"Singular {int(done.stdout.split()[-1]) * 1000 / 184756:.2f} us"


def minors(shape: tuple[int, int, int], k: int, kind: str | int = 9) -> Case:
    a = entries(kind, shape)
    ours = partial(be.minors, a, k, threads=1)
    result = ours()
    sample = np.random.default_rng(0).integers(0, result.shape, (max(20, 20_000 // k**2), 3))
    picked = [a[m][np.ix_(be.subset_at(i, shape[1], k), be.subset_at(j, shape[2], k))] for m, i, j in sample]
    built = flint_matrices(np.array(picked))
    peer = Peer("flint", len(built), lambda: [x.det() for x in built], lambda u, v: u[tuple(sample.T)].tolist() == v)
    return Case(ours, result.size, [peer], partial(singular_note, a))


WORKLOADS["minors/10x20"] = partial(minors, (1, 10, 20), 10)
WORKLOADS["minors/10x20-01"] = partial(minors, (1, 10, 20), 10, "01")
WORKLOADS["minors/4x12"] = partial(minors, (10_000, 4, 12), 4)
WORKLOADS["minors/10x10"] = partial(minors, (100, 10, 10), 5)
WORKLOADS["minors/50x53"] = partial(minors, (1, 50, 53), 50)
