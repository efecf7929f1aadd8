"""A scanner for the commonest text: rows of short integers, with blank lines between matrices."""

import numpy as np

from ... import bounds
from ...tasks import Array
from ..jit import kernel

_NEWLINE, _SPACE, _MINUS, _ZERO = b"\n -0"
_DIGITS = bounds.decimal_digits()


@kernel
def _scan(text: Array, delimiter: int, values: Array, shapes: Array) -> tuple[int, int]:
    count, matrices, rows, columns, cells, line, at, owed = 0, 0, 0, 0, 0, 0, 0, False
    while at < len(text):
        byte = text[np.uint64(at)]
        at += 1
        if byte == _SPACE:
            continue
        if byte == _NEWLINE:
            if owed or (cells and rows and cells != columns):
                return -1, 0
            if cells:
                rows, columns, cells = rows + 1, cells, 0
            elif rows:
                shapes[matrices, 0], shapes[matrices, 1], shapes[matrices, 2] = rows, columns, line - rows
                matrices, rows = matrices + 1, 0
            line += 1
        elif byte == delimiter and cells and not owed:
            owed = True
        else:
            first = at if byte == _MINUS else at - 1
            at, value = first, 0
            while np.uint8(text[np.uint64(at)] - _ZERO) < 10:
                value, at = value * 10 + (text[np.uint64(at)] - _ZERO), at + 1
            if (
                not 0 < at - first <= _DIGITS
                or text[np.uint64(at)] == _MINUS
                or (cells and delimiter != _SPACE and not owed)
            ):
                return -1, 0
            values[np.uint64(count)] = -value if byte == _MINUS else value
            count, cells, owed = count + 1, cells + 1, False
    return count, matrices


def scan(text: bytes, delimiter: str) -> tuple[Array, Array] | None:
    """All entries, and each matrix's (rows, columns, first line from 0). None unless the text is exactly that plain."""
    text += b"\n\n"
    values, shapes = np.empty(len(text) // 2, np.int64), np.empty((len(text) // 3 + 1, 3), np.int64)
    count, matrices = _scan(np.frombuffer(text, np.uint8), ord(delimiter), values, shapes)
    return None if count < 0 else (values[:count], shapes[:matrices])
