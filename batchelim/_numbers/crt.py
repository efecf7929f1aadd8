"""To residues and back."""

import math
from functools import partial

import numpy as np

from batchelim_kernels import cpu
from batchelim_kernels.bounds import limbs_for
from batchelim_kernels.tasks import Arithmetic, Array

from .gmp import longs_for
from .integers import EVERY, length_tiers, narrowed
from .thresholds import cutoffs


def limbs_of(values: Array) -> Array:
    """Integers in two's complement along a new last axis."""
    if values.dtype != object:
        return values[..., None]
    return cpu.integers.pyints.to_limbs(values, max(64, int(cpu.integers.pyints.to_words(values)[1].max(initial=0))))


def residues(values: Array, primes: tuple[int, ...]) -> Array:
    """Balanced int64 residues (primes, ...) modulo small primes."""
    of_limbs = partial(cpu.integers.residues.residues, cpu.simd.fields.moduli_for(Arithmetic.SMALL, primes))
    if values.dtype != object:
        return of_limbs(values[..., None])
    flat, found = values.ravel(), np.empty((len(primes), values.size), np.int64)
    for entries, bits in length_tiers(cpu.integers.pyints.to_words(flat)[1]):
        part = of_limbs(cpu.integers.pyints.to_limbs(flat[entries], max(64, int(bits))))
        if entries is EVERY:
            return part.reshape(len(primes), *values.shape)
        found[:, entries] = part
    return found.reshape(len(primes), *values.shape)


def reconstruct(images: Array, primes: tuple[int, ...], bits: float) -> Array:
    """The integers within 2^bits that have the int32 residues `images` (primes, ...)."""
    shape = images.shape[1:]
    if 0 in shape:
        return np.zeros(shape, np.int64)
    if len(primes) > cutoffs().crt_primes:
        return _by_halves(images, primes)
    limbs, short = cpu.integers.crt.combine(images.reshape(len(primes), -1), primes, limbs_for(bits))
    return (limbs[:, 0] if short else cpu.integers.pyints.from_limbs(limbs)).reshape(shape)


def _by_halves(images: Array, primes: tuple[int, ...]) -> Array:
    half = len(primes) // 2
    first, second = math.prod(primes[:half]), math.prod(primes[half:])
    # Each half's result may be off by its product; only its residue is used.
    low = reconstruct(images[:half], primes[:half], first.bit_length()).astype(object)
    high = reconstruct(images[half:], primes[half:], second.bit_length()).astype(object)
    make = longs_for(first.bit_length()).make
    first, second = make(first), make(second)
    product, inverse = first * second, pow(first, -1, second)

    def joined(x: int, y: int) -> int:
        return int((x + (y - x) * inverse % second * first + product // 2) % product - product // 2)

    return narrowed(np.frompyfunc(joined, 2, 1)(low, high))
