"""To residues and back."""

import math

import numpy as np

from batchelim_kernels import cpu
from batchelim_kernels.tasks import Array

from .hadamard import limbs_for
from .integers import narrowed
from .thresholds import LIMITS


def limbs_of(values: Array) -> Array:
    """Integers in two's complement along a new last axis."""
    if values.dtype != object:
        return values[..., None]
    return cpu.integers.pyints.to_limbs(values, max(64, int(cpu.integers.pyints.to_words(values)[1].max(initial=0))))


def residues(values: Array, primes: tuple[int, ...]) -> Array:
    """Balanced int64 residues (primes, ...) modulo small primes."""
    return cpu.integers.residues.residues(cpu.simd.fields.moduli_for("small", primes), limbs_of(values))


def reconstruct(images: Array, primes: tuple[int, ...], bits: float) -> Array:
    """The integers within 2^bits that have the int32 residues `images` (primes, ...)."""
    shape = images.shape[1:]
    if 0 in shape:
        return np.zeros(shape, np.int64)
    if len(primes) > LIMITS.crt_primes:
        return _by_halves(images, primes)
    limbs, short = cpu.integers.crt.combine(images.reshape(len(primes), -1), primes, limbs_for(bits))
    return (limbs[:, 0] if short else cpu.integers.pyints.from_limbs(limbs)).reshape(shape)


def _by_halves(images: Array, primes: tuple[int, ...]) -> Array:
    half = len(primes) // 2
    first, second = math.prod(primes[:half]), math.prod(primes[half:])
    # Each half's result may be off by its product; only its residue is used.
    low = reconstruct(images[:half], primes[:half], first.bit_length()).astype(object)
    high = reconstruct(images[half:], primes[half:], second.bit_length()).astype(object)
    product = first * second
    joined = low + (high - low) * pow(first, -1, second) % second * first
    return narrowed((joined + product // 2) % product - product // 2)
