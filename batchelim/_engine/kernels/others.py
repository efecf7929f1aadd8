"""Records of the kernels for Pfaffians and principal minors."""

import numpy as np

import batchelim_ref as reference
from batchelim_kernels import cpu
from batchelim_kernels.tasks import PFAFFIAN, PRINCIPAL, Array, Eliminated

from ..._numbers.crt import reconstruct
from ..._numbers.integers import unsigned
from ..._runtime.run import Run
from ..kernel import Route
from .images import ImageKernel, as_words, tables
from .small import Outcome, Reference


class ReferencePfaffian(Reference):
    name, forms = "python-pfaffian", frozenset({PFAFFIAN})

    def _member(self, route: Route, rows: list[list[int]], run: Run) -> Outcome:
        return reference.pfaffian(rows, self.domain(route)), [], [], []


class Pfaffian(ImageKernel):
    """`minor` is the Pfaffian."""

    name, forms, together = "pfaffian", frozenset({PFAFFIAN}), 8

    def images(self, route: Route, a: Array, b: Array, run: Run) -> Eliminated:
        values = cpu.elimination.pfaffian.pfaffians(tables(route), as_words(a, route))
        return Eliminated.generic(route.task, values)


class PrincipalTree(ImageKernel):
    name, forms = "principal-tree", frozenset({PRINCIPAL})

    def walked(self, route: Route, a: Array, required: int) -> tuple[Array, Array]:
        """The minors with the first `required` indices as (members, subsets), and where they were not found."""
        words, more = as_words(a, route), route.task.extra - required
        images, unknown = cpu.minors.principal.principal_minors(tables(route), words, required, more)
        if route.limit:
            return reconstruct(images.astype(np.int32, copy=False), route.moduli, route.size.bits), unknown
        return unsigned(images[0]) if route.moduli[0] > 2**63 else images[0], unknown
