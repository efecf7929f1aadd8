"""Each budget against its inequality, stated again in exact arithmetic and with its own numbers.

A budget that is as large as its inequality allows must fail it one step further. One that is a margin for rounding
must cover the worst rounding.
"""

import ast
import inspect
import itertools
import math
import sys
from fractions import Fraction
from itertools import product

import flint
import numpy as np
import pytest
import sympy
from scipy.linalg import hadamard

from batchelim_kernels import bounds
from batchelim_kernels.bounds import Span
from batchelim_kernels.portable.dichotomy_steps import WordSteps
from batchelim_kernels.tasks import Arithmetic

TERMS = [1, 7, 10, 66, 1000, 4000, 8191, 8192, 10**6]
ROUNDING = Fraction(1, 2**53)  # the relative error of one operation in float64
NO_BUDGETS = {"Bits", "Span", "NOTHING"}
COVERED = set()


def covers(*names):
    COVERED.update(names)
    return lambda test: test


def assert_edge(value, holds, step=1):
    assert holds(value)
    assert not holds(value + step)


def test_every_budget_is_covered():
    names = set()
    for node in ast.parse(inspect.getsource(bounds)).body:
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            names.add(node.name)
        elif isinstance(node, ast.Assign | ast.AnnAssign):
            parts = (part for part in ast.walk(node) if isinstance(part, ast.Name))
            names |= {part.id for part in parts if isinstance(part.ctx, ast.Store)}
    assert {name for name in names if not name.startswith("_")} - NO_BUDGETS == COVERED


@covers("FLOAT_LIMIT", "ROUNDING_LIMIT", "WORD_LIMIT", "INT64_MAX")
def test_the_machines_limits():
    rounder = 1.5 * 2.0**52
    assert_edge(bounds.FLOAT_LIMIT, lambda x: float(x) == x and float(x - 1) == x - 1)
    assert_edge(bounds.ROUNDING_LIMIT, lambda x: all((y + rounder) - rounder == y for y in (x, x - 1, -x)))
    assert np.iinfo(np.uint64).max + 1 == bounds.WORD_LIMIT
    assert np.iinfo(np.int64).max == bounds.INT64_MAX


@covers("START_LIMIT", "SPLIT_BITS")
def test_a_loaded_word_is_a_fit_start():
    """An int64 is loaded as high (2^SPLIT_BITS modulo p) + low, and the start's quotient by 2 must still be rounded."""
    high, low = 2 ** (63 - bounds.SPLIT_BITS), 2**bounds.SPLIT_BITS
    assert high * (bounds.small_limit(1) // 2 + 2) + low <= bounds.START_LIMIT <= 2**51


@covers("WIDE_GRID_BITS", "WIDE_OFFSET")
def test_the_offset_keeps_a_wide_sum_on_its_grid():
    for total in 0, 2**92 - 2**41, -(2**92):
        assert math.ulp(bounds.WIDE_OFFSET + total) == 2**bounds.WIDE_GRID_BITS == 2**41


@covers("LONG_PIECE_BITS", "WORD_PIECE_BITS", "RESIDUE_DIGIT_BITS", "FRACTION_WORDS", "MOST_WORDS")
def test_the_layouts_that_kernels_spell_out():
    assert 2 * sys.int_info.bits_per_digit == 3 * bounds.LONG_PIECE_BITS
    assert_edge(bounds.WORD_PIECE_BITS, lambda bits: 3 * bits >= 64, step=-1)
    assert np.iinfo(np.uint16).bits == bounds.RESIDUE_DIGIT_BITS
    assert bounds.FRACTION_WORDS == 4  # `fractions._near` reads so many
    assert bounds.moduli(Arithmetic.MULTIWORD, 1).most.bit_length() == 64 * bounds.MOST_WORDS == 1024


@covers("small_limit")
@pytest.mark.parametrize("terms", TERMS)
def test_sums_in_one_float(terms):
    assert_edge(bounds.small_limit(terms), lambda p: max(terms, 7) * (p // 2 + 2) ** 2 + 2**50 + p <= 2**53, step=4)


@covers("wide_moduli")
@pytest.mark.parametrize("terms", TERMS)
def test_sums_in_two_floats(terms):
    def holds(p):
        products = max(terms, 7) * Fraction(9 * p, 16) ** 2
        return products <= 2**91 and products / p <= 2**49 and terms * 2**40 + 2**46 + 2 * p <= 2**53

    span = bounds.wide_moduli(terms)
    if span == bounds.NOTHING:
        assert not holds(2**13)
    else:
        assert_edge(span.most, holds, step=3)
        assert_edge(span.least, lambda p: 2**63 // p < 2**51, step=-1)


LIMB_CLASSES = [48, 64, 128, 192, 256, 320, 384]


@covers("LimbLayout", "limb_layout", "PIECE_MODULUS_BITS", "LIMB_MODULUS_BITS", "LIMB_EXCESS_BITS")
@pytest.mark.parametrize("most_bits", LIMB_CLASSES)
def test_limbs_hold_the_modulus_and_estimate_its_digits(most_bits):
    assert [*bounds.PIECE_MODULUS_BITS.values(), *bounds.LIMB_MODULUS_BITS] == LIMB_CLASSES
    length, bits, lowest_read = bounds.limb_layout(most_bits)
    assert_edge(bits, lambda x: length * x >= most_bits, step=-1)
    least = bounds.limb_moduli([most_bits], 1).least
    assert_edge(lowest_read, lambda k: 2 * 2**53 * Fraction(2**bits) ** (k - 1) / least <= Fraction(1, 2**8))
    # An entry has one digit for its quotient, and an int64 is such an entry.
    assert 2**bits >= 2 * 2**bounds.LIMB_EXCESS_BITS if most_bits > 64 else 2**63 // least <= 2 * 2**bits


@covers("limb_terms", "LONGEST_PANEL")
@pytest.mark.parametrize("most_bits", LIMB_CLASSES)
def test_sums_of_limbs(most_bits):
    length, bits, _ = bounds.limb_layout(most_bits)
    unit, limb = 2**bits, Fraction(33, 64) * 2**bits

    def short_holds(terms):
        first_digit = terms * limb**2 / unit + 1
        return terms * length * limb**2 + (first_digit + length * unit - 1) * unit + unit**2 <= 2**53

    def long_holds(terms):
        products, upper = terms * math.ceil(length / 2), limb**2 / unit + 1
        column = products * (3 * (unit // 2 + upper) + (unit // 2 + 4 * upper))
        reducing = terms * upper + Fraction(3, 2) * length * unit + 2 * unit
        return products * 4 * upper < 2**51 and column + reducing <= 2**53 and 8 * ROUNDING * terms * upper <= 0.25

    assert_edge(bounds.limb_terms(most_bits), short_holds if most_bits <= 64 else long_holds)
    assert bounds.limb_terms(most_bits) >= bounds.LONGEST_PANEL + 2


@covers("limb_moduli")
def test_a_span_of_limbs_ends_before_the_first_length_that_lacks_room():
    assert bounds.limb_moduli([48], bounds.limb_terms(48)) == Span(2**40, 2**48 - 1)
    assert bounds.limb_moduli([48], bounds.limb_terms(48) + 1) == bounds.NOTHING
    assert bounds.limb_moduli(LIMB_CLASSES[2:], 34) == Span(2**64, 2**384 - 1)
    assert bounds.limb_moduli(LIMB_CLASSES[2:], bounds.limb_terms(256) + 1) == Span(2**64, 2**192 - 1)


@covers("DIGIT_FIELDS", "digit_start", "digit_terms")
def test_sums_of_digits():
    powers = {q: sympy.factorint(q) for q in range(3, 257, 2)}
    fields = [x.popitem() for q, x in powers.items() if len(x) == 1 and not sympy.isprime(q)]
    assert sorted(bounds.DIGIT_FIELDS) == sorted(fields)
    for p, degree in fields:
        start = bounds.digit_start(p, degree)
        assert start % p == 0
        assert_edge(start, lambda x, p=p, degree=degree: x + p - 1 + (degree - 1) * (p - 1) ** 2 < 2**16, step=p)
        assert 0 <= start - bounds.digit_terms(p, degree) * degree * (p - 1) ** 2 < degree * (p - 1) ** 2


@covers("pair_sum_limit", "pair_reciprocal", "pair_wrap", "pair_residue", "pair_run")
def test_sums_of_pairs():
    single = Fraction(1, 2**24)  # the relative error of a float32
    for p in [*range(2, 1100), *range(1100, 2**15, 97), 32003, 32749, 2**15 - 1]:
        limit, largest, wrap = bounds.pair_sum_limit(p), bounds.pair_residue(p), bounds.pair_wrap(p)
        assert_edge(limit, lambda x, p=p: x < 2**31 and 2 * single * x <= Fraction(p, 4))
        assert (2**16 - wrap) % p == 0
        assert 2 * abs(wrap) <= p
        reciprocal = bounds.pair_reciprocal(p)
        assert reciprocal == float(np.float32(reciprocal))
        assert abs(Fraction(reciprocal) * p - 1) <= single
        as_float = int(np.spacing(np.float32(2 ** (limit.bit_length() - 1)))) // 2
        assert largest == math.floor(Fraction(p, 2) + as_float + (limit + as_float) * abs(Fraction(reciprocal) * p - 1))
        folded = abs(wrap) * -(-limit >> 16) + 0xFFFF
        assert_edge(bounds.pair_run(p), lambda run, room=limit - folded, x=largest: 2 * run * x * x <= room)


@covers("moduli")
@pytest.mark.parametrize("terms", TERMS)
def test_each_arithmetic_gets_its_own_span(terms):
    expected = dict.fromkeys(Arithmetic, bounds.NOTHING) | {
        Arithmetic.OBJECTS: Span(2, math.inf),
        Arithmetic.BITS: Span(2, 2),
        Arithmetic.PAIRS: Span(2, np.iinfo(np.int16).max),
        Arithmetic.SMALL: Span(2, bounds.small_limit(terms)),
        Arithmetic.WIDE: bounds.wide_moduli(terms),
        Arithmetic.WRAPPING: Span(2, 2**64),
        Arithmetic.MONTGOMERY: Span(3, bounds.montgomery_limit()),
        Arithmetic.HALVES: bounds.limb_moduli([48], terms),
        Arithmetic.PIECES: bounds.limb_moduli([64], terms),
        Arithmetic.LIMBS: bounds.limb_moduli(LIMB_CLASSES[2:], terms),
        Arithmetic.DIGITS: Span(9, 256) if terms <= bounds.digit_terms(13, 2) else bounds.NOTHING,
        Arithmetic.WORD: Span(2, 2**64 - 1),
        Arithmetic.MULTIWORD: Span(2**64 + 1, 2**1024 - 1),
        Arithmetic.BYTES: Span(4, 256),
        Arithmetic.SHORTS: Span(4, 65536),
        Arithmetic.EXTENSION: Span(4, 2**64),
    }
    assert {arithmetic: bounds.moduli(arithmetic, terms) for arithmetic in Arithmetic} == expected


@covers("longest_side")
def test_a_lane_can_count_to_the_longest_side():
    assert bounds.longest_side(Arithmetic.BYTES) == np.iinfo(np.uint8).max
    assert bounds.longest_side(Arithmetic.SHORTS) == bounds.longest_side(Arithmetic.DIGITS) == np.iinfo(np.uint16).max


@covers("digit_sums_fit")
@pytest.mark.parametrize("degree", [2, 3, 8])
def test_digit_sums(degree):
    """A digit of the addend, `degree` products of digits, and as many from the polynomial."""
    edge = math.isqrt((2**64 - 1) // (1 + degree + degree))
    assert_edge(edge, lambda p: bounds.digit_sums_fit(p, degree))


@covers("short_bits")
@pytest.mark.parametrize(("arithmetic", "room"), [(Arithmetic.SMALL, 2**50), (Arithmetic.WIDE, 2**91)])
def test_unreduced_entries(arithmetic, room):
    primes = [p for length in range(1, 41) for p in (2**length + 1, 2 ** (length + 1) - 1)]
    for least, most in [(p, p) for p in primes] + [(3, p) for p in primes]:

        def holds(bits, least=least, most=most):
            return 6 * 2**bits * max(2**bits, most * 9 // 16 + 2) <= min(room, 2**49 * least)

        assert_edge(bounds.short_bits(arithmetic, least, most), holds)
    assert bounds.short_bits(Arithmetic.EXACT, 0, 0) == bounds.bareiss_bits()


@covers("formula_bits", "formula_limbs")
@pytest.mark.parametrize("n", range(2, 9))
def test_formulas(n):
    def holds(bits):
        half = (n + 1) // 2
        return bits <= 50 and math.factorial(half) << bits * half <= 2**53 and math.factorial(n) << bits * n < 2**92

    assert_edge(bounds.formula_bits(n), holds)
    assert_edge(bounds.formula_limbs(n), lambda limbs: math.factorial(n) << 63 * n < 2 ** (64 * limbs - 1), step=-1)


@covers("long_formula_bits")
@pytest.mark.parametrize("n", range(2, 9))
def test_long_formulas(n):
    def largest_piece(order):
        return 2**20 if order == 1 else 2**19

    def holds(bits):
        pieces, half = bits // 20, n // 2
        columns = [order * pieces * 2**20 * largest_piece(order - 1) for order in range(2, max(2, n - half) + 1)]
        columns.append(math.comb(n, half) * (half + 1) * pieces * largest_piece(half) * largest_piece(n - half))
        return max(columns) + 2**53 // 2**19 <= 2**53

    assert bounds.long_formula_bits(n) % 60 == 0
    assert_edge(bounds.long_formula_bits(n), holds, step=60)


@covers("expansion_bits")
@pytest.mark.parametrize("order", [1, 2, 7, 8, 20, 100])
def test_expansions_in_floats(order):
    def holds(bits):
        return 2**bits <= 2**50 and (order + 1) * 2**bits <= 2**53

    assert_edge(bounds.expansion_bits(order) - 1e-9, holds, step=2e-9)


@covers("block_step_is_exact")
def test_the_exact_block_step():
    edge, _ = sympy.integer_nthroot((2**50 - 1) // 120, 5)
    assert_edge(edge, bounds.block_step_is_exact)


SINGLE_INEQUALITIES = [
    ("montgomery_limit", (), lambda p: 2 * p * p < p * 2**32),
    ("bareiss_bits", (), lambda bits: 2**bits * Fraction(7, 2) * ROUNDING < Fraction(1, 2)),
    ("word_bits", (), lambda bits: 2**bits < 2**63),
    ("word_piece_terms", (), lambda terms: terms * 3 * 4**22 <= 2**53),
    ("barrett_limit", (), lambda t: 2 * (t - 1) ** 2 < 2**32),
    ("lattice_limit", (), lambda x: 2 * x + 2**63 <= 2**64),
    ("row_step_limit", (), lambda x: 2 * x <= 2**53),
    ("stage_limit", (), lambda x: x <= 2**21 * 2**22),
    ("stage_rows", (), lambda rows: 2 * rows * 2**21 * 2**21 + 2**52 // 2**22 < 2**52),
    ("euclid_limit", (), lambda x: x * ROUNDING <= Fraction(1, 8) and x <= 2**51),
    ("column_terms", (60,), lambda terms: terms * 2**118 + 2**67 + 2 * 2**59 < 2**127),
    ("lattice_modulus_limit", (), lambda t: 2 * t * ROUNDING <= Fraction(1, 8)),
    ("joined_residues_limit", (), lambda t: t * t < 2**63),
    ("decimal_digits", (), lambda digits: 10**digits < 2**63),
    ("krylov_row_sum", (2**24 - 3,), lambda total: total * (2**23 - 2 + 2) <= 2**53),
    ("krylov_row_sum", (3,), lambda total: 2 * total <= 2**51),
    ("squaring_row_sum", (), lambda total: total * total <= 2**53),
    ("digit_run", (3,), lambda run: run * 3 * 2**16 + 3 <= 3 * 2**51),
    ("digit_run", (2**26,), lambda run: run * 2**42 + 2**26 <= 2**53),
    ("lane_digit_total", (), lambda total: total * 2**25 + 2**53 // 2**26 <= 2**53),
    ("float_crt_product", (4,), lambda product: product * (4 * (2 * 2 + 8) + 2) * ROUNDING <= 2**63),
    ("fraction_bits", (), lambda bits: 2**bits <= 2**254 and 2**bits <= (2**126) ** 2),
    ("device_norm_terms", (256,), lambda terms: (1 + Fraction(terms + 4, 2**24)) ** 256 <= 2),
]


@covers(*(name for name, _, _ in SINGLE_INEQUALITIES))
@pytest.mark.parametrize(("name", "arguments", "holds"), SINGLE_INEQUALITIES)
def test_single_inequalities(name, arguments, holds):
    assert_edge(getattr(bounds, name)(*arguments), holds)


def test_a_block_of_word_products_is_within_its_budget():
    assert WordSteps.block <= bounds.word_piece_terms()


@covers("half_word_bits")
def test_half_words():
    assert_edge(bounds.half_word_bits(), lambda bits: 2**bits <= 2**31 - 1, step=1e-6)


@covers("decimal_places")
@pytest.mark.parametrize("dtype", [np.float16, np.float32, np.float64])
def test_decimals(dtype):
    bits = np.finfo(dtype).nmant + 1

    def rounds_well(places):
        if dtype is np.float64:
            return 10**places < 2**63
        return 5**places <= 2 ** (52 - bits) and Fraction(1, 10**places) >= float(np.finfo(dtype).smallest_normal)

    digits, places = bounds.decimal_places(bits)
    assert_edge(digits, lambda digits: 10**digits <= 2 ** (bits - 1))
    assert_edge(places, rounds_well)


@covers("sign_error")
@pytest.mark.parametrize("n", [1, 2, 4, 9, 50])
def test_the_error_of_a_float_determinant(n):
    entry = (n + 4) * n * ROUNDING
    squared_row = n * entry**2
    squared_determinant = (2 * n) ** 2 * squared_row
    spare_factor = 2 - Fraction(1, 2**40)  # the power in the budget is itself rounded
    assert Fraction(bounds.sign_error(n)) ** 2 >= spare_factor**2 * squared_determinant


@covers("BASIS_LIMB_BITS")
def test_two_digits_of_a_basis_hold_a_word_and_one_is_an_exact_sum():
    assert 4 * bounds.BASIS_LIMB_BITS > 64 and 2 * bounds.BASIS_LIMB_BITS < 52


@covers("gram_error")
@pytest.mark.parametrize(("rows", "columns"), [(1, 1), (8, 9), (128, 256)])
def test_the_error_of_a_factored_gram_matrix(rows, columns):
    entries, raising, division = 2 * 2, 1, 1
    assert bounds.gram_error(rows, columns) >= 2 * (entries + columns + raising + rows + division) * ROUNDING


@covers("rounded_up", "rounded_down")
@pytest.mark.parametrize("bits", [0.0, 1.0, 62.0, 1e4, 1e9])
def test_margins_for_rounded_logarithms(bits):
    """A relative error e of a value is under 2 e in its logarithm, and a sum of logarithms errs relatively too."""
    exact = Fraction(bits)
    assert bounds.rounded_up(bits) >= exact * (1 + 2**30 * ROUNDING) + 2 * 2**30 * ROUNDING
    assert bounds.rounded_down(bits) <= exact * (1 - (2**22 + 2) * ROUNDING)


@covers("crt_bits")
@pytest.mark.parametrize("bits", [0, 30.5, 1e6])
def test_room_to_round_a_remainder(bits):
    """x / product is found as a sum of up to 2^22 floats below 1, and must stay short of 1/2."""
    assert 2 ** (bits - bounds.crt_bits(bits)) + 2**22 * 2**22 * ROUNDING < 1 / 2


@covers("bits_from_primes")
@pytest.mark.parametrize("limit", [41, 100, 4096, 10**5])
def test_enough_primes(limit):
    assert 2 * bounds.bits_from_primes(limit) <= math.prod(sympy.primerange(limit + 1)).bit_length() - 1


@covers("limbs_for")
@pytest.mark.parametrize("bits", [0, 62, 62.99, 63, 64, 126.99, 127])
def test_limbs(bits):
    assert_edge(bounds.limbs_for(bits), lambda limbs: 2**bits < 2 ** (64 * limbs - 1), step=-1)


@covers("uniform_bits", "product_bits")
@pytest.mark.parametrize(("n", "largest"), list(product([1, 2, 8, 32], [1, 3, 2**62 - 1, 2**64 + 1])))
def test_bounds_that_are_attained(n, largest):
    def assert_tight(bits, value):
        assert math.log2(value) * (1 + 2**-40) < bits < math.log2(value) + 0.01

    for shift in 0, 1:
        determinant = abs(int((flint.fmpz_mat(hadamard(n).tolist()) * (largest + shift)).det()))
        assert_tight(bounds.uniform_bits(largest, n, n + 3, n + 1, shift), determinant)
    assert_tight(bounds.product_bits(largest, 5, n), sum([largest * 5] * n))


@covers("LANE_LIMB_BITS")
def test_limbs_in_floats():
    assert_edge(bounds.LANE_LIMB_BITS, lambda bits: 2 ** (2 * bits) <= 2**53)


@covers("reconstruction_bits")
@pytest.mark.parametrize(("numerator", "denominator"), [(0, 0), (7, 300)])
def test_a_modulus_that_singles_out_a_fraction(numerator, denominator):
    cross = 2**numerator * 2**denominator + 2 ** (denominator + 1) * 2**numerator
    assert_edge(bounds.reconstruction_bits(numerator, denominator), lambda bits: 2**bits > cross, step=-1)


@covers("lifting_sums_fit")
@pytest.mark.parametrize(("p", "planes"), list(product([131, 1009, 5657, 16229, 22963], [1, 2, 3, 7])))
def test_the_sums_of_lifting(p, planes):
    residue, limit = bounds.pair_residue(p), bounds.pair_sum_limit(p)
    n = next(n for n in itertools.count(2, 2) if not bounds.lifting_sums_fit(p, n, planes))

    def worst(n):
        carried = (limit + n * (p // 2) * residue) // p
        return max(n * (residue + 1) * residue, carried + p // 2 + (planes - 1) * n * (p // 2) * residue)

    assert worst(n - 2) <= limit and not bounds.lifting_sums_fit(p, n - 1, planes)
    assert worst(n) > limit * (p // 2) / (residue + 1) * 0.95


@covers("gram_inflation", "GRAM_SHIFT", "adjugate_bits")
@pytest.mark.parametrize(("n", "precision"), [*product([1, 2, 16, 72, 510], [24, 53]), (10**4, 53), (10**7, 53)])
def test_the_diagonal_outweighs_the_rounding_of_cholesky(n, precision):
    u = Fraction(1, 2**precision)
    gamma = (n + 2) * u / (1 - (n + 2) * u)
    error = n * gamma / (1 - gamma)  # of either step, in norm and beside the diagonal
    kept = (1 - u) ** 2 * (1 - error)
    inflation = bounds.gram_inflation(n, precision)
    assert kept * Fraction(inflation) >= 1 + error > kept * (1 + Fraction(inflation - 1) * 7 / 8 - 2 * u)
    assert float(np.dtype(np.float32 if precision == 24 else float).type(inflation)) == inflation
    assert kept > Fraction(3, 4)  # so half of the shift is left, and more than any underflow takes
    assert 4 ** bounds.adjugate_bits() * bounds.GRAM_SHIFT / 2 == 1
    assert bounds.gram_inflation(520, 24) == math.inf


@covers("WRAPPING_WIDTHS")
def test_the_widths_that_wrap():
    assert [np.iinfo(x).bits for x in (np.int16, np.int32, np.int64)] == list(bounds.WRAPPING_WIDTHS)


@covers("CHARPOLY_LANES", "charpoly_squares")
@pytest.mark.parametrize("lane", bounds.CHARPOLY_LANES)
@pytest.mark.parametrize("n", [1, 2, 3, 8, 16, 28])
def test_coefficients_from_the_sum_of_squares(n, lane):
    most = {"int16": 2**15 - 1, "int32": 2**31 - 1, "float64": 2**51, "int64": 2**63 - 1}[lane]

    def holds(squares):
        if lane == "float64" and ((1 + 1 / sympy.sqrt(n)) ** 2 * squares) ** n > 2**106:
            return False
        largest = max(math.comb(n, k) ** 2 * Fraction(squares, n) ** k for k in range(1, n + 1))
        return largest <= most**2 and squares < 2**63 - 1

    edge = bounds.charpoly_squares(n, lane)
    assert_edge(edge, holds, step=1 + edge // 1000 * (lane == "float64"))  # the root is cut to ten bits


@covers("squared_bits")
@pytest.mark.parametrize("count", [1, 2, 4, 9, 64, 784])
def test_squares_add_up_in_a_word(count):
    assert_edge(bounds.squared_bits(count), lambda bits: bits <= 31 and count * 4**bits < 2**63)


@covers("permanent_factors")
@pytest.mark.parametrize("n", [3, 8, 16, 40, 60])
def test_products_of_row_sums(n):
    limit = bounds.small_limit(n + 2)
    for entry, modulus in product([1, 9, 1000, 2**63], [3, 32003, limit]):
        reduced = modulus // 2 + 2

        def holds(factors, entry=entry, reduced=reduced):
            return factors <= n and reduced * (n * min(entry, reduced)) ** factors <= (n + 2) * (limit // 2 + 2) ** 2

        assert_edge(bounds.permanent_factors(n, entry, modulus), holds)


@covers("word_bareiss_entry")
@pytest.mark.parametrize("steps", range(2, 20))
def test_bareiss_in_unchecked_words(steps):
    order = steps - 1
    assert_edge(bounds.word_bareiss_entry(steps), lambda entry: 2 * (order * entry**2) ** order < 2**63)
