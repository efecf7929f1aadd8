"""SymPy expressions as polynomials. A variable stands for each reciprocal, and each part that is no polynomial."""

import dataclasses
import functools
import itertools
import math
import operator
from fractions import Fraction
from functools import cache, partial
from typing import TYPE_CHECKING, Any

import batchelim_ref as reference
from batchelim_kernels.critical import importing

from .._numbers.errors import require_room, shown
from .entries import exact_number
from .foreign import as_expression, class_of
from .independence import common_exponentials, is_declared_zero, require_independent
from .options import Options
from .polynomials import GivenPolynomials, Polynomial, cancelled, term_bound

if TYPE_CHECKING:
    from .algebraic import NumberField

_MOST_DEGREE = 2**10  # of a field in which a divisor lies; a limit on the time


def _number_field(numbers: list[Any], may_defer: bool) -> tuple["NumberField", bool]:
    """Also whether it has all the relations."""
    with importing():
        from .algebraic import primitive_element, separate_generators
        from .radicals import field_of_radicals

    if field := field_of_radicals(numbers):
        return field, True
    if may_defer and len(numbers) > 1:
        return separate_generators(numbers), False
    return primitive_element(numbers), True


def _collect(x: Any, atoms: dict[Any, None], denominators: dict[Any, None]) -> None:
    """Denominators come after those that they contain."""
    if x.is_Add or x.is_Mul:
        for part in x.args:
            _collect(part, atoms, denominators)
    elif x.is_Pow and x.exp.is_Integer:
        _collect(x.base, atoms, denominators)
        denominators |= {x.base: None} if x.exp < 0 else {}
    elif not x.is_Number:
        atoms[x] = None


def _is_atom(x: Any) -> bool:
    atoms: dict[Any, None] = {}
    _collect(x, atoms, {})
    return x in atoms


def _generators(value: Any) -> tuple[Any, ...]:
    """Those of a polynomial's ring. They may be any expressions, such as 1/x, and so need not be independent."""
    return tuple(value.ring.symbols if class_of(value) == "PolyElement" else getattr(value, "gens", ()))


def _fraction(x: Any) -> int | Fraction:
    return int(x.numerator) if x.denominator == 1 else Fraction(int(x.numerator), int(x.denominator))


class Expressions(GivenPolynomials):
    """The variables are the `symbols`, then the reciprocals, and last the generators of any algebraic numbers.

    Unless the operation `decides` what is 0, algebraic numbers are symbols too, and SymPy multiplies them out. If
    it `defers`, the relations between different numbers are not sought until it calls `with_all_relations`.
    """

    def __init__(self, polynomials: list[Any], options: Options, decides: bool = False, defers: bool = False) -> None:
        import sympy

        with importing():
            from .algebraic import is_algebraic

        base, atoms, denominators = self.base_of(polynomials, options), dict[Any, None](), dict[Any, None]()
        for x in map(as_expression, polynomials):
            _collect(x, atoms, denominators)
        numbers = [x for x in atoms if decides and is_algebraic(x)]
        self._exponentials = common_exponentials([x for x in atoms if x not in numbers]) if decides else {}
        for x, (exponential, power) in self._exponentials.items():
            del atoms[x]
            denominators = {exponential: None} | denominators if power < 0 else denominators
        atoms |= {exponential: None for exponential, _ in self._exponentials.values()}
        zeros = [x for x in atoms if decides and is_declared_zero(x)]
        own = [x for x in _generators(polynomials[0]) if _is_atom(x) and x not in numbers + zeros]
        own = [x for x in own if x in atoms or x not in self._exponentials]
        others = atoms.keys() - {*own, *numbers, *zeros}
        self.symbols = own + sorted(others, key=lambda x: getattr(x, "name", "") if x.is_Symbol else str(x))
        if decides:
            require_independent(x for x in self.symbols if x in atoms and x.is_commutative and not x.has(sympy.zoo))
        if base.finite and (odd := next((x for x in atoms if x.is_number), None)) is not None:
            raise ValueError(f"the entries contain {shown(odd)}, which has no value modulo {shown(base.modulus)}")
        if denominators and not base.divides:
            raise ValueError(f"rational functions need a prime modulus, and {shown(base.modulus)} is composite")
        field, is_complete = _number_field(numbers, defers and not denominators)  # those must be known not to be 0
        self._completion = None if is_complete else cache(partial(Expressions, polynomials, options, decides))
        super().__init__(polynomials, options, len(self.symbols) + len(denominators) + len(field.generators))
        generators, self.reciprocals = self.context.gens(), len(denominators)
        self._values = {x: y for x, y in zip(self.symbols, generators) if x.is_commutative and x is not sympy.zoo}
        self._values |= dict.fromkeys(zeros, self.domain.zero)
        self._reciprocals = dict(zip(denominators, generators[len(self.symbols) :]))
        self._denominators: dict[Any, tuple[Polynomial, Polynomial]] = {}
        self._has_only_symbols = all(type(x) is sympy.Symbol for x in self.symbols) and not numbers
        self._outside = [*self.symbols, *[None] * len(denominators)]
        if numbers:
            self._adjoin(numbers, field)

    def _adjoin(self, numbers: list[Any], field: "NumberField") -> None:
        others = (0,) * (self.variables - len(field.generators))
        variables = self.context.gens()[len(others) :]

        def reduce(x: Polynomial) -> Polynomial:
            for degree, relation in zip(x.degrees()[len(others) :], self.relations):
                if degree >= relation.total_degree():
                    x %= relation
            return x

        def divide(x: Polynomial, y: Polynomial) -> Polynomial:
            factor = self.rationalising(y)
            return reduce(x * factor) / reduce(y * factor)

        self._generators = field.generators
        self.relations = [
            sum(c * y**k for k, c in enumerate(generator.minimal.coeffs()) if c)
            for y, generator in zip(variables, field.generators)
        ]
        for number, terms in zip(numbers, field.numbers):
            self._values[number] = self.from_terms((others + key, _fraction(c)) for key, c in terms.items())
        self._outside += [generator.expression for generator in field.generators]
        self._free, self._last_factor = self._domain, (self._domain.one, self._domain.one)
        self._domain = dataclasses.replace(self._domain, divide=divide, reduce=lambda x: reduce(self._free.zero + x))

    def is_numerically_of_full_rank(self, rows: list[list[Polynomial]]) -> bool:
        with importing():
            from .algebraic import has_full_rank

        return has_full_rank(rows, self._generators)

    def with_all_relations(self, rows: list[list[Polynomial]]) -> tuple[list[list[Polynomial]], GivenPolynomials]:
        if self._completion is None:
            return rows, self
        ring = self._completion()
        images = [ring._values.get(x, ring.domain.zero) for x in self._outside]
        return [[ring.domain.reduce(x.compose(*images, ctx=ring.context)) for x in row] for row in rows], ring

    def _coefficients(self, x: Polynomial, variable: int, count: int) -> list[Polynomial]:
        parts: list[dict[Any, Any]] = [{} for _ in range(count)]
        for key, value in x.to_dict().items():
            parts[key[variable]][(*key[:variable], 0, *key[variable + 1 :])] = value
        return list(map(self.context.from_dict, parts))

    def _freeing(self, x: Polynomial, variable: int, relation: Polynomial) -> Polynomial:
        """A factor that frees x of one generator: a column of the adjugate of multiplying by x."""
        degree, y, free = int(relation.total_degree()), self.context.gens()[variable], self._free
        columns = [self._coefficients(x * y**k % relation, variable, degree) for k in range(degree)]
        found: Any = reference.solve(list(zip(*columns)), [row[:1] for row in free.identity(degree)], free)
        return self.domain.reduce(sum((c * y**k for k, (c,) in enumerate(found[0])), free.zero))

    def rationalising(self, x: Polynomial) -> Polynomial:
        relations = list(enumerate(self.relations, self.variables - len(self.relations)))
        occurring = [(k, relation) for k, relation in relations if x.degrees()[k] > 0]
        if not occurring:
            return self.domain.one
        if self._last_factor[0] != x:
            if math.prod(int(relation.total_degree()) for _, relation in occurring) > _MOST_DEGREE:
                raise ValueError(
                    f"dividing by {shown(self._sum(self.terms(x)))} needs a field of a degree above {_MOST_DEGREE}; "
                    "det, adjugate, minors and charpoly take it"
                )
            factor, rest = self.domain.one, x
            for k, relation in occurring:
                if rest.degrees()[k] > 0:
                    step = self._freeing(rest, k, relation)
                    factor, rest = self.domain.reduce(factor * step), self.domain.reduce(rest * step)
            self._last_factor = x, factor
        return self._last_factor[1]

    def as_fraction(self, x: Polynomial) -> tuple[Polynomial, Polynomial]:
        denominator = self.domain.one
        for k, base in reversed(list(enumerate(self._reciprocals, len(self.symbols)))):
            if (degree := int(x.degrees()[k])) > 0:
                (top, bottom), parts, x = (
                    self._denominators[base],
                    self._coefficients(x, k, degree + 1),
                    self.domain.zero,
                )
                for power, part in enumerate(parts):
                    x = x * top + part * bottom**power
                denominator *= top**degree
                common = x.gcd(denominator)
                x, denominator = x / common, denominator / common
        return self.domain.reduce(x), self.domain.reduce(denominator)

    def _converted(self, value: Any) -> Polynomial:
        return self.domain.reduce(self._from_expression(as_expression(value)))

    def _from_expression(self, x: Any) -> Polynomial:
        if x.is_Add or x.is_Mul:
            parts = map(self._from_expression, x.args)
            return sum(parts, self.domain.zero) if x.is_Add else math.prod(parts, start=self.domain.one)
        if (power := self._exponentials.get(x)) and power[1] != 1:
            return self._power(*power)
        if x in self._values:
            return self._values[x]
        if x.is_Rational or x.is_Float:
            return self.constant(
                _fraction(x) if x.is_Rational else exact_number(x, "has a coefficient that", (), self._floats)
            )
        if not (x.is_Pow and x.exp.is_Integer):
            raise ValueError(f"contains {shown(x)}, which is not finite or does not commute")
        return self._power(x.base, int(x.exp))

    def _power(self, x: Any, exponent: int) -> Polynomial:
        base = self._from_expression(x)
        terms = term_bound(base, abs(exponent))
        require_room(terms, "terms", terms * (16 + abs(exponent) * (len(base) > 1) // 8))
        if exponent < 0 and not self._denominators.setdefault(x, self.as_fraction(base))[0]:
            raise ValueError(f"divides by {shown(x)}, which is 0")
        return (self._reciprocals[x] if exponent < 0 else base) ** abs(exponent)

    def _sum(self, terms: list[Any]) -> Any:
        """SymPy would spend most of its time on sorting, which ranks of the factors do far faster."""
        import sympy

        power, number = cache(lambda k, e: self._outside[k] ** e), cache(sympy.Rational)
        products = [
            (number(c), [power(k, key[k]) for k in itertools.compress(range(len(key)), key)]) for key, c in terms
        ]
        if not self._has_only_symbols:
            total = sympy.Add(*(sympy.Mul(c, *factors) for c, factors in products))
            return sympy.expand_mul(sympy.expand_multinomial(total)) if self.relations else total
        distinct = {id(x): x for c, factors in products for x in (c, *factors)}.values()
        ranks, keyed = (
            {id(x): k for k, x in enumerate(sorted(distinct, key=functools.cmp_to_key(sympy.Basic.compare)))},
            [],
        )
        for c, factors in products:
            parts = [c] * (c is not sympy.S.One or not factors) + sorted(factors, key=lambda x: ranks[id(x)])
            keyed.append(
                ((bool(factors), len(parts), *(ranks[id(x)] for x in parts)), sympy.Mul._from_args(parts, True))
            )
        return sympy.Add._from_args([term for _, term in sorted(keyed, key=operator.itemgetter(0))], True)

    def outward(self, x: Polynomial, denominator: Polynomial | None = None) -> Any:
        import sympy

        if self.reciprocals or denominator is not None:
            x, own = self.as_fraction(x)
            x, bottom = cancelled([x], own if denominator is None else self.domain.reduce(own * denominator), self)
            return self._sum(self.terms(x)) / self._sum(self.terms(bottom))
        terms, example, symbols = self.terms(self.domain.reduce(x)), self._example, self.symbols
        if class_of(example) == "PolyElement" and self._outside == symbols == list(example.ring.symbols):
            fits = example.ring.domain.is_Exact and all(type(value) is int for _, value in terms)
            return (example.ring if fits else example.ring.clone(domain=sympy.QQ)).from_dict(dict(terms))
        if isinstance(example, sympy.Poly) and self._has_only_symbols and symbols:
            return sympy.Poly(self._sum(terms), *symbols, **({"modulus": self.field} if self.field else {}))
        return self._sum(terms)
