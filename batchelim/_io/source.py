"""A file or standard input as bytes or lines, whatever its compression, encoding and line ends."""

import codecs
import gzip
import io
import os
import re
import sys
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import Any, NamedTuple

import numpy as np

from batchelim_kernels.tasks import Array

from .._numbers.integers import from_lists
from .._values.stacks import stacked
from .limits import FormatError, Limits
from .numerals import parse_number, plain_signs

HEAD = 2**16
_PIECE = 2**20
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060"))


def _legacy_byte(error: Any) -> tuple[str, int]:
    # Digits and signs are the same in every code page, so a wrong guess can only garble a label.
    return error.object[error.start : error.start + 1].decode("cp1252", "replace"), error.start + 1


codecs.register_error("batchelim.legacy", _legacy_byte)


class Batch(NamedTuple):
    """Consecutive matrices, as a stack or as a list, and the line on which each begins (if the format has lines)."""

    matrices: Any
    lines: Sequence[int] | None


class Settings(NamedTuple):
    limits: Limits = Limits()
    decimal: str | None = None
    key: str | None = None
    shortest: bool = False  # a program wrote floats in full, so 1E3 has lost no digits
    square: bool = False  # only square matrices are of use, which settles one ambiguity
    variables: Sequence[str] | None = None
    entry: Callable[[str], Any] | None = None  # reads entries that are not numbers


class _Replayed(io.RawIOBase):
    """A stream with its first bytes put back, and a ceiling on its length."""

    def __init__(self, head: bytes, rest: Any, limits: Limits | None) -> None:
        self._head, self._rest, self._limits, self._count = head, rest, limits, 0

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        size = min(len(buffer), _PIECE)
        data, self._head = self._head[:size] or self._rest.read(size), self._head[size:]
        buffer[: len(data)] = data
        self._count += len(data)
        if self._limits:
            self._limits.require("decompressed", self._count, "the decompressed size")
        return len(data)


class Source:
    def __init__(self, name: str, stream: Any, settings: Settings) -> None:
        self.name, self.settings, self.limits = name, settings, settings.limits
        self.line, self.column = 0, 0  # where reading has got to, for errors
        self.magic = stream.read(HEAD)
        self.compressed = self.magic.startswith(b"\x1f\x8b")
        if self.compressed:
            stream = gzip.GzipFile(fileobj=io.BufferedReader(_Replayed(self.magic, stream, None)))
            self.magic = stream.read(HEAD)
        self.bytes = io.BufferedReader(_Replayed(self.magic, stream, self.limits if self.compressed else None))
        self._head: list[str] = []
        self._pieces = self._decoded()

    def _encoding(self) -> str:
        for mark, encoding in _MARKS:
            if self.magic.startswith(mark):
                return encoding
        even, odd = self.magic[:200:2].count(0), self.magic[1:200:2].count(0)
        if max(even, odd) > len(self.magic[:200]) // 4:
            return "utf-16-be" if even > odd else "utf-16-le"
        return "utf-8"

    def _decoded(self) -> Iterator[str]:
        """Pieces that end with a line, or with a separator where one line is very long."""
        encoding = self._encoding()
        decoder = codecs.getincrementaldecoder(encoding)("batchelim.legacy" if encoding == "utf-8" else "strict")
        rest = ""
        while data := self.bytes.read(_PIECE):
            text = rest + decoder.decode(data)
            end = len(text.rstrip("\r"))  # a carriage return may belong to the next piece's line feed
            cut = max(text.rfind("\n"), text.rfind("\r", 0, end)) + 1 or max(map(text.rfind, ", \t;")) + 1
            self.limits.require("digits", (len(text) - cut) // 4, "an unbroken run of text")
            rest = text[cut:]
            yield self._normal(text[:cut])
        yield self._normal((rest + decoder.decode(b"", True)).rstrip("\x1a"))

    @staticmethod
    def _normal(text: str) -> str:
        if "\x1b" in text:  # a terminal's colours
            text = re.sub(r"\x1b\[[\d;]*m", "", text)
        if "\r" in text:
            text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
        return text if text.isascii() else plain_signs(text).translate(_INVISIBLE)

    def head(self) -> tuple[list[str], bool]:
        """The first lines, and whether they are all."""
        while len(self._head) < 3 and (piece := next(self._pieces, None)) is not None:
            self._head.append(piece)
        text = "".join(self._head)
        lines, complete = text[:HEAD].split("\n"), len(text) <= HEAD and len(self._head) < 3
        return lines if complete or len(lines) == 1 else lines[:-1], complete

    def pieces(self) -> Iterator[str]:
        while self._head:
            yield self._head.pop(0)
        yield from self._pieces

    def lines(self) -> Iterator[str]:
        """Each line, with `self.line` kept at its number."""
        begun: list[str] = []
        count = 0
        for piece in self.pieces():
            *whole, last = piece.split("\n")
            for line in whole:
                count += 1
                self.line, self.column = count, 0
                yield "".join([*begun, line]) if begun else line
                begun = []
            begun += [last] if last else []
            self.limits.require("entries", len(begun) * _PIECE // 2, "the length of a line")
        if begun:
            self.line, self.column = count + 1, 0
            yield "".join(begun)

    def entry(self, text: str) -> Any:
        if (
            self.settings.entry
            and re.search(r"[^\W\d]|[*^(]", text)
            and not re.fullmatch(r"[-+\d.,]+[eE][-+]?\d+", text)
        ):
            return self.settings.entry(text)
        return parse_number(text, self.limits, self.settings.decimal, self.settings.shortest)

    def entries(self, cells: Sequence[str], first_column: int = 1) -> list[Any]:
        joined = "".join(cells)
        if len(joined) <= min(600, self.limits.digits) and "_" not in joined:
            try:
                return list(map(int, cells))
            except ValueError:
                pass
        values = []
        for self.column, cell in enumerate(cells, first_column):
            values.append(self.entry(cell))
        self.column = 0
        return values

    def place(self) -> str:
        return (
            self.name
            + (f", line {self.line}" if self.line else "")
            + (f", column {self.column}" if self.column else "")
        )


def matrix_of(values: list[Any], rows: int, columns: int) -> Array:
    """From a flat list of entries."""
    if set(map(type, values)) <= {int}:
        return from_lists(values, (rows, columns))
    return np.fromiter(values, object, len(values)).reshape(rows, columns)


def batched(matrices: Iterator[tuple[Array, int]]) -> Iterator[Batch]:
    """Gather (matrix, line) pairs into batches of bounded size."""
    members, lines, size = [], [], 0
    for matrix, line in matrices:
        members.append(matrix)
        lines.append(line)
        size += matrix.size + 16
        if size >= 2**18:
            yield Batch(joined(members), lines)
            members, lines, size = [], [], 0
    if members:
        yield Batch(joined(members), lines)


def joined(members: list[Array]) -> Any:
    if len(members) == 1:
        return members[0][None]
    return stacked(members) if len({(member.shape, member.dtype) for member in members}) == 1 else members


@contextmanager
def opened(path: Any, settings: Settings) -> Iterator[Source]:
    """Any `ValueError` inside comes out as a `FormatError` with the place that reading had reached."""
    name = "standard input" if path == "-" else os.fsdecode(path)
    source = None
    with ExitStack() as stack:
        stream = sys.stdin.buffer if path == "-" else stack.enter_context(open(path, "rb"))
        try:
            source = Source(name, stream, settings)
            yield source
        except FormatError:
            raise
        except (ValueError, EOFError, zlib.error, gzip.BadGzipFile) as error:
            raise FormatError(f"{source.place() if source else name}: {error}") from None
