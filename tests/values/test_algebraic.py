"""Which sums of algebraic numbers are 0, on identities that are known."""

import pytest
import sympy
from sympy import CRootOf, GoldenRatio, I, Rational, TribonacciConstant, cbrt, cos, exp, expand, pi, sin, sqrt, tan

import batchelim as be

x = sympy.Symbol("x")
ROOTS = [CRootOf(x**3 - x - 1, k) for k in range(3)]
ZEROS = {
    "nested": sqrt(3 + 2 * sqrt(2)) - 1 - sqrt(2),
    "Cardano": cbrt(2 + sqrt(5)) - cbrt(sqrt(5) - 2) - 1,
    "Ramanujan": cbrt(cbrt(2) - 1) - cbrt(Rational(1, 9)) + cbrt(Rational(2, 9)) - cbrt(Rational(4, 9)),
    "principal root": cbrt(-7 - 5 * sqrt(2)) - (1 + sqrt(2)) * (1 + sqrt(3) * I) / 2,
    "on the cut": sqrt(2 * exp(2 * pi * I / 5) + 2 * exp(-2 * pi * I / 5) - sqrt(5)) - I,
    "below the cut": sqrt(expand((Rational(1, 10**300) - I) ** 2)) - Rational(1, 10**300) + I,
    "root of 0": sqrt(sqrt(3 + 2 * sqrt(2)) - 1 - sqrt(2)),
    "negative power": (1 + sqrt(2)) ** Rational(-2, 3) - cbrt(3 - 2 * sqrt(2)),
    "sum of roots": sum(ROOTS),
    "product of roots": sympy.prod(ROOTS) - 1,
    "which root": CRootOf(x**4 - 2, 2) + I * 2 ** Rational(1, 4),
    "close roots": CRootOf(10**40 * (x - 1) ** 2 - 2, 0, radicals=False) - 1 + sqrt(2) / 10**20,
    "cosines": cos(pi / 7) - cos(2 * pi / 7) + cos(3 * pi / 7) - Rational(1, 2),
    "tangents": tan(pi / 7) * tan(2 * pi / 7) * tan(3 * pi / 7) - sqrt(7),
    "Euler": exp(I * pi / 9) - cos(pi / 9) - I * sin(pi / 9),
    "Gauss": sum(exp(2 * pi * I * k**2 / 13) for k in range(13)) - sqrt(13),
    "golden": GoldenRatio - (1 + sqrt(5)) / 2,
    "tribonacci": TribonacciConstant - CRootOf(x**3 - x**2 - x - 1, 0),
    "AlgebraicNumber": sympy.AlgebraicNumber(sqrt(2), [3, 1]) - 3 * sqrt(2) - 1,
}


@pytest.mark.parametrize("name", ZEROS)
def test_identities(name):
    zero = ZEROS[name]
    assert be.rank([[[zero]], [[zero + Rational(1, 10**400)]]]).tolist() == [0, 1]


@pytest.mark.parametrize("digits", [1, 230, 2000])
def test_conjugates_that_agree_in_many_digits(digits):
    n = 10**digits
    v = cbrt(expand(-((n + sqrt(2)) ** 3)))  # complex, and not -(n + sqrt(2))
    assert be.rank([[v + n, 2], [1, v + n]]) == 2
    w = cbrt(expand((n + sqrt(2)) ** 3))
    assert be.rank([[[w - n - sign * sqrt(2)]] for sign in (1, -1)]).tolist() == [0, 1]


def test_answers_are_in_the_given_numbers():
    m = sympy.Matrix([[sqrt(2), cbrt(3)], [ROOTS[0], 1]])
    inverse = be.inv(m).x
    assert inverse.atoms(CRootOf) == {ROOTS[0]}
    assert max(abs((inverse.evalf(60) * m.evalf(60)) - sympy.eye(2))) < 1e-30


@pytest.mark.parametrize(
    "row",
    [
        pytest.param([cos(pi / 7), *(sqrt(p) for p in sympy.primerange(50))], marks=pytest.mark.slow),
        [2 ** Rational(1, 10**9)],
        [cos(pi / (10**9 + 7))],
        [sqrt(1 / (sqrt(3 + 2 * sqrt(2)) - 1 - sqrt(2)) + 1)],
        [sympy.re(ROOTS[1], evaluate=False)],
    ],
    ids=["many", "high root", "small angle", "division by 0", "unknown"],
)
def test_what_cannot_be_proved_soon_is_refused(row):
    with pytest.raises(ValueError, match="it is not known"):
        be.rank([row, row])


def test_many_roots_need_no_primitive_element():
    roots = [sqrt(p) for p in sympy.primerange(160)]
    assert be.rank(sympy.Matrix(6, 6, roots[:36])) == 6
    top = sympy.Matrix(2, 3, [*roots[:5], x + roots[5]])
    dependent = top.col_join((roots[6] * top[0, :] + I * top[1, :]).expand())
    assert be.rank(dependent) == 2
    assert (dependent * be.nullspace(dependent).basis.T).expand().is_zero_matrix
    with pytest.raises(ValueError, match="degree above 1024"):
        be.inv([[sum(roots)]])


def test_roots_of_numbers_that_share_factors():
    p, q = sympy.nextprime(10**20), sympy.nextprime(10**21)
    hidden = sympy.Pow(p * p * q, Rational(1, 2), evaluate=False)
    for rows in (
        [[hidden, p], [q, sqrt(q)]],
        [[sqrt(6), sqrt(10)], [sqrt(15), 5]],
        [[2 ** Rational(1, 3), sqrt(2)], [2 ** Rational(5, 6), 2]],
        [[sympy.Pow(4, Rational(-1, 4), evaluate=False), 1], [1, sqrt(2)]],
        [[sqrt(-2), 1], [-6, 3 * sqrt(2) * I]],
    ):
        assert be.rank(rows) == 1
        rows[0][0] += Rational(1, 10**400)  # closer than any precision that is tried
        assert be.rank(rows) == 2
    a = sympy.Matrix([[cbrt(2), sqrt(3)], [I, sqrt(6) + 1]])
    found = be.inv(a)
    assert (a * found.numerator).expand() == found.denominator * sympy.eye(2)


def test_balls_prove_full_rank_without_a_common_field():
    """These numbers have a degree far above 128 together."""
    numbers = [sympy.sqrt(k + sympy.sqrt(p)) for k, p in enumerate([2, 3, 5, 7, 11, 13], 1)]
    numbers += [sympy.cos(sympy.pi / 7), sympy.exp(2 * sympy.I * sympy.pi / 11), sympy.Symbol("x")]
    a = sympy.Matrix(3, 3, numbers)
    assert be.rank(a) == 3
    with pytest.raises(ValueError, match="it is not known"):
        be.rank(a.col_join(a[0, :] + a[1, :])[[0, 1, 3], :])


def test_relations_between_numbers_are_found_for_the_members_that_need_them():
    x, root = sympy.Symbol("x"), sympy.sqrt(3 + 2 * sympy.sqrt(2))  # it is 1 + sqrt(2)
    members = [[[root, x], [shift + sympy.sqrt(2), x]] for shift in (0, 1, 2)]
    assert be.rank(members).tolist() == [2, 1, 2]
    with pytest.raises(ValueError, match="which is 0"):
        be.rank([[1 / (root - 1 - sympy.sqrt(2)), 0], [0, 1]])
