"""The public operations of linear algebra over Z, Q and modulo T. The docs describe their shared keywords."""

from functools import partial
from typing import Any, TypedDict, Unpack

from batchelim._operations import elimination as _forms
from batchelim._operations import systems as _systems
from batchelim._operations.lattices import jobs as _ring_jobs
from batchelim._operations.named_methods import NamedEchelonJob
from batchelim._runtime.calls import Call, one_matrix
from batchelim._values.options import checked
from batchelim._values.results import Echelon, Nullspace, RowReduced, Solution
from batchelim_ref import METHODS

from .dispatch import operation


class Keywords(TypedDict, total=False):
    modulus: int | None
    device: str | None
    method: str
    threads: int | None
    progress: bool
    memory: int | None
    dtype: Any


@operation
def det(a: Any, **keywords: Unpack[Keywords]) -> Call:
    """Determinants: (..., n, n) to (...).

    >>> det([[[1, 2], [3, 4]], [[2**40, 1], [1, 2**40]]])
    array([-2, 1208925819614629174706175], dtype=object)
    >>> det([[1, 2], [3, 4]], modulus=7)
    5
    """
    options = checked(**keywords)
    return Call(_forms.DetJob, one_matrix(a, options), options)


@operation
def rank(a: Any, **keywords: Unpack[Keywords]) -> Call:
    """Ranks over Q or modulo a prime: (..., m, n) to (...).

    >>> rank([[1, 2], [3, 4]]), rank([[1, 2], [3, 4]], modulus=2)
    (2, 1)
    """
    options = checked(**keywords)
    return Call(_forms.RankJob, one_matrix(a, options), options)


@operation
def adjugate(a: Any, **keywords: Unpack[Keywords]) -> Call:
    """Transposed cofactors, of singular matrices too: (..., n, n) to (..., n, n).

    >>> adjugate([[1, 2], [2, 4]]).tolist()
    [[4, -2], [-2, 1]]
    """
    options = checked(**keywords)
    return Call(_systems.AdjugateJob, one_matrix(a, options), options)


@operation
def charpoly(a: Any, **keywords: Unpack[Keywords]) -> Call:
    """The coefficients of det(x I - a), lowest degree first: (..., n, n) to (..., n + 1).

    >>> charpoly([[1, 2], [3, 4]])
    array([-2, -5,  1])
    """
    options = checked(**keywords)
    return Call(_forms.CharpolyJob, one_matrix(a, options), options)


@operation
def solve(a: Any, b: Any, **keywords: Unpack[Keywords]) -> Call:
    """A `Solution` of a @ x == b: (..., m, n) with (m,) or (..., m, k) to (..., n) or (..., n, k).

    Any shape and rank; over a field, free variables are 0, and modulo a composite each column is the least solution.
    Leading axes broadcast.

    >>> solve([[2, 0], [0, 3]], [1, 1]).x
    array([Fraction(1, 2), Fraction(1, 3)], dtype=object)
    """
    options = checked(**keywords)
    return Call(
        _ring_jobs.CompositeSolveJob if options.composite else _systems.solve_job,
        _systems.system_operands(a, b, options),
        options,
        Solution,
    )


@operation
def inv(a: Any, **keywords: Unpack[Keywords]) -> Call:
    """Inverses as a `Solution`: (..., n, n) to (..., n, n). A singular member is not `solvable`.

    >>> inverse = inv([[1, 2], [3, 4]])
    >>> inverse.numerator.tolist(), inverse.denominator
    ([[-4, 2], [3, -1]], 2)
    """
    options = checked(**keywords)
    return Call(
        _ring_jobs.CompositeSolveJob if options.composite else _systems.InverseJob,
        one_matrix(a, options),
        options,
        Solution,
    )


@operation
def nullspace(a: Any, **keywords: Unpack[Keywords]) -> Call:
    """The `Nullspace`: (..., m, n) to rows (..., k, n), one for each free column, and over Q primitive.

    Modulo a composite the rows are generators, in Howell form.

    >>> nullspace([[2, 4, 1]]).basis.tolist()
    [[-2, 1, 0], [-1, 0, 2]]
    """
    options = checked(**keywords)
    return Call(
        _ring_jobs.CompositeNullspaceJob if options.composite else _forms.NullspaceJob,
        one_matrix(a, options),
        options,
        Nullspace,
    )


@operation
def echelon(a: Any, reduced: bool = False, **keywords: Unpack[Keywords]) -> Call:
    """The fraction-free `Echelon` form, whose entries are the minors of Bareiss's method: (..., m, n) to (..., m, n).

    The pivot is the first nonzero entry from the top, exchanged into place with no change of sign. `method` may also
    be any name in `batchelim_ref.METHODS`.

    >>> echelon([[0, 1, 2], [3, 4, 5]]).matrix.tolist()
    [[3, 4, 5], [0, 3, 6]]
    """
    if (method := keywords.get("method")) in tuple(METHODS):
        options = checked(**keywords | {"method": "auto"})  # type: ignore[arg-type]
        return Call(partial(NamedEchelonJob, str(method), bool(reduced)), one_matrix(a, options), options, Echelon)
    options = checked(**keywords)
    return Call(partial(_forms.EchelonJob, bool(reduced)), one_matrix(a, options), options, Echelon)


@operation
def rref(a: Any, **keywords: Unpack[Keywords]) -> Call:
    """The reduced row echelon form as `RowReduced`: (..., m, n) to (..., m, n).

    >>> form = rref([[2, 0, 1], [0, 4, 1]])
    >>> form.numerator.tolist(), form.denominator
    ([[4, 0, 2], [0, 4, 1]], 4)
    """
    options = checked(**keywords)
    return Call(_forms.RrefJob, one_matrix(a, options), options, RowReduced)
