"""Records of the kernels that expand all maximal minors, or a determinant as the only one.

`expanded` takes int64 (moduli or 1, members, order, columns) and scales (moduli, members), and gives int64
(moduli, members, subsets).
"""

import math

import numpy as np

from batchelim_kernels import bounds, cpu
from batchelim_kernels.bounds import Span
from batchelim_kernels.tasks import DET, MINORS, Arithmetic, Array, Eliminated, Task

from ..._numbers.thresholds import cutoffs
from ..._runtime.run import Run
from ..kernel import Request, Route
from .images import ImageKernel, as_words, tables


def expansion_terms(order: int, n: int) -> int:
    return sum(j * math.comb(n, j) for j in range(1, order + 1))


class Expansion(ImageKernel):
    name, forms, together = "expansion", frozenset({MINORS}), 8

    def takes(self, request: Request) -> bool:
        return self.arithmetic is not Arithmetic.EXACT or request.size.largest is not None

    def exact_bits(self, task: Task) -> float:
        return bounds.expansion_bits(task.rows) if self.arithmetic is Arithmetic.EXACT else -1

    def seconds(self, route: Route) -> float:
        each = self._TERM_SECONDS.get(self.arithmetic, 5e-11) * 10 * self.speed
        each *= max(1, 16 / max(1, route.pairs)) if self.arithmetic in (Arithmetic.BYTES, Arithmetic.SHORTS) else 1
        return expansion_terms(route.task.rows, route.task.columns) * each * (len(route.moduli) or 0.5)

    def expanded(self, route: Route, a: Array, scales: Array, run: Run) -> Array:
        return cpu.minors.expansion.maximal_minors(tables(route), a, scales, cutoffs().tile_bytes)


class StackExpansion(Expansion):
    name, speed = "stack-expansion", 0.6

    def pays(self, route: Route) -> bool:
        size, limits = expansion_terms(route.task.rows, route.task.columns), cutoffs()
        return route.pairs >= limits.stack_expansion_pairs and size <= limits.stack_expansion_terms

    def expanded(self, route: Route, a: Array, scales: Array, run: Run) -> Array:
        return cpu.minors.stack_expansion.maximal_minors(tables(route), a, scales)


class Laplace(ImageKernel):
    """Where a reduction is dear and an inversion dearer, this needs few of the one and none of the other."""

    name, forms, steps, speed, together, compile_seconds = "laplace", frozenset({DET}), Span(1, 8), 0.4, 8, 2.0

    def pays(self, route: Route) -> bool:
        steps = route.task.steps
        return steps <= cutoffs().laplace_steps and route.moduli[0] > bounds.wide_moduli(steps + 2).most

    def images(self, route: Route, a: Array, b: Array, run: Run) -> Eliminated:
        ones = np.broadcast_to(as_words(np.ones(1, np.int64), route), (len(route.moduli), len(a)))
        minor = cpu.minors.stack_expansion.maximal_minors(tables(route), as_words(a, route), ones)[:, :, 0]
        long = self.arithmetic is Arithmetic.MULTIWORD
        return Eliminated.generic(route.task, cpu.integers.pyints.from_limbs(minor["limbs"]) if long else minor)
