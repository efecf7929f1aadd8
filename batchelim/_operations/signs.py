"""Signs of determinants: floats decide where they can prove it, and the exact engine for the rest."""

from collections.abc import Iterator, Sequence

import numpy as np

from batchelim_kernels import cpu
from batchelim_kernels.tasks import Array

from .._engine.eliminate import determinants
from .._numbers.floats import scaled_floats
from .._numbers.integers import as_integers
from .._numbers.rings import Ring
from .._numbers.thresholds import cutoffs
from .._runtime.jobs import Estimate
from .._runtime.run import Run
from .._values.stacks import Stack, require_square
from .elimination import DetJob


class SignJob(DetJob):
    counts = True

    def __init__(self, ring: Ring, a: Stack) -> None:
        require_square(a, "det_sign")
        super().__init__(ring, a)
        self._filters = a.array.dtype != object and a.floats != "decimal" and 0 < a.rows <= cutoffs().sign_filter_steps

    def chunks(self, start: int, stop: int) -> Sequence[Array]:
        if self._filters and not self.device:
            return [self.operands[0].raw(start, stop)]
        return super().chunks(start, stop)

    def estimates(self, run: Run, *chunks: Array) -> Iterator[Estimate]:
        if not self._filters or self.device:
            return super().estimates(run, *chunks)
        return iter([Estimate(len(chunks[0]), "floats", "sign-filter", (), self.work * 5e-10, 8 * chunks[0][:1].size)])

    def compute(self, run: Run, *chunks: Array) -> Sequence[Array]:
        a, signs = chunks[0], np.zeros(len(chunks[0]), np.int64)
        if self._filters and not (self.device or run.tiny):
            signs = cpu.elimination.signs.signs(a.astype(float, copy=False))
        if len(unknown := np.flatnonzero(signs == 0)):
            rest = a[unknown]
            if self._filters and not self.device:
                rest = scaled_floats(rest, "binary")[0] if rest.dtype.kind == "f" else as_integers(rest)
            signs[unknown] = np.sign(determinants(rest, run))
        return [signs]
