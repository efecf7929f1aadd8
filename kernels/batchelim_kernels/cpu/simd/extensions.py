"""The arithmetics of extension fields: a matrix in each byte or short for characteristic 2, and one lane for any."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils

from ... import bounds
from ...portable.binary_fields import TABULATED
from ...tasks import Array, Extension
from ..compiler.jit import helper, kernel
from .arithmetic import Small, Word, aggregate
from .vectors import I64, LANES, WORD, IRValue, broadcast, integer_vector

_ORDER, _P, _DEGREE, _LAZY, _HAS_LOGS, _POLYNOMIAL, _MINUS_DIGITS = range(7)
_LOGS = _MINUS_DIGITS + 64
u64 = np.uint64


class Binary(Small):
    """A product adds up the doublings of one factor, which neighbouring products share. It needs no table, and so
    every lane can have a factor of its own."""

    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        self._bits = 8 * np.dtype(dtype).itemsize
        self.vector = integer_vector(self._bits, 64 * LANES // self._bits)
        self.total_layout, self.field_layout = (ir.ArrayType(self.vector.llvm, count) for count in (3, 2))
        super().__init__(self._bits)

    def open(self, b: Any, table: IRValue, which: IRValue, short_bits: IRValue) -> IRValue:
        """The highest bit of an element, and the polynomial."""
        order, polynomial = (b.load(b.gep(table, [I64(k)])) for k in (_ORDER, _POLYNOMIAL))
        parts = (b.trunc(x, self.vector.llvm.element) for x in (b.lshr(order, I64(1)), polynomial))
        return aggregate(b, self.field_layout, *(broadcast(b, self.vector.llvm, x) for x in parts))

    def from_rows(self, b: Any, field: IRValue, rows: list[IRValue]) -> list[IRValue]:
        return [b.bitcast(row, self.vector.llvm) for row in rows]

    def reduce(self, b: Any, field: IRValue, x: IRValue) -> IRValue:
        return x

    nonnegative = neg_mod = reduce

    def start_sum(self, b: Any, field: IRValue, x: IRValue) -> IRValue:
        return aggregate(b, self.total_layout, x, b.extract_value(field, 0), b.extract_value(field, 1))

    def submul(self, b: Any, total: IRValue, x: IRValue, y: IRValue) -> IRValue:
        value, top, polynomial = (b.extract_value(total, k) for k in range(3))
        doublings = [y]
        zero = y.type(None)
        while len(doublings) < self._bits:
            y = b.xor(b.add(y, y), b.select(b.icmp_unsigned("==", b.and_(y, top), top), polynomial, zero))
            doublings.append(y)
        for y in reversed(doublings):
            value = b.xor(value, b.select(b.icmp_signed("<", x, zero), y, zero))
            x = b.add(x, x)
        return b.insert_value(total, value, 0)

    def reduce_sum(self, b: Any, field: IRValue, total: IRValue) -> IRValue:
        return b.extract_value(total, 0)

    suspend_sum = reduce_sum

    def mul_mod(self, b: Any, field: IRValue, x: IRValue, y: IRValue) -> IRValue:
        return self.reduce_sum(b, field, self.submul(b, self.start_sum(b, field, x.type(None)), x, y))

    def exponent_bit(self, b: Any, field: IRValue, bit: IRValue) -> IRValue:
        return broadcast(b, ir.VectorType(ir.IntType(1), self.vector.llvm.count), b.icmp_signed("!=", bit, I64(0)))


def _multiply_add(table: Array, digits: Array, x: Any, y: Any, z: Any) -> Any:
    """x y + z. `digits` has room for three times the degree."""
    order, p = table[_ORDER], table[_P]
    degree = np.int64(table[_DEGREE])
    zero, one = u64(0), u64(1)
    if x == zero or y == zero:
        return z
    if table[_HAS_LOGS]:  # then come two rounds of the powers, and two of each power plus 1
        logs = u64(_LOGS)
        powers = u64(_LOGS) + order
        log = table[logs + x] + table[logs + y]
        if p == u64(2) or z == zero:
            return table[powers + log] ^ z
        log = log - (order - one) if log >= order - one else log
        factor = table[powers + u64(2) * order + log + order - one - table[logs + z]]
        return table[powers + table[logs + factor] + table[logs + z]] if factor else zero
    if p == u64(2):
        for _ in range(degree):
            z = z ^ x * (y & one)
            y = y >> one
            x = x << one ^ table[_POLYNOMIAL] * (x >> u64(degree - 1))
        return z
    for i in range(degree):
        digits[i] = z % p
        digits[degree + i] = zero
        digits[2 * degree + i] = y % p
        z, y = z // p, y // p
    for i in range(degree):
        for j in range(degree):
            total = digits[i + j] + x % p * digits[2 * degree + j]
            digits[i + j] = total if table[_LAZY] else total % p
        x //= p
    for i in range(degree - 2, -1, -1):
        for j in range(degree):
            total = digits[i + j] + digits[degree + i] % p * table[_MINUS_DIGITS + j]
            digits[i + j] = total if table[_LAZY] else total % p
    for i in range(degree - 1, -1, -1):
        z = z * p + digits[i] % p
    return z


_compiled_multiply_add = helper(_multiply_add)


@kernel
def _tabulate(table: Array, digits: Array) -> None:
    order = np.int64(table[_ORDER])
    p = table[_P]
    count = 0
    powers = table[_LOGS + order :]
    generator = u64(1)
    while count < order - 1:
        generator = generator + u64(1)
        power = u64(1)
        count = 0
        while not count or power != 1:
            powers[count] = power
            count = count + 1
            power = _compiled_multiply_add(table, digits, power, generator, u64(0))
    for log in range(order - 1):
        x = powers[log]
        table[u64(_LOGS) + x], powers[order - 1 + log] = log, x
        powers[2 * order + log] = powers[3 * order - 1 + log] = x - x % p + (x + u64(1)) % p
    table[_HAS_LOGS] = 1


def extension_table(field: Extension, with_logs: bool) -> Array:
    p, degree, polynomial = field
    tabulated = with_logs and field.order <= TABULATED
    table = np.zeros(_LOGS + 5 * field.order * tabulated, np.uint64)
    head = [field.order % 2**64, p, degree, bounds.digit_sums_fit(p, degree), 0, polynomial % 2**64]
    table[: _MINUS_DIGITS + degree] = head + [-(polynomial // p**i) % p for i in range(degree)]
    if tabulated:
        _tabulate(table, np.empty(3 * degree, np.uint64))
    return table[None]


class AnyExtension(Word):
    """A total is minus its value."""

    field_layout = I64.as_pointer()
    total_layout = ir.LiteralStructType([I64, field_layout])

    @staticmethod
    def _multiply_add(b: Any, field: IRValue, *operands: IRValue) -> IRValue:
        pointer = types.CPointer(types.uint64)
        digits = cgutils.alloca_once(b, I64, 3 * 64)
        signature = types.uint64(pointer, pointer, *[types.uint64] * 3)
        return b.numba_context.compile_internal(b, _multiply_add, signature, [field, digits, *operands])

    def _opposite(self, b: Any, field: IRValue, x: IRValue) -> IRValue:
        return self._multiply_add(b, field, x, b.sub(b.load(b.gep(field, [I64(_P)])), I64(1)), I64(0))

    def open(self, b: Any, table: IRValue, which: IRValue, short_bits: IRValue) -> IRValue:
        return table

    def from_item(self, b: Any, field: IRValue, x: IRValue) -> IRValue:
        return x

    def start_sum(self, b: Any, field: IRValue, x: IRValue) -> IRValue:
        return aggregate(b, self.total_layout, self._opposite(b, field, self._lane(b, x)), field)

    def submul(self, b: Any, total: IRValue, x: IRValue, y: IRValue) -> IRValue:
        operands = self._lane(b, x), self._lane(b, y), b.extract_value(total, 0)
        return b.insert_value(total, self._multiply_add(b, b.extract_value(total, 1), *operands), 0)

    def reduce_sum(self, b: Any, field: IRValue, total: IRValue) -> IRValue:
        return broadcast(b, WORD.llvm, self._opposite(b, field, b.extract_value(total, 0)))

    suspend_sum = reduce_sum

    def mul_mod(self, b: Any, field: IRValue, x: IRValue, y: IRValue) -> IRValue:
        return broadcast(b, WORD.llvm, self._multiply_add(b, field, self._lane(b, x), self._lane(b, y), I64(0)))

    def neg_mod(self, b: Any, field: IRValue, x: IRValue) -> IRValue:
        return broadcast(b, WORD.llvm, self._opposite(b, field, self._lane(b, x)))

    def exponent_bit(self, b: Any, field: IRValue, bit: IRValue) -> IRValue:
        mark = b.trunc(b.lshr(b.sub(b.load(field), I64(2)), bit), ir.IntType(1))
        return broadcast(b, ir.VectorType(ir.IntType(1), 1), mark)
