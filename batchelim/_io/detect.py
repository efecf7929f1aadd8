"""Recognising a format by its content."""

import re

from .formats.brackets import CALL, PREAMBLE
from .formats.compact import GRAPH6_HEADER, SIGNS, SPARSE6, graph6_parts
from .formats.latex import BEGIN
from .formats.sized import BANNER
from .formats.tables import uncommented
from .source import Source

_DECLARED = re.compile(r"""["']?# format: (text|csv|csv-stack|4ti2)\b(?!-)""")
_BRACKET = re.compile(
    rf"(?:\s|{PREAMBLE})*+(?:{CALL}|[\[{{](?!,\d+\]|\d+,\]\s+[-\d])|\(\s*(?:\(|-?\d+\s*,))", re.VERBOSE | re.MULTILINE
)
_POLYNOMIAL = re.compile(r"[A-Za-z]\w{0,20}\)?(\^|\*\*)\d|[\w)]\*\(?[A-Za-z]")
_PROSE = re.compile(r"[A-Za-z]{3} +[A-Za-z]{3}")
_COUNT = re.compile(r"[0-9]{1,18}")


def _has_size_header(rows: list[list[str]], broken: bool, complete: bool, source: Source) -> bool:
    """`broken`: blank lines stand among the rows."""
    header = rows[0] if len(rows[0]) != 1 or len(rows) < 2 else rows[0] + rows[1]
    body = [row for row in rows[1 if len(rows[0]) == 2 else 2 :] if re.match(r"[-+]?\d", row[0])]
    if len(header) != 2 or not all(map(_COUNT.fullmatch, header)):
        return False
    (m, n), widths = map(int, header), {len(row) for row in body}
    count = sum(map(len, body))
    if not body:
        return False
    if source.suffix in ("mat", "4ti2", "normaliz") and (len(body[0]) == n or count == m * n):
        return True
    if complete and count != m * n:  # a damaged file is still better described by the reader that it was meant for
        return n > 2 and len(body[0]) == n and not broken
    if not complete and count > m * n:
        return n > 2 and len(body) > m and len(body[0]) == n and len(body[m]) == 2 and not broken
    if widths != {len(rows[0])} and not broken:
        return True
    if (broken and widths != {n}) or m == 1:
        return False
    source.line, cause = 1, f"'{m} {n}' may be the size of the matrix or part of it"
    remedy = "give the input format 4ti2 or text (--input-format)"
    if len(rows[0]) == 2:
        raise ValueError(f"{cause}; {remedy}")
    source.doubt(f"{cause}, and was read as part", remedy)
    return False


def _is_alist(rows: list[list[str]]) -> bool:
    if len(rows) < 5 or not all(_COUNT.fullmatch(x) for row in rows[:4] for x in row):
        return False
    size, most, *weights = ([int(x) for x in row] for row in rows[:4])
    fits = size == list(map(len, weights)) and most == list(map(max, weights)) and sum(weights[0]) == sum(weights[1])
    return fits and len(set(map(len, rows))) > 1


def shows_polynomials(source: Source) -> bool:
    """A bare name may be a label or a slip of the hand. Only a product or power of one is surely a polynomial."""
    if source.magic.startswith((b"\x93NUMPY", b"PK\x03\x04", b"MATLAB 5")):
        return False
    lines = list(filter(None, map(uncommented, source.head()[0])))[bool(source.settings.has_header) :]
    text = "\n".join(lines)
    is_graph = all(graph6_parts(line) or SPARSE6.fullmatch(line) for line in lines)
    return bool(_POLYNOMIAL.search(text)) and not is_graph and not _PROSE.search(text)


def detect(source: Source) -> str:
    if source.magic.startswith(b"\x93NUMPY"):
        return "npy"
    if source.magic.startswith(b"PK\x03\x04"):
        return "npz"
    if source.magic.startswith(b"MATLAB 5"):
        return "matlab"
    lines, complete = source.head()
    if any("\0" in line for line in lines):
        raise ValueError("this is a binary file in no known format")
    first = next((line.strip() for line in lines if line.strip()), "")
    if declared := _DECLARED.match(first):
        return declared[1]
    if any(map(BANNER.match, lines)):
        return "mtx"
    if any(re.match(r"[#%] type: \w", line) for line in lines[:9]) and any(
        re.match(r"[#%] name: ", line) for line in lines[:9]
    ):
        return "octave"
    if any(map(BEGIN.search, lines)):
        return "latex"
    if re.match(r"%\d+ *=", first):
        return "pari"
    content = [uncommented(line).strip() for line in lines if uncommented(line) or not line]
    filled = list(filter(None, content))
    if not filled:
        return "text"
    if first.startswith(GRAPH6_HEADER) or all(graph6_parts(line) or SPARSE6.fullmatch(line) for line in filled):
        return "graph6"
    if _BRACKET.match("\n".join(filled[:50])) and not (filled[0] == "[]" and len(filled) > 1):
        return "json"
    if all(map(SIGNS.fullmatch, filled)) and re.search("[-+](?!0)", filled[0] + filled[-1]):
        return "signs"
    if all(re.fullmatch("[01]+", line) for line in filled) and any(re.match("0[01]", line) for line in filled):
        return "bits"
    if _is_alist([line.split() for line in filled]):
        return "alist"
    if re.fullmatch(r"\d+\s+\d+\s+[MIR]", filled[0]) and not source.settings.entry:
        return "sms"
    if any(re.match(r"\d+\s+\d+\s+[A-Za-z]\w*:", line) for line in filled[:50]):
        return "palp"
    broken = "" in content[content.index(filled[0]) : len(content) - content[::-1].index(filled[-1])]
    return "4ti2" if _has_size_header([line.split() for line in filled], broken, complete, source) else "table"
