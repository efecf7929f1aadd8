"""From whatever a user passes to a checked `Stack`, which hands out chunks without copying the whole."""

import math
import sys
from collections.abc import Iterable, Sequence
from itertools import chain, starmap
from operator import attrgetter
from typing import Any

import numpy as np

from batchelim._numbers.integers import narrowed, unsigned
from batchelim_kernels.tasks import Array

from .devices import device_of, open_device
from .entries import AS_GIVEN, check_floats, check_mask, exact_objects, place
from .foreign import is_polynomial_type, require_modulus, unwrapped
from .options import shown
from .resident import Resident

_SEQUENCES = (list, tuple)
_DEEPEST = 32
Checked = tuple[Array, bool]  # the entries, and whether any is a Fraction


class Stack:
    """Matrices of one shape.

    `rational`: some entry is a Fraction. `vector`: the user gave each as a 1-D column. `lengths`: entries are
    polynomials with these numbers of coefficients, which lie side by side in each row.
    """

    __slots__ = ("array", "columns", "count", "leading", "lengths", "rational", "rows", "vector")

    def __init__(
        self, array: Array, rational: bool = False, vector: bool = False, lengths: tuple[int, ...] = ()
    ) -> None:
        self.array, self.rational, self.vector, self.lengths = array, rational, vector, lengths
        shape = array.shape
        self.leading, self.rows, self.columns = shape[:-2], shape[-2], shape[-1]
        self.count = math.prod(self.leading)

    def like(self, array: Array) -> "Stack":
        return Stack(array, self.rational, self.vector, self.lengths)

    def broadcast(self, leading: tuple[int, ...]) -> "Stack":
        if leading == self.leading:
            return self
        shape = (*leading, self.rows, self.columns)
        if isinstance(self.array, Resident):
            return self.like(self.array.derived(lambda xp, x: xp.broadcast_to(x, shape)))
        return self.like(np.broadcast_to(self.array, shape))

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
    """A list of matrices whose shapes differ.

    Members with equal `keys` can be stacked. `traits` has, for each key, the further arguments of its `Stack`.
    """

    def __init__(self, arrays: Sequence[Array], keys: list[Any], traits: dict[Any, tuple[Any, ...]]) -> None:
        self._arrays, self.keys, self._traits, self.count = arrays, keys, traits, len(arrays)

    @classmethod
    def of(cls, stacks: Iterable[Stack]) -> "Ragged":
        arrays, keys = zip(*((x.array, (x.array.shape, x.rational, x.vector, x.lengths)) for x in stacks))
        return cls(arrays, list(keys), {key: key[1:] for key in keys})

    def stacks(self) -> list[Stack]:
        return [Stack(array, *self._traits[key]) for array, key in zip(self._arrays, self.keys)]

    def stacked(self, positions: list[int]) -> Stack:
        return Stack(stacked([self._arrays[k] for k in positions]), *self._traits[self.keys[positions[0]]])


def _is_masked(array: Any) -> bool:
    return "numpy.ma" in sys.modules and isinstance(array, np.ma.MaskedArray)


def _checked_array(array: Array, name: str, modulus: int | None) -> Checked:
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


def _is_entry_type(kind: type) -> bool:
    if issubclass(kind, np.generic | str | bytes) or is_polynomial_type(kind):
        return True
    return not any(hasattr(kind, name) for name in ("__len__", "nrows", "shape", "to_Matrix"))


def _plain_shape(nested: Any) -> tuple[tuple[int, ...], list[Any]] | None:
    """The shape and the flat entries of evenly nested lists of scalars, or None for anything else."""
    shape, level = list[int](), [nested]
    while len(shape) < _DEEPEST:
        kinds = set(map(type, level))
        if not kinds or not kinds <= set(_SEQUENCES):
            return (tuple(shape), level) if all(map(_is_entry_type, kinds)) else None
        lengths = set(map(len, level))
        if len(lengths) > 1:
            return None
        shape.append(lengths.pop())
        level = list(chain.from_iterable(level))
    raise ValueError(f"lists are nested more than {_DEEPEST} deep")


def _distinct(attribute: str, values: Iterable[Any]) -> set[Any]:
    return set(map(attrgetter(attribute), values))


def stacked(arrays: Sequence[Array]) -> Array:
    if len(_distinct("dtype", arrays)) > 1:  # NumPy would mix int64 and uint64 into floats
        arrays = [(x.astype(np.int64) if x.dtype.kind in "fb" else x).astype(object) for x in arrays]
    first = arrays[0]
    return np.concatenate(arrays).reshape(len(arrays), *first.shape) if first.ndim else np.array(arrays, first.dtype)


def _convert(value: Any, name: str, modulus: int | None, member_axes: int = 0) -> Checked | list[Checked]:
    """`member_axes` is given for the outermost value alone, whose members may differ in shape."""
    if type(value) not in (np.ndarray, list, tuple) and modulus != AS_GIVEN:
        require_modulus(value, name, modulus)
    if isinstance(value, np.ndarray):
        if value.dtype != object or value.ndim != 1 or not value.size or _is_entry_type(type(value[0])):
            return _checked_array(value, name, modulus)
        value = list(value)
    elif isinstance(value, range):
        value = list(value)
    elif not isinstance(value, _SEQUENCES):
        if device := device_of(value):
            resident = Resident(open_device(device).adopt(value), device)
            return (
                (resident, False)
                if member_axes and resident.holds_words()
                else _checked_array(resident.host(), name, modulus)
            )
        return _checked_array(unwrapped(value), name, modulus)
    if plain := _plain_shape(list(value)):
        shape, entries = plain
        return _checked_array(np.fromiter(entries, object, len(entries)).reshape(shape), name, modulus)
    parts: list[Any] = [
        (item, False)
        if type(item) is np.ndarray and item.dtype.kind == "i"
        else _convert(item, f"{name}[{k}]", modulus)
        for k, item in enumerate(value)
    ]
    shapes = [array.shape for array, _ in parts]
    if len(set(shapes)) == 1:
        return stacked([array for array, _ in parts]), any(rational for _, rational in parts)
    if member_axes and all(len(shape) == member_axes or shape == (0,) for shape in shapes):
        return [(array.reshape(0, 0) if array.ndim == 1 else array, rational) for array, rational in parts]
    other = next(k for k, shape in enumerate(shapes) if shape != shapes[0])
    if len(shapes[0]) == len(shapes[other]) == 1:
        raise ValueError(
            f"uneven rows: {name}[{other}] has {shapes[other][0]} entries but {name}[0] has {shapes[0][0]}"
        )
    raise ValueError(f"{name}[{other}] has shape {shapes[other]} but {name}[0] has shape {shapes[0]}")


def as_array(value: Any, name: str, modulus: int | None, member_axes: int = 2) -> Any:
    """A `Checked` of any number of axes, or a list with one for each member if their shapes differ."""
    return _convert(value, name, modulus, member_axes)


def _of_word_matrices(value: Any) -> Stack | Ragged | None:
    """A list of integer arrays needs no check, and so no Python step for each."""
    if type(value) is not list or set(map(type, value)) != {np.ndarray}:
        return None
    shapes = list(map(attrgetter("shape"), value))
    traits: dict[Any, tuple[Any, ...]] = dict.fromkeys(shapes, ())
    if set(map(len, traits)) != {2} or not _distinct("kind", _distinct("dtype", value)) <= set("iub"):
        return None
    return Ragged(value, shapes, traits) if len(traits) > 1 else Stack(stacked(value))


def as_stack(value: Any, name: str, modulus: int | None) -> Stack | Ragged:
    if words := _of_word_matrices(value):
        return words
    converted = as_array(value, name, modulus)
    if isinstance(converted, list):
        return Ragged.of(starmap(Stack, converted))
    array, rational = converted
    if array.shape == (0,) and isinstance(value, _SEQUENCES):
        array = array.reshape(0, 0, 0)  # an empty list is an empty stack
    if array.ndim < 2:
        raise ValueError(f"{name} must be a matrix or a stack of matrices, but its shape is {array.shape}")
    return Stack(array, rational)


def require_square(a: Stack, operation: str) -> None:
    if a.rows != a.columns:
        raise np.linalg.LinAlgError(f"{operation} needs square matrices, not {a.rows} x {a.columns}")
