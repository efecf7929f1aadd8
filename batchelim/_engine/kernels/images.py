"""What the records share whose kernels work modulo primes."""

import math
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from batchelim_kernels import bounds, cpu
from batchelim_kernels.tasks import Arithmetic, Array, Eliminated, Task

from ..._numbers import crt
from ..._numbers.fields import ExtensionField
from ..._numbers.integers import balanced, narrowed, unsigned
from ..._numbers.thresholds import cutoffs
from ..._runtime.run import Run
from .. import multimodular
from ..kernel import Kernel, Route, terms
from ..planner import choose

if TYPE_CHECKING:
    from batchelim_kernels.cpu.simd.fields import Moduli


class ImageKernel(Kernel):
    """A kernel that gives `images`. Over Z it is exact, or its images are those modulo the engine's primes."""

    has_images = True
    speed = 1.0  # its time for a term, beside the arithmetic's own
    _TERM_SECONDS: ClassVar = {
        Arithmetic.BITS: 1e-11,
        Arithmetic.WIDE: 2e-10,
        Arithmetic.PIECES: 6e-10,
        Arithmetic.WORD: 1.5e-9,
        Arithmetic.MULTIWORD: 2e-8,
        Arithmetic.BYTES: 2e-10,
        Arithmetic.SHORTS: 8e-10,
        Arithmetic.EXTENSION: 5e-9,
        Arithmetic.OBJECTS: 2e-7,
    }

    def prime_limit(self, task: Task) -> int:
        return int(self.moduli(task).most) if self.arithmetic in (Arithmetic.SMALL, Arithmetic.MONTGOMERY) else 0

    def seconds(self, route: Route) -> float:
        task, primes, size = route.task, max(1, len(route.moduli)), route.size
        term = self._TERM_SECONDS.get(self.arithmetic, 5e-11) * (
            1 + (max(route.moduli[:1], default=0).bit_length() / 1000) ** 2
        )
        each = (terms(task) * term + task.rows * task.width * 2e-9) * self.speed + size.total * 1e-11
        lanes = {Arithmetic.BYTES: 32, Arithmetic.SHORTS: 16, Arithmetic.PIECES: 4}.get(self.arithmetic, 1)
        each *= max(1, lanes / max(1, route.pairs))
        return primes * (
            each + (1 + math.prod(task.matrix_shape)) * min(primes, cutoffs().crt_primes) * 5e-10 * (primes > 1)
        )

    def start_seconds(self, route: Route) -> float:
        """Tables for the remainder theorem are made for each new set of primes."""
        return super().start_seconds(route) + len(route.moduli) * min(len(route.moduli), cutoffs().crt_primes) * 1e-8

    def run(self, route: Route, a: Array, b: Array, run: Run) -> Eliminated | None:
        if route.limit:
            return multimodular.eliminate(route, a, b, run)
        rank, minor, trace, matrix = (part[0] for part in self.images(route, a, b, run))
        if minor.dtype == object:
            return Eliminated(rank, narrowed(minor), trace, narrowed(matrix))
        long = max(route.moduli, default=0) > 2**63
        minor = minor.astype(np.int64, copy=False)
        matrix = matrix if route.task.bare and matrix.dtype == np.uint8 else matrix.astype(np.int64, copy=False)
        if long:
            minor, matrix = (x.view(np.uint64) if route.task.bare else unsigned(x) for x in (minor, matrix))
        return Eliminated(rank, minor, trace, matrix)


def _as_limbs(values: Array, prime: int) -> Array:
    words, pyints = -(-prime.bit_length() // 64), cpu.integers.pyints
    if values.dtype != object:
        limbs = np.stack([values, *[values >> 63] * words], axis=-1)
    else:
        fits = pyints.to_words(values)[1].max(initial=0) < 64 * words + 63
        limbs = pyints.to_limbs(values if fits else values % prime, 64 * words + 63)
    return limbs.view(cpu.simd.multiword.item_dtype(words))[..., 0]


def as_words(values: Array, route: Route) -> Array:
    """int64 (moduli or 1, members, rows, columns) with the same residues."""
    if extension := route.request.extension:
        values = ExtensionField(extension.p, extension).reduced(values)
        return (values.astype(np.uint64).view(np.int64) if values.dtype == object else values)[None]
    if route.kernel.arithmetic is Arithmetic.MULTIWORD:
        return _as_limbs(values, *route.moduli)[None]
    if values.dtype != object:
        return values[None]
    if values.size and max(route.moduli) <= bounds.small_limit(1):
        return crt.residues(values, route.moduli)
    return np.array([balanced(values, p) for p in route.moduli], np.int64)


def tables(route: Route) -> "Moduli":
    if route.kernel.arithmetic is Arithmetic.MULTIWORD:
        return cpu.simd.fields.long_moduli(*route.moduli)
    return cpu.simd.fields.moduli_for(route.kernel.arithmetic, route.moduli, route.request.extension)


def instead(route: Route, a: Array, b: Array, run: Run) -> Eliminated:
    """Images from the next best record."""
    other = choose(route.request._replace(moduli=route.moduli, images=True).without(route.kernel))
    return other.kernel.images(other, a, b, run)
