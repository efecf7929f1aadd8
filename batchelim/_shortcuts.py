"""Small calls on plain integers, answered before any planning, which would take longer than the answer.

A shortcut returns None to leave the call, and any error in it, to the planner.
"""

from collections.abc import Callable
from functools import lru_cache
from itertools import chain, count
from typing import Any

import numpy as np

import batchelim_ref as reference
from batchelim_kernels import cpu
from batchelim_kernels.divisors import word_ring
from batchelim_kernels.forms import Array

from . import _bounds, _formulas
from ._integers import INT64_MAX, remainders
from ._primes import is_prime
from ._results import Solution
from ._thresholds import LIMITS

_SMALL_CALLS = count()
_LONGEST_LIST = 16
_NO_COLUMNS = np.empty((1, 0, 0), np.int64)
_WORDS = {np.dtype(code) for code in "?bBhHiIq"}


def _as_words(value: Any) -> Array | None:
    """A nonempty array of up to three axes whose entries fit int64."""
    if type(value) is np.ndarray:
        return value if value.dtype in _WORDS and value.size and 0 < value.ndim <= 3 else None
    if type(value) is not list or not 0 < len(value) <= _LONGEST_LIST:
        return None
    shape, flat = [len(value)], value
    if type(value[0]) is list and len(value[0]) <= _LONGEST_LIST:
        if set(map(type, value)) != {list} or len(set(map(len, value))) > 1:
            return None
        shape, flat = [len(value), len(value[0])], list(chain.from_iterable(value))
    try:
        return np.fromiter(flat, np.int64, len(flat)).reshape(shape) if set(map(type, flat)) == {int} else None
    except OverflowError:
        return None


def _kernels_pay(work: int) -> bool:
    """A process that makes only a few small calls should not wait for Numba."""
    return work > LIMITS.python_work or next(_SMALL_CALLS) >= LIMITS.python_calls


@lru_cache(maxsize=64)
def _ring(modulus: int | None) -> Array | None:
    if modulus is None:
        return np.zeros(3, np.uint64)
    return np.array(word_ring(modulus), np.uint64) if modulus <= INT64_MAX and is_prime(modulus) else None


def _eliminated(
    a: Array, b: Array, modulus: int | None, lowest: bool = False
) -> tuple[int, Array, Array, Array] | None:
    """The least rank, the ranks, the determinants and the flat solutions, from the scalar kernel."""
    a, ring, extra = np.array(a, np.int64, order="C", ndmin=3), _ring(modulus), b.shape[2]
    members, m, n = a.shape
    if ring is None:
        return None
    ranks, dets, x = np.empty(members, np.int64), np.empty(members, np.int64), np.empty((members, m * extra), np.int64)
    least = cpu.scalar.eliminate(a, b, ring, lowest, np.empty((m, n + extra), np.int64), ranks, dets, x)
    return None if least < 0 else (least, ranks, dets, x)


def _long_det(a: Array) -> Array | None:
    square = a.ndim == 3 and a.shape[1] == a.shape[2] <= _bounds.LONG_FORMULA_STEPS
    return _formulas.determinants(a) if square and LIMITS.long_entries[0] <= a.size <= LIMITS.long_entries[1] else None


def _det(modulus: int | None, value: Any) -> Any:
    if (a := _as_words(value)) is None:
        return _long_det(value) if type(value) is np.ndarray and value.dtype == object and not modulus else None
    if a.ndim == 1 or a.shape[-2] != (n := a.shape[-1]):
        return None
    found, work = None, a.size * n
    if work <= LIMITS.light_work and _kernels_pay(work):
        formula = n <= LIMITS.formula_steps and modulus is None
        if work <= LIMITS.scalar_work and not (formula and a.size >= LIMITS.scalar_members * n * n):
            found = (outcome := _eliminated(a, _NO_COLUMNS, modulus)) and outcome[2]
        if found is None and formula:
            found = _formulas.determinants(a.reshape(-1, n, n).astype(np.int64, copy=False))
    if found is not None:
        return found.item() if a.ndim == 2 else found
    if a.ndim == 3 or work > LIMITS.python_work:
        return None
    det = reference.det(a.astype(np.int64).tolist())
    return det % modulus if modulus else det


def _rank(modulus: int | None, value: Any) -> Any:
    if (a := _as_words(value)) is None or a.ndim == 1:
        return None
    work = a.size * min(a.shape[-2:])
    if work <= LIMITS.scalar_work and _kernels_pay(work) and (found := _eliminated(a, _NO_COLUMNS, modulus)):
        return found[0] if a.ndim == 2 else found[1]
    if a.ndim == 3 or work > LIMITS.python_work or (modulus and not is_prime(modulus)):
        return None
    domain = reference.prime_field(modulus) if modulus else reference.INTEGERS
    return reference.rank(a.astype(np.int64).tolist(), domain)


def _solved(a: Array, b: Array, modulus: int | None, lowest: bool) -> tuple[Array, Array] | None:
    """Denominators and flat numerators, if all members are nonsingular."""
    n, work = a.shape[-1], a.size * (a.shape[-1] + b.shape[2])
    if a.shape[-2] != n or work > LIMITS.scalar_work or not _kernels_pay(work):
        return None
    found = _eliminated(a, b, modulus, lowest)
    return found[2:] if found and found[0] == n else None


def _solution(a: Array, b: Array, shape: tuple[int, ...], modulus: int | None) -> Solution | None:
    if not (found := _solved(a, b, modulus, lowest=True)):
        return None
    if a.ndim == 2:
        return Solution(found[1].reshape(shape), found[0].item(), True, True, modulus)
    return Solution(found[1].reshape(shape), found[0], np.ones(len(a), bool), np.ones(len(a), bool), modulus)


def _solve(modulus: int | None, left: Any, right: Any) -> Solution | None:
    a, b = _as_words(left), _as_words(right)
    if a is None or b is None or a.ndim == 1 or b.size > LIMITS.scalar_work:
        return None
    columns = np.array(b[:, None] if b.ndim == 1 else b, np.int64, order="C", ndmin=3)
    if columns.shape[1] != a.shape[-2] or (b.ndim == 3 and (a.ndim == 2 or len(b) != len(a))):
        return None
    return _solution(a, columns, a.shape[:-1] if b.ndim == 1 else a.shape[:-1] + b.shape[-1:], modulus)


@lru_cache(maxsize=32)
def _identity(n: int) -> Array:
    return np.eye(n, dtype=np.int64)[None].copy()


def _small_matrices(value: Any) -> Array | None:
    a = _as_words(value)
    return None if a is None or a.ndim == 1 or a.shape[-1] ** 3 > LIMITS.scalar_work else a


def _inv(modulus: int | None, value: Any) -> Solution | None:
    a = _small_matrices(value)
    return None if a is None else _solution(a, _identity(a.shape[-1]), a.shape, modulus)


def _adjugate(modulus: int | None, value: Any) -> Array | None:
    a = _small_matrices(value)
    if a is None or not (found := _solved(a, _identity(a.shape[-1]), None, lowest=False)):
        return None
    return (remainders(found[1], modulus) if modulus else found[1]).reshape(a.shape)


Shortcut = tuple[int, Callable[..., Any]]  # the number of operands, and a function of the modulus and them
SHORTCUTS: dict[str, Shortcut] = {
    "det": (1, _det),
    "rank": (1, _rank),
    "solve": (2, _solve),
    "inv": (1, _inv),
    "adjugate": (1, _adjugate),
}


def answer(shortcut: Shortcut, arguments: tuple[Any, ...], keywords: dict[str, Any]) -> Any:
    if len(arguments) != shortcut[0] or not LIMITS.scalar_work:
        return None
    for name, value in keywords.items():
        least = 2 if name == "modulus" else 1
        if name not in ("modulus", "threads") or not (value is None or (type(value) is int and value >= least)):
            return None
    return shortcut[1](keywords.get("modulus"), *arguments)
