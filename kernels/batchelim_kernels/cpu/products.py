"""Products of small matrices, a (member, modulus) pair in each lane."""

import numpy as np

from ..tasks import Array
from .jit import frozen, lane_kernel
from .simd.dots import finish_line
from .simd.fields import Moduli, negate, positive, reduce
from .simd.tiles import Lanes, assign_lanes, assign_members, load_tile, unload_tile, workspace
from .simd.vectors import lane_count, load, prefetch, splat, store


@lane_kernel
def _multiply(moduli: Moduli, a: Array, b: Array, places: Array, tile: Array, lanes: Lanes, out: Array) -> None:
    (count, m, columns), inner, zero = out.shape[1:], a.shape[3], splat(tile, 0)
    right, target = m * inner, m * inner + inner * columns
    for pair in range(0, count * len(moduli.table), lane_count(tile)):
        field = assign_lanes(moduli, tile, lanes, pair, count, False)
        assign_members(lanes, 0, 1, count)
        load_tile(field, a, lanes, tile, 0, places[:right])
        load_tile(field, b, lanes, tile, right, places[: inner * columns])
        for k in range(right):
            store(tile, k, negate(field, reduce(field, load(tile, k))))
        for k in range(right, target):
            store(tile, k, reduce(field, load(tile, k)))
        for i in range(m):
            row = target + i * columns
            for item in range(0, (inner + inner * columns // m) * lane_count(tile) // 2, 8):
                prefetch(a, ((lanes.member[0] + lane_count(tile)) * m + i * lane_count(tile)) * inner + item)
                prefetch(b, ((lanes.member[0] + lane_count(tile)) * m + i * lane_count(tile)) * inner + item)
            for j in range(columns):
                store(tile, row + j, zero)
            finish_line(field, tile, row, row, columns, 1, i * inner, 1, right, columns, inner, False, zero)
            for j in range(columns):
                store(tile, row + j, positive(field, load(tile, row + j)))
        unload_tile(tile, target, places[: m * columns], lanes, count, out)


def multiply(moduli: Moduli, a: Array, b: Array) -> Array:
    """(moduli, members, m, k) from (moduli or 1, members or 1, m, n) and (moduli or 1, members or 1, n, k)."""
    (m, n), k = a.shape[2:], b.shape[3]
    out = np.empty((len(moduli.table), max(a.shape[1], b.shape[1]), m, k), a.dtype)
    _multiply(
        moduli,
        frozen(a),
        frozen(b),
        np.arange(max(m * n, n * k, m * k)),
        *workspace(moduli, m * n + n * k + m * k),
        out,
    )
    return out
