"""Exact results from images modulo many primes.

A prime is unlucky if it divides a pivot. Its trace then differs from the true one, and is lexicographically later.
If primes whose product exceeds twice the bound on the minors agree on a trace, every entry that they skipped is a
minor divisible by that product, hence 0: the trace is the true one, and their images are those of the true result.
"""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np

from batchelim._numbers import crt as _crt
from batchelim._numbers.integers import narrowed
from batchelim._numbers.primes import primes_for, suffice
from batchelim._numbers.thresholds import LIMITS
from batchelim._runtime.collect import gather
from batchelim._runtime.run import Run
from batchelim._runtime.stopwatch import STOPWATCH
from batchelim_kernels.tasks import CHARPOLY, RANK, Array, Eliminated, Task

from .groups import EVERY, pick
from .kernels.lanes import images
from .planner import Route, pair_bytes, pair_seconds


def all_images(task: Task, route: Route, primes: tuple[int, ...], a: Array, b: Array, run: Run) -> Eliminated:
    """Images in batches of primes that are short, fit the budget, and occupy any threads that members left idle."""
    seconds, needed = len(a) * pair_seconds(task, route), len(a) * pair_bytes(task, route)
    blas = route.method == "dichotomy"
    workers = 1 if blas or run.options.on_gpu or seconds * len(primes) < LIMITS.thread_seconds else run.threads
    batch = min(len(primes) / workers, LIMITS.chunk_seconds / seconds, run.memory / workers / 2 / max(1, needed))
    batch = max(1, int(batch)) if blas else int(-(-batch // 8) * 8)
    if batch >= len(primes):
        return images(task, route, primes, a, b, run)
    result = Eliminated.empty(task, (len(primes), len(a)), np.int32)

    def fill(start: int) -> None:
        for whole, part in zip(result, images(task, route, primes[start : start + batch], a, b, run)):
            whole[start : start + batch] = part

    run.each(fill, range(0, len(primes), batch), workers if workers > 1 else 0)
    return result


def _combined(task: Task, found: Eliminated, primes: tuple[int, ...], bits: float) -> Eliminated:
    wanted = task.form not in (RANK, CHARPOLY)
    minor = _crt.reconstruct(found.minor, primes, bits) if wanted else np.zeros(found.minor.shape[1], np.int64)
    return Eliminated(found.rank.max(axis=0), minor, found.trace[0], _crt.reconstruct(found.matrix, primes, bits))


def _retried(
    task: Task, route: Route, found: Eliminated, members: Array, a: Array, b: Array, run: Run
) -> Iterator[tuple[Any, Eliminated]]:
    """Add primes until each of `members` has enough that share its earliest trace."""
    primes, found = route.moduli, Eliminated(*(part[:, members] for part in found))
    while len(members):
        more = primes_for(route.size.bits * (len(primes) / len(route.moduli) - 0.9), route.limit, len(primes))
        added = all_images(task, route, more, a[members], pick(b, members), run)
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
                yield members[ks], _combined(task, parts, chosen, route.size.bits)
        members, found = members[pending], Eliminated(*(part[:, pending] for part in found))


def eliminate(task: Task, route: Route, a: Array, b: Array, run: Run) -> Eliminated:
    task = task._replace(monic=False)
    found = all_images(task, route, route.moduli, a, b, run)
    with STOPWATCH.stage("crt"):
        result = _combined(task, found, route.moduli, route.size.bits)
    if not found.trace.any():
        return result
    unlucky = np.flatnonzero((found.trace != found.trace[0]).any(axis=(0, 2, 3)))
    if not len(unlucky):
        return result
    pieces = [(EVERY, result), *_retried(task, route, found, unlucky, a, b, run)]
    return Eliminated(*map(narrowed, gather(len(a), pieces)))
