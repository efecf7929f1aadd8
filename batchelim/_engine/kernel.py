"""A record of the table of kernels, what it is asked, and the route that it offers."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from batchelim_kernels import bounds
from batchelim_kernels.bounds import Span
from batchelim_kernels.tasks import (
    DET,
    ECHELON,
    RANK,
    REDUCED,
    SOLVED,
    Arithmetic,
    Array,
    Eliminated,
    Extension,
    Task,
)

from .._numbers.primes import primes_for
from .._runtime.jobs import Estimate
from .._runtime.run import Run
from .._values.options import Method

ELIMINATIONS = frozenset({DET, RANK, ECHELON, REDUCED, SOLVED})
ANY_SIZE = Span(1, math.inf)


SAMPLE = 8  # members that stand for a chunk where a wrong guess only costs time


def mostly(marks: Array) -> bool:
    return bool(2 * np.count_nonzero(marks) > marks.size)


class Size(NamedTuple):
    """What is known about a group of members over Z."""

    bits: float = 0.0  # a bound on the minors
    largest: int | None = 0  # a bound on the entries, or None beyond int64
    proved: bool = True  # or else guessed from the first members
    total: int = 0  # beyond int64, the bits of one member's entries together
    growth: tuple[int, ...] = ()  # and the likely length of each leading minor
    sparse: bool = False  # most entries of the first members are 0


UNKNOWN = Size(proved=False)


class Request(NamedTuple):
    task: Task
    members: int
    moduli: tuple[int, ...]  # none over Z
    size: Size
    method: Method
    on_gpu: bool
    tiny: bool
    table: tuple["Kernel", ...]  # the records that may still be asked
    images: bool = False  # results are wanted for each modulus apart
    singular: bool = False  # members are known to be
    extension: Extension | None = None  # the field whose order is the one modulus, unless that is a prime field

    def without(self, kernel: "Kernel") -> "Request":
        return self._replace(table=tuple(other for other in self.table if other is not kernel))


class Route(NamedTuple):
    kernel: "Kernel"
    request: Request
    moduli: tuple[int, ...] = ()
    limit: int = 0  # where the engine's primes came from, should more be needed

    @property
    def task(self) -> Task:
        return self.request.task

    @property
    def size(self) -> Size:
        return self.request.size

    @property
    def pairs(self) -> int:
        """Of a member and a modulus."""
        return self.request.members * max(1, len(self.moduli))


def terms(task: Task) -> int:
    """Multiplications in one elimination, roughly."""
    k, m, w = task.steps, task.rows, task.width
    forward = k * m * w - k * k * (m + w) // 2 + k**3 // 3 + k
    backward = k * k * (w - k) // 2 if task.has_pivots and task.form >= REDUCED else 0
    return task.traits.work * forward + backward


class Kernel:
    """One kernel in one arithmetic. The first members say where it is proved right; the others only affect time."""

    name: str
    method = Method.MODULAR
    on_gpu = False
    forms = ELIMINATIONS
    steps = ANY_SIZE  # the smaller side of a
    has_images = False
    reads_bytes = False  # members may be uint8
    gives_up = False  # on single members, which then get the rank -1
    compile_seconds = 5.0  # 0: it needs no Numba
    together = 1  # members that it takes at once

    def __init__(self, arithmetic: Arithmetic) -> None:
        self.arithmetic = arithmetic

    def __repr__(self) -> str:
        return f"{self.name}/{self.arithmetic}"

    def takes(self, request: Request) -> bool:
        """Any condition beyond the form, the steps, the moduli and the size."""
        return True

    def takes_field(self, extension: Extension | None) -> bool:
        if self.arithmetic in (Arithmetic.BYTES, Arithmetic.SHORTS):
            return extension is not None and extension.p == 2
        return (extension is not None) == (self.arithmetic is Arithmetic.EXTENSION)

    def moduli(self, task: Task) -> Span:
        return bounds.moduli(self.arithmetic, task.steps + 2)

    def longest_side(self) -> float:
        return bounds.longest_side(self.arithmetic)

    def exact_bits(self, task: Task) -> float:
        """Over Z, the longest minors that need no primes. Infinite if it has no limit, or checks its own values."""
        return -1

    def prime_limit(self, task: Task) -> int:
        """Over Z, the largest prime for the remainder theorem, or 0."""
        return 0

    def route(self, request: Request) -> Route | None:
        """What it offers, if it is proved right for the request."""
        task, bits = request.task, request.size.bits
        if not (self.steps.holds(task.steps) and self.has_images >= request.images and self.takes(request)):
            return None
        if not self.takes_field(request.extension) or max(task.rows, task.width) > self.longest_side():
            return None
        if len(request.moduli) > 1 and self.arithmetic is Arithmetic.PIECES:
            return None
        if request.moduli:
            return Route(self, request, request.moduli) if self.moduli(task).holds(*request.moduli) else None
        if bits <= self.exact_bits(task):
            return Route(self, request)
        if (limit := self.prime_limit(task)) and bits <= bounds.bits_from_primes(limit):
            return Route(self, request, primes_for(0 if task.form == RANK else bits, limit), limit)
        return None

    def pays(self, route: Route) -> bool:
        """Whether it lies within the cut-offs that were fitted for it."""
        return True

    def seconds(self, route: Route) -> float:
        """For one member and all its moduli."""
        raise NotImplementedError

    def start_seconds(self, route: Route) -> float:
        return 6e-5

    def pair_bytes(self, route: Route) -> int:
        """Working memory for one member and one modulus, while it runs."""
        return 8 * route.task.rows * route.task.width if route.size.largest is None else 0

    def member_bytes(self, route: Route) -> int:
        """Working memory for one member over all its moduli: images, their combination, and the kernel's."""
        task, moduli = route.task, max(1, len(route.moduli))
        values = math.prod(task.matrix_shape) + 1 + task.trace_shape[0]
        given = route.request.moduli
        bits = 3 * max(given).bit_length() if given else int(route.size.bits)  # the limbs going in and out, and the int
        return values * (48 + 16 * moduli + bits // 7) + moduli * self.pair_bytes(route)

    def device_bytes(self, route: Route) -> int:
        return 0

    def run(self, route: Route, a: Array, b: Array, run: Run) -> Sequence[Array] | None:
        """The result for integer members (count, rows, columns), or None to decline. b may have one member for all."""
        raise NotImplementedError

    def prepared(self, route: Route, run: Run) -> Callable[[Array, Array], Any]:
        """`run` for a route that is followed again and again."""
        return partial(self.run, route, run=run)

    def finished(self, route: Route, a: Array, b: Array, run: Run) -> Sequence[Array] | None:
        """The operation's own result, where the kernel can write that."""
        return None

    def images(self, route: Route, a: Array, b: Array, run: Run) -> Eliminated:
        """Results with leading axes (moduli, members). Without moduli there is one row."""
        raise NotImplementedError

    def estimate(self, route: Route, members: int) -> Estimate:
        costs = self.seconds(route), self.member_bytes(route), self.device_bytes(route)
        return Estimate(
            members, self.method, self.name, route.moduli, *costs, self.together if len(route.moduli) <= 4 else 1
        )
