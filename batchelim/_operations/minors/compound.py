"""Compound matrices: every choice of rows is a member whose maximal minors are wanted."""

import math
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property

import numpy as np

from batchelim_kernels.tasks import Array

from ..._engine.eliminate import determinants
from ..._engine.groups import largest_minor_bits
from ..._numbers.errors import require_room, shown, whole_number
from ..._numbers.integers import fractions, multiply
from ..._numbers.rings import Ring
from ..._numbers.thresholds import cutoffs
from ..._runtime.collect import Collector
from ..._runtime.jobs import Estimate, Job
from ..._runtime.run import Run
from ..._values.options import Method
from ..._values.resident import Resident
from ..._values.stacks import Stack
from ..._values.subsets import Choice
from . import maximal

Indices = Iterable[int] | None


def choices(a: Stack, k: object, with_rows: Indices, with_columns: Indices) -> tuple[Choice, Choice]:
    k = whole_number("k", k, 0)
    if k > min(a.rows, a.columns):
        raise ValueError(
            f"k must be from 0 to {min(a.rows, a.columns)} for {a.rows} x {a.columns} matrices, not {shown(k)}"
        )
    return Choice.of(a.rows, k, with_rows, "with_rows"), Choice.of(a.columns, k, with_columns, "with_columns")


def blocks(rows: Choice, columns: Choice, limit: int) -> Iterator[tuple[Choice, Choice]]:
    """Blocks of at most `limit` minors, in the order of the flattened compound matrix."""
    for some_rows in rows.split(max(1, limit // columns.total)):
        for some_columns in columns.split(limit):
            yield some_rows, some_columns


def of_subsets(a: Array, rows: Array, columns: Array, run: Run) -> Array:
    """(members, pairs), a determinant for each pair of subsets."""
    k = rows.shape[1]
    step = max(1, min(run.memory // 4, cutoffs().chunk_bytes) // (8 * max(1, len(a) * k * k)))
    parts = []
    for start in range(0, len(rows), step):
        run.check()
        picked = a[:, rows[start : start + step, :, None], columns[start : start + step, None, :]]
        parts.append(determinants(picked.reshape(len(a) * picked.shape[1], k, k), run).reshape(picked.shape[:2]))
    return np.concatenate(parts, axis=1)


def _shape(rows: Choice, columns: Choice) -> maximal.Shape:
    """Of the members whose maximal minors are wanted, which have the side with more subsets for their columns."""
    long = rows if rows.total > columns.total else columns
    return maximal.Shape(long.order, len(long.required) + len(long.free), len(long.required))


def _shares_work(rows: Choice, columns: Choice, run: Run) -> bool:
    plain = run.tiny or run.options.method not in (Method.AUTO, Method.MODULAR)
    return max(rows.total, columns.total) > 1 and not plain and maximal.expands(_shape(rows, columns), run)


def _all_pairs(rows: Choice, columns: Choice) -> tuple[Array, Array]:
    return np.repeat(rows.listed(), columns.total, axis=0), np.tile(columns.listed(), (rows.total, 1))


def _block(a: Array, rows: Choice, columns: Choice, run: Run) -> Array:
    """(members, row subsets, column subsets)."""
    shape = len(a), rows.total, columns.total
    if not _shares_work(rows, columns, run) or not len(a):
        return of_subsets(a, *_all_pairs(rows, columns), run).reshape(shape)
    if rows.total > columns.total:
        return _block(a.swapaxes(1, 2), columns, rows, run).swapaxes(1, 2)
    if (*columns.required, *columns.free) != tuple(range(a.shape[2])):
        # Required columns go first. A free column changes sign for each of them that passes it.
        passing = len(columns.required) - np.searchsorted(columns.required, columns.free)
        signs = np.concatenate([np.ones(len(columns.required), np.int64), 1 - 2 * (passing % 2)])
        a = a[:, :, [*columns.required, *columns.free]]
        if isinstance(a, Resident):  # its dtype may have no negatives, so the minors change sign instead
            first = Choice.of(a.shape[2], columns.order, range(len(columns.required)))
            return run.ring.reduced(multiply(_block(a, rows, first, run), signs[first.listed()].prod(axis=1)))
        a = multiply(a, signs)
    subsets, size = rows.listed(), 8 * len(a) * rows.order * a.shape[2]
    step, parts = max(1, run.memory // 8 // size), []
    for start in range(0, len(subsets), step):
        picked = a[:, subsets[start : start + step]]
        found = maximal.maximal_minors(picked.reshape(-1, *picked.shape[2:]), len(columns.required), run)
        parts.append(found.reshape(len(a), -1, shape[2]))
    return parts[0] if len(parts) == 1 else np.concatenate(parts, axis=1)


def value_bytes(a: Array, k: int, ring: Ring) -> int:
    """Room for the longest minor of these members."""
    bits = largest_minor_bits(a, k) if a.size and k and not ring.finite else max(ring.moduli, default=0).bit_length()
    return 8 if bits <= 63 else 40 + int(bits / 7.5)


class MinorsJob(Job):
    """The result is (members, row subsets, column subsets), or with `flat` one axis of them."""

    def __init__(self, a: Stack, rows: Choice, columns: Choice, flat: bool = False) -> None:
        self.operands, self.rows, self.columns, self.flat = (a,), rows, columns, flat
        self.k, self.total = rows.order, rows.total * columns.total
        self.work = self.total * (self.k + 2) ** 3
        self.term_seconds = 2e-9 if self.k <= 4 else 3e-8
        self._require_room(8)

    def _require_room(self, each: int) -> None:
        count = self.operands[0].count * self.total
        require_room(count, "minors", count * each, "; iter_minors gives them in blocks")

    def _few(self, a: Array, run: Run) -> bool:
        """Too few for shared work to repay its set-up."""
        return len(a) * self.total * self.k**3 <= cutoffs().scalar_work // 2 >= self.total and not run.options.on_gpu

    def _subsets(self, rows: Choice, columns: Choice) -> tuple[Array, Array]:
        return _all_pairs(rows, columns)

    @cached_property
    def _places(self) -> Array:
        """Where in a member the entries of every submatrix lie."""
        rows, columns = self._subsets(self.rows, self.columns)
        return rows[:, :, None] * self.operands[0].columns + columns[:, None, :]

    def _limit(self, a: Array, run: Run) -> int:
        """Minors of each member in one block."""
        if self.total <= 64 or (len(a) > 1 and self.total <= cutoffs().minors_block // 16):
            return self.total
        each = 4 * value_bytes(a, self.k, run.ring) + 64
        return max(64, min(run.memory // run.threads // each, cutoffs().minors_block // (4 if run.threads > 1 else 1)))

    def _one_by_one(self, members: int, run: Run, memory: int) -> Estimate:
        return Estimate(members, run.options.method, "determinants", (), self.total * (self.k + 2) ** 3 * 1e-9, memory)

    def estimates(self, run: Run, *chunks: Array) -> Iterator[Estimate]:
        a, (short, long) = chunks[0], sorted([self.rows, self.columns], key=lambda choice: choice.total)
        memory = min(self.total, cutoffs().minors_block) * 48
        if not _shares_work(self.rows, self.columns, run) or not len(a) or self._few(a, run):
            yield self._one_by_one(len(a), run, memory)
            return
        shape = _shape(self.rows, self.columns)
        task, terms = maximal.choose_reduction(shape)
        kernel = "expansion" if task is None else "schur-expansion" if task.extra else "kernel-expansion"
        for group, route in maximal.routes(shape, a if long is self.columns else a.swapaxes(1, 2), run):
            seconds = short.total * terms * 1e-9 * max(1, len(route.moduli))
            yield Estimate(
                len(group.a), "modular" if route.moduli else "exact", kernel, route.moduli, seconds, memory, memory
            )

    def _block(self, a: Array, rows: Choice, columns: Choice, run: Run) -> Array:
        return _block(a, rows, columns, run)

    def _values(self, a: Array, run: Run) -> Array:
        if self.k == 1 and isinstance(a, np.ndarray) and self.total == math.prod(a.shape[1:]):
            return run.ring.reduced(a.copy())
        if self._few(a, run):
            picked = a.reshape(len(a), a.shape[1] * a.shape[2]).take(self._places, axis=1)
            return determinants(picked.reshape(len(a) * self.total, self.k, self.k), run)
        if self.total > cutoffs().minors_block:
            self._require_room(value_bytes(a, self.k, run.ring))
        parts, start = [], 0
        for rows, columns in blocks(self.rows, self.columns, self._limit(a, run)):
            parts.append((slice(start, start := start + rows.total * columns.total), rows, columns))
        if len(parts) == 1:
            return self._block(a, self.rows, self.columns, run).reshape(len(a), self.total)
        collector, share = Collector(self.total), run.shared_by(run.threads)

        def fill(part: tuple[slice, Choice, Choice]) -> None:
            collector.put(part[0], [self._block(a, *part[1:], share).reshape(len(a), part[0].stop - part[0].start).T])

        run.each(fill, parts, run.threads if run.threads > 1 else 0)
        return collector.arrays[0].T

    def compute(self, run: Run, *chunks: Array) -> Sequence[Array]:
        a, *scales = chunks
        values = self._values(a, run).reshape(len(a), self.rows.total, self.columns.total)
        if scales:
            values = fractions(values, scales[0][:, self.rows.listed()].prod(axis=2)[:, :, None])
        return [values.reshape(len(a), self.total) if self.flat else values]
