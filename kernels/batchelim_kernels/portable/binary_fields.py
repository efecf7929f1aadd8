"""Fields of characteristic 2 on NumPy arrays. A sum is an exclusive or."""

from collections.abc import Iterable
from functools import lru_cache, reduce
from typing import Any

import numpy as np

from ..tasks import Array, Extension
from .laplace import Term

TABULATED = 2**16  # up to this order, logarithms stay in the cache


def products(x: Array, y: Any, field: Extension) -> Array:
    """Of int64 elements, by shifts."""
    total = 0 * x * y
    for bit in range(field.degree):
        total ^= x * (y >> bit & 1)
        x = x << 1 ^ field.polynomial * (x >> field.degree - 1)
    return total


def _powers(base: int, field: Extension) -> Array:
    """From the 0th, as many as the field has units."""
    powers = np.ones(1, np.int64)
    while len(powers) < field.order - 1:
        powers = np.concatenate([powers, products(powers, products(powers[-1:], base, field), field)])
    return powers[: field.order - 1]


@lru_cache(maxsize=8)
def _tables(field: Extension) -> tuple[Array, Array]:
    """Logarithms and powers. The logarithm of 0 is so large that every sum with it leads to a power of 0."""
    units = field.order - 1
    cycle = next(x for base in range(2, field.order) if 1 not in (x := _powers(base, field))[1:])
    logarithms = np.full(field.order, 2 * units, np.intp)
    logarithms[cycle] = np.arange(units)
    powers = np.zeros(4 * units + 1, np.min_scalar_type(units))
    powers[: 2 * units] = np.tile(cycle, 2)
    return logarithms, powers


def logarithms(x: Array, field: Extension) -> Array:
    return _tables(field)[0].take(x)


def total(terms: Iterable[Term], field: Extension) -> Array:
    """A sum of products whose factors are given as `logarithms`."""
    powers = _tables(field)[1]
    return reduce(np.bitwise_xor, (powers.take(x + y) for _, x, y in terms))
