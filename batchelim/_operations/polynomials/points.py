"""One arbitrary point, at which most polynomial matrices have their true rank."""

import itertools
import math
import random
from contextlib import suppress
from functools import cache, lru_cache
from typing import Any

from batchelim_kernels import bounds
from batchelim_kernels.tasks import Array

from ..._numbers.fields import GF, ring_of
from ..._numbers.integers import from_lists
from ..._numbers.primes import primes_for
from ..._numbers.rings import Residues, Ring


@lru_cache(maxsize=16)
def field_for_points(ring: Ring) -> Ring:
    """A small prime field has too few, and gets the largest extension whose logarithms are tabulated."""
    p = ring.characteristic or primes_for(0, bounds.small_limit(2**10))[0]
    degree = int(math.log(2**16, p) + 1e-9)
    for polynomial in range(p**degree + 1, 2 * p**degree if degree > 1 else 0):
        with suppress(ValueError):
            return ring_of(GF(p**degree, polynomial))
    return Residues(p)


def monomial_values(exponents: Array, field: Ring) -> Array:
    """Of (monomials, variables), as elements of the field."""
    (order,), domain, chance = field.moduli, field.domain, random.Random(0)
    point = [chance.randrange(1, order) for _ in range(exponents.shape[1])]
    values: dict[tuple[int, ...], Any] = {(): domain.one}

    @cache
    def power(variable: int, exponent: int) -> Any:
        return (
            domain.reduce(point[variable]) ** (exponent % (order - 1))
            if field.extension
            else pow(point[variable], exponent, order)
        )

    def value(key: tuple[int, ...]) -> int:
        total, prefix = domain.one, tuple[int, ...]()
        for variable in itertools.compress(range(len(key)), key):
            prefix = (*prefix, variable, key[variable])
            total = (
                values[prefix]
                if prefix in values
                else values.setdefault(prefix, domain.reduce(total * power(variable, key[variable])))
            )
        return int(total)

    return from_lists(list(map(value, exponents.tolist())), (len(exponents),))
