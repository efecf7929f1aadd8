"""Linear algebra one word at a time, for calls so small that setting up lanes would be most of them.

Entries are int64. A `ring` is zeros for Z, or else the `divisor` of a prime below 2^63. Over Z every value is checked,
and a kernel reports an overflow instead of an answer.
"""

import numpy as np

from ...tasks import ECHELON, RANK, REDUCED, Array
from ..integers.elementwise import cancel
from ..jit import helper, inline, kernel
from ..simd.words import Divisor, inverse_modulo, multiply_add_modulo, multiply_add_wide, odd_part

_LEAST = -(2**63)  # has no negative, so it counts as an overflow
PIVOTS, ORDER = range(2)  # the rows of a `trace`


@helper
def _admit(a: Array, p: int) -> bool:
    for i in range(len(a)):
        for j in range(a.shape[1]):
            if a[i, j] == _LEAST:
                return False
            if p and not 0 <= a[i, j] < p:
                a[i, j] = a[i, j] + p if -p <= a[i, j] < 0 else a[i, j] % p
    return True


@helper
def _raise_pivot(a: Array, k: int, column: int, trace: Array) -> int:
    """Exchange row k with the first from there down that is not 0 in `column`. Returns the sign, or 0 if none is."""
    for i in range(k, len(a)):
        if a[i, column]:
            for j in range(a.shape[1] * (i > k)):
                a[i, j], a[k, j] = a[k, j], a[i, j]
            trace[PIVOTS, k], trace[ORDER, k], trace[ORDER, i] = column, trace[ORDER, i], trace[ORDER, k]
            return 1 if i == k else -1
    return 0


@inline
def _over_z(a: Array, columns: int, form: int, trace: Array) -> tuple[int, int, int]:
    """Bareiss's steps. The pivots of a reduced form are left as they were found."""
    (m, width), k, previous, sign, wrong, free = a.shape, 0, 1, 1, 0, columns
    for column in range(columns):
        turn = _raise_pivot(a, k, column, trace)
        if not turn:
            free = min(free, column)
            continue
        pivot = a[k, column]
        shift, inverse = odd_part(previous)
        for i in range(0 if form == REDUCED else k + 1, m):
            if i == k:
                continue
            factor = -a[i, column]
            for j in range(np.uint64(free if i < k and free < column else column + 1), np.uint64(width)):
                high, low = multiply_add_wide(pivot, a[i, j], 0, 0)
                high, low = multiply_add_wide(factor, a[k, j], high, low)
                shifted = np.uint64(low) >> np.uint64(shift) | np.uint64(high << 1 << 63 - shift)
                quotient = np.int64(shifted * np.uint64(inverse))
                high, low = multiply_add_wide(-quotient, previous, high, low)
                a[i, j], wrong = quotient, wrong | high | low | (quotient == _LEAST)
            a[i, column] = 0
        if wrong:
            return -1, 0, 0
        k, previous, sign = k + 1, pivot, sign * turn
    return k, previous, sign


@inline
def _modulo(a: Array, columns: int, form: int, trace: Array, by: Divisor) -> tuple[int, int, int]:
    """Gauss's steps. The rows of a reduced form are monic, and those of an echelon form are scaled to Bareiss's."""
    (m, width), k, minor, sign, p = a.shape, 0, 1, 1, np.int64(by[0])
    for column in range(columns):
        turn = _raise_pivot(a, k, column, trace)
        if not turn:
            continue
        minor = np.int64(multiply_add_modulo(by, minor, a[k, column], 0))  # type: ignore[assignment]
        inverse = inverse_modulo(a[k, column], p) if k + 1 < m or form != RANK else 0
        for j in range(column, width):
            a[k, j] = multiply_add_modulo(by, a[k, j], inverse + p * (inverse < 0), 0)
        for i in range(0 if form == REDUCED else k + 1, m):
            factor = p - a[i, column]
            for j in range(np.uint64(column), np.uint64(width * (i != k))):
                a[i, j] = multiply_add_modulo(by, a[k, j], factor, a[i, j])
        for j in range(column, width * (form == ECHELON)):
            a[k, j] = multiply_add_modulo(by, a[k, j], minor, 0)
        k, sign = k + 1, sign * turn
    return k, minor, sign


@helper
def _eliminate(a: Array, columns: int, form: int, ring: Array, trace: Array) -> tuple[int, int, int]:
    """In place. The rank, or -1 for an overflow; the last fraction-free pivot; and the sign of the exchanges."""
    if not _admit(a, np.int64(ring[0])):
        return -1, 0, 0
    for i in range(len(a)):
        trace[ORDER, i] = i
    if ring[0]:
        return _modulo(a, columns, form, trace, (ring[0], ring[1], ring[2]))
    return _over_z(a, columns, form, trace)


@kernel
def eliminate(
    a: Array, b: Array, ring: Array, lowest: bool, work: Array, trace: Array, ranks: Array, dets: Array, x: Array
) -> int:
    """Ranks and determinants of members, and in x, which starts as zeros, adj(a) b for nonsingular ones over Z.

    With `lowest`, x over `dets` is instead a solution in lowest terms, or 0 over 0. Returns the least rank, or -1.
    """
    (count, m, n), extra, p, least = a.shape, b.shape[2], np.int64(ring[0]), a.shape[1]
    for member in range(count):
        for i in range(m):
            for j in range(n + extra):
                work[i, j] = a[member, i, j] if j < n else b[member * (len(b) > 1), i, j - n]
        rank, minor, sign = _eliminate(work, n, REDUCED if extra else RANK, ring, trace)
        if rank < 0:
            return -1
        consistent = True
        for i in range(rank, m):
            for j in range(n, n + extra):
                consistent &= work[i, j] == 0
        for i in range(rank * consistent):
            for j in range(extra):
                x[member, trace[PIVOTS, i] * extra + j] = work[i, n + j] * (1 if lowest else sign)
        if lowest:
            dets[member] = 0 if not consistent else 1 if p else cancel(x[member], minor)
        else:
            dets[member] = 0 if rank < m else minor if sign > 0 else p - minor
        ranks[member], least = rank, min(least, rank)
    return least


@kernel
def echelon(a: Array, flat: Array, form: int, ring: Array, trace: Array) -> tuple[int, int]:
    """One matrix, of which `flat` is a view, in place. The rank or -1, and the denominator of a REDUCED form."""
    rank, minor, _ = _eliminate(a, a.shape[1], form, ring, trace)
    if rank < 0 or form != REDUCED or ring[0]:
        return rank, 1
    for i in range(rank):
        a[i, trace[PIVOTS, i]] = minor
    return rank, cancel(flat, minor)


@kernel
def nullspace(a: Array, ring: Array, trace: Array, basis: Array) -> int:
    """A row of `basis`, which starts as zeros, for each free column of one matrix. Returns how many, or -1."""
    rank, minor, _ = _eliminate(a, a.shape[1], REDUCED, ring, trace)
    p, k = np.int64(ring[0]), 0
    for column in range(a.shape[1] * (rank >= 0)):
        if k < rank and trace[PIVOTS, k] == column:
            k += 1
            continue
        row = basis[column - k]
        row[column] = 1 if p else minor
        for i in range(k):
            row[trace[PIVOTS, i]] = p - a[i, column] if a[i, column] else 0
        if not p:
            cancel(row, minor)
    return a.shape[1] - rank if rank >= 0 else -1


@helper
def _multiply_add(ring: Array, x: int, y: int, z: int) -> int:
    """An overflow gives `_LEAST`, and so does any sum that starts from it."""
    if ring[0]:
        return np.int64(multiply_add_modulo((ring[0], ring[1], ring[2]), x, y, z))  # type: ignore[return-value]
    high, low = multiply_add_wide(x, y, z >> 63, z)
    return low if high == low >> 63 and z != _LEAST else _LEAST


@kernel
def charpoly(a: Array, ring: Array, work: Array, out: Array) -> bool:
    """S. J. Berkowitz's method on one matrix, with `work` (3, n + 1). False for an overflow."""
    n, p, column, image, toeplitz = len(a), np.int64(ring[0]), work[0], work[1], work[2]
    if not _admit(a, p):
        return False
    out[n] = 1
    for k in range(n):
        for i in range(k + 1):
            column[i] = a[i, k]
        for power in range(k + 1):
            toeplitz[power] = p - column[k] if column[k] else 0
            for i in range((k + 1) * (power < k)):
                image[i] = 0
                for j in range(k):
                    image[i] = _multiply_add(ring, a[i, j], column[j], image[i])
                if image[i] == _LEAST:
                    return False
            column, image = image, column
        out[n - k - 1] = 0
        for degree in range(n - k - 1, n):
            for j in range(degree + 1, n + 1):
                out[degree] = _multiply_add(ring, toeplitz[j - degree - 1], out[j], out[degree])
            if out[degree] == _LEAST:
                return False
    return True
