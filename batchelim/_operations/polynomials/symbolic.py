"""The plain operations on matrices of SymPy or python-flint polynomials."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np

import batchelim_ref as reference
from batchelim_kernels.tasks import Array

from ..._numbers.errors import require_room
from ..._runtime.jobs import Estimate, Job, computed
from ..._runtime.run import Run
from ..._values.devices import no_kernel
from ..._values.entries import all_ints
from ..._values.options import Method
from ..._values.polynomials import GivenPolynomials, Polynomial, cancelled, flint, fraction_of, objects
from ..._values.stacks import Stack, broadcast_system, require_square
from ..minors.compound import Indices, choices
from ..named_methods import echelon_parts
from . import jobs, sparse


class SymbolicJob(Job):
    """Chunks hold the ring's polynomials. Each operation has a sparse way, and some a dense one."""

    has_dense = True
    decides = False  # what is 0, and so gets its rows times `scales` that clear their denominators
    in_one_piece = True  # python-flint holds the GIL; the dense way makes its own chunks and threads

    def __init__(self, ring: GivenPolynomials, *operands: Stack) -> None:
        self.ring, self.operands = ring, operands
        self.rows, self.columns = operands[0].rows, operands[0].columns
        self.order = min(self.rows, self.columns)

    def chunks(self, start: int, stop: int) -> Sequence[Array]:
        chunks = [stack.take(start, stop) for stack in self.operands]
        if not (self.decides and self.ring.reciprocals):
            return chunks
        whole, domain = np.concatenate(chunks, axis=2), self.ring.domain
        self.scales = objects([domain.one] * math.prod(whole.shape[:2]), whole.shape[:2])
        for index in np.ndindex(self.scales.shape):
            parts, scale = list(map(self.ring.as_fraction, whole[index])), domain.one
            for _, bottom in parts:
                scale *= bottom / bottom.gcd(scale)
            whole[index] = objects((domain.reduce(top * (scale / bottom)) for top, bottom in parts), (len(parts),))
            self.scales[index] = domain.reduce(scale)
        return np.split(whole, [self.columns][: len(chunks) - 1], axis=2)

    def prepare(self, run: Run) -> None:
        if run.options.on_gpu and (not self.has_dense or self.ring.relation is not None):
            raise no_kernel("this form of polynomials")

    def is_dense(self, run: Run, *chunks: Array) -> bool:
        forced = run.options.on_gpu or run.options.method in (Method.MODULAR, Method.DICHOTOMY)
        wanted = forced or (
            run.options.method is Method.AUTO and sparse.prefers_dense(list(chunks), self.order, self.ring)
        )
        return self.has_dense and wanted and self.ring.relation is None

    def estimates(self, run: Run, *chunks: Array) -> Iterator[Estimate]:
        dense = self.is_dense(run, *chunks)
        yield Estimate(
            len(chunks[0]), "modular" if dense else "bareiss", "interpolation" if dense else "sparse", (), 0, 0
        )

    def densely(self, job: Callable[..., Job], run: Run, *chunks: Array) -> Sequence[Array]:
        lengths = sparse.entry_lengths(list(chunks), self.ring)
        require_room(
            count := sum(x.size for x in chunks) * int(np.prod(lengths, dtype=object)), "coefficients", 8 * count
        )
        arrays = (sparse.to_dense(x, lengths, self.ring) for x in chunks)
        flat = (x.reshape(*x.shape[:2], math.prod(x.shape[2:])) for x in arrays)
        stacks = (Stack(x, not all_ints(x), lengths=lengths) for x in flat)
        return computed(job(self.ring.base, *stacks), run.options._replace(ring=self.ring.base, resident=False))

    def answer(self, values: Iterable[Polynomial], *shape: int) -> Array:
        return objects(map(self.ring.outward, values), shape)

    def from_dense(self, dense: Array) -> Array:
        values = sparse.from_dense(dense, self.ring)
        return self.answer(values.flat, *values.shape)


class SymbolicDet(SymbolicJob):
    def compute(self, run: Run, *chunks: Array) -> Sequence[Array]:
        require_square(self.operands[0], "det")
        if self.is_dense(run, *chunks):
            return [self.from_dense(*self.densely(jobs.DetJob, run, *chunks))]
        return [self.answer((sparse.det(rows, self.ring, run) for rows in chunks[0].tolist()), len(chunks[0]))]


class SymbolicAdjugate(SymbolicJob):
    def compute(self, run: Run, *chunks: Array) -> Sequence[Array]:
        require_square(self.operands[0], "adjugate")
        if self.is_dense(run, *chunks):
            return [self.from_dense(*self.densely(jobs.AdjugatesJob, run, *chunks))]
        return [
            self.answer(
                (x for rows in chunks[0].tolist() for x in sparse.adjugate(rows, self.ring, run)), *chunks[0].shape
            )
        ]


class SymbolicRank(SymbolicJob):
    counts = decides = True

    def compute(self, run: Run, *chunks: Array) -> Sequence[Array]:
        (a,), found = chunks, np.full(len(chunks[0]), self.order)
        if len(a) < 16 or not self.is_dense(run, a):
            a = a[doubtful := [k for k, rows in enumerate(a.tolist()) if not sparse.is_of_full_rank(rows, self.ring)]]
        else:
            doubtful = list(range(len(a)))
        if doubtful and self.is_dense(run, a):
            found[doubtful] = self.densely(jobs.RankJob, run, a)[0]
        else:
            found[doubtful] = [reference.rank(rows, self.ring.domain) for rows in a.tolist()]
        return [found]


class SymbolicMinors(SymbolicJob):
    def __init__(
        self, k: int | None, with_rows: Indices, with_columns: Indices, ring: GivenPolynomials, a: Stack
    ) -> None:
        super().__init__(ring, a)
        self._flat, self.order = k is None, self.order if k is None else k
        self._rows, self._columns = choices(a, self.order, with_rows, with_columns)
        require_room(count := a.count * self._rows.total * self._columns.total, "minors", 200 * count)

    def compute(self, run: Run, *chunks: Array) -> Sequence[Array]:
        (a,), shape = chunks, (len(chunks[0]), self._rows.total, self._columns.total)
        if self.is_dense(run, a):
            job = partial(jobs.PolynomialMinorsJob, self.order, self._rows.required, self._columns.required)
            values = self.from_dense(*self.densely(job, run, a))
        else:
            subsets = self._rows.listed(), self._columns.listed()
            values = self.answer(
                (x for rows in a.tolist() for x in sparse.minors(rows, *subsets, self.ring, run)), *shape
            )
        return [values.reshape(len(a), shape[1] * shape[2]) if self._flat else values]


class SymbolicSolve(SymbolicJob):
    decides = True

    def __init__(self, ring: GivenPolynomials, a: Stack, b: Stack | None = None) -> None:
        if b is None:
            require_square(a, "inv")
            b = Stack(objects((x for row in ring.domain.identity(a.rows) for x in row), (a.rows, a.rows)), True)
        super().__init__(ring, *broadcast_system(a, b))

    def _fractions(self, run: Run, a: Array, b: Array) -> Iterator[tuple[Any, bool]]:
        """Each member's (numerators, denominator) or None, and whether its solution is unique."""
        if self.is_dense(run, a, b):
            tops, bottoms, solvable, alone = self.densely(jobs.SolveJob, run, a, b)
            for k, (top, bottom) in enumerate(zip(*(sparse.from_dense(x, self.ring) for x in (tops, bottoms)))):
                yield (list(top.flat), bottom) if solvable[k] else None, alone[k]
            return
        for left, right in zip(a.tolist(), b.tolist()):
            found = reference.solve(left, right, self.ring.domain)
            unique = found is not None and sparse.rank(left, self.ring) == self.columns
            yield found and ([x for row in found[0] for x in row], found[1]), unique

    def compute(self, run: Run, *chunks: Array) -> Sequence[Array]:
        found, (count, _, extra) = list(self._fractions(run, *chunks)), chunks[1].shape
        none = [self.ring.domain.zero] * (self.columns * extra + 1)
        values = (x for parts, _ in found for x in (cancelled(parts[0], parts[1], self.ring) if parts else none))
        table, shape = self.answer(values, count, len(none)), (count, self.columns, extra)
        flags = np.array([(parts is not None, unique) for parts, unique in found], bool).reshape(count, 2)
        return table[:, :-1].reshape(shape[:2] if self.operands[1].vector else shape), table[:, -1], *flags.T


class SymbolicEchelon(SymbolicJob):
    has_dense, decides = False, True

    def __init__(self, method: str, reduced: bool, ring: GivenPolynomials, a: Stack) -> None:
        super().__init__(ring, a)
        if method in reference.METHODS and (ring.reciprocals or ring.relation is not None):
            raise ValueError(f"the method {method} takes no rational functions or algebraic numbers")
        self._method, self._reduced = method, reduced

    def compute(self, run: Run, *chunks: Array) -> Sequence[Array]:
        entries, *counts = echelon_parts(chunks[0], self.ring.domain, self._method, self._reduced, run)
        if not self.ring.reciprocals:
            return self.answer(entries, *chunks[0].shape), *counts
        # An entry is a minor, so it carries the scales of that minor's rows.
        carried = np.take_along_axis(self.scales, counts[2], axis=1).cumprod(axis=1)
        carried = np.take_along_axis(carried, counts[0][:, None] - 1, axis=1) if self._reduced else carried
        scales = np.broadcast_to(carried[:, :, None], chunks[0].shape).flat
        return objects(map(self.ring.outward, entries, scales), chunks[0].shape), *counts


class _EuclideanJob(SymbolicJob):
    has_dense, name = False, ""

    def __init__(self, transform: bool, by_columns: bool, ring: GivenPolynomials, a: Stack) -> None:
        super().__init__(ring, a)
        if ring.reciprocals or ring.relation is not None:
            raise ValueError(f"{self.name} takes no rational functions or algebraic numbers")
        if ring.variables > 1:
            raise ValueError(
                f"{self.name} needs polynomials in one variable, not in {', '.join(map(str, ring.symbols))}"
            )
        self.transform, self.by_columns = transform, by_columns

    def forms(self, function: Callable[..., Any], a: Array) -> list[Any]:
        make = flint().fmpq_poly if self.ring.field is None else flint().fmpz_mod_poly_ctx(self.ring.field)
        domain = reference.EuclideanDomain(
            make([]), make([1]), lambda x, y: x // y, unit=lambda x: make([1 / x.leading_coefficient()])
        )

        def univariate(x: Any) -> Any:
            terms = x.to_dict()
            return make([terms.get((k,), 0) for k in range(x.total_degree() + 1)])

        return [function([list(map(univariate, row)) for row in rows], domain) for rows in a.tolist()]

    def part(self, matrices: list[Any], *shape: int) -> Array:
        terms = (enumerate(map(fraction_of, x.coeffs())) for rows in matrices for row in rows for x in row)
        return self.answer((self.ring.from_terms(((k,), c) for k, c in each) for each in terms), len(matrices), *shape)


class SymbolicHermite(_EuclideanJob):
    name = "hermite_form"

    def compute(self, run: Run, *chunks: Array) -> Sequence[Array]:
        axes = (0, 2, 1) if self.by_columns else (0, 1, 2)
        a = chunks[0].transpose(axes)
        forms, (m, n) = self.forms(reference.hermite_form, a), a.shape[1:]
        h, *transforms = (
            self.part([form[k] for form in forms], m, m if k else n).transpose(axes)
            for k in range(3 if self.transform else 1)
        )
        return h, np.array([len(form.pivots) for form in forms], np.int64), *transforms


class SymbolicSmith(_EuclideanJob):
    name = "smith_form"

    def compute(self, run: Run, *chunks: Array) -> Sequence[Array]:
        forms, m, n = self.forms(reference.smith_form, chunks[0]), self.rows, self.columns
        diagonal = self.part([[form.diagonal] for form in forms], min(m, n))
        if not self.transform:
            return [diagonal]
        return diagonal, self.part([form.u for form in forms], m, m), self.part([form.v for form in forms], n, n)
