"""The public operations over rings without division."""

from functools import partial
from typing import Any, Unpack

from batchelim._operations.lattices import jobs as _ring_jobs
from batchelim._operations.systems import system_operands
from batchelim._runtime.calls import Call, one_matrix
from batchelim._values.options import checked, shown
from batchelim._values.results import Hermite, Smith, SolutionSet

from .dispatch import operation
from .linalg import Keywords


@operation
def hermite_form(a: Any, transform: bool = False, style: str = "row", **keywords: Unpack[Keywords]) -> Call:
    """The `Hermite` form over Z: (..., m, n) to (..., m, n).

    In row style pivots are positive, entries above them lie in [0, pivot), and u @ a == h. Column style is the
    transpose, with a @ u == h.

    >>> hermite_form([[2, 7], [4, 4]]).h.tolist()
    [[2, 7], [0, 10]]
    """
    options = checked(**keywords)
    if style not in ("row", "column"):
        raise ValueError(f"style must be 'row' or 'column', not {shown(style)}")
    operands = one_matrix(a, options)
    if options.modulus is not None:
        raise ValueError(f"hermite_form of integers takes no modulus; modulo {shown(options.modulus)} use howell_form")
    return Call(partial(_ring_jobs.HermiteJob, bool(transform), style == "column"), operands, options, Hermite)


@operation
def smith_form(a: Any, transform: bool = False, **keywords: Unpack[Keywords]) -> Call:
    """The `Smith` form over Z or modulo T: (..., m, n) to a diagonal (..., min(m, n)).

    >>> smith_form([[4, 8, 12], [8, 6, -4]]).diagonal
    array([2, 4])
    """
    options = checked(**keywords)
    return Call(partial(_ring_jobs.SmithJob, bool(transform)), one_matrix(a, options), options, Smith)


@operation
def howell_form(a: Any, modulus: int, **keywords: Any) -> Call:
    """The canonical echelon form modulo T: (..., m, n) to (..., max(m, n), n), zero rows last.

    Two matrices have the same nonzero rows in it just when their rows span the same module.

    >>> howell_form([[2, 1]], modulus=4).tolist()
    [[2, 1], [0, 2]]
    """
    if modulus is None:
        raise TypeError("howell_form needs a modulus; over Z use hermite_form")
    options = checked(modulus, **keywords)
    return Call(_ring_jobs.HowellJob, one_matrix(a, options), options)


@operation
def solution_set(a: Any, b: Any, **keywords: Unpack[Keywords]) -> Call:
    """The `SolutionSet` of a @ x == b in integers, or modulo T: (..., m, n) with (m,) or (..., m, 1).

    >>> found = solution_set([[9, 4], [1, 2]], [7, 5], modulus=60)
    >>> found.count, [x.tolist() for x in found.solutions()]
    (2, [[51, 7], [51, 37]])
    """
    options = checked(**keywords)
    return Call(_ring_jobs.SolutionSetJob, system_operands(a, b, options), options, SolutionSet)
