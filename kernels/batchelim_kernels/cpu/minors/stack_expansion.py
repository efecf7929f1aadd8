"""`expansion` for many small matrices. With a (member, modulus) pair in each lane, no term needs a gather."""

from functools import lru_cache
from itertools import combinations, product

import numpy as np

from ...tasks import Array
from ..compiler.jit import frozen, lane_kernel
from ..simd.fields import Moduli, neg_mod, nonnegative, reduce, reduce_sum, start_sum, submul
from ..simd.tiles import Lanes, assign_lanes, assign_members, load_tile, unload_tile, workspace
from ..simd.vectors import any_true, lane_count, load, not_equal, splat, store


@lru_cache(maxsize=16)
def _program(m: int, n: int, order: int) -> tuple[Array, Array]:
    """The places of each term's two factors, and how many minors there are of each order from 1.

    A tile holds the entries, the scale, the entries' negatives, and then the minors by order. Each is expanded along
    its first row, so a smaller one is needed only if enough rows lie above it.
    """
    entries = m * n
    places: dict[tuple[tuple[int, ...], ...], int] = {((), ()): entries}
    terms = []
    counts = []
    for size in range(1, order + 1):
        minors = list(product(combinations(range(order - size, m), size), combinations(range(n), size)))
        for rows, columns in minors:
            for t, column in enumerate(columns):
                entry = rows[0] * n + column + (0 if t % 2 else entries + 1)
                terms.append((entry, places[rows[1:], columns[:t] + columns[t + 1 :]]))
            places[rows, columns] = 2 * entries + len(places)
        counts.append(len(minors))
    return np.array(terms, np.uint32), np.array(counts)


@lane_kernel
def _expand(
    moduli: Moduli, a: Array, scales: Array, terms: Array, counts: Array, places: Array, tile: Array, lanes: Lanes,
    out: Array
) -> None:  # fmt: skip
    members = a.shape[1]
    entries = a.shape[2] * a.shape[3]
    for pair in range(0, scales.size, lane_count(tile)):
        field = assign_lanes(moduli, tile, lanes, pair, members, False)
        assign_members(lanes, 0, 1, members)
        load_tile(field, scales, lanes, tile, entries, places[:1])
        if not any_true(not_equal(load(tile, entries), splat(tile, 0))):
            continue
        load_tile(field, a, lanes, tile, 0, places[:entries])
        for k in range(entries + 1):
            x = reduce(field, load(tile, k))
            store(tile, k, x)
            store(tile, entries + 1 + k, neg_mod(field, x))
        target = 2 * entries + 1
        first = 0
        for size in range(1, len(counts) + 1):
            for _ in range(counts[size - 1]):
                total = start_sum(field, splat(tile, 0))
                for t in range(np.uint64(first), np.uint64(first + size)):
                    total = submul(total, load(tile, terms[t, 0]), load(tile, terms[t, 1]))
                x = reduce_sum(field, total)
                store(tile, target, nonnegative(field, x) if size == len(counts) else x)
                target += 1
                first += size
        unload_tile(tile, target - counts[-1], places[: counts[-1]], lanes, members, out)


def minors(moduli: Moduli, a: Array, scales: Array, order: int) -> Array:
    """As `expansion.maximal_minors`, but for each choice of so many rows in turn."""
    terms, counts = _program(*a.shape[2:], order)
    entries = a.shape[2] * a.shape[3]
    out = np.zeros((*scales.shape, counts[-1]), a.dtype)
    places = np.arange(max(entries, counts[-1]))
    scratch = workspace(moduli, 2 * entries + 1 + counts.sum())
    _expand(moduli, frozen(a), frozen(scales[:, :, None, None]), terms, counts, places, *scratch, out)
    return out
