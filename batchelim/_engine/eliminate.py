"""The one exact elimination that most operations are a view of: group a chunk's members, plan, run, combine."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from batchelim_kernels import bounds
from batchelim_kernels.bounds import INT64_MAX
from batchelim_kernels.tasks import DET, RANK, SOLVED, Array, Eliminated, Task

from .._numbers.integers import EVERY, Members, as_integers, largest, pick
from .._numbers.rings import INTEGERS, Ring
from .._numbers.thresholds import cutoffs
from .._runtime.collect import gather
from .._runtime.jobs import Estimate, Job
from .._runtime.run import Run
from .._runtime.stopwatch import STOPWATCH
from .._values.resident import Resident
from .._values.stacks import Stack
from .groups import Group, as_one, by_size, no_columns
from .kernel import SAMPLE, UNKNOWN, Request, Route, Size, terms
from .planner import choose
from .table import request_for


def _guess(task: Task, a: Array, b: Array) -> Size:
    if isinstance(a, Resident) or isinstance(b, Resident):
        return UNKNOWN
    sample = a[:SAMPLE, : cutoffs().sample_entries // max(1, task.columns) + 1]
    entry = 2 ** max(largest(a[:SAMPLE] if a.dtype == object else sample), largest(b[:SAMPLE])).bit_length() - 1
    bits = bounds.uniform_bits(entry, task.rows, task.width, task.steps + 1)
    return Size(
        bits,
        None if object in (a.dtype, b.dtype) else entry,
        False,
        task.rows * task.width * entry.bit_length() * (entry > INT64_MAX),
        sparse=bool(np.count_nonzero(sample) < cutoffs().sparse_share * sample.size),
    )


def _ring_for(task: Task, a: Array, run: Run) -> Ring:
    """A long prime's own arithmetic pays for a determinant only if that would be much longer over Z."""
    ring = run.ring
    if not task.traits.polynomial or ring.cover is ring:
        return ring
    length = task.steps * largest(a[:SAMPLE]).bit_length() if task.form == DET and not run.options.on_gpu else 0
    return ring if length > cutoffs().cover_lengths * ring.characteristic.bit_length() and ring.divides else ring.cover


def _needs_no_bound(route: Route) -> bool:
    """Python's integers need none either, but whether they are fastest shows only when the entries are measured."""
    kernel, request = route.kernel, route.request
    unbounded = kernel.exact_bits(route.task) == math.inf and (kernel.compile_seconds > 0 or request.tiny)
    return bool(request.moduli) or unbounded


def _bounds_later(route: Route, a: Array) -> bool:
    """A rank beyond Bareiss's reach starts with one prime, and only members that this leaves in doubt are measured."""
    large = route.task.form == RANK and route.task.steps > cutoffs().bareiss_steps[0] and route.limit > 0
    return large and route.size.largest is not None and not route.kernel.on_gpu and isinstance(a, np.ndarray)


def _routes(task: Task, a: Array, b: Array, run: Run, guess: Request) -> Iterator[tuple[Group, Route]]:
    """A kernel that needs no bound takes the whole chunk. For the others it is measured, and sorted by size."""
    route = choose(guess)
    if _needs_no_bound(route):
        yield Group(EVERY, a, b, guess.size), route
        return
    for group in as_one(task, a, b) if _bounds_later(route, a) else by_size(task, a, b):
        size = group.size._replace(bits=group.size.bits * task.traits.length, sparse=guess.size.sparse)
        yield group, choose(guess._replace(members=len(group.a), size=size))


def _prepared(task: Task, a: Array, b: Array, run: Run) -> tuple[Array, Request]:
    ring = _ring_for(task, a, run)
    a = a if ring is run.ring else run.ring.balanced(a)
    return a, request_for(task, len(a), ring.moduli, run, _guess(task, a, b))


def estimates(task: Task, a: Array, b: Array, run: Run) -> Iterator[Estimate]:
    a, guess = _prepared(task, a, b, run)
    for group, route in _routes(task, a, b, run, guess):
        yield route.kernel.estimate(route, len(group.a))


def _in_steps(route: Route, a: Array, b: Array, run: Run) -> Iterator[tuple[Members, Sequence[Array]]]:
    """Follow a route in steps that keep to the budget, even where the chunk was sized for cheaper members."""
    kernel, limits, room = route.kernel, cutoffs(), run.memory // 2
    if route.size.largest is None and route.moduli and not kernel.on_gpu:
        room = min(room, limits.residue_bytes)  # the residues should still be in the cache when they are used
    by_time = max(8, int(2 * limits.chunk_seconds / max(kernel.seconds(route), 1e-9)))
    step = max(1, min(room // kernel.member_bytes(route), by_time))
    for start in range(0, max(1, len(a)), step):
        run.check()
        members = slice(start, start + step)
        left, right = (a, b) if step >= len(a) else (a[members], pick(b, members))
        if not (kernel.reads_bytes or kernel.on_gpu):
            left, right = (as_integers(x) if x.dtype == np.uint8 else x for x in (left, right))
        with STOPWATCH.stage("kernel"):
            found = kernel.run(route, left, right, run)
        if found is None:  # the members after these are likely to be alike
            rest = route.request.without(kernel)._replace(members=len(a) - start)
            yield slice(start, None), _planned(route.task, a[start:], pick(b, slice(start, None)), run, rest)
            return
        yield members, found
        if kernel.gives_up and len(failed := np.flatnonzero(found[0] < 0)):
            rest = route.request.without(kernel)._replace(members=len(failed))
            yield start + failed, _planned(route.task, left[failed], pick(right, failed), run, rest)


def _planned(task: Task, a: Array, b: Array, run: Run, guess: Request) -> Sequence[Array]:
    pieces = (
        (group.members, gather(len(group.a), _in_steps(route, group.a, group.b, run)))
        for group, route in _routes(task, a, b, run, guess)
    )
    return gather(len(a), pieces)


def eliminate(task: Task, a: Array, b: Array, run: Run) -> Eliminated:
    """Proved results for integer members (count, rows, columns); b may have one member for all."""
    key = task, len(a), a.dtype, b.dtype
    if (prepared := run.decisions.get(key)) and (known := prepared(a, b)):
        return known
    a, guess = _prepared(task, a, b, run)
    found = Eliminated(*_planned(task, a, b, run, guess))
    if guess.moduli != run.ring.moduli:
        return found._replace(minor=run.ring.reduced(found.minor), matrix=run.ring.reduced(found.matrix))
    route = choose(guess)
    light = len(a) * terms(task) <= cutoffs().light_work and guess.size.largest is not None and not guess.on_gpu
    if (
        light
        and a.dtype == b.dtype == np.int64
        and route.kernel.compile_seconds
        and not route.kernel.gives_up
        and _needs_no_bound(route)
    ):
        run.decisions[key] = route.kernel.prepared(route, run._replace(stopped=[]))
    return found


def finished(task: Task, a: Array, b: Array, run: Run) -> Sequence[Array] | None:
    """Determinants, ranks or the parts of a `Solution` straight from a kernel, if one launch can give them."""
    if not run.options.on_gpu or not a.size or _ring_for(task, a, run) is not run.ring:
        return None
    a, guess = _prepared(task, a, b, run)
    if not guess.moduli and (task.form == SOLVED or not run.options.resident):
        return None
    (group, route), *others = _routes(task, a, b, run, guess)
    return None if others or route.limit else route.kernel.finished(route, group.a, group.b, run)


def determinants(a: Array, run: Run) -> Array:
    return eliminate(Task(DET, *a.shape[1:]), a, no_columns(a.shape[1]), run).minor


class EliminationJob(Job):
    """A job that is one elimination of its first operand, and what follows from it."""

    def __init__(self, task: Task, *operands: Stack, ring: Ring = INTEGERS) -> None:
        """Given the `ring`, chunks come as its `entries`, and are fit for `eliminate` alone."""
        self.words = ring.entries
        self.task, self.operands, self.work = task, operands, task.rows * task.width * max(1, task.steps)
        self.none = no_columns(task.rows)

    def right_side(self, *chunks: Array) -> Array:
        return self.none

    def estimates(self, run: Run, *chunks: Array) -> Iterator[Estimate]:
        return estimates(self.task, chunks[0], self.right_side(*chunks), run)

    def main_kernel(self, run: Run, *chunks: Array) -> tuple[str, float]:
        request = _prepared(self.task, chunks[0], self.right_side(*chunks), run)[1]
        kernel = choose(request._replace(members=self.operands[0].count)).kernel
        return str(kernel), kernel.compile_seconds
