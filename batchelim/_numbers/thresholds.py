"""Every fitted number. They change the time that a call takes, never its answer.

They were fitted on one core of an AMD EPYC: a Zen 5 with AVX-512, and for sparse matrices, minors and polynomials a
Zen 3 with AVX2. `python -m bench.tune` finds the crossovers again, and says what each chooser loses against the best
candidate.
"""

import dataclasses
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from enum import StrEnum, auto
from typing import Any, NamedTuple

from batchelim_kernels.tasks import Arithmetic


class Compiling(StrEnum):
    BY_THE_CLOCK = auto()
    ALWAYS = auto()
    NEVER = auto()  # but for work that only a compiled kernel can do


# Seconds to compile a candidate and the helpers that it needs, by its name.
COMPILE_SECONDS: Mapping[str, float] = {
    "scalar": 2.0,
    "formula": 1.2,
    "long-formula": 2.0,
    "pattern": 1.0,
    "bareiss": 3.0,
    "krylov": 3.0,
    "hessenberg": 2.0,
    "laplace": 2.0,
    "byte-rows": 2.0,
    "sign-filter": 1.5,
    "lane-product": 2.0,
    "row-product": 1.5,
    "pair-product": 1.5,
    "pair-lanes": 3.5,
    "pair-rows": 3.0,
    "wrapping-product": 1.0,
    "lane-power": 2.0,
    "berkowitz": 2.5,
    "integer-berkowitz": 2.5,
    "byte-row-product": 1.0,
    "lifting": 8.5,
    "lifting-lanes": 8.5,
    "blas-product": 2.0,
    "euclid-lanes": 3.5,
    "euclid": 2.5,
    "howell": 3.0,
    "lll-lanes": 3.5,
    "modulo-determinant": 15.0,
    "interpolation": 6.0,
    "reconstruction": 3.0,
    "stack-expansion": 1.5,
    "expansion": 2.5,
}
USUAL_COMPILE_SECONDS = 4.5

# Seconds for one multiplication and addition in a compiled kernel.
TERM_SECONDS: Mapping[Arithmetic, float] = {
    Arithmetic.EXACT: 5e-11,
    Arithmetic.CHECKED: 1e-10,
    Arithmetic.OBJECTS: 2e-7,
    Arithmetic.BITS: 2e-12,
    Arithmetic.PAIRS: 2e-11,
    Arithmetic.SMALL: 5e-11,
    Arithmetic.WIDE: 2e-10,
    Arithmetic.WRAPPING: 1e-10,
    Arithmetic.MONTGOMERY: 5e-12,
    Arithmetic.HALVES: 3e-10,
    Arithmetic.PIECES: 6e-10,
    Arithmetic.WORD: 1.5e-9,
    Arithmetic.LIMBS: 8e-9,
    Arithmetic.MULTIWORD: 2e-8,
    Arithmetic.BYTES: 1e-10,
    Arithmetic.SHORTS: 8e-10,
    Arithmetic.DIGITS: 2e-10,
    Arithmetic.EXTENSION: 5e-9,
}


class DenseCost(NamedTuple):
    """Of a dense kernel, as sparse elimination weighs it."""

    entry_bytes: float  # at its peak, for each entry of the matrix
    entry_seconds: float  # to lay out an entry
    term_seconds: float  # for one multiplication and addition
    growth_seconds: float = 0.0  # what a term gains with each pivot of the matrix, as integers get longer
    saved_share: float = 1.0  # of a dense step's time, by a sparse step; less if the kernel skips zeros


DENSE_BITS = DenseCost(1 / 8, 0.03e-9, 0.0004e-9, saved_share=0.2)  # modulo 2
DENSE_PAIRS = DenseCost(24, 1.5e-9, 0.02e-9)  # modulo a prime below 2^15
DENSE_FLOATS = DenseCost(24, 3e-9, 0.1e-9)  # modulo a prime that one float takes
DENSE_HALF_WORDS = DenseCost(24, 3e-9, 0.25e-9)  # modulo a prime of up to 31 bits
DENSE_WORDS = DenseCost(24, 3e-9, 1e-9)  # of up to 64 bits
DENSE_LONG_WORDS = DenseCost(24, 30e-9, 10e-9)  # of more
DENSE_MANY_PRIMES = DenseCost(24, 3e-9, 0.07e-9, 0.02e-9)  # over Z
DENSE_GCD_STEPS = DenseCost(24, 3e-9, 3e-9, 0.1e-9)  # modulo a composite, and for Smith's form


@dataclass(frozen=True, eq=False)
class Thresholds:
    # ---- Rough costs. They size chunks and slices, and settle the choice between primes and long products.
    entry_seconds: float = 1.5e-9  # to load or store a residue
    residue_bit_seconds: float = 1e-11  # to reduce one bit of a long entry modulo one prime
    crt_seconds: float = 5e-10  # for each value and each pair of primes
    crt_table_seconds: float = 1e-8  # for each pair of primes, once
    launch_seconds: float = 1.2e-4  # to measure a bound, launch the lanes and combine their images
    lanes_launch_seconds: float = 3e-5  # modulo the ring's own prime, beyond what any call takes
    scalar_term_seconds: float = 2.5e-9
    inversion_bit_seconds: float = 5e-9  # for each bit of a word's modulus
    lifting_term_seconds: float = 1.2e-11  # a product of int16
    gcd_term_seconds: float = 2e-9
    lane_step_seconds: float = 4e-10  # Euclid's steps in lanes, for each entry and pivot
    lattice_term_seconds: float = 1e-10  # a form from a solved system, for each prime
    array_term_seconds: float = 2e-8  # NumPy on words
    array_expansion_seconds: float = 4e-9  # the same in an expansion, which neither searches nor divides
    python_term_seconds: float = 2.5e-7
    python_field_seconds: float = 1e-5  # a product in an extension field
    flint_entry_seconds: float = 2e-7  # from a Python int and back
    flint_term_seconds: float = 1e-9  # for each word of the result
    long_product_seconds: float = 6e-9  # times the length in words to the power below
    long_product_exponent: float = 1.6
    minor_seconds: float = 3e-8  # for each minor and prime, where they share their work
    expansion_term_seconds: float = 1e-9
    device_speed: float = 10.0  # a guess at a GPU beside one core, since none has been timed
    lll_lane_seconds: float = 1e-10  # for each term of a reduction,
    lll_array_seconds: float = 2e-8  # with NumPy,
    lll_flint_seconds: float = 5e-9  # and with FLINT
    point_seconds: float = 5e-9  # for each value of a polynomial and each prime

    # ---- When to compile.
    import_seconds: float = 0.35  # of Numba, and a first kernel from the cache
    helper_seconds: float = 0.6  # to compile one pass over an array
    clocked_seconds: float = 0.02  # a slice on the floor, by which the rest of the call is foretold
    python_entries: int = 256  # fewer Python ints than this are not worth a compiled pass
    numpy_entries: int = 4096  # nor are fewer words

    # ---- Few members.
    unmeasured_entries: int = 400  # guessing the size of so few takes longer than trying them in words
    sample_entries: int = 4096  # of the first members, from which the size of all is guessed
    scalar_work: int = 2**15  # over Z, up to so many multiplications a word at a time beats setting up lanes
    scalar_seconds: float = 1e-3  # modulo a prime, the same for one member that would leave most lanes empty
    lanes: int = 8  # members that fill the longest vector
    formula_work: int = 2**11  # only up to here does a word at a time beat the closed formula
    flint_entries: int = 700  # up to so many entries, handing them to FLINT takes less than setting up primes
    flint_fraction_bits: int = 2**15  # with longer minors, it spends more on cancelling each fraction than we on all
    flint_product_entries: int = 100  # the same for a product, whose entries come back too
    python_pfaffian_work: int = 64  # up to so many multiplications, Python is done before primes are set up
    numpy_members: int = 100  # from here NumPy's steps over the whole stack can beat a loop
    numpy_steps: int = 5  # but beat FLINT only up to this size

    # ---- Eliminations over Z.
    formula_steps: int = 8  # the closed formula has 1,078 terms at this size, and doubles with each further row
    long_formula_bits: int = 8000  # beyond this length of entries, subquadratic products beat the formula's pieces
    gmp_bits: int = 1500  # and beyond this GMP beats Python
    lehmer_bits: int = 6000  # and beyond this GMP's gcd beats our compiled one
    # Bareiss spends six operations a term and no inversion; one prime spends one. Largest size for 1, 2, 3 primes.
    bareiss_steps: tuple[int, int, int] = (16, 48, 50)
    hadamard_excess: float = 0.7  # bits a row by which Hadamard's bound lies above a random determinant
    shared_step_steps: int = 100  # up to here, clearing a first block once for all primes repays a second tile
    fractions_residues: int = 2**15  # fewer do not repay trying how few primes a reduced form needs
    # From the first size Cholesky's bound saves more primes than it costs. Beyond the second, float32's rounding would
    # loosen it by more than a few bits, and a member in each lane would outgrow the second-level cache.
    cholesky_steps: tuple[int, int] = (24, 72)
    cholesky_work: int = 2**21  # with fewer multiplications modulo a prime, its set-up takes longer than it saves
    lifting_steps: int = 44  # from here one prime and p-adic lifting beat a prime for each 22 bits, member by member,
    lifting_work: int = 2**25  # if those primes would take so many multiplications
    lifting_lanes_steps: tuple[int, int] = (26, 64)  # and between these sizes with a member in each lane,
    lifting_lanes_bits: int = 12  # if an entry is one digit,
    lifting_lanes_work: int = 2**27  # and there is enough work to repay the trial of a sample
    lifting_primes: int = 5  # fewer primes than this are faster at any size
    lifting_columns_share: int = 6  # at most n over this many right-hand sides
    # A divisor with less than this share of a determinant's bits does not repay its lifting, alone and in lanes.
    lifting_divisor_share: tuple[float, float] = (0.45, 0.85)
    lifting_orthogonal_steps: tuple[int, int] = (26, 200)  # nor, at these sizes, does a Hadamard matrix's
    lifting_retry_steps: int = 100  # from here a second try costs little beside the primes that it may save
    tier_share: float = 0.7  # members whose bound is within this share of the largest take its primes
    length_ratio: int = 4  # members are computed apart if their longest entries differ by more than this factor
    crt_primes: int = 1024  # tables for more primes would outgrow the cache, so halves are combined in Python
    sign_filter_steps: int = 48  # beyond, a determinant is too far below Hadamard's bound for floats to prove its sign

    # ---- Eliminations modulo a prime.
    unfilled_pairs: int = 4  # so few pairs of a member and a prime leave most of a tile's lanes empty
    pair_work: int = 2**34  # a longer member is better left to BLAS, which has many threads and can be stopped
    pair_members: int = 10  # fewer members leave so many lanes empty that vectors along the rows are faster,
    pair_few_entries: int = 2**9  # unless they are so small that either takes less time than the call
    pair_lanes_entries: int = 2**15  # a tile of larger members outgrows the second-level cache
    pair_sparse_entries: int = 2**13  # where lanes search for their pivots in different places, rows win sooner
    pair_cramer_steps: int = 4  # up to here, Cramer's rule in floats beats loading pairs
    condensation_prime: int = 11  # smaller primes leave so many systems singular that single pivots beat blocks
    cramer_members: int = 512  # Cramer's rule compiles for each size
    cramer_prime: int = 100  # and smaller primes leave it many singular leading blocks
    strip_steps: int = 160  # from here, vectors along one matrix's rows beat tiles
    strip_steps_unfilled: int = 48
    strip_steps_most: int = 1200  # from here BLAS is nearly as fast as the strips, and can use many threads
    dichotomy_steps: int = 1000  # from here BLAS beats the lanes
    dichotomy_steps_unfilled: int = 140
    dichotomy_steps_words: int = 1200
    bit_lanes_aspect: int = 4  # members with more rows than so many times their columns are packed one at a time
    byte_lanes_steps: int = 3  # beyond this size, shuffling the bytes of a row beats a lane for each member
    byte_lanes_members: int = 32  # and so it does for fewer members than a vector has bytes
    singular_first_members: int = 32  # so many inverses modulo a long prime repay the determinants of a sample,
    singular_first_share: float = 0.3  # and those of all if this share of the sample is singular
    word_lane_steps: int = 64  # from here one member modulo a word is done in one lane, not in three floats
    parts_entries: int = 2**18  # a larger tile of limbs or digits would take some 100 MB
    laplace_steps: int = 5  # up to here, expanding modulo a long prime takes fewer reductions than eliminating
    cover_lengths: float = 3.5  # a determinant modulo a long prime is taken over Z unless it is so many times as long

    # ---- Characteristic and minimal polynomials.
    berkowitz_steps: int = 13  # up to here, n^4 / 4 products take less than Hessenberg's form
    berkowitz_parity_steps: int = 32  # or up to here modulo 2, where the lanes are short
    berkowitz_integer_steps: int = 28  # or up to here over Z, if one lane stands for all the primes
    berkowitz_word_steps: int = 16  # but products of whole words are slow
    berkowitz_ring_steps: int = 127  # modulo a composite; beyond, one tile takes too long for Ctrl-C
    berkowitz_ring_bits: int = 32  # of the modulus, times the members; with fewer, primes fill the lanes better
    krylov_share: float = 0.3  # a Krylov sequence takes about this share of the time that the members it leaves take
    krylov_sparse_steps: int = 64  # beyond, a Hessenberg form can gain more than that from a member's zeros
    squarefree_steps: int = 26  # from here, a symmetric member's gcd in FLINT costs less than proving that g(a) = 0,
    squarefree_degree_share: float = 0.25  # unless the degree of g is below this share of n

    # ---- Systems that share their matrix.
    shared_repeats: int = 16  # matrices that each serve so many members are not copied for each, nor is a single one
    shared_columns: int = 4  # with so many right-hand sides a row, eliminating [a | I] and multiplying is cheaper
    factored_members: int = 1024  # so many gcds take longer than factoring the denominator that they share
    shared_work: int = 2**15  # fewer multiplications are not worth a second launch

    # ---- Products.
    numpy_product_work: int = 2**13  # up to so many multiplications, NumPy's integer product needs no set-up
    numpy_exact_product_work: int = 2**15  # over Z, where the kernels also need a bound
    python_product_work: int = 400  # and on Python's ints
    flint_product_bits: int = 40  # for each row of a product, entries longer than this go to GMP
    product_launch_seconds: float = 2e-5  # for each product of a power
    flint_power_bits: int = 2**26  # a member's power that may be longer in all is built by steps that can be stopped
    lane_power_first_steps: int = 16  # up to here a power within the lanes beats all else, even for one member
    lane_power_steps: int = 32  # up to here, powers that stay in their tiles beat a launch for each product
    row_product_columns: int = 6  # narrower results leave most of a row's vectors empty
    blas_product_side: int = 400  # from here BLAS repays the copies to floats and back
    blas_word_product_side: int = 200  # or from here, where each word is cut into three floats
    byte_row_product_columns: int = 8

    # ---- Lattices.
    euclid_lanes_bits: int = 50  # with longer minors, Euclid's steps outgrow a float
    euclid_lanes_entries: int = 4096  # larger tiles leave the second-level cache
    euclid_lanes_members: int = 6  # fewer are faster one at a time,
    euclid_lanes_rows: int = 8  # but up to this size not with the further launches for a transform
    euclid_bits: int = 90  # with longer minors, the steps outgrow a word,
    euclid_stack_bits: int = 64  # and from here so many do that a stack is better solved,
    euclid_steps: int = 20  # as it is beyond this size
    lll_certificate_rows: int = 48  # from here, floats prove FLINT's reduced basis sooner than integers do
    prime_factors_work: int = 2**13  # from so many multiplications, a launch for each factor beats gcd steps
    flint_lattice_entries: int = 900  # up to here, FLINT's forms take less than setting up ours modulo a determinant
    flint_lattice_bits: int = 100  # and for each row, entries longer than this go to GMP
    flint_smith_steps: int = 8  # beyond this size, FLINT's Smith form is safer by way of Hermite forms
    long_modulus_bits: int = 1000  # modulo longer numbers, FLINT's forms beat our gcd steps
    profile_prime: int = 1048573  # guesses the pivots' columns; a larger one is slower to invert by

    # ---- Sparse matrices.
    # A random n x n with fewer than ln n and so many more nonzero entries a row mostly has a line of zeros.
    singular_line: float = 1.2
    sparse_side: int = 128  # smaller matrices are never kept sparse; `read(sparse=True)` promises this figure
    sparse_density: float = 0.03  # nor are dense arrays with a larger share of nonzero entries
    sparse_nullity: int = 64  # a kernel of up to so many vectors is put in order afterwards, so any pivots will do
    sparse_prime_growth: float = 0.125  # a kernel over Q takes this share more primes before each attempt to lift it
    sparse_setup_seconds: float = 1e-3  # before any fill: finding blocks, indexing, and collecting the core
    sparse_entry_seconds: float = 120e-9  # and for each entry
    sparse_det_setups: float = 2.5  # a determinant also needs a matching and signs
    merge_seconds: float = 5e-9  # for each entry of the two rows that a step adds, and its share of collecting the fill
    scan_seconds: float = 1e-9  # for each entry of a dense array, zero or not, to compress it
    # With up to so many entries a line, sparse steps save nearly all of the dense time; with k times as many, 1 / k.
    light_line: float = 4.0
    least_saving: float = 0.25  # but at least this share, since a matrix may have a structure that its counts hide
    sparse_tolerance: float = 0.01  # the dense kernel takes over once sparse steps have lost this share of its time
    pool_factor: int = 6  # a round's pool has so many places for each entry,
    first_spare: int = 2**16  # and some to spare: few at first, since most matrices are small
    later_spare: int = 2**20
    round_merges: int = 32  # a round ends after so many merged entries for each place, so that Ctrl-C is heard
    small_bytes: int = 2**26  # less memory than this is no reason to choose either way
    packed_area: int = 2**16  # modulo 2, blocks of so many entries are packed one by one, and smaller ones stacked

    # ---- Minors.
    few_minors_work: int = 2**15  # up to so many multiplications, one launch of determinants beats sharing their work
    minors_block: int = 2**18  # the smaller minors that a block of this many is expanded from stay in the cache
    stack_expansion_pairs: int = 64  # so many matrices repay a table of all their expansion's terms,
    stack_expansion_terms: int = 2**16  # if it is short enough for the cache
    array_expansion_minors: int = 2**13  # NumPy's steps on so many at a time stay in the cache
    kernel_basis_weight: int = 30  # assembling a kernel basis costs so many terms of expansion an entry
    principal_tree_order: int = 5  # below this order, principal minors share too little to beat a determinant each
    search_block: int = 128  # a search looks at so many minors of each member before it drops those that are decided

    # ---- Polynomials.
    interpolation_columns: int = 4  # with so many polynomials a point, the inverse Vandermonde beats Newton's scheme
    power_table: int = 2**18  # tables of powers for evaluating polynomials are made in parts of so many entries
    substitution_degree: int = 100  # from this degree, times the order squared, one long product beats interpolation
    substitution_work: int = 2000  # and so it does up to this work,
    substitution_primes: int = 32  # if interpolation would take more primes than this
    dense_polynomial_order: int = 8  # symbolic entries go through coefficient arrays from this order,
    dense_polynomial_work: int = 5000  # or with one variable from so many multiplications,
    dense_polynomial_points: int = 200_000  # and below so many points
    own_polynomial_spacing: int = 32  # univariate entries with more powers for each term are converted to sparse ones
    dense_rank_members: int = 16  # fewer are first tried at one point each, as they are
    expansion_steps: int = 12  # sparse determinants are expanded up to this size, and eliminated beyond

    # ---- Timetables. These do change what a search finds in its time. Temperatures are ratios to the network's costs.
    annealing_activities: int = 20  # CP-SAT settles fewer before the annealing has compiled
    bounding_cycles: int = 3000  # lighter ones add little to the first lower bound
    provable_cycles: int = 400  # up to so many cycles,
    provable_share: float = 0.5  # or with a bound of this share of the slack, CP-SAT gets a turn after each trial:
    proof_seconds: float = 0.5  # as long as the trial, or this long,
    proof_share: float = 0.6  # and this share of the time that is left after the last
    first_sweeps: int = 400  # the first trial, over all its members
    run_growth: int = 4  # each is so many times longer than the one before,
    trial_share: float = 0.04  # until it would take this share of the time left
    agreeing_runs: int = 2  # after so many end at the best slack, the rest of the time is for a proof
    melting_deviations: float = 0.35  # the first temperature, in standard deviations of a line's cost,
    melting_ranges: float = 1.2  # or in ranges of an activity's
    settled_at: float = 0.75  # after this share of a run the lines have found their places,
    settled_cooling: float = 7  # and the temperature has fallen by this factor;
    quenched_at: float = 0.95  # after this one it falls to nearly nothing,
    quenched_cooling: float = 30  # from this factor
    gentle_cooling: float = 3  # a given timetable starts so much cooler
    penalty: float = 10  # a broken bound costs so many temperatures until the lines have settled,
    folded_penalty: float = 3  # or so many where a cycle must break a bound to change its turns,
    strict_penalty: float = 1000  # and in the end so many first temperatures
    tolerated_share: float = 0.1  # a bound that more of the population breaks gets dearer,
    surcharge_rate: float = 300  # at this rate, in logarithms a run
    watched_members: int = 4  # so many are looked at for that, at each stage
    temperatures: int = 120  # a run has at least so many stages,
    stage_activities: int = 2**19  # in which a member sweeps over at most so many activities
    sweeps_a_member_squared: float = 100  # the population grows as the square root of a run's sweeps,
    population_events: int = 2**24  # up to so many times in all
    selections: int = 30  # so often in a run,
    replaced_share: float = 0.25  # this share of the population gives way
    line_events: int = 8  # trees of tight activities of this mean size need no other cover
    line_shares: tuple[float, float] = (0.3, 0.8)  # else they get this share of the covers, less if more is folded
    sweeps_a_cover: int = 2000  # a run gets one cover for so many sweeps,
    most_covers: int = 192  # up to so many,
    cover_activities: int = 2**20  # with so many activities in all
    dial_refinement: int = 5  # for long periods, each window of shifts is so much finer than the one before

    # ---- Caches, chunks and threads.
    tile_bytes: int = 2**19  # tiles that share an inversion stay within the second-level cache
    pair_tile_bytes: int = 2**14  # small tiles that take each step together leave room in the first-level cache
    pair_stage_entries: int = 2**9  # of small products, so many are staged at once
    lifting_bytes: int = 2**20  # of the members that are lifted at a time: enough to hide Python's overhead
    condensation_bytes: int = 2**15  # the condensation's systems stay within the first-level cache
    condensation_tail: int = 16  # it divides by no pivot in so many last rows
    condensation_panel: int = 64
    panel: int = 16
    residue_bytes: int = 2**22  # the residues of long entries should still be in the cache when they are used
    fraction_entries: int = 2**14  # so many are put in lowest terms at a time, and stay in the cache
    light_work: int = 2**20  # calls on words with fewer multiplications are one chunk on the calling thread
    few_primes_bits: int = 100  # shorter minors need too few primes to fill a vector without several members
    chunk_bytes: int = 2**24  # a chunk is large enough to hide Python's overhead,
    chunk_seconds: float = 0.1  # and short enough for progress and Ctrl-C
    stream_chunks: int = 4  # a kernel that streams its operands takes so many times as many bytes
    thread_seconds: float = 0.002  # less work is not worth starting threads for
    device_shared_bytes: int = 47 * 1024  # of a GPU block's 48 KiB; from sm_90 on the compiler reserves one
    device_chunk_bytes: int = 2**25
    # Multiplications in one launch: by the emulator's counts some tens of milliseconds on a small card, where a
    # desktop's watchdog allows two seconds.
    device_launch_terms: int = 2**30
    device_thread_terms: int = 2**14  # a member with more gets a block of threads
    device_rational_members: int = 64  # from so many, threads of the device put solutions over Q in lowest terms,
    device_rational_terms: int = 2**19  # if each has no more multiplications: some milliseconds
    staging_narrowed_entries: int = 2**15  # fewer cross the bus in the time of a launch
    staging_thread_bytes: int = 2**22  # for each thread that copies: several times the cost of starting it

    # ---- Not fitted: the user's switch, and two for tests and tuning.
    compiling: Compiling = (
        Compiling.ALWAYS if os.environ.get("BATCHELIM_COMPILE") == "always" else Compiling.BY_THE_CLOCK
    )
    smallest_primes: bool = False  # so that unlucky ones really occur
    forced: str | None = None  # the name of a candidate that goes first wherever it is proved right


_current = Thresholds()


def cutoffs() -> Thresholds:
    return _current


@contextmanager
def replaced(**changes: Any) -> Iterator[None]:
    """Other cut-offs for the whole process, for a while."""
    global _current
    before = _current
    _current = dataclasses.replace(_current, **changes)
    try:
        yield
    finally:
        _current = before
