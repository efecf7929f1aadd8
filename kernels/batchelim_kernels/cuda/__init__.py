"""Kernels for NVIDIA GPUs. Callers reach the modules as attributes, which imports Numba's CUDA target."""

from ..lazy import modules_of

__getattr__ = modules_of(__name__)
