"""Exact arithmetic on integer arrays, which are int64 where every value fits and else hold Python ints."""

import operator
from collections.abc import Iterator, Sequence
from functools import reduce
from typing import Any

import numpy as np

from batchelim_kernels import cpu
from batchelim_kernels.bounds import INT64_MAX
from batchelim_kernels.tasks import Array

from .compiling import compiled_or_not
from .thresholds import cutoffs

Members = slice | Array  # an index into a stack
EVERY = slice(None)
_LISTED = 48  # Python goes through so many values before NumPy has set up a reduction


def pick(values: Array, members: Members) -> Array:
    """Some members of a chunk, unless one member serves them all."""
    return values if len(values) == 1 else values[members]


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


def as_integers(values: Array) -> Array:
    """Whole numbers of any dtype but object."""
    if values.dtype.kind == "u" and values.dtype.itemsize == 8:
        return unsigned(values.astype(np.uint64, order="C", copy=False))
    return values.astype(np.int64, order="C", copy=False)


def _largest(values: Array) -> int:
    return max(-int(values.min()), int(values.max()))


def _largest_compiled(values: Array) -> int:
    return cpu.integers.norms.largest(values)


def largest(values: Array) -> int:
    """The greatest absolute value, or 0 if there is none."""
    if values.size <= _LISTED:
        return int(max(map(abs, values.ravel().tolist()), default=0))
    if values.dtype == np.int64 and values.size > cutoffs().numpy_entries:
        return compiled_or_not(_largest_compiled, _largest, values)
    return _largest(values)


def _lengths(values: Array) -> Array:
    return np.fromiter(map(int.bit_length, values.flat), np.int64, values.size).reshape(values.shape)


def _lengths_compiled(values: Array) -> Array:
    words, longer = cpu.integers.pyints.to_words(values)
    return np.maximum(lengths(words), longer)


def lengths(values: Array) -> Array:
    """Bounds on the entries' bit lengths."""
    if values.dtype != object:
        return np.frexp(values.astype(float))[1]
    if values.size <= cutoffs().python_entries:
        return _lengths(values)
    return compiled_or_not(_lengths_compiled, _lengths, values)


def tiers(bits: Array, cheap: float, share: float) -> Iterator[tuple[Members, float]]:
    """Items within a `share` of each other's size, and the largest. Those within `cheap` need not be told apart."""
    while True:
        top = float(bits.max())
        close = bits > (-1 if top <= cheap else top * share)
        if close.all():
            yield EVERY, top
            return
        yield np.flatnonzero(close), top
        bits = np.where(close, -1, bits)
        if bits.max() < 0:
            return


def length_tiers(longest: Array) -> Iterator[tuple[Members, float]]:
    """So that nothing is padded to, or counts its primes by, a much longer neighbour."""
    return tiers(longest, 64 * cutoffs().length_ratio, 1 / cutoffs().length_ratio)


def remainders(values: Array, modulus: int) -> Array:
    """Residues in [0, modulus)."""
    if values.dtype != object and modulus <= INT64_MAX:
        return values - values // modulus * modulus  # NumPy vectorises // by a scalar but not %; wrapping cancels
    return narrowed(values.astype(object) % modulus)


def balanced(values: Array, modulus: int) -> Array:
    """Residues nearest 0, which fit int64 for any modulus up to 2^64."""
    if values.itemsize < 8:  # an unsigned dtype has no room for them
        values = as_integers(values)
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


def exact_quotients(x: Array, y: Array) -> Array:
    return narrowed(x // y if x.dtype == object or largest(x) <= INT64_MAX else x.astype(object) // y)


def from_digits(digits: Array, base: int) -> Array:
    """The integers whose digits lie along the first axis, lowest first."""
    digits = digits.astype(object)
    while len(digits) > 1:
        if len(digits) % 2:
            digits = np.concatenate([digits, np.zeros_like(digits[:1])])
        high = digits[1::2] * base if base & base - 1 else digits[1::2] << base.bit_length() - 1
        digits, base = digits[::2] + high, base * base if base & base - 1 else base << base.bit_length() - 1
    return digits[0]


def balanced_digits(values: Array, bits: int, count: int) -> Array:
    """The inverse of `from_digits`, for digits in [-2^(bits - 1), 2^(bits - 1))."""
    half = 1 << bits - 1
    digits = values.astype(object)[None] + from_digits(np.full((count, 1), half, object), 2 * half)[0]
    if bits % 8 == 0 and bits < 64:  # whole bytes are cut without a Python int for each digit
        text = b"".join([x.to_bytes(count * bits // 8, "little") for x in digits.flat])
        words = np.zeros((*values.shape, count, 8), np.uint8)
        words[..., : bits // 8] = np.frombuffer(text, np.uint8).reshape(*values.shape, count, bits // 8)
        return np.moveaxis(words.view("<i8")[..., 0], -1, 0) - half
    for level in reversed(range((count - 1).bit_length())):
        halves = digits & (1 << (bits << level)) - 1, digits >> (bits << level)
        digits = np.stack(halves, axis=1).reshape(2 * len(digits), *values.shape)[: -(-count >> level)]
    return digits - half


def row_products(scales: Array) -> Array:
    """Of positive integers. Words are multiplied where no product can outgrow them."""
    words = narrowed(scales)
    fits = words.dtype != object and largest(words).bit_length() * words.shape[1] <= INT64_MAX.bit_length()
    return reduce(np.multiply, words.T, np.ones(len(words), np.int64)) if fits else scales.astype(object).prod(axis=1)


def clear_denominators(*stacks: Array) -> tuple[Array, ...]:
    """Scale each row of stacks of rationals, side by side, to integers. The scales (members, rows) come last."""

    def part(stack: Array, name: str) -> Array:
        if stack.dtype != object:
            return stack if name == "numerator" else np.ones_like(stack)
        return from_lists(list(map(operator.attrgetter(name), stack.flat)), stack.shape)

    denominators = [part(stack, "denominator") for stack in stacks]
    scales = np.ones((max(map(len, stacks)), stacks[0].shape[1]), np.int64)
    for column in (column for x in denominators for column in np.moveaxis(x, 2, 0)):
        scales = multiply(scales, narrowed(column // np.gcd(scales, column)))
    scaled = (multiply(part(x, "numerator"), narrowed(scales[:, :, None] // y)) for x, y in zip(stacks, denominators))
    return *scaled, scales.astype(object)


def on_one_scale(a: Array, scales: Array) -> tuple[Array, Array]:
    """Members whose rows had their own scales, times one scale each."""
    common = np.lcm.reduce(scales, axis=1, initial=1)
    return multiply(a, narrowed(common[:, None] // scales)[:, :, None]), common
