"""From whatever a user passes to a checked `Stack`, which hands out chunks without copying the whole."""

import math
import sys
from collections.abc import Sequence
from itertools import chain
from typing import Any

import numpy as np

from batchelim_kernels.forms import Array

from ._devices import device_of, open_device
from ._entries import check_floats, check_mask, exact_objects, place
from ._integers import narrowed, unsigned
from ._options import shown
from ._resident import Resident

_SEQUENCES = (list, tuple)
_DEEPEST = 32


class Stack:
    """Matrices of one shape. `rational`: some entry is a Fraction. `vector`: the user gave each as a 1-D column."""

    __slots__ = ("array", "columns", "count", "leading", "rational", "rows", "vector")

    def __init__(self, array: Array, rational: bool = False, vector: bool = False) -> None:
        self.array, self.rational, self.vector = array, rational, vector
        self.leading, (self.rows, self.columns) = array.shape[:-2], array.shape[-2:]
        self.count = math.prod(self.leading)

    def broadcast(self, leading: tuple[int, ...]) -> "Stack":
        if leading == self.leading:
            return self
        shape = (*leading, self.rows, self.columns)
        if isinstance(self.array, Resident):
            return Stack(self.array.derived(lambda xp, x: xp.broadcast_to(x, shape)), False, self.vector)
        return Stack(np.broadcast_to(self.array, shape), self.rational, self.vector)

    def take(self, start: int, stop: int, shared: bool = False) -> Array:
        """Members as (count, rows, columns), int64 or objects. With `shared`, one member stands for its repeats."""
        array = self.array
        if isinstance(array, Resident):
            return array.members(start, stop)
        if array.ndim == 2:
            part = array[None]
        elif shared and self.count and not any(s for s, n in zip(array.strides, self.leading) if n > 1):
            part = array[(0,) * len(self.leading)][None]
        elif array.ndim == 3:
            part = array[start:stop]
        elif array.flags.c_contiguous:
            part = array.reshape(self.count, self.rows, self.columns)[start:stop]
        else:
            part = array[np.unravel_index(np.arange(start, stop), self.leading)]
        if part.dtype == object:
            return part if self.rational else narrowed(part)
        if part.dtype.kind == "u" and part.dtype.itemsize == 8:
            return unsigned(part.astype(np.uint64, order="C", copy=False))
        return part.astype(np.int64, order="C", copy=False)


class Ragged:
    """A list of matrices whose shapes differ."""

    def __init__(self, members: list[Stack]) -> None:
        self.members = members


def _is_masked(array: Any) -> bool:
    return "numpy.ma" in sys.modules and isinstance(array, np.ma.MaskedArray)


def _checked_array(array: Array, name: str, modulus: int | None) -> tuple[Array, bool]:
    if type(array) is not np.ndarray:
        if _is_masked(array):
            check_mask(array, name)
        array = np.asarray(array)
    kind = array.dtype.kind
    if kind == "O":
        return exact_objects(array, name, modulus)
    if kind == "f":
        check_floats(array, name)
    elif kind not in "iub":
        example = f"{place(name, (0,) * array.ndim)} is {shown(array.flat[0])}" if array.size else f"{name} is empty"
        raise TypeError(f"{example}, of dtype {array.dtype}; entries are integers or Fractions")
    return array, False


def _plain_shape(nested: Any) -> tuple[tuple[int, ...], list[Any]] | None:
    """The shape and the flat entries of evenly nested lists of scalars, or None for anything else."""
    shape, level = [], [nested]
    while len(shape) < _DEEPEST:
        kinds = set(map(type, level))
        if not kinds or not kinds <= set(_SEQUENCES):
            scalar = all(issubclass(kind, np.generic | str | bytes) or not hasattr(kind, "__len__") for kind in kinds)
            return (tuple(shape), level) if scalar else None
        lengths = set(map(len, level))
        if len(lengths) > 1:
            return None
        shape.append(lengths.pop())
        level = list(chain.from_iterable(level))
    raise ValueError(f"lists are nested more than {_DEEPEST} deep")


def _stacked(parts: list[tuple[Array, bool]]) -> tuple[Array, bool]:
    arrays = [array for array, _ in parts]
    if len({array.dtype for array in arrays}) > 1:  # NumPy would mix int64 and uint64 into floats
        arrays = [(x.astype(np.int64) if x.dtype.kind in "fb" else x).astype(object) for x in arrays]
    return np.array(arrays, arrays[0].dtype), any(rational for _, rational in parts)


def stack_together(members: Sequence[Stack]) -> Stack:
    return Stack(*_stacked([(member.array, member.rational) for member in members]), members[0].vector)


def _convert(value: Any, name: str, modulus: int | None, outermost: bool = False) -> tuple[Array, bool] | Ragged:
    if isinstance(value, np.ndarray):
        if value.dtype != object or value.ndim != 1 or not value.size or not hasattr(value[0], "__len__"):
            return _checked_array(value, name, modulus)
        value = list(value)
    elif isinstance(value, range):
        value = list(value)
    elif not isinstance(value, _SEQUENCES):
        if device := device_of(value):
            resident = Resident(open_device(device).adopt(value), device)
            return (
                (resident, False)
                if outermost and resident.holds_words()
                else _checked_array(resident.host(), name, modulus)
            )
        return _checked_array(np.asarray(value, None if hasattr(value, "__array__") else object), name, modulus)
    if plain := _plain_shape(list(value)):
        shape, entries = plain
        return _checked_array(np.fromiter(entries, object, len(entries)).reshape(shape), name, modulus)
    parts: list[Any] = [_convert(item, f"{name}[{k}]", modulus) for k, item in enumerate(value)]
    shapes = [array.shape for array, _ in parts]
    if len(set(shapes)) == 1:
        return _stacked(parts)
    if outermost and max(map(len, shapes)) == 2 and all(len(shape) == 2 or shape == (0,) for shape in shapes):
        return Ragged([Stack(array.reshape(0, 0) if array.ndim == 1 else array, rational) for array, rational in parts])
    other = next(k for k, shape in enumerate(shapes) if shape != shapes[0])
    if len(shapes[0]) == len(shapes[other]) == 1:
        raise ValueError(
            f"uneven rows: {name}[{other}] has {shapes[other][0]} entries but {name}[0] has {shapes[0][0]}"
        )
    raise ValueError(f"{name}[{other}] has shape {shapes[other]} but {name}[0] has shape {shapes[0]}")


def as_array(value: Any, name: str, modulus: int | None) -> tuple[Array, bool] | Ragged:
    """A checked array of any number of axes and whether it holds Fractions, or matrices of several shapes."""
    return _convert(value, name, modulus, outermost=True)


def as_stack(value: Any, name: str, modulus: int | None) -> Stack | Ragged:
    converted = as_array(value, name, modulus)
    if isinstance(converted, Ragged):
        return converted
    array, rational = converted
    if array.shape == (0,) and isinstance(value, _SEQUENCES):
        array = array.reshape(0, 0, 0)  # an empty list is an empty stack
    if array.ndim < 2:
        raise ValueError(f"{name} must be a matrix or a stack of matrices, but its shape is {array.shape}")
    return Stack(array, rational)


def require_square(a: Stack, operation: str) -> None:
    if a.rows != a.columns:
        raise np.linalg.LinAlgError(f"{operation} needs square matrices, not {a.rows} x {a.columns}")
