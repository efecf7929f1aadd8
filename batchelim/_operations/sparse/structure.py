"""What the places of a matrix's zeros show: blocks that can be computed apart."""

import math

import numpy as np

from batchelim_kernels.tasks import Array

from ..._numbers.errors import require_room
from ..._numbers.thresholds import cutoffs
from ..._values.sparse import Csr, csr


def _components(graph: Csr, connection: str) -> Array:
    from scipy.sparse.csgraph import connected_components

    return connected_components(graph, connection=connection)[1]


def _pattern(indices: Array, ends: Array, side: int) -> Csr:
    return csr((np.ones(len(indices)), indices.astype(np.int32), ends.astype(np.int32)), (side, side))


def is_odd(permutation: Array) -> bool:
    n = len(permutation)
    return bool(n and (n - 1 - _components(_pattern(permutation, np.arange(n + 1), n), "weak").max()) % 2)


def strong_labels(a: Csr) -> Array:
    """Of the diagonal blocks of a square matrix's block triangular form (R. E. Tarjan, 1972)."""
    return _components(_pattern(a.indices, a.indptr, a.shape[0]), "strong")


def weak_labels(a: Csr) -> tuple[Array, Array]:
    """Of the rows and of the columns, equal for those that entries connect."""
    m, n = a.shape
    labels = _components(_pattern(a.indices + m, np.pad(a.indptr, (0, n), "edge"), m + n), "weak")
    return labels[:m], labels[m:]


def matched_columns(a: Csr) -> Array | None:
    """An order of the columns that leaves no zero on the diagonal, if there is one."""
    from scipy.sparse.csgraph import maximum_bipartite_matching

    columns = maximum_bipartite_matching(_pattern(a.indices, a.indptr, a.shape[0]), "column")
    return columns if columns.min(initial=0) >= 0 else None


def _places_within(labels: Array, sizes: Array) -> Array:
    places = np.empty(len(labels), np.int64)
    places[np.argsort(labels, kind="stable")] = np.arange(len(labels)) - np.repeat(sizes.cumsum() - sizes, sizes)
    return places


def split(a: Csr, rows: Array, columns: Array, everything: bool = False) -> tuple[list[Array], Csr]:
    """The blocks with equal labels: stacks of those that are small or dense, or of all, and the others together."""
    count, listed, limits = max(rows.max(initial=0), columns.max(initial=0)) + 1, a.tocoo(), cutoffs()
    heights, widths = np.bincount(rows, minlength=count), np.bincount(columns, minlength=count)
    inside = rows[listed.row] == columns[listed.col]
    i, j, values = listed.row[inside], listed.col[inside], listed.data[inside]
    areas, block = heights * widths, rows[i]
    dense = (
        everything | (np.bincount(block, minlength=count) >= limits.dense_core * areas) | (areas <= limits.sparse_side)
    )
    shapes, stacks = np.where(dense & (areas > 0), heights * (a.shape[1] + 1) + widths, 0), []
    if shapes.any():
        row_places, column_places = _places_within(rows, heights), _places_within(columns, widths)
    for shape in np.unique(shapes[shapes > 0]).tolist():
        chosen, sides = shapes == shape, divmod(shape, a.shape[1] + 1)
        require_room(size := int(chosen.sum()) * math.prod(sides), "entries of a dense core", 24 * size)
        stacks.append(stack := np.zeros((chosen.sum(), *sides), np.int64))
        own = chosen[block]
        stack[(chosen.cumsum() - 1)[block[own]], row_places[i[own]], column_places[j[own]]] = values[own]
    left, kept_rows, kept_columns = ~dense[block], ~dense[rows], ~dense[columns]
    places = (kept_rows.cumsum() - 1)[i[left]], (kept_columns.cumsum() - 1)[j[left]]
    return stacks, csr((values[left], places), (kept_rows.sum(), kept_columns.sum()))
