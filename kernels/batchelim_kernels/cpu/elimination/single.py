"""The determinant and the rank of one matrix of words, for a user's own compiled loop. `work` is overwritten."""

import math
from itertools import count, takewhile
from typing import Any

import numpy as np

from ...bounds import INT64_MAX, word_bareiss_entry
from ...tasks import DET, Array
from ..compiler.jit import helper, inline
from ..simd.words import Divisor, bit_length, inverse_modulo, multiply_add_modulo, odd_part
from .scalar import over_z, raise_pivot

_FORWARD = int(DET)
_SAFE_ENTRIES = np.array(list(takewhile(bool, map(word_bareiss_entry, count()))))  # by the number of steps
_SHORT_MODULUS = math.isqrt(INT64_MAX // 2)  # two products of its residues add up within a word


@inline
def _unchecked_bareiss(work: Array, pivoting: Array) -> tuple[int, int]:
    rows, columns = work.shape
    rank, previous, sign = 0, 1, 1
    for column in range(columns):
        turn = raise_pivot(work, rank, column, pivoting)
        if not turn:
            continue
        pivot = work[rank, column]
        has_rows = rank + 1 < rows
        shift, inverse = odd_part(previous) if has_rows and abs(previous) > 1 else (0, previous)
        for i in range(np.uint64(rank + 1), np.uint64(rows)):
            factor = work[i, column]
            for j in range(np.uint64(column + 1), np.uint64(columns)):
                multiple = pivot * work[i, j] - factor * work[np.uint64(rank), j]
                work[i, j] = np.int64(np.uint64(multiple >> shift) * np.uint64(inverse))
        rank += 1
        previous = pivot
        sign *= turn
    return rank, sign * previous


@inline
def _cofactor_sum(a: Array) -> int:
    """Of 3 x 3. Its 6 E^3 is within the budget for Bareiss's 8 E^4."""
    total = 0
    for j, k, last in (0, 1, 2), (1, 2, 0), (2, 0, 1):
        total += a[0, j] * (a[1, k] * a[2, last] - a[1, last] * a[2, k])
    return total


@inline
def eliminate_over_z(work: Array, largest: int, for_det: bool, pivoting: Array) -> tuple[int, int]:
    """The rank, and the determinant if that is full. No entry is larger in size than `largest`.

    If it is `for_det`, a singular matrix may get full rank, with the determinant 0.
    """
    steps = min(work.shape)
    if steps >= len(_SAFE_ENTRIES) or largest > _SAFE_ENTRIES[steps]:
        return _checked_bareiss(work, pivoting)
    if for_det and steps == 3:  # the search for pivots would take longer
        return 3, _cofactor_sum(work)
    return _unchecked_bareiss(work, pivoting)


@helper
def _checked_bareiss(work: Array, pivoting: Array) -> tuple[int, int]:
    rank, minor, sign = over_z(work, work.shape[1], _FORWARD, pivoting)
    if rank < 0:
        raise OverflowError("a minor of the matrix does not fit int64; call batchelim outside compiled code")
    return rank, sign * minor


@helper
def _divisor(modulus: int) -> Any:
    """As `word_ring`, by long division of 2^128 - 1, a bit at a time. Short moduli need no reciprocal."""
    one = np.uint64(1)
    shift = np.uint64(64 - bit_length(modulus))
    scaled = np.uint64(modulus) << shift
    rest, reciprocal = ~scaled, np.uint64(0)
    for _ in range(64 if modulus > _SHORT_MODULUS else 0):
        carry = rest >> np.uint64(63)
        rest = rest << one | one
        fits = carry | np.uint64(rest >= scaled)
        rest -= scaled * fits
        reciprocal = reciprocal << one | fits
    return np.uint64(modulus), shift, reciprocal


@inline
def _combine(by: Divisor, u: int, x: int, v: int, y: int) -> Any:
    """u x + v y, for residues; v may be the modulus itself."""
    if by[0] <= _SHORT_MODULUS:
        return np.int64(np.uint64(u * x + v * y) % by[0])
    return np.int64(multiply_add_modulo(by, x, u, multiply_add_modulo(by, y, v, 0)))


@helper
def eliminate_modulo(work: Array, modulus: int, pivoting: Array) -> tuple[int, int]:
    """The rank and the determinant, or a rank of -1 if some pivot is no unit.

    No step divides. Each multiplies the rows below by its pivot, and one inversion takes all that back.
    """
    rows, columns = work.shape
    by = _divisor(modulus)
    rank, sign = 0, 1
    pivots = scale = 1
    for column in range(columns):
        turn = raise_pivot(work, rank, column, pivoting)
        if not turn:
            continue
        pivot = work[rank, column]
        for i in range(rank + 1, rows):
            factor = modulus - work[i, column]
            for j in range(np.uint64(column + 1), np.uint64(columns)):
                work[i, j] = _combine(by, pivot, work[i, j], factor, work[rank, j])
        scale = _combine(by, scale, pivots, 0, 0)
        pivots = _combine(by, pivots, pivot, 0, 0)
        rank += 1
        sign *= turn
    # `scale` has every pivot but the last, as often as there are rows below it.
    both = _combine(by, scale, pivots, 0, 0)
    inverse = inverse_modulo(both, modulus) % modulus
    if _combine(by, both, inverse, 0, 0) != 1:
        return -1, 0
    minor = _combine(by, _combine(by, pivots, pivots, 0, 0), inverse, 0, 0)
    return rank, minor if sign > 0 else modulus - minor


@helper
def det_by_gcd_steps(work: Array, modulus: int) -> int:
    """Modulo any number: Euclid's algorithm on two rows at a time."""
    n = len(work)
    by = _divisor(modulus)
    minor = 1
    for k in range(n):
        for i in range(k + 1, n):
            while work[i, k]:
                factor = modulus - work[k, k] // work[i, k]
                for j in range(k, n):
                    work[k, j], work[i, j] = work[i, j], _combine(by, 1, work[k, j], factor, work[i, j])
                minor = modulus - minor if minor else 0
        minor = _combine(by, minor, work[k, k], 0, 0)
    return minor
