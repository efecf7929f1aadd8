"""The dichotomy's arithmetic for a prime of a few words, in P. L. Montgomery's form and compiled for each length.

A residue x is one opaque array item that holds x R modulo p. R is a word longer than p, which leaves room to reduce a
whole dot product at once.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from ...dichotomy import Steps
from ...tasks import Array
from ..integers.pyints import from_limbs, to_limbs
from ..jit import kernel
from ..simd.vectors import I64, Value, emits


@intrinsic
def _add_dot(
    _: Any, prime: Value, factor: Value, target: Value, x: Value, x_step: Value, y: Value, y_step: Value, terms: Value
) -> Value:
    """Add a dot product over R to the residue at the address `target`. `factor` is -1 / p modulo 2^64."""
    length = len(prime)
    item, row, wide = (ir.IntType(64 * words) for words in (length, length + 1, 2 * length + 2))

    def emit(b: Any, limbs: Value, factor_: Value, target_: Value, *operands: Value) -> None:
        x_, x_step_, y_, y_step_, terms_ = operands

        def at(address: Value) -> Value:
            return b.inttoptr(address, item.as_pointer())

        def product(u: Value, v: Value) -> Value:
            both = ir.IntType(u.type.width + v.type.width)
            return b.zext(b.mul(b.zext(u, both), b.zext(v, both)), wide)

        def below_prime(value: Value) -> Value:
            return b.select(b.icmp_unsigned("<", value, b.zext(p, row)), value, b.sub(value, b.zext(p, row)))

        p, sums = item(0), cgutils.alloca_once_value(b, wide(0))
        for k in range(length):
            p = b.or_(p, b.shl(b.zext(b.extract_value(limbs, k), item), item(64 * k)))
        with cgutils.for_range(b, terms_) as loop:
            places = (b.add(start, b.mul(loop.index, step)) for start, step in ((x_, x_step_), (y_, y_step_)))
            b.store(b.add(b.load(sums), product(*(b.load(at(place), align=8) for place in places))), sums)
        total = b.load(sums)
        for _ in range(length + 1):
            total = b.lshr(b.add(total, product(b.mul(b.trunc(total, I64), factor_), p)), wide(64))
        total = b.add(below_prime(b.trunc(total, row)), b.zext(b.load(at(target_), align=8), row))
        b.store(b.trunc(below_prime(total), item), at(target_), align=8)

    return emits(types.void, (prime, types.uint64, *[types.int64] * 6), emit)


Strided = tuple[int, int, int, int]  # an address, and the strides of three axes


@kernel
def _add_product(
    prime: tuple[np.uint64, ...], factor: np.uint64, sizes: Strided, target: Strided, left: Strided, right: Strided
) -> None:
    for member in range(sizes[0]):
        for i in range(sizes[1]):
            row, x = target[0] + member * target[1] + i * target[2], left[0] + member * left[1] + i * left[2]
            for j in range(sizes[2]):
                y = right[0] + member * right[1] + j * right[3]
                _add_dot(prime, factor, row + j * target[3], x, left[3], y, right[2], sizes[3])


class MultiwordSteps(Steps):
    xp, block = np, 32

    def __init__(self, prime: int, inverse: Callable[[int, int], int]) -> None:
        self._prime, self._inverse, self._words = prime, inverse, -(-prime.bit_length() // 64)
        self.dtype, unit = np.dtype(f"V{8 * self._words}"), 2 ** (64 * self._words + 64)
        constants = np.array([prime, 0, 1, unit % prime, -unit % prime, unit * unit % prime], object)
        modulus, self._zero, self._leaving, self._one, self._minus_one, self._entering = self._packed(constants)[
            :, None
        ]
        self._kernel_prime = tuple(modulus.view(np.uint64)), np.uint64(-pow(prime, -1, 2**64) % 2**64)

    def _packed(self, ints: Array) -> Array:
        return to_limbs(ints, 64 * self._words - 1).view(self.dtype)[..., 0]

    def _multiply_add(self, x: Array, y: Array, target: Array) -> Array:
        y = y if y.shape == x.shape else np.broadcast_to(y, x.shape)
        self.add_product(target.reshape(-1, 1, 1), x.reshape(-1, 1, 1), y.reshape(-1, 1, 1))
        return target

    def _running_products(self, first: Array, x: Array) -> Array:
        """The kernel takes members in order, so each can use the result before it."""
        products = np.concatenate([first, np.zeros_like(x)])
        self._multiply_add(products[:-1], x, products[1:])
        return products

    def admit(self, residues: Array) -> Array:
        return self.multiply(self._packed(residues), self._entering)

    def units(self, marks: Array, dtype: Any) -> Array:
        return np.where(marks, self._one, self._zero)

    def nonzero(self, x: Array) -> Array:
        return np.asarray(x[..., None].view(np.uint64).any(axis=-1))

    def reduce(self, x: Array) -> Array:
        return x

    def multiply(self, x: Array, y: Array) -> Array:
        return self._multiply_add(x, y, np.zeros(x.shape, self.dtype))

    def subtract(self, x: Array, y: Array) -> Array:
        return self._multiply_add(y, self._minus_one, x.copy())

    def invert(self, x: Array) -> Array:
        """One inversion for the stack."""
        before = self._running_products(self._one, x)
        inverse = np.array([self._inverse(self.export(before[-1:])[0], self._prime)], object)
        return self.multiply(before[:-1], self._running_products(self.admit(inverse), x[::-1])[-2::-1])

    def add_product(self, target: Array, left: Array, right: Array) -> None:
        operands = ((x.__array_interface__["data"][0], *x.strides) for x in (target, left, right))
        _add_product(*self._kernel_prime, (*target.shape, left.shape[2]), *operands)

    def export(self, x: Array) -> Array:
        limbs = np.zeros((*x.shape, self._words + 1), np.int64)  # the last is for the sign
        limbs[..., :-1] = self.multiply(x, self._leaving)[..., None].view(np.int64)
        return from_limbs(limbs)
