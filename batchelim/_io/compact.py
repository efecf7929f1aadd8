"""Formats with a character or a bit an entry: rows of + and -, and graph6 (B. D. McKay)."""

import re
from collections.abc import Iterator
from itertools import groupby

import numpy as np

from batchelim_kernels.tasks import Array

from .._numbers.errors import shown
from .source import Batch, Source, batched
from .tables import uncommented

SIGNS = re.compile(r"[-+0 \t]*")
GRAPH6_HEADER = ">>graph6<<"


def _sign_matrices(source: Source) -> Iterator[tuple[Array, int]]:
    lines = (uncommented(line) for line in source.lines() if uncommented(line) or not line)
    for filled, block in groupby(lines, lambda line: bool(line.strip())):
        rows: list[str] = []
        first = source.line
        for line in block if filled else ():
            if (valid := SIGNS.match(line).end()) < len(line.rstrip()):  # type: ignore[union-attr]
                source.column = valid + 1
                raise ValueError(f"{shown(line[valid])} is none of +, - and 0")
            rows.append("".join(line.split()))
            if len(rows[-1]) != len(rows[0]):
                raise ValueError(f"this row has {len(rows[-1])} entries but line {first} has {len(rows[0])}")
            source.limits.require_shape(len(rows), len(rows[0]))
        if rows:
            codes = np.frombuffer("".join(rows).encode(), np.uint8).reshape(len(rows), -1)
            yield (codes == ord("+")).astype(np.int64) - (codes == ord("-")), first


def read_signs(source: Source) -> Iterator[Batch]:
    return batched(_sign_matrices(source))


def graph6_parts(line: str) -> tuple[int, str] | None:
    """The number of vertices and the edge characters, if the line is a graph."""
    line = line.strip().removeprefix(GRAPH6_HEADER)
    if not re.fullmatch(r"[?-~]+", line):
        return None
    start, stop = (2, 8) if line[:2] == "~~" else (1, 4) if line[0] == "~" else (0, 1)
    n = sum(ord(character) - 63 << 6 * k for k, character in enumerate(reversed(line[start:stop])))
    return (n, line[stop:]) if len(line) - stop == -(-n * (n - 1) // 12) else None


def _graphs(source: Source, laplacian: bool) -> Iterator[tuple[Array, int]]:
    for line in source.lines():
        if not uncommented(line).strip().removeprefix(GRAPH6_HEADER):
            continue
        if not (parts := graph6_parts(line)):
            raise ValueError(f"{shown(line)} is no graph in graph6")
        n, edges = parts
        source.limits.require_shape(n, n)
        bits = np.unpackbits((np.frombuffer(edges.encode(), np.uint8) - 63)[:, None], axis=1)[:, 2:]
        lower = np.zeros((n, n), np.int64)
        lower[np.tri(n, k=-1, dtype=bool)] = bits.ravel()[: n * (n - 1) // 2]
        adjacency = lower + lower.T
        yield np.diag(adjacency.sum(axis=0)) - adjacency if laplacian else adjacency, source.line


def read_graph6(source: Source, laplacian: bool = False) -> Iterator[Batch]:
    return batched(_graphs(source, laplacian))
