"""Exact products of stacked integer matrices, on BLAS."""

import numpy as np

from batchelim._numbers import crt as _crt
from batchelim._numbers import hadamard as _bounds
from batchelim._numbers.integers import balanced, largest, narrowed, remainders, unsigned, words_modulo
from batchelim._numbers.primes import primes_for
from batchelim._runtime.run import Run, blas_threads
from batchelim_kernels import cpu
from batchelim_kernels.rings import FloatRing, WordRing
from batchelim_kernels.tasks import Array

_OBJECT_TERMS = 2**14  # fewer products than this are not worth primes


def _over_z(x: Array, y: Array, run: Run) -> Array:
    bits = _bounds.product_bits(largest(x), largest(y), x.shape[2])
    if bits < 53 and object not in (x.dtype, y.dtype):
        return (x.astype(float) @ y.astype(float)).astype(np.int64)
    limit = _bounds.small_limit(x.shape[2])
    if run.tiny or x.size * y.shape[2] < _OBJECT_TERMS or bits > limit / 2:
        return narrowed(x.astype(object) @ y.astype(object))
    primes = primes_for(bits, limit)
    found = np.empty((len(primes), max(len(x), len(y)), x.shape[1], y.shape[2]), np.int32)
    batch = max(1, run.memory // (32 * (x.size + y.size + found[0].size)))
    for start in range(0, len(primes), batch):
        run.check()
        some = primes[start : start + batch]
        ring = FloatRing(np, np.array(some, float))
        left, right = _crt.residues(x, some).astype(float), _crt.residues(y, some).astype(float)
        found[start : start + batch] = ring.reduce(left @ right)
    return _crt.reconstruct(found, primes, bits)


def matmul(x: Array, y: Array, run: Run) -> Array:
    """x @ y over the run's ring, for stacks (count or 1, rows, columns)."""
    modulus, (count, inner, columns) = run.options.modulus, y.shape
    if len(x) == 1 < count:  # one wide product instead of many thin ones
        wide = matmul(x, y.swapaxes(0, 1).reshape(1, inner, count * columns), run)
        return wide.reshape(x.shape[1], count, columns).swapaxes(0, 1)
    with blas_threads(run.threads):
        if modulus is None:
            return _over_z(x, y, run)
        if not run.tiny and _bounds.small_limit(inner) < modulus < _bounds.WORD_LIMIT:
            total = np.zeros((len(x), x.shape[1], columns), np.uint64)
            WordRing(np, modulus, cpu.integers.elementwise).add_product(
                total, words_modulo(x, modulus), words_modulo(y, modulus)
            )
            return unsigned(total)
        return remainders(_over_z(balanced(x, modulus), balanced(y, modulus), run), modulus)
