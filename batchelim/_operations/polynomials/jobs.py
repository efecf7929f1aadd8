"""Jobs on coefficient arrays. A row's coefficients lie side by side in a `Stack`, so chunks work as ever."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from batchelim_kernels.tasks import Array

from ..._engine.eliminate import determinants
from ..._engine.products import matmul
from ..._numbers.errors import require_room
from ..._numbers.integers import EVERY, Members, narrowed
from ..._numbers.quotients import fractions
from ..._numbers.rings import INTEGERS, Ring
from ..._numbers.thresholds import cutoffs
from ..._runtime.collect import gather
from ..._runtime.executor import execute
from ..._runtime.jobs import Job
from ..._runtime.problems import Cost, Work
from ..._runtime.procedures import ProcedureJob, procedure
from ..._runtime.run import Run
from ..._values.options import Method
from ..._values.polynomials import Polynomials, cancelled, objects
from ..._values.stacks import Stack, broadcast_system, require_square
from ..minors.compound import minors_problem
from ..minors.tasks import Indices, Minors, choices, minors_task
from ..systems import adjugates
from .dense import minors_of, polynomial_problem
from .profile import pivot_columns


def _matrices(stack: Stack) -> Stack:
    """The shape of a polynomial stack, as if its entries were numbers."""
    shape = (*stack.leading, stack.rows, stack.columns // math.prod(stack.lengths))
    return Stack(np.broadcast_to(0, shape), vector=stack.vector)


def _padded(values: Array, lengths: Sequence[int]) -> Array:
    padded = np.zeros((*values.shape[: -len(lengths)], *lengths), values.dtype)
    padded[tuple(map(slice, values.shape))] = values
    return padded


class _PolynomialJob(Job):
    """Its values are `each` minors of `order` for every member."""

    takes_resident = False

    def __init__(self, order: int, each: int, *operands: Stack) -> None:
        self.operands = operands
        self._order = order
        self._each = each
        self._entry_lengths = tuple(map(max, zip(*(stack.lengths for stack in operands))))
        self._lengths = tuple(order * (length - 1) + 1 for length in self._entry_lengths)
        self._values = math.prod(self._lengths) * (each + sum(x.rows * _matrices(x).columns for x in operands))
        self.work = (self._values * max(1, order)) * max(1, math.prod(self._lengths) // 8)
        count = operands[0].count * each * math.prod(self._lengths)
        require_room(
            count,
            "coefficients",
            8 * max(count, 4 * self._values),
            "; for sparse entries pass SymPy or python-flint polynomials",
        )

    def unflattened(self, chunk: Array, k: int = 0) -> Array:
        stack = self.operands[k]
        return chunk.reshape(len(chunk), stack.rows, _matrices(stack).columns, *stack.lengths)

    def finished(self, values: Array, denominators: Array | None = None) -> Array:
        values = _padded(values, self._lengths)
        if denominators is None:
            return values
        return fractions(values, denominators[(..., *[None] * (values.ndim - denominators.ndim))])


class _MinorsJob(_PolynomialJob):
    def of_integers(self, a: Array, run: Run) -> Array:
        raise NotImplementedError

    def denominators(self, scales: Array) -> Array:
        """Of the results, from the scales of the rows."""
        raise NotImplementedError

    def problem(self, run: Run, *chunks: Any) -> Work:
        return polynomial_problem(self.unflattened(chunks[0]), self._order, self._each, self.of_integers, run)

    def finish(self, run: Run, found: Any, *chunks: Any) -> Sequence[Array]:
        return [self.finished(found[0], self.denominators(chunks[1]) if len(chunks) > 1 else None)]


class DetJob(_MinorsJob):
    def __init__(self, ring: Ring, c: Stack) -> None:
        require_square(_matrices(c), "det")
        super().__init__(c.rows, 1, c)

    def of_integers(self, a: Array, run: Run) -> Array:
        return determinants(a, run)

    def denominators(self, scales: Array) -> Array:
        return scales.prod(axis=1)


class AdjugatesJob(_MinorsJob):
    def __init__(self, ring: Ring, c: Stack) -> None:
        require_square(_matrices(c), "adjugate")
        super().__init__(max(0, c.rows - 1), c.rows**2, c)

    def of_integers(self, a: Array, run: Run) -> Array:
        return adjugates(a, run)

    def denominators(self, scales: Array) -> Array:
        return (scales.prod(axis=1)[:, None] // scales)[:, None]


class PolynomialMinorsJob(_MinorsJob):
    def __init__(self, k: int, with_rows: Indices, with_columns: Indices, ring: Ring, c: Stack) -> None:
        self._rows, self._columns = choices(_matrices(c), k, with_rows, with_columns)
        super().__init__(int(k), self._rows.total * self._columns.total, c)

    def of_integers(self, a: Array, run: Run) -> Array:
        task = minors_task(*a.shape[1:], Minors(self._rows, self._columns))
        return execute(*minors_problem(task, a, run), run)[0].reshape(len(a), self._rows.total, self._columns.total)

    def denominators(self, scales: Array) -> Array:
        return scales[:, self._rows.listed()].prod(axis=2)


class _ByPointsJob(_PolynomialJob, ProcedureJob):
    algorithm = procedure("interpolation", Method.MODULAR, "polynomial pivots", on_gpu=None)

    def cost(self, run: Run, *chunks: Any) -> Cost:
        primes = polynomial_problem(self.unflattened(chunks[0]), self._order, self._each, _cramer, run)[0].task.primes
        return Cost(primes * self._values * cutoffs().point_seconds, self._values * (40 + 4 * primes))


def _ranks(c: Array, run: Run) -> Array:
    return (pivot_columns(c, run, rank_only=True) < c.shape[2]).sum(axis=1)


class RankJob(_ByPointsJob):
    counts = True

    def __init__(self, ring: Ring, c: Stack) -> None:
        super().__init__(min(c.rows, _matrices(c).columns), 0, c)

    def answers(self, run: Run, *chunks: Array) -> Sequence[Array]:
        return [_ranks(self.unflattened(chunks[0]), run)]


def _cramer(system: Array, run: Run) -> Array:
    """For square [a | b]: adj(a) b, and below it a row that holds det(a)."""
    a, b = system[:, :, : system.shape[1]], system[:, :, system.shape[1] :]
    last = np.repeat(determinants(a, run)[:, None, None], b.shape[2], axis=2)
    return np.concatenate([matmul(adjugates(a, run), b, run), last], axis=1)


class SolveJob(_ByPointsJob):
    """Cramer's rule on the first independent rows and columns."""

    shows_scales = True

    def __init__(self, ring: Ring, a: Stack, b: Stack, cancel: bool = False) -> None:
        if cancel and ring.extension:
            raise ValueError("cancel=True works over Q and modulo a prime, not in an extension field")
        self._cancel = cancel
        leading = broadcast_system(_matrices(a), _matrices(b))[0].leading
        n, extra = _matrices(a).columns, _matrices(b).columns
        super().__init__(min(a.rows, n), (n + 1) * extra, a.broadcast(leading), b.broadcast(leading))

    def answers(self, run: Run, *chunks: Array) -> Sequence[Array]:
        a, b = (_padded(self.unflattened(chunks[k], k), self._entry_lengths) for k in range(2))
        (count, _, n), extra = a.shape[:3], b.shape[2]
        # A zero column stands in for a b without any, so that `_cramer` still has room for the denominator.
        b = np.broadcast_to(b, (count, *b.shape[1:])) if extra else np.zeros((*a.shape[:2], 1, *a.shape[3:]), np.int64)
        system, pivots = np.concatenate([a, b], axis=2), pivot_columns(a, run)
        rank, trailing = (pivots < n).sum(axis=1), [None] * len(self._lengths)
        solvable, short = np.ones(count, bool), rank < a.shape[1]
        solvable[short] = _ranks(system[short], run) == rank[short]
        pieces: list[tuple[Members, list[Array]]] = [
            (EVERY, [np.zeros((count, n + 1, b.shape[2], *self._lengths), np.int64)])
        ]
        for r in np.unique(rank[solvable]).tolist():
            members = np.flatnonzero(solvable & (rank == r))
            columns = np.column_stack([pivots[members, :r], np.tile(np.arange(n, system.shape[2]), (len(members), 1))])
            chosen = np.take_along_axis(system[members], columns[(slice(None), None, ..., *trailing)], axis=2)
            rows = pivot_columns(chosen[:, :, :r].swapaxes(1, 2), run)
            square = np.take_along_axis(chosen, rows[(..., None, *trailing)], axis=1)
            values = self.finished(minors_of(square, r, (r + 1) * b.shape[2], _cramer, run))
            placed = np.zeros((len(members), n + 1, *values.shape[2:]), values.dtype)
            placed[np.arange(len(members))[:, None], columns[:, : r + 1]] = values
            pieces.append((members, [placed]))
        (solutions,) = gather(count, pieces)
        if self._cancel:
            ring = Polynomials([f"x{k}" for k in range(len(self._lengths))], run.ring if run.ring.finite else INTEGERS)
            parts = ring.from_dense(solutions)
            for k in np.flatnonzero(solvable):
                parts[k] = objects(cancelled(list(parts[k].flat), parts[k, n, 0], ring)[:-1], parts[k].shape)
            solutions = ring.to_dense(parts, self._lengths)
        numerator = solutions[:, :n, 0] if self.operands[1].vector else solutions[:, :n, :extra]
        return narrowed(numerator), narrowed(solutions[:, n, 0]), solvable, solvable & (rank == n)
