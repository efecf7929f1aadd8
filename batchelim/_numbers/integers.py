"""Exact arithmetic on integer arrays, which are int64 where every value fits and else hold Python ints."""

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from batchelim_kernels import cpu
from batchelim_kernels.tasks import Array

from .thresholds import LIMITS

INT64_MAX = 2**63 - 1


def narrowed(values: Array) -> Array:
    """Python ints as int64, if they all fit."""
    if values.dtype == object:
        try:
            return values.astype(np.int64)
        except OverflowError:
            pass
    return values


def from_lists(values: Sequence[Any], shape: tuple[int, ...]) -> Array:
    try:
        return np.array(values, np.int64).reshape(shape)
    except OverflowError:
        return np.array(values, object).reshape(shape)


def unsigned(words: Array) -> Array:
    """The values of 64-bit words read without sign."""
    signed = words.view(np.int64)
    return words.view(np.uint64).astype(object) if signed.size and signed.min() < 0 else signed


def largest(values: Array) -> int:
    if values.size == 0:
        return 0
    if values.dtype == np.int64 and values.size > LIMITS.python_entries:
        return cpu.integers.norms.largest(values)
    return max(-int(values.min()), int(values.max()))


def remainders(values: Array, modulus: int) -> Array:
    """Residues in [0, modulus)."""
    if values.dtype != object and modulus <= INT64_MAX:
        return values - values // modulus * modulus  # NumPy vectorises // by a scalar but not %; wrapping cancels
    return narrowed(values.astype(object) % modulus)


def balanced(values: Array, modulus: int) -> Array:
    """Residues nearest 0, which fit int64 for any modulus up to 2^64."""
    if values.dtype != object and largest(values) <= modulus // 2:
        return values
    residues = remainders(values, modulus)
    if modulus > INT64_MAX:
        residues = residues.astype(object)
    return narrowed(np.where(residues >= (modulus + 1) // 2, residues - modulus, residues))


def words_modulo(values: Array, modulus: int) -> Array:
    """Residues as uint64, for a modulus up to 2^64."""
    signed = balanced(values, modulus)
    return signed.view(np.uint64) + (signed < 0) * np.uint64(modulus % 2**64)


def multiply(x: Array, y: Array) -> Array:
    if object not in (x.dtype, y.dtype) and largest(x) * largest(y) <= INT64_MAX:
        return x * y
    return narrowed(x.astype(object) * y.astype(object))


def negative(x: Array) -> Array:
    return multiply(x, np.array(-1))


def lowest_terms(numerators: Array, denominators: Array) -> tuple[Array, Array]:
    """Each member's numerators over one positive denominator, without common factor. The inputs may be overwritten."""
    count, shape = len(denominators), numerators.shape
    rows = numerators.reshape(count, math.prod(shape[1:]))
    words = object not in (rows.dtype, denominators.dtype)
    if words and rows.size > LIMITS.python_entries and max(largest(rows), largest(denominators)) <= INT64_MAX:
        rows, denominators = np.ascontiguousarray(rows), np.ascontiguousarray(denominators)
        cpu.integers.elementwise.lowest_terms(rows, denominators)
        return rows.reshape(shape), denominators
    rows, denominators = rows.astype(object, copy=False), denominators.astype(object, copy=False)
    common = np.array([math.gcd(d, *row) or 1 for d, row in zip(denominators.tolist(), rows.tolist())], object)
    np.floor_divide(rows, common[:, None], out=rows, where=(common != 1)[:, None])
    np.negative(rows, out=rows, where=(denominators < 0)[:, None])
    return narrowed(rows).reshape(shape), narrowed(abs(denominators) // common)


def fractions(numerators: Array, denominators: Array) -> Array:
    return np.asarray(np.frompyfunc(Fraction, 2, 1)(numerators.astype(object), denominators.astype(object)), object)


def clear_denominators(*stacks: Array) -> tuple[Array, ...]:
    """Scale each row of stacks of rationals, side by side, to integers. The scales (members, rows) come last."""
    denominator = np.frompyfunc(lambda x: x.denominator, 1, 1)
    scales = np.ones((1, stacks[0].shape[1]), object)
    for stack in stacks:
        scales = np.lcm(scales, np.lcm.reduce(denominator(stack.astype(object)), axis=2, initial=1))
    scaled = np.frompyfunc(lambda x, scale: x.numerator * (scale // x.denominator), 2, 1)
    return *(narrowed(scaled(stack.astype(object), scales[:, :, None])) for stack in stacks), scales
