"""How kernels are compiled and cached."""

import contextlib
import hashlib
import re
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numba
import numpy as np

from ..tasks import Array

# Without Numba's runtime a kernel cannot allocate, and passing arrays around costs no reference counts.
_OPTIONS = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
_RELATIVE_IMPORT = re.compile(r"^from (\.+)([\w.]*) import (\w*)", re.MULTILINE)


@cache
def source_digest(path: Path) -> str:
    """A hash of a module and of all that it imports from this package."""
    text = path.read_text(encoding="utf-8")
    imported = [
        source_digest(path.parents[len(dots) - 1] / ((module or name).replace(".", "/") + ".py"))
        for dots, module, name in _RELATIVE_IMPORT.findall(text)
    ]
    return hashlib.sha256("".join([text, *imported]).encode()).hexdigest()[:16]


def _entry_point(function: Callable[..., Any], **options: Any) -> Any:
    compiled = numba.njit(**(_OPTIONS | options))(function)
    # No source, or no writable folder: compile in every process instead.
    with contextlib.suppress(RuntimeError, OSError):
        # Numba names cache files after the function and misses edits to callees, so the name carries their hash.
        function.__qualname__ += "_" + source_digest(Path(function.__code__.co_filename))
        compiled.enable_caching()
        # Before it loads a kernel, Numba imports all that it could ever compile, which is most of a warm start.
        cached = compiled._cache
        cached.load_overload = getattr(cached, "_load_overload", cached.load_overload)
    return compiled


def kernel(function: Callable[..., Any]) -> Any:
    """An entry point: compiled on first use, cached on disk, run without the GIL."""
    return _entry_point(function, nogil=True)


def object_kernel(function: Callable[..., Any]) -> Any:
    """An entry point that touches Python objects, and so keeps the GIL."""
    return _entry_point(function)


def helper(function: Callable[..., Any], forceinline: bool = False) -> Any:
    """A function that only kernels call."""
    compiled = numba.njit(no_cpython_wrapper=True, forceinline=forceinline, **_OPTIONS)(function)
    # Numba would compile it again for each constant that a caller passes.
    template = compiled.get_call_template
    compiled.get_call_template = lambda args, kws: template(tuple(map(numba.types.unliteral, args)), kws)
    return compiled


def inline(function: Callable[..., Any]) -> Any:
    """A helper that LLVM must inline."""
    return helper(function, forceinline=True)


def frozen(array: Array) -> Array:
    """A contiguous read-only view, so that every kind of input meets the same compiled signature."""
    flags = array.flags
    view = array.view() if flags.c_contiguous and flags.aligned else np.array(array, order="C")
    view.flags.writeable = False
    return view


def aligned_zeros(size: int, dtype: Any) -> Array:
    """Eight-byte items that start on a cache line."""
    spare = np.zeros(size + 8, dtype)
    start = -(spare.__array_interface__["data"][0] // 8) % 8
    return spare[start : start + size]
