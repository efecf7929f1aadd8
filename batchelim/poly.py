"""Polynomial matrices as coefficient arrays (..., m, n, d + 1): lowest degree first, one trailing axis a variable.

Coefficients are integers or Fractions, or residues with `modulus`. A minor of order k has k d + 1 of them on each axis.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial
from typing import Any, Unpack

from ._api.dispatch import operation
from ._api.linalg import Keywords
from ._operations.polynomials import jobs
from ._runtime.calls import Call
from ._values.options import checked, whole_number
from ._values.results import Result

__all__ = ["Solution", "adjugate", "det", "minors", "rank", "solve"]


@dataclass(frozen=True, eq=False)
class Solution(Result):
    """`a @ numerator == denominator * b` as polynomials, with free variables 0. Both are 0 where unsolvable.

    The denominator is the minor of a's first independent rows and columns; common factors are not cancelled.
    """

    numerator: Any
    denominator: Any
    solvable: Any
    unique: Any

    _scalar = "solvable"
    _counts = ("solvable", "unique")


def _call(job: Any, c: Any, variables: Any, keywords: Any) -> Call:
    options = checked(**keywords)
    return Call(job, [jobs.operand(c, "c", whole_number("variables", variables, 1), options)], options)


@operation
def det(c: Any, variables: int = 1, **keywords: Unpack[Keywords]) -> Call:
    """Determinants: (..., n, n, d + 1) to (..., n d + 1).

    >>> det([[[0, 1], [1, 0]], [[1, 0], [0, 1]]])  # [[x, 1], [1, x]]
    array([-1,  0,  1])
    """
    return _call(jobs.DetJob, c, variables, keywords)


@operation
def rank(c: Any, variables: int = 1, **keywords: Unpack[Keywords]) -> Call:
    """Ranks over the rational functions: (..., m, n, d + 1) to (...).

    >>> rank([[[0, 1, 1]]], modulus=2)  # x + x^2 vanishes at every point, but is not 0
    1
    """
    return _call(jobs.RankJob, c, variables, keywords)


@operation
def adjugate(c: Any, variables: int = 1, **keywords: Unpack[Keywords]) -> Call:
    """Adjugates: (..., n, n, d + 1) to (..., n, n, (n - 1) d + 1).

    >>> adjugate([[[0, 1], [1, 0]], [[1, 0], [0, 1]]])[0].tolist()
    [[0, 1], [-1, 0]]
    """
    return _call(jobs.AdjugatesJob, c, variables, keywords)


@operation
def minors(
    c: Any,
    k: int,
    variables: int = 1,
    *,
    with_rows: Iterable[int] | None = None,
    with_columns: Iterable[int] | None = None,
    **keywords: Unpack[Keywords],
) -> Call:
    """Compound matrices: (..., m, n, d + 1) to (..., C(m, k), C(n, k), k d + 1).

    >>> minors([[[0, 1], [1, 0]], [[1, 0], [0, 1]]], 2).tolist()
    [[[-1, 0, 1]]]
    """
    return _call(partial(jobs.PolynomialMinorsJob, k, with_rows, with_columns), c, variables, keywords)


@operation
def solve(a: Any, b: Any, variables: int = 1, **keywords: Unpack[Keywords]) -> Call:
    """A `Solution` of a @ x == b, of any shape and rank. b is (..., m, k, d + 1), or (m, d + 1) for one vector.

    >>> found = solve([[[0, 1]]], [[1, 1]])  # x y = 1 + x
    >>> found.numerator.tolist(), found.denominator.tolist()
    ([[1, 1]], [0, 1])
    """
    options, count = checked(**keywords), whole_number("variables", variables, 1)
    operands = jobs.operand(a, "a", count, options), jobs.operand(b, "b", count, options, may_be_vector=True)
    return Call(jobs.SolveJob, operands, options, Solution)
