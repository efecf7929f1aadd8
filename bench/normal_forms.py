"""Workloads for Hermite and Smith forms and for systems modulo a composite."""

from functools import partial
from itertools import combinations

import numpy as np

import batchelim as be
from batchelim._cli.bench.peers import flint_matrices, pari, pari_matrices, same_rows
from batchelim._cli.bench.timing import Peer

from .workloads import WORKLOADS, Case, add, entries


def stack_of(kind: str | int, n: int) -> tuple[np.ndarray, np.ndarray]:
    """A stack, and the part of it that peers get."""
    a = entries(kind, (2**23 // n**4 + 40, n, n))
    return a, a[: 2**13 // n**2]


def hermite(kind: str | int, n: int) -> Case:
    a, sample = stack_of(kind, n)
    built = flint_matrices(sample)
    peer = Peer(
        "flint", len(built), lambda: [x.hnf() for x in built], lambda u, v: same_rows(u.h, [x.entries() for x in v])
    )
    return Case(partial(be.hermite_form, a, threads=1), len(a), [peer])


def smith(kind: str | int, n: int) -> Case:
    a, sample = stack_of(kind, n)
    built = flint_matrices(sample)

    def agrees(ours: be.Smith, theirs: list) -> bool:
        return same_rows(ours.diagonal, [x.entries()[:: n + 1] for x in theirs])

    return Case(
        partial(be.smith_form, a, threads=1),
        len(a),
        [Peer("flint", len(built), lambda: [x.snf() for x in built], agrees)],
    )


def pari_smith(a: np.ndarray, sample: np.ndarray, transform: bool) -> Case:
    built = pari_matrices(sample)

    def agrees(ours: be.Smith, theirs: list) -> bool:
        diagonals = [[x[2][k, k] for k in range(a.shape[1])] if transform else list(x) for x in theirs]
        return all(
            sorted(filter(None, mine)) == sorted(map(int, filter(None, other)))
            for mine, other in zip(ours.diagonal, diagonals)
        )

    peer = Peer("pari", len(built), lambda: [x.matsnf(int(transform)) for x in built], agrees)
    return Case(partial(be.smith_form, a, transform, threads=1), len(a), [peer], rounds=5)


def congruences(n: int) -> Case:
    a, sample = stack_of(10, n)
    b = a @ entries(10, (len(a), n, 1), seed=1)
    built = list(zip(pari_matrices(sample), (pari().Col(y[:, 0].tolist()) for y in b)))

    def agrees(ours: be.SolutionSet, theirs: list) -> bool:
        return all(member.count * abs(int(x[1].matdet())) == 60**n for member, x in zip(ours, theirs))

    peer = Peer("pari", len(built), lambda: [x.matsolvemod(60, y, 1) for x, y in built], agrees)
    return Case(partial(be.solution_set, a, b, modulus=60, threads=1), len(a), [peer])


def hadamard_92() -> np.ndarray:
    """Williamson's construction from four circulants of order 23 (L. Baumert, S. Golomb and M. Hall, 1962)."""
    halves = ["++---+---+-+", "+-++-++--+++", "+++---++-+-+", "+++-+++-+---"]
    rows = [np.array([1 if sign == "+" else -1 for sign in half + half[:0:-1]]) for half in halves]
    a, b, c, d = (np.array([np.roll(row, k) for k in range(23)]) for row in rows)
    matrix = np.block([[a, b, c, d], [-b, a, -d, c], [-c, d, a, -b], [-d, -c, b, a]])
    assert (matrix @ matrix.T == 92 * np.eye(92)).all()
    return matrix


def boundary_300_by_600() -> np.ndarray:
    """600 random triangles on 25 vertices."""
    edges = {edge: k for k, edge in enumerate(combinations(range(25), 2))}
    matrix = np.zeros((300, 600), int)
    for j, (u, v, w) in enumerate(np.random.default_rng(0).permutation(list(combinations(range(25), 3)))[:600]):
        matrix[[edges[v, w], edges[u, w], edges[u, v]], j] = 1, -1, 1
    return matrix


SIZES = (4, 8, 16, 32)
add("hermite/10", SIZES, hermite, 10)
add("hermite/deficient", (8, 16), hermite, "deficient")
add("smith/10", SIZES, smith, 10)
add("smith/01", (8, 16), smith, "01")
add("smith/transforms", SIZES, lambda n: pari_smith(*stack_of(10, n), True))
add("solution_set/mod60", SIZES, congruences)
for name, build in (
    ("60x55", lambda: entries(10, (60, 55))),
    ("hadamard92", hadamard_92),
    ("boundary", boundary_300_by_600),
):
    WORKLOADS[f"smith/{name}"] = lambda build=build: pari_smith(build()[None], build()[None], False)
