"""Which parts of SymPy expressions may be taken for free variables, where it must be known whether a value is 0."""

import itertools
from collections.abc import Iterable
from typing import Any

from .._numbers.errors import shown


def _is_arbitrary(x: Any) -> bool:
    """A symbol, or an unknown function or array at plain symbols and numbers, which no other spelling can equal."""
    from sympy import Derivative, Indexed, Symbol
    from sympy.core.function import AppliedUndef
    from sympy.matrices.expressions.matexpr import MatrixElement

    if isinstance(x, Symbol):
        return not x.is_zero
    if isinstance(x, Derivative):
        return isinstance(x.expr, AppliedUndef) and _is_arbitrary(x.expr) and x == x.doit()
    if isinstance(x, MatrixElement | Indexed):
        return (isinstance(x, Indexed) or x.parent.is_symbol) and all(
            index.is_Rational or index.is_Symbol for index in x.args[1:]
        )
    return isinstance(x, AppliedUndef) and all(argument.is_Symbol or argument.is_Rational for argument in x.args)


def is_algebraic(x: Any) -> bool:
    return bool(x.is_number and x.is_algebraic)


def require_independent(atoms: Iterable[Any]) -> None:
    """One of pi and e is transcendental, and so is one elementary function of each symbol. Two may be related."""
    import sympy

    elementary, taken = (
        (sympy.exp, sympy.log, sympy.sin, sympy.cos, sympy.tan, sympy.sinh, sympy.cosh),
        dict[Any, Any](),
    )
    for x in itertools.filterfalse(_is_arbitrary, atoms):
        plain = (
            isinstance(x, elementary) and x.args[0].is_Symbol and _is_arbitrary(x.args[0]) and not x.args[0].is_integer
        )
        if not (plain or x in (sympy.pi, sympy.E)):
            doubt = f"how {shown(x)} is related to the other entries"
        elif (other := taken.setdefault(x.args, x)) != x:
            doubt = f"how {shown(other)} and {shown(x)} are related"
        else:
            continue
        raise ValueError(
            f"it is not known {doubt}, and so which values are 0; det, adjugate, minors and charpoly take it"
        )


def primitive_element(numbers: list[Any]) -> tuple[Any, list[Any], list[list[Any]]]:
    """A number that generates all, its minimal polynomial, and each as a polynomial in it, highest degree first."""
    import sympy

    minimal, weights, polynomials = sympy.primitive_element(numbers, sympy.Dummy(), ex=True, polys=True)
    return sympy.Add(*map(sympy.Mul, weights, numbers)), minimal.all_coeffs(), polynomials
