"""Residues of determinants up to 4 x 4 by Laplace's expansion: no pivots and no division, so any modulus will do."""

import numpy as np

from ..forms import Array
from .fields import Moduli, begin, finish, minus, negate, positive, reduce, residue_dtype
from .jit import frozen, inline, kernel
from .tiles import Lanes, aim_lanes, assign_lanes, assign_members, load_tile, unload, workspace
from .vectors import Value, lane_count, load, splat, store

LARGEST = 4


@inline
def _pair(field: Value, tile: Array, upper: int, lower: int, i: int, j: int) -> Value:
    """The 2 x 2 minor in columns i and j of the rows that start at `upper` and `lower`."""
    total = minus(begin(field, splat(tile, 0)), load(tile, upper + j), load(tile, lower + i))
    return finish(field, minus(total, negate(field, load(tile, upper + i)), load(tile, lower + j)))


@inline
def four_by_four(field: Value, tile: Array, r0: int, pitch: int) -> Value:
    total, r1, r2, r3 = begin(field, splat(tile, 0)), r0 + pitch, r0 + 2 * pitch, r0 + 3 * pitch
    for j in range(1, 4):
        k, rest = j % 3 + 1, (j + 1) % 3 + 1
        total = minus(total, _pair(field, tile, r0, r1, j, 0), _pair(field, tile, r2, r3, k, rest))
        total = minus(total, _pair(field, tile, r2, r3, j, 0), _pair(field, tile, r0, r1, k, rest))
    return finish(field, total)


@kernel
def _determinants(moduli: Moduli, a: Array, places: Array, tile: Array, lanes: Lanes, out: Array) -> None:
    count, n = a.shape[1], a.shape[2]
    for pair in range(0, count * len(moduli.table), lane_count(tile)):
        field = assign_lanes(moduli, tile, lanes, pair, count)
        assign_members(tile, lanes, 0, 1, count)
        load_tile(field, a, lanes, tile, 0, places)
        for entry in range(n * n):
            store(tile, entry, reduce(field, load(tile, entry)))
        total = begin(field, splat(tile, 0))
        if n == 1:
            det = load(tile, 0)
        elif n == 2:
            det = _pair(field, tile, 0, 2, 0, 1)
        elif n == 3:
            for j in range(3):
                total = minus(total, load(tile, j), _pair(field, tile, 3, 6, (j + 2) % 3, (j + 1) % 3))
            det = finish(field, total)
        else:
            det = four_by_four(field, tile, 0, 4)
        aim_lanes(tile, lanes, count)
        unload(tile, lanes, positive(field, det), out, 0)


def determinants(moduli: Moduli, a: Array) -> Array:
    """(moduli, members) from int64 (moduli or 1, members, n, n)."""
    out = np.empty((len(moduli.table), a.shape[1]), residue_dtype(moduli))
    tile, lanes = workspace(moduli, LARGEST**2)
    _determinants(moduli, frozen(a), np.arange(a.shape[2] ** 2), tile, lanes, out.reshape(-1, 1))
    return out
