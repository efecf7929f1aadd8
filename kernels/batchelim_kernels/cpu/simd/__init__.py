"""Vectors, the arithmetics on them, and tiles of matrices."""

from ...lazy import modules_of

__getattr__ = modules_of(__name__)
