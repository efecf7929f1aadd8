"""The public operations that give a number, or a polynomial, for each matrix."""

from typing import Unpack

from batchelim_kernels.tasks import Array

from .._numbers.rings import Need
from .._operations.determinants import CharpolyJob, DetJob
from .._operations.elimination import RankJob
from .._operations.minimal import MinpolyJob
from .._operations.permanents import PermanentJob
from .._operations.polynomials.referenced import (
    SymbolicCharpoly,
    SymbolicPfaffian,
)
from .._operations.polynomials.symbolic import (
    SymbolicDet,
    SymbolicRank,
)
from .._operations.signs import SignJob
from .._operations.symmetric import PfaffianJob, SignatureJob
from .._runtime.calls import Call
from .._values.options import Keywords, ModularCpuKeywords, RunKeywords
from .arguments import Recipe, call_of
from .dispatch import array_operation

_DET = Recipe("det", DetJob, symbolic=SymbolicDet, keeps_sparse=True)
_RANK = Recipe("rank", RankJob, need=Need.DIVISION, symbolic=SymbolicRank, keeps_sparse=True, defers=True)
_CHARPOLY = Recipe("charpoly", CharpolyJob, symbolic=SymbolicCharpoly, keeps_sparse=True)
_MINPOLY = Recipe("minpoly", MinpolyJob, need=Need.DIVISION)
_SIGNATURE = Recipe("signature", SignatureJob, need=Need.ORDER)
_PFAFFIAN = Recipe("pfaffian", PfaffianJob, symbolic=SymbolicPfaffian)
_PERMANENT = Recipe("permanent", PermanentJob)
_DET_SIGN = Recipe("det_sign", SignJob, need=Need.ORDER)


@array_operation
def det(a: object, **keywords: Unpack[Keywords]) -> Call[Array]:
    """Determinants.

    Parameters
    ----------
    a : array_like, (..., n, n)
        One matrix or a stack of them.

    Returns
    -------
    ndarray, (...)
        A Python number for one matrix.

    Raises
    ------
    ValueError
        If the matrices are not square.

    Examples
    --------
    >>> det([[[1, 2], [3, 4]], [[2**40, 1], [1, 2**40]]])
    array([-2, 1208925819614629174706175], dtype=object)
    >>> det([[1, 2], [3, 4]], modulus=7)
    5
    """
    return call_of(_DET, keywords, a)


@array_operation
def rank(a: object, **keywords: Unpack[Keywords]) -> Call[Array]:
    """Ranks, over Q or a finite field.

    Parameters
    ----------
    a : array_like, (..., m, n)
        One matrix or a stack of them.

    Returns
    -------
    ndarray, (...)
        A Python int for one matrix.

    Raises
    ------
    ValueError
        If the modulus is composite.

    Examples
    --------
    >>> rank([[1, 2], [3, 4]]), rank([[1, 2], [3, 4]], modulus=2)
    (2, 1)
    """
    return call_of(_RANK, keywords, a)


@array_operation
def charpoly(a: object, **keywords: Unpack[Keywords]) -> Call[Array]:
    """Characteristic polynomials, det(x I - a).

    Parameters
    ----------
    a : array_like, (..., n, n)
        One matrix or a stack of them.

    Returns
    -------
    ndarray, (..., n + 1)
        The coefficients, lowest degree first.

    Raises
    ------
    ValueError
        If the matrices are not square.

    Examples
    --------
    >>> charpoly([[1, 2], [3, 4]])
    array([-2, -5,  1])
    """
    return call_of(_CHARPOLY, keywords, a)


@array_operation
def minpoly(a: object, **keywords: Unpack[ModularCpuKeywords]) -> Call[Array]:
    """Minimal polynomials: for each member, the monic g of least degree with g(a) = 0.

    Parameters
    ----------
    a : array_like, (..., n, n)
        Integers, fractions, or elements of the finite field that `modulus` names.

    Returns
    -------
    ndarray, (..., n + 1)
        The coefficients, lowest degree first. Zeros follow the leading 1 where the degree is below n.

    Raises
    ------
    ValueError
        If the members are not square, or the modulus is composite.
    TypeError
        If the entries are polynomials or symbolic.

    Examples
    --------
    >>> minpoly([[[2, 0], [0, 2]], [[2, 3], [0, 2]]]).tolist()
    [[-2, 1, 0], [4, -4, 1]]
    >>> minpoly([[2, 3], [0, 2]], modulus=3)
    array([1, 1, 0])
    """
    return call_of(_MINPOLY, keywords, a)


@array_operation
def signature(a: object, **keywords: Unpack[RunKeywords]) -> Call[Array]:
    """Signatures of symmetric matrices, singular ones too.

    Parameters
    ----------
    a : array_like, (..., n, n)
        One matrix or a stack of them.

    Returns
    -------
    ndarray, (...)
        The number of positive eigenvalues less that of negative ones.

    Raises
    ------
    ValueError
        If a matrix is not symmetric.

    Examples
    --------
    >>> signature([[-2, 1], [1, -2]])
    -2
    """
    return call_of(_SIGNATURE, keywords, a)


@array_operation
def pfaffian(a: object, **keywords: Unpack[ModularCpuKeywords]) -> Call[Array]:
    """Pfaffians of skew-symmetric matrices.

    Parameters
    ----------
    a : array_like, (..., n, n)
        One matrix or a stack of them.

    Returns
    -------
    ndarray, (...)
        0 if n is odd.

    Raises
    ------
    ValueError
        If a matrix is not skew-symmetric.

    Examples
    --------
    >>> pfaffian([[0, -3], [3, 0]])
    -3
    """
    return call_of(_PFAFFIAN, keywords, a)


@array_operation
def permanent(a: object, **keywords: Unpack[ModularCpuKeywords]) -> Call[Array]:
    """Permanents. The time doubles with each row.

    Parameters
    ----------
    a : array_like, (..., n, n)
        One matrix or a stack of them.

    Returns
    -------
    ndarray, (...)
        A Python number for one matrix.

    Raises
    ------
    TooLargeError
        If the work would take more than a century.

    Examples
    --------
    >>> permanent(np.ones((5, 5), int))
    120
    """
    return call_of(_PERMANENT, keywords, a)


@array_operation
def det_sign(a: object, **keywords: Unpack[RunKeywords]) -> Call[Array]:
    """The signs of determinants, proved.

    Parameters
    ----------
    a : array_like, (..., n, n)
        Floats are taken as they are stored, unless `floats` says otherwise.

    Returns
    -------
    ndarray, (...)
        -1, 0 or 1.

    Raises
    ------
    ValueError
        If the matrices are not square, or an entry is not finite.

    Examples
    --------
    >>> det_sign([[0.1, 0.2], [0.3, 0.6]]), det_sign([[0.1, 0.3], [0.3, 0.9]])
    (0, 1)
    """
    return call_of(_DET_SIGN, {**keywords, "floats": keywords.get("floats") or "binary"}, a)
