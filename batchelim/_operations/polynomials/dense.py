"""Minors of coefficient arrays (members, rows, columns, degrees...) by evaluation, interpolation and CRT."""

import math
from collections.abc import Callable
from functools import partial, reduce

import numpy as np

from batchelim_kernels import bounds, cpu
from batchelim_kernels.bounds import INT64_MAX
from batchelim_kernels.tasks import Array

from ..._engine.groups import largest_minor_bits
from ..._engine.products import matmul
from ..._numbers import crt
from ..._numbers.fields import ExtensionField
from ..._numbers.integers import balanced_digits, from_digits, largest, narrowed, unsigned, words_modulo
from ..._numbers.primes import primes_for
from ..._numbers.rings import INTEGERS, Residues
from ..._numbers.thresholds import cutoffs
from ..._runtime.run import Run

OnIntegers = Callable[[Array, Run], Array]


def degree_bounds(c: Array, order: int) -> tuple[int, ...]:
    """For each variable, no minor of this order exceeds the sum of the largest degrees of its rows, or its columns."""
    degrees_of, present = [], (c != 0).any(axis=0, keepdims=True)
    for axis in range(3, c.ndim):
        used = present.any(axis=tuple(k for k in range(3, c.ndim) if k != axis))
        degrees = (used * np.arange(c.shape[axis])).max(axis=3, initial=0)
        sums = [np.sort(degrees.max(axis=k, initial=0))[:, ::-1][:, :order].sum(axis=1) for k in (1, 2)]
        degrees_of.append(int(np.minimum(*sums).max(initial=0)))
    return tuple(degrees_of)


def coefficient_bits(c: Array, order: int) -> float:
    """Hadamard's bound on the entries' sums of absolute coefficients (A. J. Goldstein and R. L. Graham, 1974)."""
    flat = c.reshape(*c.shape[:3], math.prod(c.shape[3:]))
    if not flat.size or not order:
        return 1.0
    sizes = abs(flat if largest(flat) * flat.shape[3] < 2**63 else flat.astype(object))
    sums = (
        reduce(np.add, np.moveaxis(sizes, 3, 0)) if flat.shape[3] < 16 else sizes.sum(axis=3)
    )  # NumPy is slow on short axes
    return largest_minor_bits(narrowed(sums), order)


def prime_limit(c: Array, run: Run) -> int:
    terms = max(*c.shape[1:], 1) + 2
    return bounds.montgomery_limit() if run.options.on_gpu else bounds.small_limit(terms)


def primes_above(degree: int, bits: float, limit: int) -> tuple[int, ...]:
    """The points must differ modulo each prime."""
    skip = 0
    while min(primes := primes_for(bits, limit, skip)) <= degree:
        skip = 2 * skip + 1
    return primes


def primes_of(c: Array, order: int, degree: int, run: Run) -> tuple[tuple[int, ...], float | None]:
    """The primes to interpolate with, and a bound on the coefficients unless the one prime is the modulus."""
    if degree < run.ring.cover.characteristic:
        return run.ring.moduli, None
    bits = coefficient_bits(c, order)
    return primes_above(degree, bits, prime_limit(c, run)), bits


def _powers(points: Array, length: int, modulus: int) -> Array:
    """Without a modulus, `evaluates_in_words` has shown that they fit."""
    points = points.astype(np.int64 if modulus * largest(points) <= INT64_MAX >= modulus else object)
    table = np.ones((length, len(points)), points.dtype)
    for k in range(1, length):
        table[k] = table[k - 1] * points % modulus if modulus else table[k - 1] * points
    return narrowed(table.T)


def _values_at(count: int, run: Run, flat: Array) -> Array:
    points, step = np.arange(count) - count // 2, max(1, cutoffs().power_table // len(flat))
    tables = (_powers(points[k : k + step], len(flat), run.ring.characteristic) for k in range(0, count, step))
    parts = [matmul(table[None], flat[None], run)[0] for table in tables]
    return parts[0] if len(parts) == 1 else np.concatenate(parts)


def _along(axis: int, values: Array, transform: Callable[[Array], Array]) -> Array:
    moved = np.moveaxis(values, axis, 0)
    result = transform(moved.reshape(len(moved), -1))
    return np.moveaxis(result.reshape(len(result), *moved.shape[1:]), 0, axis)


def evaluates_in_words(c: Array, degrees: tuple[int, ...]) -> bool:
    """Whether the values over Z are small enough to be computed once for all primes."""
    growth = sum(
        (length - 1) * math.log2(1 + d // 2 + 1) + math.log2(length) for length, d in zip(c.shape[3:], degrees)
    )
    return largest(c).bit_length() + growth < math.log2(bounds.START_LIMIT)


def evaluated(c: Array, degrees: tuple[int, ...], run: Run) -> Array:
    """The matrices (points * members, rows, columns) on a grid around 0 that determines polynomials of `degrees`."""
    values = np.moveaxis(c, range(3, c.ndim), range(len(degrees)))
    for axis, degree in enumerate(degrees):
        values = _along(axis, values, partial(_values_at, degree + 1, run))
    return values.reshape(-1, *c.shape[1:3])


def _interpolated(run: Run, flat: Array) -> Array:
    count, p, interpolate = len(flat), run.ring.characteristic, cpu.integers.interpolation.interpolate
    if flat.shape[1] < cutoffs().interpolation_columns * count:
        return unsigned(interpolate(words_modulo(flat, p), -(count // 2), p))
    return matmul(unsigned(interpolate(np.eye(count, dtype=np.uint64), -(count // 2), p))[None], flat[None], run)[0]


def prefers_substitution(c: Array, order: int, degrees: tuple[int, ...], primes: int, run: Run) -> bool:
    """For high degrees, and for a few small members with long coefficients, which leave each prime little to do."""
    high = max(degrees) >= cutoffs().substitution_degree * max(1, order) ** 2
    long = len(c) * order**3 * math.prod(d + 1 for d in degrees) <= cutoffs().substitution_work and primes > 32
    return (high or long or run.tiny) and not run.options.on_gpu


def _by_substitution(c: Array, order: int, degrees: tuple[int, ...], function: OnIntegers, run: Run) -> Array:
    """Kronecker's: the variables become powers of two so far apart that the result's digits are its coefficients."""
    bits, packed = math.ceil(coefficient_bits(c, order)) + 1, c
    widths = [bits * math.prod(d + 1 for d in degrees[axis + 1 :]) for axis in range(len(degrees))]
    for width in reversed(widths):
        packed = from_digits(np.moveaxis(packed, -1, 0), 1 << width)
    values, count = function(narrowed(packed), run.over(INTEGERS)), math.prod(d + 1 for d in degrees)
    digits = np.moveaxis(balanced_digits(values, bits, count), 0, -1)
    return run.ring.reduced(narrowed(digits.reshape(*values.shape, *(d + 1 for d in degrees))))


def minors_of(c: Array, order: int, function: OnIntegers, run: Run) -> Array:
    """Apply to polynomial matrices a `function` of integer ones whose values are minors of `order`.

    The result is (members, ..., degrees...), no longer in each variable than the proved degree needs.
    """
    if not c.size:
        return function(np.zeros(c.shape[:3], np.int64), run)[(..., *[None] * (c.ndim - 3))]
    if isinstance(ring := run.ring, ExtensionField):  # the field's generator is one more variable
        return ring.from_digits(minors_of(ring.digits(c), order, function, run.over(Residues(ring.characteristic))))
    degrees, c = degree_bounds(c, order), run.ring.balanced(c)
    primes, bits = primes_of(c, order, max(degrees), run)
    if prefers_substitution(c, order, degrees, len(primes), run):
        return _by_substitution(c, order, degrees, function, run)
    shared = evaluated(c, degrees, run.over(INTEGERS)) if evaluates_in_words(c, degrees) else None
    images = []
    for p in primes:
        run.check()
        field = run.over(Residues(p))
        values = function(evaluated(c, degrees, field) if shared is None else shared, field)
        values = values.reshape(*(d + 1 for d in degrees), len(c), *values.shape[1:])
        for axis in range(len(degrees)):
            values = _along(axis, values, partial(_interpolated, field))
        images.append(values if bits is None else values.astype(np.int32))
    result = images[0] if bits is None else crt.reconstruct(np.array(images), primes, bits)
    result = np.moveaxis(result, range(len(degrees)), range(-len(degrees), 0))
    return result if bits is None else run.ring.reduced(result)
