"""A user's own steps after modular solving: the remainder theorem, and rational reconstruction."""

import math
from collections.abc import Callable, Sequence
from functools import lru_cache

import numpy as np

import batchelim_ref as reference
from batchelim_kernels import cpu
from batchelim_kernels.bounds import WORD_LIMIT
from batchelim_kernels.tasks import Array

from .._numbers.compiling import compiled_or_not
from .._numbers.errors import shown
from .._numbers.integers import narrowed
from .._numbers.thresholds import COMPILE_SECONDS, cutoffs
from .._runtime.collect import gather

Moduli = tuple[int, ...]


def _in_slices(count: int, bits: int, compute: Callable[[slice], Sequence[Array]]) -> list[Array]:
    """Short ones, so that their long integers stay in the cache, and the clock and Ctrl-C are heard."""
    length = max(1, cutoffs().tile_bytes // (64 + bits // 4))
    parts = (slice(start, start + length) for start in range(0, max(1, count), length))
    return gather(count, ((part, compute(part)) for part in parts))


def require_coprime(moduli: Moduli) -> None:
    product = 1
    for k, modulus in enumerate(moduli):
        if math.gcd(product, modulus) > 1:
            i = next(i for i in range(k) if math.gcd(moduli[i], modulus) > 1)
            raise ValueError(
                f"moduli[{i}] is {shown(moduli[i])} and moduli[{k}] is {shown(modulus)}, "
                f"which share the factor {shown(math.gcd(moduli[i], modulus))}"
            )
        product *= modulus


@lru_cache(maxsize=8)
def _idempotents(moduli: Moduli) -> Array:
    """Each is 1 modulo its own number, and 0 modulo the others."""
    product = math.prod(moduli)
    return np.array([product // modulus * pow(product // modulus, -1, modulus) for modulus in moduli], object)


def _integers(residues: Array, moduli: Moduli, signed: bool) -> Array:
    product = math.prod(moduli)
    offset = (product - 1) // 2 if signed else 0
    return (_idempotents(moduli) @ residues.astype(object) + offset) % product - offset


def _integers_compiled(residues: Array, moduli: Moduli, signed: bool) -> Array:
    if residues.dtype.hasobject:
        residues = (residues % np.array(moduli, object)[:, None]).astype(np.uint64)
    words = np.ascontiguousarray(residues, np.uint64 if residues.dtype.kind == "u" else np.int64)
    return cpu.integers.reconstruction.integers(words, moduli, signed)


def integers(residues: Array, moduli: Moduli, signed: bool) -> Array:
    """From integer residues (moduli, entries)."""

    def compute(part: slice) -> list[Array]:
        if max(moduli) >= WORD_LIMIT:
            return [_integers(residues[:, part], moduli, signed)]
        return [compiled_or_not(_integers_compiled, _integers, residues[:, part], moduli, signed)]

    return narrowed(_in_slices(residues.shape[1], math.prod(moduli).bit_length(), compute)[0])


def _fractions(residues: Array, modulus: int) -> Sequence[Array]:
    return np.frompyfunc(lambda x: reference.rational_reconstruction(x, modulus), 1, 2)(residues)


def _fractions_compiled(residues: Array, modulus: int) -> Sequence[Array]:
    numerators, denominators, undecided = cpu.integers.reconstruction.fractions(residues, modulus)
    numerators[undecided], denominators[undecided] = _fractions(residues[undecided], modulus)
    return numerators, denominators


def fractions(residues: Array, modulus: int) -> list[Array]:
    """The numerators and denominators of flat integer residues, with zeros where there is no fraction."""

    def compute(part: slice) -> Sequence[Array]:
        some = residues[part].astype(object)
        return compiled_or_not(_fractions_compiled, _fractions, some, modulus, price=COMPILE_SECONDS["reconstruction"])

    return list(map(narrowed, _in_slices(len(residues), modulus.bit_length(), compute)))
