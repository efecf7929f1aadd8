"""Determinants, ranks and minors of small stacks."""

import math
from functools import lru_cache
from typing import Any

import numpy as np

import batchelim_ref as reference
from batchelim._engine.kernels import small as _formulas
from batchelim._numbers import hadamard as _bounds
from batchelim._numbers.integers import remainders
from batchelim._numbers.primes import is_prime
from batchelim._numbers.thresholds import LIMITS
from batchelim._values.subsets import Choice
from batchelim_kernels.tasks import Array

from .words import as_words, eliminated, kernels_pay

_NO_COLUMNS = np.empty((1, 0, 0), np.int64)


def _long_det(a: Array) -> Array | None:
    square = a.ndim == 3 and a.shape[1] == a.shape[2] <= _bounds.LONG_FORMULA_STEPS
    return _formulas.determinants(a) if square and LIMITS.long_entries[0] <= a.size <= LIMITS.long_entries[1] else None


def _by_formula(a: Array, modulus: int | None) -> Array | None:
    n = a.shape[-1]
    if n > LIMITS.formula_steps:
        return None
    found = _formulas.determinants(a.reshape(-1, n, n).astype(np.int64, copy=False))
    return remainders(found, modulus) if modulus and found is not None else found


def _determinants(a: Array, modulus: int | None) -> Array | None:
    """The formula is faster for many members, and elimination for few."""
    n = a.shape[-1]
    if a.size * n > LIMITS.scalar_work:
        return None if modulus else _by_formula(a, None)
    many = a.size >= LIMITS.scalar_members * n * n
    if many and (found := _by_formula(a, modulus)) is not None:
        return found
    if outcome := eliminated(a, _NO_COLUMNS, modulus):
        return outcome[2]
    return None if many else _by_formula(a, modulus)


def det(modulus: int | None, value: Any) -> Any:
    if (a := as_words(value)) is None:
        return _long_det(value) if type(value) is np.ndarray and value.dtype == object and not modulus else None
    if a.ndim == 1 or a.shape[-2] != a.shape[-1]:
        return None
    work = a.size * a.shape[-1]
    if work <= LIMITS.light_work and kernels_pay(work) and (found := _determinants(a, modulus)) is not None:
        return found.item() if a.ndim == 2 else found
    if a.ndim == 3 or work > LIMITS.python_work:
        return None
    minor = reference.det(a.astype(np.int64).tolist())
    return minor % modulus if modulus else minor


def rank(modulus: int | None, value: Any) -> Any:
    if (a := as_words(value)) is None or a.ndim == 1:
        return None
    work = a.size * min(a.shape[-2:])
    if work <= LIMITS.scalar_work and kernels_pay(work) and (found := eliminated(a, _NO_COLUMNS, modulus)):
        return found[0] if a.ndim == 2 else found[1]
    if a.ndim == 3 or work > LIMITS.python_work or (modulus and not is_prime(modulus)):
        return None
    domain = reference.prime_field(modulus) if modulus else reference.INTEGERS
    return reference.rank(a.astype(np.int64).tolist(), domain)


@lru_cache(maxsize=32)
def _submatrices(m: int, n: int, k: int, principal: bool) -> Array | None:
    """Where their entries lie in a flattened matrix: (row subsets, column subsets, k, k), or (subsets, k, k)."""
    if k**3 * math.comb(m, k) * (1 if principal else math.comb(n, k)) > LIMITS.scalar_work:
        return None
    rows, columns = n * Choice.of(m, k).listed()[:, :, None], Choice.of(n, k).listed()[:, None, :]
    return rows + columns if principal else rows[:, None] + columns


def minors(modulus: int | None, value: Any, k: Any, principal: bool = False) -> Array | None:
    a = as_words(value)
    if a is None or a.ndim != 2 or a.size > LIMITS.scalar_work or type(k) is not int or not 0 < k <= min(a.shape):
        return None
    places = None if principal and a.shape[0] != a.shape[1] else _submatrices(*a.shape, k, principal)
    if places is None or not kernels_pay(places.size * k):
        return None
    found = _determinants(a.take(places).reshape(-1, k, k), modulus)
    return None if found is None else found.reshape(places.shape[:-2])


def maximal_minors(modulus: int | None, value: Any) -> Array | None:
    found = None if (a := as_words(value)) is None else minors(modulus, a, min(a.shape))
    return None if found is None else found.ravel()


def principal_minors(modulus: int | None, value: Any, k: Any) -> Array | None:
    return minors(modulus, value, k, principal=True)
