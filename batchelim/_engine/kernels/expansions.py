"""Records of the kernels that expand all maximal minors of wide members, or a determinant as the only one.

Expansion alone suits low orders. Otherwise an elimination leaves a smaller matrix whose maximal minors are ours, up to
a scale: the Schur complement of the required columns, or a basis of the kernel, whose minors belong to the
complementary subsets. Either holds modulo each prime whatever its pivots were, so no prime is unlucky; and where the
elimination finds too low a rank, the scale is 0 and the expansion is skipped.
"""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from batchelim_kernels import bounds, cpu
from batchelim_kernels.bounds import Span
from batchelim_kernels.tasks import DET, MINORS, REDUCED, SOLVED, Arithmetic, Array, Eliminated, Task

from ..._numbers.integers import balanced, unsigned
from ..._numbers.thresholds import cutoffs
from ..._runtime.problems import Outcome, Problem
from ..._runtime.run import Run
from ..assembly import kernel_basis, odd_exchanges, pivots_of
from ..choices import images_of
from ..groups import Group, by_size
from ..kernel import Launch, terms
from ..primes import Primes, from_primes
from .images import ImageKernel, ModularKernel, as_words, residue_values, tables

_PRIMES_AT_ONCE = 32
_DEEPEST_EXPANSION = 20  # beyond, its table of smaller minors is far too large


def expansion_terms(order: int, n: int) -> int:
    return sum(j * math.comb(n, j) for j in range(1, order + 1))


def wanted_minors(task: Task) -> int:
    """The maximal minors of one member that have all the required columns."""
    return math.comb(task.columns - task.required, task.rows - task.required)


class Reduction(NamedTuple):
    """How the maximal minors of a shape are found."""

    elimination: Task | None  # to do first
    order: int  # of the matrix that is then expanded,
    columns: int  # and its width
    terms: int  # for one member and modulus, in all


def reduction_for(task: Task) -> Reduction:
    k, n, required = task.rows, task.columns, task.required
    if k - required <= n - k:
        schur = Task(SOLVED, k, required, n - required, monic=True) if required else None
        return Reduction(
            schur, k - required, n - required, required * k * n + expansion_terms(k - required, n - required)
        )
    dual = Task(REDUCED, k, n, monic=True)
    through_kernel = cutoffs().kernel_basis_weight * k * n + terms(dual) // 4 + expansion_terms(n - k, n - required)
    if not required and k < _DEEPEST_EXPANSION and expansion_terms(k, n) < through_kernel:
        return Reduction(None, k, n, expansion_terms(k, n))
    return Reduction(dual, n - k, n - required, through_kernel)


def _signed(residues: Array, launch: Launch) -> Array:
    """Representatives that can be negated."""
    if launch.moduli[0] <= 2**63:
        return residues.astype(np.int64)
    return unsigned(residues) if launch.extension else balanced(unsigned(residues), launch.moduli[0])


class Expansion(ModularKernel):
    """It gives (members, subsets), for members that have more than one such minor."""

    name = "expansion"
    forms = frozenset({MINORS})
    together = 8

    def takes(self, problem: Problem) -> bool:
        if self.arithmetic is not Arithmetic.EXACT:
            return True
        return not problem.size.long and reduction_for(problem.task).elimination is None

    def exact_bits(self, task: Task) -> float:
        return bounds.expansion_bits(task.rows) if self.arithmetic is Arithmetic.EXACT else -1

    def terms(self, task: Task) -> int:
        return 10 * reduction_for(task).terms  # each is fetched through a table

    def values(self, task: Task) -> int:
        return wanted_minors(task) + 4 * task.rows * task.columns

    def groups(self, task: Task, a: Array, b: Array) -> Iterable[Group]:
        return by_size(task, a, b)

    def expanded(self, launch: Launch, run: Run, a: Array, scales: Array) -> Array:
        """int64 (moduli, members, subsets), from (moduli or 1, members, order, columns) and (moduli, members)."""
        return cpu.minors.expansion.maximal_minors(tables(launch), a, scales, cutoffs().tile_bytes)

    def _reduced(self, launch: Launch, reduction: Reduction, task: Task, run: Run, a: Array) -> tuple[Array, Array]:
        """The smaller matrices (moduli, members, order, columns) and their scales."""
        n, required = launch.task.columns, launch.task.required
        leading = len(launch.moduli), len(a)
        sides = a[:, :, : task.columns], a[:, :, task.columns :]
        found = images_of(launch._replace(task=task), run, *sides, on_gpu=bool(self.on_gpu))
        found = Eliminated(*(part.reshape(math.prod(leading), *part.shape[2:]) for part in found))
        matrix = _signed(found.matrix, launch)
        exchanges = odd_exchanges(found)
        regular = found.rank == task.steps
        if task.form == SOLVED:
            smaller = matrix[:, required:]
        else:
            smaller = np.zeros((len(regular), reduction.order, reduction.columns), matrix.dtype)
            exchanges += n * (n - 1) // 2 - pivots_of(found).sum(axis=1)
            if regular.any():
                some = Eliminated(*(part[regular] for part in found._replace(matrix=matrix)))
                basis = kernel_basis(some, n, np.ones(len(some.rank), np.int64), 0)
                smaller[regular] = basis[:, :, required:] * (-1) ** np.arange(required, n)
        scales = _signed(found.minor, launch) * regular * (1 - 2 * (exchanges % 2))
        return smaller.reshape(*leading, *smaller.shape[1:]), scales.reshape(leading)

    def _images(self, launch: Launch, run: Run, a: Array) -> Array:
        reduction = reduction_for(launch.task)
        if reduction.elimination is None:
            ones = np.ones((max(1, len(launch.moduli)), len(a)), np.int64)
            return self.expanded(launch, run, as_words(a, launch), ones)
        words, scales = self._reduced(launch, reduction, reduction.elimination, run, a)
        if launch.extension:
            words, scales = as_words(words[0], launch), as_words(scales[0], launch)
        values = self.expanded(launch, run, words, scales)
        return values[:, :, ::-1] if reduction.elimination.form == REDUCED else values

    def launch(self, launch: Launch, run: Run, a: Array, b: Array) -> Outcome:
        def residues(primes: Primes) -> Array:
            return self._images(launch._replace(moduli=primes), run, a)

        if launch.prime_limit:
            return [from_primes(launch.moduli, launch.bound.bits, residues, run, _PRIMES_AT_ONCE)], None
        return [residue_values(self._images(launch, run, a)[0], launch)], None


class StackExpansion(Expansion):
    name = "stack-expansion"

    def expanded(self, launch: Launch, run: Run, a: Array, scales: Array) -> Array:
        return cpu.minors.stack_expansion.minors(tables(launch), a, scales, a.shape[2])

    def compounds(self, launch: Launch, a: Array) -> Array:
        """Modulo the launch's one modulus, where its task describes one choice of the rows of a."""
        ones = np.ones((1, len(a)), np.int64)
        found = cpu.minors.stack_expansion.minors(tables(launch), as_words(a, launch), ones, launch.task.rows)
        return residue_values(found[0], launch)


class Laplace(ImageKernel):
    """Where a reduction is dear and an inversion dearer, this needs few of the one and none of the other."""

    name = "laplace"
    forms = frozenset({DET})
    steps = Span(1, 8)
    together = 8

    def images(self, launch: Launch, run: Run, a: Array, b: Array) -> Eliminated:
        ones = np.broadcast_to(as_words(np.ones(1, np.int64), launch), (len(launch.moduli), len(a)))
        minor = cpu.minors.stack_expansion.minors(tables(launch), as_words(a, launch), ones, a.shape[1])[:, :, 0]
        return Eliminated.generic(launch.task, minor)
