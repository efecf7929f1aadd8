"""Numba kernels for the CPU. Callers reach the modules as attributes, which imports them."""

from ..lazy import modules_of

__getattr__ = modules_of(__name__)
