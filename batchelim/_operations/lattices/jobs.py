"""Jobs over rings without division: Z, and the integers modulo any T."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from batchelim_kernels import bounds
from batchelim_kernels.tasks import CONGRUENCES, HERMITE, HOWELL, REDUCED, SMITH, SOLVED, Array, Task

from ..._engine.eliminate import eliminate
from ..._engine.kernel import UNKNOWN, Size
from ..._engine.planner import choose
from ..._engine.table import request_for
from ..._numbers.integers import EVERY, Members, fractions, largest, narrowed, on_one_scale, pick, remainders
from ..._numbers.primes import distinct_factors
from ..._numbers.rings import Residues, Ring
from ..._runtime.collect import gather
from ..._runtime.jobs import Estimate, Job
from ..._runtime.run import Run
from ..._values.stacks import Stack, broadcast_system, require_square
from ..systems import identity
from . import congruences
from .forms import hermite, leading_columns, smith
from .transforms import hermite_with_transforms, integer_solutions, smith_with_transforms


class _RingJob(Job):
    def __init__(self, task: Task, *operands: Stack) -> None:
        side = task.rows + task.width if task.whole else max(task.rows, task.width)
        self.task, self.operands, self.work = task, operands, 4 * side**2 * max(1, task.steps)

    def estimates(self, run: Run, *chunks: Array) -> Iterator[Estimate]:
        a, task, moduli = chunks[0], self.task, run.ring.moduli
        size = (
            UNKNOWN
            if moduli or self.device
            else Size(bounds.uniform_bits(largest(a), task.rows, task.columns, task.steps))
        )
        if run.tiny and a.size and not moduli:  # the forms then come from eliminations
            task = Task(REDUCED, task.rows, task.columns)
        route = choose(request_for(task, len(a), moduli, run, size))
        yield route.kernel.estimate(route, len(a))


class HermiteJob(_RingJob):
    def __init__(self, transform: bool, by_columns: bool, ring: Ring, a: Stack) -> None:
        super().__init__(Task(HERMITE, a.rows, a.columns, whole=transform), a)
        self._axes = (0, 2, 1) if by_columns else (0, 1, 2)

    def compute(self, run: Run, *chunks: Array) -> Sequence[Array]:
        a, *scales = on_one_scale(*chunks) if len(chunks) > 1 else chunks
        if self.task.whole:
            h, *transforms = hermite_with_transforms(a.transpose(self._axes), run)
            rank = (h != 0).any(axis=2).sum(axis=1)
        else:
            (h, rank), transforms = hermite(a.transpose(self._axes), run), []
        h = fractions(h, scales[0][:, None, None]) if scales else h
        return h.transpose(self._axes), rank, *(part.transpose(self._axes) for part in transforms)


class SmithJob(_RingJob):
    def __init__(self, transform: bool, ring: Ring, a: Stack) -> None:
        super().__init__(Task(SMITH, a.rows, a.columns, whole=transform), a)
        if transform and not ring.finite:  # transforms are not unique, so they always come from the same kernel
            self.work = math.inf

    def compute(self, run: Run, *chunks: Array) -> Sequence[Array]:
        if run.ring.finite:
            return congruences.smith_forms(chunks[0], [run.ring.characteristic], self.task.whole, run)
        a, *scales = on_one_scale(*chunks) if len(chunks) > 1 else chunks
        diagonal, *transforms = smith_with_transforms(a, run) if self.task.whole else [smith(a, run)]
        return fractions(diagonal, scales[0][:, None]) if scales else diagonal, *transforms


class HowellJob(_RingJob):
    def __init__(self, ring: Ring, a: Stack) -> None:
        super().__init__(Task(HOWELL, a.rows, a.columns), a)

    def compute(self, run: Run, *chunks: Array) -> Sequence[Array]:
        (count, m, n), rows = chunks[0].shape, congruences.howell_forms(chunks[0], [run.ring.characteristic], run)
        return [np.concatenate([rows, np.zeros((count, m - n, n), np.int64)], axis=1) if m > n else rows]


def orders(kernel: Array, modulus: int) -> Array:
    """How many multiples of each row of a Howell form make different vectors; 1 for a zero row."""
    if not kernel.size:
        return np.ones(kernel.shape[:2], np.int64)
    pivots = np.take_along_axis(kernel, leading_columns(kernel)[:, :, None], axis=2)[:, :, 0]
    pivots = pivots.astype(object) if modulus >= 2**63 else pivots
    return np.where(pivots == 0, 1, modulus // np.maximum(pivots, 1))


class SolutionSetJob(_RingJob):
    def __init__(self, ring: Ring, a: Stack, b: Stack) -> None:
        task = Task(CONGRUENCES if ring.finite else HERMITE, a.rows, a.columns, 1, whole=True)
        super().__init__(task, *broadcast_system(a, b))
        if b.columns != 1:
            raise ValueError(
                f"solution_set takes one right-hand side a member, 1-D or (..., m, 1), not {b.array.shape}"
            )

    def compute(self, run: Run, *chunks: Array) -> Sequence[Array]:
        if not run.ring.finite:
            return integer_solutions(chunks[0], chunks[1], run)
        solvable, x, kernel, nullity = congruences.solutions(chunks[0], chunks[1], True, run)
        each = orders(kernel, run.ring.characteristic)
        fits = each.dtype != object and np.log2(each).sum(axis=1).max(initial=0) < bounds.word_bits()
        return (
            solvable,
            x[:, :, 0],
            kernel,
            nullity,
            narrowed((each if fits else each.astype(object)).prod(axis=1) * solvable),
        )


class CompositeSolveJob(_RingJob):
    """Solutions, or without b inverses."""

    def __init__(self, ring: Ring, a: Stack, b: Stack | None = None) -> None:
        if b is None:
            require_square(a, "inv")
        task = Task(CONGRUENCES, a.rows, a.columns, (b or a).columns)
        super().__init__(task, *([a] if b is None else broadcast_system(a, b)))
        self._vector = b is not None and b.vector

    def compute(self, run: Run, *chunks: Array) -> Sequence[Array]:
        a, b = chunks if len(chunks) > 1 else (chunks[0], identity(chunks[0].shape[1]))
        x, solvable, unique = gather(len(a), self._pieces(a, b, len(chunks) == 1, run))
        return narrowed(x[:, :, 0] if self._vector else x), solvable.astype(np.int64), solvable, unique

    @staticmethod
    def _pieces(a: Array, b: Array, inverting: bool, run: Run) -> Iterator[tuple[Members, list[Array]]]:
        """Members that are invertible modulo each prime factor take the primes' kernels, which are far faster."""
        modulus, n = run.ring.characteristic, a.shape[2]
        rest: Members = EVERY
        joins = modulus <= bounds.joined_residues_limit() and distinct_factors(modulus)
        if joins and a.shape[1] == n and not run.tiny and not run.options.on_gpu:
            task, x, unique = Task(SOLVED, n, n, b.shape[2], monic=True), np.zeros(1, np.int64), np.ones(len(a), bool)
            for p in distinct_factors(modulus):
                found, cofactor = eliminate(task, a, b, run.over(Residues(p))), modulus // p
                x, unique = x + found.matrix * (cofactor * pow(cofactor, -1, p)), unique & (found.rank == n)
            yield EVERY, [remainders(x, modulus) * unique[:, None, None], unique, unique.copy()]
            if inverting or unique.all():
                return
            rest = np.flatnonzero(~unique)
        solvable, x, _, nullity = congruences.solutions(a[rest], pick(b, rest), False, run)
        yield rest, [x, solvable, solvable & (nullity == 0)]


class CompositeNullspaceJob(_RingJob):
    def __init__(self, ring: Ring, a: Stack) -> None:
        super().__init__(Task(CONGRUENCES, a.rows, a.columns, 1, whole=True), a)

    def compute(self, run: Run, *chunks: Array) -> Sequence[Array]:
        return congruences.solutions(chunks[0], np.zeros((1, chunks[0].shape[1], 1), np.int64), True, run)[2:]
