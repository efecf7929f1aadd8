"""Arrays of rationals: numerators over a common denominator in lowest terms, and `Fraction`s."""

import collections
import math
from fractions import Fraction
from functools import reduce

import numpy as np

from batchelim_kernels import cpu
from batchelim_kernels.bounds import INT64_MAX
from batchelim_kernels.garbage import resting_collector
from batchelim_kernels.tasks import Array

from .compiling import compiled_or_not
from .gmp import flint, longs_for
from .integers import largest, narrowed
from .thresholds import cutoffs


def _cancel_objects(rows: Array, denominators: Array) -> tuple[Array, Array]:
    """As Python ints. GMP takes over where they are long."""
    rows = rows.astype(object, copy=False)
    denominators = denominators.astype(object, copy=False)
    make, divide, gcd = longs_for(largest(denominators).bit_length())
    if make is int:
        common = np.array([math.gcd(d, *row) or 1 for d, row in zip(denominators.tolist(), rows.tolist())], object)
        np.floor_divide(rows, common[:, None], out=rows, where=(common != 1)[:, None])
        np.negative(rows, out=rows, where=(denominators < 0)[:, None])
        return narrowed(rows), narrowed(abs(denominators) // common)
    table = np.column_stack([denominators, rows])
    for row in table:
        values = list(map(make, row))
        shared = abs(reduce(gcd, values)) * (-1 if row[0] < 0 else 1) or 1
        if shared != 1:
            row[:] = [int(divide(x, make(shared))) for x in values]
    return narrowed(table[:, 1:]), narrowed(table[:, 0])


def _too_long_for_lehmer(denominators: Array) -> Array:
    """From here GMP's subquadratic gcd repays the conversions."""
    return cpu.integers.pyints.to_words(denominators)[1] > cutoffs().lehmer_bits


def _cancel_objects_compiled(rows: Array, denominators: Array) -> tuple[Array, Array]:
    rows, denominators = (np.require(x, object, ["C", "W"]) for x in (rows, denominators))
    long = _too_long_for_lehmer(denominators)
    if not long.any():
        cpu.integers.cancelling.cancel_rows(rows, denominators)
    else:
        rows[long], denominators[long] = _cancel_objects(rows[long], denominators[long])
        rows[~long], denominators[~long] = _cancel_objects_compiled(rows[~long], denominators[~long])
    return narrowed(rows), narrowed(denominators)


def _cancel_words(rows: Array, denominators: Array) -> tuple[Array, Array]:
    if max(largest(rows), largest(denominators)) > INT64_MAX:  # the least word has no negative
        return _cancel_objects(rows, denominators)
    common = np.maximum(1, np.gcd(np.gcd.reduce(rows, axis=1), denominators))
    np.negative(common, out=common, where=denominators < 0)
    return rows // common[:, None], denominators // common


def _share_one(denominators: Array) -> bool:
    """As the solutions for one matrix do, and so many that factoring it takes less than their gcds."""
    if len(denominators) < cutoffs().factored_members or not denominators[0] == denominators[-1] != 0:
        return False
    return bool((denominators == denominators[0]).all())


def _cancel_words_compiled(rows: Array, denominators: Array) -> tuple[Array, Array]:
    rows, denominators = np.ascontiguousarray(rows), np.ascontiguousarray(denominators)
    if _share_one(denominators) and max(largest(rows), largest(denominators[:1])) <= INT64_MAX:
        factorisation = [(int(p), exponent) for p, exponent in flint().fmpz(int(denominators[0])).factor()]
        cpu.integers.elementwise.lowest_terms_by_factors(rows, denominators, factorisation)
        return rows, denominators
    if cpu.integers.elementwise.lowest_terms(rows, denominators):
        return rows, denominators
    return _cancel_objects(rows, denominators)


def lowest_terms(numerators: Array, denominators: Array) -> tuple[Array, Array]:
    """Each member's numerators over one positive denominator, without common factor. The inputs may be overwritten."""
    shape = numerators.shape
    rows = numerators.reshape(shape[0], -1 if shape[0] else 0)
    if not (rows.dtype.hasobject or denominators.dtype.hasobject):
        rows, denominators = compiled_or_not(_cancel_words_compiled, _cancel_words, rows, denominators)
    elif rows.size > 1 and rows.size * (1 + int(denominators[0]).bit_length() // 64) > cutoffs().python_entries:
        rows, denominators = compiled_or_not(_cancel_objects_compiled, _cancel_objects, rows, denominators)
    else:
        rows, denominators = _cancel_objects(rows, denominators)
    return rows.reshape(shape), denominators


def denominator_of(residue: int, modulus: int, bound: int) -> int:
    """That of the one fraction with this residue whose parts are within `bound`, for 2 bound^2 < modulus."""
    r0, r1, s0, s1 = modulus, residue % modulus, 0, 1
    while r1 > bound:
        quotient, rest = divmod(r0, r1)
        r0, r1, s0, s1 = r1, rest, s1, s0 - quotient * s1
    return abs(s1) // math.gcd(r1, s1)


def in_lowest_terms(numerators: list[int], denominators: list[int]) -> list[Fraction]:
    """Fraction's own constructor takes longer than a small elimination, so its two slots are filled directly."""
    if Fraction.__slots__ != ("_numerator", "_denominator"):
        return list(map(Fraction, numerators, denominators))
    with resting_collector():
        values = list(map(object.__new__, [Fraction] * len(numerators)))
    for slot, parts in zip(Fraction.__slots__, (numerators, denominators)):
        collections.deque(map(getattr(Fraction, slot).__set__, values, parts), 0)
    return values


def _as_fractions(tops: Array, bottoms: Array) -> Array:
    return np.fromiter(in_lowest_terms(tops.tolist(), bottoms.tolist()), object, len(tops))


def _as_fractions_compiled(tops: Array, bottoms: Array) -> Array:
    if not cpu.integers.longs.FRACTION_OFFSETS:
        return _as_fractions(tops, bottoms)
    return cpu.integers.pyints.to_fractions(tops, bottoms)


def _cancel_entries(rows: Array, denominators: Array) -> tuple[Array, Array]:
    """Each entry's own numerator and denominator, both flat."""
    tops, bottoms = lowest_terms(rows.reshape(-1, 1).copy(), denominators.repeat(rows.shape[1]))
    return tops[:, 0], bottoms


def _cancel_entries_compiled(rows: Array, denominators: Array) -> tuple[Array, Array]:
    rows, denominators = rows.astype(object, copy=False), denominators.astype(object, copy=False)
    if _too_long_for_lehmer(denominators).any():
        return _cancel_entries(rows, denominators)
    return cpu.integers.cancelling.cancel_entries(rows, denominators)


def _rows_as_fractions(rows: Array, denominators: Array) -> Array:
    if rows.dtype.hasobject or denominators.dtype.hasobject:
        tops, bottoms = compiled_or_not(_cancel_entries_compiled, _cancel_entries, rows, denominators)
    else:
        tops, bottoms = _cancel_entries(rows, denominators)
    return compiled_or_not(_as_fractions_compiled, _as_fractions, tops, bottoms)


def fractions(numerators: Array, denominators: Array) -> Array:
    numerators, denominators = np.broadcast_arrays(numerators, narrowed(denominators))
    if numerators.size <= cutoffs().python_entries:
        return np.asarray(np.frompyfunc(Fraction, 2, 1)(numerators.astype(object), denominators.astype(object)), object)
    # The last axes along which the denominator stays the same make a row.
    width = 1
    while denominators.ndim and (denominators.shape[-1] == 1 or not denominators.strides[-1]):
        width *= denominators.shape[-1]
        denominators = denominators[..., 0]
    rows, denominators = numerators.reshape(-1, width), denominators.reshape(-1)
    values = np.empty(rows.shape, object)
    step = max(1, cutoffs().fraction_entries // width)
    for start in range(0, len(rows), step):
        some = slice(start, start + step)
        values[some] = _rows_as_fractions(rows[some], denominators[some]).reshape(-1, width)
    return values.reshape(numerators.shape)
