"""Determinants, ranks, echelon forms and kernels, as views of one elimination."""

from collections.abc import Sequence

import numpy as np

from batchelim._engine.eliminate import eliminate, no_columns
from batchelim._numbers.integers import fractions, lowest_terms, multiply, narrowed, negative, remainders
from batchelim._runtime.jobs import Job
from batchelim._runtime.run import Run
from batchelim._values.inputs import Stack, require_square
from batchelim._values.options import Options, require_field
from batchelim_kernels.tasks import CHARPOLY, DET, ECHELON, RANK, REDUCED, Array, Eliminated, Task


def pivots_of(found: Eliminated) -> Array:
    steps = np.arange(found.trace.shape[1])
    return np.where(steps < found.rank[:, None], found.trace[:, :, 0] + steps, -1)


def _is_pivot(pivots: Array, columns: int) -> Array:
    marks = np.zeros((len(pivots), columns + 1), bool)
    np.put_along_axis(marks, pivots, True, axis=1)
    return marks[:, :columns]


def row_order_of(found: Eliminated, rows: int) -> Array:
    order = np.tile(np.arange(rows), (len(found.rank), 1))
    for k in np.flatnonzero(found.trace[:, :, 1].any(axis=0)):
        members, partners = np.arange(len(order)), found.trace[:, k, 1] + k
        order[members, k], order[members, partners] = order[members, partners], order[members, k]
    return order


class _OneMatrixJob(Job):
    def __init__(self, form: int, a: Stack, monic: bool = False) -> None:
        self.task, self.operands = Task(form, a.rows, a.columns, monic=monic), (a,)

    def eliminated(self, a: Array, run: Run) -> Eliminated:
        return eliminate(self.task, a, no_columns(self.task), run)


class DetJob(_OneMatrixJob):
    def __init__(self, options: Options, a: Stack) -> None:
        require_square(a, "det")
        super().__init__(DET, a)

    def compute(self, run: Run, *chunks: Array) -> Sequence[Array]:
        a, *scales = chunks
        minor = self.eliminated(a, run).minor
        return [fractions(minor, scales[0].prod(axis=1)) if scales else minor]


class RankJob(_OneMatrixJob):
    def __init__(self, options: Options, a: Stack) -> None:
        require_field(options, "rank")
        super().__init__(RANK, a)

    def compute(self, run: Run, *chunks: Array) -> Sequence[Array]:
        return [self.eliminated(chunks[0], run).rank.astype(np.int64)]


class CharpolyJob(_OneMatrixJob):
    def __init__(self, options: Options, a: Stack) -> None:
        require_square(a, "charpoly")
        super().__init__(CHARPOLY, a)

    def compute(self, run: Run, *chunks: Array) -> Sequence[Array]:
        if len(chunks) == 1:
            return [self.eliminated(chunks[0], run).matrix[:, 0]]
        a, scales = chunks
        common = np.lcm.reduce(scales, axis=1)[:, None]
        scaled = self.eliminated(multiply(a, (common // scales)[:, :, None]), run).matrix[:, 0]
        return [fractions(scaled, common ** np.arange(self.task.rows, -1, -1).astype(object))]


class EchelonJob(_OneMatrixJob):
    def __init__(self, reduced: bool, options: Options, a: Stack) -> None:
        require_field(options, "echelon")
        super().__init__(REDUCED if reduced else ECHELON, a)

    def compute(self, run: Run, *chunks: Array) -> Sequence[Array]:
        found = self.eliminated(chunks[0], run)
        matrix, order = found.matrix, row_order_of(found, self.task.rows)
        if len(chunks) > 1:  # an entry is a minor, so it carries the scales of that minor's rows
            carried = np.take_along_axis(chunks[1], order, axis=1).cumprod(axis=1)
            if self.task.form == REDUCED:
                carried = np.take_along_axis(carried, found.rank[:, None] - 1, axis=1)
            matrix = fractions(matrix, carried[:, :, None])
        return matrix, found.rank.astype(np.int64), pivots_of(found), order


class RrefJob(_OneMatrixJob):
    def __init__(self, options: Options, a: Stack) -> None:
        require_field(options, "rref")
        super().__init__(REDUCED, a, monic=True)

    def compute(self, run: Run, *chunks: Array) -> Sequence[Array]:
        found = self.eliminated(chunks[0], run)
        pivots, rank = pivots_of(found), found.rank.astype(np.int64)
        if found.matrix.dtype != object or run.options.modulus is not None:
            return *as_fraction(found.matrix, found.minor, run), rank, pivots
        # Python ints are slow, and the pivots' columns are known.
        some = np.s_[:, : rank.max(), ~_is_pivot(pivots, self.task.columns).all(axis=0)]
        values, denominators = lowest_terms(found.matrix[some], found.minor)
        numerators = np.zeros(found.matrix.shape, np.promote_types(values.dtype, denominators.dtype))
        members, rows = np.nonzero(pivots >= 0)
        numerators[some] = values
        numerators[members, rows, pivots[members, rows]] = denominators[members]
        return numerators, denominators, rank, pivots


def as_fraction(numerators: Array, minors: Array, run: Run) -> tuple[Array, Array]:
    """A monic task's values as numerators and denominators in lowest terms."""
    if run.options.modulus is None:
        return lowest_terms(numerators, minors)
    return numerators, np.ones(len(minors), np.int64)


def kernel_rows(found: Eliminated, columns: int, unit: Array) -> Array:
    """From a reduced form whose pivots are `unit`: minus a kernel vector for each free column, padded with zeros."""
    pivots, nullity, minus_unit = pivots_of(found), columns - found.rank, negative(unit)
    free = np.argsort(_is_pivot(pivots, columns), axis=1, kind="stable")[:, : nullity.max(initial=0)]
    # The spare last column takes what belongs to no pivot.
    basis = np.zeros((*free.shape, columns + 1), np.promote_types(found.matrix.dtype, minus_unit.dtype))
    values = np.take_along_axis(found.matrix[:, : pivots.shape[1]], free[:, None, :], axis=2)
    np.put_along_axis(basis, pivots[:, None, :], values.swapaxes(1, 2), axis=2)
    np.put_along_axis(basis, free[:, :, None], minus_unit[:, None, None], axis=2)
    basis[np.arange(free.shape[1]) >= nullity[:, None]] = 0
    return narrowed(basis[:, :, :columns])


class NullspaceJob(_OneMatrixJob):
    def __init__(self, options: Options, a: Stack) -> None:
        super().__init__(REDUCED, a, monic=True)

    def compute(self, run: Run, *chunks: Array) -> Sequence[Array]:
        found, n, modulus = self.eliminated(chunks[0], run), self.task.columns, run.options.modulus
        nullity = n - found.rank.astype(np.int64)
        if modulus is not None:
            return remainders(negative(kernel_rows(found, n, np.ones_like(nullity))), modulus), nullity
        basis = kernel_rows(found, n, found.minor)
        count, rows = basis.shape[:2]
        primitive, _ = lowest_terms(basis.reshape(count * rows, n), np.repeat(negative(found.minor), rows))
        return primitive.reshape(basis.shape), nullity
