"""Inputs whose cost must follow their own size: long entries, unlucky primes, high degrees, wide systems."""

import tracemalloc
from collections.abc import Callable
from functools import partial

import flint
import numpy as np

import batchelim as be
import batchelim_ref as ref
from batchelim._cli.bench.peers import flint_matrices, pari, pari_matrices, peers_for
from batchelim._cli.bench.timing import Peer
from batchelim_kernels.tasks import Array

from .sweep import long_entries
from .workloads import Case, add, entries


def diagonal(n: int) -> Case:
    a = np.diag([2] * (n // 2) + [1] * (n // 2))
    peer = Peer("flint", 1, flint_matrices(a[None])[0].snf, lambda x, y: x.diagonal.tolist() == y.entries()[:: n + 1])
    return Case(partial(be.smith_form, a, threads=1), 1, [peer])


def one_long_member(n: int) -> Case:
    a = entries(100, (20_000, n, n)).astype(object)
    a[777, 0, 0] = 10**10_000
    call = partial(be.det, a, modulus=32003, memory=2**26, threads=1)
    return Case(call, len(a), peers_for("det", a % 32003, None, 32003, 2000), partial(peak, call))


def one_long_right_side(n: int) -> Case:
    a, b = entries(100, (n, n)), entries(100, (5000, n, 1)).astype(object)
    b[777, 0, 0] = 10**5000
    peers = peers_for("solve", np.tile(a, (len(b), 1, 1)), b, None, len(b))
    return Case(partial(be.solve, a, b, threads=1), len(b), peers)


def unlucky_rank(n: int) -> Case:
    a = entries(100, (1, n, n))
    unlucky = a * be.explain(be.rank, a).primes[0]
    lucky = Peer("lucky", 1, partial(be.rank, a, threads=1), np.array_equal)
    return Case(partial(be.rank, unlucky, threads=1), 1, [*peers_for("rank", unlucky, None, None, 1), lucky])


def _polynomials(c: Array) -> Case:
    built = [[list(map(flint.fmpz_poly, row)) for row in member] for member in c.tolist()]
    call = partial(be.poly.det, c, threads=1)
    peer = Peer(
        "flint", len(c), lambda: list(map(ref.det, built)), lambda x, y: list(map(flint.fmpz_poly, x.tolist())) == y
    )
    return Case(call, len(c), [peer], partial(peak, call))


def high_degree(degree: int) -> Case:
    return _polynomials(entries(100, (1, 2, 2, degree + 1)))


def one_long_coefficient(n: int) -> Case:
    c = entries(100, (5000, n, n, 2)).astype(object)
    c[777, 0, 0, 0] = 10**5000
    return _polynomials(c)


def wide_system(width: int) -> Case:
    a, b = entries(5, (3, width)), entries(5, (3,))
    built = pari_matrices(a[None])[0], 6, pari().Col(b.tolist())
    peer = Peer("pari", 1, partial(pari().matsolvemod, *built), lambda x, y: not ((a @ x.numerator - b) % 6).any())
    return Case(partial(be.solve, a, b, modulus=6, threads=1), 1, [peer], rounds=3)


def long_entries_of(operation: str, n: int) -> Case:
    whole = long_entries(33_220, (1, n, n + 1))
    a, b = whole[:, :, :n], whole[:, :, n:] if operation == "solve" else None
    call = partial(getattr(be, operation), *[a] if b is None else [a, b], threads=1)
    return Case(call, 1, peers_for(operation, a, b, None, 1), rounds=3)


def one_long_entry(place: int, n: int) -> Case:
    a = entries(100, (1, n, n)).astype(object)
    a[0, place, place] = 10**10_000
    bareiss = Peer("bareiss", 1, partial(be.det, a, method="bareiss", threads=1), np.array_equal)
    return Case(partial(be.det, a, threads=1), 1, [*peers_for("det", a, None, None, 1), bareiss], rounds=3)


def peak(call: Callable[[], object]) -> str:
    tracemalloc.start()
    call()
    most = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return f"peak {most / 2**20:.0f} MiB"


add("cost/smith-diagonal", (200,), diagonal)
add("cost/one-long-member", (4,), one_long_member)
add("cost/one-long-side", (4,), one_long_right_side)
add("cost/one-long-coefficient", (4,), one_long_coefficient)
add("cost/unlucky-rank", (200,), unlucky_rank)
add("cost/degree", (4000, 40_000), high_degree)
add("cost/wide-mod6", (200, 2000), wide_system)
add("cost/long-det", (8,), long_entries_of, "det")
add("cost/long-solve", (8,), long_entries_of, "solve")
add("cost/long-first-entry", (40,), one_long_entry, 0)
add("cost/long-last-entry", (40,), one_long_entry, -1)
