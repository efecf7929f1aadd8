"""Determinants of int64 matrices up to 4 x 4 from their closed formula, in one word or in five."""

from itertools import combinations
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from ..forms import Array
from .jit import frozen, kernel
from .vectors import I64, Value, emits, prefetch

_LIMBS = 5  # Hadamard's bound for 4 x 4 int64 is 2^256


def _expansion(b: Any, entries: list[Value], n: int, wide: bool) -> Value:
    """Laplace's expansion along the upper half of the rows. Without `wide`, everything wraps modulo 2^64."""

    def minor(rows: range, columns: tuple[int, ...]) -> Value:
        if len(rows) == 1:
            return entries[rows[0] * n + columns[0]]
        half, kind = len(rows) // 2, ir.IntType((128 if len(rows) == 2 else 64 * _LIMBS) if wide else 64)
        total = kind(0)
        for chosen in combinations(range(len(rows)), half):
            upper = minor(rows[:half], tuple(columns[k] for k in chosen))
            lower = minor(rows[half:], tuple(j for k, j in enumerate(columns) if k not in chosen))
            both = ir.IntType(upper.type.width + lower.type.width if wide else 64)
            term = b.sext(b.mul(b.sext(upper, both), b.sext(lower, both)), kind)
            total = (b.sub if (sum(chosen) - sum(range(half))) % 2 else b.add)(total, term)
        return total

    return minor(range(n), tuple(range(n)))


def _formula(n: int, wide: bool) -> Any:
    """An intrinsic that writes one member's determinant and returns 0 if its first limb is the whole of it."""
    safe_bits = {1: 63, 2: 30, 3: 20, 4: 14}[n]  # entries this long keep Hadamard's bound below 2^63

    @intrinsic
    def determinant(_: Any, a: Value, member: Value, out: Value) -> Value:
        def emit(b: Any, data: Value, k: Value, limbs: Value) -> Value:
            entries = [b.load(b.gep(data, [b.add(b.mul(k, I64(n * n)), I64(e))])) for e in range(n * n)]
            value = _expansion(b, entries, n, wide)
            if wide:
                value = b.sext(value, ir.IntType(64 * _LIMBS))
                for j in range(_LIMBS):
                    limb = b.trunc(b.lshr(value, value.type(64 * j)), I64)
                    b.store(limb, b.gep(limbs, [b.add(b.mul(k, I64(_LIMBS)), I64(j))]))
                return b.zext(b.icmp_signed("!=", value, b.sext(b.trunc(value, I64), value.type)), I64)
            b.store(value, b.gep(limbs, [k]))
            spread = I64(0)
            for entry in entries if n > 1 else ():
                spread = b.or_(spread, b.add(entry, I64(2**safe_bits)))
            return b.and_(spread, I64(-(2 ** min(63, safe_bits + 1))))

        return emits(types.int64, (a, types.int64, out), emit)

    return determinant


_word_1, _word_2, _word_3, _word_4 = (_formula(n, False) for n in (1, 2, 3, 4))
_wide_2, _wide_3, _wide_4 = (_formula(n, True) for n in (2, 3, 4))


@kernel
def _in_words(a: Array, out: Array) -> bool:
    n = a.shape[1]
    for k in range(len(a)):
        prefetch(a, (k + 32) * n * n)
        prefetch(a, (k + 32) * n * n + 8)
        if n > 2:
            if _word_4(a, k, out) if n == 4 else _word_3(a, k, out):
                return False
        elif _word_2(a, k, out) if n == 2 else _word_1(a, k, out):
            return False
    return True


@kernel
def _in_limbs(a: Array, out: Array) -> bool:
    n, spilled = a.shape[1], 0
    for k in range(len(a)):
        spilled |= _wide_4(a, k, out) if n == 4 else _wide_3(a, k, out) if n == 3 else _wide_2(a, k, out)
    return not spilled


def determinants(a: Array) -> tuple[Array, bool]:
    """Two's-complement limbs (members, limbs), and whether the first limb of each is enough."""
    a, out = frozen(a), np.empty((len(a), 1), np.int64)
    if _in_words(a, out):
        return out, True
    out = np.empty((len(a), _LIMBS), np.int64)
    return out, _in_limbs(a, out)
