"""Arrays that lie on a GPU, and stay there."""

from collections.abc import Callable
from typing import Any

import numpy as np

from batchelim_kernels.tasks import Array

from .devices import open_device
from .entries import exact_bits


class Resident:
    """As much of an array as the engine needs to pick members. Every step runs on a stream and is waited for."""

    def __init__(self, array: Array, device: str) -> None:
        self.array, self.device = array, device
        self.shape, self.ndim, self.size, self.dtype = array.shape, array.ndim, array.size, array.dtype

    def derived(self, step: Callable[[Any, Array], Array]) -> "Resident":
        """`step` gets the array module and the array."""
        gpu = open_device(self.device)
        with gpu.stream():
            array = step(gpu.xp, self.array)
            gpu.wait()
        return Resident(array, self.device)

    def __len__(self) -> int:
        return len(self.array)

    def __getitem__(self, index: Any) -> "Resident":
        return self.derived(lambda xp, array: array[index])

    def host(self) -> Array:
        gpu = open_device(self.device)
        with gpu.stream():
            return gpu.download(self.array)[0].reshape(self.shape)

    def members(self, start: int, stop: int) -> "Resident":
        """Part of a stack as int64 (count, rows, columns)."""

        def taken(xp: Any, array: Array) -> Array:
            if array.ndim > 3:
                return array[xp.unravel_index(xp.arange(start, stop), array.shape[:-2])].astype(np.int64)
            return (array[None] if array.ndim == 2 else array[start:stop]).astype(np.int64, copy=False)

        return self.derived(taken)

    def holds_words(self) -> bool:
        """Whether every entry is surely an int64. If not, the host's checks take over."""
        kind = self.dtype.kind
        if not self.size or kind not in "iubf":
            return False
        if kind == "f":
            good = self.derived(lambda xp, x: ((xp.rint(x) == x) & (abs(x) <= 2 ** exact_bits(x.dtype))).all())
            return bool(good.host())
        return self.dtype != np.uint64 or int(self.derived(lambda xp, x: x.max()).host()) < 2**63


def on_host(values: Any) -> Array:
    return values.host() if isinstance(values, Resident) else values
