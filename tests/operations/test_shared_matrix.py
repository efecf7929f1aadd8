"""One matrix with a stack of right-hand sides."""

from fractions import Fraction

import numpy as np
import pytest
from scipy import sparse

import batchelim as be
from batchelim._numbers.thresholds import replaced
from cases import answered_by, check_solutions, fraction_stack, mixed_stack, ran, random_stack, right_sides
from tests.oracles import always_sparse


@pytest.mark.parametrize("compiling", ["always", "never"])
@pytest.mark.parametrize("modulus", [None, 2, 7, 10**9 + 7, 2**64 - 59])
def test_the_sides_become_columns(compiling, modulus):
    for shape in (4, 4), (3, 5), (5, 3):
        for a in mixed_stack(*shape, count=6):
            b = right_sides(np.array([a] * 5), 2)
            b[3] *= 10**30
            with replaced(compiling=compiling, shared_work=0), answered_by("shared-columns"):
                found = be.solve(a, b, modulus=modulus)
            check_solutions(found, [a] * 5, b, modulus)


def test_fractions_in_either_operand():
    a, b = fraction_stack(4, 4)[0], fraction_stack(4, 1)[:5]
    with replaced(shared_work=0), answered_by("shared-columns"):
        assert (a @ be.solve(a, b).x == b).all()


def test_the_chooser_shares_a_large_matrix():
    a, b = random_stack((40, 40), 29), random_stack((200, 40, 1), 29)
    assert ran(be.solve, a, b[:20], modulus=10**9 + 7) == {"shared-columns": 20}
    assert ran(be.solve, a, b, modulus=10**9 + 7) == {"shared-inverse": 200}
    with replaced(compiling="always"):
        assert ((a @ be.solve(a, b, modulus=10**9 + 7).x.astype(object) - b) % (10**9 + 7) == 0).all()


@pytest.mark.parametrize("modulus", [None, 2, 32003])
@pytest.mark.parametrize("shape", [(9, 9), (6, 11), (11, 6)])
def test_a_sparse_matrix_is_eliminated_once(modulus, shape):
    rng = np.random.default_rng(shape)
    a = (rng.integers(-3, 4, shape) * (rng.random(shape) < 0.4)).astype(object)
    a[-1] = a[0]
    b = right_sides(np.array([a] * 12), 2)
    for sides, kernel in (b[::2], "structured-elimination"), (b, "dense"), (b[:1], "structured-elimination"):
        with always_sparse(), answered_by(kernel):
            found = be.solve(sparse.csr_array(a.astype(int)), sides, modulus=modulus)
        check_solutions(found, [a] * len(sides), sides, modulus)
    with always_sparse():
        repeated = np.broadcast_to(b[0].astype(int), (2, 3, *b.shape[1:]))
        assert be.solve(sparse.csr_array(a.astype(int)), repeated, modulus=modulus).solvable.shape == (2, 3)


@pytest.mark.parametrize("modulus", [10**9 + 7, 2**61 - 1, 2**64 - 59])
@pytest.mark.parametrize("count", [1, 2, 3])
def test_a_few_wide_products_fill_the_lanes(limits, modulus, count):
    limits(forced="lane-product")
    a, b = random_stack((count, 3, 5), 62), random_stack((count, 5, 37), 62, seed=1)
    for right in b, b[0]:
        assert be.matmul(a, right, modulus=modulus).tolist() == (a @ right % modulus).tolist()


@pytest.mark.parametrize("determinant", [1, -1, 360, -(2**5 * 3**3 * 7**2), 3**20, -(2**40), 1000003 * 999983])
def test_many_solutions_are_cancelled_by_the_factors_of_their_denominator(determinant):
    a = np.array([[determinant, 6], [0, 1]])
    rng = np.random.default_rng(0)
    b = rng.integers(-3, 4, (2000, 2, 1)) * rng.choice([0, 1, 8, 9, 49, 3**12, 999983], (2000, 1, 1))
    with replaced(compiling="always"):
        found = be.solve(a, b, threads=1)
    for (u, v), top, bottom in zip(b[:, :, 0].tolist(), found.numerator[:, :, 0].tolist(), found.denominator.tolist()):
        x = Fraction(u - 6 * v, determinant)
        assert (top, bottom) == ([x.numerator, v * x.denominator], x.denominator)
