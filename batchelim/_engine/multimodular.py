"""Exact results from images modulo many primes.

A prime is unlucky if it divides a pivot. Its trace then differs from the true one, and is lexicographically later.
If primes whose product exceeds twice the bound on the minors agree on a trace, every entry that they skipped is a
minor divisible by that product, hence 0: the trace is the true one, and their images are those of the true result.
"""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from batchelim_kernels import cpu
from batchelim_kernels.tasks import CHARPOLY, RANK, Array, Eliminated, Task

from .._numbers import crt
from .._numbers.integers import EVERY, Members, narrowed, pick
from .._numbers.primes import primes_for, suffice
from .._numbers.thresholds import cutoffs
from .._runtime.collect import gather
from .._runtime.run import Run
from .._runtime.stopwatch import STOPWATCH
from .._values.options import Method
from .groups import by_size
from .kernel import Route
from .planner import choose


def all_images(route: Route, a: Array, b: Array, run: Run) -> Eliminated:
    """Images in batches of primes that are short, fit the budget, and occupy any threads that members left idle."""
    kernel, primes, limits = route.kernel, route.moduli, cutoffs()
    seconds, needed = len(a) * kernel.seconds(route) / len(primes), len(a) * kernel.pair_bytes(route)
    blas = kernel.method is Method.DICHOTOMY
    workers = 1 if blas or kernel.on_gpu or seconds * len(primes) < limits.thread_seconds else run.threads
    batch = min(len(primes) / workers, limits.chunk_seconds / seconds, run.memory / workers / 2 / max(1, needed))
    batch = max(1, int(batch)) if blas else int(-(-batch // 8) * 8)
    if batch >= len(primes):
        return kernel.images(route, a, b, run)
    result = Eliminated.empty(route.task, (len(primes), len(a)), np.int32)

    def fill(start: int) -> None:
        some = route._replace(moduli=primes[start : start + batch])
        for whole, part in zip(result, kernel.images(some, a, b, run)):
            whole[start : start + batch] = part

    run.each(fill, range(0, len(primes), batch), workers if workers > 1 else 0)
    return result


def _combined(task: Task, found: Eliminated, primes: tuple[int, ...], bits: float) -> Eliminated:
    wanted = task.form not in (RANK, CHARPOLY)
    minor = crt.reconstruct(found.minor, primes, bits) if wanted else np.zeros(found.minor.shape[1], np.int64)
    return Eliminated(found.rank.max(axis=0), minor, found.trace[0], crt.reconstruct(found.matrix, primes, bits))


def _retried(
    route: Route, found: Eliminated, members: Array, a: Array, b: Array, run: Run
) -> Iterator[tuple[Members, Eliminated]]:
    """Add primes until each of `members` has enough that share its earliest trace."""
    primes, found = route.moduli, Eliminated(*(part[:, members] for part in found))
    while len(members):
        more = primes_for(route.size.bits * (len(primes) / len(route.moduli) - 0.9), route.limit, len(primes))
        added = all_images(route._replace(moduli=more), a[members], pick(b, members), run)
        primes, found = primes + more, Eliminated(*map(np.concatenate, zip(found, added)))
        alike = defaultdict(list)
        for k, traces in enumerate(found.trace.reshape(len(primes), len(members), -1).swapaxes(0, 1).tolist()):
            earliest = min(traces)
            alike[tuple(i for i, trace in enumerate(traces) if trace == earliest)].append(k)
        pending = np.ones(len(members), bool)
        for lucky, ks in alike.items():
            chosen = tuple(primes[i] for i in lucky)
            if suffice(chosen, route.size.bits):
                pending[ks] = False
                parts = Eliminated(*(part[np.ix_(lucky, ks)] for part in found))
                yield members[ks], _combined(route.task, parts, chosen, route.size.bits)
        members, found = members[pending], Eliminated(*(part[:, pending] for part in found))


def _proved_ranks(route: Route, ranks: Array, a: Array, b: Array, run: Run) -> Array:
    """A rank modulo a prime is a lower bound. It is exact if all minors one larger vanish: for their zeros, or modulo
    primes whose product exceeds them."""
    task, tried = route.task, np.ones(len(a), np.int64)
    doubtful = np.flatnonzero(ranks < task.steps)
    if len(doubtful) and not route.kernel.on_gpu:
        words = cpu.integers.pyints.to_words(a)[0] if a.dtype == object else a
        doubtful = doubtful[cpu.elimination.matching.may_exceed(words, doubtful, ranks)]
    # Where a prime takes long, the second comes alone, since it shows whether the first was unlucky.
    most = 2 if route.kernel.seconds(route) > cutoffs().thread_seconds / 10 else None
    while len(doubtful):
        order, proved = int(ranks[doubtful].max()) + 1, np.zeros(len(a), bool)
        for group in by_size(task, a if len(doubtful) == len(a) else a[doubtful], b, order):
            members, needed = doubtful[group.members], primes_for(group.size.bits, route.limit)
            if primes := needed[int(tried[members].min()) : most]:
                request = route.request._replace(members=len(members), moduli=primes, size=group.size, images=True)
                ranks[members] = np.maximum(
                    ranks[members], all_images(choose(request), group.a, b, run).rank.max(axis=0)
                )
            tried[members] = np.maximum(tried[members], len(needed[:most]))
            proved[members] = (tried[members] >= len(needed)) & (ranks[members] < order)
        doubtful, most = doubtful[~proved[doubtful] & (ranks[doubtful] < task.steps)], None
    return ranks


def eliminate(route: Route, a: Array, b: Array, run: Run) -> Eliminated:
    route = route._replace(request=route.request._replace(task=route.task._replace(monic=False, bare=False)))
    found = all_images(route, a, b, run)
    with STOPWATCH.stage("crt"):
        result = _combined(route.task, found, route.moduli, route.size.bits)
    if route.task.form == RANK:
        return result._replace(rank=_proved_ranks(route, result.rank, a, b, run))
    if not found.trace.any():
        return result
    unlucky = np.flatnonzero((found.trace != found.trace[0]).any(axis=(0, 2, 3)))
    if not len(unlucky):
        return result
    return Eliminated(*map(narrowed, gather(len(a), [(EVERY, result), *_retried(route, found, unlucky, a, b, run)])))
