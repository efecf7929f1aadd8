"""Unimodular transforms over Z, and integer solutions. Hermite forms of [a | I] keep them small."""

import math
from collections import defaultdict
from collections.abc import Sequence
from itertools import count

import numpy as np

from batchelim._engine.eliminate import eliminate
from batchelim._engine.groups import EVERY
from batchelim._numbers.integers import largest, narrowed, negative
from batchelim._runtime.collect import gather
from batchelim._runtime.run import Run
from batchelim_kernels import cpu
from batchelim_kernels.tasks import SOLVED, Array, Task

from ..systems import identity
from .forms import as_words, hermite, leading_columns, smith_in_words

_TOP_BITS = 40  # of long entries, which floats can still reduce


def _with_identity(a: Array) -> Array:
    return np.concatenate([a, np.broadcast_to(identity(a.shape[1]), (len(a), a.shape[1], a.shape[1]))], axis=2)


def hermite_with_transforms(a: Array, run: Run) -> tuple[Array, Array, Array]:
    """h, u and u's inverse, which takes the triangle of pivot columns of [h | u] back to those of [a | I]."""
    (m, n), before = a.shape[1:], _with_identity(a)
    after = hermite(before, run)
    if not m:
        return after[:, :, :n], after[:, :, n:], after[:, :, n:]
    pivots = leading_columns(after)[:, :, None]
    triangle, target = (narrowed(np.take_along_axis(x.swapaxes(1, 2), pivots, axis=1)) for x in (after, before))
    found = eliminate(Task(SOLVED, m, m, m), triangle, target, run)
    inverse = narrowed(found.matrix // found.minor[:, None, None]).swapaxes(1, 2)
    return narrowed(after[:, :, :n]), narrowed(after[:, :, n:]), inverse


def _primitive_first_row(core: Array, u: Array) -> None:
    """Add small multiples of the other rows, which are independent, until the first has the content of all."""
    for j in range(1, len(core)):
        wanted = math.gcd(*core[0], *core[j])
        times = next(times for times in count() if math.gcd(*(core[0] + times * core[j])) == wanted)
        core[0] += times * core[j]
        u[0] += times * u[j]


class _Peeled:
    """A Hermite form whose rows with pivot 1 are cleared by column operations, leaving `core` times `content`."""

    def __init__(self, h: Array, u: Array) -> None:
        n, columns = h.shape[1], leading_columns(h[None])[0]
        pivots = h[np.arange(len(h)), columns]
        ones, others, kept = np.flatnonzero(pivots == 1), np.flatnonzero(pivots > 1), np.ones(n, bool)
        kept[columns[ones]] = False
        self.units, self.rank, self.steps = len(ones), len(ones) + len(others), min(h.shape)
        self.u = u[np.concatenate([ones, others, np.flatnonzero(pivots == 0)])].astype(object)
        self.v = np.eye(n, dtype=np.int64)[:, np.concatenate([columns[ones], np.flatnonzero(kept)])].astype(object)
        h = h[:, kept].astype(object)
        self.v[columns[ones], self.units :] = -h[ones]
        self.content = math.gcd(*h[others].flat) or 1
        self.core = h[others] // self.content
        _primitive_first_row(self.core, self.u[self.units :])

    def finished(self, diagonal: Array, left: Array, right: Array) -> list[Array]:
        """From the Smith form of the core's transpose."""
        self.u[self.units : self.rank] = right.T @ self.u[self.units : self.rank]
        self.v[:, self.units :] = self.v[:, self.units :] @ left.T
        whole = [1] * self.units + [self.content * x for x in diagonal.tolist()] + [0] * (self.steps - self.rank)
        return [np.array(whole, object), self.u, self.v]


def _large_smith(a: Array, run: Run) -> list[Array]:
    """Each round peels off at least the core's first row, since the first pivot of its transpose is 1."""
    n, alike = a.shape[2], defaultdict(list)
    members = [_Peeled(whole[:, :n], whole[:, n:]) for whole in hermite(_with_identity(a), run)]
    for k, member in enumerate(members):
        alike[member.core.shape].append(k)
    results: dict[int, list[Array]] = {}
    for positions in alike.values():
        run.check()
        cores = smith_with_transforms(narrowed(np.array([members[k].core.T for k in positions])), run)
        results |= {k: members[k].finished(*parts) for k, *parts in zip(positions, *cores)}
    return [narrowed(np.array(part)) for part in zip(*(results[k] for k in range(len(a))))]


def smith_with_transforms(a: Array, run: Run) -> Sequence[Array]:
    parts, done = smith_in_words(a, True)
    return parts if done.all() else gather(len(a), [(EVERY, parts), (~done, _large_smith(a[~done], run))])


def _reduce_in_words(rows: Array, counts: Array) -> tuple[Array, Array]:
    (words, done), (members, height, n) = as_words(rows), rows.shape
    words, scratch = np.array(words, order="C"), (np.empty((height, n)), np.empty(height))
    steps = min(200 * height**2, 2**32 // (height * n))  # a bound on the time; what is left is still a basis
    cpu.lattices.euclid.reduce_bases(words.reshape(members, -1), counts, n, *scratch, steps, done)
    return words, done


def _reduce_long(rows: Array, run: Run) -> Array:
    """Reduce the leading bits, and apply the steps that this took, for as long as the entries shrink."""
    counts, n = np.array([len(rows) - 1]), rows.shape[1]
    while True:
        run.check()
        shift = max(0, largest(rows[:-1]).bit_length() - _TOP_BITS)
        tops = rows >> shift
        tops[-1] >>= (excess := max(0, largest(tops[-1]).bit_length() - _TOP_BITS))
        reduced, done = _reduce_in_words(_with_identity(tops[None]) if shift or excess else tops[None], counts)
        if done[0] and not (shift or excess):
            return reduced[0]
        if not done[0]:
            return rows
        steps = reduced[0, :, n:].astype(object)
        steps[-1, :-1] <<= excess
        shorter = steps @ rows
        if all(
            np.sum(new * new) * 2 >= np.sum(old * old)
            for new, old in zip(np.split(shorter, counts), np.split(rows, counts))
        ):
            return rows
        rows = shorter


def integer_solutions(a: Array, b: Array, run: Run) -> tuple[Array, Array, Array, Array]:
    """Solvability, one solution, a reduced basis of the kernel, and its length.

    In the Hermite form of the rows (a x - t b, t, x), those that start with m zeros are the solutions of a x = t b.
    """
    members, m, n = a.shape
    system = np.concatenate([np.broadcast_to(negative(b), (members, m, 1)), a], axis=2).swapaxes(1, 2)
    h = hermite(_with_identity(system), run)
    leading = leading_columns(h)
    nullity, least = (leading > m).sum(axis=1), (leading == m) & (h[:, :, m] == 1)
    # The kernel's rows come last. They move to the top, and the solution, or zeros, right below them.
    height, solvable = int(nullity.max(initial=0)) + 1, least.any(axis=1)
    places = np.arange(height)
    rows = np.take_along_axis(h[:, :, m + 1 :], np.minimum(places + n + 1 - nullity[:, None], n)[:, :, None], axis=1)
    rows[places >= nullity[:, None]] = 0
    rows[solvable, nullity[solvable]] = h[:, :, m + 1 :][least]
    if height > 1:
        reduced, done = _reduce_in_words(rows, nullity)
        rows[done] = reduced[done]
        for k in np.flatnonzero(~done & (nullity > 0)):
            rows = rows.astype(object, copy=False)
            rows[k, : nullity[k] + 1] = _reduce_long(rows[k, : nullity[k] + 1], run)
    particular = rows[np.arange(members), nullity]
    rows[places >= nullity[:, None]] = 0
    return solvable, narrowed(particular), narrowed(rows[:, :-1]), nullity
