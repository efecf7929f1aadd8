"""A PTX module as a C library, a statement for a statement."""

import ctypes
import hashlib
import re
from functools import cache
from typing import NamedTuple

from .building import compiled
from .instructions import Instruction, c_name, read, split

_IGNORED = re.compile(r"//.*|^\s*\.(version|target|address_size|loc|file|pragma)\b.*", re.MULTILINE)
_TOKEN = re.compile(
    r"\s*(?:(?P<head>(?:\.\w+\s+)*\.(?:entry|func)\b[^{;]*[{;])|(?P<brace>[{}])|(?P<label>[$\w]+):(?!:)|(?P<text>[^;]+);)"
)


class Module(NamedTuple):
    library: ctypes.CDLL
    entries: dict  # the sizes of each kernel's parameters
    shared_bytes: int
    needs_fibers: bool


def _weight(opcode):
    """Roughly how many machine instructions a statement becomes."""
    base, long = opcode.split(".")[0], bool(re.search(r"\.[bsu]64$", opcode))
    if base in ("mov", "cvta") or opcode.startswith("ld.param"):
        return 0
    if base in ("div", "rem"):
        return 80 if long else 20
    return 1 if not long or base in ("ld", "st") else 4 if base in ("mul", "mad") else 2


def _declared(text):
    """A variable's name, its bytes, and the bits of an item."""
    bits, name, count = re.search(r"\.[bsuf](\d+)\s+(?:\.\w+\s+|\d+\s+)*([$\w%]+)(?:\[(\d*)\])?", text).groups()
    return c_name(name), int(bits) // 8 * int(count or 1), int(bits)


def _function(head, entries):
    result, name, given = re.search(r"\.(?:entry|func)\s*(\([^)]*\))?\s*([$\w]+)\s*(\([^)]*\))?", head).groups()
    parameters = [_declared(x) for listed in (result, given) if listed for x in split(listed[1:-1])]
    if ".entry" in head:
        entries[name] = [size for _, size, _ in parameters]
        code = f"void {c_name(name)}(void **A){{" + "".join(f"void *{p[0]}=A[{k}];" for k, p in enumerate(parameters))
    else:
        code = f"static void {c_name(name)}({','.join('void *' + p[0] for p in parameters)}){head[-1]}"
    return code + "u64 carry;" * (head[-1] == "{")


def _registers(text):
    ranges = (x.rstrip(">").partition("<") for x in split(re.sub(r"^\.reg\s*\.\w+", "", text)))
    names = (f"{c_name(base)}{k}" for base, _, count in ranges for k in (range(int(count)) if count else [""]))
    return f"u64 {','.join(names)};"


def _variable(text):
    (name, size, bits), storage = _declared(text), "static " * bool(re.search(r"\.(global|const)", text))
    value = re.sub(r"0[dDfF](?=[0-9A-F]{8})", "0x", text.partition("=")[2]).strip()
    start = value and "=" + (value if value[0] == "{" else f"{{{value}}}")
    return f"{storage}u{bits} {name}[{size * 8 // bits}] __attribute__((aligned(16))){start};"


def _statement(text, line):
    guard, opcode, rest = re.match(r"(?:@(\S+)\s+)?([\w.:]+)\s*(.*)", text, re.DOTALL).groups()
    try:
        body = Instruction(opcode, split(rest), line).as_c()
    except (AssertionError, LookupError) as error:
        raise NotImplementedError(f"PTX: {text}") from error
    return f"executed+={_weight(opcode)};" + (f"if({read(guard, 'pred')})" if guard else "") + f"{{{body}}}"


@cache
def build(ptx):
    ptx, code, entries, shared, at = _IGNORED.sub("", ptx), ['#include "runtime.h"'], {}, 0, 0
    while found := _TOKEN.match(ptx, at):
        at, text = found.end(), found["text"]
        if found["head"]:
            code.append(_function(found["head"], entries))
        elif text is None:
            code.append(found["brace"] or c_name(found["label"]) + ":;")
        elif text[0] != ".":
            code.append(_statement(text, len(code)))
        elif ".shared" in text:
            (name, size, _), dynamic = _declared(text), ".extern" in text
            code.append(f"#define {name} (L->shared+{'L->fixed' if dynamic else shared})")
            shared += 0 if dynamic else -(-size // 16) * 16
        else:
            code.append(_registers(text) if text.startswith(".reg") else _variable(text))
    source = "\n".join(code)
    flags = "-O0" if len(code) > 1500 else "-O1", "-mfma", "-ffp-contract=off", "-fwrapv", "-fno-strict-aliasing"
    library = ctypes.CDLL(compiled(source, hashlib.sha1(source.encode()).hexdigest() + ".so", *flags))
    return Module(library, entries, shared, bool(re.search(r"\b(bar|barrier|shfl|vote)\.", ptx)))
