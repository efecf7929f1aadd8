"""Linear systems over a domain's field of fractions. Answers are numerators with one denominator, uncancelled."""

from .bareiss import det, echelon
from .domains import INTEGERS, Domain, Element, Matrix, Rows, width


def rref(rows: Rows, domain: Domain = INTEGERS) -> tuple[Matrix, Element]:
    form = echelon(rows, domain, reduced=True)
    return form.matrix, form.minor


def solve(a: Rows, b: Rows, domain: Domain = INTEGERS) -> tuple[Matrix, Element] | None:
    """The solution of `a x = b` whose free variables are 0, or None if there is none."""
    n = width(a)
    form = echelon([[*left, *right] for left, right in zip(a, b)], domain, reduced=True, columns=n)
    if any(x != domain.zero for row in form.matrix[form.rank :] for x in row):
        return None
    solution = [[domain.zero] * width(b) for _ in range(n)]
    for row, column in zip(form.matrix, form.pivots):
        solution[column] = row[n:]
    return solution, form.minor


def inv(a: Rows, domain: Domain = INTEGERS) -> tuple[Matrix, Element] | None:
    return solve(a, domain.identity(len(a)), domain)


def nullspace(a: Rows, domain: Domain = INTEGERS) -> Matrix:
    """One kernel vector for each column without a pivot."""
    form = echelon(a, domain, reduced=True)
    basis = []
    for free in sorted(set(range(width(a))) - set(form.pivots)):
        vector = [domain.zero] * width(a)
        vector[free] = form.minor
        for row, column in zip(form.matrix, form.pivots):
            vector[column] = domain.reduce(-row[free])
        basis.append(vector)
    return basis


def adjugate(a: Rows, domain: Domain = INTEGERS) -> Matrix:
    """The transposed cofactors, straight from their definition."""

    def cofactor(i: int, j: int) -> Element:
        minor = det([[*row[:j], *row[j + 1 :]] for k, row in enumerate(a) if k != i], domain)
        return domain.reduce(-minor) if (i + j) % 2 else minor

    return [[cofactor(i, j) for i in range(len(a))] for j in range(len(a))]
