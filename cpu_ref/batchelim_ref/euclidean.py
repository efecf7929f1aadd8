"""Triangular, Hermite and Smith forms over a Euclidean domain, by extended gcd steps (after K. Pommerening, 2002)."""

import operator
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from .domains import Domain, Element, Matrix, Rows, transpose, width


@dataclass(frozen=True)
class EuclideanDomain(Domain):
    """Elements also support `divmod`. `unit(x)` is the unit that makes x positive, or monic."""

    unit: Callable[[Element], Element] = lambda x: -1 if x < 0 else 1

    def bezout(self, a: Element, b: Element) -> tuple[Element, Element, Element]:
        """(g, s, t) with s a + t b = g, a gcd. If a divides b, then g is a."""
        if a != self.zero and divmod(b, a)[1] == self.zero:
            return a, self.one, self.zero
        s, t, u, v = self.one, self.zero, self.zero, self.one
        while b != self.zero:
            quotient, rest = divmod(a, b)
            a, b, s, t, u, v = b, rest, u, v, s - quotient * u, t - quotient * v
        return a, s, t

    def product(self, left: Rows, right: Rows) -> Matrix:
        columns = transpose(right)
        return [[self.dot(row, column) for column in columns] for row in left]


EUCLIDEAN_INTEGERS = EuclideanDomain(0, 1, operator.floordiv)


class Triangular(NamedTuple):
    """u a = h, in echelon form with pivots in the columns `pivots`."""

    h: Matrix
    u: Matrix
    u_inverse: Matrix
    pivots: list[int]


class _Rows:
    """Row operations on h and u, with their inverses on the columns of u's inverse."""

    def __init__(self, a: Rows, domain: EuclideanDomain) -> None:
        self.domain, self.h = domain, domain.matrix(a)
        self.u, self.inverse_columns = domain.identity(len(a)), domain.identity(len(a))

    def mix(self, i: int, j: int, s: Element, t: Element, u: Element, v: Element) -> None:
        """Rows i and j times [[s, t], [u, v]], whose determinant is 1."""
        for rows, (a, b, c, d) in (
            (self.h, (s, t, u, v)),
            (self.u, (s, t, u, v)),
            (self.inverse_columns, (v, -u, -t, s)),
        ):
            pairs = list(zip(rows[i], rows[j]))
            rows[i], rows[j] = [a * x + b * y for x, y in pairs], [c * x + d * y for x, y in pairs]

    def scale(self, i: int, unit: Element) -> None:
        for rows, factor in (
            (self.h, unit),
            (self.u, unit),
            (self.inverse_columns, self.domain.divide(self.domain.one, unit)),
        ):
            rows[i] = [factor * x for x in rows[i]]


def _triangularise(a: Rows, domain: EuclideanDomain, normal: bool) -> Triangular:
    rows, pivots = _Rows(a, domain), list[int]()
    h, zero, one = rows.h, domain.zero, domain.one
    for column in range(width(a)):
        k = len(pivots)
        for i in range(k + 1, len(h)):
            if h[i][column] != zero:
                g, s, t = domain.bezout(h[k][column], h[i][column])
                rows.mix(k, i, s, t, -domain.divide(h[i][column], g), domain.divide(h[k][column], g))
        if k < len(h) and h[k][column] != zero:
            pivots.append(column)
            if normal:
                rows.scale(k, domain.unit(h[k][column]))
                for i in range(k):
                    rows.mix(i, k, one, -divmod(h[i][column], h[k][column])[0], zero, one)
    return Triangular(h, rows.u, transpose(rows.inverse_columns), pivots)


def triangularise(a: Rows, domain: EuclideanDomain = EUCLIDEAN_INTEGERS) -> Triangular:
    """An echelon form whose transform has determinant 1."""
    return _triangularise(a, domain, normal=False)


def hermite_form(a: Rows, domain: EuclideanDomain = EUCLIDEAN_INTEGERS) -> Triangular:
    """The echelon form with normal pivots and remainders above them.

    >>> hermite_form([[2, 7], [4, 4]]).h
    [[2, 7], [0, 10]]
    """
    return _triangularise(a, domain, normal=True)


def det_by_triangle(a: Rows, domain: EuclideanDomain = EUCLIDEAN_INTEGERS) -> Element:
    det = domain.one
    for k, row in enumerate(triangularise(a, domain).h):
        det = det * row[k]
    return det


def inverse_by_triangle(a: Rows, domain: EuclideanDomain = EUCLIDEAN_INTEGERS) -> tuple[Matrix, Element] | None:
    """The inverse of h times u, as a numerator over the determinant; None if that is 0."""
    (h, u, _, _), det = triangularise(a, domain), det_by_triangle(a, domain)
    if det == domain.zero:
        return None
    solved: Matrix = []
    for k in reversed(range(len(h))):
        known = [domain.dot(h[k][k + 1 :], [row[j] for row in solved]) for j in range(len(h))]
        solved.insert(0, [domain.divide(det * x - y, h[k][k]) for x, y in zip(u[k], known)])
    return solved, det


class Smith(NamedTuple):
    """u a v has `diagonal` on its diagonal, each entry dividing the next, and zeros elsewhere."""

    diagonal: list[Element]
    u: Matrix
    v: Matrix


def smith_form(a: Rows, domain: EuclideanDomain = EUCLIDEAN_INTEGERS) -> Smith:
    """Hermite forms of rows and of columns in turn (R. Kannan and A. Bachem, 1979).

    >>> smith_form([[2, 0], [0, 3]]).diagonal
    [1, 6]
    """
    d, u, v = domain.matrix(a), domain.identity(len(a)), domain.identity(width(a))
    while width(a):
        d, left, _, _ = hermite_form(d, domain)
        columns, right, _, pivots = hermite_form(transpose(d), domain)
        d, u, v = transpose(columns), domain.product(left, u), domain.product(v, transpose(right))
        if all(x == domain.zero for i, row in enumerate(d) for x in row[:i]):
            k = next((k for k in range(1, len(pivots)) if divmod(d[k][k], d[k - 1][k - 1])[1] != domain.zero), None)
            if k is None:
                break
            for row in *d, *v:  # the next round then takes the gcd of the two
                row[k - 1] = row[k - 1] + row[k]
    return Smith([d[k][k] for k in range(min(len(a), width(a)))], u, v)
