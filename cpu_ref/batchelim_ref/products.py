"""Matrix products, with V. Strassen's seven half-size products (1969) where the blocks are large and even."""

import operator
from collections.abc import Callable

from .domains import INTEGERS, Domain, Element, Matrix, Rows, transpose, width
from .systems import inv

_STRASSEN_FROM = 16


def _quarters(a: Rows) -> list[Matrix]:
    m, n = len(a) // 2, width(a) // 2
    return [[list(row[j : j + n]) for row in a[i : i + m]] for i in (0, m) for j in (0, n)]


def _entrywise(operation: Callable[[Element, Element], Element]) -> Callable[[Rows, Rows], Matrix]:
    return lambda x, y: [list(map(operation, left, right)) for left, right in zip(x, y)]


def block_product(left: Rows, right: Rows, domain: Domain) -> Matrix:
    sides = len(left), len(right), width(right)
    if min(sides) < _STRASSEN_FROM or any(side % 2 for side in sides):
        columns = transpose(right)
        return [[domain.dot(row, column) for column in columns] for row in left]
    (a, b, c, d), (e, f, g, h) = _quarters(left), _quarters(right)
    add, sub = _entrywise(operator.add), _entrywise(operator.sub)
    factors = [(add(a, d), add(e, h)), (add(c, d), e), (a, sub(f, h)), (d, sub(g, e)), (add(a, b), h)]
    factors += [(sub(c, a), add(e, f)), (sub(b, d), add(g, h))]
    p1, p2, p3, p4, p5, p6, p7 = (block_product(x, y, domain) for x, y in factors)
    halves = (add(sub(add(p1, p4), p5), p7), add(p3, p5)), (add(p2, p4), add(add(sub(p1, p2), p3), p6))
    return domain.matrix([x + y for west, east in halves for x, y in zip(west, east)])


def matmul(a: Rows, b: Rows, domain: Domain = INTEGERS) -> Matrix:
    return block_product(domain.matrix(a), domain.matrix(b), domain)


def matrix_power(a: Rows, exponent: int, domain: Domain = INTEGERS) -> Matrix:
    """A negative exponent needs a field, and raises `ZeroDivisionError` for a singular matrix."""
    if exponent < 0:
        if not (inverse := inv(a, domain)):
            raise ZeroDivisionError("the matrix is singular")
        a = [[domain.divide(x, inverse[1]) for x in row] for row in inverse[0]]
    power = domain.identity(len(a))
    for bit in bin(abs(exponent))[2:]:
        power = matmul(power, power, domain)
        power = matmul(power, a, domain) if bit == "1" else power
    return power
