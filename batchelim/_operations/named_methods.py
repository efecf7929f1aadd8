"""Echelon forms by the named fraction-free methods, which run in the reference."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

import batchelim_ref as reference
from batchelim._numbers.integers import narrowed
from batchelim._runtime.jobs import Estimate, Job
from batchelim._runtime.run import Run
from batchelim._values.devices import no_kernel
from batchelim._values.inputs import Stack
from batchelim._values.options import Options, require_field
from batchelim_kernels.tasks import Array


def echelon_parts(
    a: Array, domain: reference.Domain, method: str, reduced: bool, run: Run
) -> tuple[list[Any], Array, Array, Array]:
    """All entries in one list, the ranks, the pivots and the row orders."""
    (count, m, n), forms = a.shape, []
    for rows in a.tolist():
        run.check()
        named = method in reference.METHODS
        forms.append(
            reference.echelon_by(method, rows, domain, reduced) if named else reference.echelon(rows, domain, reduced)
        )
    return (
        [x for form in forms for row in form.matrix for x in row],
        np.array([form.rank for form in forms], np.int64),
        np.array([form.pivots + [-1] * (min(m, n) - form.rank) for form in forms], np.int64).reshape(count, min(m, n)),
        np.array([form.row_order for form in forms], np.int64).reshape(count, m),
    )


class NamedEchelonJob(Job):
    def __init__(self, method: str, reduced: bool, options: Options, a: Stack) -> None:
        if options.on_gpu:
            raise no_kernel(f"the method {method}")
        require_field(options, "echelon")
        self.operands, self._method, self._reduced = (a,), method, reduced

    def is_tiny(self, options: Options) -> bool:
        return True

    def chunks(self, start: int, stop: int) -> Sequence[Array]:
        return [self.operands[0].take(start, stop)]

    def estimates(self, run: Run, *chunks: Array) -> Iterator[Estimate]:
        yield Estimate(len(chunks[0]), self._method, "python", (), 0, 0)

    def compute(self, run: Run, *chunks: Array) -> Sequence[Array]:
        modulus, rational = run.options.modulus, self.operands[0].rational
        domain = reference.prime_field(modulus) if modulus else reference.RATIONALS if rational else reference.INTEGERS
        entries, *counts = echelon_parts(chunks[0], domain, self._method, self._reduced, run)
        matrix = np.array(entries, object).reshape(chunks[0].shape)
        return matrix if rational else narrowed(matrix), *counts
