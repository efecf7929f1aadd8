"""The named workloads. Each builds its input when it is run."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

import batchelim as be
from batchelim._cli.bench.peers import numpy_wrong_share, peers_for
from batchelim._cli.bench.timing import Peer


class Case(NamedTuple):
    ours: Callable[[], Any]
    count: int
    peers: list[Peer]
    note: Callable[[], str] = str
    rounds: int = 7


WORKLOADS: dict[str, Callable[[], Case]] = {}


def entries(kind: str | int, shape: tuple[int, ...], seed: int = 0) -> np.ndarray:
    """`kind` is a bound on the size of uniform entries, "01", "sparse" or "deficient"."""
    rng = np.random.default_rng(seed)
    if kind == "01":
        return rng.integers(0, 2, shape)
    if kind == "sparse":
        return rng.integers(-9, 10, shape) * (rng.random(shape) < 3 / shape[-1])
    if kind == "deficient":
        inner = min(shape[1:]) * 3 // 4
        return rng.integers(-5, 6, (*shape[:2], inner)) @ rng.integers(-5, 6, (shape[0], inner, shape[2]))
    return rng.integers(-int(kind), int(kind), shape, endpoint=True)


def linear(operation: str, kind: str | int, n: int, modulus: int | None = None, size: int = 2**22) -> Case:
    """About `size` entries in all; a few members from n = 128 on."""
    count = max(1, size // n**2 if n < 128 else 2**16 // n**2)
    a = entries(kind, (count, n, n))
    b = entries(kind, (count, n, 1), seed=1) if operation == "solve" else None
    operands = (a,) if b is None else (a, b)
    ours = partial(getattr(be, operation), *operands, modulus=modulus, threads=1)
    peers = peers_for(operation, a, b, modulus, max(1, min(count, 2**16 // n**2)))
    if operation == "det" and modulus is None and n <= 64:
        peers.append(Peer("numpy", count, partial(np.linalg.det, a), lambda ours, theirs: True))
        return Case(ours, count, peers, lambda: f"numpy wrong {numpy_wrong_share(a[:2000], ours()[:2000]):.0%}")
    return Case(ours, count, peers, rounds=7 if n < 512 else 3)


def add(name: str, sizes: tuple[int, ...], build: Callable[..., Case], *arguments: Any, **keywords: Any) -> None:
    for n in sizes:
        WORKLOADS[f"{name}/{n}"] = partial(build, *arguments, n, **keywords)


SMALL = (4, 8, 16, 32, 64)
add("det/100", (*SMALL, 128, 256, 512), linear, "det", 100)
add("det/01", SMALL, linear, "det", "01")
add("det/sparse", SMALL, linear, "det", "sparse")
add("det/singular", SMALL, linear, "det", "deficient")
add("det/mod32003", SMALL, linear, "det", 16001, modulus=32003)
add("det/2^62", SMALL[:3], linear, "det", 2**62, size=2**20)
add("det/mod2^255-19", (8, 32), linear, "det", 2**62, modulus=2**255 - 19, size=2**17)
add("rank/full", (8, 16), linear, "rank", 100)
add("rank/deficient", (8, 16), linear, "rank", "deficient")
add("rank/mod2", SMALL[1:], linear, "rank", "01", modulus=2)
add("solve/mod32003", (*SMALL, 128, 256, 512, 2048), linear, "solve", 16001, modulus=32003)
add("solve/mod32003-01", SMALL, linear, "solve", "01", modulus=32003)
add("solve/mod32003-sparse", SMALL, linear, "solve", "sparse", modulus=32003)
add("solve/mod32003-singular", SMALL, linear, "solve", "deficient", modulus=32003)
add("solve/mod2^31-1", SMALL[1:], linear, "solve", 2**30, modulus=2**31 - 1)
add("solve/mod2^61-1", SMALL[1:], linear, "solve", 2**60, modulus=2**61 - 1, size=2**20)
add("solve/mod2^255-19", (8, 32), linear, "solve", 2**62, modulus=2**255 - 19, size=2**15)
add("solve/10", (8, 16, 32, 256), linear, "solve", 10, size=2**20)
add("solve/01", (8, 16), linear, "solve", "01", size=2**20)
add("inv/10", (8, 16, 32), linear, "inv", 10, size=2**19)
add("adjugate/10", (8, 16), linear, "adjugate", 10, size=2**19)
add("charpoly/10", (8, 32), linear, "charpoly", 10, size=2**20)
add("nullspace/deficient", (8, 16), linear, "nullspace", "deficient", size=2**19)
add("rref/deficient", (8, 16), linear, "rref", "deficient", size=2**19)
add("echelon/10", (8, 16), linear, "echelon", 10, size=2**19)
