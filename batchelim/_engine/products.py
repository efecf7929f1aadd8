"""Exact products of stacked matrices."""

import math
from collections.abc import Iterator

import numpy as np

from batchelim_kernels import bounds
from batchelim_kernels.tasks import PRODUCT, Array, Task

from .._numbers.integers import largest, length_tiers, lengths, narrowed
from .._numbers.rings import Ring
from .._numbers.thresholds import cutoffs
from .._runtime.collect import gather
from .._runtime.executor import execute
from .._runtime.planner import chooser
from .._runtime.problems import SAMPLE, UNMEASURED, Problem, Size, Work
from .._runtime.run import Run
from .._values.options import Method
from .kernel import as_dense
from .sizes import coarse


def product_ring(run: Run) -> Ring:
    """Where to multiply: in the run's ring if kernels have it, and else over Z."""
    ring = run.ring
    return ring if ring.has_products and not run.options.on_gpu else ring.cover


def _size(x: Array, y: Array, ring: Ring) -> Size:
    long = x.dtype.hasobject or y.dtype.hasobject
    if ring.finite or not (x.size and y.size):
        return Size(long=True) if long else UNMEASURED
    left, right = largest(x[:SAMPLE, :SAMPLE]), largest(y[:SAMPLE, :SAMPLE] if not long else y[:SAMPLE])
    entry_bits = coarse(max(left, right).bit_length())
    bits = coarse(bounds.product_bits(left, right, x.shape[2]))
    return Size(long=long, entry_bits=entry_bits, minor_bits=bits, mean_bits=bits // 2 * long)


def product(x: Array, y: Array, run: Run, answer_only: bool = False) -> Work:
    """The problem of x @ y, for host stacks. y may have one member for all. The answer is in the `product_ring`."""
    ring, options = product_ring(run), run.options
    if ring is not run.ring:
        x, y = run.ring.balanced(as_dense(x)), run.ring.balanced(as_dense(y))
    task = Task(PRODUCT, x.shape[1], x.shape[2], y.shape[2], answer_only=answer_only)
    on_gpu = options.device is not None and options.on_gpu and bool(x.size and y.size)
    size = _size(x, y, ring)
    return Problem("matmul", task, len(x), ring.moduli, ring.extension, size, options.method, on_gpu), (x, y)


def reduced_product(found: Array, run: Run) -> Array:
    return found if product_ring(run) is run.ring else run.ring.reduced(found)


def side_by_side(b: Array, count: int) -> Array:
    """The right-hand sides of so many members, as those of one."""
    if len(b) != count:
        b = np.broadcast_to(b, (count, *b.shape[1:]))
    return b.swapaxes(0, 1).reshape(1, b.shape[1], count * b.shape[2])


def apart(x: Array, count: int, columns: int) -> Array:
    """The inverse of `side_by_side`, for one matrix."""
    return x.reshape(len(x), count, columns).swapaxes(0, 1)


def matmul(x: Array, y: Array, run: Run) -> Array:
    """x @ y over the run's ring and on the CPU, for host stacks (count or 1, rows, columns)."""
    return matmul_anywhere(x, y, run.on_cpu())


def matmul_anywhere(x: Array, y: Array, run: Run) -> Array:
    """`matmul` on the run's device, and by its method."""
    count, _, columns = y.shape
    if len(x) == 1 != count:
        if columns == 1 and max(x.shape) <= cutoffs().lanes and not y.dtype.hasobject:
            # Short vectors are rows as they lie, and take longer to lay side by side than to multiply.
            return matmul_anywhere(y.swapaxes(1, 2), x.swapaxes(1, 2), run).swapaxes(1, 2)
        wide = matmul_anywhere(x, side_by_side(y, count), run)  # one wide product instead of many thin ones
        return apart(wide[0], count, columns)
    if y.dtype.hasobject and y.size and not product_ring(run).finite:
        # Columns with long entries are multiplied apart, so that the others need not count their primes.
        tiers = [some for some, _ in length_tiers(lengths(y).max(axis=(0, 1)))]
        if len(tiers) > 1:
            pieces = ((some, [matmul_anywhere(x, narrowed(y[:, :, some]), run).T]) for some in tiers)
            return gather(columns, pieces)[0].T
    return reduced_product(execute(*product(x, y, run), run)[0], run)


def _vector_products(problem: Problem, variant: str) -> Iterator[str]:
    """By the shape, in the arithmetic that the `variant` names."""
    task, limits = problem.task, cutoffs()
    side = min(task.rows, task.columns, task.extra)
    one_float = problem.modulus <= bounds.small_limit(task.columns + 2)
    if not variant and task.rows * task.columns * task.extra <= limits.pair_work:
        yield "pair-product"
    if task.extra >= limits.row_product_columns and not (one_float and side >= limits.blas_product_side):
        yield "wrapping-product"
    if side >= (limits.blas_product_side if one_float else limits.blas_word_product_side):
        yield f"blas-product{variant}"
    if task.extra >= limits.byte_row_product_columns:
        yield "byte-row-product"
    # Lanes need members side by side, and a row's vectors need columns.
    if task.extra >= limits.row_product_columns or problem.members < limits.unfilled_pairs:
        yield f"row-product{variant}"
    yield f"lane-product{variant}"


@chooser("matmul")
def choose_matmul(problem: Problem) -> Iterator[str]:
    task, size, limits = problem.task, problem.size, cutoffs()
    exact = not problem.moduli and size.minor_bits <= bounds.bareiss_bits()
    if problem.on_gpu:
        yield from ("cuda-product/exact", "cuda-product") if exact else ("cuda-product",)
        return
    if problem.method is Method.BAREISS:
        yield "python-product"
    if problem.method is Method.DICHOTOMY:
        yield from ("blas-product/exact", "blas-product") if exact else ("blas-product",)
    work = problem.members * task.rows * task.columns * task.extra
    sum_bits = 2 * problem.modulus.bit_length() + math.log2(task.columns + 1) if problem.moduli else size.minor_bits
    in_words = sum_bits <= bounds.word_bits() and not size.long and not problem.extension
    most_work = limits.numpy_product_work if problem.moduli else limits.numpy_exact_product_work
    if not (size.long or problem.extension) and work <= (most_work if in_words else limits.python_product_work):
        yield "python-product"
    few = problem.members * task.rows * task.extra <= limits.flint_product_entries
    if few or size.entry_bits > limits.flint_product_bits * min(task.rows, task.columns, task.extra):
        yield "flint"  # primes repay reducing a long entry only if it is used many times
    if exact:
        yield from _vector_products(problem, "/exact")
    yield from _vector_products(problem, "")
    if exact and min(task.rows, task.columns, task.extra) >= limits.numpy_steps:
        yield "blas-product/exact"
    if not in_words and (size.long or task.columns >= limits.numpy_steps):  # shorter sums do not repay converting
        yield "flint"
    yield "python-product"
