"""Kernels in plain NumPy, with the members along the last axis. Words become Python's ints before they could wrap.

A modulus of 0 stands for the integers.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from functools import reduce

import numpy as np

from ..bounds import INT64_MAX
from ..tasks import DET, Array, Eliminated, Extension, Task
from . import binary_fields
from .laplace import Term, expansion
from .subsets import faces


def _largest(x: Array) -> int:
    return max(-int(x.min(initial=0)), int(x.max(initial=0)))


def _widened(x: Array, terms: int, *factors: Array) -> Array:
    """x, in a dtype that holds sums of so many products with an entry of each factor."""
    if all(y.dtype != object for y in (x, *factors)) and terms * math.prod(map(_largest, factors)) <= INT64_MAX:
        return x
    return x.astype(object, copy=False)


def _reduced(x: Array, modulus: int) -> Array:
    if not modulus:
        return x
    return (x % modulus).astype(np.int64, copy=False) if modulus <= INT64_MAX else x.astype(object) % modulus


def _members_last(a: Array, modulus: int) -> Array:
    return _reduced(np.array(a.transpose(1, 2, 0), order="C"), modulus)


def total(terms: Iterable[Term]) -> Array:
    """A sum in Laplace's expansion."""
    rest = iter(terms)
    _, x, y = next(rest)
    return reduce(lambda so_far, t: so_far + t[1] * t[2] if t[0] > 0 else so_far - t[1] * t[2], rest, x * y)


def _terms(row: Array, below: Array, order: int) -> Iterator[Term]:
    """Of all minors of this order at once, along their first row. `below` holds the minors of the other rows."""
    for t, (columns, rest) in enumerate(zip(*faces(len(row), order))):
        yield (-1) ** t, row.take(columns, axis=0), below.take(rest, axis=0)


def maximal_minors(x: Array, modulus: int, checkpoint: Callable[[], None]) -> Array:
    """(subsets, members) from (rows, columns, members), by Laplace's expansion from the last row up."""
    x = _reduced(x, modulus)
    minors = x[-1]
    for order, row in enumerate(x[-2::-1], 2):
        checkpoint()
        row = _widened(row, order, row, minors)
        minors = _reduced(total(_terms(row, minors.astype(row.dtype, copy=False), order)), modulus)
    return minors


def maximal_minors_in_field(x: Array, field: Extension, checkpoint: Callable[[], None]) -> Array:
    """The same in a tabulated field of characteristic 2."""
    minors = x[-1]
    for order, row in enumerate(x[-2::-1], 2):
        checkpoint()
        factors = binary_fields.logarithms(row, field), binary_fields.logarithms(minors, field)
        minors = binary_fields.total(_terms(*factors, order), field)
    return minors


def expanded(a: Array, modulus: int) -> Array:
    """Determinants by Laplace's expansion."""
    x = _members_last(a, modulus)
    n = a.shape[1]
    x = _widened(x, math.factorial(n), *[x] * n)
    return _reduced(x[0, 0] if n == 1 else total(expansion([list(row) for row in x], total)), modulus)


def charpolys(a: Array, modulus: int) -> Array:
    """S. J. Berkowitz's method (1984), which never divides."""

    def dots(x: Array, y: Array) -> Array:
        return _reduced((_widened(x, len(y), x, y) * y).sum(axis=-2), modulus)

    x = _members_last(a, modulus)
    one = np.ones(len(a), np.int64)
    x = _widened(x, 1, x)
    found = one[None]  # highest degree first
    for k in range(len(x)):
        column = x[:k, k]
        toeplitz = [one, -x[k, k]]
        for step in range(k):
            column = dots(x[:k, :k], column) if step else column
            toeplitz.append(-dots(x[k, :k], column))
        factors = np.array(toeplitz)
        found = np.array([dots(factors[i::-1][: k + 1], found[: i + 1]) for i in range(k + 2)])
    return found[::-1].T


def eliminate(
    task: Task, a: Array, b: Array, modulus: int, inverse: Callable[[int], int], checkpoint: Callable[[], None]
) -> Eliminated:
    """E. H. Bareiss's elimination (1968). Members that lack a pivot in a column sit that step out."""
    count = len(a)
    reduces = task.reduces
    x = _members_last(np.concatenate([a, np.broadcast_to(b, (count, *b.shape[1:]))], axis=2), modulus)
    rank = np.zeros(count, np.int64)
    minor = np.ones(count, x.dtype)
    rows = np.arange(task.rows)[:, None]
    pivoting = np.zeros((count, task.steps, 2), np.int32)
    pivoting[:, :, 0] = task.columns - np.arange(task.steps)

    def inverses(values: Array) -> Array:
        return np.array(list(map(inverse, values.tolist())), np.int64 if modulus <= INT64_MAX else object)

    for column in range(task.columns):
        checkpoint()
        candidates = (x[:, column] != 0) & (rows >= rank)
        if not len(live := np.flatnonzero(candidates.any(axis=0))):
            continue
        k = rank[live]
        partner = candidates.argmax(axis=0)[live]
        some = slice(None) if len(live) == count else live
        pivoting[live, k, 0], pivoting[live, k, 1] = column - k, partner - k
        top = x[partner, :, live]
        x[partner, :, live] = x[k, :, live]
        x[k, :, live] = top
        low, left = (0, 0) if reduces else (int(k.min()) + 1, column)
        block = x[low:, left:, some]
        top = top.T[left:]
        pivots = top[column - left]
        block = _widened(block, 2, block, top)
        new = _reduced(block * pivots - block[:, column - left, None] * top, modulus)
        if modulus:
            new = _reduced(_widened(new, modulus, new) * inverses(minor[live]), modulus)
        else:
            new = new // minor[live]
            x = x.astype(np.promote_types(x.dtype, new.dtype), copy=False)
        x[low:, left:, some] = np.where((rows[low:] != k if reduces else rows[low:] > k)[:, None], new, block)
        minor = minor.astype(x.dtype, copy=False)
        minor[live] = pivots
        rank[live] = k + 1
    height, width = task.matrix_shape
    x = x[:height, task.width - width :]
    if modulus:
        scales = inverses(minor)  # also where they are not needed, to show that the last pivots are units
        x = _reduced(_widened(x, modulus, x) * scales, modulus) if task.monic else x
    if task.form == DET:
        signs = (1 - 2 * (np.count_nonzero(pivoting[:, :, 1], axis=1) % 2)) * (rank == task.rows)
        minor = _reduced(_widened(minor, 1, minor) * signs, modulus)
    matrix = np.ascontiguousarray(x.transpose(2, 0, 1))
    return Eliminated(rank.astype(np.int32), minor, pivoting[:, : task.pivoting_shape[0]], matrix)
