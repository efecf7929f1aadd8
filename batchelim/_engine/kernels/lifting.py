"""Large nonsingular systems by p-adic lifting (J. D. Dixon, 1982), and determinants from a solution's denominator
(J. Abbott, M. Bronstein and T. Mulders, 1999)."""

import math

import numpy as np

from batchelim._numbers import crt as _crt
from batchelim._numbers import hadamard as _bounds
from batchelim._numbers.integers import narrowed
from batchelim._numbers.primes import primes_for
from batchelim._runtime.run import Run, blas_threads
from batchelim_kernels.tasks import DET, SOLVED, Array, Eliminated, Task

from ..multimodular import all_images
from ..planner import Route, choose_over_z, modulo_primes
from .lanes import images


def _digits(a: Array, b: Array, route: Route, bits: float, run: Run) -> Array | None:
    """The p-adic digits (count, n, columns) of the solution, balanced; None if p divides the determinant."""
    n, (p,) = len(a), route.moduli
    task, identity = Task(SOLVED, n, n, n, monic=True), np.eye(n, dtype=np.int64)[None]
    found = images(task, modulo_primes(task, 1, route, run.options), (p,), a[None], identity, run)
    if found.rank[0, 0] < n:
        return None

    def balanced(x: Array) -> Array:
        return x - np.rint(x / p) * p

    inverse, matrix, rest = balanced(found.matrix[0, 0].astype(float)), a.astype(float), b.astype(float)
    digits = np.empty((_bounds.lifting_digits(bits, p), *b.shape))
    with blas_threads(run.threads):
        for digit in digits:
            run.check()
            digit[:] = balanced(inverse @ balanced(rest))
            rest = (rest - matrix @ digit) / p
    return digits.astype(np.int64)


def _value(digits: Array, base: int) -> Array:
    digits = digits.astype(object)
    while len(digits) > 1:
        if len(digits) % 2:
            digits = np.concatenate([digits, np.zeros_like(digits[:1])])
        digits, base = digits[::2] + digits[1::2] * base, base * base
    return digits[0]


def _denominator(residue: int, modulus: int, bound: int) -> int:
    """That of the one fraction with this residue whose parts are within `bound`, for 2 bound^2 < modulus."""
    r0, r1, s0, s1 = modulus, residue % modulus, 0, 1
    while r1 > bound:
        quotient, rest = divmod(r0, r1)
        r0, r1, s0, s1 = r1, rest, s1, s0 - quotient * s1
    return abs(s1) // math.gcd(r1, s1)


def _solve(task: Task, route: Route, a: Array, b: Array, run: Run) -> Eliminated | None:
    digits = _digits(a, b, route, route.size.bits, run)
    if digits is None:
        return None
    modulus, bound = route.moduli[0] ** len(digits), 2 ** math.ceil(route.size.bits)
    # The running denominator divides the determinant, so each scaled value is again a fraction within the bound.
    numerators, denominator = np.zeros(b.size, object), 1
    for k, value in enumerate(_value(digits, route.moduli[0]).flat):
        run.check()
        scaled = (value * denominator + bound) % modulus - bound
        if scaled > bound:
            factor = _denominator(scaled, modulus, bound)
            numerators[:k] *= factor
            denominator, scaled = denominator * factor, (scaled * factor + bound) % modulus - bound
        numerators[k] = scaled
    result = Eliminated.empty(task, (1,), object)
    result.rank[0], result.minor[0], result.matrix[0] = task.rows, denominator, numerators.reshape(b.shape)
    return result


def _determinant(task: Task, route: Route, a: Array, run: Run) -> Eliminated | None:
    # Any weights give a divisor of the determinant; random ones very likely give most of it.
    b, weights = np.random.default_rng(len(a)).integers(-1000, 1001, (2, len(a), 1))
    bits = float(_bounds.minor_bits(a[None], b[None], len(a))[0][0]) + math.log2(1000 * len(a))
    digits = _digits(a, b, route, bits, run)
    if digits is None:
        return None
    mixed = _value((digits * weights).sum(axis=1), route.moduli[0])[0]
    divisor = _denominator(mixed, route.moduli[0] ** len(digits), 2 ** math.ceil(bits))

    bits = max(0.0, route.size.bits - divisor.bit_length() + 1)
    limit, spare = _bounds.small_limit(task.steps + 2), 0.0
    while True:
        offered = primes_for(bits + spare, limit)
        primes = tuple(p for p in offered if divisor % p)
        if (lost := sum(p.bit_length() for p in offered if p not in primes)) <= spare:
            break
        spare = lost
    rest = choose_over_z(task, 1, route.size._replace(bits=max(bits, 100)), run.options, first_try=False)
    found = all_images(task, rest, primes, a[None], np.empty((1, len(a), 0), np.int64), run)
    quotients = [int(minor) * pow(divisor % p, -1, p) % p for minor, p in zip(found.minor[:, 0], primes)]
    result = Eliminated.empty(task, (1,), object)
    result.minor[0] = divisor * int(_crt.reconstruct(np.array(quotients, np.int32)[:, None], primes, bits)[0])
    return result


def eliminate(task: Task, route: Route, a: Array, b: Array, run: Run) -> Eliminated | None:
    """The result for one member, or None if it is singular modulo the route's prime."""
    result = _determinant(task, route, a[0], run) if task.form == DET else _solve(task, route, a[0], b[0], run)
    return result and Eliminated(*map(narrowed, result))
