"""Ranks, determinants, Smith forms and characteristic polynomials of one sparse matrix."""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Any

import numpy as np

from batchelim_kernels import bounds
from batchelim_kernels.tasks import Array

from ..._numbers.crt import reconstruct
from ..._numbers.gmp import longs_for
from ..._numbers.integers import as_integers, balanced_digits, from_digits, largest, narrowed
from ..._numbers.primes import primes_for
from ..._numbers.rings import Residues
from ..._runtime.jobs import Job, computed
from ..._runtime.run import Run
from ..._values.sparse import Csr, csr
from ..._values.stacks import Stack
from ..elimination import CharpolyJob, DetJob, RankJob
from ..lattices.jobs import SmithJob
from .peeling import Peeled, entries_in
from .structure import is_odd, matched_columns, split, strong_labels, weak_labels


def densely(job: Callable[..., Job], run: Run, *stacks: Array) -> Sequence[Array]:
    options = run.options._replace(ring=run.ring, dtype=None)
    return [as_integers(x) if x.dtype.kind == "u" else x for x in computed(job(run.ring, *map(Stack, stacks)), options)]


def _primes(a: Csr) -> tuple[int, ...]:
    """Enough for Hadamard's bound."""
    squares = csr((a.data.astype(float) ** 2, a.indices.copy(), a.indptr.copy()), a.shape)
    bits = min(np.log2(np.maximum(1, squares.sum(axis=axis))).sum() for axis in (0, 1)) / 2
    return primes_for(bounds.rounded_up(bits), bounds.montgomery_limit())


def _modulo(a: Csr, p: int, run: Run) -> tuple[Csr, Run]:
    return entries_in(a, Residues(p)), run.over(Residues(p))


def rank(a: Csr, run: Run) -> int:
    first, rest = split(a, *weak_labels(a))
    peeled = Peeled(rest, run.ring, run)
    second, rest = split(peeled.core, *weak_labels(peeled.core), everything=run.ring.finite)
    found = 0
    for p in _primes(rest) if rest.nnz else ():  # still sparse, but without units
        found = max(found, rank(*_modulo(rest, p, run)))
        if found == min(rest.shape):
            break
    return len(peeled.pivots) + found + sum(int(densely(RankJob, run, x)[0].sum()) for x in first + second)


def _product(values: list[Any], times: Callable[[Any, Any], Any]) -> Any:
    while len(values) > 1:
        values = [*map(times, values[::2], values[1::2]), *values[len(values) // 2 * 2 :]]
    return values[0]


def det(a: Csr, run: Run) -> int:
    factors, modulus = [1], run.ring.characteristic
    for last in False, True:
        if (columns := matched_columns(a) if a.shape[0] else np.zeros(0, int)) is None:
            return 0
        a = a[:, columns]
        labels = strong_labels(a) if len(columns) else columns
        stacks, a = split(a, labels, labels, everything=last and run.ring.finite)
        factors += [(-1) ** is_odd(columns), *(x for stack in stacks for x in densely(DetJob, run, stack)[0].tolist())]
        if not last:
            peeled = Peeled(a, run.ring, run)
            orders = (
                np.concatenate([peeled.pivots[:, k], rest]) for k, rest in enumerate([peeled.rows, peeled.columns])
            )
            a, factors = peeled.core, [*factors, *peeled.pivots[:, 2].tolist(), (-1) ** sum(map(is_odd, orders))]
    if a.shape[0]:
        primes = _primes(a)
        images = np.array([[det(*_modulo(a, p, run))] for p in primes], np.int32)
        factors.append(int(reconstruct(images, primes, math.log2(math.prod(primes)))[0]))
    return _product(factors, lambda x, y: x * y % modulus if modulus else x * y)


def _coprime_base(numbers: Iterable[int]) -> list[int]:
    base, pending = list[int](), list(numbers)
    while pending:
        x = pending.pop()
        if shared := next((y for y in base if math.gcd(x, y) > 1), 0):
            base.remove(shared)
            common = math.gcd(x, shared)
            pending += [common, x // common, shared // common]
        elif x > 1:
            base.append(x)
    return base


def _chain(entries: list[int]) -> Array:
    """The invariant factors of a diagonal matrix: each factor's powers are sorted apart."""
    counts, chain = Counter(entries), np.ones(len(entries), object)
    for factor in _coprime_base(counts):
        powers = [
            math.gcd(x, factor ** (x.bit_length() // (factor.bit_length() - 1))) for x in counts if x % factor == 0
        ]
        repeated = np.repeat(np.array(powers, object), [n for x, n in counts.items() if x % factor == 0])
        chain[len(chain) - len(repeated) :] *= np.sort(repeated)
    return chain


def smith(a: Csr, run: Run) -> Array:
    first, rest = split(a, *weak_labels(a))
    peeled = Peeled(rest, run.ring, run)
    stacks = first + split(peeled.core, *weak_labels(peeled.core), everything=True)[0]
    entries = [x for stack in stacks for x in densely(partial(SmithJob, False), run, stack)[0].ravel().tolist() if x]
    chain = run.ring.reduced(narrowed(_chain(entries)))
    diagonal, units = np.zeros(min(a.shape), chain.dtype), len(peeled.pivots)
    diagonal[:units], diagonal[units : units + len(chain)] = 1, chain
    return diagonal


def charpoly(a: Csr, run: Run) -> Array:
    def times(x: Array, y: Array) -> Array:
        bits = math.ceil(bounds.product_bits(largest(x), largest(y), len(x))) + 2
        left, right = (longs_for(bits * len(x)).make(from_digits(z[:, None], 1 << bits)[0]) for z in (x, y))
        return run.ring.reduced(
            narrowed(balanced_digits(np.array([int(left * right)], object), bits, len(x) + len(y) - 1)[:, 0])
        )

    labels = strong_labels(a)
    stacks = [x[x.any(axis=(1, 2))] for x in split(a, labels, labels, everything=True)[0]]
    factors = [row for stack in stacks if len(stack) for row in densely(CharpolyJob, run, stack)[0]]
    product = _product([np.ones(1, np.int64), *factors], times)
    return np.concatenate([np.zeros(a.shape[0] + 1 - len(product), product.dtype), product])
