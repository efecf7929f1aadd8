"""Checking that every entry of an array is exactly an integer or a fraction."""

import numbers
from collections.abc import Iterator
from decimal import Decimal
from fractions import Fraction
from typing import Any

import numpy as np

from batchelim_kernels import cpu
from batchelim_kernels.tasks import Array

from .._numbers.errors import place, shown
from .._numbers.rings import Ring
from .._numbers.thresholds import cutoffs

_BLOCK = 2**16


def _blocks(array: Array) -> Iterator[tuple[int, Array]]:
    start = 0
    for block in np.nditer(
        array, ["external_loop", "buffered", "refs_ok", "zerosize_ok"], order="C", buffersize=_BLOCK
    ):
        yield start, np.asarray(block)
        start += len(block)


def exact_bits(dtype: Any) -> int:
    return min(53, np.finfo(dtype).nmant + 1)


def _float_error(value: Any, where: str, bits: int) -> ValueError:
    if np.isfinite(value) and value == np.rint(value):
        return ValueError(f"{where} is {shown(value)}, a float beyond 2^{bits} that may be rounded; pass integers")
    return ValueError(f"{where} is {shown(value)}, which is not an integer")


def check_floats(array: Array, name: str, offset: int = 0) -> None:
    """`offset` is where the array begins along the first axis of what the user knows as `name`."""
    bits = exact_bits(array.dtype)
    for start, block in _blocks(array):
        good = (np.rint(block) == block) & (abs(block) <= 2**bits)
        if not good.all():
            first = int(good.argmin())
            index = np.unravel_index(start + first, array.shape)
            raise _float_error(block[first], place(name, [i + offset * (not k) for k, i in enumerate(index)]), bits)


def check_mask(array: Array, name: str) -> None:
    mask = np.ma.getmaskarray(array)
    if mask.any():
        raise ValueError(f"{place(name, np.argwhere(mask)[0])} is masked; fill it first")


def exact_number(value: Any, name: str, index: Any) -> int | Fraction:
    if isinstance(value, numbers.Integral | np.bool_):
        return int(value)
    if isinstance(value, float | np.floating):
        bits = exact_bits(type(value) if isinstance(value, np.floating) else float)
        if abs(value) <= 2**bits and value == int(value):
            return int(value)
        raise _float_error(value, place(name, index), bits)
    if value is np.ma.masked:
        raise ValueError(f"{place(name, index)} is masked; fill it first")
    if isinstance(value, Decimal) and value.is_finite():
        value = Fraction(value)
    if isinstance(value, numbers.Rational) or type(value).__name__ in ("fmpz", "fmpq"):
        numerator, denominator = int(value.numerator), int(value.denominator)
        return numerator if denominator == 1 else Fraction(numerator, denominator)
    if isinstance(value, np.ndarray) and value.ndim == 0:
        return exact_number(value[()], name, index)
    raise TypeError(
        f"{place(name, index)} is {shown(value)}, a {type(value).__name__}; entries are integers or Fractions"
    )


def all_ints(array: Array) -> bool:
    if array.size <= cutoffs().python_entries:
        return set(map(type, array.flat)) <= {int}
    return all(cpu.integers.pyints.all_ints(block) for _, block in _blocks(array))


def exact_objects(array: Array, name: str, ring: Ring) -> tuple[Array, bool]:
    """An object array of ints and Fractions, and whether it has Fractions. A finite ring turns them into residues."""
    values, rational = np.empty(array.shape, object), False
    for index, value in np.ndenumerate(array):
        if type(value) is not int:
            value = exact_number(value, name, index)
        if type(value) is Fraction and not ring.finite:
            rational = True
        elif type(value) is Fraction:
            try:
                value = value.numerator * pow(value.denominator, -1, ring.characteristic)
            except ValueError:
                raise ValueError(
                    f"{place(name, index)} has the denominator {shown(value.denominator)}, "
                    f"which has no inverse modulo {shown(ring.characteristic)}"
                ) from None
        values[index] = value
    return values, rational
