"""Exact products of stacked matrices."""

import math

from batchelim_kernels import bounds
from batchelim_kernels.bounds import WORD_LIMIT
from batchelim_kernels.tasks import PRODUCT, Array, Task

from .._numbers.integers import largest, length_tiers, lengths, narrowed
from .._runtime.collect import gather
from .._runtime.run import Run
from .._values.options import Method
from .kernel import UNKNOWN, Route, Size
from .planner import choose, follow
from .table import request_for


def _size(x: Array, y: Array, run: Run) -> Size:
    if run.ring.cover.finite:
        return Size(largest=None if object in (x.dtype, y.dtype) else WORD_LIMIT, proved=False)
    left, right = largest(x), largest(y)
    long, bits = object in (x.dtype, y.dtype), math.ceil(bounds.product_bits(left, right, x.shape[2]))
    return Size(bits, None if long else WORD_LIMIT, total=long * bits * (x[0].size + y[0].size) // 2)


def route_for(x: Array, y: Array, run: Run) -> Route:
    task, count = Task(PRODUCT, x.shape[1], x.shape[2], y.shape[2]), max(len(x), len(y)) * bool(x.size and y.size)
    return choose(request_for(task, count, run.ring.cover.moduli, run, _size(x, y, run) if count else UNKNOWN))


def _by_lengths(x: Array, y: Array, run: Run) -> Array:
    """Columns with long entries are multiplied apart, so that the others need not count their primes."""

    def product(right: Array) -> Array:
        return follow(route_for(x, right, run), x, right, run)[0]

    if y.dtype != object or not y.size or run.ring.cover.finite:
        return product(y)
    parts = list(length_tiers(lengths(y).max(axis=(0, 1))))
    if len(parts) == 1:
        return product(y)
    return gather(y.shape[2], ((columns, [product(narrowed(y[:, :, columns])).T]) for columns, _ in parts))[0].T


def matmul(x: Array, y: Array, run: Run, anywhere: bool = False) -> Array:
    """x @ y over the run's ring, for host stacks (count or 1, rows, columns). Unless `anywhere`, on the CPU."""
    if not anywhere:
        run = run._replace(options=run.options._replace(device=None, method=Method.AUTO))
    ring, (count, inner, columns) = run.ring, y.shape
    if len(x) == 1 < count:  # one wide product instead of many thin ones
        wide = matmul(x, y.swapaxes(0, 1).reshape(1, inner, count * columns), run, anywhere)
        return wide.reshape(x.shape[1], count, columns).swapaxes(0, 1)
    if ring.cover is ring:
        return _by_lengths(x, y, run)
    return ring.reduced(_by_lengths(ring.balanced(x), ring.balanced(y), run))
