"""Every budget that a proof rests on, computed from its inequality. Sizes in bits are log2, rounded upward."""

import math
from bisect import bisect_left
from collections.abc import Sequence
from fractions import Fraction
from functools import cache, lru_cache
from itertools import takewhile
from typing import NamedTuple, TypeVar

import numpy as np

from .tasks import Arithmetic, Array

Bits = TypeVar("Bits", float, Array)

FLOAT_LIMIT = 2**53  # integers up to this are exact in float64
ROUNDING_LIMIT = 2**51  # adding 1.5 2^52 rounds a float up to this size to an integer
WORD_LIMIT = 2**64
INT64_MAX = 2**63 - 1

# Choices of layout, from which the budgets follow.
START_LIMIT = 2**50  # the share of a float's range for what a sum starts from, before any product of reduced values
WIDE_GRID_BITS = 41  # the upper float of a wide sum is a multiple of 2^this, since it sits on `WIDE_OFFSET`
WIDE_OFFSET = 1.5 * 2.0 ** (52 + WIDE_GRID_BITS)
SPLIT_BITS = 40  # an int64 is loaded as two floats, the lower of this many bits
LONG_PIECE_BITS = 20  # three pieces of a long entry are two of Python's digits
WORD_PIECE_BITS = 22  # three pieces are a word
RESIDUE_DIGIT_BITS = 16  # long integers are reduced in digits of this length
BASIS_LIMB_BITS = 22  # a basis that LLL works on is kept in limbs of this length, and a stage's steps in two
MOST_WORDS = 16  # of a prime whose products are unrolled; more would take too long to compile
WRAPPING_WIDTHS = (16, 32, 64)  # of the integer lanes that wrap
CHARPOLY_LANES = ("int16", "int32", "float64", "int64")  # for Berkowitz's algorithm over Z, fastest first
PIECE_MODULUS_BITS = {Arithmetic.HALVES: 48, Arithmetic.PIECES: 64}
LIMB_MODULUS_BITS = (128, 192, 256, 320, 384)  # longer moduli would take too long to compile
_SHORT_LIMB_BITS, _LONG_LIMB_BITS = 24, 43  # at most, which leaves a float room for `LONGEST_PANEL` terms
LIMB_EXCESS_BITS = 30  # an entry may be so much longer than such a modulus, since one digit of a quotient covers that
_LEAST_LIMB_BITS = 40  # shorter moduli have floats of their own
LONGEST_PANEL = 32  # the general elimination in lanes reduces after so many terms at the latest
DIGIT_FIELDS = ((3, 2), (3, 3), (3, 4), (3, 5), (5, 2), (5, 3), (7, 2), (11, 2), (13, 2))  # (p, degree), below 2^8
FRACTION_WORDS = 4  # of the integers in which fractions are found from their residues
LANE_LIMB_BITS = 26  # of long integers in floats: the product of two limbs is exact, and so are two limbs side by side
GRAM_SHIFT = 2.0**-7  # added to a Gram matrix's diagonal, so that its determinant also bounds the smaller minors
_BLOCK_TERMS = 7  # a 4 x 4 block's determinant adds six products, however small the matrix that was padded to it
_UNREDUCED_TERMS = 6  # a start, a block's four columns and its pivot: what one sum can take of entries as loaded
_WIDE_ROOM = 2 ** (51 + WIDE_GRID_BITS)  # a larger sum would change the exponent of the offset


class Span(NamedTuple):
    least: int
    most: float

    def holds(self, *values: int) -> bool:
        return self.least <= min(values) and max(values) <= self.most


NOTHING = Span(1, 0)


def small_limit(terms: int) -> int:
    """Moduli up to this keep a start plus `terms` products of reduced values exact in float64.

    A rounded quotient leaves a reduced value up to 2 beyond half the modulus, and its multiple of the modulus, which
    NumPy rounds too, up to a modulus beyond the sum.
    """
    room = FLOAT_LIMIT - START_LIMIT - 2 * math.isqrt(FLOAT_LIMIT)
    return 2 * (math.isqrt(room // max(terms, _BLOCK_TERMS)) - 2)


def wide_moduli(terms: int) -> Span:
    """Where sums of `terms` products are exact in two floats. A product is reduced to within 9/16 of the modulus.

    Such products get half of the upper float's room and a quarter of the quotient's, and `short_bits` as much again.
    The lower float takes half a step of the grid for each term, its start, and the upper one's remainder. The least
    modulus can still reduce an int64.
    """
    terms = max(terms, _BLOCK_TERMS)
    most = min(math.isqrt(_WIDE_ROOM // 2 // terms) * 16 // 9, ROUNDING_LIMIT // 4 * 16**2 // (9**2 * terms))
    lower = (terms << WIDE_GRID_BITS - 1) + max(2**SPLIT_BITS, math.isqrt(_WIDE_ROOM)) + 2 * most
    return Span(2**63 // ROUNDING_LIMIT + 1, most) if lower <= FLOAT_LIMIT else NOTHING


class LimbLayout(NamedTuple):
    length: int
    bits: int
    lowest_read: int  # above a digit's place, the first column that its estimate reads


def _least_limb_modulus(most_bits: int) -> int:
    return 2 ** max(most_bits - 64, _LEAST_LIMB_BITS)


@cache
def limb_layout(most_bits: int) -> LimbLayout:
    """For moduli up to this length. The columns that an estimate leaves out change a digit by less than 2^-8."""
    length = -(-most_bits // (_SHORT_LIMB_BITS if most_bits <= 64 else _LONG_LIMB_BITS))
    bits = -(-most_bits // length)
    left_out = (k for k in range(length) if 2 * FLOAT_LIMIT << bits * k <= _least_limb_modulus(most_bits) << bits - 8)
    return LimbLayout(length, bits, max(left_out))


@cache
def limb_terms(most_bits: int) -> int:
    """The longest sum of products of reduced values. With U for the unit of a limb, these have limbs within 33/64 U.

    The first digit of the sum's quotient is within one product of limbs over U for each term, and the others within U.

    A column of short limbs gets `length` products from each term, and each digit times a limb of up to U.

    Long limbs are taken in three dot products of halves, and the limbs of one are twice as large. Its upper parts must
    stay within 2^51 U, to keep the offset's exponent. A column is reached four times, by lower parts of up to U / 2
    and by upper parts over U. Reducing adds the first digit, and 3/2 U for each limb. Eight roundings must not take
    that digit more than 1/4 from its value.
    """
    length, bits, _ = limb_layout(most_bits)
    unit = 2**bits
    product = (Fraction(33, 64) * unit) ** 2
    if most_bits <= 64:
        return math.floor((FLOAT_LIMIT - (length + 1) * unit**2) / ((length + 1) * product))
    half, upper = (length + 1) // 2, product / unit + 1
    by_offset = (ROUNDING_LIMIT - 1) / (half * 4 * upper)
    by_column = (FLOAT_LIMIT - (Fraction(3, 2) * length + 2) * unit) / (half * (2 * unit + 7 * upper) + upper)
    by_digit = FLOAT_LIMIT / (4 * 8 * upper)
    return math.floor(min(by_offset, by_column, by_digit))


def limb_moduli(lengths: Sequence[int], terms: int) -> Span:
    """Those of the arithmetics for moduli up to these lengths, as far as they take so many terms."""
    fit = list(takewhile(lambda bits: terms <= limb_terms(bits), lengths))
    return Span(_least_limb_modulus(fit[0]), 2 ** fit[-1] - 1) if fit else NOTHING


def digit_start(p: int, degree: int) -> int:
    """The largest multiple of p that leaves room in 16 bits for a digit, and for the higher coefficients' shares."""
    return (2**16 - p - (degree - 1) * (p - 1) ** 2) // p * p


def digit_terms(p: int, degree: int) -> int:
    """Each term subtracts up to `degree` products of digits from that start."""
    return digit_start(p, degree) // (degree * (p - 1) ** 2)


def pair_sum_limit(p: int) -> int:
    """The largest sum of products of int16 that is reduced modulo p.

    It must fit an int32. Its quotient is rounded in a float32, where two relative errors of 2^-24 may add at most
    p / 4 to the remainder.
    """
    return min(2**31 - 1, p * 2**24 // (2 * 4))


def pair_reciprocal(p: int) -> float:
    return float(np.float32(1 / p))


def pair_wrap(p: int) -> int:
    """2^16 modulo p, nearest to 0."""
    return (2**16 + p // 2) % p - p // 2


def pair_residue(p: int) -> int:
    """The largest remainder of such a sum: p / 2, the error of the sum as a float32, and that of the reciprocal."""
    limit = pair_sum_limit(p)
    as_float = 2 ** limit.bit_length() // 2**25
    of_reciprocal = (limit + as_float) * abs(pair_reciprocal(p) * p - 1)  # only the last product is rounded
    return math.floor(p / 2 + as_float + of_reciprocal + 2.0**-20)


def pair_run(p: int) -> int:
    """How often two products of residues can be added to an int16, or to a sum 2^16 h + l folded to wrap h + l."""
    limit = pair_sum_limit(p)
    folded = abs(pair_wrap(p)) * -(-limit // 2**16) + 2**16 - 1
    return (limit - folded) // (2 * pair_residue(p) ** 2)


def montgomery_limit() -> int:
    """Two products are added before a reduction, which takes less than p 2^32."""
    return (2**32 - 1) // 2


@lru_cache(maxsize=1024)
def moduli(arithmetic: Arithmetic, terms: int) -> Span:
    """The moduli for which an arithmetic is exact, in sums of up to `terms` products."""
    return {
        Arithmetic.OBJECTS: Span(2, math.inf),
        Arithmetic.BITS: Span(2, 2),
        Arithmetic.PAIRS: Span(2, 2**15 - 1),
        Arithmetic.SMALL: Span(2, small_limit(terms)),
        Arithmetic.WIDE: wide_moduli(terms),
        Arithmetic.WRAPPING: Span(2, WORD_LIMIT),
        Arithmetic.MONTGOMERY: Span(3, montgomery_limit()),
        **{kind: limb_moduli([bits], terms) for kind, bits in PIECE_MODULUS_BITS.items()},
        Arithmetic.LIMBS: limb_moduli(LIMB_MODULUS_BITS, terms),
        Arithmetic.WORD: Span(2, WORD_LIMIT - 1),
        Arithmetic.MULTIWORD: Span(WORD_LIMIT + 1, WORD_LIMIT**MOST_WORDS - 1),
        Arithmetic.BYTES: Span(4, 2**8),
        Arithmetic.SHORTS: Span(4, 2**16),
        Arithmetic.DIGITS: Span(9, 2**8) if terms <= min(digit_terms(*x) for x in DIGIT_FIELDS) else NOTHING,
        Arithmetic.EXTENSION: Span(4, WORD_LIMIT),
    }.get(arithmetic, NOTHING)


def longest_side(arithmetic: Arithmetic) -> float:
    """A tile counts rows and columns in its own lanes."""
    in_shorts = dict.fromkeys([Arithmetic.SHORTS, Arithmetic.DIGITS], 2**16 - 1)
    return {Arithmetic.BYTES: 2**8 - 1, **in_shorts}.get(arithmetic, math.inf)


def digit_sums_fit(p: int, degree: int) -> bool:
    """Whether a coefficient of a product in an extension field, with all that reducing it adds, fits a word."""
    return (2 * degree + 1) * p * p < WORD_LIMIT


def fraction_bits() -> int:
    """A product of primes up to this length fits `FRACTION_WORDS` with a sign, and its root fits two words."""
    return min(64 * FRACTION_WORDS - 2, 2 * (2 * 64 - 2))


def short_bits(arithmetic: Arithmetic, least: int, most: int) -> int:
    """Entries within 2^bits may be multiplied as they are loaded, modulo anything from `least` to `most`.

    Their products, with each other and with reduced values, must fit what the sum has spare, and leave a quotient that
    can be rounded.
    """
    if arithmetic is Arithmetic.EXACT:
        return bareiss_bits()
    room = START_LIMIT if arithmetic is Arithmetic.SMALL else _WIDE_ROOM // 2
    each = min(room, ROUNDING_LIMIT // 4 * least) // _UNREDUCED_TERMS
    return min(math.isqrt(each), each // (most * 9 // 16 + 2)).bit_length() - 1


def bareiss_bits() -> int:
    """A quotient from Kahan's difference of products and a reciprocal has three roundings, and must err below 1/2."""
    return ((FLOAT_LIMIT - 1) // (2 * 3 + 1)).bit_length() - 1


def word_bits() -> int:
    """Bounds up to this show that values fit an int64, whatever wraps on the way to them."""
    return INT64_MAX.bit_length() - 1


def word_bareiss_entry(steps: int) -> int:
    """With entries up to this size, a difference of two products of minors below this order fits an int64."""
    order = max(1, steps - 1)
    squared_norm = INT64_MAX // 2 // order**order  # by Hadamard, a minor's square is at most (order entry^2)^order
    entry = int(squared_norm ** (0.5 / order)) + 1
    while entry ** (2 * order) > squared_norm:
        entry -= 1
    return entry


def half_word_bits() -> float:
    """The same for an int32."""
    return rounded_down(math.log2(2**31 - 1))


def squared_bits(count: int) -> int:
    """So many integers in [-2^bits, 2^bits) fit an int32, and their squares add up within an int64."""
    return min(31, ((INT64_MAX // count).bit_length() - 1) // 2)


@cache
def charpoly_squares(n: int, lane: str) -> int:
    """Up to this sum S of a matrix's squared entries, Berkowitz's algorithm is exact in this kind of lane.

    The squared sizes of the eigenvalues add up to at most S (I. Schur). So by C. Maclaurin's inequality, the
    coefficient of x^(n - k) is at most C(n, k) (S / n)^(k / 2). Integers may wrap on the way to the coefficients, but
    floats must stay exact. A term of degree j in the series is at most S^(j / 2), and so is each part of its dot
    products. So no sum exceeds (1 + 1 / sqrt(n))^n S^(n / 2).
    """
    in_floats = lane == "float64"
    limit = ROUNDING_LIMIT if in_floats else np.iinfo(lane).max
    growth = 1 + Fraction(2**10, math.isqrt(n << 20))

    def is_too_large(squares: int) -> bool:
        if in_floats and (growth**2 * squares) ** n > FLOAT_LIMIT**2:
            return True
        return any(math.comb(n, k) ** 2 * squares**k > limit**2 * n**k for k in range(1, n + 1))

    return bisect_left(range(INT64_MAX), True, key=is_too_large) - 1


def device_norm_terms(units: int) -> int:
    """The root of a float32 sum of so many squares errs by under half of 1 / `units` bit, and its log by less."""
    return int((2 ** (1 / units) - 1) * 2**24) - 4


def expansion_bits(order: int) -> float:
    """Minors up to this are expanded exactly in floats. Each of their `order` terms obeys their own bound."""
    return min(math.log2(ROUNDING_LIMIT) - 1, math.log2(FLOAT_LIMIT / (order + 1)))


@cache
def formula_bits(n: int) -> int:
    """Entries within 2^bits keep minors of half the rows exact in float64, and their products' sum in two floats."""
    half, bits = (n + 1) // 2, bareiss_bits()
    while math.factorial(half) << bits * half > FLOAT_LIMIT or math.factorial(n) << bits * n >= _WIDE_ROOM:
        bits -= 1
    return bits


def formula_limbs(n: int) -> int:
    """Words that hold any sum of n! products of n int64, with its sign."""
    return limbs_for(math.log2(math.factorial(n)) + 63 * n)


@cache
def long_formula_bits(n: int) -> int:
    """Entries up to this length keep each column of products of pieces, and its carry, exact in float64.

    An entry's pieces are unsigned, and a minor's are balanced. A minor of order k has k times as many, and one more.
    """
    half, square = n // 2, 4**LONG_PIECE_BITS
    by_rows = max(2 * square, (n - half) * square // 2)
    by_halves = math.comb(n, half) * (half + 1) * square // (4 if half > 1 else 2 if n > 2 else 1)
    pieces = (FLOAT_LIMIT - (FLOAT_LIMIT >> LONG_PIECE_BITS - 1)) // max(by_rows, by_halves)
    return pieces // 3 * 3 * LONG_PIECE_BITS


def block_step_is_exact(largest: int) -> bool:
    """Whether a 4 x 4 pivot can be cleared without primes: each sum has at most 5! products of five entries."""
    return math.factorial(5) * largest**5 < START_LIMIT


def krylov_row_sum(modulus: int) -> int:
    """A row whose entries' sizes add up to this has an exact product with reduced values, and it can be reduced."""
    return min(FLOAT_LIMIT // (modulus // 2 + 2), ROUNDING_LIMIT // 2)


def squaring_row_sum() -> int:
    """A matrix of such rows is squared exactly in floats, however much its sums cancel."""
    return math.isqrt(FLOAT_LIMIT)


def digit_run(modulus: int) -> int:
    """How many products of a digit and a residue in [0, modulus) can be added to a reduced value, and then reduced."""
    return (min(FLOAT_LIMIT, ROUNDING_LIMIT * modulus) - modulus) // (modulus << RESIDUE_DIGIT_BITS)


def word_piece_terms() -> int:
    """Products of words are taken in three pieces, so a float's sum has three products of pieces for each term."""
    return FLOAT_LIMIT // (3 * 4**WORD_PIECE_BITS)


def barrett_limit() -> int:
    """Up to this modulus two products of residues add up within the 32 bits that a 32-bit reciprocal can reduce."""
    return math.isqrt((2**32 - 1) // 2) + 1


def lattice_limit() -> int:
    """While entries stay within this, a difference with an int64 that wraps lands outside, and so is noticed."""
    return WORD_LIMIT // 4


def row_step_limit() -> int:
    """If x and x - q y in floats are both below this, the product of the integers was below 2^53, and so exact."""
    return FLOAT_LIMIT // 2


def stage_limit() -> int:
    """Up to this size, an integer is two limbs that are each at most half their base."""
    return 2 ** (2 * BASIS_LIMB_BITS - 1)


def stage_rows() -> int:
    """With so many rows, a limb's sum of two products a row stays below 2^52 with a carry, and can take a half."""
    carry = 2 ** (52 - BASIS_LIMB_BITS)
    return (2**52 - 1 - carry) // (2 * 4 ** (BASIS_LIMB_BITS - 1))


def gram_error(rows: int, columns: int) -> float:
    """Twice the most by which the float factors of a Gram matrix miss an entry, over its two rows' lengths.

    Two entries round twice each, their dot product once a column, and Cholesky's method once a row and twice more.
    """
    return 2 * (4 + columns + rows + 2) / FLOAT_LIMIT


def euclid_limit() -> int:
    """Up to this size, a product with a rounded reciprocal is within 1/8 of the quotient, and can itself be rounded."""
    return min(ROUNDING_LIMIT, FLOAT_LIMIT // 8)


def column_terms(limb_bits: int) -> int:
    """So many products of two balanced limbs fit two words, with the room of one more for a limb and a carry."""
    return 2**127 // 4 ** (limb_bits - 1) - 1


def lattice_modulus_limit() -> int:
    """Up to this modulus, residues within it have products whose quotient two roundings change by at most 1/8."""
    return FLOAT_LIMIT // (2 * 8)


def joined_residues_limit() -> int:
    """Up to this squarefree T, residues times weights below T add up in int64, as its primes' sum is at most T."""
    return math.isqrt(INT64_MAX)


def decimal_digits() -> int:
    """So many decimal digits always fit an int64."""
    return len(str(INT64_MAX)) - 1


def decimal_places(bits: int) -> tuple[int, int]:
    """Decimals of so many digits stay apart as floats of `bits` bits; and up to so many places, a quotient in float64
    rounds as the decimal would. For narrower floats it is rounded twice, and must not land between two of them."""
    normal = int(-math.log10(np.finfo(np.float16 if bits < 24 else np.float32).smallest_normal))
    twice = int((52 - bits) / math.log2(5)) if bits < 53 else decimal_digits()
    return int((bits - 1) * math.log10(2)), min(twice, normal)


def sign_error(n: int) -> float:
    """Times the growth and Hadamard's bound, this exceeds the error of a determinant from partial pivoting, while the
    growth times it is below 1. Rows start with 1 for their largest entry.

    An entry is off by n + 4 roundings of n terms (N. J. Higham, 2002, chapter 9), a row by sqrt(n) times that, and the
    determinant by 2 n times as much. A factor 2 more covers underflow, and the rounding of the test itself.
    """
    return 4 * n**2.5 * (n + 4) / FLOAT_LIMIT


def rounded_up(bits: Bits) -> Bits:
    """Cover the rounding of a logarithm of sums and products of up to 2^30 floats."""
    return bits * (1 + 2.0**-20) + 2.0**-10


def rounded_down(bits: Bits) -> Bits:
    """Cover the rounding of a sum of the logarithms of up to 2^22 primes."""
    return bits * (1 - 2.0**-30)


def crt_bits(bits: Bits) -> Bits:
    """What a product of primes must exceed to tell integers within 2^bits apart, with room to round x / product."""
    return bits + 1.01


def float_crt_product(primes: int) -> int:
    """Up to this product of so many primes, a float gives an integer from its residues to within 2^63.

    The integer over the product is a sum of terms below 2. Each has two roundings and each partial sum one, and three
    more are of at most half the product: its own, the multiplication by it, and the subtraction of the low word.
    """
    return 2**63 * FLOAT_LIMIT // (primes * (2 * 2 + 2 * primes) + 2)


def bits_from_primes(limit: int) -> float:
    """The primes up to `limit` multiply to about e^limit. Up to this, they suffice with as many again to spare."""
    return limit / 2


def limbs_for(bits: float) -> int:
    return int(bits + 1) // 64 + 1


def uniform_bits(largest: int, rows: int, columns: int, order: int, shift: int = 0) -> float:
    """Hadamard's bound for minors up to `order` when only the largest entry is known."""
    order = min(order, rows, columns)
    return rounded_up(order * (math.log2(max(1, largest + shift)) + math.log2(max(1, order)) / 2))


def product_bits(left: int, right: int, terms: int) -> float:
    """A bound on sums of `terms` products of entries up to `left` and `right` in size."""
    return rounded_up(math.log2(max(1, left * right * terms)))


def gram_inflation(n: int, precision: int) -> float:
    """A Gram matrix's diagonal times this outweighs the rounding of that matrix and of Cholesky's factor, in floats of
    so many bits. It is such a float itself, or infinite if n is too large for them.

    Each errs by n + 2 roundings in an entry (N. J. Higham, 2002, chapter 10), so by n times that in norm, and the
    inflation has two roundings of its own. A sixteenth more covers the terms of higher order while they are small.
    """
    roundings = 2 * n * (n + 2) + 2
    return 1 + math.ceil(roundings * 17 / 32) / 2 ** (precision - 1) if roundings <= 2 ** (precision - 5) else math.inf


def adjugate_bits() -> float:
    """Half of `GRAM_SHIFT` outlasts the rounding. So an adjugate's norm exceeds Cholesky's bound by no more bits."""
    return -math.log2(GRAM_SHIFT / 2) / 2


def lifting_sums_fit(p: int, n: int, planes: int) -> bool:
    """Whether n unknowns can be lifted modulo p, with entries that have so many digits in base p.

    A sum has a product for each unknown, and a residual one for each unknown and higher digit. The latter starts from
    a digit of b and from the last residual, less one more such sum, divided by p. An inverse's entries are residues
    plus the identity.
    """
    residue, limit, unknowns = pair_residue(p), pair_sum_limit(p), n + n % 2
    start = p // 2 + (limit + unknowns * (p // 2) * residue) // p
    return start + unknowns * max(1, planes - 1) * residue * (residue + 1) <= limit


def reconstruction_bits(numerator: int, denominator: int) -> int:
    """A modulus of so many bits exceeds |r| D + |t| N, for N and |r| within 2^numerator, D within 2^denominator, and
    |t| within twice that."""
    return numerator + denominator + 2


def lane_digit_total() -> int:
    """Digits whose sizes add up to this, times limbs in floats, make a sum that is still exact with its carry."""
    return (FLOAT_LIMIT - (FLOAT_LIMIT >> LANE_LIMB_BITS)) >> LANE_LIMB_BITS - 1


def permanent_factors(n: int, entry: int, modulus: int) -> int:
    """How many sums of a row's n reduced entries a reduced value can be multiplied by, as exactly as in a dot product.

    Reducing an entry modulo an odd number does not enlarge it. Within `small_limit(n + 2)` there is room for one.
    """
    reduced = modulus // 2 + 2
    room = (n + 2) * (small_limit(n + 2) // 2 + 2) ** 2 // reduced
    row_sum = n * min(entry, reduced)
    return next(factors for factors in range(n, 0, -1) if row_sum**factors <= room)
