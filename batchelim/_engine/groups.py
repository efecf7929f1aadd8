"""Sorting a chunk's members by the size of their minors, so that none pays for a much larger one."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from batchelim_kernels import bounds, cuda
from batchelim_kernels.bounds import WORD_LIMIT
from batchelim_kernels.tasks import CHARPOLY, DET, Array, Task

from .._numbers import hadamard
from .._numbers.integers import EVERY, Members, largest, lengths, narrowed, pick, tiers
from .._numbers.thresholds import cutoffs
from .._values.devices import open_device, simulated
from .._values.resident import Resident, on_host
from .kernel import Size


class Group(NamedTuple):
    members: Members
    a: Array
    b: Array
    size: Size


def no_columns(rows: int) -> Array:
    return np.empty((1, rows, 0), np.int64)


def _long_size(bits: float, a: Array, b: Array) -> Size:
    """From the entries' lengths. A leading minor grows by the longest entry that its last row and column add."""
    whole, steps = np.concatenate([a.max(axis=0), b.max(axis=0)], axis=1), min(a.shape[1:])
    square = whole[:steps, :steps]
    growth = np.tril(np.maximum(square, square.T)).max(axis=1).cumsum()
    return Size(bits, None, True, int(a.sum(axis=(1, 2)).max() + b.sum(axis=(1, 2)).max()), tuple(growth.tolist()))


def _on_device(a: Any, b: Any, order: int, shift: int) -> Iterator[Group]:
    """The members' own bounds come home only if one for all would waste much."""
    device = next(x.device for x in (a, b) if isinstance(x, Resident))
    a, b = (x if isinstance(x, Resident) else Resident.of(x, device) for x in (a, b))
    gpu, units = open_device(device), cuda.registers.NORM_UNITS
    with gpu.stream():
        each, summary = cuda.registers.norms(gpu, a.array, b.array, order, shift)
        most, total = gpu.fetch(summary).tolist()
        alike = most <= units * bounds.word_bits() or 2 * total >= most * len(a)
        bits = np.array([most]) if alike else gpu.fetch(each)
    for members, top in tiers(bits / units, bounds.word_bits(), cutoffs().tier_share):
        yield Group(members, a[members], pick(b, members), Size(top, WORD_LIMIT))


def _measurable(a: Array) -> bool:
    return not simulated() and max(a.shape[1:]) < bounds.device_norm_terms(cuda.registers.NORM_UNITS)


def as_one(task: Task, a: Array, b: Array) -> Iterator[Group]:
    """Words with the bound that their largest entry gives."""
    entry = max(largest(a), largest(b))
    yield Group(EVERY, a, b, Size(bounds.uniform_bits(entry, task.rows, task.width, task.steps + 1), entry))


def by_size(task: Task, a: Array, b: Array, order: int | None = None) -> Iterator[Group]:
    """`order` is that of the largest minors which matter, if not all do."""
    order = order or min(task.rows, task.columns + (task.extra > 0))
    shift, share = int(task.form == CHARPOLY), cutoffs().tier_share
    if (isinstance(a, Resident) or isinstance(b, Resident)) and object not in (a.dtype, b.dtype) and _measurable(a):
        yield from _on_device(a, b, order, shift)
        return
    a, b = on_host(a), on_host(b)
    if object in (a.dtype, b.dtype):
        long_a, long_b = lengths(a), lengths(b)
        for members, bits in tiers(hadamard.minor_bits_from_lengths(long_a, long_b, order, shift), 0, share):
            left, right = narrowed(a[members]), narrowed(pick(b, members))
            if object in (left.dtype, right.dtype):
                yield Group(members, left, right, _long_size(bits, long_a[members], pick(long_b, members)))
            else:
                for group in by_size(task, left, right, order):
                    yield group._replace(members=np.arange(len(a))[members][group.members])
        return
    # Where the largest entry alone shows that Bareiss's words will do, the norms are not needed.
    if task.steps <= cutoffs().bareiss_steps[0]:
        for some in slice(1), EVERY:
            entry = max(largest(a[some]), largest(b[some]))
            crude = bounds.uniform_bits(entry, task.rows, task.width, order, shift)
            if crude > bounds.bareiss_bits():
                break
        else:
            yield Group(EVERY, a, b, Size(crude, entry))
            return
    each, entries = hadamard.minor_bits(a, b, order, shift)
    for members, bits in tiers(each, bounds.bareiss_bits(), share):
        yield Group(members, a[members], pick(b, members), Size(bits, hadamard.entry_bound(entries[members])))


def largest_minor_bits(a: Array, order: int) -> float:
    """One bound on the minors of this order of all members."""
    groups = by_size(Task(DET, *a.shape[1:]), a, no_columns(a.shape[1]), order)
    return max(group.size.bits for group in groups)
