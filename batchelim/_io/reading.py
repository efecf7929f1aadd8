"""`read`, and the stream of batches that the command line uses."""

import os
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np

from .._numbers.errors import shown
from .._values.stacks import Stack
from . import binary, brackets, compact, sized, tables
from .binary import open_zarr
from .detect import detect, shows_polynomials
from .limits import Limits
from .source import Batch, Settings, Source, opened

READERS: dict[str, Callable[[Source], Iterator[Batch]]] = {
    "npy": binary.read_npy,
    "npz": binary.read_archive,
    "xlsx": binary.read_archive,
    "text": partial(tables.read_table, delimiter=" ", stack=True),
    "csv": partial(tables.read_table, stack=False),
    "csv-stack": partial(tables.read_table, stack=True),
    "tsv": partial(tables.read_table, delimiter="\t", stack=False),
    **dict.fromkeys(["json", "jsonl", "python", "mathematica", "pari"], brackets.read_brackets),
    "mtx": sized.read_matrix_market,
    "sms": sized.read_sms,
    **dict.fromkeys(["4ti2", "normaliz", "palp"], sized.read_sized),
    "signs": compact.read_signs,
    "graph6": compact.read_graph6,
    "graph6-laplacian": partial(compact.read_graph6, laplacian=True),
}


def _format_of(source: Source, format: str | None) -> str:
    """Also settles whether entries are polynomials."""
    variables = source.settings.variables
    if not source.settings.entry and (variables or shows_polynomials(source)):
        from .polynomials import parse

        source.settings = source.settings._replace(entry=partial(parse, variables=variables, limits=source.limits))
    return format or detect(source)


def batches_of(source: Source, format: str | None) -> Iterator[Batch]:
    empty, format = True, _format_of(source, format)
    for batch in READERS.get(format, tables.read_table)(source):
        empty = False
        yield batch
    if empty:
        source.line = source.column = 0
        hint = "" if source.settings.key is None else f" under the key {shown(source.settings.key)}"
        raise ValueError(f"no matrix found{hint}")


def _whole(batches: list[Any]) -> Any:
    parts = [part for batch in batches for part in ([x[None] for x in batch] if isinstance(batch, list) else [batch])]
    if len({part.dtype for part in parts}) > 1 or parts[0].dtype.kind == "f":
        parts = [Stack(part, rational=True).take(0, len(part)) for part in parts]
    if len({part.shape[1:] for part in parts}) > 1:
        return [member for part in parts for member in part]
    stack = np.concatenate(parts) if len(parts) > 1 else parts[0]
    return stack[0] if len(stack) == 1 else stack


def read(
    path: Any,
    format: str | None = None,
    *,
    key: str | None = None,
    decimal: str | None = None,
    variables: Sequence[str] | None = None,
    limits: Limits | None = None,
) -> Any:
    """The matrices in a file, or in standard input for "-": a 2-D array, a stack, or a list when shapes differ.

    The format is recognised by content unless it is named. A .npy file is memory-mapped, and a Zarr store opens as a
    Dask array. `key` picks a JSON field, an array of a .npz or Zarr group, or a sheet; `decimal` is "." or ",".
    Polynomial entries become python-flint's; name the `variables` unless the first lines show a product or power.
    """
    if format not in (None, "zarr", *READERS):
        raise ValueError(f"format must be one of {', '.join(READERS)}, zarr, not {shown(format)}")
    if decimal not in (None, ".", ","):
        raise ValueError(f"decimal must be '.' or ',', not {shown(decimal)}")
    if format == "zarr" or (format is None and os.path.isdir(path)):
        pass

        return open_zarr(path, key)
    with opened(path, Settings(limits or Limits(), decimal, key, variables=variables)) as source:
        format = _format_of(source, format)
        if format == "npy" and not source.compressed and path != "-" and os.path.isfile(path):
            return binary.mapped_npy(path, source)
        return _whole([batch.matrices for batch in batches_of(source, format)])
