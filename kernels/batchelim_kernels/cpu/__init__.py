"""Numba kernels for the CPU. Importing any module here imports Numba, so callers reach them as attributes."""

from importlib import import_module
from importlib.util import find_spec
from typing import Any


def __getattr__(name: str) -> Any:
    """A module, and Numba with it, is imported on its first use."""
    if not find_spec(f"{__name__}.{name}"):
        raise AttributeError(name)
    return import_module(f"{__name__}.{name}")
