"""Recognising a format by its content."""

import re

from .compact import GRAPH6_HEADER, SIGNS, graph6_parts
from .sized import BANNER
from .source import Source
from .tables import uncommented

_DECLARED = re.compile(r"""["']?# format: (text|csv|csv-stack|4ti2)\b(?!-)""")
_BRACKET = re.compile(r"\s*((%\d+|Out\[\d+\]|\w+)\s*[:=]+\s*)?((\w+\.)?(array|[Mm]atrix|Mat|tensor)\(|[\[{]|\(\s*\()")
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
    if complete and count != m * n:  # a damaged file is still better described by the reader that it was meant for
        return n > 2 and len(body[0]) == n and not broken
    if not complete and count > m * n:
        return n > 2 and len(body) > m and len(body[0]) == n and len(body[m]) == 2 and not broken
    if widths != {len(rows[0])} and not broken:
        return True
    if (broken and widths != {n}) or (source.settings.square and len(rows) == 2):
        return False
    source.line = 1
    raise ValueError(
        f"'{m} {n}' may be the size of the matrix or part of it; give the input format 4ti2 or text (--input-format)"
    )


def shows_polynomials(source: Source) -> bool:
    """A bare name may be a label or a slip of the hand. Only a product or power of one is surely a polynomial."""
    if source.magic.startswith((b"\x93NUMPY", b"PK\x03\x04")):
        return False
    lines = list(filter(None, map(uncommented, source.head()[0])))
    text = "\n".join(lines)
    return bool(_POLYNOMIAL.search(text)) and not all(map(graph6_parts, lines)) and not _PROSE.search(text)


def detect(source: Source) -> str:
    if source.magic.startswith(b"\x93NUMPY"):
        return "npy"
    if source.magic.startswith(b"PK\x03\x04"):
        return "npz"
    lines, complete = source.head()
    if any("\0" in line for line in lines):
        raise ValueError("this is a binary file in no known format")
    first = next((line.strip() for line in lines if line.strip()), "")
    if declared := _DECLARED.match(first):
        return declared[1]
    if any(map(BANNER.match, lines)):
        return "mtx"
    if re.match(r"%\d+ *=", first):
        return "pari"
    content = [uncommented(line).strip() for line in lines if uncommented(line) or not line]
    filled = list(filter(None, content))
    if not filled:
        return "text"
    if first.startswith(GRAPH6_HEADER) or all(map(graph6_parts, filled)):
        return "graph6"
    if _BRACKET.match(filled[0]) and not (filled[0] == "[]" and len(filled) > 1):
        return "json"
    if all(map(SIGNS.fullmatch, filled)) and re.search("[-+](?!0)", filled[0] + filled[-1]):
        return "signs"
    if re.fullmatch(r"\d+\s+\d+\s+[MIR]", filled[0]) and not source.settings.entry:
        return "sms"
    if any(re.match(r"\d+\s+\d+\s+[A-Za-z]\w*:", line) for line in filled[:50]):
        return "palp"
    broken = "" in content[content.index(filled[0]) : len(content) - content[::-1].index(filled[-1])]
    return "4ti2" if _has_size_header([line.split() for line in filled], broken, complete, source) else "table"
