"""Which rows and columns of a block of cells are labels. Only names are, and numbers where the layout marks them."""

import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from batchelim_kernels.tasks import Array

from ..numerals import looks_numeric, number_text
from ..source import Source

HEADER = "give header=True or False (--header, --no-header)"
INDEX = "give index=True or False (--index, --no-index)"
_TITLE = re.compile(r"(?i)(matrix|table|sheet|member)\b")
_INDEX = re.compile(r"(?i)|index|id|row|no\.?|nr\.?|unnamed: 0")


class Row(NamedTuple):
    line: int
    cells: list[str]
    marked: bool = False  # it starts with a space or a quote, as a header does that leaves room for an index


def _is_title(cells: list[str], below: list[Row]) -> bool:
    return bool(_TITLE.match(cells[0])) and not (below and _TITLE.match(below[0].cells[0]))


def is_data(cells: list[str]) -> bool:
    """Mostly values, perhaps after a label."""
    values = sum(map(looks_numeric, cells))
    if len(cells) == 2 and not looks_numeric(cells[0]):  # such as "Results 2024"
        return False
    is_numbering = not cells[0] and counts_up(cells[1:])
    return 0 < 2 * values >= sum(map(bool, cells)) and not _TITLE.match(cells[0]) and not is_numbering


def are_names(cells: list[str]) -> bool:
    return all(cells) and not any(map(looks_numeric, cells))


def _integers(cells: Sequence[object]) -> list[int]:
    """Empty unless all are short integers."""
    return [int(str(x)) for x in cells] if all(re.fullmatch(r"-?[0-9]{1,18}", str(x)) for x in cells) else []


def counts_up(cells: Sequence[object], starts: Iterable[int] = (0, 1)) -> bool:
    numbers = _integers(cells)
    return bool(numbers) and numbers[0] in starts and numbers == list(range(numbers[0], numbers[0] + len(numbers)))


def ascends(cells: Sequence[object]) -> bool:
    numbers = _integers(cells)
    return len(numbers) > 1 and all(x < y for x, y in pairwise(numbers))


def are_years(cells: Sequence[object]) -> bool:
    return ascends(cells) and 1800 <= int(str(cells[0])) < int(str(cells[-1])) <= 2200


def _is_heading(row: Row, below: list[Row], source: Source) -> bool:
    """What may be a damaged row is no heading, so that its fault is reported."""
    (corner, *rest), firsts = (cells := row.cells), [other.cells[0] for other in below]
    if not any(map(looks_numeric, cells)):
        return True
    if not below or len(cells) != len(below[-1].cells):
        short = below and len(cells) + 1 == len(below[-1].cells) == len(below[0].cells)
        numbering = (
            short
            and row.marked
            and (counts_up(cells, [0]) or cells == firsts)
            and (ascends(firsts) or are_names(firsts))
        )
        prose = are_names(cells[:1]) and len(cells) < 2 * sum(not looks_numeric(x) for x in cells) + 1
        return bool(numbering) or _is_title(cells, below) or (not is_data(cells) and (prose or not corner))
    if _is_title(cells, below):
        return True
    if looks_numeric(corner) or len(set(rest)) < len(rest):
        return False
    if rest == firsts and len(rest) > 1:
        return True
    if not corner:
        if len(set(firsts)) < len(firsts) or not (counts_up(rest) or are_years(rest) or are_names(firsts)):
            return False
        if counts_up(firsts) or are_names(firsts):  # or else the corner may be an entry that is missing
            return True
    elif not (are_years(rest) or (counts_up(rest) and len(below) == len(rest) > 2)):
        return False
    source.line = row.line
    source.doubt("this row of numbers was taken for column names", HEADER)
    return True


def _lacks_an_entry(row: Row, above: Row) -> bool:
    """Numbers below a name for each column are no second header."""
    return len(above.cells) == len(row.cells) > 1 and are_names(above.cells) and all(map(looks_numeric, row.cells[1:]))


def headings(block: list[Row], source: Source) -> int:
    """How many rows are titles and column names."""
    header, start, width = source.settings.has_header, 0, len(block[-1].cells)
    if header is not None:
        while start + 1 < len(block) and len(block[start].cells) < width - header and are_names(block[start].cells[:1]):
            start += 1
        return start + header
    while (
        start < len(block)
        and not source.settings.entry
        and not (start and _lacks_an_entry(block[start], block[start - 1]))
        and _is_heading(block[start], block[start + 1 :][:20_000], source)
    ):
        start += 1
    return start


def has_index(body: list[Row], names: Row | None, source: Source) -> bool:
    firsts, width, settings = [row.cells[0] for row in body], len(body[0].cells), source.settings
    if settings.has_index is not None or settings.entry or width < 2:
        return bool(settings.has_index)
    source.line = body[0].line
    if are_names(firsts):
        if len(set(firsts)) < len(firsts):
            source.doubt("the first column was taken for labels, though some repeat", INDEX)
        return True
    if not names or len(names.cells) not in (width, width - 1):
        return False
    corner = names.cells[0] if len(names.cells) == width else None
    if corner == "" or (corner is None and names.marked and ascends(firsts) and not _TITLE.match(names.cells[0])):
        return True
    if corner and (names.cells[1:] == firsts or (_INDEX.fullmatch(corner) and counts_up(firsts))):
        return True
    usual = len(body) == width - 1 and (counts_up(firsts) or corner is None)
    if ascends(firsts) and (usual or len(body) == width - 1 or (counts_up(firsts) and len(body) > 2)):
        source.doubt(f"the first column may be row numbers, and was {'left out' if usual else 'kept'}", INDEX)
        return usual
    return False


def doubts(matrix: Array) -> Iterator[tuple[str, str]]:
    """What may be labels in a matrix of numbers that has no names around it. A file that names its format has none."""
    m, n = matrix.shape
    if m > 1 and n > 1 and matrix.dtype == np.int64:
        top, left = matrix[0].tolist(), matrix[:, 0].tolist()
        if are_years(top) or (counts_up(top, [0]) and (n > 2 or m == 3)) or (counts_up(top) and m == n + 1 > 3):
            yield "the first row may be column names, and was kept", HEADER
        if m > 2 and ((counts_up(left) and n == m + 1) or (counts_up(left, [0]) and m > 3) or are_years(left)):
            yield "the first column may be row numbers, and was kept", INDEX
    if (
        m > 1
        and n == 1
        and all(map(re.compile("1[01]+").fullmatch, texts := list(map(number_text, matrix[:1000, 0].tolist()))))
        and len(set(map(len, texts))) == 1
    ):
        yield "these may be rows of bits, and were read as numbers", "give the format bits or text (--input-format)"
