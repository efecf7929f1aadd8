"""The decorators that make kernels, and the arrays that kernels take."""

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numba
import numpy as np
import numpy.ma  # Numba would import it for a first argument, outside any critical section
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import CPUDispatcher

from ...compilation import NotCompiled, may_compile
from ...critical import allow_interrupt, holding_interrupts
from ...garbage import resting_collector
from ...tasks import Array
from . import keys
from .cache import KernelCache
from .pipelines import EntryPipeline, HelperPipeline, LanePipeline

# Without Numba's runtime a kernel cannot allocate, and passing arrays around costs no reference counts.
_OPTIONS = {"nopython": True, "_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}

QUIET = threading.Event()  # set by a caller that shows its own progress


def _say_so() -> None:
    print("batchelim: compiling a kernel, once; `batchelim compile` does the common ones ahead", file=sys.stderr)


@contextmanager
def _announced() -> Iterator[None]:
    """A terminal is told of a wait of over a second."""
    notice = threading.Timer(1, _say_so)
    if sys.stderr and sys.stderr.isatty() and not QUIET.is_set():
        notice.start()
    try:
        yield
    finally:
        notice.cancel()


@contextmanager
def _jit_enabled() -> Iterator[None]:
    """Kernels emit LLVM code and cannot run as Python, so NUMBA_DISABLE_JIT does not apply to them, nor to the parts of
    Numba that they call."""
    numba.config.reload_config()  # or the compiler might, and undo this
    disabled = numba.config.DISABLE_JIT
    numba.config.DISABLE_JIT = 0
    try:
        yield
    finally:
        numba.config.DISABLE_JIT = disabled


class _Compiled(CPUDispatcher):
    def compile(self, signature: Any) -> Any:
        """Numba's names for machine code leave out a named tuple's class, and so our arithmetic, and are unique only
        within the process that compiled it. Kernels from several processes meet in one, so we add a digest."""
        with global_compiler_lock:
            self.py_func.__qualname__ = f"{self.__qualname__}_{self.digest(signature)}"
            try:
                return super().compile(signature)
            finally:
                self.py_func.__qualname__ = self.__qualname__

    def digest(self, signature: Any) -> str:
        return keys.digest(keys.describe_signature(signature))


class _Helper(_Compiled):
    def get_call_template(self, args: Any, kws: Any) -> Any:
        """Numba would compile a helper again for each constant that a caller passes."""
        allow_interrupt()
        args = tuple(map(numba.types.unliteral, args))
        kws = {name: numba.types.unliteral(kind) for name, kind in dict(kws).items()}
        return super().get_call_template(args, kws)


class _Kernel(_Compiled):
    """Numba calls `compile` only for arguments whose machine code is not in memory."""

    _cache: KernelCache

    def compile(self, signature: Any) -> Any:
        # Before the compiler's lock, which another thread may hold for seconds.
        if not may_compile() and tuple(signature) not in self.overloads and not self._cache.has(signature):
            raise NotCompiled(self._cache.key(signature))
        with holding_interrupts(), _announced(), global_compiler_lock, _jit_enabled(), resting_collector():
            return super().compile(signature)

    def digest(self, signature: Any) -> str:
        return keys.digest(self._cache.key(signature))

    def _compilation_chain_init_hook(self) -> None:
        """Numba would import every installed extension of its own, even to load a kernel."""


def _entry_point(function: Callable[..., Any], pipeline: type, nogil: bool) -> Any:
    options = _OPTIONS | {"nogil": nogil}
    compiled = _Kernel(function, targetoptions=options, pipeline_class=pipeline)
    compiled._cache = KernelCache(function, f"{pipeline.__name__} {options}")
    return compiled


def kernel(function: Callable[..., Any]) -> Any:
    """An entry point: compiled on first use, cached on disk, run without the GIL."""
    return _entry_point(function, EntryPipeline, nogil=True)


def lane_kernel(function: Callable[..., Any]) -> Any:
    """An entry point whose loops LLVM should neither vectorise nor unroll."""
    return _entry_point(function, LanePipeline, nogil=True)


def object_kernel(function: Callable[..., Any]) -> Any:
    """An entry point that touches Python objects, and so keeps the GIL."""
    return _entry_point(function, EntryPipeline, nogil=False)


def helper(function: Callable[..., Any], forceinline: bool = False) -> Any:
    """A function that only kernels call."""
    options = _OPTIONS | {"no_cpython_wrapper": True, "forceinline": forceinline}
    return _Helper(function, targetoptions=options, pipeline_class=HelperPipeline)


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
    """Items that start on a cache line."""
    length = size * np.dtype(dtype).itemsize
    spare = np.zeros(length + 64, np.uint8)
    start = -spare.__array_interface__["data"][0] % 64
    return spare[start : start + length].view(dtype)
