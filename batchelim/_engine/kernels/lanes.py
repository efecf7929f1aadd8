"""Records of the CPU's kernels that eliminate many members side by side."""

import math

import numpy as np

from batchelim_kernels import bounds, cpu
from batchelim_kernels.bounds import Span
from batchelim_kernels.tasks import CHARPOLY, DET, RANK, SOLVED, Arithmetic, Array, Eliminated, Task

from ..._numbers.integers import pick
from ..._numbers.thresholds import cutoffs
from ..._runtime.run import Run
from ..._values.options import Method
from ..kernel import ANY_SIZE, SAMPLE, Request, Route, mostly
from ..planner import choose
from .images import ImageKernel, as_words, instead, tables


def _few(route: Route) -> bool:
    """Too few pairs to fill a vector."""
    return route.pairs <= 4


def wants_blas(route: Route) -> bool:
    limits = cutoffs()
    if max(route.moduli) > bounds.small_limit(route.task.steps + 2):
        return route.task.steps >= limits.dichotomy_steps_words
    return route.task.steps >= (limits.dichotomy_steps_unfilled if _few(route) else limits.dichotomy_steps)


def _wants_strips(route: Route) -> bool:
    limits = cutoffs()
    floats = bounds.wide_moduli(route.task.steps + 2).most >= max(route.moduli)
    return floats and route.task.steps >= (limits.strip_steps_unfilled if _few(route) else limits.strip_steps)


class Bareiss(ImageKernel):
    name, method, speed, together = "bareiss", Method.BAREISS, 0.6, 8

    def __init__(self, arithmetic: Arithmetic) -> None:
        """Checked, it is tried without a bound, since Hadamard's is far too high for singular and sparse members."""
        super().__init__(arithmetic)
        self.gives_up = arithmetic is Arithmetic.CHECKED
        self.speed = 0.55 if self.gives_up else self.speed

    def takes(self, request: Request) -> bool:
        return request.size.largest is not None and not request.images

    def exact_bits(self, task: Task) -> float:
        return math.inf if self.gives_up else bounds.bareiss_bits()

    def run(self, route: Route, a: Array, b: Array, run: Run) -> Eliminated | None:
        if self.gives_up and len(a) > 4 * SAMPLE and mostly(self.images(route, a[:SAMPLE], b[:SAMPLE], run).rank < 0):
            return None
        return super().run(route, a, b, run)

    def pays(self, route: Route) -> bool:
        task = route.task
        if self.gives_up:
            likely = route.size.bits <= bounds.bareiss_bits() + 3 * task.steps and not route.size.proved
            return likely and task.steps <= cutoffs().bareiss_steps[0] and route.request.method is Method.AUTO
        primes = math.ceil(bounds.crt_bits(route.size.bits) / math.log2(bounds.small_limit(task.steps + 2)))
        most = cutoffs().bareiss_steps[0 if task.form == RANK else min(primes, 3) - 1]
        return task.steps <= most or route.request.method is self.method

    def images(self, route: Route, a: Array, b: Array, run: Run) -> Eliminated:
        return cpu.elimination.bareiss.eliminate(route.task, a[None], b[None])


class Lanes(ImageKernel):
    name, together = "lanes", 8

    def pays(self, route: Route) -> bool:
        return self.arithmetic not in (
            Arithmetic.SMALL,
            Arithmetic.WIDE,
            Arithmetic.PIECES,
            Arithmetic.WORD,
        ) or not wants_blas(route)

    def start_seconds(self, route: Route) -> float:
        """Each step inverts by a power."""
        long = self.arithmetic is Arithmetic.MULTIWORD
        return super().start_seconds(route) + long * route.task.steps * max(route.moduli).bit_length() ** 3 * 1e-12

    def images(self, route: Route, a: Array, b: Array, run: Run) -> Eliminated:
        limits, words = cutoffs(), (as_words(a, route), as_words(b, route))
        panel = limits.panel if self.arithmetic is Arithmetic.SMALL else limits.panel_words
        # Where an inversion is dear, sharing it matters more than the cache.
        room = (
            min(32 * limits.tile_bytes, run.memory // 4)
            if self.arithmetic is Arithmetic.MULTIWORD
            else limits.tile_bytes
        )
        found = cpu.elimination.lanes.eliminate(route.task, moduli := tables(route), *words, room, panel)
        if self.arithmetic is not Arithmetic.MULTIWORD:
            return found
        minor, matrix = (cpu.integers.pyints.from_limbs(x["limbs"]) for x in (found.minor, found.matrix))
        return instead(route, a, b, run) if moduli.table[0, -1] else found._replace(minor=minor, matrix=matrix)


class Hessenberg(ImageKernel):
    name, forms, together = "hessenberg", frozenset({CHARPOLY}), 8

    def images(self, route: Route, a: Array, b: Array, run: Run) -> Eliminated:
        matrix = cpu.elimination.hessenberg.charpolys(tables(route), as_words(a, route))
        return Eliminated.empty(route.task, matrix.shape[:2], matrix.dtype)._replace(matrix=matrix[:, :, None])


class _Nonsingular(ImageKernel):
    """Faster than the general kernels, but a singular matrix gets no more than its zero, and goes on to one of them."""

    forms = frozenset({DET, SOLVED})

    def takes(self, request: Request) -> bool:
        task = request.task
        return task.rows == task.columns and (task.form == DET or (task.extra > 0 and not request.singular))

    def _solved(self, route: Route, a: Array, b: Array) -> tuple[Array, Array] | None:
        """Determinants and matrices, from words."""
        raise NotImplementedError

    def images(self, route: Route, a: Array, b: Array, run: Run) -> Eliminated:
        request = route.request._replace(moduli=route.moduli, images=True)
        if route.task.form == SOLVED and len(a) > 16 * SAMPLE:  # singular members would be eliminated twice
            trial = self._solved(route, as_words(a[:SAMPLE], route), as_words(b[:SAMPLE], route))
            if trial and mostly(trial[0] == 0):
                return instead(route._replace(request=request._replace(singular=self.steps is ANY_SIZE)), a, b, run)
        if not (solved := self._solved(route, as_words(a, route), as_words(b, route))):
            return instead(route, a, b, run)
        found = Eliminated.generic(route.task, *solved)
        if route.task.form == DET or found.minor.all():
            return found
        members = np.flatnonzero(~found.minor.all(axis=0))
        general = choose(request._replace(members=len(members), singular=True))
        again = general.kernel.images(general, a[members], pick(b, members), run)
        found = found._replace(trace=np.zeros(found.trace.shape, np.int32))
        primes, places = np.nonzero(found.minor[:, members] == 0)
        for whole, part in zip(found, again):
            whole[primes, members[places]] = part[primes, places]
        return found


class Condensation(_Nonsingular):
    name, speed, together = "condensation", 0.7, 8

    def pays(self, route: Route) -> bool:
        task, limits = route.task, cutoffs()
        if _wants_strips(route):
            return False
        return task.form == DET or (route.limit or route.moduli[0]) >= limits.condensation_prime

    def _solved(self, route: Route, a: Array, b: Array) -> tuple[Array, Array]:
        limits, count, kernel = cutoffs(), a.shape[1], cpu.elimination.condensation
        shares_first_step = (
            len(route.moduli) > 1
            and self.arithmetic is Arithmetic.SMALL
            and kernel.BLOCK < route.task.steps <= limits.shared_step_steps
            and count >= (2 * self.together if count % self.together else 0)
            and route.size.largest is not None
            and route.size.proved
            and bounds.block_step_is_exact(route.size.largest)
        )
        tuning = kernel.Tuning(limits.condensation_bytes, limits.condensation_tail, limits.condensation_panel)
        return kernel.eliminate(route.task, tables(route), a, b, shares_first_step, tuning)


class Cramer(_Nonsingular):
    name, forms, steps, speed, together = "cramer", frozenset({SOLVED}), Span(2, 8), 0.5, 8

    def takes(self, request: Request) -> bool:
        return super().takes(request) and request.task.monic and request.task.extra == 1 and len(request.moduli) == 1

    def prime_limit(self, task: Task) -> int:
        return 0

    def pays(self, route: Route) -> bool:
        limits, prime = cutoffs(), route.moduli[0]
        needs_it = (self.arithmetic is Arithmetic.WIDE) == (prime > bounds.small_limit(route.task.steps + 2))
        return needs_it and route.pairs >= limits.cramer_members and prime >= limits.cramer_prime

    def _solved(self, route: Route, a: Array, b: Array) -> tuple[Array, Array] | None:
        return cpu.elimination.cramer.solve(tables(route), a, b)


class Strips(_Nonsingular):
    name, speed = "strips", 0.6

    def pays(self, route: Route) -> bool:
        return _wants_strips(route) and (
            route.task.steps <= cutoffs().strip_steps_most or self.arithmetic is Arithmetic.WIDE
        )

    def _solved(self, route: Route, a: Array, b: Array) -> tuple[Array, Array]:
        return cpu.elimination.strips.eliminate(route.task, tables(route), a, b)
