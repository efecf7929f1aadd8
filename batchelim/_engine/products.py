"""Exact products of stacked integer matrices, on BLAS."""

import math

import numpy as np

from batchelim_kernels import bounds, cpu
from batchelim_kernels.dichotomy_steps import FloatSteps, WordSteps
from batchelim_kernels.tasks import Array

from .._numbers import crt
from .._numbers.integers import largest, length_tiers, lengths, narrowed, unsigned, words_modulo
from .._numbers.primes import primes_for
from .._runtime.blas import blas_threads
from .._runtime.collect import gather
from .._runtime.run import Run

_OBJECT_TERMS = 2**14  # fewer products than this are not worth primes


def _by_lengths(x: Array, y: Array, run: Run) -> Array:
    """Columns with long entries are multiplied apart, so that the others need not count their primes."""
    if y.dtype != object or not y.size:
        return _over_z(x, y, run)
    parts = length_tiers(lengths(y).max(axis=(0, 1)))
    pieces = ((columns, [_over_z(x, narrowed(y[:, :, columns]), run).T]) for columns, _ in parts)
    return gather(y.shape[2], pieces)[0].T


def _over_z(x: Array, y: Array, run: Run) -> Array:
    bits = bounds.product_bits(largest(x), largest(y), x.shape[2])
    if bits < math.log2(bounds.FLOAT_LIMIT) and object not in (x.dtype, y.dtype):
        return (x.astype(float) @ y.astype(float)).astype(np.int64)
    limit = bounds.small_limit(x.shape[2])
    if run.tiny or x.size * y.shape[2] < _OBJECT_TERMS or bits > bounds.bits_from_primes(limit):
        return narrowed(x.astype(object) @ y.astype(object))
    primes = primes_for(bits, limit)
    found = np.empty((len(primes), max(len(x), len(y)), x.shape[1], y.shape[2]), np.int32)
    batch = max(1, run.memory // (32 * (x.size + y.size + found[0].size)))
    for start in range(0, len(primes), batch):
        run.check()
        some = primes[start : start + batch]
        ring = FloatSteps(np, np.array(some, float))
        left, right = crt.residues(x, some).astype(float), crt.residues(y, some).astype(float)
        found[start : start + batch] = ring.reduce(left @ right)
    return crt.reconstruct(found, primes, bits)


def matmul(x: Array, y: Array, run: Run) -> Array:
    """x @ y over the run's ring, for stacks (count or 1, rows, columns)."""
    modulus, (count, inner, columns) = run.ring.characteristic, y.shape
    if len(x) == 1 < count:  # one wide product instead of many thin ones
        wide = matmul(x, y.swapaxes(0, 1).reshape(1, inner, count * columns), run)
        return wide.reshape(x.shape[1], count, columns).swapaxes(0, 1)
    with blas_threads(run.threads):
        if not run.tiny and bounds.small_limit(inner) < modulus < bounds.WORD_LIMIT:
            total = np.zeros((len(x), x.shape[1], columns), np.uint64)
            WordSteps(np, modulus, cpu.integers.elementwise).add_product(
                total, words_modulo(x, modulus), words_modulo(y, modulus)
            )
            return unsigned(total)
        return run.ring.reduced(_by_lengths(run.ring.balanced(x), run.ring.balanced(y), run))
