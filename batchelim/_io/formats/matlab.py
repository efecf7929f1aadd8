"""MATLAB's .mat files before version 7.3, through SciPy."""

import inspect
import math
import re
import struct
from collections.abc import Iterator
from typing import Any

import numpy as np

from batchelim_kernels.critical import importing

from ..._numbers.errors import shown
from ..containers import damage, spooled
from ..source import Batch, Source
from .binary import exact_values, sparse_batch

_VERSION_4_TYPE = re.compile(r"[01]0[0-5][0-2]")  # the byte order, 0, the type of entries, and dense, text or sparse


def is_matlab(magic: bytes) -> bool:
    """Version 4 has no signature, only a first variable's type, size, whether it is complex, and its name."""
    if magic.startswith(b"MATLAB 5"):
        return True
    for order in "<>" if len(magic) > 20 else "":
        kind, rows, columns, imaginary, length = struct.unpack_from(f"{order}5i", magic)
        is_header = _VERSION_4_TYPE.fullmatch(f"{kind:04}") and min(rows, columns) >= 0 and imaginary in (0, 1)
        if is_header and length > 0 and re.fullmatch(rb"\w+\0", magic[20 : 20 + length]):
            return True
    return False


def _is_struct(value: Any) -> bool:
    return bool(value.dtype.names) and value.size == 1


def _matrices_in(value: Any, path: str) -> Iterator[tuple[str, Any]]:
    """The numeric fields of a struct and of those within it, under names such as Problem.A."""
    if _is_struct(value):
        for name in value.dtype.names:
            if hasattr(field := value.flat[0][name], "dtype"):
                yield from _matrices_in(field, f"{path}.{name}")
    elif value.dtype.kind in "iubfc":
        yield path, value


def _field(value: Any, name: str, key: str | None) -> tuple[str, Any]:
    """The field `key`, or else SuiteSparse's matrix, or the only one that is more than a number."""
    fields = dict(_matrices_in(value, name))
    if key not in (None, name):
        chosen = [path for path in fields if key in (path, path.partition(".")[2])]
    elif "Problem.A" in fields:
        chosen = ["Problem.A"]
    else:
        chosen = [path for path, field in fields.items() if math.prod(field.shape) > 1]
    if len(chosen) != 1:
        listed = shown(", ".join(fields)) if fields else "none"
        raise ValueError(f"name the field that holds the matrix (--key); of numbers, {shown(name)} has {listed}")
    return chosen[0], fields[chosen[0]]


def _batch(value: Any, name: str, source: Source) -> Batch:
    if not isinstance(value, np.ndarray):
        return sparse_batch(value, name, source)
    rows, columns, *others = value.shape
    source.limits.require_shape(rows, columns, value.size)
    pages = exact_values(value, name, source).reshape(rows, columns, math.prod(others), order="F")
    return Batch(np.moveaxis(pages, 2, 0), None)


def read_matlab(source: Source) -> Iterator[Batch]:
    """Each variable in turn. The pages of an array are its matrices."""
    with importing():
        from scipy.io import loadmat, whosmat

    key = source.settings.key
    # SciPy warns without this keyword from 1.18, and lacks it before 1.15.
    as_arrays = {"spmatrix": False} if "spmatrix" in inspect.signature(loadmat).parameters else {}
    with spooled(source.bytes) as file, damage("MATLAB file"):
        variables = whosmat(file)
        for name, shape, kind in variables:
            is_only_struct = kind == "struct" and len(variables) == 1  # so that a field needs no more than its name
            if key is not None and key.partition(".")[0] != name and not is_only_struct:
                continue
            if not re.fullmatch(r"u?int\d+|double|single|logical|sparse|struct", kind):
                raise ValueError(f"the variable {shown(name)} is a {kind}; name one that is a matrix (--key)")
            source.limits.require_shape(shape[0], shape[1], 0 if kind in ("sparse", "logical") else math.prod(shape))
            value = loadmat(file, variable_names=[name], **as_arrays)[name]
            if kind == "struct":
                name, value = _field(value, name, key)
            elif key not in (None, name):
                continue
            yield _batch(value, name, source)
