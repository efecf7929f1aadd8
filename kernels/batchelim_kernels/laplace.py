"""Laplace's expansion of a determinant along the upper half of its rows, for any kind of value."""

from collections.abc import Callable, Sequence
from itertools import combinations
from typing import Any

Term = tuple[int, Any, Any]  # a sign and two factors
Total = Callable[[list[Term]], Any]


def minors(rows: Sequence[Sequence[Any]], total: Total) -> dict[tuple[int, ...], Any]:
    """The maximal minors of some rows, by their columns. `total` adds up terms."""
    level: dict[tuple[int, ...], Any] = {(j,): x for j, x in enumerate(rows[-1])}
    for order, row in enumerate(rows[-2::-1], 2):
        level = {
            chosen: total([((-1) ** t, row[j], level[chosen[:t] + chosen[t + 1 :]]) for t, j in enumerate(chosen)])
            for chosen in combinations(range(len(row)), order)
        }
    return level


def expansion(rows: Sequence[Sequence[Any]], total: Total) -> list[Term]:
    """Terms, the first one positive, that add up to the determinant of two or more rows."""
    half = len(rows) // 2
    upper, lower = minors(rows[:half], total), minors(rows[half:], total)
    # Complements of subsets in lexicographic order are in the reverse order.
    pairs = zip(upper.items(), reversed(lower.values()))
    return [((-1) ** (sum(chosen) - sum(range(half))), x, y) for (chosen, x), y in pairs]
