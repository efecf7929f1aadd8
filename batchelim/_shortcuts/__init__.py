"""Small calls on plain integers, answered before any planning, which would take longer than the answer.

A shortcut returns None to leave the call, and any error in it, to the planner.
"""

from collections.abc import Callable
from typing import Any

from batchelim._numbers.thresholds import LIMITS

from . import forms, scalars, systems

Shortcut = tuple[int, Callable[..., Any]]  # the number of arguments, and a function of the modulus and them
SHORTCUTS: dict[str, Shortcut] = {
    "det": (1, scalars.det),
    "rank": (1, scalars.rank),
    "minors": (2, scalars.minors),
    "maximal_minors": (1, scalars.maximal_minors),
    "principal_minors": (2, scalars.principal_minors),
    "solve": (2, systems.solve),
    "inv": (1, systems.inv),
    "adjugate": (1, systems.adjugate),
    "charpoly": (1, forms.charpoly),
    "echelon": (1, forms.echelon),
    "rref": (1, forms.rref),
    "nullspace": (1, forms.nullspace),
    "hermite_form": (1, forms.hermite_form),
    "smith_form": (1, forms.smith_form),
}


def answer(shortcut: Shortcut, arguments: tuple[Any, ...], keywords: dict[str, Any]) -> Any:
    if len(arguments) != shortcut[0] or not LIMITS.scalar_work:
        return None
    for name, value in keywords.items():
        least = 2 if name == "modulus" else 1
        if name not in ("modulus", "threads") or not (value is None or (type(value) is int and value >= least)):
            return None
    return shortcut[1](keywords.get("modulus"), *arguments)
