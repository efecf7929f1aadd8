"""Word arithmetic over whole arrays."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from ...bounds import WORD_LIMIT
from ...tasks import Array
from ..compiler.jit import frozen, helper, kernel
from ..simd.words import Divisor, divisor, multiply_add_modulo, odd_part


@kernel
def _multiply_add(by: Divisor, x: Array, y: Array, z: Array, out: Array) -> None:
    for k in range(len(out)):
        out[k] = multiply_add_modulo(by, x[k], y[k if len(y) > 1 else 0], z[k if len(z) > 1 else 0])


def multiply_add(x: Array, y: Array, z: Array, modulus: int) -> Array:
    """(x y + z) modulo a word, for uint64 with x reduced; y and z have x's shape or one item."""
    out = np.empty(x.shape, np.uint64)
    _multiply_add(divisor(modulus), *(frozen(part).reshape(-1) for part in (x, y, z)), out.reshape(-1))
    return out


@kernel
def _invert(by: Divisor, x: Array, out: Array) -> None:
    zero, one = np.uint64(0), np.uint64(1)
    for k in range(len(x)):
        result = one
        square = x[k]
        exponent = by[0] - one - one
        while exponent:
            if exponent & one:
                result = multiply_add_modulo(by, result, square, zero)
            square = multiply_add_modulo(by, square, square, zero)
            exponent >>= one
        out[k] = result


def invert(x: Array, prime: int) -> Array:
    out = np.empty(x.shape, np.uint64)
    _invert(divisor(prime), frozen(x).reshape(-1), out.reshape(-1))
    return out


@kernel
def _balanced(x: Array, modulus: Any, out: Array) -> None:
    for k in range(len(x)):
        out[k] = x[k] - (modulus if x[k] > modulus >> np.uint64(1) else np.uint64(0))


def balanced_words(x: Array, modulus: int) -> Array:
    """int64 with the same residues as uint64, for a modulus above 2^63 and below 2^64."""
    out = np.empty(x.shape, np.int64)
    _balanced(frozen(x).reshape(-1), np.uint64(modulus), out.reshape(-1).view(np.uint64))
    return out


@kernel
def _scale(x: Array, power: float, limit: float, whole: Array, good: Array) -> None:
    for k in range(len(x)):
        nearest = np.rint(x[k] * power)
        fits = (nearest / power == x[k]) & (abs(nearest) < limit)
        whole[k] = nearest if fits else 0.0
        good[k] = fits


def scaled_decimals(x: Array, power: float, limit: float) -> tuple[Array, Array]:
    """The integers nearest to float64 `x` times `power`, and whether each is below `limit` and gives its float back."""
    whole, good = np.empty(x.shape, np.int64), np.empty(x.shape, bool)
    _scale(frozen(x).reshape(-1), power, limit, whole.reshape(-1), good.reshape(-1))
    return whole, good


@helper
def _gcd(x: int, y: int) -> int:
    """For x above 0."""
    y = abs(y % x)
    if not y:
        return x
    twos = trailing_zeros(x | y)
    x = x >> trailing_zeros(x)
    while y:  # J. Stein's way
        y >>= trailing_zeros(y)
        x, y = min(x, y), abs(x - y)
    return x << twos


@helper
def _cancel(numerators: Array, denominator: int) -> Any:
    """Divide a row and its denominator, int64 above -2^63, by their gcd. Returns the denominator, made positive."""
    common = max(1, abs(denominator))
    for j in range(len(numerators)):
        if common == 1:
            break
        common = _gcd(common, numerators[j])
    if common == 1 and denominator >= 0:
        return denominator
    shift, inverse = odd_part(-common if denominator < 0 else common)
    for j in range(len(numerators)):
        numerators[j] = np.int64(np.uint64(numerators[j] >> shift) * np.uint64(inverse))
    return np.int64(np.uint64(denominator >> shift) * np.uint64(inverse))


@kernel
def lowest_terms(numerators: Array, denominators: Array) -> bool:
    """In place. False, with nothing changed, if a value is -2^63."""
    fits = True
    for k in range(len(numerators)):
        fits &= denominators[k] != -(2**63)
        for j in range(numerators.shape[1]):
            fits &= numerators[k, j] != -(2**63)
    if not fits:
        return False
    for k in range(len(numerators)):
        denominators[k] = _cancel(numerators[k], denominators[k])
    return True


@kernel
def _cancel_factors(numerators: Array, denominators: Array, factors: Array) -> None:
    """x is a multiple of an odd q just if x / q modulo 2^64 is so small that q times it cannot have wrapped.

    Each row of `factors` has, for a power q of a prime p: 1 / q modulo 2^64, (2^64 - 1) // q, and 1 / p.
    """
    for k in range(len(numerators)):
        denominator = denominators[k]
        bits = denominator
        for j in range(numerators.shape[1]):
            bits |= numerators[k, j]
        inverse = np.uint64(1 if denominator > 0 else -1)
        for t in range(len(factors)):
            divides = True
            for j in range(numerators.shape[1]):
                divides &= np.uint64(abs(numerators[k, j])) * factors[t, 0] <= factors[t, 1]
            inverse *= factors[t, 2] if divides else np.uint64(1)
        shift = trailing_zeros(bits)
        for j in range(numerators.shape[1]):
            numerators[k, j] = np.int64(np.uint64(numerators[k, j] >> shift) * inverse)
        denominators[k] = np.int64(np.uint64(denominator >> shift) * inverse)


def lowest_terms_by_factors(numerators: Array, denominators: Array, factorisation: Iterable[tuple[int, int]]) -> None:
    """As `lowest_terms` for values above -2^63, where all denominators have these primes and exponents."""
    factors = [
        (pow(p, -k, WORD_LIMIT), (WORD_LIMIT - 1) // p**k, pow(p, -1, WORD_LIMIT))
        for p, exponent in factorisation
        if p > 2
        for k in range(1, exponent + 1)
    ]
    _cancel_factors(numerators, denominators, np.array(factors, np.uint64).reshape(-1, 3))
