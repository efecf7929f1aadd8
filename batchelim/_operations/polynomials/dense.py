"""Minors of coefficient arrays (members, rows, columns, degrees...) by evaluation, interpolation and CRT."""

import math
from collections.abc import Callable

import numpy as np

from batchelim._engine.groups import largest_minor_bits
from batchelim._engine.products import matmul
from batchelim._numbers import crt as _crt
from batchelim._numbers import hadamard as _bounds
from batchelim._numbers.integers import balanced, largest, narrowed, remainders, unsigned, words_modulo
from batchelim._numbers.primes import primes_for
from batchelim._numbers.thresholds import LIMITS
from batchelim._runtime.run import Run
from batchelim_kernels import cpu
from batchelim_kernels.tasks import Array


def degree_bounds(c: Array, order: int) -> tuple[int, ...]:
    """For each variable, no minor of this order exceeds the sum of the largest degrees of its rows, or its columns."""
    bounds, present = [], (c != 0).any(axis=0, keepdims=True)
    for axis in range(3, c.ndim):
        used = present.any(axis=tuple(k for k in range(3, c.ndim) if k != axis))
        degrees = (used * np.arange(c.shape[axis])).max(axis=3, initial=0)
        sums = [np.sort(degrees.max(axis=k, initial=0))[:, ::-1][:, :order].sum(axis=1) for k in (1, 2)]
        bounds.append(int(np.minimum(*sums).max(initial=0)))
    return tuple(bounds)


def coefficient_bits(c: Array, order: int) -> float:
    """Hadamard's bound on the entries' sums of absolute coefficients (A. J. Goldstein and R. L. Graham, 1974)."""
    flat = c.reshape(*c.shape[:3], math.prod(c.shape[3:]))
    if not flat.size or not order:
        return 1.0
    sizes = abs(flat if largest(flat) * flat.shape[3] < 2**63 else flat.astype(object))
    sums = sum(np.moveaxis(sizes, 3, 0)) if flat.shape[3] < 16 else sizes.sum(axis=3)  # NumPy is slow on short axes
    return largest_minor_bits(narrowed(sums), order)


def prime_limit(c: Array, run: Run) -> int:
    terms = max(*c.shape[1:], 1) + 2
    return _bounds.DEVICE_PRIME_LIMIT - 1 if run.options.on_gpu else _bounds.small_limit(terms)


def primes_above(degree: int, bits: float, limit: int) -> tuple[int, ...]:
    """The points must differ modulo each prime."""
    skip = 0
    while min(primes := primes_for(bits, limit, skip)) <= degree:
        skip = 2 * skip + 1
    return primes


def primes_of(c: Array, order: int, degree: int, run: Run) -> tuple[tuple[int, ...], float | None]:
    """The primes to interpolate with, and a bound on the coefficients unless the one prime is the modulus."""
    modulus = run.options.modulus
    if modulus is not None and degree < modulus < _bounds.WORD_LIMIT and not run.options.composite:
        return (modulus,), None
    bits = coefficient_bits(c, order)
    return primes_above(degree, bits, prime_limit(c, run)), bits


def _powers(count: int, length: int, modulus: int | None) -> Array:
    """Without a modulus, `evaluates_in_words` has shown that they fit."""
    points = np.arange(count).astype(np.int64 if (modulus or 0) * count < 2**63 else object) - count // 2
    table = np.ones((length, count), points.dtype)
    for k in range(1, length):
        table[k] = table[k - 1] * points if modulus is None else table[k - 1] * points % modulus
    return narrowed(table.T)


def _along(axis: int, values: Array, transform: Callable[[Array], Array]) -> Array:
    moved = np.moveaxis(values, axis, 0)
    result = transform(moved.reshape(len(moved), -1))
    return np.moveaxis(result.reshape(len(result), *moved.shape[1:]), 0, axis)


def evaluates_in_words(c: Array, degrees: tuple[int, ...]) -> bool:
    """Whether the values over Z are small enough to be computed once for all primes."""
    growth = sum(
        (length - 1) * math.log2(1 + d // 2 + 1) + math.log2(length) for length, d in zip(c.shape[3:], degrees)
    )
    return largest(c).bit_length() + growth < 50


def evaluated(c: Array, degrees: tuple[int, ...], run: Run) -> Array:
    """The matrices (points * members, rows, columns) on a grid around 0 that determines polynomials of `degrees`."""
    values = np.moveaxis(c, range(3, c.ndim), range(len(degrees)))
    for axis, degree in enumerate(degrees):
        table = _powers(degree + 1, c.shape[3 + axis], run.options.modulus)
        values = _along(axis, values, lambda flat, table=table: matmul(table[None], flat[None], run)[0])  # type: ignore[misc]
    return values.reshape(-1, *c.shape[1:3])


def _interpolated(flat: Array, run: Run) -> Array:
    count, p, interpolate = len(flat), run.options.modulus or 0, cpu.integers.interpolation.interpolate
    if flat.shape[1] < LIMITS.interpolation_columns * count:
        return unsigned(interpolate(words_modulo(flat, p), -(count // 2), p))
    return matmul(unsigned(interpolate(np.eye(count, dtype=np.uint64), -(count // 2), p))[None], flat[None], run)[0]


def minors_of(c: Array, order: int, function: Callable[[Array, Run], Array], run: Run) -> Array:
    """Apply to polynomial matrices a `function` of integer ones whose values are minors of `order`.

    The result is (members, ..., degrees...), no longer in each variable than the proved degree needs.
    """
    modulus, degrees = run.options.modulus, degree_bounds(c, order)
    c = c if modulus is None else balanced(c, modulus)
    primes, bits = primes_of(c, order, max(degrees), run)
    shared = evaluated(c, degrees, run.over(None)) if evaluates_in_words(c, degrees) else None
    images = []
    for p in primes:
        run.check()
        field = run.over(p)
        values = function(evaluated(c, degrees, field) if shared is None else shared, field)
        values = values.reshape(*(d + 1 for d in degrees), len(c), *values.shape[1:])
        for axis in range(len(degrees)):
            values = _along(axis, values, lambda flat, field=field: _interpolated(flat, field))  # type: ignore[misc]
        images.append(values if bits is None else values.astype(np.int32))
    result = images[0] if bits is None else _crt.reconstruct(np.array(images), primes, bits)
    result = np.moveaxis(result, range(len(degrees)), range(-len(degrees), 0))
    return result if modulus is None or bits is None else remainders(result, modulus)
