"""Large nonsingular systems by p-adic lifting (J. D. Dixon, 1982), and determinants from a solution's denominator
(J. Abbott, M. Bronstein and T. Mulders, 1999)."""

import math

import numpy as np

from batchelim_kernels import bounds
from batchelim_kernels.bounds import Span
from batchelim_kernels.tasks import DET, SOLVED, Array, Eliminated, Task

from ..._numbers import crt, hadamard
from ..._numbers.integers import from_digits, narrowed, pick
from ..._numbers.primes import primes_for
from ..._numbers.thresholds import cutoffs
from ..._runtime.blas import blas_threads
from ..._runtime.collect import gather
from ..._runtime.run import Run
from ..._values.options import Method
from ..groups import no_columns
from ..kernel import Kernel, Request, Route, terms
from ..multimodular import all_images
from ..planner import choose, follow


def _modulo(route: Route, primes: tuple[int, ...], task: Task) -> Route:
    return choose(route.request._replace(task=task, members=1, moduli=primes, images=True))


def _digits(a: Array, b: Array, route: Route, bits: float, run: Run) -> Array | None:
    """The p-adic digits (count, n, columns) of the solution, balanced; None if p divides the determinant."""
    n, (p,) = len(a), route.moduli
    inverting = _modulo(route, (p,), Task(SOLVED, n, n, n, monic=True))
    found = inverting.kernel.images(inverting, a[None], np.eye(n, dtype=np.int64)[None], run)
    if found.rank[0, 0] < n:
        return None

    def balanced(x: Array) -> Array:
        return x - np.rint(x / p) * p

    inverse, matrix, rest = balanced(found.matrix[0, 0].astype(float)), a.astype(float), b.astype(float)
    digits = np.empty((bounds.lifting_digits(bits, p), *b.shape))
    with blas_threads(run.threads):
        for digit in digits:
            run.check()
            digit[:] = balanced(inverse @ balanced(rest))
            rest = (rest - matrix @ digit) / p
    return digits.astype(np.int64)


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
    for k, value in enumerate(from_digits(digits, route.moduli[0]).flat):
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
    bits = float(hadamard.minor_bits(a[None], b[None], len(a))[0][0]) + math.log2(1000 * len(a))
    digits = _digits(a, b, route, bits, run)
    if digits is None:
        return None
    mixed = from_digits((digits * weights).sum(axis=1), route.moduli[0])[0]
    divisor = _denominator(mixed, route.moduli[0] ** len(digits), 2 ** math.ceil(bits))

    bits = max(0.0, route.size.bits - divisor.bit_length() + 1)
    limit, spare = bounds.small_limit(task.steps + 2), 0.0
    while True:
        offered = primes_for(bits + spare, limit)
        primes = tuple(p for p in offered if divisor % p)
        if (lost := sum(p.bit_length() for p in offered if p not in primes)) <= spare:
            break
        spare = lost
    found = all_images(_modulo(route, primes, task), a[None], no_columns(len(a)), run)
    quotients = [int(minor) * pow(divisor % p, -1, p) % p for minor, p in zip(found.minor[:, 0], primes)]
    result = Eliminated.empty(task, (1,), object)
    result.minor[0] = divisor * int(crt.reconstruct(np.array(quotients, np.int32)[:, None], primes, bits)[0])
    return result


class Lifting(Kernel):
    name, method, forms = "lifting", Method.DICHOTOMY, frozenset({DET, SOLVED})

    def moduli(self, task: Task) -> Span:
        return bounds.NOTHING

    def route(self, request: Request) -> Route | None:
        task, size = request.task, request.size
        square = task.rows == task.columns > 0 and (task.form == DET or (task.monic and task.extra > 0))
        if request.moduli or request.images or not square or size.largest is None:
            return None
        limit = bounds.lifting_limit(task.rows, size.largest)
        return Route(self, request, primes_for(0, limit), limit) if limit >= 2**10 else None

    def pays(self, route: Route) -> bool:
        return route.task.rows >= max(cutoffs().lifting_steps, route.task.extra * cutoffs().lifting_columns_share)

    def seconds(self, route: Route) -> float:
        return terms(route.task) * 5e-11 * (1 + route.size.bits / 100)

    def pair_bytes(self, route: Route) -> int:
        return 40 * route.task.rows * route.task.width

    def run(self, route: Route, a: Array, b: Array, run: Run) -> Eliminated | None:
        task, found = route.task, []
        for k, member in enumerate(a):
            result = (
                _determinant(task, route, member, run)
                if task.form == DET
                else _solve(task, route, member, b[k % len(b)], run)
            )
            alone = slice(k, k + 1)  # where it is singular modulo the prime
            other = route.request.without(self)._replace(members=1)
            found.append((alone, result or follow(choose(other), a[alone], pick(b, alone), run)))
        return Eliminated(*map(narrowed, gather(len(a), found)))
