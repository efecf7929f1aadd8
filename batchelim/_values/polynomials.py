"""Between the polynomials that users pass and python-flint's sparse ones, in which all are computed."""

import math
import operator
from collections.abc import Iterable, Sequence
from fractions import Fraction
from typing import Any

import numpy as np

import batchelim_ref as reference
from batchelim_kernels.bounds import WORD_LIMIT
from batchelim_kernels.tasks import Array

from .._numbers.errors import place, require_extra, require_room, shown
from .._numbers.rings import INTEGERS, Need, Residues, Ring
from .entries import exact_number
from .foreign import is_polynomial, library_of, modulus_of_entry
from .resident import on_host
from .stacks import Stack

Polynomial = Any  # python-flint has no types


def flint() -> Any:
    return require_extra("flint", "poly")


def _as_expression(value: Any) -> Any:
    return value.as_expr() if type(value).__name__ in ("Poly", "PurePoly", "PolyElement") else value


def _is_univariate(value: Any) -> bool:
    return library_of(value) == "flint" and "mpoly" not in type(value).__name__


def objects(values: Iterable[object], shape: tuple[int, ...]) -> Array:
    """NumPy would take polynomials for sequences."""
    return np.fromiter(values, object, math.prod(shape)).reshape(shape)


def fraction_of(coefficient: Any) -> int | Fraction:
    if type(coefficient).__name__ != "fmpq":
        return int(coefficient)
    return int(coefficient.p) if coefficient.q == 1 else Fraction(int(coefficient.p), int(coefficient.q))


def term_bound(x: Polynomial, exponent: int) -> int:
    """The most terms that a power can have."""
    return min(
        math.comb(len(x) + exponent - 1, exponent) if len(x) else 1,
        math.prod(exponent * max(0, int(d)) + 1 for d in x.degrees()),
    )


class Polynomials(Ring):
    """Polynomials over Q or modulo a number. A composite modulus is applied only on the way out."""

    polynomial = True
    __eq__, __hash__ = object.__eq__, object.__hash__

    def __init__(self, names: Sequence[str], base: Ring) -> None:
        super().__init__(base.characteristic)
        self.base, self.field, names = base, base.modulus if base.divides else None, tuple(names) or ("x",)
        if self.field is None:
            self.context, self._fraction = flint().fmpq_mpoly_ctx.get(names, "lex"), flint().fmpq
        else:
            kind = flint().nmod_mpoly_ctx if self.field < WORD_LIMIT else flint().fmpz_mod_mpoly_ctx
            self.context = kind.get(names, ordering="lex", modulus=self.field)
        self.variables = len(names)
        self._domain = reference.Domain(self.constant(0), self.constant(1), operator.truediv)

    @property
    def divides(self) -> bool:
        return self.base.divides

    @property
    def domain(self) -> reference.Domain:
        return self._domain

    def refusal(self, operation: str, need: Need) -> Exception | None:
        return self.base.refusal(operation, Need.DIVISION if need else need)

    def coefficient(self, value: int | Fraction) -> Any:
        if not self.base.finite:
            return value if type(value) is int else self._fraction(value.numerator, value.denominator)
        if math.gcd(value.denominator, self.characteristic) > 1:
            raise ValueError(
                f"has the denominator {shown(value.denominator)}, with no inverse modulo {shown(self.modulus)}"
            )
        return value.numerator * pow(value.denominator, -1, self.characteristic) % self.characteristic

    def constant(self, value: int | Fraction) -> Polynomial:
        return self.context.constant(self.coefficient(value))

    def from_terms(self, terms: Iterable[tuple[tuple[int, ...], Any]]) -> Polynomial:
        return self.context.from_dict({key: c for key, value in terms if (c := self.coefficient(value))})

    def terms(self, x: Polynomial) -> list[tuple[tuple[int, ...], int | Fraction]]:
        terms = [(tuple(map(int, key)), fraction_of(value)) for key, value in zip(x.monoms(), x.coeffs())]
        if self.divides:
            return terms
        return [(key, value % self.characteristic) for key, value in terms if value % self.characteristic]


class GivenPolynomials(Polynomials):
    """The ring of a call's entries, which can take them in and answer in their type."""

    def __init__(self, entries: Iterable[Any], modulus: int | None) -> None:
        polynomials = list(filter(is_polynomial, entries))
        self._example, self._library = polynomials[0], library_of(polynomials[0])
        self._univariate = _is_univariate(self._example)
        for other in polynomials:
            if (library_of(other), _is_univariate(other)) != (self._library, self._univariate):
                raise TypeError(f"entries mix the types {type(self._example).__name__} and {type(other).__name__}")
        moduli = set(filter(None, (*map(modulus_of_entry, polynomials), modulus)))
        if len(moduli) > 1:
            raise ValueError(f"the entries and the call name different moduli: {shown(sorted(moduli))}")
        self.symbols: list[Any] = ["x"]
        if self._library == "sympy":
            own = list(getattr(getattr(self._example, "ring", None), "symbols", getattr(self._example, "gens", ())))
            free = set().union(*(_as_expression(x).free_symbols for x in polynomials))
            self.symbols = own + sorted(free - set(own), key=str)
        elif not self._univariate:
            contexts = list(dict.fromkeys(x.context().names() for x in polynomials))
            self.symbols = list(contexts[0]) if len(contexts) == 1 else sorted(set().union(*contexts))
        super().__init__([f"x{k}" for k in range(len(self.symbols))], Residues(moduli.pop()) if moduli else INTEGERS)
        self._generators = dict(zip(self.symbols, self.context.gens()))

    def _from_expression(self, x: Any) -> Polynomial:
        if x in self._generators and x.is_Symbol:
            return self._generators[x]
        if x.is_Rational:
            return self.constant(Fraction(x.p, x.q) if x.q > 1 else x.p)
        if x.is_Add or x.is_Mul:
            parts = map(self._from_expression, x.args)
            return sum(parts, self.domain.zero) if x.is_Add else math.prod(parts, start=self.domain.one)
        if x.is_Pow and x.exp.is_Integer and x.exp >= 0:
            base, exponent = self._from_expression(x.base), int(x.exp)
            terms = term_bound(base, exponent)
            require_room(terms, "terms", terms * (16 + exponent * (len(base) > 1) // 8))
            return base**exponent
        raise ValueError(f"contains {shown(x)}, and so is no polynomial with rational coefficients")

    def inward(self, value: Any, name: str, index: tuple[int, ...]) -> Polynomial:
        if not is_polynomial(value):
            value = exact_number(value, name, index)
        try:
            if isinstance(value, int | Fraction):
                return self.constant(value)
            if self._library == "sympy":
                return self._from_expression(_as_expression(value))
            if self._univariate:
                return self.from_terms(((k,), fraction_of(c)) for k, c in enumerate(value.coeffs()))
            names = value.context().names()
            places = [names.index(symbol) if symbol in names else -1 for symbol in self.symbols or [""]]
            keys = (tuple((*key, 0)[k] for k in places) for key in value.monoms())
            return self.from_terms(zip(keys, map(fraction_of, value.coeffs())))
        except ValueError as error:
            raise type(error)(f"{place(name, index)} {error}") from None

    def admitted(self, stack: Stack, name: str) -> Stack:
        values = (self.inward(x, name, index) for index, x in np.ndenumerate(on_host(stack.entries)))
        return Stack(objects(values, stack.array.shape), True, stack.vector)

    def _to_sympy(self, terms: list[Any]) -> Any:
        import sympy

        symbols, example = self.symbols, self._example
        if type(example).__name__ == "PolyElement" and len(symbols) == example.ring.ngens:
            whole = all(type(value) is int for _, value in terms)
            return (example.ring if whole else example.ring.clone(domain=sympy.QQ)).from_dict(dict(terms))
        powers = ([s**e for s, e in zip(symbols, key) if e] for key, _ in terms)
        expression = sympy.Add(*(sympy.Mul(sympy.Rational(c), *factors) for (_, c), factors in zip(terms, powers)))
        if isinstance(example, sympy.Poly):
            return sympy.Poly(expression, *symbols, **({"modulus": self.field} if self.field else {}))
        return expression

    def outward(self, x: Polynomial) -> Any:
        terms, example = self.terms(x), self._example
        if self._library == "sympy":
            return self._to_sympy(terms)
        rational = any(type(value) is not int for _, value in terms)
        values = {
            key: value if type(value) is int else flint().fmpq(value.numerator, value.denominator)
            for key, value in terms
        }
        if self._univariate:
            listed = [values.get((k,), 0) for k in range(terms[0][0][0] + 1 if terms else 0)]
            if isinstance(example, flint().nmod_poly):
                return flint().nmod_poly(listed, example.modulus())
            return (
                flint().fmpq_poly if rational else example.context() if modulus_of_entry(example) else type(example)
            )(listed)
        context = example.context()
        if rational or context.names() != tuple(self.symbols):
            keywords = {"modulus": own} if (own := modulus_of_entry(example)) else {}
            kind = flint().fmpq_mpoly_ctx if rational else type(context)
            context = kind.get(tuple(self.symbols), ordering=context.ordering(), **keywords)
        return context.from_dict(values)
