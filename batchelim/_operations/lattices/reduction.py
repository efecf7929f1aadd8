"""Short bases (A. K. Lenstra, H. W. Lenstra and L. Lovasz, 1982). Floats do most of the work, and integers the rest."""

import numpy as np

from batchelim_kernels import bounds, cpu
from batchelim_kernels.bounds import INT64_MAX
from batchelim_kernels.tasks import Array

from ..._numbers.integers import largest
from ..._runtime.run import Run
from ..systems import with_identity

_TOP_BITS = 40  # of long entries, which floats can still reduce


def _reduce_in_words(rows: Array, counts: Array) -> tuple[Array, Array]:
    (members, height, n), fits = (
        rows.shape,
        np.abs(rows.astype(object) if largest(rows) > INT64_MAX else rows).max(axis=(1, 2)) < bounds.lattice_limit(),
    )
    words, done = (rows * fits[:, None, None]).astype(np.int64, order="C"), np.empty(members, bool)
    steps = min(200 * height**2, 2**32 // (height * n))  # a bound on the time; what is left is still a basis
    scratch = np.empty((height, n)), np.empty(height)
    cpu.lattices.euclid.reduce_bases(words.reshape(members, -1), counts * fits, n, *scratch, steps, done)
    return words, done & fits


def _reduce_long(rows: Array, run: Run) -> Array:
    """Reduce the leading bits, and apply the steps that this took, for as long as the entries shrink."""
    counts, n = np.array([len(rows) - 1]), rows.shape[1]
    while True:
        run.check()
        shift = max(0, largest(rows[:-1]).bit_length() - _TOP_BITS)
        tops = rows >> shift
        tops[-1] >>= (excess := max(0, largest(tops[-1]).bit_length() - _TOP_BITS))
        reduced, done = _reduce_in_words(with_identity(tops[None]) if shift or excess else tops[None], counts)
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


def _reduce_exactly(rows: list[Array], run: Run) -> list[Array]:
    """B. de Weger's integral version, 1987. The last row is only shortened by the others.

    `gram[k]` is the Gram determinant of the first k rows, and `shares[i][j]` is `gram[j + 1]` times a coefficient.
    """
    gram, shares = [1], list[list[int]]()
    for i, row in enumerate(rows):
        shares.append([])
        for j in range(i + 1):
            x = int(row @ rows[j])
            for t in range(j):
                x = (gram[t + 1] * x - shares[i][t] * shares[j][t]) // gram[t]
            (shares[i] if j < i else gram).append(x)
    k = 1
    while k < len(rows):
        run.check()
        for j in reversed(range(k)):
            if times := (2 * shares[k][j] + gram[j + 1]) // (2 * gram[j + 1]):
                rows[k] = rows[k] - times * rows[j]
                shares[k][: j + 1] = [x - times * y for x, y in zip(shares[k], [*shares[j], gram[j + 1]])]
        share = shares[k][k - 1]
        swapped = (gram[k - 1] * gram[k + 1] + share**2) // gram[k]
        if k == len(rows) - 1 or 10 * swapped >= 9 * gram[k]:
            k += 1
            continue
        rows[k - 1], rows[k], shares[k - 1], shares[k] = rows[k], rows[k - 1], shares[k][:-1], [*shares[k - 1], share]
        for later in shares[k + 1 :]:
            old = later[k]
            later[k] = (gram[k + 1] * later[k - 1] - share * old) // gram[k]
            later[k - 1] = (swapped * old + share * later[k]) // gram[k + 1]
        gram[k], k = swapped, max(1, k - 1)
    return rows


def reduced_bases(rows: Array, counts: Array, run: Run) -> Array:
    """Each member's first `counts` rows as a reduced basis, and its next row shortened by them."""
    reduced, done = _reduce_in_words(rows, counts)
    rows[done] = reduced[done]
    trusted = done & (abs(reduced).max(axis=(1, 2)) <= bounds.float_lattice_limit(rows.shape[2]))
    for k in np.flatnonzero(~trusted & (counts > 0)):
        rows = rows.astype(object, copy=False)
        own = rows[k, : counts[k] + 1]
        own[:] = _reduce_exactly(list(own if done[k] else _reduce_long(own, run).astype(object)), run)
    return rows
