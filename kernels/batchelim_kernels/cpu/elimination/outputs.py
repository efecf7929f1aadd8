"""From an eliminated tile to the arrays of `Eliminated`."""

import numpy as np

from ...tasks import DET, ECHELON, RANK, SOLVED, Array, Eliminated
from ..jit import helper, inline
from ..simd.fields import positive, times
from ..simd.tiles import Lanes, unload
from ..simd.vectors import Value, lane_count, less, load, plus, select, some, splat, store_integers, unequal
from .pivots import Layout


def flattened(out: Eliminated) -> Eliminated:
    """Views with one row for each (modulus, member) pair."""
    pairs = out.rank.size
    return Eliminated(*(part.reshape(pairs, part.size // pairs) for part in out))


@helper
def unload_matrix(
    field: Value, tile: Array, base: int, at: Layout, lanes: Lanes, unit: Value, scaled: bool, out: Eliminated
) -> None:
    """`unit` is what a reduced tile has for its pivots; with `scaled`, rows still lack their minor."""
    zero, rank, minor = splat(tile, 0), load(tile, base + at.rank), load(tile, base + at.minor)
    steps = min(at.rows, at.columns)
    for k in range(steps):
        column = select(less(splat(tile, k), rank), load(tile, base + at.labels + k), splat(tile, at.columns))
        for side in range(2):
            position = load(tile, base + at.exchanges + k) if side else column
            if some(unequal(position, splat(tile, k))):
                unload(tile, lanes, plus(position, splat(tile, -k)), out.trace, 2 * k + side)
    first = at.columns if at.form == SOLVED else 0
    moved = False
    for j in range(first, at.columns):
        moved |= some(unequal(load(tile, base + at.labels + j), splat(tile, j)))
    for i in range(at.rows):
        scale = load(tile, base + at.minors + i) if at.form == ECHELON and i < steps else minor
        for j in range(first, at.width):
            x = load(tile, base + i * at.pitch + j)
            if at.form == ECHELON:
                x = select(less(splat(tile, i), rank), x, zero) if j >= i else zero
            elif j < at.columns:
                x = select(less(splat(tile, i), rank), x, zero)
                x = select(less(splat(tile, j), rank), unit if i == j else zero, x)
            if scaled:
                x = times(field, x, scale)
            x, row = positive(field, x), i * (at.width - first) - first
            if moved:
                store_integers(lanes.value, 0, x)
                for lane in range(lane_count(tile)):
                    origin = np.int64(tile[(base + at.labels + j) * lane_count(tile) + lane])
                    out.matrix[lanes.offset[lane], row + origin] = lanes.value[lane]
            else:
                unload(tile, lanes, x, out.matrix, row + j)


@inline
def unload_scalars(field: Value, tile: Array, base: int, at: Layout, lanes: Lanes, out: Eliminated) -> None:
    minor = load(tile, base + at.minor)
    if at.form == DET:
        minor = times(field, minor, load(tile, base + at.sign))
    else:
        unload(tile, lanes, load(tile, base + at.rank), out.rank, 0)
    if at.form != RANK:
        unload(tile, lanes, positive(field, minor), out.minor, 0)
