"""Records that gain from members that are singular, sparse or of low rank. Each first tries a few."""

import math

import numpy as np

from batchelim_kernels import bounds, cpu
from batchelim_kernels.bounds import Span
from batchelim_kernels.tasks import DET, REDUCED, Array, Eliminated, Task

from ..._numbers.integers import EVERY, Members, largest
from ..._numbers.primes import primes_for
from ..._numbers.thresholds import cutoffs
from ..._runtime.collect import gather
from ..._runtime.run import Run
from ..._values.options import Method
from ..kernel import SAMPLE, Kernel, Request, Route, mostly, terms
from ..planner import choose


class Pattern(Kernel):
    """Determinants that are 0 for the places of their zeros."""

    name, method, forms, gives_up, compile_seconds, together = "pattern", Method.BAREISS, frozenset({DET}), True, 1.0, 8

    def takes(self, request: Request) -> bool:
        return request.size.largest is not None

    def moduli(self, task: Task) -> Span:
        return Span(2, math.inf)

    def exact_bits(self, task: Task) -> float:
        return math.inf

    def pays(self, route: Route) -> bool:
        return route.size.sparse and route.task.steps > cutoffs().formula_steps and route.request.method is Method.AUTO

    def seconds(self, route: Route) -> float:
        return route.task.steps**2 * 2e-10

    def run(self, route: Route, a: Array, b: Array, run: Run) -> Eliminated | None:
        for some in a[:SAMPLE], a:
            lower = np.full(len(some), route.task.steps - 1, np.int32)
            unknown = cpu.elimination.matching.may_exceed(some, np.arange(len(some)), lower)
            if unknown.all():
                return None
        return Eliminated.generic(route.task, np.zeros(len(a), np.int64))._replace(rank=-unknown.astype(np.int32))


class Fractions(Kernel):
    """Reduced forms over Q from as many primes as their own entries need, which full rank or cancelling makes few."""

    name, forms, gives_up, together = "fractions", frozenset({REDUCED}), True, 8

    def takes(self, request: Request) -> bool:
        return request.task.bare and not request.task.extra and request.size.largest is not None

    def exact_bits(self, task: Task) -> float:
        return math.inf

    def pays(self, route: Route) -> bool:
        return route.request.method in (Method.AUTO, Method.MODULAR)

    def start_seconds(self, route: Route) -> float:
        return 3e-4

    def seconds(self, route: Route) -> float:
        return terms(route.task) * 7e-11 + route.task.rows * route.task.width * 3e-9

    def pair_bytes(self, route: Route) -> int:
        return 8 * 8 * route.task.rows * route.task.width

    def _attempt(self, route: Route, a: Array, b: Array, primes: tuple[int, ...], run: Run) -> Eliminated:
        run.check()
        modular = choose(route.request._replace(members=len(a), moduli=primes, images=True))
        return cpu.integers.fractions.reduced_forms(modular.kernel.images(modular, a, b, run), primes, largest(a))

    def run(self, route: Route, a: Array, b: Array, run: Run) -> Eliminated | None:
        limit = bounds.small_limit(route.task.steps + 2)
        primes = primes_for(bounds.fraction_bits() - limit.bit_length() - 2, limit)
        counts = sorted({min(count, len(primes)) for count in (1, 2, 3, 4, 7, len(primes))})
        for first, count in enumerate(counts):  # noqa: B007
            if not mostly((found := self._attempt(route, a[:SAMPLE], b, primes[:count], run)).rank < 0):
                break
        else:
            return None
        if len(a) > SAMPLE:
            found = self._attempt(route, a, b, primes[:count], run)
        pieces: list[tuple[Members, Eliminated]] = [(EVERY, found)]
        failed = np.flatnonzero(found.rank < 0)
        for count in counts[first + 1 :]:
            if len(failed):
                pieces.append((failed, found := self._attempt(route, a[failed], b, primes[:count], run)))
                failed = failed[found.rank < 0]
        return Eliminated(*gather(len(a), pieces))
