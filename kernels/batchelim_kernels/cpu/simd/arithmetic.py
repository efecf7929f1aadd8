"""The arithmetics modulo a word that lane kernels are compiled for, as emitters of LLVM code.

Each can start a total from a stored value, subtract products from it without reducing, and finish it into a
canonical value, which is 0 exactly when the residue is. `bounds` says which moduli each may be given.
"""

from typing import Any

import numpy as np
from llvmlite import ir

from ...bounds import SPLIT_BITS, WIDE_GRID_BITS, WIDE_OFFSET
from .vectors import (
    FLOATS,
    I32,
    I64,
    INTEGERS,
    LANES,
    ROUNDER,
    WORD,
    Register,
    Value,
    broadcast,
    filled,
    fma,
    mask_bits,
    to_integers,
)
from .words import I128, remainder, wide_product

_PAIR = ir.ArrayType(FLOATS.llvm, 2)
_FIELD = ir.LiteralStructType([FLOATS.llvm, FLOATS.llvm, I64])  # moduli, their reciprocals, and `short_bits`
_I192 = ir.IntType(192)


def _constant(value: float) -> Value:
    return filled(FLOATS.llvm, value)


def packed(b: Any, kind: ir.Type, *parts: Value) -> Value:
    value = kind(ir.Undefined)
    for k, part in enumerate(parts):
        value = b.insert_value(value, part, k)
    return value


def either(b: Any, first: Value, first_block: Any, second: Value, second_block: Any) -> Value:
    result = b.phi(first.type)
    result.add_incoming(first, first_block)
    result.add_incoming(second, second_block)
    return result


def _split(b: Any, x: Value) -> tuple[Value, Value]:
    """Floats with x = high 2^SPLIT_BITS + low, made from bit patterns since few CPUs convert 64-bit lanes."""
    exponent, bias = b.bitcast(_constant(2.0**52), INTEGERS), _constant(2.0**52 + 2 ** (63 - SPLIT_BITS))
    high = b.xor(b.lshr(x, filled(INTEGERS, SPLIT_BITS)), b.bitcast(bias, INTEGERS))
    low = b.or_(b.and_(x, filled(INTEGERS, 2**SPLIT_BITS - 1)), exponent)
    high, low = b.bitcast(high, FLOATS.llvm), b.bitcast(low, FLOATS.llvm)
    return b.fsub(high, bias), b.fsub(low, _constant(2.0**52))


class ShortFloats:
    """Turns int64 lanes into floats, which are right unless some lie outside [-2^bits, 2^bits)."""

    def __init__(self, b: Any, bits: Value) -> None:
        self._builder, self._spread = b, INTEGERS(None)
        self._exponent, self._half = (
            b.bitcast(_constant(2.0**52), INTEGERS),
            broadcast(b, INTEGERS, b.shl(I64(1), bits)),
        )

    def __call__(self, rows: list[Value]) -> list[Value]:
        b = self._builder
        bias = b.add(self._exponent, self._half)
        biased = [b.add(x, bias) for x in rows]
        for x in biased:
            self._spread = b.or_(self._spread, b.xor(x, self._exponent))
        return [b.fsub(b.bitcast(x, FLOATS.llvm), b.bitcast(bias, FLOATS.llvm)) for x in biased]

    def failed(self) -> Value:
        b = self._builder
        outside = b.icmp_unsigned(">=", self._spread, b.add(self._half, self._half))
        return b.icmp_unsigned("!=", mask_bits(b, outside), I64(0))


class Small:
    """Balanced residues in float64, so small that a whole dot product is exact: one FMA a term."""

    vector = FLOATS
    field_layout: ir.Type = _FIELD
    total_layout: ir.Type = FLOATS.llvm
    columns = LANES // 2  # of four totals each that the registers hold
    dtype: Any = np.float64  # of a tile

    def __init__(self, variant: object = "") -> None:
        name = f"{type(self).__name__}{variant}"
        self.field = Register(f"{name}Field", self.field_layout, self)
        self.total = Register(f"{name}Total", self.total_layout, self)

    def open(self, b: Any, table: Value, which: Value, short_bits: Value) -> Value:
        parts = [FLOATS.llvm(ir.Undefined)] * 2
        for lane in range(LANES):
            row = b.mul(b.load(b.gep(which, [I64(lane)])), I64(2))
            for k in range(2):
                parts[k] = b.insert_element(parts[k], b.load(b.gep(table, [b.add(row, I64(k))])), I32(lane))
        return packed(b, _FIELD, *parts, short_bits)

    def without_modulus(self, b: Any, field: Value) -> Value:
        return b.insert_value(self.field_layout(None), b.extract_value(field, 2), 2)

    def short_floats(self, b: Any, field: Value) -> ShortFloats:
        return ShortFloats(b, b.extract_value(field, 2))

    def reduce(self, b: Any, field: Value, x: Value) -> Value:
        quotient = b.fsub(fma(b, x, b.extract_value(field, 1), _constant(ROUNDER)), _constant(ROUNDER))
        return fma(b, b.fneg(quotient), b.extract_value(field, 0), x)

    def admit_all(self, b: Any, field: Value, rows: list[Value]) -> list[Value]:
        """Values from int64 lanes that are short enough to multiply, though perhaps not reduced."""
        convert = self.short_floats(b, field)
        short, before = convert(rows), b.block
        with b.if_then(convert.failed()):
            reduced, inside = self.admit_long(b, field, rows), b.block
        return [either(b, x, before, y, inside) for x, y in zip(short, reduced)]

    def admit_long(self, b: Any, field: Value, rows: list[Value]) -> list[Value]:
        return [self.reduce(b, field, self.admit(b, field, x)) for x in rows]

    def admit(self, b: Any, field: Value, x: Value) -> Value:
        """From int64 lanes, a value that is fit to `begin` with."""
        high, low = _split(b, x)
        return fma(b, high, self.reduce(b, field, _constant(2.0**SPLIT_BITS)), low)

    def begin(self, b: Any, field: Value, x: Value) -> Value:
        return x

    def minus(self, b: Any, total: Value, x: Value, y: Value) -> Value:
        return fma(b, b.fneg(x), y, total)

    def finish(self, b: Any, field: Value, total: Value) -> Value:
        return self.reduce(b, field, total)

    def park(self, b: Any, field: Value, total: Value) -> Value:
        return total

    def times(self, b: Any, field: Value, x: Value, y: Value) -> Value:
        return self.reduce(b, field, b.fmul(x, y))

    def negate(self, b: Any, field: Value, x: Value) -> Value:
        return b.fneg(x)

    def positive(self, b: Any, field: Value, x: Value) -> Value:
        return b.select(b.fcmp_ordered("<", x, _constant(0)), b.fadd(x, b.extract_value(field, 0)), x)

    def inverted(self, b: Any, field: Value, x: Value, inverse: Value) -> None:
        """Called with each power that should be an inverse."""

    def exponent_bit(self, b: Any, field: Value, bit: Value) -> Value:
        exponent = to_integers(b, b.fsub(b.extract_value(field, 0), _constant(2)))
        marked = b.and_(exponent, broadcast(b, INTEGERS, b.shl(I64(1), bit)))
        return b.icmp_unsigned("!=", marked, filled(INTEGERS, 0))


class Exact(Small):
    """Integers in float64, never reduced. Those beyond 2^53 are rounded as they are admitted."""

    def reduce(self, b: Any, field: Value, x: Value) -> Value:
        return x

    def positive(self, b: Any, field: Value, x: Value) -> Value:
        return x


class Wide(Small):
    """Balanced residues of some 40 bits. A total's upper part sits on a large offset, which rounds it to a fixed grid;
    an FMA recovers each rounding error exactly into the lower part."""

    total_layout = _PAIR
    columns = LANES // 4

    def admit(self, b: Any, field: Value, x: Value) -> Value:
        high, low = _split(b, x)
        return b.fadd(self.reduce(b, field, b.fmul(high, _constant(2.0**SPLIT_BITS))), low)

    def begin(self, b: Any, field: Value, x: Value) -> Value:
        return packed(b, _PAIR, _constant(WIDE_OFFSET), x)

    def minus(self, b: Any, total: Value, x: Value, y: Value) -> Value:
        upper, lower = b.extract_value(total, 0), b.extract_value(total, 1)
        rounded = fma(b, b.fneg(x), y, upper)
        return packed(b, _PAIR, rounded, b.fadd(lower, fma(b, b.fneg(x), y, b.fsub(upper, rounded))))

    def finish(self, b: Any, field: Value, total: Value) -> Value:
        upper = self.reduce(b, field, b.fsub(b.extract_value(total, 0), _constant(WIDE_OFFSET)))
        return self.reduce(b, field, b.fadd(upper, b.extract_value(total, 1)))

    park = finish

    def limbs(self, b: Any, total: Value) -> tuple[Value, Value]:
        """The low and high words of a total that is not reduced."""
        steps = b.sub(*(b.bitcast(x, INTEGERS) for x in (b.extract_value(total, 0), _constant(WIDE_OFFSET))))
        rest, grid = to_integers(b, b.extract_value(total, 1)), filled(INTEGERS, WIDE_GRID_BITS)
        high = b.ashr(b.add(steps, b.ashr(rest, grid)), filled(INTEGERS, 64 - WIDE_GRID_BITS))
        return b.add(b.shl(steps, grid), rest), high

    def times(self, b: Any, field: Value, x: Value, y: Value) -> Value:
        rounded = b.fmul(x, y)
        return b.fadd(self.reduce(b, field, rounded), fma(b, x, y, b.fneg(rounded)))


class Word(Small):
    """Residues in [0, p) for any p below 2^64, in one lane. A total is minus its value, in 192 bits."""

    vector = WORD
    field_layout = ir.ArrayType(I64, 3)
    total_layout = _I192
    columns = 1
    dtype: Any = np.uint64

    @staticmethod
    def _lane(b: Any, x: Value) -> Value:
        return b.extract_element(x, I32(0))

    @staticmethod
    def _negated(b: Any, field: Value, x: Value) -> Value:
        return b.select(b.icmp_unsigned("==", x, I64(0)), x, b.sub(b.extract_value(field, 0), x))

    def open(self, b: Any, table: Value, which: Value, short_bits: Value) -> Value:
        row = b.mul(b.load(which), I64(3))
        return packed(b, self.field_layout, *(b.load(b.gep(table, [b.add(row, I64(k))])) for k in range(3)))

    def admit_item(self, b: Any, field: Value, x: Value) -> Value:
        negative, p = b.icmp_signed("<", x, I64(0)), b.extract_value(field, 0)
        size = b.select(negative, b.neg(x), x)
        near, before = b.add(x, b.and_(b.ashr(x, I64(63)), p)), b.block
        with b.if_then(b.icmp_unsigned(">=", size, p), likely=False):
            rest = remainder(b, field, b.zext(size, I128))
            far, inside = b.select(negative, self._negated(b, field, rest), rest), b.block
        return either(b, near, before, far, inside)

    def admit(self, b: Any, field: Value, x: Value) -> Value:
        return broadcast(b, WORD.llvm, self.admit_item(b, field, self._lane(b, x)))

    def reduce(self, b: Any, field: Value, x: Value) -> Value:
        return x

    def begin(self, b: Any, field: Value, x: Value) -> Value:
        return b.zext(b.sub(b.extract_value(field, 0), self._lane(b, x)), _I192)

    def minus(self, b: Any, total: Value, x: Value, y: Value) -> Value:
        return b.add(total, b.zext(wide_product(b, self._lane(b, x), self._lane(b, y)), _I192))

    def finish(self, b: Any, field: Value, total: Value) -> Value:
        return broadcast(b, WORD.llvm, self._negated(b, field, remainder(b, field, total)))

    park = finish

    def times(self, b: Any, field: Value, x: Value, y: Value) -> Value:
        return broadcast(b, WORD.llvm, remainder(b, field, wide_product(b, self._lane(b, x), self._lane(b, y))))

    def negate(self, b: Any, field: Value, x: Value) -> Value:
        return broadcast(b, WORD.llvm, self._negated(b, field, self._lane(b, x)))

    def positive(self, b: Any, field: Value, x: Value) -> Value:
        return x

    def exponent_bit(self, b: Any, field: Value, bit: Value) -> Value:
        marked = b.trunc(b.lshr(b.sub(b.extract_value(field, 0), I64(2)), bit), ir.IntType(1))
        return broadcast(b, ir.VectorType(ir.IntType(1), 1), marked)
