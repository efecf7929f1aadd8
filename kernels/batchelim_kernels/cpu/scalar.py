"""Elimination one word at a time, for calls so small that setting up lanes would be most of them."""

import numpy as np

from ..forms import Array
from .elementwise import cancel
from .jit import helper, inline, kernel
from .words import Divisor, inverse_modulo, multiply_add_modulo, multiply_add_wide, odd_part

_LEAST = -(2**63)  # has no negative, so it counts as an overflow


@helper
def _raise_pivot(a: Array, k: int, column: int) -> int:
    """Exchange row k with the first from there down that is not 0 in `column`. Returns the sign, or 0 if none is."""
    for i in range(k, len(a)):
        if a[i, column]:
            for j in range(a.shape[1] * (i > k)):
                a[i, j], a[k, j] = a[k, j], a[i, j]
            return 1 if i == k else -1
    return 0


@inline
def _over_z(a: Array, columns: int) -> tuple[int, int]:
    """Bareiss's steps, which leave adj(a) b. The rank, or -1 if a minor overflows, and the signed last pivot."""
    (m, width), k, previous, sign, wrong = a.shape, 0, 1, 1, 0
    for column in range(columns):
        turn = _raise_pivot(a, k, column)
        if turn:
            pivot = a[k, column]
            shift, inverse = odd_part(previous)
            for i in range(0 if width > columns else k + 1, m):
                factor = -a[i, column]
                for j in range(np.uint64(column + 1), np.uint64(width * (i != k))):
                    high, low = multiply_add_wide(pivot, a[i, j], 0, 0)
                    high, low = multiply_add_wide(factor, a[k, j], high, low)
                    shifted = np.uint64(low) >> np.uint64(shift) | np.uint64(high << 1 << 63 - shift)
                    quotient = np.int64(shifted * np.uint64(inverse))
                    high, low = multiply_add_wide(-quotient, previous, high, low)
                    a[i, j], wrong = quotient, wrong | high | low | (quotient == _LEAST)
            if wrong:
                return -1, 0
            k, previous, sign = k + 1, pivot, sign * turn
    for i in range(m):
        for j in range(columns, width):
            a[i, j] *= sign
    return k, sign * previous


@inline
def _modulo(a: Array, columns: int, by: Divisor) -> tuple[int, np.int64]:
    """Gauss's steps, which leave the solution. The rank and the signed product of the pivots."""
    (m, width), k, det, p = a.shape, 0, np.uint64(1), np.int64(by[0])
    for column in range(columns):
        turn = _raise_pivot(a, k, column)
        if turn:
            det = multiply_add_modulo(by, det, a[k, column] if turn > 0 else p - a[k, column], 0)
            inverse = inverse_modulo(a[k, column], p) if k + 1 < m or width > columns else 0
            for j in range(column + 1, width):
                a[k, j] = multiply_add_modulo(by, a[k, j], inverse + p * (inverse < 0), 0)
            for i in range(0 if width > columns else k + 1, m):
                factor = p - a[i, column]
                for j in range(np.uint64(column + 1), np.uint64(width * (i != k))):
                    a[i, j] = multiply_add_modulo(by, a[k, j], factor, a[i, j])
            k += 1
    return k, np.int64(det)


@kernel
def eliminate(a: Array, b: Array, ring: Array, lowest: bool, work: Array, ranks: Array, dets: Array, x: Array) -> int:
    """Ranks and determinants of int64 members, over Z if `ring` is zeros or modulo its `divisor`, a prime below 2^63.

    For those of full rank, x is adj(a) b over Z, and else the solution. With `lowest`, x over `dets` is the solution in
    lowest terms. Returns the least rank, or -1 if a minor overflows.
    """
    (count, m, n), extra, p, least = a.shape, b.shape[2], np.int64(ring[0]), a.shape[1]
    for member in range(count):
        for i in range(m):
            for j in range(n + extra):
                entry = a[member, i, j] if j < n else b[member * (len(b) > 1), i, j - n]
                if entry == _LEAST:
                    return -1
                if p and not 0 <= entry < p:
                    entry = entry + p if -p <= entry < 0 else entry % p
                work[i, j] = entry
        rank, det = _modulo(work, n, (ring[0], ring[1], ring[2])) if p else _over_z(work, n)
        if rank < 0:
            return -1
        for i in range(m):
            for j in range(extra):
                x[member, i * extra + j] = work[i, n + j]
        if lowest and rank == m:
            det = 1 if p else cancel(x[member], det)
        ranks[member], dets[member], least = rank, det if rank == m else 0, min(least, rank)
    return least
