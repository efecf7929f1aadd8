"""Elimination and products over GF(2^k) up to k = 8, a member at a time, with 32 entries of a row in a vector.

A row is multiplied by looking up its nibbles with byte shuffles (J. S. Plank, K. M. Greenan and E. L. Miller).
"""

import math
from functools import lru_cache
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from ...portable import binary_fields
from ...tasks import DET, ECHELON, REDUCING, SOLVED, WITH_MATRIX, Array, Eliminated, Extension, Task
from ..compiler.jit import aligned_zeros, frozen, inline, lane_kernel
from ..simd.vectors import (
    FEATURES,
    I32,
    I64,
    Definition,
    IRValue,
    NumbaType,
    Vector,
    call,
    constant_vector,
    emits,
    integer_vector,
    prefetch,
)

_RUN, _NIBBLES, _LINE = 32, 16, 64  # bytes of a vector, of a table and of a cache line
_BYTES = integer_vector(8, _RUN)
_TABLE = ir.VectorType(ir.IntType(8), _NIBBLES)
_AHEAD = 8 * _LINE  # between the bytes of a row that are in hand and those that are being fetched
Runs = tuple[Vector, Vector]
u64 = np.uint64


@lru_cache(maxsize=16)
def _tables(field: Extension) -> tuple[Array, Array]:
    """Each element's products with the low nibbles and with the high ones; and its inverse."""
    elements = np.arange(field.order)
    products = np.zeros((256, 256), np.uint8)
    products[: field.order, : field.order] = binary_fields.products(elements[:, None], elements, field)
    nibbles = np.concatenate([products[:, :_NIBBLES], products[:, ::_NIBBLES]], axis=1)
    return nibbles.reshape(-1), (products == 1).argmax(axis=1).astype(np.uint8)


def _at(b: Any, data: IRValue, position: IRValue, kind: ir.Type) -> IRValue:
    return b.bitcast(b.gep(data, [position]), kind.as_pointer())


def _looked_up(b: Any, table: IRValue, nibbles: IRValue) -> IRValue:
    if "+avx2" in FEATURES:
        twice = b.shuffle_vector(table, table, ir.VectorType(I32, _RUN)([k % _NIBBLES for k in range(_RUN)]))
        return call(b, "llvm.x86.avx2.pshuf.b", _BYTES.llvm, twice, nibbles)
    found = _BYTES.llvm(ir.Undefined)
    for k in map(I32, range(_RUN)):
        found = b.insert_element(found, b.extract_element(table, b.extract_element(nibbles, k)), k)
    return found


@intrinsic
def _read(_: Any, array: NumbaType, position: NumbaType) -> Definition:
    return emits(_BYTES, (array, types.int64), lambda b, data, i: b.load(_at(b, data, i, _BYTES.llvm), align=1))


@intrinsic
def _write(_: Any, array: NumbaType, position: NumbaType, run: NumbaType) -> Definition:
    def emit(b: Any, data: IRValue, i: IRValue, value: IRValue) -> None:
        b.store(value, _at(b, data, i, _BYTES.llvm), align=1)

    return emits(types.void, (array, types.int64, run), emit)


@intrinsic
def _times(_: Any, nibbles: NumbaType, factor: NumbaType, run: NumbaType) -> Definition:
    def emit(b: Any, data: IRValue, x: IRValue, y: IRValue) -> IRValue:
        start = b.gep(data, [b.mul(x, I64(2 * _NIBBLES))])
        low, high = (b.load(_at(b, start, I64(k), _TABLE), align=1) for k in (0, _NIBBLES))
        return b.xor(
            _looked_up(b, low, b.and_(y, constant_vector(y.type, _NIBBLES - 1))),
            _looked_up(b, high, b.lshr(y, constant_vector(y.type, 4))),
        )

    return emits(_BYTES, (nibbles, types.int64, run), emit)


@intrinsic
def _plus(_: Any, x: NumbaType, y: NumbaType) -> Definition:
    return emits(x, (x, y), lambda b, u, v: b.xor(u, v))


@inline
def _copy(source: Array, start: int, length: int, work: Array, to: int) -> None:
    """It may write up to a run too far."""
    if start + length + _RUN <= len(source):
        for j in range(0, length, _RUN):
            _write(work, to + j, _read(source, start + j))
    else:
        for j in range(length):
            work[u64(to + j)] = source[u64(start + j)]


@inline
def _clear(nibbles: Array, work: Array, pitch: int, top: int, rows: int, k: int, column: int, inverse: int) -> None:
    """Divide row k by its pivot, and clear that column from row `top` on."""
    first = column - column % _RUN
    pivots = k * pitch
    if pitch - first <= _LINE:  # the pivot's run stays in registers, and the run with the factors goes last
        for j in range(pitch - _RUN, first - 1, -_RUN):
            run = _times(nibbles, inverse, _read(work, pivots + j))
            for row in range(top * pitch, rows * pitch, pitch):
                _write(work, row + j, _plus(_read(work, row + j), _times(nibbles, work[u64(row + column)], run)))
            _write(work, pivots + j, run)
        return
    for j in range(pivots + first, pivots + pitch, _RUN):
        _write(work, j, _times(nibbles, inverse, _read(work, j)))
    for row in range(top * pitch, rows * pitch, pitch):
        factor = work[u64(row + column)]
        if factor and row != pivots:
            for j in range(first, pitch, _RUN):
                _write(work, row + j, _plus(_read(work, row + j), _times(nibbles, factor, _read(work, pivots + j))))


@lane_kernel
def _eliminate(
    a: Array, b: Array, b_step: int, task: tuple[int, int, int, int], scaled: bool, nibbles: Array, inverses: Array,
    pitch: int, work: Array, leading: Array, out: Eliminated
) -> None:  # fmt: skip
    form, m, n, extra = task
    has_matrix = form in WITH_MATRIX
    position = 0
    for member in range(len(out.rank)):
        for i in range(m):
            _copy(a, (member * m + i) * n, n, work, i * pitch)
            _copy(b, member * b_step + i * extra, extra, work, i * pitch + n)
        k = 0
        minor = np.int64(1)
        for column in range(n):
            i = k
            while i < m and not work[u64(i * pitch + column)]:
                i += 1
            if i == m:
                continue
            if i > k:
                for j in range(0, pitch, _RUN):
                    upper = _read(work, k * pitch + j)
                    _write(work, k * pitch + j, _read(work, i * pitch + j))
                    _write(work, i * pitch + j, upper)
            pivot = work[u64(k * pitch + column)]
            start = minor * 2 * _NIBBLES
            minor = np.int64(
                nibbles[u64(start + pivot % _NIBBLES)] ^ nibbles[u64(start + _NIBBLES + pivot // _NIBBLES)]
            )
            if has_matrix:
                leading[k] = minor
                out.pivoting[member, k, 0], out.pivoting[member, k, 1] = column - k, i - k
            _clear(nibbles, work, pitch, 0 if form in REDUCING else k + 1, m, k, column, np.int64(inverses[pivot]))
            k += 1
        out.rank[member] = k
        out.minor[member] = 0 if form == DET and k < m else minor
        for i in range(k, out.pivoting.shape[1]):
            out.pivoting[member, i, 0] = n - i
        if not has_matrix:
            continue
        first = n if form == SOLVED else 0
        for i in range(m):
            row_minor = leading[i] if form == ECHELON and i < k else minor
            factor = row_minor if scaled else 1
            for j in range(first, n + extra, _RUN):
                _write(out.matrix, position + j - first, _times(nibbles, factor, _read(work, i * pitch + j)))
            position += n + extra - first


def eliminate(task: Task, field: Extension, a: Array, b: Array) -> Eliminated:
    """Images (1, members, ...) of uint8 stacks of elements."""
    count = len(a)
    pitch = task.width + -task.width % _RUN
    matrix = np.empty(count * math.prod(task.matrix_shape) + _RUN, np.uint8)
    pivoting = np.zeros((count, *task.pivoting_shape), np.int32)
    out = Eliminated(np.empty(count, np.int32), np.empty(count, np.int64), pivoting, matrix)
    sides = frozen(a).reshape(-1), frozen(b).reshape(-1), b[0].size if len(b) > 1 else 0
    scratch = aligned_zeros(task.rows * pitch + _RUN, np.uint8), np.empty(task.steps, np.int64)
    _eliminate(*sides, (int(task.form), *task[1:4]), not task.monic, *_tables(field), pitch, *scratch, out)
    return out._replace(matrix=matrix[:-_RUN].reshape(count, *task.matrix_shape)).by_moduli(1)


@inline
def _plus_multiple(sums: Runs, nibbles: Array, factor: int, runs: Runs) -> Runs:
    return _plus(sums[0], _times(nibbles, factor, runs[0])), _plus(sums[1], _times(nibbles, factor, runs[1]))


@inline
def _write_both(out: Array, position: int, runs: Runs) -> None:
    _write(out, position, runs[0])
    _write(out, position + _RUN, runs[1])


@lane_kernel
def _multiply(
    a: Array, b: Array, b_step: int, columns: int, count: int, nibbles: Array, strip: Array, out: Array
) -> None:
    """By strips of two runs of b, and four rows of a at a time; if fewer are left, the last is done again.

    The last strip goes first, so that what it writes too far is written again.
    """
    m, inner = a.shape[1:]
    last = columns - 1 - (columns - 1) % _LINE
    for member in range(count):
        left = a[member if len(a) > 1 else 0]
        for start in range(-_LINE, last, _LINE):
            j = last if start < 0 else start
            for k in range(inner):
                _copy(b, member * b_step + k * columns + j, min(_LINE, columns - j), strip, k * _LINE)
                prefetch(b, member * b_step + k * columns + j + _AHEAD)
            for i0 in range(0, m, 4):
                i1, i2, i3 = min(i0 + 1, m - 1), min(i0 + 2, m - 1), min(i0 + 3, m - 1)
                zeros = _times(nibbles, 0, _read(strip, 0)), _times(nibbles, 0, _read(strip, 0))
                s0 = s1 = s2 = s3 = zeros
                for k in range(inner):
                    runs = _read(strip, k * _LINE), _read(strip, k * _LINE + _RUN)
                    s0 = _plus_multiple(s0, nibbles, left[u64(i0), u64(k)], runs)
                    s1 = _plus_multiple(s1, nibbles, left[u64(i1), u64(k)], runs)
                    s2 = _plus_multiple(s2, nibbles, left[u64(i2), u64(k)], runs)
                    s3 = _plus_multiple(s3, nibbles, left[u64(i3), u64(k)], runs)
                _write_both(out, (member * m + i0) * columns + j, s0)
                _write_both(out, (member * m + i1) * columns + j, s1)
                _write_both(out, (member * m + i2) * columns + j, s2)
                _write_both(out, (member * m + i3) * columns + j, s3)


def multiply(field: Extension, a: Array, b: Array) -> Array:
    """(members, m, k) from uint8 (members or 1, m, n) and (members or 1, n, k)."""
    shape = max(len(a), len(b)), a.shape[1], b.shape[2]
    out = np.empty(math.prod(shape) + _LINE, np.uint8)
    strip = aligned_zeros(a.shape[2] * _LINE, np.uint8)
    right = frozen(b).reshape(-1), b[0].size if len(b) > 1 else 0, shape[2]
    _multiply(frozen(a), *right, shape[0], _tables(field)[0], strip, out)
    return out[:-_LINE].reshape(shape)
