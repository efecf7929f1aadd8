"""Solutions, inverses and adjugates over a field, as views of one elimination."""

from collections.abc import Iterator, Sequence
from itertools import starmap
from typing import Any

import numpy as np

from batchelim._engine.eliminate import eliminate
from batchelim._engine.groups import EVERY
from batchelim._engine.products import matmul
from batchelim._numbers.integers import balanced, clear_denominators, fractions, multiply, narrowed, remainders
from batchelim._numbers.thresholds import LIMITS
from batchelim._runtime.calls import Operand
from batchelim._runtime.collect import gather
from batchelim._runtime.jobs import Estimate, Job, Progress, execute
from batchelim._runtime.run import Run
from batchelim._values.inputs import Ragged, Stack, as_array, as_stack, require_square
from batchelim._values.options import Options
from batchelim._values.resident import on_host
from batchelim_kernels.tasks import REDUCED, SOLVED, Array, Eliminated, Task

from .elimination import as_fraction, kernel_rows, pivots_of


def system_operands(a: Any, b: Any, options: Options) -> tuple[Operand, Operand]:
    left = as_stack(a, "a", options.modulus)
    if isinstance(left, Ragged) and isinstance(b, list | tuple) and len(b) == left.count:
        parts = [as_array(member, f"b[{k}]", options.modulus) for k, member in enumerate(b)]
        if all(isinstance(part, tuple) and part[0].ndim == 1 for part in parts):  # a vector for each member
            return left, Ragged.of(Stack(array[:, None], rational, vector=True) for array, rational in parts)
    right = as_array(b, "b", options.modulus)
    if isinstance(right, list):
        return left, Ragged.of(starmap(Stack, right))
    array, rational = right
    if array.ndim == 0:
        raise ValueError("b must be a vector, a matrix or a stack of matrices, but its shape is ()")
    return left, Stack(array[:, None], rational, vector=True) if array.ndim == 1 else Stack(array, rational)


def broadcast_system(a: Stack, b: Stack) -> tuple[Stack, Stack]:
    shape = (b.rows,) if b.vector else b.array.shape
    try:
        if a.rows == b.rows:
            leading = a.leading if a.leading == b.leading else np.broadcast_shapes(a.leading, b.leading)
            return a.broadcast(leading), b.broadcast(leading)
    except ValueError:
        pass
    hint = "; for a stack of vectors pass b[..., None]" if len(shape) > 1 and shape[-1] == a.rows else ""
    raise ValueError(f"a of shape {a.array.shape} does not fit b of shape {shape}{hint}")


def identity(n: int, scales: Sequence[Array] = ()) -> Array:
    """The identity, with its rows scaled as those of a were."""
    eye = np.eye(n, dtype=np.int64)[None]
    return multiply(eye, scales[0][:, :, None]) if scales else eye


def _solutions(found: Eliminated, unknowns: int, vector: bool, run: Run) -> Sequence[Array]:
    (count, rows, extra), rank = found.matrix.shape, found.rank
    numerator, minor, solvable = found.matrix, found.minor, np.ones(count, bool)
    odd = np.flatnonzero(rank < rows) if rows == unknowns else np.arange(count)
    if len(odd):
        some = Eliminated(*(part[odd] for part in found))
        consistent = ~((some.matrix != 0).any(axis=2) & (np.arange(rows) >= some.rank[:, None])).any(axis=1)
        placed, pivots = np.zeros((len(odd), unknowns + 1, extra), numerator.dtype), pivots_of(some)
        np.put_along_axis(placed, pivots[:, :, None], some.matrix[:, : pivots.shape[1]], axis=1)
        placed[~consistent] = 0
        solvable[odd] = consistent
        if rows == unknowns:
            numerator[odd] = placed[:, :unknowns]
        else:
            numerator = placed[:, :unknowns]
    numerator, denominator = as_fraction(narrowed(numerator) if len(odd) else numerator, minor, run)
    denominator[~solvable] = 0
    return numerator[:, :, 0] if vector else numerator, denominator, solvable, solvable & (rank == unknowns)


class SolveJob(Job):
    def __init__(self, options: Options, a: Stack, b: Stack) -> None:
        self.task, self.operands = Task(SOLVED, a.rows, a.columns, b.columns, monic=True), (a, b)

    def right_side(self, *chunks: Array) -> Array:
        return chunks[1]

    def compute(self, run: Run, *chunks: Array) -> Sequence[Array]:
        found = eliminate(self.task, chunks[0], chunks[1], run)
        return _solutions(found, self.task.columns, self.operands[1].vector, run)


class _TransformJob(Job):
    """The elimination of [a | I], whose right half takes any b to what eliminating [a | b] would."""

    def __init__(self, a: Stack) -> None:
        self.task, self.operands = Task(SOLVED, a.rows, a.columns, a.rows, monic=True), (a,)

    def right_side(self, *chunks: Array) -> Array:
        return identity(self.task.rows, chunks[1:])

    def compute(self, run: Run, *chunks: Array) -> Sequence[Array]:
        return eliminate(self.task, chunks[0], self.right_side(*chunks), run)


class InverseJob(_TransformJob):
    def __init__(self, options: Options, a: Stack) -> None:
        require_square(a, "inv")
        super().__init__(a)

    def compute(self, run: Run, *chunks: Array) -> Sequence[Array]:
        return _solutions(Eliminated(*super().compute(run, *chunks)), self.task.columns, False, run)


class SharedSolveJob(Job):
    """Few matrices with many right-hand sides: each is eliminated once, and the rest is products."""

    def __init__(self, a: Stack, b: Stack) -> None:
        self._transform = _TransformJob(a)
        which = Stack(np.arange(a.count).reshape(*a.leading, 1, 1)).broadcast(b.leading)
        self.task, self.operands = self._transform.task, (b, which)

    def is_tiny(self, options: Options) -> bool:
        return False

    is_light = is_tiny

    def chunks(self, start: int, stop: int) -> Sequence[Array]:
        b, which = self.operands
        values = on_host(b.take(start, stop))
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
        a = self._transform.operands[0]
        parts = execute(self._transform, run.options, Progress(None, False))
        self._found = Eliminated(*(part.reshape(a.count, *part.shape[len(a.leading) :]) for part in parts))

    def compute(self, run: Run, *chunks: Array) -> Sequence[Array]:
        (b, which, *scales), (rank, minor, trace, transform) = chunks, self._found
        product = matmul(transform if len(transform) == 1 else transform[which], b, run)
        minor = multiply(minor[which], scales[0]) if scales else minor[which]
        trace = np.broadcast_to(trace, (len(b), *trace.shape[1:])) if len(trace) == 1 else trace[which]
        found = Eliminated(rank[which], minor, trace, product)
        return _solutions(found, self.task.columns, self.operands[0].vector, run)


def solve_job(options: Options, a: Stack, b: Stack) -> Job:
    left, right = broadcast_system(a, b)
    direct = SolveJob(options, left, right)
    many = right.count * right.columns >= LIMITS.shared_columns * max(16, a.rows) * a.count > 0
    return SharedSolveJob(a, right) if many and a.rows and not direct.is_tiny(options) else direct


class AdjugateJob(_TransformJob):
    def __init__(self, options: Options, a: Stack) -> None:
        require_square(a, "adjugate")
        super().__init__(a)
        self.task = self.task._replace(monic=False)

    def _of_corank_one(self, a: Array, run: Run) -> Array:
        """The adjugate is x y / minor, for the kernel vectors x and y that the elimination of [a | I] leaves."""
        n, modulus = self.task.rows, run.options.modulus
        found = eliminate(self.task._replace(form=REDUCED), a, identity(n), run)
        right = kernel_rows(found, n, found.minor)[:, 0, :, None]
        outer = multiply(right, found.matrix[:, -1:, n:])
        free = n * (n - 1) // 2 - pivots_of(found)[:, :-1].sum(axis=1)
        minor = multiply(found.minor, np.where((n - free) % 2, -1, 1))
        if modulus is None:
            return narrowed(outer // minor[:, None, None])
        inverses = narrowed(np.array([pow(x, -1, modulus) for x in minor.tolist()], object))
        return multiply(balanced(outer, modulus), balanced(inverses, modulus)[:, None, None])

    def estimates(self, run: Run, *chunks: Array) -> Iterator[Estimate]:
        return super().estimates(self._ring(run), chunks[0])

    def _ring(self, run: Run) -> Run:
        """The adjugate is a polynomial in the entries, so a composite modulus can wait until the end."""
        return run.over(None) if run.options.composite else run

    def compute(self, run: Run, *chunks: Array) -> Sequence[Array]:
        (a, *scales), n, modulus = chunks, self.task.rows, run.options.modulus
        a, ring = balanced(on_host(a), modulus) if modulus and run.options.composite else a, self._ring(run)
        found = eliminate(self.task, a, identity(n), ring)
        found.matrix[found.rank < n] = 0
        pieces: list[Any] = [(EVERY, [found.matrix])]
        singular = np.flatnonzero(found.rank == n - 1)
        if len(singular):
            pieces.append((singular, [self._of_corank_one(a[singular], ring)]))
        signs = 1 - 2 * ((found.trace[:, :, 1] != 0).sum(axis=1) % 2)
        adjugate = multiply(gather(len(a), pieces)[0], signs[:, None, None])
        if scales:
            return [fractions(adjugate * scales[0][:, None, :], scales[0].prod(axis=1)[:, None, None])]
        return [adjugate if modulus is None else remainders(adjugate, modulus)]
