"""Compound matrices and principal minors: their chooser, their candidates and their job."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from batchelim_kernels import bounds
from batchelim_kernels.tasks import DET, MINORS, PRINCIPAL, REDUCED, Array, Task

from ..._engine.choices import Names, likely_primes, seconds_of
from ..._engine.eliminate import elimination
from ..._engine.groups import largest_minor_bits, no_columns
from ..._engine.kernels.expansions import expansion_terms, reduction_for, wanted_minors
from ..._numbers.errors import require_room
from ..._numbers.integers import largest, multiply
from ..._numbers.quotients import fractions
from ..._numbers.rings import Ring
from ..._numbers.thresholds import cutoffs
from ..._runtime.collect import Collector
from ..._runtime.executor import execute, foresee
from ..._runtime.jobs import Job
from ..._runtime.planner import chooser, register, rounded
from ..._runtime.problems import SAMPLE, Candidate, Cost, Outcome, Problem, Share, Size, Work, problem_of
from ..._runtime.run import Run
from ..._values.options import Method
from ..._values.resident import Resident, on_host
from ..._values.stacks import Stack, require_square
from ..._values.subsets import Choice
from . import whole  # noqa: F401 - it registers its candidate
from .tasks import Indices, Minors, MinorsTask, choices, in_one_launch, minors_task, of_subsets, padded_work

_SHORTEST_BLOCK = 64


def are_few(task: MinorsTask, members: int) -> bool:
    return members * padded_work(task) <= cutoffs().few_minors_work


def _repays_one_launch(problem: Problem) -> bool:
    """Maximal minors have only one choice on one side, and so nothing to share."""
    task = problem.task
    return problem.members >= cutoffs().stack_expansion_pairs and 1 < task.highest_order < min(task.rows, task.columns)


@chooser("minors")
def choose_minors(problem: Problem) -> Names:
    task = problem.task
    yield "entries"
    few = are_few(task, problem.members) and not problem.on_gpu
    if not few and problem.method in (Method.AUTO, Method.MODULAR):
        if task.highest_order >= cutoffs().principal_tree_order:
            yield "principal-tree/subsets"
        if _repays_one_launch(problem):
            yield "stack-expansion/compound"
        yield from ("expansion/subsets", "schur-expansion", "kernel-expansion")  # the shape admits one of them
    yield "determinants"


def _numpy_beats_flint(problem: Problem) -> bool:
    """It visits every smaller subset too, and knows nothing of required columns."""
    task = problem.task
    each = problem._replace(task=Task(DET, task.rows, task.rows))
    return seconds_of("numpy-expansion", problem, 1) < seconds_of("flint", each, wanted_minors(task))


@chooser("maximal minors")
def choose_maximal_minors(problem: Problem) -> Names:
    """For one choice of rows of each member, once `choose_minors` has decided to expand."""
    reduction, limits = reduction_for(problem.task), cutoffs()
    if problem.on_gpu:
        for kernel in "cuda-register-expansion", "cuda-expansion":
            yield from (f"{kernel}/exact", kernel)
        yield "determinants/maximal"
        return
    many = problem.members * likely_primes(problem) >= limits.stack_expansion_pairs
    fits_cache = expansion_terms(reduction.order, reduction.columns) <= limits.stack_expansion_terms
    for kernel in ["stack-expansion"] * (many and fits_cache) + ["expansion"]:
        if problem.size.minor_bits <= bounds.expansion_bits(problem.task.rows) + problem.task.rows / 4:
            yield f"{kernel}/exact"
        yield kernel
    if problem.extension or _numpy_beats_flint(problem):
        yield "numpy-expansion"
    yield "determinants/maximal"


@chooser("principal minors")
def choose_principal_minors(problem: Problem) -> Names:
    yield "principal-tree"


def value_bytes(a: Array, k: int, ring: Ring) -> int:
    """Room for the longest minor of these members."""
    bits = largest_minor_bits(a, k) if a.size and k and not ring.finite else max(ring.moduli, default=0).bit_length()
    return 8 if bits <= 63 else 40 + int(bits / 7.5)


def require_minors_room(count: int, value_bytes: int = 8) -> None:
    require_room(count, "minors", count * value_bytes, "; iter_minors gives them in blocks")


def _in_cover(operation: str, task: Task, a: Array, run: Run) -> Work:
    """A minor is a polynomial in the entries."""
    return elimination(task, a, no_columns(task.rows), run, operation, run.ring.cover)


def _reduced(values: Array, run: Run) -> Array:
    return values if run.ring.cover is run.ring else run.ring.reduced(values)


class _ByBlocks(Candidate):
    """It takes each order in blocks that fit the cache, on any threads that members left idle."""

    operations = ("minors",)

    def block(self, minors: Minors, run: Run, a: Array) -> Array:
        """(members, minors.total)."""
        raise NotImplementedError

    def cost(self, problem: Problem) -> Cost:
        task, limits = problem.task, cutoffs()
        primes = 1 if problem.moduli else 1 + problem.size.minor_bits // 24
        memory = min(task.total, limits.minors_block) * 48
        return Cost(task.total * primes * limits.minor_seconds, memory, memory)

    def _limit(self, minors: Minors, run: Run, a: Array) -> int:
        """Minors of each member in one block."""
        most = cutoffs().minors_block
        if minors.total <= _SHORTEST_BLOCK or (len(a) > 1 and minors.total <= most // 16):
            return minors.total
        length = value_bytes(a, minors.order, run.ring)
        require_minors_room(len(a) * minors.total, length)
        by_memory = run.memory // run.threads // (4 * length + 64)
        return max(_SHORTEST_BLOCK, min(by_memory, most // 4 if run.threads > 1 else most))

    def _of_order(self, minors: Minors, run: Run, a: Array) -> Array:
        placed, start = [], 0
        for block in minors.blocks(self._limit(minors, run, a)):
            placed.append((slice(start, start + block.total), block))
            start += block.total
        if len(placed) == 1:
            return self.block(minors, run, a)
        collector = Collector(minors.total)
        share = run.shared_by(run.threads)._replace(chunks_to_come=len(placed) * (1 + run.chunks_to_come) / 2)

        def fill(part: tuple[slice, Minors]) -> None:
            collector.put(part[0], [self.block(part[1], share, a).T])

        run.each(fill, placed, run.threads if run.threads > 1 else 0)
        return collector.arrays[0].T

    def run(self, problem: Problem, run: Run, *operands: Any) -> Outcome:
        (a,) = operands
        parts = [self._of_order(minors, run, a) for minors in problem.task.orders]
        return [
            parts[0] if len(parts) == 1 else np.concatenate([np.zeros((len(a), 0), np.int64), *parts], axis=1)
        ], None


class Entries(Candidate):
    name = "entries"
    operations = ("minors",)
    compiles = False

    def accepts(self, problem: Problem) -> bool:
        if len(problem.task.orders) != 1:
            return False
        task = problem.task
        return task.orders[0].order == 1 and task.total == task.rows * task.columns

    def run(self, problem: Problem, run: Run, *operands: Any) -> Outcome:
        (a,) = operands
        return [run.ring.reduced(a.copy()).reshape(len(a), problem.task.total)], None


class Determinants(_ByBlocks):
    name = "determinants"
    on_gpu = None
    compiles = False

    def cost(self, problem: Problem) -> Cost:
        return super().cost(problem)._replace(seconds=problem.task.work * cutoffs().array_term_seconds / 4)

    def block(self, minors: Minors, run: Run, a: Array) -> Array:
        return of_subsets(a, *minors.subsets(), run)

    def run(self, problem: Problem, run: Run, *operands: Any) -> Outcome:
        (a,) = operands
        if are_few(problem.task, max(1, len(a))) and isinstance(a, np.ndarray):
            return [in_one_launch(problem.task, a, run)], None
        return super().run(problem, run, a)


class MaximalDeterminants(Candidate):
    """Where no expansion has the ring, or the length of the values."""

    name = "determinants"
    variant = "maximal"
    operations = ("maximal minors",)
    on_gpu = None
    compiles = False

    def run(self, problem: Problem, run: Run, *operands: Any) -> Outcome:
        task = problem.task
        minors = Minors(Choice.of(task.rows, task.rows), Choice.of(task.columns, task.rows, range(task.required)))
        return [of_subsets(operands[0], *minors.subsets(), run)], None


def _wide_task(rows: Choice, columns: Choice) -> Task:
    """Each choice of rows is a member whose maximal minors are wanted. The side with more subsets gives its columns."""
    long = rows if rows.total > columns.total else columns
    return Task(MINORS, long.order, len(long.required) + len(long.free), required=len(long.required))


def _rows_of(a: Array, subsets: Array) -> Array:
    """Indexing would leave the members along the fastest axis, and cost a second copy."""
    return a[:, subsets] if isinstance(a, Resident) else np.take(a, subsets, axis=1)


def _expanded(a: Array, rows: Choice, columns: Choice, run: Run) -> Array:
    """(members, row subsets, column subsets)."""
    if rows.total > columns.total:
        return _expanded(a.swapaxes(1, 2), columns, rows, run).swapaxes(1, 2)
    if (*columns.required, *columns.free) != tuple(range(a.shape[2])):
        # Required columns go first. A free column changes sign for each of them that passes it.
        passing = len(columns.required) - np.searchsorted(columns.required, columns.free)
        signs = np.concatenate([np.ones(len(columns.required), np.int64), 1 - 2 * (passing % 2)])
        a = a[:, :, [*columns.required, *columns.free]]
        if isinstance(a, Resident):  # its dtype may have no negatives, so the minors change sign instead
            first = Choice.of(a.shape[2], columns.order, range(len(columns.required)))
            return run.ring.reduced(multiply(_expanded(a, rows, first, run), signs[first.listed()].prod(axis=1)))
        a = multiply(a, signs)
    subsets, task = rows.listed(), _wide_task(rows, columns)
    step = max(1, run.memory // 8 // (8 * len(a) * rows.order * a.shape[2]))
    parts = []
    for start in range(0, len(subsets), step):
        picked = _rows_of(a, subsets[start : start + step])
        found = execute(*_in_cover("maximal minors", task, picked.reshape(-1, *picked.shape[2:]), run), run)[0]
        parts.append(_reduced(found, run).reshape(len(a), -1, columns.total))
    return parts[0] if len(parts) == 1 else np.concatenate(parts, axis=1)


class Expansions(_ByBlocks):
    """The minors of one choice of rows share their smaller minors. It is named for the elimination that comes first."""

    on_gpu = None
    compiles = False

    def __init__(self, name: str, variant: str = "") -> None:
        self.name = name
        self.variant = variant

    def accepts(self, problem: Problem) -> bool:
        if len(problem.task.orders) != 1 or not problem.members:
            return False
        rows, columns = problem.task.orders[0]
        if columns is None or max(rows.total, columns.total) == 1:
            return False
        first = reduction_for(_wide_task(rows, columns)).elimination
        if first is None:
            return self.name == "expansion"
        return self.name == ("kernel-expansion" if first.form == REDUCED else "schur-expansion")

    def cost(self, problem: Problem) -> Cost:
        rows, columns = problem.task.orders[0]
        primes = 1 if problem.moduli else 1 + problem.size.minor_bits // 24
        terms = min(rows.total, columns.total) * reduction_for(_wide_task(rows, columns)).terms
        return super().cost(problem)._replace(seconds=terms * primes * cutoffs().expansion_term_seconds)

    def block(self, minors: Minors, run: Run, a: Array) -> Array:
        if minors.columns is None or minors.total == 1:
            return of_subsets(a, *minors.subsets(), run)
        return _expanded(a, minors.rows, minors.columns, run).reshape(len(a), minors.total)

    def foresee(self, problem: Problem, run: Run, *operands: Any) -> tuple[Iterable[Share], Array | None]:
        """By the first choice of rows."""
        (a,), (rows, columns) = operands, problem.task.orders[0]
        if rows.total > columns.total:
            a, rows, columns = a.swapaxes(1, 2), columns, rows
        first = a[:, sorted([*rows.required, *rows.free[: rows.more]])]
        work = _in_cover("maximal minors", _wide_task(rows, columns), first, run)
        return [share for _, share in foresee(*work, run)], None


class PrincipalTrees(_ByBlocks):
    """One walk along the tree of subsets for each order, but for the lowest."""

    name = "principal-tree"
    variant = "subsets"

    def accepts(self, problem: Problem) -> bool:
        orders = problem.task.orders
        return bool(orders and problem.members) and all(minors.columns is None for minors in orders)

    def _walk(self, subsets: Choice, run: Run, a: Array) -> Work:
        order = np.array([*subsets.required, *subsets.free])
        task = Task(PRINCIPAL, len(order), len(order), subsets.order, required=len(subsets.required))
        return _in_cover("principal minors", task, a[:, order[:, None], order], run)

    def block(self, minors: Minors, run: Run, a: Array) -> Array:
        if minors.order < max(1, cutoffs().principal_tree_order) or minors.total == 1:
            return of_subsets(a, *minors.subsets(), run)
        values, hidden = execute(*self._walk(minors.rows, run, a), run)
        values = _reduced(values, run)
        missed = np.flatnonzero(hidden.any(axis=0))
        if len(missed):
            subsets = minors.rows.listed()[missed]
            again = of_subsets(a, subsets, subsets, run)
            values = values.astype(np.promote_types(values.dtype, again.dtype))
            values[:, missed] = again
        return values

    def foresee(self, problem: Problem, run: Run, *operands: Any) -> tuple[Iterable[Share], Array | None]:
        """By the order that has the most minors."""
        dearest = max(problem.task.orders, key=lambda minors: (minors.total, minors.order))
        if not dearest.order:
            return super().foresee(problem, run, *operands)
        return [share for _, share in foresee(*self._walk(dearest.rows, run, operands[0]), run)], None


register(
    Entries(),
    Determinants(),
    MaximalDeterminants(),
    Expansions("expansion", "subsets"),
    Expansions("schur-expansion"),
    Expansions("kernel-expansion"),
    PrincipalTrees(),
)


def minors_problem(task: MinorsTask, a: Array, run: Run) -> Work:
    size = Size()
    if not run.ring.finite and isinstance(a, np.ndarray) and not are_few(task, len(a)):
        order = task.highest_order
        bits = order * (largest(a[:SAMPLE]).bit_length() + math.log2(1 + order) / 2)
        size = Size(minor_bits=rounded(math.ceil(bits)))
    return problem_of("minors", task, len(a), run, size), [a]


def scaled_back(task: MinorsTask, values: Array, scales: Array) -> Array:
    """The minors of Fractions, from those of their scaled rows."""
    products = [np.zeros((len(values), 0), object)]
    for rows, columns in task.orders:
        of_rows = scales[:, rows.listed()].prod(axis=2)
        products.append(of_rows if columns is None else of_rows.repeat(columns.total, axis=1))
    return fractions(values, np.concatenate(products, axis=1))


class MinorsJob(Job):
    def __init__(self, a: Stack, orders: Iterable[Minors], shape: tuple[int, ...] | None = None) -> None:
        """`shape` is that of a member's result, if it is not flat."""
        self.operands = (a,)
        self.task = minors_task(a.rows, a.columns, *orders)
        self.work = self.task.work
        self._shape = shape
        require_minors_room(a.count * self.task.total)

    def problem(self, run: Run, *chunks: Any) -> Work:
        return minors_problem(self.task, chunks[0], run)

    def finish(self, run: Run, found: Any, *chunks: Any) -> Sequence[Array]:
        values = found[0] if len(chunks) == 1 else scaled_back(self.task, found[0], on_host(chunks[1]))
        return [values if self._shape is None else values.reshape(len(values), *self._shape)]


def compound_job(a: Stack, rows: Choice, columns: Choice) -> MinorsJob:
    return MinorsJob(a, [Minors(rows, columns)], (rows.total, columns.total))


def principal_choices(a: Stack, k: object, with_rows: Indices, with_columns: Indices) -> list[Choice]:
    """Without k, those of every order from 1 that can hold the required indices."""
    require_square(a, "principal_minors")
    rows, columns = choices(a, a.rows if k is None else k, with_rows, with_columns)
    required = tuple(sorted({*rows.required, *columns.required}))
    orders = range(max(1, len(required)), a.rows + 1) if k is None else [rows.order]
    if not required:
        return [Choice((), rows.free, order) for order in orders]
    return [Choice.of(a.rows, order, required, "with_rows and with_columns") for order in orders]


def principal_job(k: object, with_rows: Indices, with_columns: Indices, ring: Ring, a: Stack) -> MinorsJob:
    return MinorsJob(a, map(Minors, principal_choices(a, k, with_rows, with_columns)))
