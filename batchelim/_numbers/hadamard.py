"""Every bound and overflow budget that a proof rests on. Bounds are given as log2, rounded upward."""

import math
from functools import cache

import numpy as np

from batchelim_kernels import cpu
from batchelim_kernels.tasks import Array

# Float arithmetic starts from unreduced values below 2^50, and Bareiss's quotients are exact below the same size.
LANE_BITS = 50
# On a GPU, Bareiss's products have two words and its quotients one.
DEVICE_BAREISS_BITS = 62
# Wide lanes hold sums below 2^92 on a grid of 2^41, and the errors of 4096 terms below 2^52.
WIDE_LIMIT, WIDE_TERMS = 2**40, 4096
WORD_LIMIT = 2**64
# The int64 lattice kernels keep entries below this, so that a wrapped difference is noticed.
LATTICE_LIMIT = 2**62
# 32-bit Montgomery arithmetic adds two products before it reduces.
DEVICE_PRIME_LIMIT = 2**31
# The closed formula in five words.
WORD_FORMULA_STEPS = 4
# The closed formula in 20-bit pieces: at 6 x 6 a sum has 20 times 1,207 products of 2^38.
LONG_FORMULA_STEPS, LONG_FORMULA_BITS = 6, 8000


def small_limit(terms: int) -> int:
    """Moduli up to this keep a loaded entry plus `terms` products of reduced values exact in float64.

    A rounded quotient leaves a reduced value up to 2 beyond half the modulus.
    """
    return min(2**26, 2 * (math.isqrt((2**53 - 2**LANE_BITS - 2**27) // max(terms, 2)) - 2))


def lane_arithmetic(modulus: int, terms: int) -> str | None:
    """The cheapest lane arithmetic that is exact for dot products of `terms` terms."""
    if modulus <= small_limit(terms):
        return "small"
    if modulus < WIDE_LIMIT and terms <= WIDE_TERMS:
        return "wide"
    return "word" if modulus < WORD_LIMIT else None


def rounded_up(bits: Array) -> Array:
    """Cover the rounding of a logarithm of sums and products of up to 2^30 floats."""
    return bits * (1 + 2.0**-20) + 2.0**-10


def crt_bits(bits: float) -> float:
    """What a product of primes must exceed to tell integers within 2^bits apart, with room to round x / product."""
    return bits + 1.01


def limbs_for(bits: float) -> int:
    return int(bits + 1) // 64 + 1


def uniform_bits(largest: int, rows: int, columns: int, order: int, shift: int = 0) -> float:
    """Hadamard's bound for minors up to `order` when only the largest entry is known."""
    order = min(order, rows, columns)
    return rounded_up(order * (math.log2(max(1, largest + shift)) + math.log2(max(1, order)) / 2))


def minor_bits(a: Array, b: Array, order: int, shift: int = 0) -> tuple[Array, Array]:
    """For each int64 member, a bound on the minors of [a | b] up to `order` that use at most one column of b, and the
    size of its largest entry as a float.

    With `shift` 1 each norm counts one more, which bounds the coefficients of the characteristic polynomial.
    """
    if len(a) < 4 and a.size > 2**16:  # a tile would be mostly empty lanes, and eight times the member
        return minor_bits_by_arrays(a, b, order, shift)
    bits, entries = cpu.integers.norms.hadamard_bits(a, b, order, float(shift))
    return rounded_up(bits), entries


def entry_bound(entries: Array) -> int:
    """A bound on all the integers whose sizes were rounded to these floats."""
    return min(2**63, int(float(entries.max()) * (1 + 2.0**-48)))


def _largest_sum(values: Array, count: int) -> Array:
    return np.sort(values, axis=1)[:, -count:].sum(axis=1)


def minor_bits_by_arrays(a: Array, b: Array, order: int, shift: int) -> tuple[Array, Array]:
    """`minor_bits` for NumPy or CuPy arrays."""

    def product(squares: Array, count: int) -> Array:
        return _largest_sum(np.log2(np.maximum(1, np.sqrt(squares) + shift)), count)

    left, right = a.astype(float) ** 2, b.astype(float) ** 2
    rows, by_columns = left.sum(axis=2), product(left.sum(axis=1), order)
    top = left.max(axis=(1, 2))
    if b.size:
        rows, by_columns = rows + right.max(axis=2), by_columns + product(right.sum(axis=1), 1)
        top = np.maximum(top, right.max(axis=(1, 2)))
    return rounded_up(np.minimum(product(rows, order), by_columns)), np.sqrt(top)


def minor_bits_from_lengths(a: Array, b: Array, order: int, shift: int = 0) -> Array:
    """`minor_bits` from bounds on the entries' bit lengths."""

    def product(lengths: Array) -> Array:
        return _largest_sum(lengths + (math.log2(order) / 2 + shift), order)

    rows, columns = a.max(axis=2), product(a.max(axis=1))
    if b.size:
        rows, columns = np.maximum(rows, b.max(axis=2)), columns + b.max(axis=(1, 2)) + math.log2(order) / 2
    return rounded_up(np.minimum(product(rows), columns))


def expansion_is_exact(bits: float, order: int, on_gpu: bool) -> bool:
    """Whether minors can be expanded without primes. Each term obeys their bound; int64 sums may wrap, floats not."""
    return bits <= DEVICE_BAREISS_BITS if on_gpu else bits <= LANE_BITS and bits + math.log2(order) < 53


@cache
def formula_bits(n: int) -> int:
    """Entries within 2^bits keep minors of half the rows exact in float64, and their products' sum in wide lanes."""
    half = (n + 1) // 2
    by_halves, by_sum = (53 - math.log2(math.factorial(half))) / half, (91.9 - math.log2(math.factorial(n))) / n
    return int(min(by_halves, by_sum, LANE_BITS))


def block_step_is_exact(largest: int) -> bool:
    """Whether a 4 x 4 pivot can be cleared without primes: each sum has at most 5! products of five entries."""
    return 120 * largest**5 < 2**LANE_BITS


def product_bits(left: int, right: int, terms: int) -> float:
    """A bound on sums of `terms` products of entries up to `left` and `right` in size."""
    return rounded_up(math.log2(max(1, left * right * terms)))


def lifting_limit(n: int, largest: int) -> int:
    """Primes up to this keep both of lifting's products, with the inverse and with the matrix, exact in float64."""
    return min(small_limit(n), 2**52 // (n * max(1, largest)) - 4)


def lifting_digits(bits: float, prime: int) -> int:
    """Digits enough to single out a fraction whose two parts are both within 2^bits."""
    return math.ceil((2 * bits + 4) / (math.log2(prime) * (1 - 2.0**-30)))
