"""Kernels and solutions of one sparse matrix, in the same canonical form as a dense one's."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from batchelim_kernels.bounds import INT64_MAX
from batchelim_kernels.tasks import Array

from ..._numbers.errors import require_room
from ..._numbers.integers import lowest_terms, narrowed
from ..._numbers.thresholds import cutoffs
from ..._runtime.run import Run
from ..._values.sparse import Csr, csr, require_dense_room
from ..elimination import NullspaceJob, RrefJob
from ..lattices.forms import leading_columns
from ..lattices.jobs import CompositeNullspaceJob, CompositeSolveJob, HowellJob
from ..systems import solve_job
from .invariants import densely
from .peeling import Peeled, entries_in


def _expanded(core: Csr) -> Array:
    """Without its rows of zeros."""
    core = core[np.flatnonzero(np.diff(core.indptr))]
    require_room(size := math.prod(core.shape), "entries of a dense core", 24 * size)
    return core.toarray()


def _kernel(peeled: Peeled, run: Run) -> Array:
    require_room(
        size := (len(peeled.columns) - len(peeled.rows)) * len(peeled.columns), "entries of the result", 16 * size
    )
    job = NullspaceJob if run.ring.divides else CompositeNullspaceJob
    basis = densely(job, run, _expanded(peeled.core))[0][0]
    return run.ring.reduced(peeled.extended(basis.T).T)


def _least_nullity(peeled: Peeled) -> int:
    """Of the core, by its rows that are not 0."""
    return len(peeled.columns) - int(np.count_nonzero(np.diff(peeled.core.indptr)))


def nullspace(a: Csr, run: Run) -> Array:
    peeled, ring = Peeled(a, run.ring, run), run.ring
    if ring.divides and _least_nullity(peeled) > cutoffs().sparse_nullity:
        return _kernel(Peeled(a, ring, run, ordered=True), run)
    if not len(basis := _kernel(peeled, run)):
        return basis
    if not ring.divides:
        require_dense_room(a.shape[1], a.shape[1])
        form = densely(HowellJob, run, basis)[0][0]
        return form[form.any(axis=1)]
    # Each vector of the canonical basis ends in its free column, where the others are 0.
    form, denominator = densely(RrefJob, run, basis[:, ::-1])[:2]
    rows = np.ascontiguousarray(form[0, ::-1, ::-1])
    return rows if ring.finite else lowest_terms(rows, denominator.repeat(len(rows)))[0]


def _solved(a: Csr, b: Array, run: Run, ordered: bool) -> list[Any]:
    from scipy.sparse import hstack

    (n, k), ring = (a.shape[1], b.shape[1]), run.ring
    peeled = Peeled(hstack([a, entries_in(csr(b), ring)], format="csr").sorted_indices(), ring, run, n, ordered)
    unknowns = len(peeled.columns) - k
    used = np.unique(peeled.core.indices[peeled.core.indices < unknowns])
    core = _expanded(peeled.core[:, np.concatenate([used, unknowns + np.arange(k)])])
    job = solve_job if ring.divides else CompositeSolveJob
    y, denominator, solvable, unique = (
        part[0] for part in densely(job, run, core[:, : len(used)], core[:, len(used) :])
    )
    known = np.zeros((unknowns + k, k), object)
    known[used], known[unknowns + np.arange(k), np.arange(k)] = y.astype(object), -int(denominator)
    known = narrowed(known) if ring.characteristic > INT64_MAX else ring.reduced(narrowed(known))
    x = ring.reduced(peeled.extended(known)[:n])
    return [x, denominator, solvable, unique and len(used) == unknowns, unknowns - len(core)]


def solve(a: Csr, b: Array, run: Run) -> Sequence[Any]:
    x, denominator, solvable, unique, least_nullity = _solved(a, b, run, False)
    if unique or not solvable:
        return x, denominator, solvable, unique
    if run.ring.divides and least_nullity > cutoffs().sparse_nullity:
        return _solved(a, b, run, True)[:4]
    basis = nullspace(a, run)
    if not run.ring.divides:
        x = x.astype(object)
        for row, column in zip(basis.astype(object), leading_columns(basis[None])[0]):
            x = (x - row[:, None] * (x[column] // row[column])) % run.ring.characteristic
        return narrowed(x), denominator, solvable, unique
    kept = np.ones(a.shape[1], bool)
    kept[-1 - leading_columns(basis[None, :, ::-1])[0]] = False
    y, denominator = _solved(a[:, np.flatnonzero(kept)], b, run, False)[:2]
    x = np.zeros(x.shape, y.dtype)
    x[kept] = y
    return x, denominator, solvable, unique
