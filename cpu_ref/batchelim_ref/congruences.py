"""All solutions of a x = b modulo t, by four routes, over a Euclidean domain."""

from collections.abc import Sequence
from typing import NamedTuple

from .domains import Element, Matrix, Rows, transpose, width
from .euclidean import EUCLIDEAN_INTEGERS, EuclideanDomain, hermite_form, smith_form, triangularise

Vector = Sequence[Element]


class Congruences(NamedTuple):
    """The solutions are `particular` plus any combination of `kernel`'s rows.

    The kernel is a Hermite form and the particular solution is reduced by it, so equal sets compare equal.
    """

    particular: list[Element]
    kernel: Matrix


def _multiples(t: Element, n: int, domain: EuclideanDomain) -> Matrix:
    return [[t * x for x in row] for row in domain.identity(n)]


def _canonical(particular: Vector, generators: Rows, t: Element, domain: EuclideanDomain) -> Congruences:
    n = len(particular)
    rows = [[domain.one, *particular], *([domain.zero, *row] for row in [*_multiples(t, n, domain), *generators])]
    first, *rest = hermite_form(rows, domain).h[: n + 1]
    return Congruences(first[1:], [row[1:] for k, row in enumerate(rest) if row[k + 1] != domain.unit(t) * t])


def _by_substitution(
    h: Rows, b: Vector, pivots: list[int], u: Rows, t: Element, domain: EuclideanDomain
) -> Congruences | None:
    """Write b as a combination of the echelon rows h. The same combination of u's rows is a solution."""
    rest, particular = list(b), [domain.zero] * width(u)
    for row, source, column in zip(h, u, pivots):
        quotient = divmod(rest[column], row[column])[0]
        rest = [x - quotient * y for x, y in zip(rest, row)]
        particular = [x + quotient * y for x, y in zip(particular, source)]
    return None if any(x != domain.zero for x in rest) else _canonical(particular, u[len(pivots) :], t, domain)


def congruences_by_hermite(
    a: Rows, b: Vector, t: Element, domain: EuclideanDomain = EUCLIDEAN_INTEGERS
) -> Congruences | None:
    """The Diophantine system a x + t y = b, by the column Hermite form of [a | t I]."""
    h, u, _, pivots = hermite_form([*transpose(a), *_multiples(t, len(a), domain)], domain)
    return _by_substitution(h, b, pivots, [row[: width(a)] for row in u], t, domain)


def congruences_by_smith(
    a: Rows, b: Vector, t: Element, domain: EuclideanDomain = EUCLIDEAN_INTEGERS
) -> Congruences | None:
    """The Smith form leaves one congruence for each unknown."""
    diagonal, u, v = smith_form(a, domain)
    values, steps = [domain.zero] * width(a), domain.identity(width(a))
    for k, row in enumerate(u):
        g, s, _ = domain.bezout(diagonal[k] if k < len(diagonal) else domain.zero, t)
        quotient, rest = divmod(domain.dot(row, b), g)
        if rest != domain.zero:
            return None
        if k < len(diagonal):
            values[k], steps[k][k] = s * quotient, domain.divide(t, g)
    return _canonical([domain.dot(row, values) for row in v], domain.product(steps, transpose(v)), t, domain)


def congruences_by_gauss(
    a: Rows, b: Vector, t: Element, domain: EuclideanDomain = EUCLIDEAN_INTEGERS
) -> Congruences | None:
    """Gauss's elimination with gcd steps, then back substitution.

    The rows t I add the equations that a multiple of a row with a non-unit pivot implies. With them, every solution
    of the lower rows extends upward.
    """
    n = width(a)
    h = triangularise([*_multiples(t, n + 1, domain), *([*row, y] for row, y in zip(a, b))], domain).h
    if divmod(h[n][n], t)[1] != domain.zero:
        return None

    def extended(tail: list[Element], weight: Element) -> list[Element]:
        for k in reversed(range(n - len(tail))):
            value = weight * h[k][n] - domain.dot(h[k][k + 1 : n], tail)
            tail = [domain.divide(divmod(value, t)[1], h[k][k]), *tail]
        return tail

    zero = domain.zero
    generators = [extended([domain.divide(t, h[k][k]), *[zero] * (n - k - 1)], zero) for k in range(n)]
    return _canonical(extended([], domain.one), generators, t, domain)


def congruences_by_remainders(
    a: Rows, b: Vector, factors: Vector, domain: EuclideanDomain = EUCLIDEAN_INTEGERS
) -> Congruences | None:
    """Solve modulo each of t's pairwise coprime `factors`, such as its prime powers, and join the solutions."""
    t, particular, generators = domain.one, [domain.zero] * width(a), []
    for factor in factors:
        t = t * factor
    for factor in factors:
        found = congruences_by_gauss(a, b, factor, domain)
        if found is None:
            return None
        g, s, _ = domain.bezout(domain.divide(t, factor), factor)
        weight = domain.divide(s * domain.divide(t, factor), g)  # 1 modulo this factor, 0 modulo the others
        particular = [x + weight * y for x, y in zip(particular, found.particular)]
        generators += [[weight * x for x in row] for row in found.kernel]
    return _canonical(particular, generators, t, domain)
