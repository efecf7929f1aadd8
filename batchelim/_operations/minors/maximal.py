"""All maximal minors of wide members, perhaps only those with the first few columns.

Expansion alone suits low orders. Otherwise an elimination leaves a smaller matrix whose maximal minors are ours, up to
a scale: the Schur complement of the required columns, or a basis of the kernel, whose minors belong to the
complementary subsets. Either holds modulo each prime whatever its pivots were, so no prime is unlucky; and where the
elimination finds too low a rank, the scale is 0 and the expansion is skipped.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple, cast

import numpy as np

from batchelim_kernels.tasks import MINORS, REDUCED, SOLVED, Array, Eliminated, Task

from ..._engine.groups import Group, by_size, no_columns
from ..._engine.kernel import UNKNOWN, Route, terms
from ..._engine.kernels.expansions import Expansion, expansion_terms
from ..._engine.kernels.images import as_words
from ..._engine.planner import choose, offers
from ..._engine.table import request_for
from ..._numbers import crt
from ..._numbers.integers import EVERY, Members, unsigned
from ..._numbers.thresholds import cutoffs
from ..._runtime.collect import gather
from ..._runtime.run import Run
from ..elimination import kernel_basis, odd_exchanges, pivots_of


class Shape(NamedTuple):
    rows: int
    columns: int
    required: int

    @property
    def total(self) -> int:
        return math.comb(self.columns - self.required, self.rows - self.required)


def choose_reduction(shape: Shape) -> tuple[Task | None, int]:
    """The elimination to do first, if any, and the number of terms for one member and modulus in all."""
    k, n, g = shape
    schur, dual = Task(SOLVED, k, g, n - g, monic=True), Task(REDUCED, k, n, monic=True)
    if k - g <= n - k:
        return schur if g else None, g * k * n + expansion_terms(k - g, n - g)
    through_kernel = cutoffs().kernel_basis_weight * k * n + terms(dual) // 4 + expansion_terms(n - k, n - g)
    if not g and k < 20 and expansion_terms(k, n) < through_kernel:
        return None, expansion_terms(k, n)
    return dual, through_kernel


def expands(shape: Shape, run: Run) -> bool:
    """Whether the device has a kernel for it. Over an extension field, a GPU has one only for small shapes."""
    if not (run.options.on_gpu and run.ring.extension):
        return True
    (k, n, g), task = shape, choose_reduction(shape)[0]
    last = Task(MINORS, n - k if task and task.form == REDUCED else k - g, n - g)
    return bool(offers(request_for(last, 1, run.ring.moduli, run)))


def routes(shape: Shape, a: Array, run: Run) -> Iterator[tuple[Group, Route]]:
    """A route gives the moduli, which suit both the elimination and the expansion."""
    whole = Task(MINORS if choose_reduction(shape)[0] is None else REDUCED, shape.rows, shape.columns)
    none, ring = no_columns(a.shape[1]), run.ring
    field = ring.cover.moduli
    for group in [Group(EVERY, a, none, UNKNOWN)] if field else by_size(whole, ring.balanced(a), none):
        yield group, choose(request_for(whole, len(group.a), field, run, group.size)._replace(images=True))


def _step(route: Route, task: Task) -> Route:
    return choose(route.request._replace(task=task, moduli=route.moduli))


def _signed(residues: Array, moduli: tuple[int, ...], run: Run) -> Array:
    """Representatives that can be negated."""
    return run.ring.balanced(unsigned(residues)) if moduli[0] > 2**63 else residues.astype(np.int64)


def _reduced(task: Task, shape: Shape, route: Route, a: Array, run: Run) -> tuple[Array, Array]:
    """The smaller matrices (moduli, members, order, free columns) and their scales."""
    (k, n, g), leading, step = shape, (len(route.moduli), len(a)), _step(route, task)
    found = step.kernel.images(step, a[:, :, : task.columns], a[:, :, task.columns :], run)
    found = Eliminated(*(part.reshape(math.prod(leading), *part.shape[2:]) for part in found))
    matrix, odd, live = _signed(found.matrix, route.moduli, run), odd_exchanges(found), found.rank == task.steps
    if task.form == SOLVED:
        smaller = matrix[:, g:]
    else:
        smaller = np.zeros((len(live), n - k, n - g), matrix.dtype)
        odd += n * (n - 1) // 2 - pivots_of(found, run).sum(axis=1)
        if live.any():
            alive = Eliminated(*(part[live] for part in found._replace(matrix=matrix)))
            basis = kernel_basis(alive, n, np.ones(len(alive.rank), np.int64), 0, run)
            smaller[live] = basis[:, :, g:] * (-1) ** np.arange(g, n)
    scales = _signed(found.minor, route.moduli, run) * live * (1 - 2 * (odd % 2))
    return smaller.reshape(*leading, *smaller.shape[1:]), scales.reshape(leading)


def _images(shape: Shape, route: Route, a: Array, run: Run) -> Array:
    run.check()
    task = choose_reduction(shape)[0]
    if task is None:
        words, scales = as_words(a, route), np.ones((max(1, len(route.moduli)), len(a)), np.int64)
    else:
        words, scales = _reduced(task, shape, route, a, run)
        route = _step(route, Task(MINORS, *words.shape[2:]))
        if run.ring.extension:
            words, scales = as_words(words[0], route), as_words(scales[0], route)
    values = cast(Expansion, route.kernel).expanded(route, words, scales, run)
    return values[:, :, ::-1] if task and task.form == REDUCED else values


def member_bytes(shape: Shape, route: Route) -> int:
    return (shape.total + 4 * shape.rows * shape.columns) * (48 + 16 * max(1, len(route.moduli)))


def _follow(shape: Shape, route: Route, a: Array, run: Run) -> Array:
    if not route.limit:
        values = _images(shape, route, a, run)[0].astype(np.int64, copy=False)
        return unsigned(values) if route.moduli and route.moduli[0] > 2**63 else values
    batches = [route.moduli[start : start + 32] for start in range(0, len(route.moduli), 32)]
    found = np.concatenate(
        [_images(shape, route._replace(moduli=primes), a, run).astype(np.int32) for primes in batches]
    )
    return crt.reconstruct(found, route.moduli, route.size.bits)


def maximal_minors(a: Array, required: int, run: Run) -> Array:
    """(members, subsets) for members that have more than one such minor."""
    shape, ring = Shape(a.shape[1], a.shape[2], required), run.ring

    def pieces() -> Iterator[tuple[Members, list[Array]]]:
        for group, route in routes(shape, a, run):
            step = max(1, run.memory // 2 // member_bytes(shape, route))
            for start in range(0, len(group.a), step):
                part = slice(start, start + step)
                values = _follow(shape, route, group.a[part], run)
                members = part if isinstance(group.members, slice) else group.members[part]
                yield members, [values if ring.cover is ring else ring.reduced(values)]

    return gather(len(a), pieces())[0]
