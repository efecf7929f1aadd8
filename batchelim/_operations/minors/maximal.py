"""All maximal minors of wide members, perhaps only those with the first few columns.

Expansion alone suits low orders. Otherwise an elimination leaves a smaller matrix whose maximal minors are ours, up to
a scale: the Schur complement of the required columns, or a basis of the kernel, whose minors belong to the
complementary subsets. Either holds modulo each prime whatever its pivots were, so no prime is unlucky; and where the
elimination finds too low a rank, the scale is 0 and the expansion is skipped.
"""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from batchelim._engine import planner as _plan
from batchelim._engine.eliminate import no_columns
from batchelim._engine.groups import EVERY, Group, by_size
from batchelim._engine.kernels import gpu as _gpu
from batchelim._engine.kernels.lanes import as_words, images
from batchelim._engine.planner import Route, Size
from batchelim._numbers import crt as _crt
from batchelim._numbers import hadamard as _bounds
from batchelim._numbers.integers import balanced, remainders, unsigned
from batchelim._numbers.primes import primes_for
from batchelim._numbers.thresholds import LIMITS
from batchelim._runtime.collect import gather
from batchelim._runtime.run import Run
from batchelim_kernels import cpu
from batchelim_kernels.tasks import DET, REDUCED, SOLVED, Array, Eliminated, Task

from ..elimination import kernel_rows, pivots_of


class Shape(NamedTuple):
    rows: int
    columns: int
    required: int

    @property
    def total(self) -> int:
        return math.comb(self.columns - self.required, self.rows - self.required)


def _expansion_terms(order: int, n: int) -> int:
    return sum(j * math.comb(n, j) for j in range(1, order + 1))


def choose_reduction(shape: Shape) -> tuple[Task | None, int]:
    """The elimination to do first, if any, and the number of terms for one member and modulus in all."""
    k, n, g = shape
    schur, dual = Task(SOLVED, k, g, n - g, monic=True), Task(REDUCED, k, n, monic=True)
    if k - g <= n - k:
        return schur if g else None, g * k * n + _expansion_terms(k - g, n - g)
    through_kernel = LIMITS.kernel_basis_weight * k * n + _plan.terms(dual) // 4 + _expansion_terms(n - k, n - g)
    if not g and k < 20 and _expansion_terms(k, n) < through_kernel:
        return None, _expansion_terms(k, n)
    return dual, through_kernel


def routes(shape: Shape, a: Array, run: Run) -> Iterator[tuple[Group, Route]]:
    """A route's kernel is that of the elimination, or "expansion" where there is none."""
    task, options = choose_reduction(shape)[0], run.options._replace(method="modular")
    whole = Task(DET, shape.rows, shape.columns)
    none, terms = no_columns(whole), shape.rows + 2
    if _plan.works_in_field(whole, options):
        assert options.modulus
        direct = Route("expansion", _bounds.lane_arithmetic(options.modulus, terms) or "", (options.modulus,))
        yield Group(EVERY, a, none, Size()), _plan.choose_in_field(task, len(a), options) if task else direct
        return
    for group in by_size(whole, a if options.modulus is None else balanced(a, options.modulus), none):
        size, limit = group.size, _bounds.DEVICE_PRIME_LIMIT - 1 if options.on_gpu else _bounds.small_limit(terms)
        if task:
            yield group, _plan.choose_over_z(task, len(group.a), size, options, first_try=False)
        elif size.largest is not None and _bounds.expansion_is_exact(size.bits, shape.rows, options.on_gpu):
            yield group, Route("expansion", size=size)
        else:
            yield group, Route("expansion", "small", primes_for(size.bits, limit), limit, size)


def _signed(residues: Array, moduli: tuple[int, ...]) -> Array:
    """int64 representatives that can be negated."""
    return balanced(unsigned(residues), moduli[0]) if moduli[0] > 2**63 else residues.astype(np.int64)


def _reduced(
    task: Task, shape: Shape, route: Route, moduli: tuple[int, ...], a: Array, run: Run
) -> tuple[Array, Array]:
    """The smaller matrices (moduli, members, order, free columns) and their scales."""
    (k, n, g), leading = shape, (len(moduli), len(a))
    found = images(task, route, moduli, a[:, :, : task.columns], a[:, :, task.columns :], run)
    found = Eliminated(*(part.reshape(math.prod(leading), *part.shape[2:]) for part in found))
    matrix, odd = _signed(found.matrix, moduli), (found.trace[:, :, 1] != 0).sum(axis=1)
    live = found.rank == task.steps
    if task.form == SOLVED:
        smaller = matrix[:, g:]
    else:
        smaller, odd = (
            np.zeros((len(live), n - k, n - g), np.int64),
            odd + n * (n - 1) // 2 - pivots_of(found).sum(axis=1) + n - k,
        )
        if live.any():
            alive = Eliminated(*(part[live] for part in found._replace(matrix=matrix)))
            smaller[live] = kernel_rows(alive, n, np.ones(len(alive.rank), np.int64))[:, :, g:] * (-1) ** np.arange(
                g, n
            )
    scales = _signed(found.minor, moduli) * live * (1 - 2 * (odd % 2))
    return smaller.reshape(*leading, *smaller.shape[1:]), scales.reshape(leading)


def _expanded(a: Array, scales: Array, moduli: tuple[int, ...], run: Run) -> Array:
    if run.options.on_gpu:
        return _gpu.expanded(a, scales, moduli, run)
    arithmetic = _bounds.lane_arithmetic(max(moduli), a.shape[2]) if moduli else "exact"
    tables = cpu.simd.fields.moduli_for(arithmetic, moduli)
    if (
        scales.size >= LIMITS.stack_expansion_pairs
        and 0 < _expansion_terms(*a.shape[2:]) <= LIMITS.stack_expansion_terms
    ):
        return cpu.minors.stack_expansion.maximal_minors(tables, a, scales)
    return cpu.minors.expansion.maximal_minors(tables, a, scales, LIMITS.tile_bytes)


def _images(shape: Shape, route: Route, moduli: tuple[int, ...], a: Array, run: Run) -> Array:
    run.check()
    task = choose_reduction(shape)[0]
    if task is None:
        if run.options.on_gpu and route.limit and a.dtype == object:
            words = np.array([balanced(a, p) for p in moduli])
        else:
            words = as_words(a, route, moduli)
        return _expanded(words, np.ones((max(1, len(moduli)), len(a)), np.int64), moduli, run)
    values = _expanded(*_reduced(task, shape, route, moduli, a, run), moduli, run)
    return values[:, :, ::-1] if task.form == REDUCED else values


def member_bytes(shape: Shape, route: Route) -> int:
    return (shape.total + 4 * shape.rows * shape.columns) * (48 + 16 * max(1, len(route.moduli)))


def _follow(shape: Shape, route: Route, a: Array, run: Run) -> Array:
    if not route.limit:
        values = _images(shape, route, route.moduli, a, run)[0].astype(np.int64, copy=False)
        return unsigned(values) if route.moduli and route.moduli[0] > 2**63 else values
    batches = [route.moduli[start : start + 32] for start in range(0, len(route.moduli), 32)]
    found = np.concatenate([_images(shape, route, primes, a, run).astype(np.int32) for primes in batches])
    return _crt.reconstruct(found, route.moduli, route.size.bits)


def maximal_minors(a: Array, required: int, run: Run) -> Array:
    """(members, subsets) for members that have more than one such minor."""
    shape, modulus = Shape(a.shape[1], a.shape[2], required), run.options.modulus

    def pieces() -> Iterator[tuple[Any, list[Array]]]:
        for group, route in routes(shape, a, run):
            if route.kernel == "python":
                raise OverflowError(
                    f"minors of {route.size.bits:.0f} bits are too long for primes; pass method='bareiss'"
                )
            step = max(1, run.memory // 2 // member_bytes(shape, route))
            for start in range(0, len(group.a), step):
                values = _follow(shape, route, group.a[start : start + step], run)
                part = slice(start, start + step)
                if modulus is not None and (route.limit or not route.moduli):  # it was computed over Z
                    values = remainders(values, modulus)
                yield part if group.members is EVERY else group.members[part], [values]

    return gather(len(a), pieces())[0]
