"""When compiling pays: once the work done without a kernel has cost a good share of the wait for it."""

import math
import os
import sys
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import cache
from pathlib import Path
from time import perf_counter

import batchelim_kernels

from .thresholds import cutoffs

_SPENT = defaultdict[str, float](float)  # by purpose, in this process
_READY = set[str]()
_PLAIN = ContextVar("plain", default=False)


@cache
def _marks() -> Path:
    """A folder beside Numba's cache, with a file for each purpose whose kernels are in that."""
    package = Path(batchelim_kernels.__file__)
    beside = package.with_name("__pycache__") if os.access(package.parent, os.W_OK) else None
    cached = os.environ.get("NUMBA_CACHE_DIR") or beside or os.path.expanduser("~/.cache/numba")
    return Path(cached, f"batchelim-{sys.implementation.cache_tag}-{package.stat().st_mtime_ns}")


def pays(purpose: str, plain_seconds: float, compile_seconds: float) -> bool:
    limits = cutoffs()
    if limits.patience == math.inf:
        return False
    cached = purpose in _READY or os.path.exists(_marks() / purpose)
    price = 0.0 if cached else limits.patience * compile_seconds - _SPENT[purpose]
    importing = 0.0 if "numba" in sys.modules else limits.patience * limits.import_seconds - sum(_SPENT.values())
    return plain_seconds >= max(0, price) + max(0, importing)


@contextmanager
def accounted(purpose: str, plain: bool) -> Iterator[None]:
    """Around work that is done without Numba if `plain`, and else with it."""
    token, start = _PLAIN.set(plain), perf_counter()
    try:
        yield
    finally:
        _PLAIN.reset(token)
    if plain and not _PLAIN.get():  # or else the work around it counts this time
        _SPENT[purpose] += perf_counter() - start
    elif not plain and purpose not in _READY:
        _READY.add(purpose)
        with suppress(OSError):
            _marks().mkdir(parents=True, exist_ok=True)
            (_marks() / purpose).touch()


def is_plain() -> bool:
    return _PLAIN.get()


def helped(entries: int) -> bool:
    """Whether a pass over so many entries takes a compiled helper."""
    limits = cutoffs()
    if entries <= limits.python_entries or _PLAIN.get():
        return False
    return "numba" in sys.modules or entries * 1e-7 >= limits.patience * limits.import_seconds
