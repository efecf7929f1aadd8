"""Tiles: one matrix of vectors, with a (member, modulus) pair in each lane. Loading and unloading them."""

from collections.abc import Callable
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from ...tasks import Array
from ..jit import aligned_zeros, inline
from .fields import Moduli, WordModuli, open_field
from .vectors import (
    I32,
    I64,
    INTEGERS,
    LANES,
    Value,
    address,
    broadcast,
    emits,
    lane_count,
    store_integers,
    to_integers,
    vector_of,
)

_ANY = 2**63 - 1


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


def side_by_side(builder: Any, pointers: list[Value], count: int) -> list[Value]:
    """The `count` int64 items from each pointer on, as vectors with a lane a pointer. `count` is 1 or all lanes."""
    kind = ir.VectorType(I64, len(pointers))
    if count > 1:
        return _transposed(builder, [builder.load(builder.bitcast(p, kind.as_pointer()), align=8) for p in pointers])
    vector = kind(ir.Undefined)
    for lane, pointer in enumerate(pointers):
        vector = builder.insert_element(vector, builder.load(pointer), I32(lane))
    return [vector]


def store_apart(builder: Any, rows: list[Value], pointers: list[Value]) -> None:
    """The reverse of `side_by_side`, from a tile's vectors."""
    lanes = range(len(pointers))
    rows = [to_integers(builder, row) for row in rows] if len(pointers) > 1 else rows
    lines = _transposed(builder, rows) if len(rows) > 1 else [builder.extract_element(rows[0], I32(k)) for k in lanes]
    for pointer, line in zip(pointers, lines):
        builder.store(line, builder.bitcast(pointer, line.type.as_pointer()), align=8)


def _in_squares(builder: Any, size: Value, lanes: int, square: Callable[[Value, int], None]) -> None:
    """Emit `square(entry, count)` over `size` entries: as many at a time as there are lanes, or if fewer singly."""
    with builder.if_else(builder.icmp_signed("<", size, I64(lanes))) as (few, many):
        with few, cgutils.for_range(builder, size) as loop:
            square(loop.index, 1)
        with many, cgutils.for_range_slice(builder, I64(0), size, I64(lanes)) as (entry, _):
            last = builder.sub(size, I64(lanes))
            square(builder.select(builder.icmp_signed("<", entry, last), entry, last), lanes)


def _lane_pointers(builder: Any, data: Value, offsets: Value, lanes: int) -> list[Value]:
    return [builder.gep(data, [builder.load(builder.gep(offsets, [I64(lane)]))]) for lane in range(lanes)]


@intrinsic
def _load(
    _: Any, field: Value, source: Value, offsets: Value, tile: Value, base: Value, places: Value, size: Value
) -> Value:
    kind = vector_of(tile).llvm

    def emit(b: Any, field_: Value, source_: Value, offsets_: Value, *target: Value) -> None:
        tile_, base_, places_, size_ = target
        starts, corner = _lane_pointers(b, source_, offsets_, kind.count), address(b, tile_, base_, kind)

        def square(entry: Value, count: int) -> None:
            rows = side_by_side(b, [b.gep(start, [entry]) for start in starts], count)
            for k, row in enumerate(field.arithmetic.admit_all(b, field_, rows)):
                b.store(row, b.gep(corner, [b.load(b.gep(places_, [b.add(entry, I64(k))]))]), align=8)

        _in_squares(b, size_, kind.count, square)

    return emits(types.void, (field, source, offsets, tile, types.int64, places, types.int64), emit)


@intrinsic
def _unload(_: Any, tile: Value, base: Value, places: Value, size: Value, offsets: Value, out: Value) -> Value:
    kind = vector_of(tile).llvm

    def emit(b: Any, tile_: Value, base_: Value, places_: Value, size_: Value, offsets_: Value, out_: Value) -> None:
        starts, corner = _lane_pointers(b, out_, offsets_, kind.count), address(b, tile_, base_, kind)

        def square(entry: Value, count: int) -> None:
            spots = [b.load(b.gep(places_, [b.add(entry, I64(k))])) for k in range(count)]
            rows = [b.load(b.gep(corner, [spot]), align=8) for spot in spots]
            store_apart(b, rows, [b.gep(start, [entry]) for start in starts])

        _in_squares(b, size_, kind.count, square)

    return emits(types.void, (tile, types.int64, places, types.int64, offsets, out), emit)


@intrinsic
def _combine(_: Any, out: Value, x: Value, x_step: Value, y: Value, y_step: Value, shift: Value, most: Value) -> Value:
    """out = min(x x_step + y y_step + shift, most) in each lane. A loop would not be vectorised."""

    def emit(b: Any, out_: Value, x_: Value, x_step_: Value, y_: Value, *numbers: Value) -> None:
        first, second = (b.load(address(b, part, I64(0), INTEGERS), align=8) for part in (x_, y_))
        u, v, w, cap = (broadcast(b, INTEGERS, number) for number in (x_step_, *numbers))
        total = b.add(b.add(b.mul(first, u), b.mul(second, v)), w)
        b.store(b.select(b.icmp_signed("<", total, cap), total, cap), address(b, out_, I64(0), INTEGERS), align=8)

    return emits(types.void, (out, x, types.int64, y, *[types.int64] * 3), emit)


@inline
def assign_lanes(moduli: Moduli, tile: Array, lanes: Lanes, start: int, bundles: int, alike: bool) -> Value:
    """Give lane l the (bundle, modulus) pair number `start + l`, or the last pair again. Returns their field.

    Pairs run through the moduli first. With `alike`, a tile's lanes have one modulus, and keep their bundles for all.
    """
    count, step = len(moduli.table), lane_count(tile)
    if alike or count == 1:
        turn, modulus = (start // step, 0) if count == 1 else divmod(start // step, count)
        for lane in range(step):
            lanes.bundle[lane], lanes.modulus[lane] = min(turn * step + lane, bundles - 1), modulus
        return open_field(moduli, lanes.modulus)
    bundle, modulus = divmod(start, count)
    for lane in range(lane_count(tile)):
        lanes.bundle[lane], lanes.modulus[lane] = bundle, modulus
        if modulus + 1 < count:
            modulus += 1
        elif bundle + 1 < bundles:
            bundle, modulus = bundle + 1, 0
    return open_field(moduli, lanes.modulus)


@inline
def assign_members(lanes: Lanes, group: int, groups: int, count: int) -> None:
    """A bundle is `groups` members in a row, one for each tile."""
    _combine(lanes.member, lanes.bundle, groups, lanes.bundle, 0, group, count - 1)


@inline
def load_tile(field: Value, source: Array, lanes: Lanes, tile: Array, base: int, places: Array) -> None:
    """Put entry e of each lane's matrix at `base + places[e]`, fit to multiply but not to compare with 0.

    `source` is (moduli, members, rows, columns), and either of its first two axes may be 1 long to serve all.
    """
    size = len(places)
    member_step = size if source.shape[1] > 1 else 0
    modulus_step = size * source.shape[1] if source.shape[0] > 1 else 0
    _combine(lanes.offset, lanes.modulus, modulus_step, lanes.member, member_step, 0, _ANY)
    _load(field, source, lanes.offset, tile, base, places, size)


@inline
def unload_tile(tile: Array, base: int, places: Array, lanes: Lanes, members: int, out: Array) -> None:
    """The reverse of `load_tile`, to int64 (moduli, members, ...)."""
    _combine(lanes.offset, lanes.modulus, members * len(places), lanes.member, len(places), 0, _ANY)
    _unload(tile, base, places, len(places), lanes.offset, out)


@inline
def aim_lanes(lanes: Lanes, members: int) -> None:
    """Point each lane at its row of outputs that are (moduli * members, ...)."""
    _combine(lanes.offset, lanes.modulus, members, lanes.member, 1, 0, _ANY)


@inline
def unload(tile: Array, lanes: Lanes, vector: Value, out: Array, column: int) -> None:
    store_integers(lanes.value, 0, vector)
    for lane in range(lane_count(tile)):
        out[np.uint64(lanes.offset[lane]), np.uint64(column)] = lanes.value[lane]


@lru_cache(maxsize=64)
def places_of(rows: int, columns: int, pitch: int, first: int = 0) -> Array:
    return (np.arange(rows)[:, None] * pitch + np.arange(first, first + columns)).ravel()
