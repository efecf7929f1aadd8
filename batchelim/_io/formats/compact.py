"""Formats with a character or a bit an entry: rows of + and - or of 0 and 1, and graph6 and sparse6 (B. D. McKay)."""

import re
from collections.abc import Iterator
from itertools import groupby
from typing import Any

import numpy as np

from batchelim_kernels.tasks import Array

from ..._numbers.errors import shown
from ..source import Batch, Source, batched
from .sized import placed
from .tables import uncommented

SIGNS = re.compile(r"[-+0 \t]*")
BITS = re.compile(r"[01 \t]*")
GRAPH6_HEADER = ">>graph6<<"
SPARSE6 = re.compile(r"(?:>>sparse6<<)?:([?-~]+)")


def _sign_matrices(source: Source, bits: bool) -> Iterator[tuple[Array, int]]:
    lines = (uncommented(line) for line in source.lines() if uncommented(line) or not line)
    for filled, block in groupby(lines, lambda line: bool(line.strip())):
        rows: list[str] = []
        first = source.line
        for line in block if filled else ():
            if (valid := (BITS if bits else SIGNS).match(line).end()) < len(line.rstrip()):  # type: ignore[union-attr]
                source.column = valid + 1
                raise ValueError(f"{shown(line[valid])} is none of {'0 and 1' if bits else '+, - and 0'}")
            rows.append("".join(line.split()))
            if len(rows[-1]) != len(rows[0]):
                raise ValueError(f"this row has {len(rows[-1])} entries but line {first} has {len(rows[0])}")
            source.limits.require_shape(len(rows), len(rows[0]))
        if rows:
            codes = np.frombuffer("".join(rows).encode(), np.uint8).reshape(len(rows), -1)
            yield (codes == ord("1" if bits else "+")).astype(np.int64) - (codes == ord("-")), first


def read_signs(source: Source, bits: bool = False) -> Iterator[Batch]:
    return batched(_sign_matrices(source, bits))


def _vertices(text: str) -> tuple[int, str]:
    start, stop = (2, 8) if text[:2] == "~~" else (1, 4) if text[0] == "~" else (0, 1)
    return sum(ord(character) - 63 << 6 * k for k, character in enumerate(reversed(text[start:stop]))), text[stop:]


def _bits(text: str) -> Array:
    return np.unpackbits((np.frombuffer(text.encode(), np.uint8) - 63)[:, None], axis=1)[:, 2:].ravel()


def _sparse_graph(text: str, laplacian: bool, source: Source) -> Any:
    """Each edge counts as often as it is listed."""
    n, rest = _vertices(text)
    source.limits.require_shape(n, n, 0)
    bits, length, vertex, edges = _bits(rest), max(1, (n - 1).bit_length()) + 1, 0, []
    groups = bits[: len(bits) // length * length].reshape(-1, length)
    for step, other in zip(groups[:, 0].tolist(), (groups[:, 1:] @ 2 ** np.arange(length - 1)[::-1]).tolist()):
        vertex += step
        if max(vertex, other) >= n:
            break
        edges += [] if other > vertex else [(other, vertex)] if other == vertex else [(other, vertex), (vertex, other)]
        vertex = max(vertex, other)
    places, values = np.array(edges, np.int64).reshape(-1, 2).T, np.ones(len(edges), np.int64)
    if laplacian:
        places, values = np.concatenate([places, places[[0, 0]]], axis=1), np.concatenate([-values, values])
    return placed((n, n), places, values, source)


def graph6_parts(line: str) -> tuple[int, str] | None:
    """The number of vertices and the edge characters, if the line is a graph."""
    line = line.strip().removeprefix(GRAPH6_HEADER)
    if not re.fullmatch(r"[?-~]+", line):
        return None
    n, edges = _vertices(line)
    return (n, edges) if len(edges) == -(-n * (n - 1) // 12) and (n or line == "?") else None


def _graphs(source: Source, laplacian: bool) -> Iterator[tuple[Array, int]]:
    for line in source.lines():
        if not uncommented(line).strip().removeprefix(GRAPH6_HEADER):
            continue
        if sparse := SPARSE6.fullmatch(line.strip()):
            yield _sparse_graph(sparse[1], laplacian, source), source.line
            continue
        if not (parts := graph6_parts(line)):
            raise ValueError(f"{shown(line)} is no graph in graph6")
        n, edges = parts
        source.limits.require_shape(n, n)
        lower = np.zeros((n, n), np.int64)
        lower[np.tri(n, k=-1, dtype=bool)] = _bits(edges)[: n * (n - 1) // 2]
        adjacency = lower + lower.T
        yield np.diag(adjacency.sum(axis=0)) - adjacency if laplacian else adjacency, source.line


def read_graph6(source: Source, laplacian: bool = False) -> Iterator[Batch]:
    return batched(_graphs(source, laplacian))
