"""Workloads for polynomial determinants."""

from functools import partial

import sympy
from sympy.polys.matrices import DomainMatrix

import batchelim as be
from batchelim._cli.bench.peers import pari
from batchelim._cli.bench.timing import Peer

from .workloads import WORKLOADS, Case, entries


def dense(count: int, n: int, degree: int) -> Case:
    c = entries(9, (count, n, n, degree + 1))
    built = [
        pari().matrix(n, n, [pari().Polrev(x) for x in a.reshape(n * n, -1).tolist()]) for a in c[: 1 + count // 25]
    ]

    def agrees(ours: object, theirs: list) -> bool:
        return all(pari().Polrev(mine) == other for mine, other in zip(ours.tolist(), theirs))

    peer = Peer("pari", len(built), lambda: [x.matdet() for x in built], agrees)
    return Case(partial(be.poly.det, c, threads=1), count, [peer], rounds=5)


def generic(n: int) -> Case:
    """Each side answers in its own type: the ring's elements."""
    ring, *variables = sympy.ring(f"a:{n * n}", sympy.ZZ)
    rows = [variables[i * n : i * n + n] for i in range(n)]
    built = DomainMatrix(rows, (n, n), ring.to_domain())
    peers = [
        Peer("sympy-det", 1, built.det, lambda u, v: u == v),
        Peer("sympy-charpoly", 1, built.charpoly, lambda u, v: u == (-1) ** n * v[-1]),
    ]
    return Case(partial(be.det, rows, threads=1), 1, peers[n > 6 :], rounds=3)  # its det takes many minutes from 7 on


WORKLOADS["poly/8x8-degree1"] = partial(dense, 1000, 8, 1)
WORKLOADS["poly/16x16-degree4"] = partial(dense, 100, 16, 4)
WORKLOADS["poly/32x32-degree4"] = partial(dense, 1, 32, 4)
WORKLOADS["poly/generic6"] = partial(generic, 6)
WORKLOADS["poly/generic7"] = partial(generic, 7)
