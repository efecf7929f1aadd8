"""The field of p^k elements, as polynomials over GF(p) modulo an irreducible one."""

import operator
from collections.abc import Iterable
from functools import lru_cache

from .domains import Domain, Element


def _digits(x: int, p: int, count: int) -> list[int]:
    return [x // p**i % p for i in range(count)]


class FieldElement:
    """`int` gives the number whose base-p digits are its coefficients."""

    __slots__ = ("coefficients", "p", "polynomial")

    def __init__(self, coefficients: Iterable[int], p: int, polynomial: list[int]) -> None:
        self.coefficients, self.p, self.polynomial = [c % p for c in coefficients], p, polynomial

    def __int__(self) -> int:
        return sum(c * self.p**i for i, c in enumerate(self.coefficients))

    def __repr__(self) -> str:
        return str(int(self))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, FieldElement) and self.coefficients == other.coefficients

    def __hash__(self) -> int:
        return hash(tuple(self.coefficients))

    def __add__(self, other: "FieldElement") -> "FieldElement":
        return FieldElement(map(operator.add, self.coefficients, other.coefficients), self.p, self.polynomial)

    def __neg__(self) -> "FieldElement":
        return FieldElement(map(operator.neg, self.coefficients), self.p, self.polynomial)

    def __sub__(self, other: "FieldElement") -> "FieldElement":
        return self + -other

    def __mul__(self, other: "FieldElement") -> "FieldElement":
        total = [0] * len(self.coefficients)
        for c in reversed(other.coefficients):
            top = total[-1] % self.p
            total = [x + c * y - top * f for x, y, f in zip([0, *total], self.coefficients, self.polynomial)]
        return FieldElement(total, self.p, self.polynomial)

    def __pow__(self, exponent: int) -> "FieldElement":
        power = FieldElement(_digits(1, self.p, len(self.coefficients)), self.p, self.polynomial)
        for bit in bin(exponent)[2:]:
            power = power * power * self if bit == "1" else power * power
        return power


@lru_cache(maxsize=16)
def extension_field(p: int, degree: int, polynomial: int) -> Domain:
    """Its `reduce` also makes an element of a number, and its opposite of a negative one.

    >>> aes = extension_field(2, 8, 0x11B)
    >>> aes.reduce(0x57) * aes.reduce(0x83)
    193
    """
    lower, inverse = _digits(polynomial, p, degree), lru_cache(maxsize=4)(lambda x: x ** (p**degree - 2))

    def element(x: Element) -> FieldElement:
        if isinstance(x, FieldElement):
            return x
        return -element(-x) if x < 0 else FieldElement(_digits(x, p, degree), p, lower)

    return Domain(element(0), element(1), lambda x, y: x * inverse(y), element)
