"""Determinants of small matrices by Laplace's expansion, which needs neither a bound nor primes."""

from batchelim._numbers import hadamard as _bounds
from batchelim._numbers.integers import narrowed
from batchelim_kernels import cpu
from batchelim_kernels.laplace import Term, expansion
from batchelim_kernels.tasks import Array


def _total(terms: list[Term]) -> Array:
    (_, x, y), *rest = terms
    total = x * y
    for sign, x, y in rest:
        total = total + x * y if sign > 0 else total - x * y
    return total


def _of_objects(a: Array) -> Array | None:
    if a.shape[1] == 1:
        entries = a[:, 0, 0].copy()
        return narrowed(entries) if cpu.integers.pyints.all_ints(entries) else None
    if not (outcome := cpu.minors.long_formula.determinants(a, _bounds.LONG_FORMULA_BITS)):
        return None
    found, left_out = outcome
    if left_out is not None:  # Python's own products are subquadratic
        found[left_out] = _total(expansion(a[left_out].transpose(1, 2, 0), _total))
    return narrowed(found)


def determinants(a: Array) -> Array | None:
    """None if an object is no plain int, or if int64 members beyond 4 x 4 have an entry that is too long."""
    n = a.shape[1]
    if a.dtype == object:
        return _of_objects(a)
    if n == 1:
        return a[:, 0, 0].copy()
    limbs = cpu.minors.formula.of_short_entries(a, _bounds.formula_bits(n))
    if limbs is None and n > _bounds.WORD_FORMULA_STEPS:
        return None
    limbs = cpu.minors.formula.of_words(a) if limbs is None else limbs
    return limbs[:, 0] if limbs.shape[1] == 1 else cpu.integers.pyints.from_limbs(limbs)
