"""Plain text, CSV and TSV: finding the delimiter, and cutting the text into blocks of rows."""

import csv
import re
from collections.abc import Iterator

import numpy as np

from batchelim_kernels import cpu

from .numerals import looks_numeric
from .sheets import Row, Sheet, is_data
from .source import HEAD, Batch, Source, batched

_COMMENT = re.compile(r"""^\s*["']?(#(?![A-Z/0]+[!?]|N/A)|%|//|```|sep=.$).*|\s(#\s|//).*""")
_LOOSE_OPERATOR = re.compile(r"(?<=\S) +([-+*^]) +(?=\S)")
_BLANK_LINE = re.compile(r"(?s:.*)\n[ \t,;|]*\n")


def uncommented(line: str) -> str:
    return _COMMENT.sub("", line) if "#" in line or "%" in line or "/" in line or "=" in line or "`" in line else line


def cells_of(line: str, delimiter: str, polynomials: bool = False) -> list[str]:
    if delimiter == " ":
        line = _LOOSE_OPERATOR.sub(r"\1", line) if polynomials else line
        if line.isascii() and '"' not in line:
            return line.split()
        # A fixed space before three digits may group thousands, so it stays in its cell, to be refused there.
        line = re.sub(r"(?<=\d)[\u00a0\u202f\u2009](?=\d{3}(?!\d))", "\u00b7", line)
        return [cell.strip('"') for cell in re.findall(r'"[^"]*"|\S+', line)]
    try:
        cells = (
            next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
            if '"' in line
            else line.split(delimiter)
        )
    except csv.Error as error:
        raise ValueError(str(error)) from None
    # Spreadsheets keep a value as text behind an apostrophe or inside ="...".
    cells = [cell.strip().removeprefix("'").removeprefix('="').removesuffix('"') for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def delimiter_of(lines: list[str], polynomials: bool = False) -> str:
    """The one that makes the most cells of the first lines into values."""
    lines = [line[:2000] for line in map(uncommented, lines) if line.strip()][:200]

    def score(delimiter: str) -> int:
        rows = [cells_of(line, delimiter, polynomials) for line in lines]
        if polynomials:
            return sum(len(row) for row in rows if not any(re.search(r"[,;\t]|\w +\w", cell) for cell in row))
        return sum(
            1 if looks_numeric(cell) else -1 if re.search(r"\d[\s;]+[-\d]", cell) else 0 for row in rows for cell in row
        )

    present = [mark for mark in ";\t,|" if any(mark in line for line in lines)]
    return max([*present, " "], key=score)


def holds_stack(lines: list[str], complete: bool, delimiter: str, source: Source) -> bool:
    """In a delimited file an empty row may part two matrices or mean nothing. The shapes decide, or the user must."""
    shapes, fresh = [], True
    for line in lines:
        cells = cells_of(uncommented(line), delimiter, bool(source.settings.entry))
        if not cells:
            fresh = fresh or uncommented(line) == line
        elif source.settings.entry or is_data(cells):
            shapes += [[0, len(cells) - (not source.settings.entry and not looks_numeric(cells[0]))]] * fresh
            shapes[-1][0], fresh = shapes[-1][0] + 1, False
    return parts_are_members(shapes, complete)


def parts_are_members(shapes: list[list[int]], complete: bool) -> bool:
    whole = shapes if complete else shapes[:-1]
    if len(shapes) < 2 or len({columns for _, columns in shapes}) > 1 or all(m == n for m, n in whole):
        return True
    if complete and sum(rows for rows, _ in shapes) == shapes[0][1]:
        return False
    raise ValueError(
        "empty rows may separate matrices or lie within one; give the input format csv-stack or csv (--input-format)"
    )


def _blocks(source: Source) -> Iterator[tuple[str, int]]:
    """Texts that end at a blank line, and the number of the line before each."""
    begun: list[str] = []
    before = 0
    for piece in source.pieces():
        if blank := _BLANK_LINE.match(piece):
            text = "".join([*begun, blank[0]])
            yield text, before
            begun = [piece[blank.end() :]]
            before += int(np.count_nonzero(np.frombuffer(text.encode(), np.uint8) == ord("\n")))  # str.count is slower
        else:
            begun.append(piece)
            source.limits.require("entries", len(begun) * 2**17, "the text of one matrix")
    yield "".join(begun), before


def _scanned(text: str, before: int, delimiter: str, source: Source) -> Batch | None:
    if len(text) < HEAD or not text.isascii() or source.limits.digits < 18:
        return None
    scanned = cpu.integers.scan.scan(text.encode(), delimiter)
    if scanned is None or not len(scanned[1]):
        return None
    values, (rows, columns, lines) = scanned[0], scanned[1].T
    for widest in rows.argmax(), columns.argmax(), (rows * columns).argmax():
        source.line = before + int(lines[widest]) + 1
        source.limits.require_shape(int(rows[widest]), int(columns[widest]))
    if (rows == rows[0]).all() and (columns == columns[0]).all():
        return Batch(values.reshape(-1, rows[0], columns[0]), lines + before + 1)
    parts = np.split(values, np.cumsum(rows * columns)[:-1])
    return Batch([part.reshape(m, -1) for part, m in zip(parts, rows)], lines + before + 1)


def read_table(source: Source, delimiter: str | None = None, stack: bool | None = None) -> Iterator[Batch]:
    """`stack` says whether empty rows separate matrices; like the delimiter, it is found out if it is not given."""
    (head, complete), polynomials = source.head(), bool(source.settings.entry)
    delimiter = delimiter or delimiter_of(head, polynomials)
    sheet = Sheet(source, guessing=stack is None and delimiter != " ")
    if stack is None:
        stack = delimiter == " " or holds_stack(head, complete, delimiter, source)

    def rows(text: str, before: int) -> Iterator[Row]:
        for source.line, line in enumerate(text.split("\n"), before + 1):
            content = uncommented(line)
            cells = cells_of(content, delimiter, polynomials)
            if cells or (stack and content == line):
                yield Row(source.line, cells)

    if not stack:
        yield from batched(sheet.matrices(row for block in _blocks(source) for row in rows(*block)))
        return
    for text, before in _blocks(source):
        if batch := _scanned(text, before, delimiter, source):
            sheet.last_rows = len(batch.matrices[-1])
            yield batch
        else:
            yield from batched(sheet.matrices(rows(text, before)))
