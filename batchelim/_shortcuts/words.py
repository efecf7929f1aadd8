"""Which calls the word-at-a-time kernels take, and the elimination that most shortcuts share."""

from functools import lru_cache
from itertools import chain, count
from typing import Any

import numpy as np

from batchelim._numbers.integers import INT64_MAX
from batchelim._numbers.primes import is_prime
from batchelim._numbers.thresholds import LIMITS
from batchelim_kernels import cpu
from batchelim_kernels.divisors import word_ring
from batchelim_kernels.tasks import Array

_SMALL_CALLS = count()
_LONGEST_LIST = 16
_WORDS = {np.dtype(code) for code in "?bBhHiIq"}


def as_words(value: Any) -> Array | None:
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


def kernels_pay(work: int) -> bool:
    """A process that makes only a few small calls should not wait for Numba."""
    return work > LIMITS.python_work or next(_SMALL_CALLS) >= LIMITS.python_calls


@lru_cache(maxsize=64)
def ring_of(modulus: int | None) -> Array | None:
    if modulus is None:
        return np.zeros(3, np.uint64)
    return np.array(word_ring(modulus), np.uint64) if modulus <= INT64_MAX and is_prime(modulus) else None


def eliminated(a: Array, b: Array, modulus: int | None, lowest: bool = False) -> tuple[int, Array, Array, Array] | None:
    """The least rank, the ranks, the determinants or denominators, and the flat solutions."""
    if (ring := ring_of(modulus)) is None:
        return None
    a, extra = np.array(a, np.int64, order="C", ndmin=3), b.shape[2]
    members, m, n = a.shape
    ranks, dets, x = np.empty(members, np.int64), np.empty(members, np.int64), np.zeros((members, n * extra), np.int64)
    work, trace = np.empty((m, n + extra), np.int64), np.empty((2, m), np.int64)
    least = cpu.elimination.scalar.eliminate(a, b, ring, lowest, work, trace, ranks, dets, x)
    return None if least < 0 else (least, ranks, dets, x)
