"""Word arithmetic over whole arrays, a thread an item."""

from typing import Any

import numpy as np

from ..tasks import DeviceArray
from .arithmetic import WORD, multiply_add_modulo
from .target import cuda, device, launchable

TEAM = 256
_admit, _invert = WORD.admit, WORD.invert


@device
def item() -> Any:
    return np.int64(cuda.blockIdx.x) * np.int64(cuda.blockDim.x) + np.int64(cuda.threadIdx.x)


@launchable("word-residues", "uint64[::1], int64[::1], uint64[::1]", TEAM)
def word_residues(ring: DeviceArray, x: DeviceArray, out: DeviceArray) -> None:
    k = item()
    if k < len(out):
        out[k] = _admit((ring[0], ring[1], ring[2]), x[k])


@launchable("word-multiply-add", "uint64[::1], uint64[::1], uint64[::1], uint64[::1], uint64[::1]", TEAM)
def word_multiply_add(ring: DeviceArray, x: DeviceArray, y: DeviceArray, z: DeviceArray, out: DeviceArray) -> None:
    k = item()
    if k < len(out):
        factor, term = y[k if len(y) > 1 else 0], z[k if len(z) > 1 else 0]
        out[k] = multiply_add_modulo((ring[0], ring[1], ring[2]), x[k], factor, term)


@launchable("word-invert", "uint64[::1], uint64[::1], uint64[::1]", TEAM)
def word_invert(ring: DeviceArray, x: DeviceArray, out: DeviceArray) -> None:
    k = item()
    if k < len(out):
        out[k] = _invert((ring[0], ring[1], ring[2]), x[k])
