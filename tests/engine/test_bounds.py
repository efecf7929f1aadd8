"""Bounds, overflow budgets and the planner, at their edges."""

import math
from itertools import product

import flint
import numpy as np
import pytest
import sympy
from scipy.linalg import hadamard as hadamard_matrix
from scipy.sparse import csr_array
from scipy.sparse.csgraph import structural_rank

import batchelim as be
import batchelim_ref as ref
from batchelim._numbers import hadamard
from batchelim._numbers.primes import is_prime, primes_for
from batchelim_kernels import bounds, cpu
from cases import check_all, check_det, check_rank, check_solutions, check_solve, float_arithmetic, mixed_stack


@pytest.mark.parametrize("method", ["auto", "bareiss", "modular"])
@pytest.mark.parametrize("n", [1, 2, 4, 8, 16])
def test_determinants_that_meet_the_bound(limits, method, n):
    """Scaled Hadamard matrices, each alone so that it sets its own plan, around every limit of a word or of primes."""
    limit = bounds.small_limit(n + 2)
    edges = [2**50, 2**53, 2**62, 2**63, 2**64, 2**127, *(math.prod(primes_for(b, limit)) // 2 for b in (30, 60, 90))]
    for edge in edges:
        for step in (-1, 0, 1):
            for share in (1, 0.9994, 0.99):
                a = hadamard_matrix(n).astype(object)
                a[0] *= int(edge // n ** (n // 2) * sympy.Rational(share)) + step
                check_det(np.array([a, -a, a.T]), method=method)


@pytest.mark.parametrize(("n", "bits"), [(2, 30), (2, 31), (3, 20), (3, 21), (4, 14), (4, 15), (4, 63)])
def test_closed_formula_at_its_limits(limits, n, bits):
    check_det(np.random.default_rng(0).choice(np.array([-(2**bits), 2**bits - 1]), (3000, n, n)))


@pytest.mark.parametrize(
    ("method", "cut_offs"),
    [
        ("modular", {}),
        ("modular", {"condensation_prime": 2**64}),
        ("modular", {"strip_steps_unfilled": 1}),
        ("dichotomy", {}),
    ],
)
@pytest.mark.parametrize("n", [3, 12, 40])
def test_longest_dot_products_at_each_arithmetic_limit(limits, method, cut_offs, n):
    """L U, with every factor at half the modulus, makes each sum as large as it can be."""
    limits(**cut_offs)
    small, wide = bounds.small_limit(n + 2), bounds.wide_moduli(n + 2).most
    for p in map(sympy.prevprime, [small + 1, small + 200, wide + 1, wide + 200, 2**63 + 99, 2**64]):
        eye, half = np.eye(n, dtype=int).astype(object), np.full((n, n), p // 2, object)
        stack = np.array([(eye + np.tril(s * half, -1)) @ (eye + np.triu(half, 1)) % p for s in (1, -1)])
        assert be.det(stack, modulus=p, method=method).tolist() == [1, 1]
        check_solve(stack, p, method=method)


def test_every_way_to_bound_minors_is_a_bound():
    stack, none = mixed_stack(3, 4, bits=20), np.zeros((1, 3, 0), np.int64)
    largest = [max(abs(flint.fmpz_mat(np.delete(x, j, 1).tolist()).det()) for j in range(4)) for x in stack]
    words = stack.astype(np.int64)
    by_lanes, entries = hadamard.minor_bits(words, none, 3)
    assert entries.tolist() == abs(words).max(axis=(1, 2)).tolist()
    assert all(int(x) <= 2**bits for x, bits in zip(largest, by_lanes))
    assert np.allclose((by_lanes, entries), hadamard.minor_bits_by_arrays(words, none, 3, 0))
    assert (hadamard.minor_bits_from_lengths(np.frexp(words)[1], none, 3) >= by_lanes).all()


@pytest.mark.parametrize("method", ["auto", "dichotomy"])
@pytest.mark.parametrize("n", [3, 10])
def test_multiples_of_the_engines_own_primes(limits, method, n):
    primes = primes_for(100, bounds.small_limit(n + 2))
    stack = mixed_stack(n, n, count=14)
    for k in range(len(stack)):
        stack[k, :, k % n] *= math.prod(primes[: k % 4 + 1])
    check_all(stack, method=method)
    check_rank(np.array([np.diag([1] + [primes[0]] * (n - 1)), np.eye(n, dtype=int) * primes[0]]), method=method)


@pytest.mark.parametrize("shape", [(12, 12), (9, 30), (30, 9)])
def test_ranks_that_the_zeros_prove(limits, shape):
    """Some entries vanish modulo the first prime, and equal ones cancel, so the zeros may prove nothing."""
    rng, prime = np.random.default_rng(shape), primes_for(0, bounds.small_limit(min(shape) + 2))[0]
    nonzero = rng.random((300, *shape)) < np.linspace(0, 0.3, 300)[:, None, None]
    a = nonzero * rng.choice([1, 1, 1, prime], nonzero.shape)
    assert be.rank(a, method="modular").tolist() == [flint.fmpz_mat(x).rank() for x in a.tolist()]
    matchings = np.array([structural_rank(csr_array(x)) for x in nonzero])
    assert cpu.elimination.matching.may_exceed(a, np.arange(300), matchings - 1)[matchings > 0].all()
    assert not cpu.elimination.matching.may_exceed(a, np.arange(300), matchings).any()


def test_one_huge_member_pays_alone(limits):
    stack = mixed_stack(7, 7, count=200)
    stack[77] = stack[0] * 10**400 + 1
    groups = be.explain(be.det, stack).groups
    assert [group.members for group in groups] == [199, 1]
    assert len(groups[0].primes) <= 1
    check_det(stack)


@pytest.mark.parametrize(
    ("function", "shape", "largest", "keywords", "kernel"),
    [
        (be.det, (999, 4, 4), 2**62, {}, "formula"),
        (be.det, (999, 4, 4), 100, {"modulus": 7}, "formula"),
        (be.det, (999, 4, 4), 2**20, {"modulus": 7}, "condensation"),
        (be.det, (999, 8, 8), 100, {}, "formula"),
        (be.det, (999, 8, 8), 10**6, {}, "condensation"),
        (be.inv, (999, 8, 8), 1, {}, "bareiss"),
        (be.inv, (999, 8, 8), 100, {"modulus": 7}, "lanes"),
        (be.rref, (999, 8, 8), 100, {}, "bareiss"),
        (be.rref, (999, 8, 8), 10**6, {}, "fractions"),
        (be.det, (1, 256, 256), 100, {}, "lifting"),
        (be.det, (1, 700, 700), 2**40, {}, "strips"),
        (be.rank, (1, 700, 700), 100, {}, "dichotomy"),
        (be.rank, (999, 8, 8), 100, {"modulus": 2}, "bit-lanes"),
        (be.rank, (999, 8, 8), 100, {"modulus": 2**127 - 1}, "lanes"),
        (be.inv, (1, 512, 512), 100, {"modulus": 32003}, "strips"),
        (be.inv, (1, 1300, 1300), 100, {"modulus": 32003}, "dichotomy"),
        (be.inv, (1, 1300, 1300), 100, {"modulus": 2**61 - 1}, "dichotomy"),
        (be.charpoly, (999, 8, 8), 100, {}, "hessenberg"),
    ],
)
def test_planner(function, shape, largest, keywords, kernel):
    stack = np.random.default_rng(0).integers(-largest, largest + 1, shape)
    assert be.explain(function, stack, **keywords).kernel == kernel
    assert kernel in str(be.explain(function, stack, **keywords))


def test_primality():
    assert [n for n in range(2000) if is_prime(n)] == list(sympy.primerange(2000))
    assert not any(map(is_prime, [3215031751, 3825123056546413051, 3317044064679887385961981, 2**64]))
    assert all(map(sympy.isprime, primes_for(20_000, 2**22)))


def test_entries_of_39_bits_modulo_a_prime_of_27():
    p, x = 10**8 + 7, 500000000005
    assert set(be.det([[[x, 0], [0, -x]]] * 100, modulus=p).tolist()) == {75350066}
    assert set(be.solve([[[0, x], [x, 0]]] * 600, [[[1], [1]]] * 600, modulus=p).x.ravel().tolist()) == {55530794}
    c = np.random.default_rng(0).integers(0, p, (40, 5, 5, 5))
    expected = [ref.det([[flint.fmpz_poly(x) for x in row] for row in member]) for member in c.tolist()]
    assert be.poly.det(c, modulus=p).tolist() == [[int(x[k]) % p for k in range(21)] for x in expected]


@pytest.mark.parametrize("length", [3, 15, 23, 26, 27, 28, 29, 31, 40])
def test_unreduced_entries_on_both_sides_of_their_budget(limits, length):
    limits(cramer_members=1, cramer_prime=1)
    limits(formula_steps=0, condensation_prime=0)
    for p in sympy.nextprime(2 ** (length - 1)), sympy.prevprime(2**length):
        edge = cpu.simd.fields.moduli_for(float_arithmetic(p, 10), (p,)).short_bits
        for n, bits in product([2, 8], [edge, edge + 1]):
            a = np.random.default_rng(bits).choice([-(2**bits), 2**bits - 1], (16, n, n)).astype(object)
            check_det(a, p)
            check_solutions(be.solve(a, a[::-1, :, :1], modulus=p), a, a[::-1, :, :1], p)
