"""The first minor of some kind. A member leaves the search as soon as it has one."""

from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any, Literal, NamedTuple, get_args

import numpy as np

from batchelim_kernels.tasks import Array

from ..._engine.choices import Names
from ..._numbers.errors import shown
from ..._numbers.integers import EVERY
from ..._numbers.rings import Ring
from ..._numbers.thresholds import cutoffs
from ..._runtime.collect import Collector
from ..._runtime.executor import execute
from ..._runtime.jobs import Job
from ..._runtime.planner import chooser, register
from ..._runtime.problems import Candidate, Cost, Outcome, Problem, Work, problem_of
from ..._runtime.progress import Progress
from ..._runtime.run import Run
from ..._values.stacks import Stack
from ..elimination import ranks
from .compound import are_few, minors_problem, scaled_back
from .tasks import Minors, MinorsTask, all_minors, checked_order, in_one_launch, minors_task

Wanted = Literal["zero", "nonzero", "negative", "beyond-one"]
_KINDS = get_args(Wanted)


def criterion(which: str, ring: Ring) -> Callable[[Any], Any]:
    if which not in _KINDS:
        raise ValueError(f"which must be one of {', '.join(_KINDS)}, not {shown(which)}")
    if which == "zero":
        return lambda x: x == 0
    if which == "nonzero":
        return lambda x: x != 0
    if which == "beyond-one":
        return lambda x: (x != 0) & (x != 1) & (x != ring.characteristic - 1)
    if ring.characteristic or ring.polynomial:
        raise ValueError("only integers and fractions can be negative")
    return lambda x: x < 0


def orders_of(a: Stack, k: object) -> Sequence[int]:
    return range(1, min(a.rows, a.columns) + 1) if k is None else (checked_order(a, k),)


class SearchTask(NamedTuple):
    """Its answer is the parts of a `FoundMinor`. With Fractions, the scales of the rows are a second operand."""

    which: str
    minors: MinorsTask
    rational: bool
    shows_progress: bool


@lru_cache(maxsize=256)
def _searched(rows: int, columns: int, orders: Sequence[int]) -> MinorsTask:
    return minors_task(rows, columns, *(all_minors(rows, columns, k) for k in orders))


@chooser("find_minor")
def choose_find_minor(problem: Problem) -> Names:
    if are_few(problem.task.minors, max(1, problem.members)):
        yield "all-minors"  # one launch for all takes less than a launch for each order
    yield "search"


@lru_cache(maxsize=64)
def _listed(task: MinorsTask) -> tuple[Array, Array, Array]:
    """The order, the rows and the columns of each minor; and last, what stands for none."""
    orders = np.zeros(task.total + 1, np.int64)
    rows, columns = np.full((2, task.total + 1, task.highest_order), -1)
    start = 0
    for minors in task.orders:
        own = slice(start, start + minors.total)
        orders[own] = minors.order
        rows[own, : minors.order], columns[own, : minors.order] = minors.subsets()
        start += minors.total
    return orders, rows, columns


class AllMinors(Candidate):
    name = "all-minors"
    operations = ("find_minor",)
    compiles = False

    def accepts(self, problem: Problem) -> bool:
        task = problem.task
        return not task.rational and 0 < task.minors.total <= cutoffs().minors_block // 16 and not task.shows_progress

    def run(self, problem: Problem, run: Run, *operands: Any) -> Outcome:
        task = problem.task
        values = in_one_launch(task.minors, operands[0], run)
        marks = criterion(task.which, run.ring)(values)
        first = np.arange(len(values)), marks.argmax(axis=1)
        found = marks[first]
        places = np.where(found, first[1], -1)
        orders, rows, columns = _listed(task.minors)
        return (found, orders[places], rows.take(places, 0), columns.take(places, 0), values[first] * found), None


class _Search:
    """The members that have no such minor yet, and what the others have."""

    def __init__(self, task: SearchTask, run: Run, operands: Sequence[Array]) -> None:
        count = len(operands[0])
        self._task = task
        self._run = run
        self._test = criterion(task.which, run.ring)
        self.undecided = np.arange(count)
        self.operands = list(operands)  # of the undecided members
        self.orders = np.full(count, -1)
        self.rows, self.columns = np.full((2, count, task.minors.highest_order), -1)
        self.values = Collector(count)
        self.values.put(EVERY, [np.zeros(count, np.int64)])

    def keep(self, marks: Array) -> None:
        self.undecided = self.undecided[marks]
        if len(self.undecided):
            self.operands = [x[np.flatnonzero(marks)] for x in self.operands]

    def look_at(self, block: Minors) -> None:
        task = minors_task(self._task.minors.rows, self._task.minors.columns, block)
        (values,) = execute(*minors_problem(task, self.operands[0], self._run), self._run)
        if self._task.rational:
            values = scaled_back(task, values, self.operands[1])
        marks = self._test(values)
        first = marks.argmax(axis=1)
        hit = marks[np.arange(len(first)), first]
        if hit.any() and block.columns is not None:
            members, first = self.undecided[hit], first[hit]
            self.orders[members] = block.order
            self.rows[members, : block.order] = block.rows.listed()[first // block.columns.total]
            self.columns[members, : block.order] = block.columns.listed()[first % block.columns.total]
            self.values.put(members, [values[hit, first]])
            self.keep(~hit)


class Search(Candidate):
    """Block by block. How long it takes shows only as it goes, so each block weighs compiling for itself."""

    name = "search"
    operations = ("find_minor",)
    on_gpu = None
    compiles = False

    def cost(self, problem: Problem) -> Cost:
        """Most searches end in the first blocks."""
        limits = cutoffs()
        return Cost(limits.search_block * limits.minor_seconds / 2, 32 * limits.search_block)

    def run(self, problem: Problem, run: Run, *operands: Any) -> Outcome:
        task, limits = problem.task, cutoffs()
        search = _Search(task, run, operands)
        with Progress(task.minors.total, task.shows_progress, "minors") as progress:
            for minors in task.minors.orders:
                skips_low_ranks = task.which != "zero" and minors.total > limits.minors_block and run.ring.divides
                if skips_low_ranks and len(search.undecided):
                    search.keep(ranks(search.operands[0], run.ring) >= minors.order)
                if not len(search.undecided):
                    break
                room = min(limits.minors_block // 4, run.memory // 256)
                for block in minors.blocks(max(limits.search_block, room // len(search.undecided))):
                    run.check()
                    search.look_at(block)
                    progress.advance(block.total)
                    if not len(search.undecided):
                        break
        found = search.orders >= 0
        return (found, np.maximum(search.orders, 0), search.rows, search.columns, search.values.arrays[0]), None


register(AllMinors(), Search())


class SearchJob(Job):
    reports_progress = True

    def __init__(self, which: str, k: object, ring: Ring, a: Stack) -> None:
        criterion(which, ring)
        orders = orders_of(a, k)
        self.operands = (a,)
        self._which = which
        self._minors = _searched(a.rows, a.columns, orders)
        self.work = self._minors.work

    def problem(self, run: Run, *chunks: Any) -> Work:
        shows_progress = run.options.progress and self.operands[0].count == 1
        task = SearchTask(self._which, self._minors, len(chunks) > 1, shows_progress)
        return problem_of("find_minor", task, len(chunks[0]), run), chunks
