"""Tiles: one matrix of vectors, with a (member, modulus) pair in each lane. Loading and unloading them."""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from ..forms import Array
from .fields import Moduli, WordModuli, open_field
from .jit import aligned_zeros, inline
from .vectors import (
    I32,
    I64,
    LANES,
    Value,
    address,
    emits,
    lane_count,
    store_integers,
    vector_of,
)


class Lanes(NamedTuple):
    """Scratch integers, one a lane."""

    modulus: Array
    bundle: Array
    member: Array
    offset: Array
    value: Array


def workspace(moduli: Moduli, vectors: int) -> tuple[Array, Lanes]:
    tile = (
        aligned_zeros(vectors, np.uint64) if isinstance(moduli, WordModuli) else aligned_zeros(vectors * LANES, float)
    )
    return tile, Lanes(*np.zeros((5, 8), np.int64))


def lanes_of(moduli: Moduli) -> int:
    return 1 if isinstance(moduli, WordModuli) else LANES


def _transposed(builder: Any, rows: list[Value]) -> list[Value]:
    span = 1
    while span < LANES:
        low = ir.VectorType(I32, LANES)([k + LANES - span if k & span else k for k in range(LANES)])
        high = ir.VectorType(I32, LANES)([k + LANES if k & span else k + span for k in range(LANES)])
        rows = [
            builder.shuffle_vector(rows[k & ~span], rows[k | span], high if k & span else low) for k in range(LANES)
        ]
        span *= 2
    return rows


def _loader(whole: bool) -> Any:
    """An intrinsic that loads entry `entry` of each lane's matrix, and if `whole` as many more as make a square."""

    @intrinsic
    def load_entries(
        _: Any, field: Value, source: Value, offsets: Value, entry: Value, tile: Value, base: Value, places: Value
    ) -> Value:
        kind = vector_of(tile).llvm
        integers = ir.VectorType(I64, kind.count)

        def emit(b: Any, field_: Value, source_: Value, offsets_: Value, entry_: Value, *target: Value) -> None:
            tile_, base_, places_ = target
            starts = [b.add(b.load(b.gep(offsets_, [I64(lane)])), entry_) for lane in range(kind.count)]
            pointers = [b.gep(source_, [start]) for start in starts]
            if whole and kind.count > 1:
                rows = _transposed(b, [b.load(b.bitcast(p, integers.as_pointer()), align=8) for p in pointers])
            else:
                rows = [integers(ir.Undefined)]
                for lane, pointer in enumerate(pointers):
                    rows[0] = b.insert_element(rows[0], b.load(pointer), I32(lane))
            for k, row in enumerate(rows):
                place = b.add(base_, b.load(b.gep(places_, [b.add(entry_, I64(k))])))
                b.store(field.arithmetic.admit(b, field_, row), address(b, tile_, place, kind), align=8)

        return emits(types.void, (field, source, offsets, types.int64, tile, types.int64, places), emit)

    return load_entries


_load_square, _load_one = _loader(True), _loader(False)


@inline
def assign_lanes(moduli: Moduli, tile: Array, lanes: Lanes, start: int, bundles: int) -> Value:
    """Give lane l the (bundle, modulus) pair number `start + l`, or the last pair again. Returns their field."""
    count = len(moduli.table)
    bundle, modulus = (start, 0) if count == 1 else divmod(start, count)
    for lane in range(lane_count(tile)):
        lanes.bundle[lane], lanes.modulus[lane] = bundle, modulus
        if modulus + 1 < count:
            modulus += 1
        elif bundle + 1 < bundles:
            bundle, modulus = bundle + 1, 0
    return open_field(moduli, lanes.modulus)


@inline
def assign_members(tile: Array, lanes: Lanes, group: int, groups: int, count: int) -> None:
    """A bundle is `groups` members in a row, one for each tile."""
    for lane in range(lane_count(tile)):
        lanes.member[lane] = min(lanes.bundle[lane] * groups + group, count - 1)


@inline
def load_tile(field: Value, source: Array, lanes: Lanes, tile: Array, base: int, places: Array) -> None:
    """Put entry e of each lane's matrix at `base + places[e]`.

    `source` is (moduli, members, rows, columns), and either of its first two axes may be 1 long to serve all.
    """
    size, step = len(places), lane_count(tile)
    member_step = size if source.shape[1] > 1 else 0
    modulus_step = size * source.shape[1] if source.shape[0] > 1 else 0
    for lane in range(step):
        lanes.offset[lane] = lanes.modulus[lane] * modulus_step + lanes.member[lane] * member_step
    if size < step:
        for entry in range(size):
            _load_one(field, source, lanes.offset, entry, tile, base, places)
    else:
        for entry in range(0, size, step):
            _load_square(field, source, lanes.offset, min(entry, size - step), tile, base, places)


@inline
def aim_lanes(tile: Array, lanes: Lanes, members: int) -> None:
    """Point each lane at its row of outputs that are (moduli * members, ...)."""
    for lane in range(lane_count(tile)):
        lanes.offset[lane] = lanes.modulus[lane] * members + lanes.member[lane]


@inline
def unload(tile: Array, lanes: Lanes, vector: Value, out: Array, column: int) -> None:
    store_integers(lanes.value, 0, vector)
    for lane in range(lane_count(tile)):
        out[np.uint64(lanes.offset[lane]), np.uint64(column)] = lanes.value[lane]


@lru_cache(maxsize=8)
def places_of(rows: int, columns: int, pitch: int, first: int = 0) -> Array:
    return (np.arange(rows)[:, None] * pitch + np.arange(first, first + columns)).ravel()
