"""Integral domains. Elements bring their own `+`, `-` and `*`; a domain adds what operators cannot say."""

import operator
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache
from typing import Any

Element = Any
Matrix = list[list[Element]]
Rows = Sequence[Sequence[Element]]


def _unchanged(x: Element) -> Element:
    return x


@dataclass(frozen=True)
class Domain:
    """`divide` is only asked for exact quotients. It and `reduce` return canonical elements, comparable by `==`."""

    zero: Element
    one: Element
    divide: Callable[[Element, Element], Element]
    reduce: Callable[[Element], Element] = _unchanged

    def matrix(self, rows: Rows) -> Matrix:
        """A canonical copy that an algorithm may overwrite."""
        if self.reduce is _unchanged:
            return [list(row) for row in rows]
        return [[self.reduce(x) for x in row] for row in rows]

    def identity(self, n: int) -> Matrix:
        return [[self.one if i == j else self.zero for j in range(n)] for i in range(n)]

    def dot(self, left: Sequence[Element], right: Sequence[Element]) -> Element:
        products = map(operator.mul, left, right)
        return self.reduce(sum(products, next(products, self.zero)))


INTEGERS = Domain(0, 1, operator.floordiv)
RATIONALS = Domain(Fraction(0), Fraction(1), operator.truediv, Fraction)


@lru_cache(maxsize=16)
def prime_field(p: int) -> Domain:
    """The integers modulo a prime, as ints in [0, p)."""
    inverse = lru_cache(maxsize=4)(lambda x: pow(x, -1, p))
    return Domain(0, 1, lambda x, y: x * inverse(y) % p, lambda x: x % p)


def width(rows: Rows) -> int:
    return len(rows[0]) if rows else 0


def transpose(rows: Rows) -> Matrix:
    return [list(column) for column in zip(*rows)]
