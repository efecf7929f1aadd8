"""The public functions for minors. Subsets come in the order of `itertools.combinations`."""

import math
from collections.abc import Iterator
from functools import partial
from typing import Unpack, cast

import numpy as np

from batchelim_kernels.tasks import Array

from .._numbers.errors import whole_number
from .._numbers.rings import Ring
from .._numbers.thresholds import cutoffs
from .._operations.minors.compound import MinorsJob, compound_job, principal_job, value_bytes
from .._operations.minors.search import SearchJob, Wanted
from .._operations.minors.tasks import Indices, Minors, choices
from .._operations.polynomials.referenced import SymbolicPrincipal, SymbolicSearch
from .._operations.polynomials.sparse import entry_lengths, likely_terms
from .._operations.polynomials.symbolic import SymbolicBlock, SymbolicMinors
from .._runtime.calls import Call
from .._runtime.jobs import Job
from .._runtime.progress import Progress
from .._values.options import Keywords, Options
from .._values.polynomials import GivenPolynomials
from .._values.results import FoundMinor, MinorBlock
from .._values.sparse import Sparse
from .._values.stacks import Ragged, Stack
from .._values.subsets import Choice, reusable
from .arguments import Recipe, call_of
from .dispatch import array_operation, operation
from .keywords import with_keywords

_POLYNOMIAL_BYTES = 128  # for each term


@array_operation
def minors(
    a: object, k: int, *, with_rows: Indices = None, with_columns: Indices = None, **keywords: Unpack[Keywords]
) -> Call[Array]:
    """All minors of one order: the compound matrices.

    Parameters
    ----------
    a : array_like, (..., m, n)
        One matrix or a stack of them.
    k : int
        The order of the minors, from 0 to min(m, n).
    with_rows, with_columns : iterable of int, optional
        Keep only the subsets that contain these indices.

    Returns
    -------
    ndarray, (..., C(m, k), C(n, k))
        Subsets come in the order of `itertools.combinations`.

    Raises
    ------
    TooLargeError
        If the result would not fit this machine's memory; `iter_minors` gives it in blocks.

    Examples
    --------
    >>> minors([[1, 2, 3], [4, 5, 6], [7, 8, 10]], 2, with_rows=[0]).tolist()
    [[-3, -6, -3], [-6, -11, -4]]
    """
    required = reusable(with_rows), reusable(with_columns)
    symbolic = partial(SymbolicMinors, whole_number("k", k, 0), *required)
    recipe = Recipe("minors", lambda _, stack: compound_job(stack, *choices(stack, k, *required)), symbolic=symbolic)
    return call_of(recipe, keywords, a)


@array_operation
def maximal_minors(
    a: object, *, with_rows: Indices = None, with_columns: Indices = None, **keywords: Unpack[Keywords]
) -> Call[Array]:
    """The minors of order min(m, n).

    Parameters
    ----------
    a : array_like, (..., m, n)
        One matrix or a stack of them.
    with_rows, with_columns : iterable of int, optional
        Keep only the subsets that contain these indices.

    Returns
    -------
    ndarray, (..., count)
        Subsets come in the order of `itertools.combinations`.

    Raises
    ------
    TooLargeError
        If the result would not fit this machine's memory.

    Examples
    --------
    >>> maximal_minors([[1, 0, 2], [0, 1, 3]])
    array([ 1,  3, -2])
    """
    required = reusable(with_rows), reusable(with_columns)

    def job(ring: Ring, stack: Stack) -> Job:
        return MinorsJob(stack, [Minors(*choices(stack, min(stack.rows, stack.columns), *required))])

    return call_of(Recipe("maximal_minors", job, symbolic=partial(SymbolicMinors, None, *required)), keywords, a)


@array_operation
def principal_minors(
    a: object,
    k: int | None = None,
    *,
    with_rows: Indices = None,
    with_columns: Indices = None,
    **keywords: Unpack[Keywords],
) -> Call[Array]:
    """The minors whose rows and columns are the same subset.

    Parameters
    ----------
    a : array_like, (..., n, n)
        One matrix or a stack of them.
    k : int, optional
        Their order. By default all orders from 1 to n, smallest first.
    with_rows, with_columns : iterable of int, optional
        Keep only the subsets that contain these indices.

    Returns
    -------
    ndarray, (..., C(n, k)) or (..., 2^n - 1)
        Subsets come in the order of `itertools.combinations`.

    Raises
    ------
    TooLargeError
        If the result would not fit this machine's memory.

    Examples
    --------
    >>> principal_minors([[1, 2, 3], [4, 5, 6], [7, 8, 10]], 2)
    array([ -3, -11,   2])
    """
    required = reusable(with_rows), reusable(with_columns)
    job, symbolic = partial(principal_job, k, *required), partial(SymbolicPrincipal, k, *required)
    return call_of(Recipe("principal_minors", job, symbolic=symbolic), keywords, a)


@operation
def find_minor(a: object, which: Wanted, k: int | None = None, **keywords: Unpack[Keywords]) -> Call[FoundMinor]:
    """The first minor of some kind, by order and then by subsets.

    A matrix is MDS, totally nonnegative or totally unimodular just when no minor is `found` that is "zero", "negative"
    or "beyond-one".

    Parameters
    ----------
    a : array_like, (..., m, n)
        One matrix or a stack of them.
    which : {"zero", "nonzero", "negative", "beyond-one"}
        The last means none of -1, 0 and 1.
    k : int, optional
        Search only this order.

    Returns
    -------
    FoundMinor
        Whether one was `found`, and its `order`, `rows`, `columns` and `value`.

    Raises
    ------
    ValueError
        If `which` is "negative" and there is a modulus.

    Examples
    --------
    >>> first = find_minor([[1, 2, 3], [2, 4, 5]], "zero")
    >>> first.found, first.rows.tolist(), first.columns.tolist()
    (True, [0, 1], [0, 1])
    """
    job, symbolic = partial(SearchJob, which, k), partial(SymbolicSearch, which, k)
    return call_of(Recipe("find_minor", job, FoundMinor, symbolic=symbolic), keywords, a)


def _block_job(rows: Choice, columns: Choice, ring: Ring, a: Stack) -> Job:
    return (
        SymbolicBlock(rows, columns, ring, a) if isinstance(ring, GivenPolynomials) else compound_job(a, rows, columns)
    )


def _minor_bytes(a: Stack, k: int, ring: Ring) -> int:
    """Room for the longest minor of order k."""
    if isinstance(ring, GivenPolynomials):
        members = a.take(0, min(1, a.count))
        points = math.prod(k * (length - 1) + 1 for length in entry_lengths([members], ring))
        return _POLYNOMIAL_BYTES * (1 + min(points, likely_terms(members, k)))
    step = max(1, cutoffs().chunk_bytes // max(8, 8 * a.rows * a.columns))
    parts = (MinorsJob(a, []).chunks(i, min(i + step, a.count))[0] for i in range(0, a.count, step))
    return max((value_bytes(part, k, ring) for part in parts), default=8) * (3 if a.rational else 1)


def _iterate(a: Stack, rows: Choice, columns: Choice, k: int, options: Options) -> Iterator[MinorBlock]:
    each = _minor_bytes(a, k, options.ring)
    # Half the budget is for the kernels; the rest is for this block, the one before it, and their subsets.
    limit = max(1, min(options.memory // (8 * a.count * each + 64 * k + 1), 4 * cutoffs().minors_block))
    inner = options._replace(progress=False, memory=max(1, options.memory // 2))
    start = 0
    with Progress(rows.total * columns.total, options.progress, "minors") as progress:
        for block in Minors(rows, columns).blocks(limit):
            some_rows, some_columns = cast(tuple[Choice, Choice], block)
            values = Call[Array](partial(_block_job, some_rows, some_columns), [a], inner).run()
            yield MinorBlock._of(values, some_rows, some_columns, start)
            start += block.total
            progress.advance(block.total)


@with_keywords
def iter_minors(
    a: object, k: int, *, with_rows: Indices = None, with_columns: Indices = None, **keywords: Unpack[Keywords]
) -> Iterator[MinorBlock]:
    """What `minors` gives, in blocks that keep within the memory budget.

    Parameters
    ----------
    a : array_like, (..., m, n)
        One matrix or a stack of them. It is read as the blocks are made, so it must not change meanwhile.
    k : int
        The order of the minors, from 0 to min(m, n).
    with_rows, with_columns : iterable of int, optional
        Keep only the subsets that contain these indices.

    Returns
    -------
    iterator of MinorBlock
        Each has `values`, and their subsets of `rows` and `columns`.

    Raises
    ------
    ValueError
        If the matrices differ in shape.

    Examples
    --------
    >>> block = next(iter_minors([[1, 0, 2], [0, 1, 3]], 2))
    >>> block.values.tolist(), block.columns.tolist()
    ([[1, 3, -2]], [[0, 1], [0, 2], [1, 2]])
    """
    call = call_of(Recipe("iter_minors", MinorsJob, symbolic=SymbolicBlock), keywords, a)
    (stack,) = call.operands
    if isinstance(stack, Ragged):
        raise ValueError("the matrices of iter_minors must have one shape, since they share each block's subsets")
    stack = stack.like(np.asarray(stack.array)) if isinstance(stack.array, Sparse) else stack
    return _iterate(stack, *choices(stack, k, with_rows, with_columns), k, call.options)
