"""What the choosers of all eliminations share. Each function names candidates, best first, for one kind of problem.

A name whose record is not proved for the problem is passed over, so these only say what is fast. The numbers are in
`thresholds`.
"""

import math
from collections.abc import Iterator

from batchelim_kernels import bounds
from batchelim_kernels.tasks import CHARPOLY, DET, RANK, Arithmetic, Array, Eliminated

from .._numbers.thresholds import cutoffs
from .._runtime.executor import TRIED_FROM
from .._runtime.planner import chooser, proved, without_candidate
from .._runtime.problems import UNMEASURED, Problem
from .._runtime.run import Run
from .._values.options import Method
from .kernel import Launch, terms
from .kernels.images import ImageKernel

Names = Iterator[str]


def _entries(problem: Problem) -> int:
    return problem.members * problem.task.rows * problem.task.width


def likely_bits(problem: Problem) -> float:
    """Of the longest minor. Most lie well below Hadamard's bound."""
    return problem.size.minor_bits - cutoffs().hadamard_excess * problem.task.steps


def likely_primes(problem: Problem) -> int:
    if problem.moduli or problem.task.form == RANK:
        return 1
    prime_bits = math.log2(bounds.small_limit(problem.task.steps + 2))
    return math.ceil(bounds.crt_bits(problem.size.minor_bits * problem.task.traits.length) / prime_bits)


def seconds_of(name: str, problem: Problem, members: int) -> float:
    """By the record's own rough cost. Infinite where it is not proved."""
    return next((members * kernel.cost(problem).seconds for kernel in proved([name], problem)), math.inf)


def _words_beat_lanes(problem: Problem) -> bool:
    limits, task = cutoffs(), problem.task
    if not problem.moduli:
        return likely_bits(problem) <= bounds.word_bits() and _entries(problem) * task.steps <= limits.scalar_work
    # Each pivot takes an inversion. Lanes share it, but take as long for one member as for a vector of them.
    lanes = seconds_of("hessenberg" if task.form == CHARPOLY else "lanes", problem, max(problem.members, limits.lanes))
    most = min(limits.scalar_seconds, limits.lanes_launch_seconds + lanes)
    return seconds_of("scalar", problem, problem.members) <= most


def for_a_handful(problem: Problem) -> Names:
    """Setting up lanes, bounds and primes takes about 0.1 ms, which so little work does not repay."""
    limits = cutoffs()
    if _words_beat_lanes(problem):
        yield "scalar"
    if 0 < problem.modulus <= bounds.INT64_MAX:  # one launch takes less than converting for FLINT
        return
    if problem.task.reduces and not problem.moduli and problem.size.minor_bits > limits.flint_fraction_bits:
        return
    if _entries(problem) <= limits.flint_entries and problem.method is Method.AUTO:
        yield "flint"


def _long_products_win(problem: Problem) -> bool:
    """Primes take time by the square of the entries' length, and GMP's products by less."""
    if problem.moduli or not problem.size.long:
        return False
    primes = likely_primes(problem)
    tables = primes * min(primes, cutoffs().crt_primes) * cutoffs().crt_table_seconds
    by_primes = seconds_of("lanes", problem, problem.members) + tables + cutoffs().launch_seconds
    return seconds_of("long-bareiss", problem, problem.members) < by_primes < math.inf


def without_primes(problem: Problem) -> Names:
    """Over Z, where the minors fit a word, or the entries are very long."""
    task, limits = problem.task, cutoffs()
    if _long_products_win(problem):
        yield "long-bareiss"
    # Beyond small sizes Bareiss pays only where several primes would be the alternative.
    if task.steps > limits.bareiss_steps[min(likely_primes(problem), 3) - 1]:
        return
    # Checking for overflow needs no bound, and Hadamard's is far too high for singular and sparse members.
    doubt = task.steps if task.steps <= limits.bareiss_steps[0] else 0
    if likely_bits(problem) <= bounds.bareiss_bits() + doubt:
        yield "bareiss/checked"


def _on_pairs(problem: Problem) -> bool:
    """Below 2^15 a vector holds four times as many residues as floats. Only BLAS's threads can make up for that."""
    return terms(problem.task) <= cutoffs().pair_work and any(proved(["pair-rows"], problem))


def _fills_pair_lanes(problem: Problem) -> bool:
    task, limits = problem.task, cutoffs()
    entries = task.rows * task.width
    if problem.members < limits.pair_members:
        return entries <= limits.pair_few_entries
    if problem.size.sparse and task.form != DET:
        return entries <= limits.pair_sparse_entries
    return entries <= limits.pair_lanes_entries


def by_lifting(problem: Problem) -> Names:
    """Over Z, one elimination and a few products for each digit take the place of an elimination for each prime."""
    task, limits = problem.task, cutoffs()
    primes = likely_primes(problem)
    if problem.size.long or primes < limits.lifting_primes or task.extra * limits.lifting_columns_share > task.steps:
        return
    work = problem.members * primes * task.steps**3
    least, most = limits.lifting_lanes_steps
    is_long_stack = problem.members >= TRIED_FROM and work >= limits.lifting_lanes_work
    if is_long_stack and least <= task.steps <= most and problem.size.entry_bits <= limits.lifting_lanes_bits:
        yield "lifting-lanes"
    elif task.steps >= limits.lifting_steps and work >= limits.lifting_work:
        yield "lifting"


def for_square_systems(problem: Problem) -> Names:
    """Kernels that take a block of pivots at a time, and so leave a singular system to the general ones."""
    task, limits = problem.task, cutoffs()
    if problem.modulus == 2:
        return
    by_cramer = problem.members >= limits.cramer_members and problem.modulus >= limits.cramer_prime
    if _on_pairs(problem):
        if by_cramer and task.steps <= limits.pair_cramer_steps:
            yield "cramer"
        return
    unfilled = problem.members * likely_primes(problem) <= limits.unfilled_pairs
    often_singular = task.form != DET and 0 < problem.modulus < limits.condensation_prime
    if often_singular and not unfilled:
        return
    if task.steps >= (limits.strip_steps_unfilled if unfilled else limits.strip_steps):
        # Beyond, BLAS takes the primes that one float holds.
        if task.steps <= limits.strip_steps_most or problem.modulus > bounds.small_limit(task.steps + 2):
            yield "strips"
        return
    if by_cramer:
        yield "cramer"
    if not often_singular:
        yield "condensation"


def modulo_primes(problem: Problem) -> Names:
    """The general kernels, which take any shape and rank, modulo the ring's prime or the engine's."""
    task, limits = problem.task, cutoffs()
    if task.rows <= limits.bit_lanes_aspect * task.columns:
        yield "bit-lanes"
    yield "bits"
    if _on_pairs(problem):
        yield "pair-lanes" if _fills_pair_lanes(problem) else "pair-rows"
    if task.steps > limits.byte_lanes_steps or problem.members < limits.byte_lanes_members:
        yield "byte-rows"
    unfilled = problem.members * likely_primes(problem) <= limits.unfilled_pairs
    if problem.modulus > bounds.small_limit(task.steps + 2):
        blas_steps = limits.dichotomy_steps_words if problem.modulus < bounds.WORD_LIMIT else math.inf
    else:
        blas_steps = limits.dichotomy_steps_unfilled if unfilled else limits.dichotomy_steps
    if task.steps >= blas_steps:
        yield "dichotomy"
    is_alone = problem.members == 1 and task.steps >= limits.word_lane_steps
    if is_alone and problem.modulus > bounds.moduli(Arithmetic.HALVES, 1).most:
        yield "lanes/word"
    yield "lanes"


def by_similarity(problem: Problem, kernel: str) -> Names:
    """For the characteristic or the minimal polynomial. The `kernel` goes through a Hessenberg form, and takes all."""
    n, limits = problem.task.rows, cutoffs()
    # Hessenberg's steps skip zeros, and may keep a band. Little is then left for empty lanes to do but miss the cache.
    skips_zeros = problem.size.sparse and n > limits.krylov_sparse_steps
    if skips_zeros and problem.members * likely_primes(problem) == 1:
        yield f"{kernel}/word"
    # A Krylov sequence gains by sharing a power of the matrix among the primes, and so has a lane for each member.
    has_short_rows = n << problem.size.entry_bits <= bounds.krylov_row_sum(bounds.small_limit(n + 2))
    if has_short_rows and problem.members > limits.unfilled_pairs and not skips_zeros:
        yield "krylov"
    if n >= limits.squarefree_steps:
        yield "squarefree"
    yield kernel


def on_the_floor(problem: Problem) -> Names:
    """They need no compiler, and take what is too long for the lanes or for primes."""
    task, limits = problem.task, cutoffs()
    many = problem.members >= limits.numpy_members
    stays_in_words = 2 * max(problem.modulus.bit_length(), problem.size.minor_bits * (not problem.moduli)) < 64
    if many and stays_in_words and task.steps <= limits.numpy_steps:
        yield "numpy"
    if problem.method is Method.AUTO:
        yield "flint"
    if problem.members * task.steps**3 >= limits.numpy_members and task.steps <= limits.expansion_steps:
        yield "numpy-expansion"
    if problem.members * task.steps >= limits.numpy_members and not problem.size.long:
        yield "numpy"
    yield "long-bareiss"
    yield "python"


def on_a_gpu(problem: Problem) -> Names:
    """The exact kernels measure the members, and leave the long ones to the primes."""
    task, limits = problem.task, cutoffs()
    if problem.method is Method.DICHOTOMY:
        yield "cuda-dichotomy"
    if problem.method is not Method.MODULAR:
        yield "cuda-registers/exact"
    if problem.method is Method.BAREISS:
        yield "cuda-block/exact"
    yield "cuda-registers"
    # A block that works in global memory beats only the words' dichotomy, with its many launches.
    if 4 * task.rows * task.width <= limits.device_shared_bytes:
        yield "cuda-block/montgomery"
    yield "cuda-dichotomy/small"
    if task.steps <= limits.dichotomy_steps_words:
        yield "cuda-block"
    yield "cuda-dichotomy"
    yield "cuda-block"


def by_request(problem: Problem) -> Names:
    """For a GPU, or a `method` that the user has named."""
    if problem.on_gpu:
        yield from on_a_gpu(problem)
        return
    if problem.method is Method.BAREISS:
        yield from for_a_handful(problem)
        yield "scalar" if problem.moduli else "bareiss/exact"
    elif problem.method is Method.DICHOTOMY:
        yield from by_lifting(problem)
        yield "dichotomy"
        yield from modulo_primes(problem)
    else:
        yield from for_square_systems(problem)
        yield from (name for name in modulo_primes(problem) if name != "dichotomy")
        yield "dichotomy"
    yield from on_the_floor(problem)


def is_requested(problem: Problem) -> bool:
    return problem.on_gpu or problem.method is not Method.AUTO


@chooser("elimination")
def choose_elimination(problem: Problem) -> Names:
    """Echelon forms, reduced forms and systems."""
    if is_requested(problem):
        yield from by_request(problem)
        return
    yield from for_a_handful(problem)
    yield from without_primes(problem)
    if _entries(problem) * likely_primes(problem) >= cutoffs().fractions_residues:
        yield "fractions"  # a reduced form over Q is often far shorter than its bound
    if lifting := [kernel.name for kernel in proved(by_lifting(problem), problem)]:
        yield from lifting  # what it leaves is singular, and the other kernels for square systems would leave it too
    else:
        yield from for_square_systems(problem)
    yield from modulo_primes(problem)
    yield from on_the_floor(problem)


def image_kernel(launch: Launch, members: int, on_gpu: bool = False, singular: bool = True) -> ImageKernel:
    """For a record that is built on another task's images. Unless `singular`, the kernel may leave such members."""
    pairs = members * len(launch.moduli)
    problem = Problem(
        "elimination", launch.task, pairs, (max(launch.moduli),), launch.extension, UNMEASURED, Method.MODULAR, on_gpu
    )
    if on_gpu:
        names = list(on_a_gpu(problem))
    else:
        names = [*(() if singular else for_square_systems(problem)), *modulo_primes(problem), "dichotomy"]
    for kernel in proved(names, problem):
        if isinstance(kernel, ImageKernel) and kernel.takes_moduli(launch.task, launch.moduli):
            return kernel
    raise without_candidate(problem)


def images_of(launch: Launch, run: Run, a: Array, b: Array, on_gpu: bool = False) -> Eliminated:
    """By the best general kernel, whatever arithmetic the launch names."""
    kernel = image_kernel(launch, len(a), on_gpu)
    return kernel.images(launch._replace(arithmetic=kernel.arithmetic), run, a, b)
