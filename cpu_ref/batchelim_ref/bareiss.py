"""Fraction-free elimination (E. H. Bareiss, 1968), and the determinant and rank that it reveals."""

from dataclasses import dataclass, field

from .domains import INTEGERS, Domain, Element, Matrix, Rows, width


@dataclass
class Echelon:
    """Step k found its pivot in column `pivots[k]` of row `exchanges[k]`; `minor` is the last pivot."""

    matrix: Matrix
    minor: Element
    pivots: list[int] = field(default_factory=list)
    exchanges: list[int] = field(default_factory=list)

    @property
    def rank(self) -> int:
        return len(self.pivots)

    @property
    def sign(self) -> int:
        return -1 if sum(k != i for k, i in enumerate(self.exchanges)) % 2 else 1

    @property
    def row_order(self) -> list[int]:
        order = list(range(len(self.matrix)))
        for k, i in enumerate(self.exchanges):
            order[k], order[i] = order[i], order[k]
        return order

    def take_pivot(self, row: int, column: int) -> None:
        k = len(self.pivots)
        self.matrix[k], self.matrix[row] = self.matrix[row], self.matrix[k]
        self.pivots.append(column)
        self.exchanges.append(row)


def echelon(rows: Rows, domain: Domain = INTEGERS, reduced: bool = False, columns: int | None = None) -> Echelon:
    """Eliminate below each pivot, and with `reduced` above it too. Pivots come from the first `columns` columns."""
    form = Echelon(domain.matrix(rows), domain.one)
    a, zero, divide = form.matrix, domain.zero, domain.divide
    m, n, k = len(a), width(a), 0
    for column in range(n if columns is None else columns):
        for found in range(k, m):
            if a[found][column] != zero:
                break
        else:
            continue
        form.take_pivot(found, column)
        top, previous = a[k], form.minor
        pivot = top[column]
        for i in range(0 if reduced else k + 1, m):
            if i != k:
                row = a[i]
                factor = row[column]
                for j in range(0 if i < k else column + 1, n):
                    row[j] = divide(pivot * row[j] - factor * top[j], previous)
                row[column] = zero
        form.minor = pivot
        k += 1
    return form


def det(rows: Rows, domain: Domain = INTEGERS) -> Element:
    """The determinant of a square matrix.

    >>> det([[0, 2], [3, 4]])
    -6
    """
    form = echelon(rows, domain)
    if form.rank < len(rows):
        return domain.zero
    return form.minor if form.sign > 0 else domain.reduce(-form.minor)


def rank(rows: Rows, domain: Domain = INTEGERS) -> int:
    return echelon(rows, domain).rank
