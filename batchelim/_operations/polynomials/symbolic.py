"""The top-level operations on matrices of SymPy or python-flint polynomials."""

import math
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

import batchelim_ref as reference
from batchelim_kernels.tasks import Array

from ..._engine.choices import Names
from ..._numbers.errors import require_room
from ..._numbers.gmp import flint
from ..._numbers.thresholds import cutoffs
from ..._runtime.chunking import computed
from ..._runtime.jobs import Job
from ..._runtime.planner import chooser, register
from ..._runtime.problems import Cost, Problem, Shared, Work, problem_of
from ..._runtime.procedures import Procedure
from ..._runtime.run import Run
from ..._values.entries import all_ints
from ..._values.options import Method
from ..._values.polynomials import GivenPolynomials, Polynomial, cancelled, fraction_of, objects
from ..._values.stacks import Stack, broadcast_system, require_square
from ..._values.subsets import Choice
from ..minors.tasks import Indices, choices
from ..named_methods import echelon_parts
from . import jobs, sparse


class SymbolicTask(NamedTuple):
    order: int
    minors: int  # of that order, for each member
    variables: int
    has_dense: bool
    points: float = math.inf  # the coefficients that a minor could have,
    terms: int = 0  # and those that can arise
    cost: Cost = Cost()


def _repays_converting(problem: Problem) -> bool:
    """With several variables each term is converted in Python, which more members or more minors do not repay."""
    task, limits = problem.task, cutoffs()
    work = problem.members * task.minors * task.order**3 if task.variables == 1 else 0
    return task.order >= limits.dense_polynomial_order or work >= limits.dense_polynomial_work


@chooser("symbolic entries")
def choose_symbolic(problem: Problem) -> Names:
    """Interpolation pays for every possible coefficient; sparse arithmetic only for the terms that can arise."""
    task = problem.task
    asked_for = problem.on_gpu or problem.method in (Method.MODULAR, Method.DICHOTOMY)
    mostly_filled = task.points <= min(cutoffs().dense_polynomial_points, 4 * task.terms)
    if asked_for or (problem.method is Method.AUTO and _repays_converting(problem) and mostly_filled):
        yield "interpolation/symbolic"
    yield "sparse"


class _ThroughCoefficients(Procedure):
    on_gpu = None

    def accepts(self, problem: Problem) -> bool:
        return problem.task.has_dense


register(
    _ThroughCoefficients("interpolation", "symbolic", Method.MODULAR, "symbolic entries", "interpolated"),
    Procedure("sparse", "symbolic", Method.BAREISS, "symbolic entries"),
)


class SymbolicJob(Job):
    """Chunks hold the ring's polynomials. Each operation has a sparse way, and some a dense one."""

    has_dense = True
    minors = 1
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
        joined, domain = np.concatenate(chunks, axis=2), self.ring.domain
        self.scales = objects([domain.one] * math.prod(joined.shape[:2]), joined.shape[:2])
        for index in np.ndindex(self.scales.shape):
            parts, scale = list(map(self.ring.as_fraction, joined[index])), domain.one
            for _, bottom in parts:
                scale *= bottom / bottom.gcd(scale)
            joined[index] = objects((domain.reduce(top * (scale / bottom)) for top, bottom in parts), (len(parts),))
            self.scales[index] = domain.reduce(scale)
        return np.split(joined, [self.columns][: len(chunks) - 1], axis=2)

    def problem(self, run: Run, *chunks: Any) -> Work:
        task = SymbolicTask(self.order, self.minors, self.ring.variables, self.has_dense and not self.ring.relations)
        problem = problem_of("symbolic entries", task, len(chunks[0]), run)
        if task.has_dense and 2**task.variables <= cutoffs().dense_polynomial_points and _repays_converting(problem):
            lengths = sparse.entry_lengths(list(chunks), self.ring)
            points = math.prod(self.order * (length - 1) + 1 for length in lengths)
            task = task._replace(points=points, terms=sparse.likely_terms(chunks[0], self.order))
        return problem._replace(task=task), (Shared(self), *chunks)

    def answers(self, run: Run, *chunks: Array) -> Sequence[Array]:
        """By arithmetic on the polynomials."""
        raise NotImplementedError

    def interpolated(self, run: Run, *chunks: Array) -> Sequence[Array]:
        """The same through coefficient arrays."""
        raise NotImplementedError

    def densely(self, job: Callable[..., Job], run: Run, *chunks: Array) -> Sequence[Array]:
        lengths = sparse.entry_lengths(list(chunks), self.ring)
        require_room(
            count := sum(x.size for x in chunks) * int(np.prod(lengths, dtype=object)), "coefficients", 8 * count
        )
        arrays = (self.ring.to_dense(x, lengths) for x in chunks)
        flat = (x.reshape(*x.shape[:2], math.prod(x.shape[2:])) for x in arrays)
        stacks = (Stack(x, not all_ints(x), lengths=lengths) for x in flat)
        return computed(job(self.ring.base, *stacks), run.options._replace(ring=self.ring.base, resident=False))

    def answer(self, values: Iterable[Polynomial], *shape: int) -> Array:
        return objects(map(self.ring.outward, values), shape)

    def from_dense(self, dense: Array) -> Array:
        values = self.ring.from_dense(dense)
        return self.answer(values.flat, *values.shape)


class SymbolicDet(SymbolicJob):
    def __init__(self, ring: GivenPolynomials, a: Stack) -> None:
        require_square(a, "det")
        super().__init__(ring, a)

    def interpolated(self, run: Run, *chunks: Array) -> Sequence[Array]:
        return [self.from_dense(*self.densely(jobs.DetJob, run, *chunks))]

    def answers(self, run: Run, *chunks: Array) -> Sequence[Array]:
        return [self.answer((sparse.det(rows, self.ring, run) for rows in chunks[0].tolist()), len(chunks[0]))]


class SymbolicAdjugate(SymbolicJob):
    def __init__(self, ring: GivenPolynomials, a: Stack) -> None:
        require_square(a, "adjugate")
        super().__init__(ring, a)

    def interpolated(self, run: Run, *chunks: Array) -> Sequence[Array]:
        return [self.from_dense(*self.densely(jobs.AdjugatesJob, run, *chunks))]

    def answers(self, run: Run, *chunks: Array) -> Sequence[Array]:
        entries = (x for rows in chunks[0].tolist() for x in sparse.adjugate(rows, self.ring, run))
        return [self.answer(entries, *chunks[0].shape)]


class SymbolicRank(SymbolicJob):
    counts = decides = True

    def interpolated(self, run: Run, *chunks: Array) -> Sequence[Array]:
        (a,) = chunks
        found = np.full(len(a), self.order)
        doubtful = list(range(len(a)))
        if len(a) < cutoffs().dense_rank_members:
            doubtful = [k for k, rows in enumerate(a.tolist()) if not sparse.is_of_full_rank(rows, self.ring)]
        if doubtful:
            found[doubtful] = self.densely(jobs.RankJob, run, a[doubtful])[0]
        return [found]

    def answers(self, run: Run, *chunks: Array) -> Sequence[Array]:
        return [np.array([sparse.rank(rows, self.ring) for rows in chunks[0].tolist()], np.int64)]


class SymbolicMinors(SymbolicJob):
    def __init__(
        self, k: int | None, with_rows: Indices, with_columns: Indices, ring: GivenPolynomials, a: Stack
    ) -> None:
        super().__init__(ring, a)
        self._flat, self.order = k is None, self.order if k is None else k
        self._rows, self._columns = choices(a, self.order, with_rows, with_columns)
        self.minors = self._rows.total * self._columns.total
        require_room(count := a.count * self.minors, "minors", 200 * count)

    def _shaped(self, values: Array) -> Sequence[Array]:
        return [values.reshape(len(values), self._rows.total * self._columns.total) if self._flat else values]

    def interpolated(self, run: Run, *chunks: Array) -> Sequence[Array]:
        job = partial(jobs.PolynomialMinorsJob, self.order, self._rows.required, self._columns.required)
        return self._shaped(self.from_dense(*self.densely(job, run, *chunks)))

    def answers(self, run: Run, *chunks: Array) -> Sequence[Array]:
        (a,) = chunks
        values = chain.from_iterable(sparse.minors(x, self._rows, self._columns, self.ring, run) for x in a.tolist())
        return self._shaped(self.answer(values, len(a), self._rows.total, self._columns.total))


class SymbolicBlock(SymbolicMinors):
    """The minors of some of the subsets, as `iter_minors` cuts them."""

    def __init__(self, rows: Choice, columns: Choice, ring: GivenPolynomials, a: Stack) -> None:
        kept = [sorted((*choice.required, *choice.free)) for choice in (rows, columns)]
        with_rows, with_columns = ([x.index(i) for i in choice.required] for x, choice in zip(kept, (rows, columns)))
        super().__init__(rows.order, with_rows, with_columns, ring, a.like(a.array[..., kept[0], :][..., kept[1]]))


class SymbolicSolve(SymbolicJob):
    decides = True

    def __init__(self, ring: GivenPolynomials, a: Stack, b: Stack | None = None) -> None:
        if b is None:
            require_square(a, "inv")
            b = Stack(objects((x for row in ring.domain.identity(a.rows) for x in row), (a.rows, a.rows)), True)
        super().__init__(ring, *broadcast_system(a, b))

    def interpolated(self, run: Run, *chunks: Array) -> Sequence[Array]:
        tops, bottoms, solvable, unique = self.densely(jobs.SolveJob, run, *chunks)
        members = zip(self.ring.from_dense(tops), self.ring.from_dense(bottoms), solvable)
        fractions = [(list(top.flat), bottom) if has_one else None for top, bottom, has_one in members]
        return self._solutions(list(zip(fractions, unique)), chunks[1])

    def answers(self, run: Run, *chunks: Array) -> Sequence[Array]:
        found = []
        for left, right in zip(chunks[0].tolist(), chunks[1].tolist()):
            solved = reference.solve(left, right, self.ring.domain)
            unique = solved is not None and sparse.rank(left, self.ring) == self.columns
            found.append((solved and ([x for row in solved[0] for x in row], solved[1]), unique))
        return self._solutions(found, chunks[1])

    def _solutions(self, found: Sequence[tuple[Any, bool]], b: Array) -> Sequence[Array]:
        """From each member's (numerators, denominator) or None, and whether its solution is unique."""
        count, _, extra = b.shape
        none = [self.ring.domain.zero] * (self.columns * extra + 1)
        values = (x for parts, _ in found for x in (cancelled(parts[0], parts[1], self.ring) if parts else none))
        table, shape = self.answer(values, count, len(none)), (count, self.columns, extra)
        flags = np.array([(parts is not None, unique) for parts, unique in found], bool).reshape(count, 2)
        return table[:, :-1].reshape(shape[:2] if self.operands[1].vector else shape), table[:, -1], *flags.T


class SymbolicEchelon(SymbolicJob):
    has_dense, decides = False, True

    def __init__(self, method: str, reduced: bool, ring: GivenPolynomials, a: Stack) -> None:
        super().__init__(ring, a)
        if method in reference.METHODS and (ring.reciprocals or ring.relations):
            raise ValueError(f"the method {method} takes no rational functions or algebraic numbers")
        self._method, self._reduced = method, reduced

    def answers(self, run: Run, *chunks: Array) -> Sequence[Array]:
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
        if ring.reciprocals or ring.relations:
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

    def answers(self, run: Run, *chunks: Array) -> Sequence[Array]:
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

    def answers(self, run: Run, *chunks: Array) -> Sequence[Array]:
        forms, m, n = self.forms(reference.smith_form, chunks[0]), self.rows, self.columns
        diagonal = self.part([[form.diagonal] for form in forms], min(m, n))
        if not self.transform:
            return [diagonal]
        return diagonal, self.part([form.u for form in forms], m, m), self.part([form.v for form in forms], n, n)
