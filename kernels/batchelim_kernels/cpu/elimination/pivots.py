"""Pivoting inside a tile. Lanes stay in step: masked exchanges of rows and columns put pivot k at (k, k)."""

from functools import lru_cache
from typing import NamedTuple

from ...tasks import DET, Array, Task
from ..jit import helper, inline
from ..simd.dots import finish_line
from ..simd.fields import negate
from ..simd.vectors import Value, both, equal, first_of, less, load, plus, select, some, splat, store, unequal, without


class Layout(NamedTuple):
    """A tile holds the padded matrix with one spare column, then the rows and single vectors named here."""

    form: int
    rows: int
    columns: int
    width: int
    pitch: int
    labels: int  # a row: where each column came from
    exchanges: int  # a row: which row each pivot came from
    minors: int  # a row: the fraction-free pivot of each step
    scratch: int  # a row
    rank: int
    unseen: int  # the first column that has not been searched
    minor: int
    sign: int
    prefix: int
    size: int


@lru_cache(maxsize=256)
def layout_of(task: Task) -> Layout:
    pitch = task.width + task.width % 2 + 1
    end = (task.rows + -task.rows % 4) * pitch
    named = [*range(end, end + 4 * pitch, pitch), *range(end + 4 * pitch, end + 4 * pitch + 6)]
    return Layout(int(task.form), task.rows, task.columns, task.width, pitch, *named)


@inline
def exchange(tile: Array, mask: Value, first: int, second: int, count: int, step: int) -> None:
    for _ in range(count):
        x, y = load(tile, first), load(tile, second)
        store(tile, first, select(mask, y, x))
        store(tile, second, select(mask, x, y))
        first, second = first + step, second + step


@inline
def reset(tile: Array, base: int, at: Layout) -> None:
    zero, one = splat(tile, 0), splat(tile, 1)
    store(tile, base + at.rank, zero)
    store(tile, base + at.unseen, zero)
    store(tile, base + at.minor, one)
    store(tile, base + at.sign, one)
    if at.form != DET:
        for j in range(at.width):
            store(tile, base + at.labels + j, splat(tile, j))
            store(tile, base + at.exchanges + j, splat(tile, j))


@helper
def _raise_rows(field: Value, tile: Array, base: int, at: Layout, k: int, column: int) -> None:
    """In lanes where `column` is 0 in row k, exchange that row with the first below where it is not."""
    zero, row = splat(tile, 0), base + k * at.pitch
    lacking = equal(load(tile, row + column), zero)
    for i in range(k + 1, at.rows):
        found = both(lacking, unequal(load(tile, base + i * at.pitch + column), zero))
        if some(found):
            exchange(tile, found, row, base + i * at.pitch, at.pitch, 1)
            sign = load(tile, base + at.sign)
            store(tile, base + at.sign, select(found, negate(field, sign), sign))
            store(tile, base + at.exchanges + k, select(found, splat(tile, i), load(tile, base + at.exchanges + k)))
            lacking = without(lacking, found)
            if not some(lacking):
                break


@helper
def _bring_columns(tile: Array, base: int, at: Layout, k: int, waiting: Value, unseen: Value) -> None:
    while some(waiting):
        column = first_of(waiting, unseen)
        same = both(waiting, equal(unseen, splat(tile, column)))
        exchange(tile, same, base + k, base + column, at.rows, at.pitch)
        exchange(tile, same, base + at.labels + k, base + at.labels + column, 1, 1)
        waiting = without(waiting, same)


@inline
def find_pivot(field: Value, tile: Array, base: int, at: Layout, k: int, start: int) -> Value:
    """Finish column k from row k down, where pivots `start` to k are still owed, and return the pivot.

    The pivot is 0 in lanes that have none left, or for a determinant none in this column. A column is tried in the
    spare one, so that it is unharmed if it has no pivot and must move right.
    """
    zero, one, pitch = splat(tile, 0), splat(tile, 1), at.pitch
    row, trial = base + k * pitch, k if at.form == DET else pitch - 1
    unseen = load(tile, base + at.unseen)
    searching = less(unseen, splat(tile, at.columns))
    while True:
        waiting = both(searching, less(splat(tile, k), unseen))
        if some(waiting):
            _bring_columns(tile, base, at, k, waiting, unseen)
        above, left = base + start * pitch + k, row + start
        finish_line(field, tile, row + k, row + trial, at.rows - k, pitch, above, pitch, left, 1, k - start, False, one)
        if some(equal(load(tile, row + trial), zero)):
            _raise_rows(field, tile, base, at, k, trial)
        pivot = load(tile, row + trial)
        if at.form == DET:
            return pivot
        unseen = plus(unseen, select(searching, one, zero))
        searching = both(equal(pivot, zero), less(unseen, splat(tile, at.columns)))
        if not some(searching):
            break
    for i in range(at.rows - k):
        store(tile, row + i * pitch + k, load(tile, row + i * pitch + trial))
    store(tile, base + at.unseen, unseen)
    store(tile, base + at.rank, plus(load(tile, base + at.rank), select(equal(pivot, zero), zero, one)))
    return pivot
