"""python-flint's polynomials in the caller's own ring, for operations that only add, multiply and divide exactly."""

import operator
from collections.abc import Callable
from fractions import Fraction
from itertools import repeat
from typing import Any

import numpy as np

import batchelim_ref as reference
from batchelim_kernels.tasks import Array

from .._numbers.thresholds import cutoffs
from .entries import exact_number
from .foreign import class_of, modulus_of_entry
from .options import Options
from .polynomials import FlintPolynomials, Polynomial, fraction_of, objects
from .stacks import Stack


def _home_method(x: Polynomial) -> Callable[[Polynomial], Any]:
    """Its values are equal for polynomials of this type that python-flint adds without complaint."""
    kind = type(x)
    return getattr(kind, "context", None) or getattr(kind, "modulus", type)


def share_a_ring(entries: list[Any], polynomials: list[Any], options: Options) -> bool:
    """Whether all are polynomials of one ring without zero divisors, which is also the call's, or ints."""
    first = polynomials[0]
    if type(first).__name__ != class_of(first) or not set(map(type, entries)) <= {type(first), int}:
        return False
    homes = list(map(_home_method(first), polynomials))
    if options.ring.modulus not in (None, modulus_of_entry(first)) or homes.count(homes[0]) < len(homes):
        return False
    return FlintPolynomials.base_of([first], options).divides


def are_mostly_gaps(polynomials: list[Any]) -> bool:
    """Univariate types store every power, so they multiply the likes of x^30000 + 1 far slower than term by term."""
    if "mpoly" in class_of(polynomials[0]):
        return False
    longest = max(polynomials, key=len)
    spacing = cutoffs().own_polynomial_spacing
    return len(longest) > spacing and len(longest) > spacing * sum(x != 0 for x in longest.coeffs())


class OwnPolynomials(FlintPolynomials):
    """No entry and no result is converted. A result that would be shared is copied, since it can be changed."""

    def __init__(self, polynomials: list[Any], options: Options) -> None:
        super().__init__(polynomials[:1], options)
        zero = polynomials[0] * 0
        self._domain = reference.Domain(zero, zero + 1, operator.truediv)
        self._shared = {id(x): x for x in (*polynomials, zero, self._domain.one)}
        self._is_rational = class_of(zero).startswith("fmpq")
        self._modulus = modulus_of_entry(zero)
        if not self._univariate:
            self.context = zero.context()

    def coefficient(self, value: int | Fraction) -> Any:
        return int(value) if value.denominator == 1 else super().coefficient(value)

    def converted(self, stack: Stack, name: str) -> Stack:
        if stack.array.dtype != object:
            return super().converted(stack, name)
        zero = self.domain.zero
        entries = [x if type(x) is type(zero) else zero + x for x in stack.array.flat]
        return Stack(objects(entries, stack.array.shape), True, stack.vector)

    def inward(self, value: Any, name: str, index: tuple[int, ...]) -> Polynomial:
        return self.domain.zero + exact_number(value, name, index)

    def degrees(self, x: Polynomial) -> tuple[int, ...]:
        return (x.degree(),) if self._univariate else x.degrees()

    def terms(self, x: Polynomial) -> list[tuple[tuple[int, ...], int | Fraction]]:
        if not self._univariate:
            return super().terms(x)
        return [((k,), fraction_of(value)) for k, value in enumerate(x.coeffs()) if value]

    def to_dense(self, stack: Array, lengths: tuple[int, ...]) -> Array:
        if not self._univariate:
            return super().to_dense(stack, lengths)
        number = fraction_of if self._is_rational else int
        rows = [[*map(number, x.coeffs()), *[0] * (lengths[0] - len(x))] for x in stack.flat]
        return np.array(rows, object).reshape(*stack.shape, *lengths)

    def from_dense(self, dense: Array) -> Array:
        if not self._univariate:
            return super().from_dense(dense)
        zero = self.domain.zero
        rows = dense.reshape(-1, dense.shape[-1]).tolist()
        if self._is_rational and dense.dtype == object:
            rows = [list(map(self.coefficient, row)) for row in rows]
        homes = [repeat(_home_method(zero)(zero))] if self._modulus else []
        return objects(map(type(zero), rows, *homes), dense.shape[:-1])

    def outward(self, x: Polynomial, denominator: Polynomial | None = None) -> Any:
        return x * 1 if id(x) in self._shared else x
