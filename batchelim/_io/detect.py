"""Recognising a format by its content."""

import re
from itertools import groupby, islice

from .formats.bracket_tokens import CALL, PREAMBLE, SCALAR, SIZED_CALL
from .formats.cells import WORD
from .formats.graphs import GRAPH_HEADER, is_graph
from .formats.latex import BEGIN
from .formats.matlab import is_matlab
from .formats.polyhedra import AMBIENT_SPACE, CDD_BEGIN
from .formats.signs import SIGNS, is_text
from .formats.sized import BANNER
from .formats.tables import uncommented
from .source import Source

_DECLARED = re.compile(r"""["']?# format: (text|csv|csv-stack|4ti2)\b(?!-)""")
_BRACKET = re.compile(
    rf"""(?:\s|{PREAMBLE})*+
    (?: {SIZED_CALL}
      | (?![Mm]atrix\s*\([^][(){{}}\n]*\).*\n\s*[^\s[{{(]) {CALL}  # but not a title, such as "Matrix (3x3)"
      | [\[{{] (?!,\d+\]|\d+,\]\s+[-\d])  # but not R's name of a column or a row
      | \(\s* (?:\(|-?\d+\s*,|{SCALAR}) )""",
    re.VERBOSE | re.MULTILINE,
)
_POLYNOMIAL = re.compile(r"[A-Za-z]\w{0,20}\)?(\^|\*\*)\d|[\w)]\*\(?[A-Za-z]")
_PROSE = re.compile(r"[A-Za-z]{3} +[A-Za-z]{3}")
_GRAPHS_JUDGED = 200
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
    is_normaliz = len(rows[0]) == 1 < n and len(rows) > m + 2 and WORD.match(rows[m + 2][0])  # its type follows
    if is_normaliz and all(len(row) == n for row in rows[2 : m + 2]):
        return True
    if source.suffix in ("mat", "4ti2", "normaliz") and (len(body[0]) == n or count == m * n):
        return True
    if complete and count != m * n:  # a damaged file is still better described by the reader that it was meant for
        return n > 2 and len(body[0]) == n and not broken
    if not complete and count > m * n:
        return n > 2 and len(body) > m and len(body[0]) == n and len(body[m]) == 2 and not broken
    if widths != {len(rows[0])} and not broken:
        return True
    if (widths != {n} and (broken or len(rows[0]) == 2)) or m == 1:
        return False
    source.line, cause = 1, f"'{m} {n}' may be the size of the matrix or part of it"
    remedy = "give the input format 4ti2 or text (--input-format)"
    if len(rows[0]) == 2:
        raise ValueError(f"{cause}; {remedy}")
    source.doubt(f"{cause}, and was read as part", remedy)
    return False


def _has_size_with_remark(rows: list[list[str]], complete: bool) -> bool:
    """As PALP writes it, perhaps after its prompt: `2 3 Vertices of P`, and then two rows of three."""
    start = next((k for k, row in enumerate(rows) if not row[0][0].isalpha()), 0)
    header = rows[start]
    if len(header) < 3 or not all(map(_COUNT.fullmatch, header[:2])) or not WORD.match(header[2]):
        return False
    m, n = map(int, header[:2])
    if n == 2 and not re.search(r"\bof P\b", " ".join(header)):  # or else it may be a row with a remark
        return False
    body, after = rows[start + 1 : start + 1 + m], rows[start + 1 + m : start + 2 + m]
    if not all(len(row) == n and re.match(r"[-+]?\d", row[-1]) for row in body):
        return False
    return (len(body) == m > 0 or not complete) and all(re.search("[A-Za-z]", "".join(row)) for row in after)


def _is_alist(source: Source) -> bool:
    """By its first four lines: the size, the largest weights, and the weights of the columns and of the rows."""
    lines, complete = source.head(cut_short=True)
    rows = list(islice(filter(None, (uncommented(line).split() for line in lines)), 1000))
    if len(rows) < (5 if complete else 3) or not all(_COUNT.fullmatch(x) for row in rows[:4] for x in row):
        return False
    size, most, *weights = ([int(x) for x in row] for row in rows[:4])
    if len(size) != 2 or len(most) != 2:
        return False
    if len(rows) < 5:  # the weights alone are longer than the head
        fitting = all(len(row) <= count and max(row) <= top for row, count, top in zip(weights, size, most))
        return fitting and len(weights[0]) > 2
    fits = size == list(map(len, weights)) and most == list(map(max, weights)) and sum(weights[0]) == sum(weights[1])
    return fits and len(set(map(len, rows))) > 1


def _are_graphs(lines: list[str]) -> bool:
    filled = list(islice(filter(None, (uncommented(line).strip() for line in lines)), _GRAPHS_JUDGED))
    return bool(filled) and all(map(is_graph, filled))


def _are_signs(lines: list[str]) -> bool:
    if not all(SIGNS.fullmatch(line) or is_text(line) for line in set(lines)):
        return False
    rows = [line for line in lines if not is_text(line)]
    if len(rows) < len(lines):  # among text, a line of dashes is only a rule
        return len(set(map(len, rows))) < len(rows) and any(re.search(r"\+(?!0)", row) for row in rows)
    if re.fullmatch(r"-{3,}(\n[0 \t]+)+", "\n".join(rows)) and len(rows[0]) != len("".join(rows[1].split())):
        return False  # a rule above zeros
    return bool(re.search("[-+](?!0)", rows[0] + rows[-1]))


def _are_bits(lines: list[str], complete: bool) -> bool:
    """Under titles, as nauty's showg prints them, only square blocks are surely no columns of numbers."""
    titles = {line for line in set(lines) if line.strip("01")}
    if not all(map(is_text, titles)):
        return False
    blocks = [list(rows) for is_title, rows in groupby(lines, titles.__contains__) if not is_title]
    rows = [row for block in blocks for row in block]
    if not any(re.match("0[01]", row) for row in rows):
        return False
    whole = blocks if complete else blocks[:-1]
    return len(rows) == len(lines) or all(len(block) == len(block[0]) for block in whole)


def _binary_format(magic: bytes) -> str | None:
    if magic.startswith(b"\x93NUMPY"):
        return "npy"
    if magic.startswith(b"PK\x03\x04"):
        return "npz"
    return "matlab" if is_matlab(magic) else None


def shows_polynomials(source: Source) -> bool:
    """A bare name may be a label or a slip of the hand. Only a product or power of one is surely a polynomial."""
    if _binary_format(source.magic):
        return False
    head = source.head()[0]
    if not re.search(r"[*^]", "".join(head)) or _are_graphs(head):
        return False
    lines = list(filter(None, map(uncommented, head)))[bool(source.settings.has_header) :]
    text = "\n".join(lines)
    return bool(_POLYNOMIAL.search(text)) and not _PROSE.search(text)


def _announced_format(lines: list[str]) -> str | None:
    """By a banner or a keyword."""
    first, text = next((line.strip() for line in lines if line.strip()), ""), "\n".join(lines)
    if declared := _DECLARED.match(first):
        return declared[1]
    if "%" in text and any(map(BANNER.match, lines)):
        return "mtx"
    if all(any(re.match(rf"[#%] {fact}", line) for line in lines[:9]) for fact in (r"type: \w", "name: ")):
        return "octave"
    if BEGIN.search(text):
        return "latex"
    if re.match(r"%\d+ *=", first):
        return "pari"
    if GRAPH_HEADER.match(first):
        return "graph6"
    return "normaliz" if AMBIENT_SPACE.match(text) or CDD_BEGIN.search(text) else None


def _format_by_layout(lines: list[str], complete: bool, source: Source) -> str:
    if _are_graphs(lines):
        return "graph6"
    rests = {line: uncommented(line) for line in set(lines)}  # short rows repeat
    content = [rest.strip() for line in lines if (rest := rests[line]) or not line]
    filled = list(filter(None, content))
    if not filled:
        return "text"
    if _BRACKET.match("\n".join(filled[:50])) and not (filled[0] == "[]" and len(filled) > 1):
        return "json"
    if _are_signs(filled):
        return "signs"
    if _are_bits(filled, complete):
        return "bits"
    if _is_alist(source):
        return "alist"
    if re.fullmatch(r"\d+\s+\d+\s+[MIR]", filled[0]) and not source.settings.entry:
        return "sms"
    rows = [line.split() for line in filled]
    if any(re.match(r"\d+\s+\d+\s+[A-Za-z]\w*:", line) for line in filled[:50]) or _has_size_with_remark(
        rows, complete
    ):
        return "palp"
    broken = "" in content[content.index(filled[0]) : len(content) - content[::-1].index(filled[-1])]
    return "4ti2" if _has_size_header(rows, broken, complete, source) else "table"


def detect(source: Source) -> str:
    if format := _binary_format(source.magic):
        return format
    lines, complete = source.head()
    if "\0" in "".join(lines):
        raise ValueError("this is a binary file in no known format")
    if format := _announced_format(lines):
        return format
    format = _format_by_layout(lines, complete, source)
    if format in ("json", "4ti2", "palp"):
        source.zeros_remedy = f"put blanks between the digits, or give the format {format} (--input-format)"
    return format
