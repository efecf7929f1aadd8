"""Minors of coefficient arrays (members, rows, columns, degrees...) by evaluation, interpolation and CRT."""

import math
from collections.abc import Callable, Iterable
from functools import partial, reduce
from typing import Any, NamedTuple

import numpy as np

from batchelim_kernels import bounds, cpu
from batchelim_kernels.bounds import INT64_MAX
from batchelim_kernels.tasks import Array

from ..._engine.choices import Names
from ..._engine.groups import largest_minor_bits
from ..._engine.primes import Primes, from_primes
from ..._engine.products import matmul
from ..._numbers.fields import ExtensionField
from ..._numbers.integers import balanced_digits, from_digits, largest, narrowed, unsigned, words_modulo
from ..._numbers.primes import primes_for
from ..._numbers.rings import INTEGERS, Residues
from ..._numbers.thresholds import cutoffs
from ..._runtime.executor import execute
from ..._runtime.planner import chooser, register, rounded
from ..._runtime.problems import SAMPLE, Candidate, Cost, Outcome, Problem, Share, Shared, Work, problem_of
from ..._runtime.run import Run

OnIntegers = Callable[[Array, Run], Array]


def degree_bounds(c: Array, order: int) -> tuple[int, ...]:
    """For each variable, no minor of this order exceeds the sum of the largest degrees of its rows, or its columns."""
    degrees_of, present = [], (c != 0).any(axis=0, keepdims=True)
    for axis in range(3, c.ndim):
        used = present.any(axis=tuple(k for k in range(3, c.ndim) if k != axis))
        degrees = (used * np.arange(c.shape[axis])).max(axis=3, initial=0)
        sums = [np.sort(degrees.max(axis=k, initial=0))[:, ::-1][:, :order].sum(axis=1) for k in (1, 2)]
        degrees_of.append(int(np.minimum(*sums).max(initial=0)))
    return tuple(degrees_of)


def coefficient_bits(c: Array, order: int) -> float:
    """Hadamard's bound on the entries' sums of absolute coefficients (A. J. Goldstein and R. L. Graham, 1974)."""
    flat = c.reshape(*c.shape[:3], math.prod(c.shape[3:]))
    if not flat.size or not order:
        return 1.0
    sizes = abs(flat if largest(flat) * flat.shape[3] < 2**63 else flat.astype(object))
    sums = (
        reduce(np.add, np.moveaxis(sizes, 3, 0)) if flat.shape[3] < 16 else sizes.sum(axis=3)
    )  # NumPy is slow on short axes
    return largest_minor_bits(narrowed(sums), order)


def prime_limit(c: Array, run: Run) -> int:
    terms = max(*c.shape[1:], 1) + 2
    return bounds.montgomery_limit() if run.options.on_gpu else bounds.small_limit(terms)


def primes_above(degree: int, bits: float, limit: int) -> tuple[int, ...]:
    """The points must differ modulo each prime."""
    skip = 0
    while min(primes := primes_for(bits, limit, skip)) <= degree:
        skip = 2 * skip + 1
    return primes


def primes_of(c: Array, order: int, degree: int, run: Run) -> tuple[tuple[int, ...], float | None]:
    """The primes to interpolate with, and a bound on the coefficients unless the one prime is the modulus."""
    if degree < run.ring.cover.characteristic:
        return run.ring.moduli, None
    bits = coefficient_bits(c, order)
    return primes_above(degree, bits, prime_limit(c, run)), bits


def _powers(points: Array, length: int, modulus: int) -> Array:
    """Without a modulus, `evaluates_in_words` has shown that they fit."""
    points = points.astype(np.int64 if modulus * largest(points) <= INT64_MAX >= modulus else object)
    table = np.ones((length, len(points)), points.dtype)
    for k in range(1, length):
        table[k] = table[k - 1] * points % modulus if modulus else table[k - 1] * points
    return narrowed(table.T)


def _values_at(count: int, run: Run, flat: Array) -> Array:
    points, step = np.arange(count) - count // 2, max(1, cutoffs().power_table // len(flat))
    tables = (_powers(points[k : k + step], len(flat), run.ring.characteristic) for k in range(0, count, step))
    parts = [matmul(table[None], flat[None], run)[0] for table in tables]
    return parts[0] if len(parts) == 1 else np.concatenate(parts)


def _along(axis: int, values: Array, transform: Callable[[Array], Array]) -> Array:
    moved = np.moveaxis(values, axis, 0)
    result = transform(moved.reshape(len(moved), -1))
    return np.moveaxis(result.reshape(len(result), *moved.shape[1:]), 0, axis)


def evaluates_in_words(c: Array, degrees: tuple[int, ...]) -> bool:
    """Whether the values over Z are small enough to be computed once for all primes."""
    growth = sum(
        (length - 1) * math.log2(1 + d // 2 + 1) + math.log2(length) for length, d in zip(c.shape[3:], degrees)
    )
    return largest(c).bit_length() + growth < math.log2(bounds.START_LIMIT)


def evaluated(c: Array, degrees: tuple[int, ...], run: Run) -> Array:
    """The matrices (points * members, rows, columns) on a grid around 0 that determines polynomials of `degrees`."""
    values = np.moveaxis(c, range(3, c.ndim), range(len(degrees)))
    for axis, degree in enumerate(degrees):
        values = _along(axis, values, partial(_values_at, degree + 1, run))
    return values.reshape(-1, *c.shape[1:3])


def _interpolated(run: Run, flat: Array) -> Array:
    count, p, interpolate = len(flat), run.ring.characteristic, cpu.integers.interpolation.interpolate
    if flat.shape[1] < cutoffs().interpolation_columns * count:
        return unsigned(interpolate(words_modulo(flat, p), -(count // 2), p))
    return matmul(unsigned(interpolate(np.eye(count, dtype=np.uint64), -(count // 2), p))[None], flat[None], run)[0]


class PolynomialTask(NamedTuple):
    """Its operands are the coefficients, and a shared function of integer matrices whose values are minors of `order`.

    The answer is (members, ..., degrees...), no longer in each variable than the proved degree needs. The other fields
    are guessed from the first members.
    """

    order: int
    values: int  # that a member has at one point: its entries, and its results
    degree: int  # the highest in any variable
    points: int
    primes: int


def polynomial_problem(c: Array, order: int, results: int, function: OnIntegers, run: Run) -> Work:
    degrees = list(degree_bounds(c[:SAMPLE], order))
    if run.ring.extension:  # the field's generator is one more variable
        degrees.append(order * (run.ring.extension.degree - 1))
    points = math.prod(d + 1 for d in degrees)
    primes = 1
    if max(degrees) >= run.ring.cover.characteristic:
        longest = min(largest(c[:SAMPLE]), run.ring.characteristic or math.inf)
        bits = order * (int(longest).bit_length() + math.log2(1 + math.prod(c.shape[3:]) * order) / 2)
        primes += int(bits / math.log2(prime_limit(c, run)))
    task = PolynomialTask(order, math.prod(c.shape[1:3]) + results, max(degrees), points, rounded(primes))
    problem = problem_of("polynomial minors", task, len(c), run)
    return problem if c.size else problem._replace(on_gpu=False), (c, Shared(function))


@chooser("polynomial minors")
def choose_polynomial_minors(problem: Problem) -> Names:
    task, limits = problem.task, cutoffs()
    # Interpolation is quadratic in the degree, and a few small members leave each of many primes little to do.
    high = task.degree >= limits.substitution_degree * max(1, task.order) ** 2
    few = problem.members * task.order**3 * task.points <= limits.substitution_work
    if high or (few and task.primes > limits.substitution_primes):
        yield "substitution"
    yield from ("interpolation/points", "substitution")


class _OfPolynomials(Candidate):
    operations = ("polynomial minors",)

    def minors(self, c: Array, order: int, function: OnIntegers, run: Run) -> Array:
        """Over Z or a prime field, for balanced coefficients."""
        raise NotImplementedError

    def run(self, problem: Problem, run: Run, *operands: Any) -> Outcome:
        c, (function,) = operands
        order, ring = problem.task.order, run.ring
        if not c.size:
            return [function(np.zeros(c.shape[:3], np.int64), run)[(..., *[None] * (c.ndim - 3))]], None
        if not isinstance(ring, ExtensionField):
            return [self.minors(ring.balanced(c), order, function, run)], None
        prime_field = run.over(Residues(ring.characteristic))
        digits = prime_field.ring.balanced(ring.digits(c))
        return [ring.from_digits(self.minors(digits, order, function, prime_field))], None


class Substitution(_OfPolynomials):
    """Kronecker's: the variables become powers of two so far apart that the result's digits are its coefficients."""

    name = "substitution"
    compiles = False

    def cost(self, problem: Problem) -> Cost:
        task, limits = problem.task, cutoffs()
        words = task.points * (task.primes + 1) / 2
        each = limits.python_term_seconds + limits.long_product_seconds * words**limits.long_product_exponent
        return Cost(
            task.values * (task.order * each + task.points * limits.python_term_seconds), int(task.values * words * 128)
        )

    def minors(self, c: Array, order: int, function: OnIntegers, run: Run) -> Array:
        lengths = [d + 1 for d in degree_bounds(c, order)]
        bits = 8 * math.ceil((coefficient_bits(c, order) + 1) / 8)  # whole bytes come apart quickly
        packed = c
        for axis in reversed(range(len(lengths))):
            packed = from_digits(np.moveaxis(packed, -1, 0), 1 << bits * math.prod(lengths[axis + 1 :]))
        values = function(narrowed(packed), run.over(INTEGERS))
        digits = np.moveaxis(balanced_digits(values, bits, math.prod(lengths)), 0, -1)
        return run.ring.reduced(narrowed(digits.reshape(*values.shape, *lengths)))


class Interpolation(_OfPolynomials):
    name = "interpolation"
    variant = "points"
    on_gpu = None

    def cost(self, problem: Problem) -> Cost:
        task = problem.task
        values = task.values * task.points
        seconds = task.primes * values * cutoffs().point_seconds * (1 + task.order / 100 + task.degree / 500)
        return Cost(seconds, values * (40 + 4 * task.primes))

    def foresee(self, problem: Problem, run: Run, *operands: Any) -> tuple[Iterable[Share], Array | None]:
        c, order = operands[0], problem.task.order
        return [Share(len(c), primes_of(c, order, max(degree_bounds(c, order)), run)[0])], None

    def minors(self, c: Array, order: int, function: OnIntegers, run: Run) -> Array:
        degrees = degree_bounds(c, order)
        primes, bits = primes_of(c, order, max(degrees), run)
        over_z = evaluated(c, degrees, run.over(INTEGERS)) if evaluates_in_words(c, degrees) else None

        def coefficients(prime: Primes) -> Array:
            field = run.over(Residues(*prime))
            values = function(evaluated(c, degrees, field) if over_z is None else over_z, field)
            values = values.reshape(*(d + 1 for d in degrees), len(c), *values.shape[1:])
            for axis in range(len(degrees)):
                values = _along(axis, values, partial(_interpolated, field))
            return values[None]

        if bits is None:
            result = coefficients(primes)[0]
        else:
            result = run.ring.reduced(from_primes(primes, bits, coefficients, run))
        return np.moveaxis(result, range(len(degrees)), range(-len(degrees), 0))


register(Substitution(), Interpolation())


def minors_of(c: Array, order: int, results: int, function: OnIntegers, run: Run) -> Array:
    """The answer to a `PolynomialTask`, whose function gives so many results for each member."""
    return execute(*polynomial_problem(c, order, results, function, run), run)[0]
