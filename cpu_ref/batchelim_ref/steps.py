"""The steps that the fraction-free methods are made of, for a matrix whose leading minors are not 0.

A step multiplies minors and divides by the leading minor of some order k. `Steps` does that as it reads, `DivisionFree`
leaves the division out, and `sasaki_murao.Modified` avoids the long products.
"""

from collections.abc import Sequence

from .domains import Domain, Element, Matrix


class ZeroPivot(ArithmeticError):
    """A leading minor is 0: the matrix must be arranged first."""


class Steps:
    """`triangle` collects each row as it is when its pivot is reached, which is Bareiss's triangular form."""

    keeps_minors = True

    def __init__(self, a: Matrix, domain: Domain) -> None:
        self.a, self.domain, self.zero = a, domain, domain.zero
        self.width, self.minors, self.triangle = len(a[0]), [domain.one], list[list[Element]]()

    def times(self, x: Element, y: Element, k: int) -> Element:
        """A product that is about to be divided by leading minor k."""
        return x * y

    def over(self, x: Element, k: int) -> Element:
        return self.domain.divide(x, self.minors[k]) if k else self.domain.reduce(x)

    def cross(self, a: Element, x: Element, b: Element, y: Element, k: int) -> Element:
        return self.times(a, x, k) - self.times(b, y, k)

    def reach(self, k: int) -> Element:
        """Take row k, which is finished to its left, as a pivot row."""
        row = self.a[k]
        if row[k] == self.zero:
            raise ZeroPivot
        row[:k] = [self.zero] * k
        self.minors.append(row[k])
        self.triangle.append(list(row))
        return row[k]

    def one_step(self, i: int, top: Sequence[Element], k: int, order: int) -> None:
        """Clear column k of row i with the row `top`."""
        row = self.a[i]
        for j in range(k + 1, self.width):
            row[j] = self.over(self.cross(top[k], row[j], row[k], top[j], order), order)
        row[k] = self.zero

    def renew_diagonal(self, rows: range, pivot: Element) -> None:
        for i in rows:
            self.a[i][i] = pivot if self.keeps_minors else self.domain.reduce(self.a[i][i] * pivot)

    def against_block(self, i: int, block: range, scale: Element, order: int, first: int) -> None:
        """Clear row i below or above a diagonal block whose diagonal is `scale`, from column `first` on."""
        row = self.a[i]
        for j in range(first, self.width):
            total = self.times(scale, row[j], order)
            for inner in block:
                total = total - self.times(row[inner], self.a[inner][j], order)
            row[j] = self.over(total, order)
        row[block.start : block.stop] = [self.zero] * len(block)


class DivisionFree(Steps):
    keeps_minors = False

    def over(self, x: Element, k: int) -> Element:
        return self.domain.reduce(x)
