"""Solutions, inverses and adjugates over a field, as views of one elimination."""

from collections.abc import Iterator, Sequence

import numpy as np

from batchelim_kernels.tasks import REDUCED, SOLVED, Array, Eliminated, Task

from .._engine.eliminate import EliminationJob, eliminate, finished
from .._engine.products import matmul
from .._numbers.integers import EVERY, clear_denominators, exact_quotients, fractions, multiply, narrowed
from .._numbers.rings import INTEGERS, Ring
from .._numbers.thresholds import cutoffs
from .._runtime.collect import gather
from .._runtime.jobs import Estimate, Job, computed
from .._runtime.run import Run
from .._values.resident import Resident
from .._values.stacks import Stack, broadcast_system, require_square
from .elimination import assembler, kernel_basis, odd_exchanges, pivots_of


def identity(n: int, scales: Sequence[Array] = ()) -> Array:
    """The identity, with its rows scaled as those of a were."""
    eye = np.eye(n, dtype=np.int64)[None]
    return multiply(eye, scales[0][:, :, None]) if scales else eye


def with_identity(a: Array) -> Array:
    return np.concatenate([a, np.broadcast_to(identity(a.shape[1]), (len(a), a.shape[1], a.shape[1]))], axis=2)


def _placed(rank: Array, trace: Array, x: Array, unknowns: int, run: Run) -> tuple[Array, Array, Array]:
    placed, (solvable, unique) = np.zeros((len(x), unknowns, x.shape[2]), x.dtype), np.empty((2, len(x)), bool)
    assembler(run, x).solutions(rank, np.ascontiguousarray(trace), np.ascontiguousarray(x), placed, solvable, unique)
    return placed, solvable, unique


def _solutions(found: Eliminated, unknowns: int, vector: bool, run: Run) -> Sequence[Array]:
    (count, rows, _), (rank, minor, trace, x) = found.matrix.shape, found
    if rows == unknowns and (rank[0] if count == 1 else rank.min(initial=rows)) == rows:
        solvable = rank == rows
        x, denominator = run.ring.as_fractions(x, minor, not run.tiny)
        return x[:, :, 0] if vector else x, denominator, solvable, solvable.copy()
    if rows == unknowns and 8 * len(few := np.flatnonzero(rank < rows)) < count:  # the others are in place
        solvable, unique = np.ones(count, bool), rank == rows
        x[few], solvable[few], unique[few] = _placed(rank[few], trace[few], x[few], unknowns, run)
    else:
        x, solvable, unique = _placed(rank, trace, x, unknowns, run)
    x, denominator = run.ring.as_fractions(narrowed(x), minor, not run.tiny)
    denominator[~solvable] = 0
    return x[:, :, 0] if vector else x, denominator, solvable, unique


def _solved(task: Task, a: Array, b: Array, vector: bool, run: Run) -> Sequence[Array]:
    if run.options.device and (parts := finished(task, a, b, run)):
        return parts[0][:, :, 0] if vector else parts[0], *parts[1:]
    return _solutions(eliminate(task, a, b, run), task.columns, vector, run)


class SolveJob(EliminationJob):
    def __init__(self, a: Stack, b: Stack, ring: Ring = INTEGERS) -> None:
        super().__init__(Task(SOLVED, a.rows, a.columns, b.columns, monic=True, bare=True), a, b, ring=ring)

    def right_side(self, *chunks: Array) -> Array:
        return chunks[1]

    def compute(self, run: Run, *chunks: Array) -> Sequence[Array]:
        return _solved(self.task, chunks[0], chunks[1], self.operands[1].vector, run)


class _TransformJob(EliminationJob):
    """The elimination of [a | I], whose right half takes any b to what eliminating [a | b] would."""

    def __init__(self, a: Stack, monic: bool = True) -> None:
        super().__init__(Task(SOLVED, a.rows, a.columns, a.rows, monic), a)
        self._identity = identity(a.rows)

    def right_side(self, *chunks: Array) -> Array:
        return identity(self.task.rows, chunks[1:]) if len(chunks) > 1 else self._identity

    def compute(self, run: Run, *chunks: Array) -> Sequence[Array]:
        return eliminate(self.task, chunks[0], self.right_side(*chunks), run)


class InverseJob(_TransformJob):
    def __init__(self, ring: Ring, a: Stack) -> None:
        require_square(a, "inv")
        super().__init__(a)
        self.task, self.words = self.task._replace(bare=True), ring.entries

    def compute(self, run: Run, *chunks: Array) -> Sequence[Array]:
        return _solved(self.task, chunks[0], self.right_side(*chunks), False, run)


class SharedSolveJob(Job):
    """Few matrices with many right-hand sides: each is eliminated once, and the rest is products."""

    def __init__(self, a: Stack, b: Stack) -> None:
        self._transform = _TransformJob(a)
        which = Stack(np.arange(a.count).reshape(*a.leading, 1, 1)).broadcast(b.leading)
        self.task, self.operands = self._transform.task, (b, which)
        self.work = a.rows * a.rows * b.columns

    @property
    def shape(self) -> tuple[int, int]:
        return self._transform.shape

    def chunks(self, start: int, stop: int) -> Sequence[Array]:
        b, which = self.operands
        values = b.take(start, stop)
        if not b.rational:
            return values, which.take(start, stop)[:, 0, 0]
        flat, scales = clear_denominators(values.reshape(len(values), 1, -1))
        return flat.reshape(values.shape), which.take(start, stop)[:, 0, 0], scales[:, 0]

    def estimates(self, run: Run, *chunks: Array) -> Iterator[Estimate]:
        b, shared = chunks[0], max(self._transform.estimates(run, *self._transform.chunks(0, 1)))
        moduli, size = max(1, len(shared.moduli)), b[0].size
        own = 0 if self._transform.operands[0].count == 1 else shared.memory
        yield shared._replace(members=len(b), seconds=moduli * size * 2e-8, memory=size * (96 + 24 * moduli) + own)

    def prepare(self, run: Run) -> None:
        self._found = Eliminated(*computed(self._transform, run.options._replace(resident=False)))

    def compute(self, run: Run, *chunks: Array) -> Sequence[Array]:
        (b, which, *scales), (rank, minor, trace, transform) = chunks, self._found
        product = matmul(transform if len(transform) == 1 else transform[which], b, run)
        minor = multiply(minor[which], scales[0]) if scales else minor[which]
        trace = np.broadcast_to(trace, (len(b), *trace.shape[1:])) if len(trace) == 1 else trace[which]
        found = Eliminated(rank[which], minor, trace, product)
        return _solutions(found, self.task.columns, self.operands[0].vector, run)


def solve_job(ring: Ring, a: Stack, b: Stack) -> Job:
    left, right = broadcast_system(a, b)
    direct, limits = SolveJob(left, right, ring), cutoffs()
    many = right.count * right.columns >= limits.shared_columns * max(16, a.rows) * a.count > 0
    many &= not isinstance(b.array, Resident)
    return SharedSolveJob(a, right) if many and right.count * direct.work > limits.shared_work and a.rows else direct


def _of_corank_one(a: Array, run: Run) -> Array:
    """The adjugate is x y / minor, for the kernel vectors x and y that the elimination of [a | I] leaves."""
    n = a.shape[1]
    found = eliminate(Task(REDUCED, n, n, n), a, identity(n), run)
    x, y = kernel_basis(found, n, found.minor, 0, run)[:, 0, :, None], found.matrix[:, -1:, n:]
    free = n * (n - 1) // 2 - pivots_of(found, run)[:, :-1].sum(axis=1)
    divisors = multiply(found.minor, np.where((n - free) % 2, 1, -1))[:, None, None]
    if not run.ring.finite:
        return exact_quotients(multiply(x, y), divisors)
    return matmul(x, eliminate(Task(SOLVED, 1, 1, n, monic=True), divisors, y, run).matrix, run)


def adjugates(a: Array, run: Run, eye: Array | None = None) -> Array:
    n, ring, cover = a.shape[1], run.ring, run.over(run.ring.cover)
    a = a if cover is run else ring.balanced(a)
    found = eliminate(Task(SOLVED, n, n, n), a, identity(n) if eye is None else eye, cover)
    values = found.matrix
    if np.count_nonzero(found.trace):  # exchanges, or singular members
        values[found.rank < n] = 0
        if len(singular := np.flatnonzero(found.rank == n - 1)):
            values = gather(len(a), [(EVERY, [values]), (singular, [_of_corank_one(a[singular], cover)])])[0]
        return ring.reduced(multiply(values, 1 - 2 * odd_exchanges(found)[:, None, None]))
    return values if cover is run else ring.reduced(values)


class AdjugateJob(_TransformJob):
    def __init__(self, ring: Ring, a: Stack) -> None:
        require_square(a, "adjugate")
        super().__init__(a, monic=False)

    def estimates(self, run: Run, *chunks: Array) -> Iterator[Estimate]:
        return super().estimates(run.over(run.ring.cover), chunks[0])

    def compute(self, run: Run, *chunks: Array) -> Sequence[Array]:
        values, scales = adjugates(chunks[0], run, self._identity), chunks[-1]
        if len(chunks) > 1:
            return [fractions(values * scales[:, None, :], scales.prod(axis=1)[:, None, None])]
        return [values]
