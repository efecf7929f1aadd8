"""Stacks larger than one machine: lazy results for Dask arrays."""

import inspect
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from .._numbers.errors import require_extra
from .._numbers.floats import Floats
from .._numbers.rings import INTEGERS
from .._runtime.calls import Call
from .._values.entries import exact_objects
from .._values.foreign import library_of
from .._values.inputs import as_array
from .._values.results import Result

OPERANDS = ("a", "b", "c")


def is_lazy(value: object) -> bool:
    return library_of(value) in ("dask", "zarr") and hasattr(value, "chunks")


def _parts(result: Any) -> dict[str, Any]:
    names = result._part_names() if isinstance(result, Result) else ()
    return (
        {name: getattr(result, name) for name in names if getattr(result, name) is not None} if names else {"": result}
    )


def _on_block(function: Callable[..., Any], names: list[str], keywords: dict[str, Any], *blocks: Any) -> dict[str, Any]:
    """The extra axis makes even a single matrix's results arrays."""
    operands = dict(zip(names, blocks)) | {names[0]: blocks[0][None]}
    return _parts(function(**operands, **keywords))


def _part_of(name: str, shape: tuple[int, ...], dtype: Any, parts: dict[str, Any]) -> Any:
    """Kernels are padded to the most rows that any member could have, since a block cannot see the others."""
    part = parts[name][0, ...]
    whole = np.zeros(part.shape[: part.ndim - len(shape)] + shape, dtype)
    whole[tuple(map(slice, part.shape))] = part
    return whole


def lazily(function: Callable[..., Any], describe: Callable[..., Call[Any]], given: dict[str, Any]) -> Any:
    """The same call with Dask arrays for its parts, chunked like the stack."""
    da = require_extra("dask.array", "dask")
    names = [name for name in OPERANDS if name in given]
    axes = 2 + (given.get("variables", 1) if "variables" in inspect.signature(describe).parameters else 0)
    operands = [given.pop(name) for name in names]
    operands = [da.from_zarr(x) if library_of(x) == "zarr" else x for x in operands]
    operands = [
        x if isinstance(x, da.Array) else da.from_array(_exactly(x, given.get("floats")), chunks=-1) for x in operands
    ]
    operands = [x.rechunk(dict.fromkeys(range(-min(axes, x.ndim), 0), -1)) for x in operands]
    if operands[0].ndim < axes:
        raise ValueError(f"{names[0]} must be a matrix or a stack of matrices, but its shape is {operands[0].shape}")
    if given.get("resident"):
        raise ValueError("the results for a Dask array are lazy, and cannot be resident")
    # Dask already runs a task on each core.
    given |= {"threads": given.get("threads") or 1, "progress": False}
    zeros = [np.zeros(x.shape[-axes:], np.int64) for x in operands]
    call = describe(**dict(zip(names, [zeros[0][None], *zeros[1:]])), **given | {"device": "cpu"})
    example, (_, job) = call.run(), next(call.jobs())
    depth = max(x.ndim - min(axes, x.ndim) for x in operands)
    leading, indexed = tuple(f"stack{k}" for k in range(depth)), list[Any]()
    for k, x in enumerate(operands):
        own = min(axes, x.ndim)
        indexed += [x, leading[depth - (x.ndim - own) :] + tuple(f"{k}.{axis}" for axis in range(own))]
    work = partial(_on_block, function, names, given)
    blocks = da.blockwise(work, leading, *indexed, concatenate=True, meta=np.empty((0,) * depth, object))
    lazy = {}
    for name, part in _parts(example).items():
        counts = name in getattr(example, "_counts", ()) or job.counts
        residues = call.options.ring.finite and max(call.options.ring.moduli) <= 2**63 and name != "count"
        dtype = part.dtype if counts else np.dtype(given.get("dtype") or (np.int64 if residues else object))
        new_axes = {f"axis{k}": length for k, length in enumerate(part.shape[1:])}
        meta, pick = np.empty((0,) * (depth + len(new_axes)), dtype), partial(_part_of, name, part.shape[1:], dtype)
        lazy[name] = da.blockwise(pick, (*leading, *new_axes), blocks, leading, new_axes=new_axes, meta=meta)
    return lazy[""] if "" in lazy else type(example)(**vars(example) | lazy)


def _exactly(value: Any, floats: Floats | None) -> Any:
    converted = as_array(value, "the argument that is no Dask array", None)
    if isinstance(converted, list):
        raise ValueError("matrices of different shapes cannot be paired with a Dask array")
    return (
        exact_objects(converted[0], "the argument that is no Dask array", INTEGERS, floats)[0]
        if converted[1]
        else converted[0]
    )
