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

from .._numbers.errors import place, shown
from .._numbers.gmp import flint
from .._numbers.rings import INTEGERS, Need, Residues, Ring
from .entries import exact_number
from .foreign import class_of, is_polynomial, library_of, modulus_of_entry
from .options import Options
from .resident import on_host
from .stacks import Stack

Polynomial = Any  # python-flint has no types


def _is_univariate(value: Any) -> bool:
    return library_of(value) == "flint" and "mpoly" not in class_of(value)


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

    def degrees(self, x: Polynomial) -> tuple[int, ...]:
        return x.degrees()

    def to_dense(self, stack: Array, lengths: tuple[int, ...]) -> Array:
        """With the coefficients along new last axes."""
        dense = np.zeros((*stack.shape, *lengths), object)
        for index, x in np.ndenumerate(stack):
            for key, value in self.terms(x):
                dense[index + key] = value
        return dense

    def from_dense(self, dense: Array) -> Array:
        def polynomial(c: Array) -> Polynomial:
            return self.from_terms(zip(map(tuple, np.argwhere(c).tolist()), c[c != 0].tolist()))

        shape = dense.shape[: -self.variables]
        return objects((polynomial(dense[index]) for index in np.ndindex(shape)), shape)


class GivenPolynomials(Polynomials):
    """The ring of a call's entries, which can take them in and answer in their type."""

    symbols: list[Any]
    relations: Sequence[Polynomial] = ()  # the minimal polynomials of the last variables, which are algebraic numbers
    reciprocals = 0  # how many variables stand for the reciprocal of a polynomial

    @staticmethod
    def base_of(polynomials: list[Any], options: Options) -> Ring:
        first = polynomials[0]
        if options.ring.extension:
            raise TypeError("over an extension field, pass polynomials as coefficient arrays to batchelim.poly")
        for other in polynomials:
            if (library_of(other), _is_univariate(other)) != (library_of(first), _is_univariate(first)):
                raise TypeError(f"entries mix the types {type(first).__name__} and {type(other).__name__}")
        moduli: set[Any] = set(filter(None, (*map(modulus_of_entry, polynomials), options.ring.modulus)))
        if len(moduli) > 1:
            raise ValueError(f"the entries and the call name different moduli: {shown(sorted(moduli))}")
        return Residues(moduli.pop()) if moduli else INTEGERS

    def __init__(self, polynomials: list[Any], options: Options, variables: int) -> None:
        super().__init__([f"x{k}" for k in range(variables)], self.base_of(polynomials, options))
        self._example, self._floats = polynomials[0], options.floats

    def _converted(self, value: Any) -> Polynomial:
        raise NotImplementedError

    def outward(self, x: Polynomial, denominator: Polynomial | None = None) -> Any:
        raise NotImplementedError

    def as_fraction(self, x: Polynomial) -> tuple[Polynomial, Polynomial]:
        """A numerator and a denominator, in which no variable stands for a reciprocal."""
        return x, self.domain.one

    def rationalising(self, x: Polynomial) -> Polynomial:
        """A factor that frees x of any algebraic number."""
        return self.domain.one

    def is_numerically_of_full_rank(self, rows: list[list[Polynomial]]) -> bool:
        """With `relations`: True if ball arithmetic proves it."""
        return False

    def with_all_relations(self, rows: list[list[Polynomial]]) -> tuple[list[list[Polynomial]], "GivenPolynomials"]:
        """The same matrix in a ring where only 0 stands for 0."""
        return rows, self

    def inward(self, value: Any, name: str, index: tuple[int, ...]) -> Polynomial:
        if not is_polynomial(value):
            value = exact_number(value, name, index, self._floats)
        try:
            return self.constant(value) if isinstance(value, int | Fraction) else self._converted(value)
        except ValueError as error:
            raise type(error)(f"{place(name, index)} {error}") from None

    def converted(self, stack: Stack, name: str) -> Stack:
        values = (self.inward(x, name, index) for index, x in np.ndenumerate(on_host(stack.entries)))
        return Stack(objects(values, stack.array.shape), True, stack.vector)


class FlintPolynomials(GivenPolynomials):
    def __init__(self, polynomials: list[Any], options: Options) -> None:
        self.base_of(polynomials, options)
        self._univariate, self.symbols = _is_univariate(polynomials[0]), ["x"]
        if not self._univariate:
            contexts = list(dict.fromkeys(x.context().names() for x in polynomials))
            self.symbols = list(contexts[0]) if len(contexts) == 1 else sorted(set().union(*contexts))
        super().__init__(polynomials, options, len(self.symbols))

    def _converted(self, value: Any) -> Polynomial:
        if self._univariate:
            return self.from_terms(((k,), fraction_of(c)) for k, c in enumerate(value.coeffs()))
        names = value.context().names()
        places = [names.index(symbol) if symbol in names else -1 for symbol in self.symbols or [""]]
        keys = (tuple((*key, 0)[k] for k in places) for key in value.monoms())
        return self.from_terms(zip(keys, map(fraction_of, value.coeffs())))

    def outward(self, x: Polynomial, denominator: Polynomial | None = None) -> Any:
        if denominator is not None and not denominator.is_constant():
            raise TypeError("python-flint has no rational functions; use inv, or SymPy entries")
        terms, example = self.terms(x if denominator is None else x / denominator), self._example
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


def cancelled(numerators: list[Polynomial], denominator: Polynomial, ring: Polynomials) -> list[Polynomial]:
    """The numerators and then the denominator: monic modulo a prime, else all integral with no common factor."""
    parts = [*numerators, denominator]
    if isinstance(ring, GivenPolynomials) and ring.relations:
        parts = [ring.domain.reduce(x * ring.rationalising(denominator)) for x in parts]
    common = parts[-1]
    for x in parts[:-1]:
        common = common if common.is_constant() else common.gcd(x)
    parts = [x / common for x in parts]
    parts = [x / parts[-1].leading_coefficient() for x in parts]
    scale = math.lcm(*(fraction_of(c).denominator for x in parts for c in x.coeffs()))
    return [x * scale for x in parts]
