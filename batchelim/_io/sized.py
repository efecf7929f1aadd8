"""Formats that state their size: Matrix Market, SMS, 4ti2, Normaliz and PALP.

SciPy's Matrix Market reader wraps long integers and names no line, so these are read here.
"""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from batchelim_kernels.tasks import Array

from .._numbers.errors import shown
from .numerals import looks_numeric, parse_integer
from .source import Batch, Source, batched, matrix_of
from .tables import uncommented

BANNER = re.compile(r"\s*%+\s*MatrixMarket", re.IGNORECASE)


def _fields(lines: Iterator[str]) -> Iterator[list[str]]:
    return filter(None, (uncommented(line).split() for line in lines))


def _integers(cells: list[str] | None, count: int, what: str, source: Source) -> list[int]:
    if cells is None or len(cells) != count or max(map(len, cells)) > 30:
        raise ValueError(f"expected {what}, found {shown(' '.join(cells)) if cells else 'the end of the file'}")
    return [parse_integer(cell, source.limits) for cell in cells]


class _Sparse:
    """Entries given by position. Nothing is allocated until all of them have been read."""

    def __init__(self, rows: int, columns: int, source: Source) -> None:
        source.limits.require_shape(rows, columns)
        self.shape, self.line = (rows, columns), source.line
        self._values: dict[tuple[int, int], Any] = {}

    def put(self, i: int, j: int, value: Any, mirror: int = 0) -> None:
        """`mirror` is the sign with which the entry stands across the diagonal too."""
        if not (1 <= i <= self.shape[0] and 1 <= j <= self.shape[1]):
            raise ValueError(f"position ({i}, {j}) is outside the {self.shape[0]} x {self.shape[1]} matrix")
        if (i - 1, j - 1) in self._values:
            raise ValueError(f"position ({i}, {j}) is given twice")
        if mirror < 0 and i == j and value:
            raise ValueError(f"position ({i}, {j}) of a skew-symmetric matrix is not 0")
        self._values[i - 1, j - 1] = value
        if mirror and i != j:
            self._values[j - 1, i - 1] = mirror * value

    def batch(self) -> Batch:
        values = matrix_of(list(self._values.values()), 1, len(self._values))[0]
        matrix = np.zeros(self.shape, values.dtype)
        matrix[tuple(np.array(list(self._values), np.int64).reshape(-1, 2).T)] = values
        return Batch(matrix[None], [self.line])


def _require_end(rows: Iterator[list[str]]) -> None:
    if extra := next(rows, None):
        raise ValueError(f"{shown(' '.join(extra))} comes after the last entry")


def read_matrix_market(source: Source) -> Iterator[Batch]:
    lines = source.lines()
    banner = next(filter(BANNER.match, lines), "").lower().split()[:5]
    mirrors = {"general": 0, "symmetric": 1, "hermitian": 1, "skew-symmetric": -1}
    allowed = [
        ["%%matrixmarket"],
        ["matrix"],
        ["coordinate", "array"],
        ["integer", "pattern", "real", "double"],
        mirrors,
    ]
    if len(banner) != 5 or any(word not in words for word, words in zip(banner, allowed)):
        raise ValueError(f"{shown(' '.join(banner))} is no Matrix Market banner of an integer, pattern or real matrix")
    dense, pattern, mirror, rows = banner[2] == "array", banner[3] == "pattern", mirrors[banner[4]], _fields(lines)
    m, n, *count = _integers(next(rows, None), 2 if dense else 3, "the size", source)
    if mirror and m != n:
        raise ValueError(f"a {banner[4]} matrix cannot be {m} x {n}")
    matrix = _Sparse(m, n, source)
    source.settings = source.settings._replace(decimal=".", shortest=True)
    if dense:
        values = (value for cells in rows for value in source.entries(cells))
        for j in range(1, n + 1):
            for i in range(j + (mirror < 0) if mirror else 1, m + 1):
                if (value := next(values, None)) is None:
                    raise ValueError(f"the file ends before entry ({i}, {j})")
                matrix.put(i, j, value, mirror)
        if next(values, None) is not None:
            raise ValueError(f"there are more entries than a {m} x {n} matrix has")
    for k in range(0 if dense else count[0]):
        cells = next(rows, [])
        what = f"entry {k + 1} of {count[0]}: a row, a column{'' if pattern else ' and a value'}"
        i, j = _integers(cells[:2] if len(cells) == 3 - pattern else cells + ["?"] * (len(cells) == 2), 2, what, source)
        matrix.put(i, j, 1 if pattern else source.entries(cells[2:], 3)[0], mirror)
    _require_end(rows)
    yield matrix.batch()


def read_sms(source: Source) -> Iterator[Batch]:
    rows = _fields(source.lines())
    m, n = _integers(next(rows, [])[:2], 2, "the size", source)
    matrix = _Sparse(m, n, source)
    for cells in rows:
        if len(cells) != 3:
            raise ValueError(f"expected a row, a column and a value, found {shown(' '.join(cells))}")
        (i, j), value = _integers(cells[:2], 2, "a position", source), source.entries(cells[2:], 3)[0]
        if i == j == value == 0:
            _require_end(rows)
            yield matrix.batch()
            return
        matrix.put(i, j, value)
    raise ValueError("the file ends without the closing line 0 0 0")


def _sized_matrices(source: Source) -> Iterator[tuple[Array, int]]:
    rows = _fields(re.sub(r"<[^<>]*>", "", line) for line in source.lines())
    for cells in rows:
        if not looks_numeric(cells[0]):  # a remark between matrices, or Normaliz's input type
            continue
        line = source.line
        cells = cells + next(rows, []) if len(cells) == 1 else cells
        remarks = len(cells) > 2 and not looks_numeric(cells[2])
        m, n = _integers(cells[:2] if remarks else cells, 2, "a size, rows and columns", source)
        source.limits.require_shape(m, n)
        values: list[Any] = []
        while len(values) < m * n and (cells := next(rows, [])):
            values += source.entries(cells)
        if len(values) != m * n:
            raise ValueError(f"line {line} announces {m} x {n} entries, but {len(values)} follow")
        yield matrix_of(values, m, n), line


def read_sized(source: Source) -> Iterator[Batch]:
    """Matrices that each follow their size, on one line with any remarks (4ti2, PALP) or on two (Normaliz)."""
    return batched(_sized_matrices(source))
