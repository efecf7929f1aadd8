"""Between arrays of Python ints and arrays of machine words, through CPython's C interface."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from ..forms import Array
from .jit import frozen, object_kernel
from .vectors import I32, I64, Value, call, emits

_POINTER = ir.IntType(8).as_pointer()


def _slot(builder: Any, slots: Value, index: Value) -> Value:
    return builder.gep(builder.inttoptr(slots, _POINTER.as_pointer()), [index])


@intrinsic
def _type_of(_: Any, slots: Value, index: Value) -> Value:
    def emit(b: Any, start: Value, i: Value) -> Value:
        kind = call(b, "PyObject_Type", _POINTER, b.load(_slot(b, start, i)))
        call(b, "Py_DecRef", ir.VoidType(), kind)
        return b.ptrtoint(kind, I64)

    return emits(types.int64, (types.int64, types.int64), emit)


@intrinsic
def _read_word(_: Any, slots: Value, index: Value, words: Value) -> Value:
    """Copy an int that fits into `words` and return 0, or return its bit length."""

    def emit(b: Any, start: Value, i: Value, out: Value) -> Value:
        item, overflow = b.load(_slot(b, start, i)), cgutils.alloca_once(b, I32)
        length = cgutils.alloca_once_value(b, I64(0))
        b.store(call(b, "PyLong_AsLongLongAndOverflow", I64, item, overflow), b.gep(out, [i]))
        with b.if_then(b.icmp_signed("!=", b.load(overflow), I32(0))):
            b.store(call(b, "_PyLong_NumBits", I64, item), length)
        return b.load(length)

    return emits(types.int64, (types.int64, types.int64, words), emit)


@intrinsic
def _read_bytes(_: Any, slots: Value, index: Value, limbs: Value, size: Value) -> Value:
    def emit(b: Any, start: Value, i: Value, out: Value, count: Value) -> None:
        target = b.gep(b.bitcast(out, _POINTER), [b.mul(i, count)])
        # The last flag exists from Python 3.13 on; earlier versions ignore it.
        call(b, "_PyLong_AsByteArray", I32, b.load(_slot(b, start, i)), target, count, I32(1), I32(1), I32(0))

    return emits(types.void, (types.int64, types.int64, limbs, types.int64), emit)


@intrinsic
def _write(_: Any, slots: Value, index: Value, limbs: Value, first: Value, count: Value) -> Value:
    """Put the int with `count` limbs from `first` on into a slot. False if Python has no memory for it."""

    def emit(b: Any, start: Value, i: Value, data: Value, offset: Value, size: Value) -> Value:
        source, made = b.gep(data, [offset]), cgutils.alloca_once(b, _POINTER)
        with b.if_else(b.icmp_signed("==", size, I64(1))) as (short, long):
            with short:
                b.store(call(b, "PyLong_FromLongLong", _POINTER, b.load(source)), made)
            with long:
                arguments = b.bitcast(source, _POINTER), b.mul(size, I64(8)), I32(1), I32(1)
                b.store(call(b, "_PyLong_FromByteArray", _POINTER, *arguments), made)
        succeeded = cgutils.is_not_null(b, b.load(made))
        with b.if_then(succeeded):
            call(b, "Py_DecRef", ir.VoidType(), b.load(_slot(b, start, i)))
            b.store(b.load(made), _slot(b, start, i))
        return succeeded

    return emits(types.boolean, (types.int64, types.int64, limbs, types.int64, types.int64), emit)


@object_kernel
def _all_of_type(slots: int, count: int, kind: int) -> bool:
    same = True
    for i in range(count):
        same &= _type_of(slots, i) == kind
    return same


@object_kernel
def _to_words(slots: int, words: Array, lengths: Array) -> None:
    for i in range(len(words)):
        lengths[i] = _read_word(slots, i, words)


@object_kernel
def _to_limbs(slots: int, limbs: Array) -> None:
    for i in range(len(limbs)):
        _read_bytes(slots, i, limbs, 8 * limbs.shape[1])


@object_kernel
def _from_limbs(slots: int, limbs: Array) -> None:
    for i in range(len(limbs)):
        count = limbs.shape[1]
        while count > 1 and limbs[i, count - 1] == limbs[i, count - 2] >> 63:
            count -= 1
        if not _write(slots, i, limbs, i * limbs.shape[1], count):
            raise MemoryError


def _address(objects: Array) -> int:
    return objects.__array_interface__["data"][0]


def all_ints(objects: Array) -> bool:
    objects = frozen(objects)
    return _all_of_type(_address(objects), objects.size, id(int))


def to_words(ints: Array) -> tuple[Array, Array]:
    """The int64 value of each Python int, and 0; or where it does not fit, -1 and its bit length."""
    ints, words, lengths = frozen(ints), np.empty(ints.shape, np.int64), np.empty(ints.shape, np.int64)
    _to_words(_address(ints), words.reshape(-1), lengths.reshape(-1))
    return words, lengths


def to_limbs(ints: Array, bits: int) -> Array:
    """Python ints of at most `bits` bits in two's complement, along a new last axis of int64, lowest first."""
    ints, limbs = frozen(ints), np.empty((ints.size, bits // 64 + 1), np.int64)
    _to_limbs(_address(ints), limbs)
    return limbs.reshape(*ints.shape, limbs.shape[1])


def from_limbs(limbs: Array) -> Array:
    ints = np.empty(limbs.shape[:-1], object)
    _from_limbs(_address(ints), frozen(limbs).reshape(-1, limbs.shape[-1]))
    return ints
