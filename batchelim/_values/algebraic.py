"""SymPy's algebraic numbers as elements of one number field, with every step proved.

A number is its minimal polynomial and a way to enclose it in ever smaller balls (python-flint's ball arithmetic). No
choice rests on a fixed precision: of the factors of a polynomial that vanishes at a number, all but one are excluded by
a ball that does not hold 0, and the precision doubles until they are.

The field of several numbers is Q(t), with t a sum of their multiples. Its polynomial comes from power sums (A. Bostan,
P. Flajolet, B. Salvy and É. Schost, 2006), as does each number's expression in t (F. Rouillier's rational univariate
representation, 1999).
"""

import itertools
import math
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any, NamedTuple, TypeVar

import flint
import sympy
from flint import acb, arb, fmpq, fmpq_poly

from .._numbers.errors import shown

# Limits on the time, not on what is proved. Beyond them the numbers are refused.
_MOST_CONJUGATES = 1024  # of a polynomial that has to be factored
_MOST_DEGREE = 128  # of a field of several numbers
_MOST_BITS = 2**17
_RANK_BITS = (128, 1024)  # the precisions at which full rank is sought, before exact elimination

_X = fmpq_poly([0, 1])
_PRECISION = threading.RLock()  # python-flint has one for all threads
Found = TypeVar("Found")


class _Refused(Exception):
    """Says why the field cannot be found."""


class _Number(NamedTuple):
    minimal: Any  # monic, over Q
    ball: Callable[[], Any]  # at python-flint's current precision


class _Field(NamedTuple):
    """Q(generator), where the generator is the sum of the weights times some numbers, and those are the `elements`."""

    generator: _Number
    weights: list[int]
    elements: list[Any]  # polynomials in the generator


class Generator(NamedTuple):
    expression: Any
    minimal: Any  # over Q, and also over the field of the other generators
    ball: Callable[[], Any]


class NumberField(NamedTuple):
    generators: list[Generator]
    numbers: list[dict[tuple[int, ...], Any]]  # the terms of each, as a polynomial in the generators


def _refined(attempt: Callable[[], Found | None]) -> Found:
    """The first answer that an attempt gives, at doubling precisions."""
    bits = 64
    while bits <= _MOST_BITS:
        with _PRECISION, flint.ctx.workprec(bits):
            if (found := attempt()) is not None:
                return found
        bits *= 2
    raise _Refused(f"{_MOST_BITS} bits do not tell them from their conjugates")


def _at(polynomial: Any, ball: Any) -> Any:
    return flint.acb_poly(polynomial)(ball)


def _require_conjugates(count: int) -> None:
    if count > _MOST_CONJUGATES:
        raise _Refused(f"they may have over {_MOST_CONJUGATES} conjugates")


def _root_of(polynomial: Any, ball: Callable[[], Any]) -> _Number:
    """The number in `ball`, which is known to be a root of the polynomial."""
    factors = [factor / factor.leading_coefficient() for factor, _ in fmpq_poly(polynomial).factor()[1]]

    def the_factor() -> Any:
        enclosure = ball()
        possible = [factor for factor in factors if _at(factor, enclosure).contains(0)]
        return possible[0] if len(possible) == 1 else None

    return _Number(factors[0] if len(factors) == 1 else _refined(the_factor), ball)


def _isolated(minimal: Any, enclosure: Any) -> Any:
    """The root in the enclosure, with an imaginary part of exactly 0 if it is real. None if several may lie there."""
    near = [root for root, _ in minimal.numer().complex_roots() if root.overlaps(enclosure)]
    return near[0] if len(near) == 1 else None


def _inverse(element: Any, minimal: Any) -> Any:
    if element.is_zero():
        raise _Refused("one of them divides by 0")
    common, cofactor, _ = element.xgcd(minimal)
    return cofactor / common


def _power(element: Any, exponent: int, minimal: Any) -> Any:
    base = element if exponent >= 0 else _inverse(element, minimal)
    power = fmpq_poly([1])
    for bit in f"{abs(exponent):b}":
        power = power * power % minimal
        if bit == "1":
            power = power * base % minimal
    return power


def _number_in(generator: _Number, element: Any) -> _Number:
    """The value of a polynomial at the generator. Its minimal polynomial is that of multiplying by it."""
    if element == _X:
        return generator
    degree, rows = generator.minimal.degree(), [element % generator.minimal]
    while len(rows) < degree:
        rows.append(rows[-1] * _X % generator.minimal)
    product = flint.fmpq_mat([[row[k] for k in range(degree)] for row in rows])
    return _root_of(product.charpoly(), lambda: _at(element, generator.ball()))


def _power_sums(minimal: Any, count: int) -> list[Any]:
    """Of the roots, from the 0th on, by Newton's identities."""
    degree, coefficients = minimal.degree(), minimal.coeffs()[::-1]
    sums = [fmpq(degree)]
    for n in range(1, count):
        total = sum((coefficients[k] * sums[n - k] for k in range(1, min(n, degree + 1))), fmpq(0))
        sums.append(-total - (n * coefficients[n] if n <= degree else 0))
    return sums


def _with_power_sums(sums: Sequence[Any]) -> Any:
    """The monic polynomial whose roots have these, from the 0th to that of its degree."""
    coefficients = [fmpq(1)]
    for n in range(1, len(sums)):
        coefficients.append(-sum((coefficients[n - k] * sums[k] for k in range(1, n + 1)), fmpq(0)) / n)
    return fmpq_poly(coefficients[::-1])


def _sums_over_pairs(left: Sequence[Any], right: Sequence[Any], weight: int) -> list[Any]:
    """From the sums of u x^n and of v y^n, those of u v (x + weight y)^n: a product of exponential series."""
    factorials = [math.factorial(n) for n in range(min(len(left), len(right)))]
    first = fmpq_poly([x / factorial for x, factorial in zip(left, factorials)])
    second = fmpq_poly([y * weight**n / factorial for n, (y, factorial) in enumerate(zip(right, factorials))])
    product = first * second
    return [product[n] * factorial for n, factorial in enumerate(factorials)]


def _joined(field: _Field, number: _Number) -> _Field:
    old = field.generator
    pairs = old.minimal.degree() * number.minimal.degree()
    _require_conjugates(pairs)
    left, right = _power_sums(old.minimal, pairs + 1), _power_sums(number.minimal, pairs + 2)
    # If old + weight * number differs for all pairs of conjugates, it generates both. Only finitely many weights fail.
    for weight in itertools.count(1):
        resultant = _with_power_sums(_sums_over_pairs(left, right, weight))
        if resultant.gcd(resultant.derivative()).degree() == 0:
            break
    generator = _root_of(resultant, lambda: old.ball() + weight * number.ball())
    minimal = generator.minimal
    if minimal.degree() > max(_MOST_DEGREE, old.minimal.degree(), number.minimal.degree()):
        raise _Refused(f"their field has a degree above {_MOST_DEGREE}")
    # Over all pairs, the sum of y resultant(t) / (t - x - weight y) has the value y resultant'(t) at t = x + weight y.
    traces = _sums_over_pairs(left, right[1:], weight)[:pairs]
    numerator = (resultant * fmpq_poly(traces[::-1])).right_shift(pairs)
    new = numerator * _inverse(resultant.derivative() % minimal, minimal) % minimal
    former = (_X - weight * new) % minimal
    elements = [_composed(x, former, minimal) for x in field.elements]
    return _Field(generator, [*field.weights, weight], [*elements, new])


def _composed(outer: Any, inner: Any, minimal: Any) -> Any:
    value = fmpq_poly([])
    for coefficient in outer.coeffs()[::-1]:
        value = (value * inner + coefficient) % minimal
    return value


def _field_of(numbers: Sequence[Any]) -> _Field:
    if not numbers:
        return _Field(_Number(_X, acb), [], [])
    first, *others = map(_number, numbers)
    field = _Field(first, [1], [_X % first.minimal])
    for number in others:
        field = _joined(field, number)
    return field


def _is_arithmetic(x: Any) -> bool:
    return bool(x.is_Add or x.is_Mul or (x.is_Pow and x.exp.is_Integer))


def _atoms(x: Any) -> list[Any]:
    if x.is_Rational:
        return []
    return list(dict.fromkeys(atom for part in x.args for atom in _atoms(part))) if _is_arithmetic(x) else [x]


def _value(x: Any, atoms: dict[Any, Any], minimal: Any) -> Any:
    """An expression as a polynomial in the generator, given those of its atoms."""
    if x.is_Rational:
        return fmpq_poly([fmpq(x.p, x.q)])
    if not _is_arithmetic(x):
        return atoms[x]
    if x.is_Pow:
        return _power(_value(x.base, atoms, minimal), int(x.exp), minimal)
    parts = [_value(part, atoms, minimal) for part in x.args]
    return (sum(parts) if x.is_Add else math.prod(parts)) % minimal


def _radical(base: _Number, exponent: Any) -> _Number:
    """The principal value. A ball across the negative axis would never shrink, so a real base must be known as such."""
    _require_conjugates(base.minimal.degree() * exponent.q)
    power = _number_in(base, _power(_X % base.minimal, exponent.p, base.minimal))
    if power.minimal == _X:
        return power

    def ball() -> Any:
        enclosure = base.ball()
        if enclosure.real < 0 and enclosure.imag.contains(0) and not enclosure.imag.is_zero():
            isolated = _isolated(base.minimal, enclosure)
            enclosure = enclosure if isolated is None else isolated
        return (enclosure.log() * exponent.p / exponent.q).exp()

    return _root_of(power.minimal(_X**exponent.q), ball)


def _half_turns(x: Any) -> Any:
    """The rational r of cos(pi r), sin(pi r), tan(pi r) or exp(i pi r). None for anything else."""
    if not isinstance(x, sympy.cos | sympy.sin | sympy.tan | sympy.exp):
        return None
    turns, rest = x.args[0].as_coeff_Mul()
    return turns if turns.is_Rational and rest == (sympy.I * sympy.pi if x.func is sympy.exp else sympy.pi) else None


def _root_of_unity(turns: Any) -> _Number:
    """exp(i pi turns)"""
    order = (turns / 2).q
    _require_conjugates(order // 8)  # before a huge polynomial is made
    minimal = fmpq_poly(flint.fmpz_poly.cyclotomic(order))
    _require_conjugates(minimal.degree())
    return _Number(minimal, lambda: acb(fmpq(turns.p, turns.q)).exp_pi_i())


def _circular(x: Any) -> _Number:
    turns = _half_turns(x)
    if x.func is sympy.exp:
        return _root_of_unity(turns)
    if x.func is not sympy.tan:
        root = _root_of_unity(turns if x.func is sympy.cos else sympy.S.Half - turns)
        return _number_in(root, (_X + _inverse(_X, root.minimal)) / 2)
    root = _root_of_unity(sympy.Rational(1, 2 * turns.q))
    i, square = (_power(_X, exponent, root.minimal) for exponent in (turns.q, 4 * turns.p))
    return _number_in(root, i * (1 - square) * _inverse(1 + square, root.minimal) % root.minimal)


def _indexed_root(x: Any) -> _Number:
    """SymPy's isolating intervals are exact, and say which root is meant."""
    polynomial = fmpq_poly([fmpq(c.p, c.q) for c in x.poly.all_coeffs()[::-1]])
    _require_conjugates(polynomial.degree())

    def enclosure() -> Any:
        radius = 2 ** (flint.ctx.prec // 16)  # SymPy only bisects, which is slow
        middle = x.eval_rational(sympy.Rational(1, radius), sympy.Rational(1, radius)).as_real_imag()
        around = acb(*(arb(fmpq(part.p, part.q)) + arb(0, 1) / radius for part in middle))
        return _isolated(polynomial, around)

    return _root_of(polynomial, partial(_within, polynomial, _refined(enclosure)))


def _within(polynomial: Any, enclosure: Any) -> Any:
    """A smaller ball for the one root in the enclosure."""
    root = _isolated(polynomial, enclosure)
    return enclosure if root is None else root


def _number(x: Any) -> _Number:
    if x.is_Rational or _is_arithmetic(x):
        field = _field_of(atoms := _atoms(x))
        return _number_in(field.generator, _value(x, dict(zip(atoms, field.elements)), field.generator.minimal))
    if x is sympy.I:
        return _root_of_unity(sympy.S.Half)
    if x.is_Pow:
        return _radical(_number(x.base), x.exp)
    if isinstance(x, sympy.CRootOf):
        return _indexed_root(x)
    if isinstance(x, sympy.AlgebraicNumber):
        return _number(x.as_expr())
    if x in (sympy.GoldenRatio, sympy.TribonacciConstant):
        return _number(x.expand(func=True))
    return _circular(x)


def is_algebraic(x: Any) -> bool:
    """Whether an expression is built of the numbers that this module knows."""
    if x.is_Rational or x in (sympy.I, sympy.GoldenRatio, sympy.TribonacciConstant) or isinstance(x, sympy.CRootOf):
        return True
    if isinstance(x, sympy.AlgebraicNumber):
        return is_algebraic(x.as_expr())
    if x.is_Add or x.is_Mul:
        return all(map(is_algebraic, x.args))
    if x.is_Pow:
        return bool(x.exp.is_Rational) and is_algebraic(x.base)
    return _half_turns(x) is not None


@contextmanager
def _explaining_refusal(numbers: list[Any]) -> Iterator[None]:
    try:
        yield
    except _Refused as reason:
        raise ValueError(
            f"it is not known which values in {shown(numbers)} are 0, since {reason};"
            " det, adjugate, minors and charpoly take them"
        ) from None


def separate_generators(numbers: list[Any]) -> NumberField:
    """Each number with its own polynomial. That may lack relations between them, and so be no field."""
    with _explaining_refusal(numbers):
        generators = [Generator(x, *_number(x)) for x in numbers]
    return NumberField(generators, [{tuple(int(x is y) for y in numbers): 1} for x in numbers])


def primitive_element(numbers: list[Any]) -> NumberField:
    """With one number that generates all."""
    with _explaining_refusal(numbers):
        field = _field_of(numbers)
    generator = sympy.Add(*map(sympy.Mul, field.weights, numbers))
    terms: list[dict[tuple[int, ...], Any]] = [
        {(k,): value for k, value in enumerate(x.coeffs())} for x in field.elements
    ]
    return NumberField([Generator(generator, *field.generator)], terms)


def has_full_rank(rows: list[list[Any]], generators: Sequence[Generator]) -> bool:
    """True if ball arithmetic proves it at one point, for polynomials whose last variables are the generators."""
    for bits in _RANK_BITS:
        with _PRECISION, flint.ctx.workprec(bits):
            free = rows[0][0].context().nvars() - len(generators)
            point = [acb(k * k + 3).log().sin() + k for k in range(free)] + [
                generator.ball() for generator in generators
            ]

            def value(x: Any, point: list[Any] = point) -> Any:
                terms = (math.prod((y**e for y, e in zip(point, key) if e), start=acb(c)) for key, c in x.terms())
                return sum(terms, acb(0))

            a = flint.acb_mat([list(map(value, row)) for row in rows])
            wide = a if a.nrows() <= a.ncols() else a.transpose()
            if not (wide * wide.conjugate().transpose()).det().contains(0):
                return True
    return False
