"""The one exact elimination that every operation is a view of: group a chunk's members, plan, run, combine."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from batchelim._numbers.integers import balanced, largest, narrowed, remainders, unsigned
from batchelim._numbers.thresholds import LIMITS
from batchelim._runtime.collect import gather
from batchelim._runtime.run import Run
from batchelim._runtime.stopwatch import STOPWATCH
from batchelim._values.resident import on_host
from batchelim_kernels import cpu
from batchelim_kernels.tasks import DET, RANK, Array, Eliminated, Task

from . import multimodular as _multimodular
from . import planner as _plan
from .groups import EVERY, Group, by_size, pick
from .kernels import lifting as _lifting
from .kernels import small as _formulas
from .kernels.lanes import images, in_python
from .planner import Route, Size

_SAMPLE = 8  # members that stand for a chunk where a wrong guess only costs time


def no_columns(task: Task) -> Array:
    return np.empty((1, task.rows, 0), np.int64)


def routes(task: Task, a: Array, b: Array, run: Run, formula: bool = True) -> Iterator[tuple[Group, Route]]:
    """How `eliminate` first tries each group of members."""
    options, in_field = run.options, _plan.works_in_field(task, run.options)
    if run.tiny or not task.steps or not len(a):
        yield Group(EVERY, a, b, Size()), Route("python")
        return
    a = a if options.modulus is None or in_field else balanced(on_host(a), options.modulus)
    if formula and _plan.may_have_formula(task, options):
        sample, words = largest(a[:_SAMPLE]), a.dtype != object
        if _plan.tries_formula(task, sample if words else None, options):
            size = Size(task.steps * sample.bit_length(), sample if words else None)
            yield Group(EVERY, a, b, size), Route("formula", size=size)
            return
    if in_field:
        yield Group(EVERY, a, b, Size()), _plan.choose_in_field(task, len(a), options)
    else:
        for group in by_size(task, a, b):
            yield group, _plan.choose_over_z(task, len(group.a), group.size, options)


def _proved_ranks(task: Task, result: Eliminated, a: Array, b: Array, run: Run) -> Eliminated:
    """A rank modulo a prime is a lower bound. It is exact if all minors one larger vanish: for their zeros, or modulo
    primes whose product exceeds them."""
    doubtful = np.flatnonzero(result.rank < task.steps)
    if len(doubtful) and isinstance(a, np.ndarray) and not run.options.on_gpu:
        words = cpu.integers.pyints.to_words(a)[0] if a.dtype == object else a
        doubtful = doubtful[cpu.elimination.matching.may_exceed(words, doubtful, result.rank)]
    while len(doubtful):
        order = int(result.rank[doubtful].max()) + 1
        for group in by_size(task, a if len(doubtful) == len(a) else a[doubtful], b, order):
            route = _plan.choose_over_z(task, len(group.a), group.size, run.options, first_try=False)
            # Past `order` steps Bareiss's words may overflow, so no more than that is believed.
            ranks = np.minimum(_in_steps(task, route, group.a, b, run).rank, order)
            members = doubtful[group.members]
            result.rank[members] = np.maximum(result.rank[members], ranks)
        doubtful = doubtful[(result.rank[doubtful] >= order) & (result.rank[doubtful] < task.steps)]
    return result


def _follow(task: Task, route: Route, a: Array, b: Array, run: Run) -> Eliminated:
    field = run.options.modulus if _plan.works_in_field(task, run.options) else None
    if route.kernel == "python":
        return in_python(task, on_host(a), on_host(b), field, run)
    if route.kernel == "formula":
        with STOPWATCH.stage("kernel"):
            minor = _formulas.determinants(a)
        if minor is None:
            return eliminate(task, a, b, run, formula=False)
        return Eliminated.generic(task, minor if field is None else remainders(minor, field))
    if route.kernel == "lifting":
        return _lifting.eliminate(task, route, a, b, run) or _follow(
            task, _plan.choose_over_z(task, 1, route.size, run.options, first_try=False), a, b, run
        )
    if route.limit:
        return _multimodular.eliminate(task, route, a, b, run)
    rank, minor, trace, matrix = (part[0] for part in images(task, route, route.moduli, a, b, run))
    if minor.dtype == object:
        return Eliminated(rank, narrowed(minor), trace, narrowed(matrix))
    minor, matrix = minor.astype(np.int64, copy=False), matrix.astype(np.int64, copy=False)
    if field is not None and field > 2**63:
        minor, matrix = unsigned(minor), unsigned(matrix)
    return Eliminated(rank, minor, trace, matrix)


def _in_steps(task: Task, route: Route, a: Array, b: Array, run: Run) -> Eliminated:
    """Follow a route in steps that keep to the budget, even where the chunk was sized for cheaper members."""
    if route.kernel == "lifting" or len(a) <= 1:
        step = 1
    else:
        seconds = _plan.pair_seconds(task, route) * max(1, len(route.moduli))
        by_time = max(8, int(2 * LIMITS.chunk_seconds / max(seconds, 1e-9)))
        # Residues of long entries are many times the chunk, and should still be in the cache when they are used.
        room = (
            run.memory // 2
            if route.size.largest is not None or run.options.on_gpu
            else min(run.memory // 2, LIMITS.residue_bytes)
        )
        step = max(1, min(room // _plan.member_bytes(task, route), by_time))
    if step >= len(a):
        return _follow(task, route, a, b, run)

    def pieces() -> Iterator[tuple[Any, Eliminated]]:
        for start in range(0, len(a), step):
            run.check()
            members = slice(start, start + step)
            yield members, _follow(task, route, a[members], pick(b, members), run)

    return Eliminated(*gather(len(a), pieces()))


def eliminate(task: Task, a: Array, b: Array, run: Run, formula: bool = True) -> Eliminated:
    """Proved results for integer members (count, rows, columns); b may have one member for all."""

    def pieces() -> Iterator[tuple[Any, Eliminated]]:
        for group, route in routes(task, a, b, run, formula):
            result = _in_steps(task, route, group.a, group.b, run)
            if task.form == RANK and route.limit:
                result = _proved_ranks(task, result, group.a, group.b, run)
            yield group.members, result

    result, modulus = Eliminated(*gather(len(a), pieces())), run.options.modulus
    if modulus is None or task.form > DET or _plan.works_in_field(task, run.options):
        return result
    return result._replace(minor=remainders(result.minor, modulus), matrix=remainders(result.matrix, modulus))


def determinants(a: Array, run: Run) -> Array:
    task = Task(DET, *a.shape[1:])
    return eliminate(task, a, no_columns(task), run).minor
