"""Solutions, inverses and adjugates of small stacks."""

from functools import lru_cache
from typing import Any

import numpy as np

from batchelim._numbers.integers import remainders
from batchelim._numbers.thresholds import LIMITS
from batchelim._values.results import Solution
from batchelim_kernels.tasks import Array

from .words import as_words, eliminated, kernels_pay


def _solved(a: Array, b: Array, modulus: int | None, lowest: bool) -> tuple[int, Array, Array, Array] | None:
    work = a.size * (a.shape[-1] + b.shape[2])
    return eliminated(a, b, modulus, lowest) if work <= LIMITS.scalar_work and kernels_pay(work) else None


def _solution(a: Array, b: Array, shape: tuple[int, ...], modulus: int | None) -> Solution | None:
    if not (found := _solved(a, b, modulus, lowest=True)):
        return None
    (least, ranks, denominators, x), n = found, a.shape[-1]
    if a.ndim == 2:
        denominator = denominators.item()
        return Solution(x.reshape(shape), denominator, denominator != 0, denominator != 0 and least == n, modulus)
    solvable = denominators != 0
    return Solution(x.reshape(shape), denominators, solvable, solvable & (ranks == n), modulus)


def solve(modulus: int | None, left: Any, right: Any) -> Solution | None:
    a, b = as_words(left), as_words(right)
    if a is None or b is None or a.ndim == 1 or b.size > LIMITS.scalar_work:
        return None
    columns = np.array(b[:, None] if b.ndim == 1 else b, np.int64, order="C", ndmin=3)
    if columns.shape[1] != a.shape[-2] or (b.ndim == 3 and (a.ndim == 2 or len(b) != len(a))):
        return None
    shape = a.shape[:-2] + a.shape[-1:]
    return _solution(a, columns, shape if b.ndim == 1 else shape + b.shape[-1:], modulus)


@lru_cache(maxsize=32)
def _identity(n: int) -> Array:
    return np.eye(n, dtype=np.int64)[None].copy()


def _small_squares(value: Any) -> Array | None:
    a = as_words(value)
    return (
        a if a is not None and a.ndim > 1 and a.shape[-2] == (n := a.shape[-1]) and n**3 <= LIMITS.scalar_work else None
    )


def inv(modulus: int | None, value: Any) -> Solution | None:
    a = _small_squares(value)
    return None if a is None else _solution(a, _identity(a.shape[-1]), a.shape, modulus)


def adjugate(modulus: int | None, value: Any) -> Array | None:
    a = _small_squares(value)
    if a is None or not (found := _solved(a, _identity(a.shape[-1]), None, lowest=False)) or found[0] < a.shape[-1]:
        return None
    return (remainders(found[3], modulus) if modulus else found[3]).reshape(a.shape)
