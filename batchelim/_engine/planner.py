"""The planner: a pure function from shape, size of the minors, ring and device to a `Route`."""

import math
from typing import NamedTuple

from batchelim._numbers import hadamard as _bounds
from batchelim._numbers.primes import primes_for
from batchelim._numbers.thresholds import LIMITS
from batchelim._values.devices import no_kernel
from batchelim._values.options import Options
from batchelim_kernels.tasks import CHARPOLY, DET, ECHELON, RANK, REDUCED, SOLVED, Task

_BLOCK = 4
_LANES = 8
_MEMBER_WORK = 150  # what Python spends on each member of a stack, in multiplications
_METHODS = {
    "python": "bareiss",
    "bareiss": "bareiss",
    "dichotomy": "dichotomy",
    "lifting": "dichotomy",
    "cuda-dichotomy": "dichotomy",
}
_DEVICE_TEAM = 64


class Size(NamedTuple):
    """What the planner knows about a group of members over Z."""

    bits: float = 0.0  # a bound on the minors
    largest: int | None = 0  # a bound on the entries, or None beyond int64


class Route(NamedTuple):
    kernel: str
    arithmetic: str = "exact"
    moduli: tuple[int, ...] = ()
    limit: int = 0  # where the primes came from, should more be needed
    size: Size = Size()

    @property
    def method(self) -> str:
        return "bareiss" if self.arithmetic == "exact" else _METHODS.get(self.kernel, "modular")


def terms(task: Task) -> int:
    """Multiplications in one elimination, roughly."""
    k, m, w = task.steps, task.rows, task.width
    forward = k * m * w - k * k * (m + w) // 2 + k**3 // 3 + k
    return 4 * forward if task.form == CHARPOLY else forward + (k * k * (w - k) // 2 if task.form >= REDUCED else 0)


def is_tiny(task: Task, count: int, options: Options) -> bool:
    small = (
        count * (task.rows * task.width * max(1, task.steps) + (_MEMBER_WORK if count > 1 else 0)) <= LIMITS.python_work
    )
    return small and options.method in ("auto", "bareiss") and not options.on_gpu


def works_in_field(task: Task, options: Options) -> bool:
    """Whether to compute modulo the user's modulus. Else a division-free result is computed over Z and reduced."""
    if options.modulus is None:
        return False
    return task.form > DET or (options.modulus < _bounds.WORD_LIMIT and not options.composite)


def _wants_dichotomy(task: Task, pairs: int, arithmetic: str, options: Options) -> bool:
    if options.method != "auto":
        return options.method == "dichotomy"
    if arithmetic != "small":
        return task.steps >= LIMITS.dichotomy_steps_words
    return task.steps >= (LIMITS.dichotomy_steps if pairs > _LANES // 2 else LIMITS.dichotomy_steps_unfilled)


def _for_nonsingular(task: Task, pairs: int, route: Route) -> str | None:
    """A kernel that is faster than the general ones, but gives no more than a zero for a singular matrix."""
    arithmetic, prime, in_field = route.arithmetic, route.limit or route.moduli[0], not route.limit
    if not (task.form == DET or (task.form == SOLVED and task.rows == task.columns and task.extra > 0)):
        return None
    if arithmetic != "word" and task.steps >= (
        LIMITS.strip_steps if pairs > _LANES // 2 else LIMITS.strip_steps_unfilled
    ):
        return "strips" if task.steps <= LIMITS.strip_steps_most or arithmetic == "wide" else None
    if arithmetic == "word" and task.steps > LIMITS.condensation_steps_words:
        return None
    unrolled = task.monic and task.extra == 1 and 1 < task.steps <= LIMITS.cramer_steps and arithmetic != "word"
    if unrolled and in_field and pairs >= LIMITS.cramer_members and prime >= LIMITS.cramer_prime:
        return "cramer"
    return "condensation" if task.form == DET or prime >= LIMITS.condensation_prime else None


def modulo_primes(task: Task, count: int, route: Route, options: Options, singular: bool = False) -> Route:
    """The route with the kernel that suits its arithmetic and moduli."""
    pairs, arithmetic = count * len(route.moduli), route.arithmetic
    if task.form == CHARPOLY:
        return route._replace(kernel="hessenberg")
    if not singular and options.method != "dichotomy":
        kernel = _for_nonsingular(task, pairs, route)
        if kernel:
            return route._replace(kernel=kernel)
    if _wants_dichotomy(task, pairs, arithmetic, options):
        return route._replace(kernel="dichotomy", arithmetic="small" if arithmetic == "small" else "word")
    return route._replace(kernel="lanes")


def shares_first_step(task: Task, route: Route, count: int) -> bool:
    """Whether the condensation clears its first block over Z, once for all primes."""
    return (
        len(route.moduli) > 1
        and _BLOCK < task.steps <= LIMITS.shared_step_steps
        and count >= (2 * _LANES if count % _LANES else 0)
        and route.size.largest is not None
        and _bounds.block_step_is_exact(route.size.largest)
    )


def may_have_formula(task: Task, options: Options) -> bool:
    return task.form == DET and task.steps <= LIMITS.formula_steps and options.method == "auto" and not options.on_gpu


def tries_formula(task: Task, sample: int | None, options: Options) -> bool:
    """Whether the closed formula is likely to take members whose first few have entries up to `sample`, or objects."""
    if works_in_field(task, options):  # it only pays while determinants fit a word
        return sample is not None and sample.bit_length() * task.steps <= 60
    if sample is None:
        return task.steps <= _bounds.LONG_FORMULA_STEPS
    return task.steps <= _bounds.WORD_FORMULA_STEPS or sample < 2 ** _bounds.formula_bits(task.steps)


def _device_kernel(task: Task, item_bytes: int, options: Options) -> str:
    if task.form == CHARPOLY:
        raise no_kernel("charpoly")
    size = task.rows * task.width * item_bytes
    if options.method == "dichotomy" or size > LIMITS.device_shared_bytes:
        return "cuda-dichotomy"
    alone = task.steps <= LIMITS.device_thread_steps and size * _DEVICE_TEAM <= LIMITS.device_shared_bytes
    return "cuda-thread" if alone else "cuda-block"


def _on_device_in_field(task: Task, prime: int, options: Options) -> Route:
    if prime >= _bounds.WORD_LIMIT:
        raise no_kernel(f"elimination modulo a prime of {prime.bit_length()} bits")
    narrow = 2 < prime < _bounds.DEVICE_PRIME_LIMIT
    kernel = _device_kernel(task, 4 if narrow else 8, options)
    if kernel == "cuda-dichotomy":
        return Route(kernel, "small" if 2 < prime <= _bounds.small_limit(task.steps + 2) else "word", (prime,))
    return Route(kernel, "montgomery" if narrow else "word", (prime,))


def _on_device_over_z(task: Task, size: Size, options: Options, one_prime: bool) -> Route:
    kernel = _device_kernel(task, 8, options)
    wanted = options.method == "bareiss" or (options.method == "auto" and kernel == "cuda-thread")
    if wanted and size.bits <= _bounds.DEVICE_BAREISS_BITS and kernel != "cuda-dichotomy":
        return Route(kernel, size=size)
    kernel, arithmetic, limit = _device_kernel(task, 4, options), "montgomery", _bounds.DEVICE_PRIME_LIMIT - 1
    if kernel == "cuda-dichotomy":
        arithmetic, limit = "small", _bounds.small_limit(task.steps + 2)
    return Route(kernel, arithmetic, primes_for(0 if one_prime else size.bits, limit), limit, size)


def choose_in_field(task: Task, count: int, options: Options) -> Route:
    prime = options.modulus
    assert prime is not None
    if options.on_gpu:
        return _on_device_in_field(task, prime, options)
    arithmetic = _bounds.lane_arithmetic(prime, task.steps + 2)
    if options.method == "bareiss":
        return Route("python")
    if arithmetic is None:
        return Route("dichotomy", "multiword" if prime.bit_length() <= LIMITS.multiword_bits else "objects", (prime,))
    if prime == 2 and task.form != CHARPOLY and options.method != "dichotomy":
        return Route("bits", "bits", (prime,))
    return modulo_primes(task, count, Route("", arithmetic, (prime,)), options)


def _can_lift(task: Task, size: Size, options: Options) -> bool:
    wanted = task.form == DET or (task.form == SOLVED and task.monic)
    return (
        wanted
        and options.method in ("auto", "dichotomy")
        and task.rows == task.columns >= max(LIMITS.lifting_steps, task.extra * LIMITS.lifting_columns_share)
        and size.largest is not None
        and _bounds.lifting_limit(task.rows, size.largest) >= 2**10
    )


def choose_over_z(task: Task, count: int, size: Size, options: Options, first_try: bool = True) -> Route:
    """The first try for a rank is one prime, and for a large system is lifting; either may have to be followed up."""
    limit, automatic = _bounds.small_limit(task.steps + 2), options.method == "auto"
    one_prime = task.form == RANK and first_try
    if options.on_gpu:
        return _on_device_over_z(task, size, options, one_prime)
    if size.bits <= _bounds.LANE_BITS and task.form != CHARPOLY:
        primes = 1 if one_prime else math.ceil(_bounds.crt_bits(size.bits) / math.log2(limit))
        if options.method == "bareiss" or (automatic and task.steps <= LIMITS.bareiss_steps[min(primes, 3) - 1]):
            return Route("bareiss", size=size)
    few_and_long = task.steps <= LIMITS.python_steps and size.bits >= LIMITS.python_bits and not one_prime
    if options.method == "bareiss" or (automatic and few_and_long) or size.bits > limit / 2:
        return Route("python", size=size)
    if first_try and _can_lift(task, size, options):
        limit = _bounds.lifting_limit(task.rows, size.largest or 0)
        return Route("lifting", "small", primes_for(0, limit), limit, size)
    moduli = primes_for(0 if one_prime else size.bits, limit)
    return modulo_primes(task, count, Route("", "small", moduli, limit, size), options)


def pair_seconds(task: Task, route: Route) -> float:
    """The order of magnitude of one member's time for one modulus. It only sizes chunks."""
    if route.kernel == "formula" and route.size.largest is None:
        return 2**task.steps * 1e-7 * (1 + (route.size.bits / task.steps / 500) ** 2)
    if route.kernel == "python" or route.arithmetic == "objects":
        return terms(task) * 2e-7 * (1 + (max((route.size.bits, *map(int.bit_length, route.moduli))) / 1000) ** 2)
    per_term = {"wide": 2e-10, "word": 1.5e-9, "multiword": 5e-8, "bits": 1e-11}.get(route.arithmetic, 5e-11)
    scale = 100 if route.kernel == "lifting" else 0.1 if route.kernel.startswith("cuda") else 1
    return (terms(task) * per_term + task.rows * task.width * 2e-9) * scale


def pair_bytes(task: Task, route: Route) -> int:
    """Working memory for one member and one modulus, while its kernel runs."""
    entries = task.rows * task.width
    if route.arithmetic in ("multiword", "objects"):
        return 4 * entries * (48 + route.moduli[0].bit_length() // 3)
    if route.kernel in ("dichotomy", "lifting"):
        return 8 * entries * (12 if route.arithmetic == "word" else 5)
    return 8 * entries if route.size.largest is None else 0


def device_bytes(task: Task, route: Route) -> int:
    """Device memory for one member over all its moduli: its entries, their residues, and the results twice."""
    return task.rows * task.width * (24 + max(1, len(route.moduli)) * (96 if route.method == "dichotomy" else 24))


def member_bytes(task: Task, route: Route) -> int:
    """Working memory for one member over all its moduli: images, their combination, and its kernels'."""
    values = math.prod(task.matrix_shape) + 1 + (task.steps if task.form >= ECHELON else 0)
    moduli = max(1, len(route.moduli))
    return values * (48 + 16 * moduli) + moduli * pair_bytes(task, route)
