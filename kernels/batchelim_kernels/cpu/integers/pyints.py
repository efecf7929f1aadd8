"""Between arrays of Python ints and arrays of machine words."""

import operator
from fractions import Fraction

import numpy as np

from ...garbage import resting_collector
from ...tasks import Array
from ..compiler.jit import frozen, inline, object_kernel
from ..simd.words import bit_length
from .longs import (
    DIGIT_BITS,
    DIGIT_MASK,
    FRACTION_OFFSETS,
    address_of,
    digit,
    put,
    put_fractions,
    put_word,
    signed_size,
    type_of,
    word_at,
)


@object_kernel
def _all_of_type(slots: int, count: int, kind: int) -> bool:
    while count and type_of(word_at(slots + 8 * count - 8)) == kind:
        count -= 1
    return not count


@inline
def _limb(item: int, size: int, k: int) -> int:
    """Bits 64 k to 64 k + 63 of an int's size."""
    first = 64 * k // DIGIT_BITS
    value = 0
    for j in range(first, min(size, first + 4)):
        shift = j * DIGIT_BITS - 64 * k
        if shift < 0:
            value |= digit(item, j) >> -shift
        elif shift < 64:
            value |= digit(item, j) << shift
    return value


@object_kernel
def _to_words(slots: int, words: Array, lengths: Array) -> None:
    for i in range(len(words)):
        item = word_at(slots + 8 * i)
        size = signed_size(item)
        length = (abs(size) - 1) * DIGIT_BITS + bit_length(digit(item, abs(size) - 1)) if size else 0
        value = _limb(item, abs(size), 0) if length <= 64 else 0
        fits = length < 64 or (size < 0 and value == -(2**63))
        if fits:
            words[i] = -value if size < 0 else value
            lengths[i] = 0
        else:
            words[i] = -1
            lengths[i] = length


@object_kernel
def _to_limbs(slots: int, limbs: Array) -> int:
    """Returns the greatest length in bits."""
    count = limbs.shape[1]
    longest = 0
    for i in range(len(limbs)):
        item = word_at(slots + 8 * i)
        size = signed_size(item)
        row = limbs[i]
        limb, filled, k = 0, 0, 0
        for j in range(abs(size)):
            x = digit(item, j)
            limb |= x << filled
            filled += DIGIT_BITS
            if filled >= 64:
                row[np.uint64(k)] = limb
                k += 1
                if k == count:
                    break
                filled -= 64
                limb = x >> DIGIT_BITS - filled
        while k < count:
            row[np.uint64(k)] = limb
            limb = 0
            k += 1
        if size:
            longest = max(longest, (abs(size) - 1) * DIGIT_BITS + bit_length(digit(item, abs(size) - 1)))
        carry = 1
        for k in range(count if size < 0 else 0):
            row[k] = np.uint64(~row[k]) + np.uint64(carry)
            carry &= row[k] == 0
    return longest


@object_kernel
def _from_limbs(slots: int, limbs: Array, digits: Array) -> None:
    """The slots hold 0 already."""
    for i in range(len(limbs)):
        word, beyond = limbs[i, 0], 0
        for k in range(1, limbs.shape[1]):
            beyond |= limbs[i, k] ^ word >> 63
        if not beyond:
            if word:
                put_word(slots + 8 * i, word)
            continue
        flip = limbs[i, -1] >> 63
        carry = -flip
        held, filled, count = 0, 0, 0  # the bits that make no whole digit yet, and how many they are
        for k in range(limbs.shape[1]):
            limb = np.int64(np.uint64(limbs[i, k] ^ flip) + np.uint64(carry))
            carry = carry & (limb == 0)
            digits[np.uint64(count)] = (held | limb << filled) & DIGIT_MASK
            count += 1
            held = int(np.int64(np.uint64(limb) >> np.uint64(DIGIT_BITS - filled)))
            filled += 64 - DIGIT_BITS
            while filled >= DIGIT_BITS:
                digits[np.uint64(count)] = held & DIGIT_MASK
                count += 1
                held >>= DIGIT_BITS
                filled -= DIGIT_BITS
        digits[np.uint64(count)] = held
        put(slots + 8 * i, digits, count + 1, flip | 1)


def all_ints(objects: Array) -> bool:
    objects = frozen(objects)
    return _all_of_type(address_of(objects), objects.size, id(int))


def checked_ints(objects: Array) -> Array:
    """A contiguous array whose items are safe to read as ints."""
    objects = frozen(objects)
    if not _all_of_type(address_of(objects), objects.size, id(int)):
        return np.array(np.frompyfunc(operator.index, 1, 1)(objects), object, order="C")
    return objects


def to_words(ints: Array) -> tuple[Array, Array]:
    """The int64 value of each Python int, and 0; or where it does not fit, -1 and its bit length."""
    ints, words, lengths = checked_ints(ints), np.empty(ints.shape, np.int64), np.empty(ints.shape, np.int64)
    _to_words(address_of(ints), words.reshape(-1), lengths.reshape(-1))
    return words, lengths


def measured_limbs(ints: Array, bits: int) -> tuple[Array, int]:
    """`to_limbs`, and the greatest length in bits."""
    ints, limbs = checked_ints(ints), np.empty((ints.size, bits // 64 + 1), np.int64)
    longest = _to_limbs(address_of(ints), limbs)
    return limbs.reshape(*ints.shape, limbs.shape[1]), longest


def to_limbs(ints: Array, bits: int) -> Array:
    """Python ints in two's complement, along a new last axis of int64, lowest first. Beyond `bits` bits they wrap."""
    return measured_limbs(ints, bits)[0]


def from_limbs(limbs: Array) -> Array:
    ints = np.zeros(limbs.shape[:-1], object)
    length = limbs.shape[-1]
    _from_limbs(address_of(ints), frozen(limbs).reshape(-1, length), np.empty(3 * length, np.uint32))
    return ints


def to_fractions(numerators: Array, denominators: Array) -> Array:
    """From flat int64 or Python ints in lowest terms. Fraction's own constructor takes longer than a small
    elimination."""
    values = np.empty(len(numerators), object)
    as_objects = object in (numerators.dtype, denominators.dtype)
    parts = [
        checked_ints(x.astype(object, copy=False)) if as_objects else frozen(x) for x in (numerators, denominators)
    ]
    words = [np.frombuffer(x.data, np.int64) for x in parts]
    with resting_collector():
        put_fractions(address_of(values), id(Fraction), tuple(FRACTION_OFFSETS), *words, as_objects)
    return values
