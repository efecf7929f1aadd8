"""Linear algebra one word at a time, for calls so small that setting up lanes would be most of them.

Entries are int64. A `ring` is zeros for Z, or else the `divisor` of a prime below 2^63. Over Z every value is checked,
and a kernel reports an overflow instead of an answer.
"""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from ...portable.divisors import word_ring
from ...tasks import CHARPOLY, DET, ECHELON, REDUCED, REDUCING, WITH_MATRIX, Array, Eliminated, Task
from ..compiler.jit import helper, inline, kernel
from ..simd.words import Divisor, inverse_modulo, multiply_add_modulo, multiply_add_wide, odd_part

_LEAST = -(2**63)  # has no negative, so it counts as an overflow


@helper
def _reduce_entries(a: Array, p: int) -> bool:
    for i in range(len(a)):
        for j in range(a.shape[1]):
            if a[i, j] == _LEAST:
                return False
            if p and not 0 <= a[i, j] < p:
                a[i, j] = a[i, j] + p if -p <= a[i, j] < 0 else a[i, j] % p
    return True


@inline
def raise_pivot(a: Array, k: int, column: int, pivoting: Array) -> int:
    """Exchange row k with the first from there down that is not 0 in `column`. Returns the sign, or 0 if none is."""
    for i in range(k, len(a)):
        if a[i, column]:
            if i > k:
                for j in range(a.shape[1]):
                    a[i, j], a[k, j] = a[k, j], a[i, j]
            if k < len(pivoting):
                pivoting[k, 0], pivoting[k, 1] = column - k, i - k
            return 1 if i == k else -1
    return 0


@inline
def over_z(a: Array, columns: int, form: int, pivoting: Array) -> tuple[int, int, int]:
    """Bareiss's steps."""
    m, width = a.shape
    k, previous, sign, wrong = 0, 1, 1, 0
    free = columns
    for column in range(columns):
        turn = raise_pivot(a, k, column, pivoting)
        if not turn:
            free = min(free, column)
            continue
        pivot = a[k, column]
        has_rows = k + 1 < m or form in REDUCING
        # 1 and -1 are their own inverses.
        shift, inverse = odd_part(previous) if has_rows and abs(previous) > 1 else (0, previous)
        for i in range(0 if form in REDUCING else k + 1, m):
            if i == k:
                continue
            factor = -a[i, column]
            for j in range(np.uint64(free if i < k and free < column else column + 1), np.uint64(width)):
                high, low = multiply_add_wide(pivot, a[i, j], 0, 0)
                high, low = multiply_add_wide(factor, a[k, j], high, low)
                shifted = np.uint64(low) >> np.uint64(shift) | np.uint64(high << 1 << 63 - shift)
                quotient = np.int64(shifted * np.uint64(inverse))
                high, low = multiply_add_wide(-quotient, previous, high, low)
                a[i, j] = quotient
                wrong = wrong | high | low | (quotient == _LEAST)
            a[i, column] = 0
        if wrong:
            return -1, 0, 0
        k += 1
        previous = pivot
        sign *= turn
    if form == REDUCED:
        for i in range(k):
            a[i, pivoting[i, 0] + i] = previous
    return k, previous, sign


@inline
def _modulo(a: Array, columns: int, form: int, pivoting: Array, by: Divisor) -> tuple[int, int, int]:
    """Gauss's steps. The rows of a reduced form are monic, and those of an echelon form are scaled to Bareiss's."""
    m, width = a.shape
    k = 0
    minor = sign = 1
    p = np.int64(by[0])
    for column in range(columns):
        turn = raise_pivot(a, k, column, pivoting)
        if not turn:
            continue
        minor = np.int64(multiply_add_modulo(by, minor, a[k, column], 0))  # type: ignore[assignment]
        inverse = inverse_modulo(a[k, column], p) if k + 1 < m or form in WITH_MATRIX else 0
        for j in range(column, width):
            a[k, j] = multiply_add_modulo(by, a[k, j], inverse + p if inverse < 0 else inverse, 0)
        for i in range(0 if form in REDUCING else k + 1, m):
            factor = p - a[i, column]
            if i != k:
                for j in range(np.uint64(column), np.uint64(width)):
                    a[i, j] = multiply_add_modulo(by, a[k, j], factor, a[i, j])
        if form == ECHELON:
            for j in range(column, width):
                a[k, j] = multiply_add_modulo(by, a[k, j], minor, 0)
        k += 1
        sign *= turn
    return k, minor, sign


@kernel
def _eliminate(
    a: Array, b: Array, form: int, monic: bool, ring: Array, ranks: Array, minors: Array, pivoting: Array, out: Array,
    work: Array
) -> bool:  # fmt: skip
    count, m, n = a.shape
    width = work.shape[1]
    p = np.int64(ring[0])
    by = (ring[0], ring[1], ring[2])
    for k in range(count):
        for i in range(m):
            for j in range(width):
                work[i, j] = a[k, i, j] if j < n else b[k if len(b) > 1 else 0, i, j - n]
        if not _reduce_entries(work, p):
            return False
        rank, minor, sign = _modulo(work, n, form, pivoting[k], by) if p else over_z(work, n, form, pivoting[k])
        if rank < 0:
            return False
        ranks[k] = rank
        if form == DET and rank < m:
            minor = 0
        elif form == DET and sign < 0:
            minor = p - minor
        minors[k] = minor
        for i in range(rank, pivoting.shape[1]):
            pivoting[k, i, 0] = n - i
            pivoting[k, i, 1] = 0
        scaled = p != 0 and form in REDUCING and not monic
        for i in range(out.shape[1]):
            for j in range(out.shape[2]):
                x = work[i, width - out.shape[2] + j]
                out[k, i, j] = np.int64(multiply_add_modulo(by, x, minor, 0)) if scaled else x
    return True


@helper
def _multiply_add(ring: Array, x: int, y: int, z: int) -> int:
    """An overflow gives `_LEAST`, and so does any sum that starts from it."""
    if ring[0]:
        return np.int64(multiply_add_modulo((ring[0], ring[1], ring[2]), x, y, z))  # type: ignore[return-value]
    high, low = multiply_add_wide(x, y, z >> 63, z)
    return low if high == low >> 63 and z != _LEAST else _LEAST


@inline
def _berkowitz(a: Array, ring: Array, work: Array, out: Array) -> bool:
    """S. J. Berkowitz's method on one matrix. False for an overflow."""
    n = len(a)
    p = np.int64(ring[0])
    column, image, toeplitz = work[0], work[1], work[2]
    if not _reduce_entries(a, p):
        return False
    out[n] = 1
    for k in range(n):
        for i in range(k + 1):
            column[i] = a[i, k]
        for power in range(k + 1):
            toeplitz[power] = p - column[k] if column[k] else 0
            if power < k:
                for i in range(k + 1):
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


@kernel
def _charpolys(a: Array, ring: Array, work: Array, out: Array) -> bool:
    done = True
    for k in range(len(a)):
        done = done and _berkowitz(a[k], ring, work, out[k, 0])
    return done


@lru_cache(maxsize=256)
def eliminator(task: Task, count: int, moduli: tuple[int, ...]) -> Callable[[Array, Array], Eliminated | None]:
    """For so many members, modulo one prime or none. All that does not depend on their entries is worked out here."""
    ring = np.array(word_ring(*moduli) if moduli else (0, 0, 0), np.uint64)
    form = int(task.form)
    monic = task.monic
    pivoting = (count, *task.pivoting_shape)
    matrix = (count, *task.matrix_shape)
    work = (task.rows, task.width)
    blank = Eliminated.empty(task, (count,), np.int64)
    empty, contiguous = np.empty, np.ascontiguousarray
    has_matrix = task.has_matrix
    half, word = np.dtype(np.int32), np.dtype(np.int64)

    def charpolys(a: Array, b: Array) -> Eliminated | None:
        out = empty(matrix, np.int64)
        done = _charpolys(np.array(a, order="C"), ring, empty((3, task.rows + 1), np.int64), out)
        return Eliminated(blank.rank, blank.minor, blank.pivoting, out) if done else None

    def eliminate(a: Array, b: Array) -> Eliminated | None:
        ranks, minors = empty(count, half), empty(count, word)
        steps, out = (empty(pivoting, half), empty(matrix, word)) if has_matrix else blank[2:]
        done = _eliminate(contiguous(a), contiguous(b), form, monic, ring, ranks, minors, steps, out, empty(work, word))
        return tuple.__new__(Eliminated, (ranks, minors, steps, out)) if done else None

    return charpolys if task.form == CHARPOLY else eliminate
