"""For each operation, a check of a stack's answers against the reference, python-flint or PARI."""

import math
from collections.abc import Callable
from typing import Any

import flint
import numpy as np

import batchelim as be
import batchelim_ref as ref
from batchelim._cli.bench.peers import flint_matrices, pari_matrices
from batchelim_kernels.tasks import (
    CHARPOLY,
    CONGRUENCES,
    DET,
    ECHELON,
    HERMITE,
    HOWELL,
    MINORS,
    RANK,
    REDUCED,
    SMITH,
    SOLVED,
    Array,
    Form,
)
from tests import cases


def _reduced(values: Any, modulus: int | None) -> list[Any]:
    return (np.array(values, object) % modulus if modulus else np.array(values, object)).tolist()


def det(a: Array, modulus: int | None, **keywords: Any) -> None:
    assert be.det(a, modulus=modulus, **keywords).tolist() == _reduced(
        [int(x.det()) for x in flint_matrices(a)], modulus
    )


def rank(a: Array, modulus: int | None, **keywords: Any) -> None:
    assert be.rank(a, modulus=modulus, **keywords).tolist() == [x.rank() for x in flint_matrices(a, modulus)]


def charpoly(a: Array, modulus: int | None, **keywords: Any) -> None:
    expected = [list(map(int, x.charpoly().coeffs())) for x in flint_matrices(a)]
    assert be.charpoly(a, modulus=modulus, **keywords).tolist() == _reduced(expected, modulus)


def adjugate(a: Array, modulus: int | None, **keywords: Any) -> None:
    expected = [[[int(x) for x in row] for row in y.matadjoint().mattranspose()] for y in pari_matrices(a)]
    assert be.adjugate(a, modulus=modulus, **keywords).tolist() == _reduced(expected, modulus)


def solve_one(a: Array, modulus: int | None, **keywords: Any) -> None:
    b = a[::-1, :, :1]
    cases.check_solutions(be.solve(a, b, modulus=modulus, **keywords), a, b, modulus)


def minors(a: Array, modulus: int | None, **keywords: Any) -> None:
    a = a[:8, :6, :8]
    cases.check_minors(
        a, max(1, min(a.shape[1:]) - len(a) % 2), modulus, with_columns=[1] * (len(a) % 3 == 1), **keywords
    )


def poly_det(a: Array, modulus: int | None, **keywords: Any) -> None:
    c = np.stack([a, a[::-1]], -1)[:, :5, :5]
    expected = [ref.det([list(map(flint.fmpz_poly, row)) for row in x]) for x in c.tolist()]
    expected = [[int(flint.fmpz_poly(x)[k]) for k in range(c.shape[1] + 1)] for x in expected]
    assert be.poly.det(c, modulus=modulus, **keywords).tolist() == _reduced(expected, modulus)


def hermite_form(a: Array, modulus: int | None, **keywords: Any) -> None:
    assert be.hermite_form(a, **keywords).h.tolist() == [x.hnf().tolist() for x in flint_matrices(a)]


def smith_form(a: Array, modulus: int | None, **keywords: Any) -> None:
    steps = min(a.shape[1:])
    chains = [([int(d) for d in x.matsnf()[::-1] if d] + [0] * steps)[:steps] for x in pari_matrices(a)]
    found = be.smith_form(a, len(a) % 2 and steps < 6, modulus=modulus, **keywords)
    assert found.diagonal.tolist() == _reduced([[math.gcd(d, modulus or 0) for d in x] for x in chains], modulus)
    if found.u is not None:
        diagonals = (
            np.eye(*a.shape[1:], dtype=int)[:, :steps] * found.diagonal[:, None] @ np.eye(steps, a.shape[2], dtype=int)
        )
        assert _reduced(found.u.astype(object) @ a @ found.v.astype(object), modulus) == diagonals.tolist()


def howell_form(a: Array, modulus: int, **keywords: Any) -> None:
    n, found = a.shape[2], be.howell_form(a, modulus, **keywords).tolist()
    lattices = [flint.fmpz_mat(x + (np.eye(n, dtype=object) * modulus).tolist()).hnf().tolist()[:n] for x in a.tolist()]
    assert [list(filter(any, x)) for x in found] == [
        [row for k, row in enumerate(x) if row[k] != modulus] for x in lattices
    ]


def solution_set(a: Array, modulus: int, **keywords: Any) -> None:
    b = cases.right_sides(a, 1)
    sets, least = be.solution_set(a, b, modulus=modulus, **keywords), be.solve(a, b, modulus=modulus, **keywords)
    found = [(x.particular.tolist(), x.kernel.tolist()) if x.solvable else None for x in sets]
    assert found == [ref.congruences_by_gauss(x, y, modulus) for x, y in zip(a.tolist(), b[:, :, 0].tolist())]
    assert not ((a @ least.numerator - b * least.solvable[:, None, None]) % modulus).any()
    assert least.solvable.tolist() == sets.solvable.tolist()


CHECKS: dict[Form, list[Callable[..., None]]] = {
    CHARPOLY: [charpoly],
    DET: [det, det, det, poly_det],
    RANK: [rank],
    ECHELON: [cases.check_echelon],
    REDUCED: [cases.check_rref, cases.check_nullspace],
    SOLVED: [solve_one, solve_one, cases.check_solve, cases.check_inv, adjugate],
    MINORS: [minors],
    HERMITE: [hermite_form],
    SMITH: [smith_form],
    HOWELL: [howell_form],
    CONGRUENCES: [solution_set],
}
SQUARE = {charpoly, det, poly_det, cases.check_inv, adjugate}
WITHOUT_DIVISION = {charpoly, det, poly_det, adjugate, minors, smith_form, howell_form, solution_set}
