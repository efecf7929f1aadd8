"""Matrices of python-flint polynomials, and their conversion to coefficient arrays."""

import math
import operator
from collections.abc import Collection, Iterator
from itertools import chain, combinations, compress, repeat

import numpy as np

import batchelim_ref as reference
from batchelim_kernels.bounds import INT64_MAX
from batchelim_kernels.portable.subsets import faces
from batchelim_kernels.tasks import Array

from ..._numbers.errors import require_room
from ..._numbers.fields import ExtensionField
from ..._numbers.thresholds import cutoffs
from ..._runtime.run import Run
from ..._values.polynomials import GivenPolynomials, Polynomial, Polynomials, fraction_of, objects
from ..._values.subsets import Choice
from ..elimination import ranks
from .points import field_for_points, monomial_values

Rows = list[list[Polynomial]]

_GENERIC_CHECK_ROWS = 8  # fewer cannot have more terms than fit any memory
_FEW_TERMS = 2**16  # these fit any memory, and are not worth a closer count


def entry_lengths(stacks: list[Array], ring: Polynomials) -> tuple[int, ...]:
    degrees = [ring.degrees(x) for stack in stacks for x in stack.flat]
    return tuple(max(0, int(max(column))) + 1 for column in zip(*degrees)) or (1,) * ring.variables


def likely_terms(stack: Array, order: int) -> int:
    """A bound on the terms of the first member's minors."""
    rows = sorted((max(1, sum(map(len, row))) for row in stack[0]), reverse=True) if len(stack) else []
    return math.prod(rows[:order])


def _require_terms(terms: int, ring: Polynomials) -> None:
    require_room(terms, "terms", terms * 4 * (16 + ring.variables))


def _require_level(level: Collection[Polynomial], row: list[Polynomial], order: int, ring: Polynomials) -> None:
    """Room for the minors of this order: a term for each product, but none twice."""
    terms = sum(map(len, level)) * sum(map(len, row))
    if terms > _FEW_TERMS:
        below, beside = (entry_lengths([objects(x, (len(x),))], ring) for x in (level, row))
        points = math.prod(x + y - 1 for x, y in zip(below, beside))
        _require_terms(min(terms, points * min(len(level) * len(row), math.comb(len(row), order))), ring)


def _refuse_generic(rows: Rows, ring: Polynomials) -> None:
    """Nothing cancels among entries with no variable in common, so the number of terms is known beforehand."""
    used = [[k for k, d in enumerate(ring.degrees(x)) if d > 0] for row in rows for x in row]
    if all(used) and len({k for ks in used for k in ks}) == sum(map(len, used)):
        _require_terms(math.perm(len(rows[0]), len(rows)), ring)


def _bits(row: list[Polynomial]) -> list[int]:
    """The columns of the entries that are not 0."""
    return [1 << j for j in compress(range(len(row)), row)]


def _patterns(rows: Rows) -> Iterator[tuple[list[Polynomial], int]]:
    """From the last row up: each row, and in a square matrix the columns that no row above it has an entry in."""
    lacking = [(1 << len(rows)) - 1 if rows and len(rows) == len(rows[0]) else 0]
    for row in rows[:-1]:
        lacking.append(lacking[-1] & ~sum(_bits(row)))
    return zip(reversed(rows), reversed(lacking))


def _nonzero_minors(rows: Rows, ring: Polynomials, run: Run) -> dict[int, Polynomial]:
    """By their columns as bits. It visits only the subsets that the places of the zeros leave."""
    level = {0: ring.domain.one}
    for order, (row, needed) in enumerate(_patterns(rows), 1):
        _require_level(level.values(), row, order, ring)
        signed = [(1 << j, (entry, -entry)) for j, entry in compress(enumerate(row), row)]
        above: dict[int, Polynomial] = {}
        for columns, minor in level.items():
            run.check()
            for bit, entry in signed:
                key = columns | bit
                if key != columns and not needed & ~key:
                    term = entry[(columns & bit - 1).bit_count() & 1] * minor
                    above[key] = above[key] + term if key in above else term
        level = {columns: minor for columns, minor in above.items() if minor}
    return level


def _summed(terms: list[Iterator[Polynomial]]) -> Iterator[Polynomial]:
    """Item by item, and in halves, since a sum takes time by the length of both parts."""
    if len(terms) == 1:
        return terms[0]
    return map(operator.add, _summed(terms[: len(terms) // 2]), _summed(terms[len(terms) // 2 :]))


def _minors_of_full(rows: Rows, ring: Polynomials, run: Run) -> list[Polynomial]:
    """Where no entry is 0, every subset is needed, and a table of them takes Python out of the inner loop."""
    if len(rows) > _GENERIC_CHECK_ROWS:
        _refuse_generic(rows, ring)
    level = rows[-1]
    for order, row in enumerate(rows[-2::-1], 2):
        _require_level(level, row, order, ring)
        signed = row, list(map(operator.neg, row))
        terms: list[Iterator[Polynomial]] = [
            map(operator.mul, map(signed[t % 2].__getitem__, columns.tolist()), map(level.__getitem__, rest.tolist()))
            for t, (columns, rest) in enumerate(zip(*faces(len(row), order)))
        ]
        level = []
        for minor in _summed(terms):
            run.check()
            level.append(minor)
    return level


def maximal_minors(rows: Rows, ring: Polynomials, run: Run) -> list[Polynomial]:
    """Of a wide matrix, in the order of the subsets. Expansion makes no long product."""
    if not rows:
        return [ring.domain.one]
    if all(map(all, rows)):
        return _minors_of_full(rows, ring, run)
    found = _nonzero_minors(rows, ring, run)
    bits = [1 << j for j in range(len(rows[0]))]
    return [found.get(sum(columns), ring.domain.zero) for columns in combinations(bits, len(rows))]


def _has_few_minors(rows: Rows, most: int) -> bool:
    """Whether the places of the zeros leave expansion no more than so many on any level."""
    level = {0}
    for row, needed in _patterns(rows):
        bits = _bits(row)
        level = {x | bit for x in level for bit in bits if not x & bit and not needed & ~(x | bit)}
        if len(level) > most:
            return False
    return True


def _expands(rows: Rows, ring: Polynomials) -> bool:
    """Expansion visits up to 2^n subsets, which only pays while entries have many variables or most are 0."""
    steps = cutoffs().expansion_steps
    if len(rows) <= steps or ring.variables >= len(rows) ** 2 // 2:
        return True
    return _has_few_minors(rows, math.comb(steps, steps // 2))


def det(rows: Rows, ring: Polynomials, run: Run) -> Polynomial:
    if not _expands(rows, ring):
        return reference.det(rows, ring.domain)
    return maximal_minors(rows, ring, run)[0]


def minors(rows: Rows, row_choice: Choice, column_choice: Choice, ring: Polynomials, run: Run) -> Iterator[Polynomial]:
    order, required = column_choice.order, set(column_choice.required)
    used = sorted(required.union(column_choice.free if column_choice.more else ()))
    # One expansion gives the minors of all choices from these columns, and shares those below them.
    shares = math.comb(len(used), order) <= column_choice.total * 2**order
    is_wanted = list(map(required.issubset, combinations(used, order))) if shares and required else repeat(True)
    for subset in row_choice.listed().tolist():
        chosen = [[rows[i][j] for j in used] for i in subset]
        if shares and _expands(chosen, ring):
            yield from compress(maximal_minors(chosen, ring, run), is_wanted)
        else:
            for columns in column_choice.listed().tolist():
                yield det([[rows[i][j] for j in columns] for i in subset], ring, run)


def adjugate(rows: Rows, ring: Polynomials, run: Run) -> list[Polynomial]:
    n = len(rows)
    all_but_one = Choice.of(n, max(0, n - 1))
    cofactors = list(minors(rows, all_but_one, all_but_one, ring, run))[::-1]  # the last subset lacks the first index
    return [-cofactors[j * n + i] if (i + j) % 2 else cofactors[j * n + i] for i in range(n) for j in range(n)]


def is_of_full_rank(rows: Rows, ring: GivenPolynomials) -> bool:
    """True if one point shows it."""
    if not (rows and rows[0]):
        return False
    if ring.relations:
        return ring.is_numerically_of_full_rank(rows)
    places, monomials, entries = [], dict[tuple[int, ...], int](), []
    field = field_for_points(ring.base)
    p, shape = field.characteristic, (len(rows), len(rows[0]))
    for k, x in enumerate(chain.from_iterable(rows)):
        for key, value in zip(x.monoms(), map(fraction_of, x.coeffs())):
            if value.denominator % p == 0:
                return False
            places.append((k, monomials.setdefault(key, len(monomials))))
            entries.append(value % p if type(value) is int else value.numerator * pow(value.denominator, -1, p) % p)
    if not monomials:
        return False
    weights = monomial_values(np.array([list(map(int, key)) for key in monomials], object), field)
    (where, which), digits = (
        np.array(places).T,
        field.digits(weights) if isinstance(field, ExtensionField) else weights[:, None],
    )
    sums = np.zeros((math.prod(shape), digits.shape[1]), np.int64 if len(entries) * p * p <= INT64_MAX else object)
    np.add.at(sums, where, np.array(entries, sums.dtype)[:, None] * digits[which])
    values = field.from_digits(sums) if isinstance(field, ExtensionField) else field.reduced(sums)
    return bool(ranks(values.reshape(1, *shape), field)[0] == min(shape))


def rank(rows: Rows, ring: GivenPolynomials) -> int:
    if is_of_full_rank(rows, ring):
        return min(len(rows), len(rows[0]))
    rows, ring = ring.with_all_relations(rows)
    return reference.rank(rows, ring.domain)
