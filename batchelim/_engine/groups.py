"""Sorting a chunk's members by the size of their minors, so that none pays for a much larger one."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from batchelim._numbers import hadamard as _bounds
from batchelim._numbers.integers import largest, narrowed
from batchelim._numbers.thresholds import LIMITS
from batchelim._values.resident import Resident, on_host
from batchelim_kernels import cpu
from batchelim_kernels.tasks import CHARPOLY, DET, Array, Task

from .planner import Size

EVERY = slice(None)


class Group(NamedTuple):
    members: Any  # an index into the chunk
    a: Array
    b: Array
    size: Size


def pick(values: Array, members: Any) -> Array:
    """Some members of a chunk, unless one member serves them all."""
    return values if len(values) == 1 else values[members]


def tiers(bits: Array, cheap: float) -> Iterator[tuple[Any, float]]:
    """Members and their common bound. Those within `cheap` bits need not be told apart."""
    while True:
        top = float(bits.max())
        close = bits > (-1 if top <= cheap else top * LIMITS.tier_share)
        if close.all():
            yield EVERY, top
            return
        yield np.flatnonzero(close), top
        bits = np.where(close, -1, bits)
        if bits.max() < 0:
            return


def _lengths(values: Array) -> Array:
    """Bounds on the entries' bit lengths."""
    longer = 0
    if values.dtype == object:
        values, longer = cpu.integers.pyints.to_words(values)
    return np.maximum(np.frexp(values.astype(float))[1], longer)


def _minor_bits(a: Array, b: Array, order: int, shift: int) -> tuple[Array, Array]:
    resident = next((x for x in (a, b) if isinstance(x, Resident)), None)
    if resident is None:
        return _bounds.minor_bits(a, b, order, shift)

    def on_device(xp: Any, _: Array) -> Array:
        left, right = (x.array if isinstance(x, Resident) else xp.asarray(x) for x in (a, b))
        return xp.stack(_bounds.minor_bits_by_arrays(left, right, order, shift))

    return tuple(resident.derived(on_device).host())


def by_size(task: Task, a: Array, b: Array, order: int | None = None) -> Iterator[Group]:
    """`order` is that of the largest minors which matter, if not all do."""
    order = order or min(task.rows, task.columns + (task.extra > 0))
    shift = int(task.form == CHARPOLY)
    resident = isinstance(a, Resident) or isinstance(b, Resident)
    if object in (a.dtype, b.dtype):
        a, b = on_host(a), on_host(b)
        for members, bits in tiers(_bounds.minor_bits_from_lengths(_lengths(a), _lengths(b), order, shift), 0):
            left, right = narrowed(a[members]), narrowed(pick(b, members))
            if object in (left.dtype, right.dtype):
                yield Group(members, left, right, Size(bits, None))
            else:
                for group in by_size(task, left, right, order):
                    yield group._replace(members=np.arange(len(a))[members][group.members])
        return
    # Where the largest entry alone shows that Bareiss's words will do, the norms are not needed.
    if task.steps <= LIMITS.bareiss_steps[0] and not resident:
        for some in slice(1), EVERY:
            entry = max(largest(a[some]), largest(b[some]))
            crude = _bounds.uniform_bits(entry, task.rows, task.width, order, shift)
            if crude > _bounds.LANE_BITS:
                break
        else:
            yield Group(EVERY, a, b, Size(crude, entry))
            return
    bounds, entries = _minor_bits(a, b, order, shift)
    for members, bits in tiers(bounds, _bounds.LANE_BITS):
        yield Group(members, a[members], pick(b, members), Size(bits, _bounds.entry_bound(entries[members])))


def largest_minor_bits(a: Array, order: int) -> float:
    """One bound on the minors of this order of all members."""
    groups = by_size(Task(DET, *a.shape[1:]), a, np.empty((1, a.shape[1], 0), np.int64), order)
    return max(group.size.bits for group in groups)
