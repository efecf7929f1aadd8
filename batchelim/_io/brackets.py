"""Bracketed matrices: JSON, JSON Lines, and what Python, NumPy, SymPy, Mathematica and PARI print.

One streaming parser serves all. The standard `json` refuses long integers, rounds decimals and needs the whole text.
"""

import re
from collections.abc import Iterator
from fractions import Fraction
from typing import Any

from batchelim_kernels.tasks import Array

from .._numbers.errors import shown
from .source import Batch, Source, batched, matrix_of

_CLOSERS = {"[": "]", "{": "}", "(": ")"}
_TOKEN = re.compile(
    r"""(?P<skip>\s+|(?:\#|//|```|\\\\)[^\n]*|\(\*[^\n]*?\*\)|dtype\s*=\s*[\w.']+|(?:%\d+|Out\[\d+\]|[^\W\d]\w*)\s*:?=|Out\[\d+\]:
           |(?:\w+\.)?(?:array|[Mm]atrix|Mat|tensor)(?=\())
       |(?P<row>\[(?:\ *-?\d{1,18}\ *,)*+\ *-?\d{1,18}\ *\])
       |Fraction\((?P<fraction>-?\d+,\ *\d+)\)
       |"(?P<text>(?:[^"\\\n]|\\.)*+)"|'(?P<quoted>[^'\n]*)'
       |(?P<mark>[][{}(),;:])
       |(?P<word>(?:\\\n\s*|[^][{}(),;:\s"'])+|["'])""",
    re.VERBOSE,
)
# A polynomial entry runs to the next comma or bracket, spaces and parentheses included.
_EXPRESSION = re.compile(r"(?=[-+(\w])(?!Matrix\(|array\()[^][{},;:\"\n]+")


class _Text(str):
    """An entry not yet read: it is only an error if it turns out to be part of a matrix."""

    line: int


def _tokens(source: Source) -> Iterator[tuple[str, Any]]:
    source.line, rest, inside = 1, "", 0
    pieces = source.pieces()
    while (piece := next(pieces, None)) is not None or rest:
        text, at, rest = rest + (piece or ""), 0, ""
        while at < len(text):
            match = _EXPRESSION.match(text, at) if inside and source.settings.entry else None
            match = match or _TOKEN.match(text, at)
            assert match
            kind = match.lastgroup or "word"
            if (
                piece is not None
                and kind == "word"
                and len(text) - at < 2**22
                and (match[0] == '"' or match.end() == len(text))
            ):
                rest = text[at:]  # it may go on in the next piece
                break
            at = match.end()
            if kind == "row":
                yield kind, source.entries(match[0][1:-1].split(","))
            elif kind == "mark":
                inside += (match[0] in "[{") - (match[0] in "]}")
                yield match[0], None
            elif kind != "skip":
                value = match[kind] if match.lastgroup else match[0].strip()
                entry = _Text(value.replace(",", "/") if kind == "fraction" else re.sub(r"\\\n\s*", "", value))
                entry.line = source.line
                yield "entry", entry
            source.line += match[0].count("\n")


class _Parser:
    """Matrices are handed on as soon as they close, so a long outer list is never held."""

    def __init__(self, source: Source) -> None:
        self.source, self.tokens = source, _tokens(source)

    def _entry(self, value: Any) -> Any:
        if not isinstance(value, _Text):
            return value
        reached, self.source.line = self.source.line, value.line
        entry = (
            {"true": 1, "false": 0}[value.lower()] if value.lower() in ("true", "false") else self.source.entry(value)
        )
        self.source.line = reached
        return entry

    def matrix(self, rows: list[list[Any]]) -> Array:
        for k, row in enumerate(rows):
            if len(row) != len(rows[0]):
                raise ValueError(f"row {k + 1} has {len(row)} entries but row 1 has {len(rows[0])}")
        shape = len(rows), len(rows[0]) if rows else 0
        self.source.limits.require_shape(*shape)
        return matrix_of([self._entry(value) for row in rows for value in row], *shape)

    def _from_fields(self, fields: dict[str, Any]) -> Iterator[tuple[Array, int]]:
        key = self.source.settings.key
        lists = [name for name, value in fields.items() if isinstance(value, tuple)]
        candidates = [name for name in lists if fields[name][0]] or lists
        if key is None and "numerator" in fields and "denominator" in fields:
            key = "numerator"
        if key is None and len(candidates) != 1:
            names = ", ".join(candidates or fields)
            raise ValueError(f"name the field that holds the matrix (--key); this object has {shown(names)}")
        if (key := key or candidates[0]) not in fields:
            raise ValueError(f"this object has no field {shown(key)}")
        found, value = fields[key] if isinstance(fields[key], tuple) else ([], [fields[key]])
        for matrix, line in found or [(self.matrix([value] if value else []), self.source.line)]:
            if key == "numerator" and self.source.settings.key is None:
                denominator = self._entry(fields["denominator"])
                if not isinstance(denominator, int):
                    raise ValueError("the denominator is not an integer")
                values: list[Any] = [Fraction(x, denominator) for x in matrix.ravel().tolist()] if denominator else []
                values = [x.numerator if x.denominator == 1 else x for x in values]
                matrix = matrix_of(values, *(matrix.shape if denominator else (0, 0)))
            yield matrix, line

    def _field(self, depth: int) -> Any:
        """An entry, or the matrices and the plain entries of a list."""
        kind, value = next(self.tokens, ("the end of the file", None))
        if kind == "row":
            return [], value
        if kind == "entry":
            return value
        if kind not in _CLOSERS:
            raise ValueError(f"expected a value, found {shown(kind)}")
        found, inner = [], self.group(kind, depth + 1, strict=False)
        try:
            while True:
                found.append(next(inner))
        except StopIteration as stop:
            return found, stop.value or []

    def group(self, opener: str, depth: int, strict: bool = True) -> Any:
        """Yield the matrices in a bracket; if it holds only entries, return them as a row instead."""
        self.source.limits.require("nesting", depth, "the depth of brackets")
        if depth > 300:
            raise ValueError("brackets are nested more than 300 deep")
        first, closer = self.source.line, _CLOSERS.get(opener)
        entries: list[Any] = []
        rows: list[list[Any]] = []
        fields: dict[str, Any] = {}
        previous, nested, semicolons = opener, False, False
        for kind, value in self.tokens:
            if kind == closer:
                break
            if kind in _CLOSERS or kind == "row":
                row = value if kind == "row" else (yield from self.group(kind, depth + 1, strict))
                if row is None:
                    nested = True
                else:
                    first = first if rows or closer else self.source.line
                    rows.append(row)
                    self.source.limits.require_shape(len(rows), len(row))
            elif kind == "entry":
                entries.append(value)
                self.source.limits.require("dimension", len(entries), "the length of a row")
            elif kind == ":" and opener == "{" and len(entries) == 1:
                fields[str(entries.pop())] = self._field(depth)
            elif kind == ";" and opener == "[":
                rows, entries, semicolons = [*rows, entries] if entries or rows else [], [], True
            elif kind not in ",;" or (kind == "," and previous in (",", opener)):
                raise ValueError("an entry is missing" if kind == "," else f"unexpected {shown(kind)}")
            previous = _CLOSERS.get(kind, kind)
            if not closer and entries:
                raise ValueError(f"{shown(str(entries[0]))} stands outside any bracket")
        else:
            if closer:
                raise ValueError(f"the bracket {shown(opener)} of line {first} is never closed")
        if semicolons and entries:
            rows, entries = [*rows, entries], []
        if nested and rows and not any(rows):  # empty matrices among others
            raise ValueError("an empty row stands among matrices; write an empty matrix as [[]]")
        if sum(map(bool, (entries, rows, nested, fields))) > 1:
            if strict:
                raise ValueError(f"the bracket of line {first} mixes entries, rows and matrices")
        elif fields:
            if strict or any(isinstance(value, tuple) and value[0] for value in fields.values()):
                yield from self._from_fields(fields)
        elif rows or semicolons:
            yield self.matrix([] if rows == [[]] else rows), first
        elif not nested:
            return entries
        return None


def read_brackets(source: Source) -> Iterator[Batch]:
    """Rows that stand side by side outside any bracket, as PARI prints them, make one matrix."""
    source.settings = source.settings._replace(decimal=".", shortest=True)
    return batched(_Parser(source).group("", 0))
