"""The plain operations on matrices of SymPy or python-flint polynomials."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np

import batchelim_ref as reference
from batchelim import poly
from batchelim._runtime.calls import Call, Operand
from batchelim._runtime.jobs import Estimate, Job
from batchelim._runtime.run import Run, require_room
from batchelim._values.devices import no_kernel
from batchelim._values.entries import AS_GIVEN
from batchelim._values.inputs import Ragged, Stack, as_stack, require_square
from batchelim._values.options import METHODS, Options, checked, require_field
from batchelim._values.polynomials import Kind, flint, fraction_of
from batchelim._values.results import Echelon, Hermite, Smith, Solution
from batchelim_kernels.tasks import Array

from ..minors.compound import choices
from ..named_methods import echelon_parts
from ..systems import broadcast_system, system_operands
from . import sparse
from .sparse import objects


class _SymbolicJob(Job):
    """Chunks hold the ring's polynomials. Each operation has a sparse way, and some a dense one."""

    has_dense = True

    def __init__(self, kind: Kind, options: Options, *operands: Stack) -> None:
        self.kind, self.ring, self.operands = kind, kind.ring, operands
        self.rows, self.columns = operands[0].rows, operands[0].columns
        self.order = min(self.rows, self.columns)

    def is_tiny(self, options: Options) -> bool:
        return True  # python-flint holds the GIL; the dense way makes its own chunks and threads

    def chunks(self, start: int, stop: int) -> Sequence[Array]:
        return [stack.take(start, stop) for stack in self.operands]

    def is_dense(self, run: Run, *chunks: Array) -> bool:
        forced = run.options.on_gpu or run.options.method in ("modular", "dichotomy")
        wanted = forced or (run.options.method == "auto" and sparse.prefers_dense(list(chunks), self.order, self.ring))
        return self.has_dense and wanted

    def estimates(self, run: Run, *chunks: Array) -> Iterator[Estimate]:
        dense = self.is_dense(run, *chunks)
        yield Estimate(
            len(chunks[0]), "modular" if dense else "bareiss", "interpolation" if dense else "sparse", (), 0, 0
        )

    def densely(self, function: Callable[..., Any], run: Run, *chunks: Array, **own: Any) -> Any:
        lengths = sparse.entry_lengths(list(chunks), self.ring)
        require_room(
            count := sum(x.size for x in chunks) * int(np.prod(lengths, dtype=object)), "coefficients", 8 * count
        )
        keywords = run.options._replace(progress=False, dtype=None)._asdict() | own
        return function(*(sparse.to_dense(x, lengths, self.ring) for x in chunks), variables=len(lengths), **keywords)

    def answer(self, values: Any, *shape: int) -> Array:
        return objects(map(self.kind.outward, values), shape)

    def from_dense(self, dense: Array) -> Array:
        values = sparse.from_dense(dense, self.ring)
        return self.answer(values.flat, *values.shape)


class _Det(_SymbolicJob):
    def compute(self, run: Run, *chunks: Array) -> Sequence[Array]:
        require_square(self.operands[0], "det")
        if self.is_dense(run, *chunks):
            return [self.from_dense(self.densely(poly.det, run, *chunks))]
        return [self.answer((sparse.det(rows, self.ring, run) for rows in chunks[0].tolist()), len(chunks[0]))]


class _Adjugate(_SymbolicJob):
    def compute(self, run: Run, *chunks: Array) -> Sequence[Array]:
        require_square(self.operands[0], "adjugate")
        if self.is_dense(run, *chunks):
            return [self.from_dense(self.densely(poly.adjugate, run, *chunks))]
        return [
            self.answer(
                (x for rows in chunks[0].tolist() for x in sparse.adjugate(rows, self.ring, run)), *chunks[0].shape
            )
        ]


class _Rank(_SymbolicJob):
    def compute(self, run: Run, *chunks: Array) -> Sequence[Array]:
        require_field(run.options, "rank")
        if self.is_dense(run, *chunks):
            return [self.densely(poly.rank, run, *chunks)]
        return [np.array([sparse.rank(rows, self.ring) for rows in chunks[0].tolist()], np.int64)]


class _Minors(_SymbolicJob):
    def __init__(
        self, kind: Kind, options: Options, a: Stack, k: Any = None, with_rows: Any = None, with_columns: Any = None
    ) -> None:
        super().__init__(kind, options, a)
        self._flat, self.order = k is None, self.order if k is None else k
        self._rows, self._columns = choices(a, self.order, with_rows, with_columns)
        require_room(count := a.count * self._rows.total * self._columns.total, "minors", 200 * count)

    def compute(self, run: Run, *chunks: Array) -> Sequence[Array]:
        (a,), shape = chunks, (len(chunks[0]), self._rows.total, self._columns.total)
        if self.is_dense(run, a):
            required = {"with_rows": self._rows.required, "with_columns": self._columns.required}
            values = self.from_dense(self.densely(poly.minors, run, a, k=self.order, **required))
        else:
            subsets = self._rows.listed(), self._columns.listed()
            values = self.answer(
                (x for rows in a.tolist() for x in sparse.minors(rows, *subsets, self.ring, run)), *shape
            )
        return [values.reshape(len(a), shape[1] * shape[2]) if self._flat else values]


class _Solve(_SymbolicJob):
    def __init__(self, kind: Kind, options: Options, a: Stack, b: Stack | None = None) -> None:
        require_field(options, "solve")
        if b is None:
            require_square(a, "inv")
            b = Stack(objects((x for row in kind.ring.domain.identity(a.rows) for x in row), (a.rows, a.rows)), True)
        super().__init__(kind, options, *broadcast_system(a, b))

    def _fractions(self, run: Run, a: Array, b: Array) -> Iterator[tuple[Any, bool]]:
        """Each member's (numerators, denominator) or None, and whether its solution is unique."""
        if self.is_dense(run, a, b):
            for member in self.densely(poly.solve, run, a, b):
                numerator, denominator = (
                    sparse.from_dense(x, self.ring) for x in (member.numerator, member.denominator)
                )
                yield (list(numerator.flat), denominator[()]) if member.solvable else None, member.unique
            return
        for left, right in zip(a.tolist(), b.tolist()):
            found = reference.solve(left, right, self.ring.domain)
            unique = found is not None and sparse.rank(left, self.ring) == self.columns
            yield found and ([x for row in found[0] for x in row], found[1]), unique

    def compute(self, run: Run, *chunks: Array) -> Sequence[Array]:
        found, (count, _, extra) = list(self._fractions(run, *chunks)), chunks[1].shape
        none = [self.ring.domain.zero] * (self.columns * extra + 1)
        values = (
            x for parts, _ in found for x in (sparse.lowest_terms(parts[0], parts[1], self.ring) if parts else none)
        )
        table, shape = self.answer(values, count, len(none)), (count, self.columns, extra)
        flags = np.array([(parts is not None, unique) for parts, unique in found], bool).reshape(count, 2)
        return table[:, :-1].reshape(shape[:2] if self.operands[1].vector else shape), table[:, -1], *flags.T


class _ReferenceJob(_SymbolicJob):
    has_dense = False
    name: str

    def __init__(self, kind: Kind, options: Options, a: Stack) -> None:
        if options.on_gpu:
            raise no_kernel(f"{self.name} of polynomials")
        require_field(options, self.name)
        super().__init__(kind, options, a)


class _Echelon(_ReferenceJob):
    name = "echelon"

    def __init__(self, kind: Kind, options: Options, a: Stack, method: str, reduced: bool = False) -> None:
        super().__init__(kind, options, a)
        self._method, self._reduced = method, reduced

    def compute(self, run: Run, *chunks: Array) -> Sequence[Array]:
        entries, *counts = echelon_parts(chunks[0], self.ring.domain, self._method, self._reduced, run)
        return self.answer(entries, *chunks[0].shape), *counts


class _EuclideanJob(_ReferenceJob):
    def __init__(self, kind: Kind, options: Options, a: Stack, transform: bool = False, style: str = "row") -> None:
        super().__init__(kind, options, a)
        if kind.ring.variables > 1:
            raise ValueError(
                f"{self.name} needs polynomials in one variable, not in {', '.join(map(str, kind.symbols))}"
            )
        self.transform, self.style = transform, style

    def forms(self, function: Callable[..., Any], a: Array) -> list[Any]:
        make = flint.fmpq_poly if self.ring.field is None else flint.fmpz_mod_poly_ctx(self.ring.field)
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


class _Hermite(_EuclideanJob):
    name = "hermite_form"

    def compute(self, run: Run, *chunks: Array) -> Sequence[Array]:
        axes = (0, 2, 1) if self.style == "column" else (0, 1, 2)
        a = chunks[0].transpose(axes)
        forms, (m, n) = self.forms(reference.hermite_form, a), a.shape[1:]
        h, *transforms = (
            self.part([form[k] for form in forms], m, m if k else n).transpose(axes)
            for k in range(3 if self.transform else 1)
        )
        return h, np.array([len(form.pivots) for form in forms], np.int64), *transforms


class _Smith(_EuclideanJob):
    name = "smith_form"

    def compute(self, run: Run, *chunks: Array) -> Sequence[Array]:
        forms, m, n = self.forms(reference.smith_form, chunks[0]), self.rows, self.columns
        diagonal = self.part([[form.diagonal] for form in forms], min(m, n))
        if not self.transform:
            return [diagonal]
        return diagonal, self.part([form.u for form in forms], m, m), self.part([form.v for form in forms], n, n)


_JOBS: dict[str, tuple[Any, Any]] = {
    "det": (_Det, None),
    "rank": (_Rank, None),
    "adjugate": (_Adjugate, None),
    "minors": (_Minors, None),
    "maximal_minors": (_Minors, None),
    "solve": (_Solve, Solution),
    "inv": (_Solve, Solution),
    "echelon": (_Echelon, Echelon),
    "hermite_form": (_Hermite, Hermite),
    "smith_form": (_Smith, Smith),
}


class _SympyMatrixCall(Call):
    """One SymPy matrix in, SymPy matrices out."""

    matrix_type: Any

    def run(self) -> Any:
        def wrapped(part: Any) -> Any:
            is_matrix = isinstance(part, np.ndarray) and part.dtype == object and part.ndim == 2
            return self.matrix_type(*part.shape, list(part.flat)) if is_matrix else part

        result = super().run()
        return (
            wrapped(result) if self.result is None else self.result(**{k: wrapped(x) for k, x in vars(result).items()})
        )


def _converted(operand: Operand, name: str, kind: Kind) -> Operand:
    if isinstance(operand, Ragged):
        return Ragged.of(_converted(member, f"{name}[{k}]", kind) for k, member in enumerate(operand.stacks()))  # type: ignore[misc]
    array = operand.array[..., 0] if operand.vector else operand.array
    values = (kind.inward(x, name, index) for index, x in np.ndenumerate(array))
    return Stack(objects(values, operand.array.shape), True, operand.vector)


def describe(name: str, arguments: dict[str, Any], keywords: dict[str, Any]) -> Call:
    """`arguments` are the operation's own, by name; `keywords` are the shared ones."""
    if name not in _JOBS:
        raise TypeError(f"{name} takes no polynomial entries; {', '.join(_JOBS)} do")
    if keywords.get("dtype") not in (None, object):
        raise TypeError("polynomials come back as objects; dtype cannot change that")
    (job, result), a = _JOBS[name], arguments.pop("a")
    if name == "echelon":
        arguments["method"] = keywords.get("method", "auto")
        keywords = keywords | ({} if arguments["method"] in METHODS else {"method": "auto"})
    options, as_given = checked(**keywords), Options(modulus=AS_GIVEN)
    given = system_operands(a, arguments.pop("b"), as_given) if name == "solve" else [as_stack(a, "a", AS_GIVEN)]
    stacks = [stack for x in given for stack in (x.stacks() if isinstance(x, Ragged) else [x])]
    kind = Kind((x for stack in stacks for x in stack.array.flat), options.modulus)
    operands = [_converted(x, label, kind) for x, label in zip(given, "ab")]
    parts = partial(job, kind, **arguments), operands, options._replace(modulus=kind.ring.modulus), result
    if not getattr(a, "is_Matrix", False):
        return Call(*parts)
    call = _SympyMatrixCall(*parts)
    call.matrix_type = type(a)
    return call
