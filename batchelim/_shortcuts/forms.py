"""Characteristic polynomials, kernels, and echelon and normal forms of one small matrix."""

from typing import Any

import numpy as np

from batchelim._numbers.thresholds import LIMITS
from batchelim._operations.lattices.forms import hermite_in_words, smith_in_words
from batchelim._values.results import Echelon, Hermite, Nullspace, RowReduced, Smith
from batchelim_kernels import cpu
from batchelim_kernels.tasks import ECHELON, REDUCED, Array

from .words import as_words, kernels_pay, ring_of


def _copied(value: Any, modulus: int | None) -> Array | None:
    """One small matrix, for a kernel to overwrite."""
    if (a := as_words(value)) is None or a.ndim != 2 or (work := a.size * max(a.shape)) > LIMITS.scalar_work:
        return None
    return np.array(a, np.int64, order="C") if ring_of(modulus) is not None and kernels_pay(work) else None


def charpoly(modulus: int | None, value: Any) -> Array | None:
    if (a := _copied(value, modulus)) is None or (n := len(a)) != a.shape[1]:
        return None
    out = np.empty(n + 1, np.int64)
    return out if cpu.elimination.scalar.charpoly(a, ring_of(modulus), np.empty((3, n + 1), np.int64), out) else None


def _echelon(modulus: int | None, value: Any, form: int) -> tuple[Array, int, int, Array, Array] | None:
    """The matrix, its denominator, the rank, the pivots and the order of the rows."""
    if (a := _copied(value, modulus)) is None:
        return None
    trace = np.empty((2, len(a)), np.int64)
    rank, denominator = cpu.elimination.scalar.echelon(a, a.ravel(), form, ring_of(modulus), trace)
    return (
        None
        if rank < 0
        else (a, denominator, rank, trace[cpu.elimination.scalar.PIVOTS, :rank], trace[cpu.elimination.scalar.ORDER])
    )


def echelon(modulus: int | None, value: Any) -> Echelon | None:
    found = _echelon(modulus, value, ECHELON)
    return found and Echelon(found[0], *found[2:])


def rref(modulus: int | None, value: Any) -> RowReduced | None:
    found = _echelon(modulus, value, REDUCED)
    return found and RowReduced(*found[:4])


def nullspace(modulus: int | None, value: Any) -> Nullspace | None:
    if (a := _copied(value, modulus)) is None:
        return None
    basis = np.zeros((a.shape[1],) * 2, np.int64)
    nullity = cpu.elimination.scalar.nullspace(a, ring_of(modulus), np.empty((2, len(a)), np.int64), basis)
    return None if nullity < 0 else Nullspace(basis[:nullity], nullity)


def hermite_form(modulus: int | None, value: Any) -> Hermite | None:
    if modulus or (a := _copied(value, None)) is None:
        return None
    h, done = hermite_in_words(a[None])
    return Hermite(h[0], sum(map(any, h[0].tolist()))) if done[0] else None


def smith_form(modulus: int | None, value: Any) -> Smith | None:
    if modulus or (a := _copied(value, None)) is None:
        return None
    (diagonal,), done = smith_in_words(a[None], transform=False)
    return Smith(diagonal[0]) if done[0] else None
