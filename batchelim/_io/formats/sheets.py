"""Finding the matrices among rows of cells."""

import re
from collections.abc import Iterator
from itertools import groupby

import numpy as np

from batchelim_kernels.tasks import Array

from ..._numbers.errors import shown
from ..._values.foreign import is_polynomial
from ..numerals import looks_numeric
from ..source import Source, matrix_of
from .labels import HEADER, INDEX, Row, doubts, has_index, headings

_TOTAL = re.compile(r"(?i)(grand |sub|row |col(umn)? )?(totals?|sums?):?|summe|gesamt|all|overall|\u03a3")


def _without_margin(block: list[Row]) -> tuple[list[Row], int]:
    margin = min(next(k for k, cell in enumerate(row.cells) if cell) for row in block)
    return [row._replace(cells=row.cells[margin:]) for row in block] if margin else block, margin


class Sheet:
    def __init__(self, source: Source, guessing: bool, delimited: bool) -> None:
        """`guessing`: nothing says that all numbers are entries. `delimited`: a cell can be seen to be empty."""
        self._source, self._guessing, self._delimited = source, guessing, delimited
        self.last_rows = 0  # of the matrix before, if there was one
        self._names: Row | None = None

    def _refuse(self, row: Row, cause: str, column: int = 0) -> ValueError:
        self._source.line, self._source.column = row.line, column
        return ValueError(cause)

    def judge(self, matrix: Array, line: int, named: bool = False, indexed: bool = False) -> None:
        """Warn of numbers that may be labels. The first matrix stands for all."""
        source = self._source
        if self._guessing and not self.last_rows:
            source.line = line
            settled = {
                HEADER: named or source.settings.has_header is not None,
                INDEX: indexed or named or source.settings.has_index is not None,
            }
            for cause, remedy in doubts(matrix):
                if not settled.get(remedy):
                    source.doubt(cause, remedy)
            if (
                source.settings.entry
                and not (source.settings.variables or settled[HEADER])
                and len(matrix) > 1
                and all(map(is_polynomial, matrix[0]))
                and not any(map(is_polynomial, matrix[1:].flat))
            ):
                source.doubt("the first row may be column names, and was read as polynomials", HEADER)
        self.last_rows = len(matrix)

    def _body(self, block: list[Row], margin: int) -> list[Row]:
        """The rows below any titles and column names."""
        source, start = self._source, headings(block, self._source)
        if start == len(block) and self.last_rows and (len(block) > 1 or self.last_rows == 1):
            source.line = block[0].line
            source.entries(block[0].cells, margin + 1)
        for row in block[:start]:
            source.took_for_labels(f"line {row.line}")
        if start:
            self._names = max(reversed(block[:start]), key=lambda row: len(row.cells) >= len(block[-1].cells) - 1)
        return block[start:]

    def _matrix(self, body: list[Row], margin: int) -> Array:
        source, heading, self._names = self._source, self._names, None
        skip, names = int(has_index(body, heading, source)), heading.cells if heading else []
        width, values = max(len(row.cells) for row in body[:2]), []
        source.line = body[0].line
        source.limits.require_shape(len(body), width - skip)
        if skip:
            source.took_for_labels(f"column {margin + 1}")
        if self._delimited and self._guessing and len(names) > width > 1 and all(names[1:]):
            raise self._refuse(body[0], f"the cell under {shown(names[width])} is empty", width + margin + 1)
        if names and len(names) >= width - skip and _TOTAL.fullmatch(names[-1]) and source.settings.has_header is None:
            raise self._refuse(
                body[0], f"the column {shown(names[-1])} looks like totals; remove it, or {HEADER}", width + margin
            )
        for row in body:
            source.line = row.line
            if skip and _TOTAL.fullmatch(row.cells[0]) and source.settings.has_index is None:
                raise self._refuse(row, f"the row {shown(row.cells[0])} looks like totals; remove it, or {INDEX}")
            try:
                values += source.entries(row.cells[skip:], margin + skip + 1)
            except ValueError as error:
                hint = HEADER if row is body[0] and not names else INDEX if source.column == margin + 1 else ""
                is_text = hint and not looks_numeric(row.cells[source.column - margin - 1])
                raise ValueError(f"{error}; if it is a label, {hint}" if is_text else str(error)) from None
            if len(row.cells) != len(body[0].cells):
                first = f"line {body[0].line} has {len(body[0].cells) - skip}"
                cause = f"this row has {len(row.cells) - skip} entries but {first}"
                raise self._refuse(row, cause, margin + min(len(row.cells), len(body[0].cells)) + 1)
        matrix = matrix_of(values, len(body), width - skip)
        if (
            (names or skip)
            and matrix.dtype == np.int64
            and source.settings.has_header is source.settings.has_index is None
        ):
            for side, x in ("row", matrix), ("column", matrix.T):
                if min(x.shape) > 2 and x[-1].all() and np.array_equal(x[-1], x[:-1].sum(axis=0)):
                    source.doubt(
                        f"the last {side} is the sum of the others, and was kept",
                        f"if it holds totals remove it; else {HEADER}",
                    )
        self.judge(matrix, body[0].line, bool(names), bool(skip))
        return matrix

    def matrices(self, rows: Iterator[Row]) -> Iterator[tuple[Array, int]]:
        """Each matrix and its first line. Rows without cells separate them, and `[]` is an empty matrix."""
        for filled, group in groupby(rows, lambda row: bool(row.cells)):
            block = list(group) if filled else []
            if [row.cells for row in block] == [["[]"]]:
                yield np.zeros((0, 0), np.int64), block[0].line
            elif block:
                block, margin = _without_margin(block)
                if body := self._body(block, margin):
                    if not any(row.cells[0] for row in body):  # a title may stand further left than its matrix
                        body, more = _without_margin(body)
                        self._names, margin = (
                            self._names and self._names._replace(cells=self._names.cells[more:]),
                            margin + more,
                        )
                    yield self._matrix(body, margin), body[0].line
