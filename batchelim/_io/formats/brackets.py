"""Bracketed matrices: JSON, JSON Lines, and what Python, Sage, MATLAB, Mathematica, PARI and C write.

One streaming parser serves all, since the standard `json` refuses long integers, rounds decimals and needs the whole
text. Runs of short integers are left to it.
"""

import json
import math
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from fractions import Fraction
from itertools import groupby, pairwise
from typing import Any, cast

import numpy as np

from batchelim_kernels.tasks import Array

from ..._numbers.errors import shown
from ..source import Batch, Source, batched, matrix_of

_CLOSERS = {"[": "]", "{": "}", "(": ")"}
# What may stand before a matrix without changing it.
PREAMBLE = r"""\(\*[^\n]*?\*\)|/\*[^\n]*?\*/|^(?:import|from|using)\ [^\n]*|Out\[\d+\]:?=?
    |(?:(?:static|const|unsigned|var|let|int|long|char|u?int\d+_t)\s+)*(?:%\d+|[^\W\d]\w*(?:\[\d*\])*)\s*(?::?=|<-)"""
CALL = r"(?:\w+\.)*(?:array|asarray|[Mm]atrix|ImmutableMatrix|Mat|tensor)\s*(?=[({])"
_TOKEN = re.compile(
    r"""(?P<skip>(?<=;)\ *\.\.\.|\s+|(?:\#|//|```|\\\\|%(?!\d))[^\n]*|dtype\s*=\s*[\w.']+|sparse\s*=\s*\w+|"""
    + CALL
    + r"""|(?<=\()(?:ZZ|QQ|Integers\(\)|Rationals\(\))\s*,)
       |(?<=\()(?P<ring>(?:GF|Zmod|Integers)\(\d+\))\s*,
       |(?P<name>"""
    + PREAMBLE
    + r""")
       |(?P<row>\[(?:\ *-?\d{1,18}\ *,)*+\ *-?\d{1,18}\ *\])
       |(?P<run>(?:(?:[-\w.]{1,40}|"[-\w./]{1,40}"),\s{0,20}){32,4096}+)
       |(?:Fraction|Rational)\((?P<fraction>-?\d+,\ *\d+)\)
       |"(?P<text>(?:[^"\\\n]|\\.)*+)"|'(?P<quoted>[^'\n]*)'
       |(?P<mark>[][{}(),;:])
       |(?P<word>(?:\\\n\s*|[^][{}(),;:\s"'])+|["'])""",
    re.VERBOSE | re.MULTILINE,
)
_PLAIN_RUN, _MATRIX_START = re.compile(r"[][\d, \n-]*+"), re.compile(r"\[\s*\[")
_MATRIX_END, _JOINT = re.compile(r"(?s:.*)\]\s*\]"), re.compile(r"\]\]\n\[\[")
_LONG_RUN = 2**12
_SIZES = ("rows", "cols"), ("rows", "columns"), ("nrows", "ncols"), ("nrow", "ncol"), ("m", "n"), ("height", "width")
# A polynomial entry runs to the next comma or bracket, spaces and parentheses included.
_EXPRESSION = re.compile(r"(?=[-+(\w])(?!Matrix\(|array\()[^][{},;:\"\n]+")


class _Text(str):
    """An entry not yet read: it is only an error if it turns out to be part of a matrix."""

    line: int


def _text(value: str, line: int) -> _Text:
    entry = _Text(value)
    entry.line = line
    return entry


class _Rows(list[Any]):
    """The first of many rows that were read at once."""

    def __init__(self, values: Array) -> None:
        super().__init__(values[0].tolist())
        self.values = values


def _height(row: list[Any]) -> int:
    return len(row.values) if isinstance(row, _Rows) else 1


class _Lines(Sequence[int]):
    """On which each matrix of a run begins. They are counted only for an error."""

    def __init__(self, text: str, first: int, count: int) -> None:
        self._text, self._first, self._count = text, first, count

    def __len__(self) -> int:
        return self._count

    def __getitem__(self, k: Any) -> Any:
        return self._first + self._text.count("\n", 0, [x.start() for x in _MATRIX_START.finditer(self._text)][k])


def _plain_run(text: str, at: int, inside: int, source: Source) -> tuple[int, Array | None]:
    """Where a run of like rows or matrices of short integers ends, and those, if it is one."""
    run = cast(re.Match[str], _PLAIN_RUN.match(text, at))[0]
    if len(run) < _LONG_RUN or source.limits.digits < 18:
        return at + len(run), None
    of_matrices = _MATRIX_START.match(run)
    last = _MATRIX_END.match(run) if of_matrices else None
    if (of_matrices and not last) or re.match(r"(\[\s*){3}", run) or not (inside or of_matrices):
        return at, None
    if not of_matrices and (closed := re.search(r"\]\s*\]", run)):
        run = run[: closed.start() + 1]
    run = run[: last.end() if last else run.rfind("]") + 1]
    for some in run, run[: run.rfind("]") or None].rstrip():  # the last bracket may close the list of them all
        with suppress(ValueError, RecursionError):
            values = np.array(json.loads("[" + (some if inside else _JOINT.sub("]],[[", some)) + "]"))
            if values.ndim == 2 + bool(of_matrices) and (
                values.dtype == np.int64 or (values.ndim == 2 and not values.size)
            ):
                return at + len(some), values
    return at + len(run), None


def _tokens(source: Source) -> Iterator[tuple[str, Any]]:
    source.line, rest, inside, closed_on = 1, "", 0, 0
    pieces = source.pieces()
    while (piece := next(pieces, None)) is not None or rest:
        text, at, rest, tried = rest + (piece or ""), 0, "", 0
        while at < len(text):
            if at >= tried and text[at] == "[":
                tried, values = _plain_run(text, at, inside, source)
                if values is not None:
                    source.limits.require_shape(*values.shape[-2:])
                    yield (
                        ("rows", _Rows(values))
                        if values.ndim == 2
                        else ("matrices", Batch(values, _Lines(text[at:tried], source.line, len(values))))
                    )
                    at, source.line = tried, source.line + text.count("\n", at, tried)
                    continue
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
            if match[0].startswith("//") and not inside and closed_on == source.line:
                raise ValueError(f"{shown(match[0])} follows the matrix, and may change it")
            if kind == "ring":
                source.doubt(f"the entries were read as integers, not in {match[kind]}", "pass the modulus yourself")
            elif kind == "name":
                yield kind, None
            elif kind == "run":
                cells = [cell.strip('" \n\t') for cell in match[0].split(",")[:-1]]
                yield kind, list(map({cell: _text(cell, source.line) for cell in set(cells)}.__getitem__, cells))
            elif kind == "row":
                yield kind, source.entries(match[0][1:-1].split(","))
            elif kind == "mark":
                inside += (match[0] in "[{") - (match[0] in "]}")
                closed_on = source.line
                yield match[0], None
            elif kind != "skip":
                value = match[kind] if match.lastgroup else match[0].strip()
                yield (
                    "entry",
                    _text(
                        value.replace(",", "/") if kind == "fraction" else re.sub(r"\\\n\s*", "", value), source.line
                    ),
                )
            source.line += match[0].count("\n")


class _Parser:
    """Matrices are handed on as soon as they close, so a long outer list is never held."""

    def __init__(self, source: Source) -> None:
        self.source, self.tokens = source, _tokens(source)

    def _entry(self, value: Any) -> Any:
        if not isinstance(value, _Text):
            return value
        reached, self.source.line = self.source.line, value.line
        entry = self.source.entry(value)
        self.source.line = reached
        return entry

    def matrix(self, rows: list[list[Any]]) -> Array:
        count, width = 0, len(rows[0]) if rows else 0
        for row in rows:
            if len(row) != width:
                raise ValueError(f"row {count + 1} has {len(row)} entries but row 1 has {width}")
            count += _height(row)
        self.source.limits.require_shape(count, width)
        parts = []
        for at_once, group in groupby(rows, lambda row: isinstance(row, _Rows)):
            some: list[Any] = list(group)
            if at_once:
                parts += [row.values for row in some]
            else:
                parts.append(matrix_of([self._entry(value) for row in some for value in row], len(some), width))
        return parts[0] if len(parts) == 1 else np.concatenate(parts) if parts else matrix_of([], 0, 0)

    def _shaped(self, fields: dict[str, Any]) -> dict[str, Any]:
        """A flat list beside its size, row by row, as a field that holds a matrix."""
        flat = {name: x[1] for name, x in fields.items() if isinstance(x, tuple) and not x[0]}
        shape = next((flat.pop(name) for name in ("shape", "size", "dims", "dim") if name in flat), None)
        shape = shape or next(
            (
                [fields[m], fields[n]]
                for m, n in _SIZES
                if isinstance(fields.get(m), str) and isinstance(fields.get(n), str)
            ),
            None,
        )
        flat = {name: x for name, x in flat.items() if self.source.settings.key in (None, name)}
        if not shape or len(flat) != 1 or any(isinstance(x, tuple) and x[0] for x in fields.values()):
            return {}
        ((name, values),), shape = flat.items(), list(map(self._entry, shape))
        if len(shape) != 2 or set(map(type, shape)) != {int} or min(shape) < 1 or math.prod(shape) != len(values):
            raise ValueError(f"the field {shown(name)} has {len(values)} entries, but the size is {shown(shape)}")
        for word in fields.keys() & {"order", "layout", "storage", "fortran_order"}:
            if not re.match("(?i)c$|row|false", str(fields[word])):
                raise ValueError(
                    f"the field {shown(word)} is {shown(str(fields[word]))}, but entries are read row by row"
                )
        return {
            name: (
                [(self.matrix([values[k : k + shape[1]] for k in range(0, len(values), shape[1])]), self.source.line)],
                [],
            )
        }

    def _from_fields(self, fields: dict[str, Any]) -> Iterator[tuple[Array, int]]:
        key = self.source.settings.key
        lists = [name for name, value in fields.items() if isinstance(value, tuple)]
        candidates = [name for name in lists if fields[name][0]] or lists
        if shaped := self._shaped(fields):
            fields, candidates = fields | shaped, list(shaped)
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
                item = next(inner)
                found += [(x, self.source.line) for x in item.matrices] if isinstance(item, Batch) else [item]
        except StopIteration as stop:
            return found, stop.value or []

    def _parted(self, rows: list[list[Any]], lines: list[int]) -> Iterator[tuple[Array, int]]:
        """Rows outside any bracket are one matrix until a name comes, or a wider gap than the others have."""
        spacing, start, before = min((y - x for x, y in pairwise(lines) if x and y), default=0), 0, 0
        starts = []
        for line in lines:
            if line and (not before or line - before > spacing):
                starts.append((start, line))
            start, before = start + bool(line), line
        for (start, line), (stop, _) in pairwise([*starts, (len(rows), 0)]):
            yield self.matrix(rows[start:stop]), line

    def group(self, opener: str, depth: int, strict: bool = True) -> Any:
        """Yield the matrices in a bracket; if it holds only entries, return them as a row instead."""
        self.source.limits.require("nesting", depth, "the depth of brackets")
        if depth > 300:
            raise ValueError("brackets are nested more than 300 deep")
        first, closer = self.source.line, _CLOSERS.get(opener)
        entries: list[Any] = []
        rows: list[list[Any]] = []
        fields: dict[str, Any] = {}
        previous, nested, semicolons, height = opener, False, False, 0
        lines: list[int] = []  # on which each row stands that follows no comma; 0 for a name between them
        for kind, value in self.tokens:
            if kind == closer:
                break
            if kind == "name":
                lines += [0] * bool(rows and not closer)
                continue
            if kind == "matrices":
                nested = True
                yield value
            elif kind in _CLOSERS or kind in ("row", "rows"):
                line, row = (
                    self.source.line,
                    value if kind not in _CLOSERS else (yield from self.group(kind, depth + 1, strict)),
                )
                if row is None:
                    nested = True
                else:
                    first = first if rows or closer else self.source.line
                    lines += [line] * (previous != "," and kind != "rows")
                    rows.append(row)
                    height += _height(row)
                    self.source.limits.require_shape(height, len(row))
            elif kind in ("entry", "run"):
                news = value if kind == "run" else [value]
                if previous == "entry" and opener == "[" and depth == 1 and news[0].line > entries[-1].line:
                    rows, entries, semicolons = [*rows, entries], [], True  # MATLAB's line breaks
                entries += news
                kind = "," if kind == "run" else kind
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
        elif 1 < len(set(lines)) < len(lines) - max(0, lines.count(0) - 1):
            raise ValueError(f"rows stand side by side from line {first} on; write one matrix below the other")
        elif not closer and len(rows) == len(lines) - lines.count(0) > 1:
            yield from self._parted(rows, lines)
        elif rows or semicolons:
            yield self.matrix([] if rows == [[]] and height < 2 else rows), first
        elif not nested:
            return entries
        return None


def read_brackets(source: Source) -> Iterator[Batch]:
    source.settings = source.settings._replace(decimal=".", shortest=True)
    return batched(_Parser(source).group("", 0))
