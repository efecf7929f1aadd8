"""The characteristic polynomial without division (S. J. Berkowitz, 1984)."""

from .domains import INTEGERS, Domain, Element, Rows


def charpoly(a: Rows, domain: Domain = INTEGERS) -> list[Element]:
    """The coefficients of det(x I - a), lowest degree first.

    >>> charpoly([[1, 2], [3, 4]])
    [-2, -5, 1]
    """
    descending = [domain.one]
    for k, row in enumerate(a):
        series, vector = [domain.one, -row[k]], [above[k] for above in a[:k]]
        for _ in range(k):
            series.append(-domain.dot(row, vector))
            vector = [domain.dot(above, vector) for above in a[:k]]
        descending = [domain.dot(series[degree::-1], descending) for degree in range(k + 2)]
    return descending[::-1]
