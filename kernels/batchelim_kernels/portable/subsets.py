"""What the expansion kernels know about subsets.

In lexicographic order, the subset c_0 < ... < c_(k-1) of range(n) has sum(C(n - 1 - c_t, k - t)) subsets after it.
"""

import math
from functools import lru_cache
from itertools import chain, combinations

import numpy as np

from ..tasks import Array

_KEPT_TERMS = 2**16  # larger tables are made anew, so that they hold no memory between calls


def binomials(n: int, order: int) -> Array:
    """Row j holds C(0, j) to C(n, j)."""
    table = np.zeros((order + 1, n + 1), np.int64)
    table[0] = 1
    for j in range(order):
        table[j + 1, 1:] = table[j, :-1].cumsum()
    return table


@lru_cache(maxsize=64)
def _faces(n: int, order: int) -> tuple[Array, Array]:
    listed = np.fromiter(chain.from_iterable(combinations(range(n), order)), np.intp)
    elements = np.ascontiguousarray(listed.reshape(-1, order).T)
    table, places = binomials(n, order), np.arange(order)[:, None]
    # Without c_t, an element before it keeps its place among one fewer, and one after it moves down.
    kept = table[order - 1 - places, n - 1 - elements]
    moved = table[order - places, n - 1 - elements]
    after = (kept.cumsum(axis=0) - kept) + (moved.sum(axis=0) - moved.cumsum(axis=0))
    return elements, math.comb(n, order - 1) - 1 - after


def faces(n: int, order: int) -> tuple[Array, Array]:
    """(order, subsets) each: the element c_t of each subset of range(n), and the position of the subset without it."""
    return (_faces if order * math.comb(n, order) <= _KEPT_TERMS else _faces.__wrapped__)(n, order)
