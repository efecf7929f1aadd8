"""NumPy's .npy and .npz, never unpickled, and .xlsx workbooks."""

import io
import math
import shutil
import tempfile
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import groupby
from typing import Any

import numpy as np

from batchelim_kernels.tasks import Array

from .._numbers.errors import require_extra, shown
from .._values.entries import check_floats
from .limits import FormatError
from .numerals import looks_numeric, plain_signs
from .sheets import Row, Sheet, is_data
from .source import Batch, Source, batched
from .tables import parts_are_members

_BATCH_BYTES = 2**22


@contextmanager
def _damage(what: str) -> Iterator[None]:
    """Other libraries' parsers raise all manner of errors for a damaged file."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except (ValueError, MemoryError, ImportError):
        raise
    except Exception as error:
        raise ValueError(f"this is no intact {what} ({type(error).__name__}: {shown(str(error))})") from None


def npy_header(stream: Any, source: Source) -> tuple[tuple[int, ...], bool, Any]:
    with _damage(".npy file"):
        version = np.lib.format.read_magic(stream)
        reader = np.lib.format.read_array_header_1_0 if version == (1, 0) else np.lib.format.read_array_header_2_0
        shape, fortran, dtype = reader(stream)
    if dtype.hasobject:
        raise ValueError("it holds pickled objects, which are never loaded; save long integers as text or JSON")
    if dtype.kind not in "iubf":
        raise ValueError(f"its entries are of dtype {dtype}, not integers")
    if not shape or min(shape) < 0:
        raise ValueError(f"an array of shape {shape} is no matrix")
    source.limits.require_shape(*(1, *shape)[-2:])
    if 0 in shape[-2:]:  # members without entries cost the file nothing
        source.limits.require("dimension", math.prod(shape[:-2]), "the number of empty matrices")
    return shape, fortran, dtype


def _exactly(stream: Any, size: int) -> bytearray:
    data = bytearray()
    while len(data) < size:
        if not (piece := stream.read(min(_BATCH_BYTES, size - len(data)))):
            raise ValueError("the file is shorter than its header says")
        data += piece
    return data


def _npy_batches(stream: Any, source: Source, name: str = "array") -> Iterator[Batch]:
    shape, fortran, dtype = npy_header(stream, source)
    count, member = math.prod(shape[:-2]), (1, *shape)[-2:]
    each = math.prod(member) * dtype.itemsize
    step = max(1, count if fortran else _BATCH_BYTES // max(1, each))
    for start in range(0, max(1, count), step):
        size = min(step, count - start)
        values = np.frombuffer(_exactly(stream, size * each), dtype)
        values = (values.reshape(shape, order="F") if fortran else values).reshape(size, *member)
        if dtype.kind == "f":
            check_floats(values if len(shape) > 2 else values[0], name, start)
        yield Batch(values, None)


def read_npy(source: Source) -> Iterator[Batch]:
    return _npy_batches(source.bytes, source)


def mapped_npy(path: Any, source: Source) -> Array:
    shape = npy_header(source.bytes, source)[0]
    with _damage(".npy file"):
        array = np.load(path, mmap_mode="r" if math.prod(shape) else None, allow_pickle=False)
    if array.dtype.kind == "f":
        check_floats(array, "array")
    return np.atleast_2d(array)


def _sheet_rows(sheet: Any, source: Source) -> Iterator[Row]:
    sheet.reset_dimensions()
    for source.line, values in enumerate(sheet.iter_rows(values_only=True), 1):
        source.limits.require_shape(source.line, len(values))
        cells = []
        for source.column, value in enumerate(values, 1):
            if isinstance(value, int | float) and not abs(value) < 10**15:
                raise ValueError(
                    f"{shown(value)} may have been rounded, as spreadsheets keep 15 digits; store it as text"
                )
            if value is not None and not isinstance(value, int | float | str):
                raise ValueError(f"the cell holds the date or time {value}")
            cells.append(
                "" if value is None else plain_signs(value).strip() if isinstance(value, str) else f"{value:.17g}"
            )
        source.column = 0
        while cells and not cells[-1]:
            cells.pop()
        if not (cells and cells[0].startswith("#") and not looks_numeric(cells[0])):
            yield Row(source.line, cells)


def _workbook_matrices(file: Any, source: Source) -> Iterator[tuple[Array, int]]:
    """Each sheet holds a matrix, or several with empty rows between them."""
    book, name = require_extra("openpyxl", "xlsx").load_workbook(file, read_only=True, data_only=True), source.name
    for sheet in book.worksheets:
        if source.settings.key not in (None, sheet.title):
            continue
        source.name = f"{name}, sheet {shown(sheet.title)}"
        rows = list(_sheet_rows(sheet, source))
        blocks = [
            [row.cells for row in block if is_data(row.cells)]
            for filled, block in groupby(rows, lambda row: bool(row.cells))
            if filled
        ]
        shapes = [[len(block), sum(map(looks_numeric, block[0]))] for block in blocks if block]
        stack = parts_are_members(shapes, True)
        yield from Sheet(source, guessing=False).matrices(row for row in rows if stack or row.cells)


def read_archive(source: Source) -> Iterator[Batch]:
    """A workbook, or the arrays of a .npz in their order."""
    with tempfile.SpooledTemporaryFile(_BATCH_BYTES) as file:
        shutil.copyfileobj(source.bytes, file)
        with _damage("archive"):
            archive = zipfile.ZipFile(file)
            source.limits.require("decompressed", sum(i.file_size for i in archive.infolist()), "the decompressed size")
            if "[Content_Types].xml" in archive.namelist():
                yield from batched(_workbook_matrices(file, source))
                return
            for name in archive.namelist():
                if source.settings.key in (None, name.removesuffix(".npy")):
                    yield from _npy_batches(io.BufferedReader(archive.open(name)), source, name.removesuffix(".npy"))  # type: ignore[type-var]


def open_zarr(path: Any, key: str | None) -> Any:
    zarr = require_extra("zarr", "dask")
    try:
        stored = zarr.open_array(path, path=key or "", mode="r")
    except (ValueError, OSError, KeyError, TypeError) as error:
        raise FormatError(f"{path}: this is no Zarr array; for one in a group give its key ({error})") from None
    if stored.ndim < 2 or stored.dtype.kind not in "iubf":
        raise FormatError(
            f"{path}: an array of shape {stored.shape} and dtype {stored.dtype} holds no integer matrices"
        )
    return require_extra("dask.array", "dask").from_zarr(stored)
