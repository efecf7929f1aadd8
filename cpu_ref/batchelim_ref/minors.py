"""Many minors at once, after B. Krammer (2002). Subsets come in the order of `itertools.combinations`."""

from collections.abc import Callable, Iterable, Sequence
from itertools import combinations

from .bareiss import det, echelon
from .domains import INTEGERS, Domain, Element, Matrix, Rows, transpose, width

Subset = tuple[int, ...]


def minors(a: Rows, k: int, domain: Domain = INTEGERS) -> Matrix:
    """The k-th compound matrix, a determinant at a time."""
    return [
        [det([[row[j] for j in columns] for row in rows], domain) for columns in combinations(range(width(a)), k)]
        for rows in combinations(a, k)
    ]


def _wide(a: Rows) -> tuple[Rows, list[Subset]]:
    a = transpose(a) if len(a) > width(a) else a
    return a, list(combinations(range(width(a)), len(a)))


def _alternating_sum(factors: Sequence[Element], values: Sequence[Element], domain: Domain) -> Element:
    return domain.dot([-x if t % 2 else x for t, x in enumerate(factors)], values)


def vanishing_maximal_minors(a: Rows, domain: Domain = INTEGERS) -> set[Subset]:
    """Subsets with more columns that end within the echelon form's first t rows than t (FindZeroMaxMinors)."""
    a, subsets = _wide(a)
    columns = transpose(echelon(a, domain).matrix)
    heights = [max((i + 1 for i, x in enumerate(column) if x != domain.zero), default=0) for column in columns]
    return {s for s in subsets if any(h <= t for t, h in enumerate(sorted(heights[j] for j in s)))}


def _around(a: Rows, first: Sequence[int], domain: Domain) -> dict[Subset, Element]:
    """The backup step. Each entry of a diagonal form is the minor of its pivot columns with one of them replaced."""
    order = [*first, *(j for j in range(width(a)) if j not in first)]
    form = echelon([[row[j] for j in order] for row in a], domain, reduced=True)
    found, pivots = {tuple(first): domain.zero}, [order[j] for j in form.pivots]
    for i, row in enumerate(form.matrix if form.rank == len(a) else ()):
        for column, value in zip(order, row):
            chosen = [*pivots[:i], column, *pivots[i + 1 :]]
            if len(set(chosen)) == len(chosen):
                odd = (sum(x > y for x, y in combinations(chosen, 2)) + (form.sign < 0)) % 2
                found[tuple(sorted(chosen))] = domain.reduce(-value) if odd else value
    return found


def _by_backup(a: Rows, wanted: Iterable[Subset], domain: Domain) -> dict[Subset, Element]:
    known = dict.fromkeys(vanishing_maximal_minors(a, domain), domain.zero)
    for subset in wanted:
        if subset not in known:
            known |= _around(a, subset, domain)
    return known


def maximal_minors_by_backup(a: Rows, domain: Domain = INTEGERS) -> list[Element]:
    """Eliminate again for each minor that no earlier backup step gave (MaxMinors)."""
    a, subsets = _wide(a)
    return list(map(_by_backup(a, subsets, domain).__getitem__, subsets)) if a else [domain.one]


def maximal_minors_by_relations(a: Rows, domain: Domain = INTEGERS) -> list[Element]:
    """The backup step for minors with the first pivot column, and one linear relation for each other (MaxMinorsLR)."""
    a, subsets = _wide(a)
    form = echelon(a, domain)
    if form.rank < len(a) or not a:
        return [domain.zero if a else domain.one] * len(subsets)
    row, pivot = form.matrix[0], form.pivots[0]
    known = _by_backup(a, (subset for subset in subsets if subset[0] <= pivot), domain)
    for s in subsets:
        if s not in known:  # a determinant with `row` twice is 0; expand it along that row
            others = [known[(pivot, *s[:t], *s[t + 1 :])] for t in range(len(s))]
            known[s] = domain.divide(_alternating_sum([row[j] for j in s], others, domain), row[pivot])
    return [known[subset] for subset in subsets]


def maximal_minors_one_off_square(a: Rows, domain: Domain = INTEGERS) -> list[Element]:
    """With one column or row too many, a single diagonal form holds them all (MaxMinors_2)."""
    if abs(len(a) - width(a)) != 1:
        raise ValueError(f"the sides of a {len(a)} x {width(a)} matrix do not differ by 1")
    a, subsets = _wide(a)
    known = _around(a, subsets[0], domain)
    return [known.get(subset, domain.zero) for subset in subsets]


Maximal = Callable[[Rows, Domain], list[Element]]


def minors_by_rows(a: Rows, k: int, domain: Domain = INTEGERS, maximal: Maximal = maximal_minors_by_backup) -> Matrix:
    """The maximal minors of each choice of k rows (MyMinors; with `maximal_minors_by_relations`, MyMinorsLR)."""
    return [maximal(rows, domain) for rows in combinations(a, k)]


def minors_by_row_relations(
    a: Rows, k: int, domain: Domain = INTEGERS, maximal: Maximal = maximal_minors_by_backup
) -> Matrix:
    """Only choices with the first row are eliminated; a linear relation gives the others (MyMinors_2, MyMinorsLR_2).

    Krammer asks that the first row have fewer than k zeros. Here a minor that meets only zeros there is a determinant.
    """
    known: dict[Subset, list[Element]] = {}
    for s in combinations(range(len(a)), k):
        if not s or s[0] == 0:
            known[s] = maximal([a[i] for i in s], domain)
            continue
        known[s] = []
        for position, columns in enumerate(combinations(range(width(a)), k)):
            j = next((j for j in columns if domain.reduce(a[0][j]) != domain.zero), None)
            if j is None:
                known[s].append(det([[a[i][j] for j in columns] for i in s], domain))
            else:
                others = [known[(0, *s[:t], *s[t + 1 :])][position] for t in range(k)]
                total = _alternating_sum([a[i][j] for i in s], others, domain)
                known[s].append(domain.divide(total, domain.reduce(a[0][j])))
    return list(known.values())


def find_minor(
    a: Rows, wanted: Callable[[Element], bool], k: int | None = None, domain: Domain = INTEGERS
) -> tuple[tuple[int, ...], tuple[int, ...], Element] | None:
    """The rows, the columns and the value of the first minor that is `wanted`, by order and then by subsets."""
    for order in range(1, min(len(a), width(a)) + 1) if k is None else [k]:
        for rows in combinations(range(len(a)), order):
            for columns in combinations(range(width(a)), order):
                if wanted(value := det([[a[i][j] for j in columns] for i in rows], domain)):
                    return rows, columns, value
    return None
