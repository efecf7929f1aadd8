"""Exact linear algebra over stacks of matrices. Only the names in `__all__` are public."""

from ._explain import Plan, PlanGroup, explain
from ._io.limits import FormatError, Limits
from ._io.reading import read
from ._io.writing import write
from ._linalg import adjugate, charpoly, det, echelon, inv, nullspace, rank, rref, solve
from ._results import Echelon, Nullspace, RowReduced, Solution

__version__ = "0.1.0"
__all__ = [
    "Echelon",
    "FormatError",
    "Limits",
    "Nullspace",
    "Plan",
    "PlanGroup",
    "RowReduced",
    "Solution",
    "adjugate",
    "charpoly",
    "det",
    "echelon",
    "explain",
    "inv",
    "nullspace",
    "rank",
    "read",
    "rref",
    "solve",
    "write",
]
