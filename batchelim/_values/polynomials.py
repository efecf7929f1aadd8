"""Between the polynomials that users pass and python-flint's sparse ones, in which all are computed."""

import math
from collections.abc import Iterable, Sequence
from fractions import Fraction
from typing import Any

import batchelim_ref as reference
from batchelim._numbers.errors import require_extra
from batchelim._numbers.primes import is_prime
from batchelim._runtime.run import require_room

from .entries import exact_number, place
from .foreign import is_polynomial, library_of, modulus_of_entry
from .options import shown

flint = require_extra("flint", "poly")
Polynomial = Any


def _as_expression(value: Any) -> Any:
    return value.as_expr() if type(value).__name__ in ("Poly", "PurePoly", "PolyElement") else value


def _is_univariate(value: Any) -> bool:
    return library_of(value) == "flint" and "mpoly" not in type(value).__name__


def fraction_of(coefficient: Any) -> int | Fraction:
    if type(coefficient) is not flint.fmpq:
        return int(coefficient)
    return int(coefficient.p) if coefficient.q == 1 else Fraction(int(coefficient.p), int(coefficient.q))


def term_bound(x: Polynomial, exponent: int) -> int:
    """The most terms that a power can have."""
    return min(
        math.comb(len(x) + exponent - 1, exponent) if len(x) else 1,
        math.prod(exponent * max(0, int(d)) + 1 for d in x.degrees()),
    )


class Ring:
    """Q[variables], or the same modulo a prime. A composite modulus is applied only on the way out."""

    def __init__(self, names: Sequence[str], modulus: int | None) -> None:
        self.modulus, self.field = modulus, modulus if modulus and is_prime(modulus) else None
        names = tuple(names) or ("x",)
        if self.field is None:
            self.context = flint.fmpq_mpoly_ctx.get(names, "lex")
        else:
            kind = flint.nmod_mpoly_ctx if self.field < 2**64 else flint.fmpz_mod_mpoly_ctx
            self.context = kind.get(names, ordering="lex", modulus=self.field)
        self.variables = len(names)
        self.domain = reference.Domain(self.constant(0), self.constant(1), lambda x, y: x / y)

    def coefficient(self, value: int | Fraction) -> Any:
        if self.modulus is None:
            return value if type(value) is int else flint.fmpq(value.numerator, value.denominator)
        if math.gcd(value.denominator, self.modulus) > 1:
            raise ValueError(
                f"has the denominator {shown(value.denominator)}, with no inverse modulo {shown(self.modulus)}"
            )
        return value.numerator * pow(value.denominator, -1, self.modulus) % self.modulus

    def constant(self, value: int | Fraction) -> Polynomial:
        return self.context.constant(self.coefficient(value))

    def from_terms(self, terms: Iterable[tuple[tuple[int, ...], Any]]) -> Polynomial:
        return self.context.from_dict({key: c for key, value in terms if (c := self.coefficient(value))})

    def terms(self, x: Polynomial) -> list[tuple[tuple[int, ...], int | Fraction]]:
        terms = [(tuple(map(int, key)), fraction_of(value)) for key, value in zip(x.monoms(), x.coeffs())]
        if self.modulus is None or self.field:
            return terms
        return [(key, value % self.modulus) for key, value in terms if value % self.modulus]


class Kind:
    """The variables of a call's entries, and how to answer in their type."""

    def __init__(self, entries: Iterable[Any], modulus: int | None) -> None:
        polynomials = list(filter(is_polynomial, entries))
        self._example, self._library = polynomials[0], library_of(polynomials[0])
        self._univariate = _is_univariate(self._example)
        for other in polynomials:
            if (library_of(other), _is_univariate(other)) != (self._library, self._univariate):
                raise TypeError(f"entries mix the types {type(self._example).__name__} and {type(other).__name__}")
        moduli = {*map(modulus_of_entry, polynomials), modulus} - {None}
        if len(moduli) > 1:
            raise ValueError(f"the entries and the call name different moduli: {shown(sorted(moduli))}")  # type: ignore[type-var]
        self.symbols: list[Any] = ["x"]
        if self._library == "sympy":
            own = list(getattr(getattr(self._example, "ring", None), "symbols", getattr(self._example, "gens", ())))
            free = set().union(*(_as_expression(x).free_symbols for x in polynomials))
            self.symbols = own + sorted(free - set(own), key=str)
        elif not self._univariate:
            contexts = list(dict.fromkeys(x.context().names() for x in polynomials))
            self.symbols = list(contexts[0]) if len(contexts) == 1 else sorted(set().union(*contexts))
        self.ring = Ring([f"x{k}" for k in range(len(self.symbols))], moduli.pop() if moduli else None)
        self._generators = dict(zip(self.symbols, self.ring.context.gens()))

    def _from_expression(self, x: Any) -> Polynomial:
        if x in self._generators and x.is_Symbol:
            return self._generators[x]
        if x.is_Rational:
            return self.ring.constant(Fraction(x.p, x.q) if x.q > 1 else x.p)
        if x.is_Add or x.is_Mul:
            parts = map(self._from_expression, x.args)
            return sum(parts, self.ring.domain.zero) if x.is_Add else math.prod(parts, start=self.ring.domain.one)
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
                return self.ring.constant(value)
            if self._library == "sympy":
                return self._from_expression(_as_expression(value))
            if self._univariate:
                return self.ring.from_terms(((k,), fraction_of(c)) for k, c in enumerate(value.coeffs()))
            names = value.context().names()
            places = [names.index(symbol) if symbol in names else -1 for symbol in self.symbols or [""]]
            keys = (tuple((*key, 0)[k] for k in places) for key in value.monoms())
            return self.ring.from_terms(zip(keys, map(fraction_of, value.coeffs())))
        except ValueError as error:
            raise type(error)(f"{place(name, index)} {error}") from None

    def _to_sympy(self, terms: list[Any]) -> Any:
        import sympy

        symbols, example = self.symbols, self._example
        if type(example).__name__ == "PolyElement" and len(symbols) == example.ring.ngens:
            whole = all(type(value) is int for _, value in terms)
            return (example.ring if whole else example.ring.clone(domain=sympy.QQ)).from_dict(dict(terms))
        powers = ([s**e for s, e in zip(symbols, key) if e] for key, _ in terms)
        expression = sympy.Add(*(sympy.Mul(sympy.Rational(c), *factors) for (_, c), factors in zip(terms, powers)))
        if isinstance(example, sympy.Poly):
            return sympy.Poly(expression, *symbols, **({"modulus": self.ring.field} if self.ring.field else {}))
        return expression

    def outward(self, x: Polynomial) -> Any:
        terms, example = self.ring.terms(x), self._example
        if self._library == "sympy":
            return self._to_sympy(terms)
        rational = any(type(value) is not int for _, value in terms)
        values = {
            key: value if type(value) is int else flint.fmpq(value.numerator, value.denominator) for key, value in terms
        }
        if self._univariate:
            listed = [values.get((k,), 0) for k in range(terms[0][0][0] + 1 if terms else 0)]
            if isinstance(example, flint.nmod_poly):
                return flint.nmod_poly(listed, example.modulus())
            return (flint.fmpq_poly if rational else example.context() if modulus_of_entry(example) else type(example))(
                listed
            )
        context = example.context()
        if rational or context.names() != tuple(self.symbols):
            keywords = {"modulus": own} if (own := modulus_of_entry(example)) else {}
            kind = flint.fmpq_mpoly_ctx if rational else type(context)
            context = kind.get(tuple(self.symbols), ordering=context.ordering(), **keywords)
        return context.from_dict(values)
