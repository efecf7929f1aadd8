"""Finding the matrices among rows of cells: titles and column names above them, labels to their left."""

import re
from collections.abc import Iterator
from itertools import groupby
from typing import NamedTuple

import numpy as np

from batchelim_kernels.tasks import Array

from .._numbers.errors import shown
from .numerals import looks_numeric
from .source import Source, matrix_of

_TITLE = re.compile(r"(?i)(matrix|table|sheet|member)\b")
_TOTAL = re.compile(r"(?i)(grand |sub)?totals?:?|sum:?|summe|gesamt")
_INDEX = re.compile(r"(?i)|index|id|row|no\.?|nr\.?|unnamed: 0")


class Row(NamedTuple):
    line: int
    cells: list[str]


def is_data(cells: list[str]) -> bool:
    """Mostly values, perhaps after a label."""
    values = sum(map(looks_numeric, cells))
    if len(cells) == 2 and not looks_numeric(cells[0]):  # such as "Results 2024"
        return False
    return 0 < 2 * values >= sum(map(bool, cells)) and not _TITLE.match(cells[0]) and not _is_numbering(cells)


def _are_names(cells: list[str]) -> bool:
    return all(cells) and not any(map(looks_numeric, cells))


def _counts_up(cells: list[str]) -> bool:
    return any(cells == list(map(str, range(first, first + len(cells)))) for first in (0, 1))


def _is_numbering(cells: list[str]) -> bool:
    """Column numbers after an empty corner, as pandas writes them."""
    return len(cells) > 1 and not cells[0] and _counts_up(cells[1:])


class Sheet:
    def __init__(self, source: Source, guessing: bool) -> None:
        """`guessing`: the format was not named, so a first row that may be column numbers is not taken on trust."""
        self._source, self._guessing = source, guessing
        self.last_rows = 0  # of the matrix before, if there was one
        self._names: list[str] = []

    def _refuse(self, row: Row, cause: str, column: int = 0) -> ValueError:
        self._source.line, self._source.column = row.line, column
        return ValueError(cause)

    def _without_margin(self, block: list[Row]) -> tuple[list[Row], int]:
        margin = min(next(k for k, cell in enumerate(row.cells) if cell) for row in block)
        return [Row(row.line, row.cells[margin:]) for row in block] if margin else block, margin

    @staticmethod
    def _is_heading(cells: list[str], below: list[Row]) -> bool:
        """What may be a damaged row is no heading, so that its fault is reported."""
        if not any(map(looks_numeric, cells)) or (
            _TITLE.match(cells[0]) and not (below and _TITLE.match(below[0].cells[0]))
        ):
            return True
        if not below or len(cells) != len(below[-1].cells):
            return not is_data(cells)
        firsts = [row.cells[0] for row in below]
        return not cells[0] and ((_is_numbering(cells) and _counts_up(firsts)) or _are_names(firsts))

    def _body(self, block: list[Row], margin: int) -> list[Row]:
        """The rows below any titles and column names."""
        start = 0
        while (
            start < len(block)
            and not self._source.settings.entry
            and self._is_heading(block[start].cells, block[start + 1 : start + 1000])
        ):
            start += 1
        if start == len(block) and self.last_rows and (len(block) > 1 or self.last_rows == 1):
            self._source.line = block[0].line
            self._source.entries(block[0].cells, margin + 1)
        self._names = block[start - 1].cells if start else self._names
        return block[start:]

    def _has_labels(self, body: list[Row], names: list[str]) -> bool:
        firsts, width = [row.cells[0] for row in body], len(body[0].cells)
        if self._source.settings.entry or width < 2:
            return False
        if _are_names(firsts):
            return True
        if len(names) == width and not names[0]:
            return True
        if len(names) == width and _INDEX.fullmatch(names[0]) and _counts_up(firsts):
            return True
        if self._guessing and len(names) == width - 1 == len(body) > 1 and _counts_up(firsts):
            raise self._refuse(body[0], "the first column may be row numbers; remove it, or name the input format")
        return False

    def _matrix(self, body: list[Row], margin: int) -> Array:
        source, names, self._names = self._source, self._names, []
        skip = int(self._has_labels(body, names))
        width, values = max(len(row.cells) for row in body[:2]), []
        source.line = body[0].line
        source.limits.require_shape(len(body), width - skip)
        if self._guessing and not names and len(body) == width + 1 > 3 and _counts_up(body[0].cells):
            raise self._refuse(body[0], "this row may be column numbers; remove it, or name the input format")
        if self._guessing and len(names) > width > 1 and all(names[1:]):
            raise self._refuse(body[0], f"the cell under {shown(names[width])} is empty", width + margin + 1)
        if names and len(names) == width and _TOTAL.fullmatch(names[-1]):
            raise self._refuse(body[0], f"the column {shown(names[-1])} looks like totals; remove it", width + margin)
        for row in body:
            source.line = row.line
            if skip and _TOTAL.fullmatch(row.cells[0]):
                raise self._refuse(row, f"the row {shown(row.cells[0])} looks like totals; remove it")
            values += source.entries(row.cells[skip:], margin + skip + 1)
            if len(row.cells) != len(body[0].cells):
                first = f"line {body[0].line} has {len(body[0].cells) - skip}"
                cause = f"this row has {len(row.cells) - skip} entries but {first}"
                raise self._refuse(row, cause, margin + min(len(row.cells), len(body[0].cells)) + 1)
        return matrix_of(values, len(body), width - skip)

    def matrices(self, rows: Iterator[Row]) -> Iterator[tuple[Array, int]]:
        """Each matrix and its first line. Rows without cells separate them, and `[]` is an empty matrix."""
        for filled, group in groupby(rows, lambda row: bool(row.cells)):
            block = list(group) if filled else []
            if [row.cells for row in block] == [["[]"]]:
                yield np.zeros((0, 0), np.int64), block[0].line
            elif block:
                block, margin = self._without_margin(block)
                if body := self._body(block, margin):
                    if not any(row.cells[0] for row in body):  # a title may stand further left than its matrix
                        body, more = self._without_margin(body)
                        self._names, margin = self._names[more:], margin + more
                    self.last_rows = len(body)
                    yield self._matrix(body, margin), body[0].line
