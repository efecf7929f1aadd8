"""The public functions for minors. Subsets come in the order of `itertools.combinations`."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any, Unpack

from batchelim._numbers.thresholds import LIMITS
from batchelim._operations.minors.compound import MinorsJob, PrincipalJob, blocks, choices, value_bytes
from batchelim._runtime.calls import Call, one_matrix
from batchelim._runtime.jobs import Job, Progress
from batchelim._values.inputs import Ragged, Stack
from batchelim._values.options import Options, checked
from batchelim._values.resident import on_host
from batchelim._values.subsets import Choice

from .dispatch import operation
from .linalg import Keywords

Indices = Iterable[int] | None


def _settled(indices: Any) -> Any:
    return tuple(indices) if isinstance(indices, Iterator) else indices  # a ragged list reads them once a shape


@operation
def minors(
    a: Any, k: int, *, with_rows: Indices = None, with_columns: Indices = None, **keywords: Unpack[Keywords]
) -> Call:
    """The k-th compound matrix: (..., m, n) to (..., C(m, k), C(n, k)).

    `with_rows` and `with_columns` keep only the subsets that contain those.

    >>> minors([[1, 2, 3], [4, 5, 6], [7, 8, 10]], 2, with_rows=[0]).tolist()
    [[-3, -6, -3], [-6, -11, -4]]
    """
    options, required = checked(**keywords), (_settled(with_rows), _settled(with_columns))
    return Call(lambda _, stack: MinorsJob(stack, *choices(stack, k, *required)), one_matrix(a, options), options)


@operation
def maximal_minors(
    a: Any, *, with_rows: Indices = None, with_columns: Indices = None, **keywords: Unpack[Keywords]
) -> Call:
    """The minors of order min(m, n): (..., m, n) to (..., count).

    >>> maximal_minors([[1, 0, 2], [0, 1, 3]])
    array([ 1,  3, -2])
    """
    options, required = checked(**keywords), (_settled(with_rows), _settled(with_columns))

    def job(options: Options, stack: Stack) -> Job:
        return MinorsJob(stack, *choices(stack, min(stack.rows, stack.columns), *required), flat=True)

    return Call(job, one_matrix(a, options), options)


@operation
def principal_minors(
    a: Any, k: int, *, with_rows: Indices = None, with_columns: Indices = None, **keywords: Unpack[Keywords]
) -> Call:
    """The minors of order k whose rows and columns are the same subset: (..., n, n) to (..., C(n, k)).

    >>> principal_minors([[1, 2, 3], [4, 5, 6], [7, 8, 10]], 2)
    array([ -3, -11,   2])
    """
    options, required = checked(**keywords), (_settled(with_rows), _settled(with_columns))
    return Call(lambda _, stack: PrincipalJob(stack, k, *required), one_matrix(a, options), options)


@dataclass(frozen=True, eq=False)
class MinorBlock:
    """`values[..., i, j]` is the minor in `rows[i]` and `columns[j]`.

    Flattened, the values are those from position `start` on of the flattened compound matrix.
    """

    values: Any
    rows: Any
    columns: Any
    start: int


def _iterate(a: Stack, rows: Choice, columns: Choice, k: int, options: Options) -> Iterator[MinorBlock]:
    step = max(1, LIMITS.chunk_bytes // max(8, 8 * a.rows * a.columns))
    parts = (MinorsJob(a, *choices(a, 0, (), ())).chunks(i, min(i + step, a.count))[0] for i in range(0, a.count, step))
    each = max((value_bytes(part, k, options.modulus) for part in parts), default=8) * (3 if a.rational else 1)
    # Half the budget is for the kernels; the rest is for this block, the one before it, and their subsets.
    limit = max(1, min(options.memory // (8 * a.count * each + 64 * k + 1), 4 * LIMITS.minors_block))
    inner, start = options._replace(progress=False, memory=max(1, options.memory // 2)), 0
    with Progress(rows.total * columns.total, options.progress, "minors") as progress:
        for block in blocks(rows, columns, limit):
            values = Call(lambda _, stack, block=block: MinorsJob(stack, *block), [a], inner).run()
            yield MinorBlock(values, block[0].listed(), block[1].listed(), start)
            start += block[0].total * block[1].total
            progress.advance(block[0].total * block[1].total)


def iter_minors(
    a: Any, k: int, *, with_rows: Indices = None, with_columns: Indices = None, **keywords: Unpack[Keywords]
) -> Iterator[MinorBlock]:
    """What `minors` gives, as `MinorBlock`s that keep within the memory budget.

    >>> block = next(iter_minors([[1, 0, 2], [0, 1, 3]], 2))
    >>> block.values.tolist(), block.columns.tolist()
    ([[1, 3, -2]], [[0, 1], [0, 2], [1, 2]])
    """
    options = checked(**keywords)
    call = Call(MinorsJob, one_matrix(a, options), options)
    (stack,) = call.operands
    if isinstance(stack, Ragged):
        raise ValueError("the matrices of iter_minors must have one shape, since they share each block's subsets")
    stack = Stack(on_host(stack.array), stack.rational)
    return _iterate(stack, *choices(stack, k, with_rows, with_columns), k, call.options)
