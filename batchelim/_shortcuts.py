"""One small integer matrix, answered before any planning, which would take longer than the answer."""

from collections.abc import Callable
from typing import Any

import numpy as np

import batchelim_ref as reference

from ._primes import is_prime
from ._thresholds import LIMITS


def _rows(a: Any) -> list[list[int]] | None:
    if (
        type(a) is np.ndarray
        and a.ndim == 2
        and a.dtype.kind in "iu"
        and 0 < a.size * min(a.shape) <= LIMITS.python_work
    ):
        return a.tolist()
    if type(a) is list and a and len(a) ** 3 <= LIMITS.python_work and type(a[0]) is list and len(a[0]) == len(a):
        plain = all(type(row) is list and len(row) == len(a) for row in a) and {type(x) for row in a for x in row} == {
            int
        }
        return a if plain else None
    return None


def _small_det(rows: list[list[int]]) -> int:
    if len(rows) == 2:
        (a, b), (c, d) = rows
        return a * d - b * c
    if len(rows) == 3:
        (a, b, c), (d, e, f), (g, h, i) = rows
        return a * (e * i - f * h) - b * (d * i - f * g) + c * (d * h - e * g)
    (a, b, c, d), (e, f, g, h), (i, j, k, q), (m, n, o, p) = rows
    return (
        (a * f - b * e) * (k * p - q * o)
        - (a * g - c * e) * (j * p - q * n)
        + (a * h - d * e) * (j * o - k * n)
        + (b * g - c * f) * (i * p - q * m)
        - (b * h - d * f) * (i * o - k * m)
        + (c * h - d * g) * (i * n - j * m)
    )


def _det(rows: list[list[int]], modulus: int | None) -> int | None:
    if len(rows) != len(rows[0]):
        return None
    det = _small_det if 1 < len(rows) <= 4 else reference.det
    return det(rows) if modulus is None else det([[x % modulus for x in row] for row in rows]) % modulus


def _rank(rows: list[list[int]], modulus: int | None) -> int | None:
    if modulus is None:
        return reference.rank(rows)
    return reference.rank(rows, reference.prime_field(modulus)) if is_prime(modulus) else None


SHORTCUTS: dict[str, Callable[[list[list[int]], int | None], int | None]] = {"det": _det, "rank": _rank}


def answer(shortcut: Callable[..., int | None], a: Any, keywords: dict[str, Any]) -> int | None:
    """None leaves the call, and any error in it, to the planner."""
    modulus = keywords.get("modulus")
    for name, value in keywords.items():
        if name not in ("modulus", "threads") or not (
            value is None or (type(value) is int and value > (name == "modulus"))
        ):
            return None
    rows = _rows(a)
    return rows and shortcut(rows, modulus)  # type: ignore[return-value]
