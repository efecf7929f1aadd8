"""How large a stack's entries and minors can be. `batchelim._bounds` adds the margin for rounding."""

import math
from functools import partial

import numpy as np

from ..forms import Array
from .jit import frozen, helper, kernel


@kernel
def _extremes(values: Array) -> tuple[int, int]:
    low, high = 0, 0
    for k in range(len(values)):
        low, high = min(low, values[k]), max(high, values[k])
    return low, high


def largest(values: Array) -> int:
    """The largest size among int64 values."""
    low, high = _extremes(frozen(values).reshape(-1))
    return max(-low, high)


@helper
def _log_product(squares: Array, order: int, shift: float) -> float:
    """log2 of the product of the `order` largest norms, each increased by `shift` and taken as at least 1."""
    if order < len(squares):
        for k in range(order):
            best = k
            for i in range(k + 1, len(squares)):
                best = i if squares[i] > squares[best] else best
            squares[k], squares[best] = squares[best], squares[k]
    product, exponent = 1.0, 0.0
    for k in range(min(order, len(squares))):
        product *= max(1.0, (math.sqrt(squares[k]) + shift) ** 2 if shift else squares[k])
        if product > 2.0**500:
            product, exponent = product * 2.0**-500, exponent + 500
    return (exponent + np.log2(product)) / 2


@partial(kernel, fastmath={"reassoc", "contract"})  # the error of a sum of squares is bounded in any order
def _hadamard(
    a: Array, b: Array, order: int, shift: float, rows: Array, columns: Array, extra: Array, out: Array
) -> None:
    for member in range(len(a)):
        for j in range(len(columns)):
            columns[j] = 0.0
        for j in range(len(extra)):
            extra[j] = 0.0
        for i in range(len(rows)):
            total, widest = 0.0, 0.0
            for j in range(len(columns)):
                square = float(a[member, i, j]) ** 2
                total += square
                columns[j] += square
            for j in range(len(extra)):
                square = float(b[member if len(b) > 1 else 0, i, j]) ** 2
                widest = max(widest, square)
                extra[j] += square
            rows[i] = total + widest
        by_columns = _log_product(columns, order, shift) + (_log_product(extra, 1, 0.0) if len(extra) else 0.0)
        out[member] = min(_log_product(rows, order, shift), by_columns)


def hadamard_bits(a: Array, b: Array, order: int, shift: float = 0.0) -> Array:
    """For each member, log2 of Hadamard's bound on the minors of [a | b] up to `order` with at most one column of b."""
    out = np.empty(len(a))
    _hadamard(frozen(a), frozen(b), order, shift, *(np.empty(n) for n in (*a.shape[1:], b.shape[2])), out)
    return out
