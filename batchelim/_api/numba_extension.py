"""`det` and `rank` inside `numba.njit`. Numba calls `init`, an entry point, before it first compiles anything."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numba import carray, types
from numba.core import cgutils, errors
from numba.extending import intrinsic, overload, register_jitable

from batchelim_kernels.bounds import INT64_MAX
from batchelim_kernels.cpu.elimination.single import det_by_gcd_steps, eliminate_modulo, eliminate_over_z
from batchelim_kernels.tasks import Array

from .invariants import det, rank

_STACK_WORDS = 256  # a smaller matrix is copied to the stack, since allocating takes as long as eliminating it


@intrinsic
def _stack_words(_: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return cgutils.alloca_once(builder, context.get_data_type(types.int64), _STACK_WORDS)

    return types.CPointer(types.int64)(), emit


@register_jitable(forceinline=True)
def _copy(a: Array, work: Array) -> int:
    """Returns the largest size of an entry."""
    largest = 0
    for i in range(a.shape[0]):
        for j in range(a.shape[1]):
            work[i, j] = a[i, j]
            if work[i, j] < -INT64_MAX or (work[i, j] < 0 and a[i, j] > 0):
                raise OverflowError("an entry of the matrix is 2^63 or more in size")
            largest = max(largest, abs(work[i, j]))
    return largest


@register_jitable
def _copy_residues(a: Array, modulus: int, work: Array) -> None:
    for i in range(a.shape[0]):
        for j in range(a.shape[1]):
            word = np.int64(a[i, j])
            if 0 <= word < modulus:
                work[i, j] = word
            elif a[i, j] > 0:
                work[i, j] = np.uint64(word) % np.uint64(modulus)
            else:
                work[i, j] = word + modulus if word >= -modulus else word % modulus


@register_jitable(forceinline=True)
def _eliminate(a: Array, modulus: int, for_det: bool) -> tuple[int, int]:
    """The rank and the determinant, over Z for a modulus of 0."""
    rows, columns = a.shape
    if for_det and rows != columns:
        raise ValueError("det needs a square matrix")
    words = _stack_words()
    work = carray(words, (rows, columns)) if a.size <= _STACK_WORDS else np.empty((rows, columns), np.int64)
    no_pivoting = carray(words, (0, 2))
    if not modulus:
        found, minor = eliminate_over_z(work, _copy(a, work), for_det, no_pivoting)
    else:
        _copy_residues(a, modulus, work)
        found, minor = eliminate_modulo(work, modulus, no_pivoting)
    if found >= 0:
        return found, minor if found == rows else 0
    if not for_det:
        raise ValueError("rank needs a prime modulus, and a pivot shares a factor with this one")
    _copy_residues(a, modulus, work)
    return 0, det_by_gcd_steps(work, modulus)


@register_jitable
def _checked(modulus: Any) -> Any:
    if np.int64(modulus) < 2:
        raise ValueError("in compiled code, modulus must be from 2 to 2^63 - 1")
    return np.int64(modulus)


def _implementation(name: str, a: Any, modulus: Any) -> Callable[..., int]:
    if not (isinstance(a, types.Array) and a.ndim == 2 and isinstance(a.dtype, types.Integer | types.Boolean)):
        raise errors.TypingError(f"in compiled code, batchelim.{name} takes one matrix of integers, not {a}")
    for_det = name == "det"
    part = int(for_det)
    if modulus is None or isinstance(modulus, types.NoneType | types.Omitted):
        return lambda a, modulus=None: _eliminate(a, 0, for_det)[part]
    if not isinstance(modulus, types.Integer):
        raise errors.TypingError(f"in compiled code, the modulus of batchelim.{name} is an integer, not {modulus}")
    return lambda a, modulus=None: _eliminate(a, _checked(modulus), for_det)[part]


def init() -> None:
    overload(det)(lambda a, modulus=None: _implementation("det", a, modulus))
    overload(rank)(lambda a, modulus=None: _implementation("rank", a, modulus))
