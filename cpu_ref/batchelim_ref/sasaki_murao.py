"""The product of T. Sasaki and H. Murao (1982).

With variables X_0, X_1, ... on the diagonal, leading minor k is X_0 ... X_(k-1) plus lower terms. A quotient by it then
depends only on the terms of the dividend that contain all those variables, and the others are never formed.
"""

from .domains import Domain, Element, Matrix
from .steps import Steps, ZeroPivot

Terms = dict[int, Element]  # a set of variables, as bits, to its coefficient


class Multilinear:
    def __init__(self, terms: Terms, domain: Domain) -> None:
        self.domain = domain
        self.terms = {key: x for key, value in terms.items() if (x := domain.reduce(value)) != domain.zero}

    def __add__(self, other: "Multilinear") -> "Multilinear":
        terms = dict(self.terms)
        for key, x in other.terms.items():
            terms[key] = terms[key] + x if key in terms else x
        return Multilinear(terms, self.domain)

    def __neg__(self) -> "Multilinear":
        return Multilinear({key: -x for key, x in self.terms.items()}, self.domain)

    def __sub__(self, other: "Multilinear") -> "Multilinear":
        return self + -other

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Multilinear) and self.terms == other.terms

    def at(self, values: list[Element]) -> Element:
        total = self.domain.zero
        for key, x in self.terms.items():
            for k, value in enumerate(values):
                x = x * value if key >> k & 1 else x
            total = total + x
        return self.domain.reduce(total)


def truncated_product(f: Multilinear, g: Multilinear, k: int) -> Multilinear:
    """f g divided by X_0 ... X_(k-1), without the remainder (MultSM). f and g share no later variable."""
    low, terms = (1 << k) - 1, Terms()
    for left, x in f.terms.items():
        for right, y in g.terms.items():
            if (left | right) & low == low:
                key = left & right | (left | right) & ~low
                terms[key] = terms[key] + x * y if key in terms else x * y
    return Multilinear(terms, f.domain)


class Modified(Steps):
    """Steps on a matrix whose first `count` diagonal entries are variables."""

    def __init__(self, a: Matrix, domain: Domain, count: int) -> None:
        self._values = [a[k][k] for k in range(count)]
        lifted = [[Multilinear({0: x}, domain) for x in row] for row in a]
        for k in range(count):
            lifted[k][k] = Multilinear({1 << k: domain.one}, domain)
        super().__init__(lifted, domain)
        self.zero, self.minors = Multilinear({}, domain), [Multilinear({0: domain.one}, domain)]
        self._reciprocals: dict[int, Multilinear] = {}

    def times(self, x: Element, y: Element, k: int) -> Element:
        return truncated_product(x, y, k)

    def over(self, x: Element, k: int) -> Element:
        """X_0 ... X_(k-1) is the truncated product's unit, so the minor's reciprocal is a finite series."""
        if k not in self._reciprocals:
            total = power = unit = Multilinear({(1 << k) - 1: self.domain.one}, self.domain)
            while power.terms:
                power = truncated_product(power, unit - self.minors[k], k)
                total = total + power
            self._reciprocals[k] = total
        return truncated_product(x, self._reciprocals[k], k) if k else x

    def substituted(self, reduced: bool) -> Steps:
        """Plain steps on the result so far, with the diagonal's values put back."""
        plain = Steps(
            [[x.at(self._values) for x in row] for row in (self.a if reduced else self.triangle)], self.domain
        )
        plain.minors, plain.triangle = [x.at(self._values) for x in self.minors], plain.a
        if any(x == self.domain.zero for x in plain.minors):
            raise ZeroPivot
        return plain
