"""Kernels for NVIDIA GPUs. Importing a module here imports Numba's CUDA target, so callers import them late."""
