"""Assembling the results of chunks and groups."""

import threading
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from batchelim_kernels.tasks import Array

from .._numbers.integers import Members
from .._values.resident import Resident, on_host


class Collector:
    """Arrays over `count` members that turn to objects, or grow with zeros, when a part needs it."""

    def __init__(self, count: int, widens: bool = False) -> None:
        """If it `widens`, bytes become int64 as they are copied."""
        self._count, self._widens, self._lock = count, widens, threading.Lock()
        self.arrays: list[Array] = []

    def put(self, members: Members, parts: Sequence[Array]) -> None:
        if isinstance(members, slice) and len(parts[0]) == self._count:
            self.arrays = list(parts)
            return
        parts = list(map(_fetched, parts))
        with self._lock:
            if not self.arrays:
                self.arrays = [
                    np.zeros((self._count, *x.shape[1:]), np.int64 if self._widens and x.dtype == np.uint8 else x.dtype)
                    for x in parts
                ]
            for k, part in enumerate(parts):
                whole = self.arrays[k]
                if whole.shape[1:] != part.shape[1:] or whole.dtype != part.dtype or not whole.flags.writeable:
                    whole = self.arrays[k] = _fitted(whole, part)
                whole[(members, *map(slice, part.shape[1:]))] = part


def _fetched(part: Any) -> Array:
    return part if not isinstance(part, Resident) else part.host() if part.dtype == bool else on_host(part)


def _fitted(whole: Array, part: Array) -> Array:
    shape = (len(whole), *map(max, whole.shape[1:], part.shape[1:]))
    dtype = np.promote_types(whole.dtype, part.dtype)
    dtype = np.dtype(np.uint64) if dtype.kind == "f" else dtype  # only residues come as uint64, and none is negative
    if shape == whole.shape and dtype == whole.dtype and whole.flags.writeable:
        return whole
    grown = np.zeros(shape, dtype)
    grown[tuple(map(slice, whole.shape))] = whole
    return grown


def gather(count: int, pieces: Iterable[tuple[Members, Sequence[Array]]]) -> Sequence[Array]:
    """Join (members, parts) pairs, in which later pieces overwrite earlier ones."""
    collector = Collector(count)
    for members, parts in pieces:
        collector.put(members, parts)
    return collector.arrays
