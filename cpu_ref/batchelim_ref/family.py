"""The fraction-free methods that B. Krammer (2002) compares, put together from `steps`.

They are E. H. Bareiss's one-step and two-step methods, forward-backup, G. I. Malashonok's one-step method and
dichotomy, and their modifications with Sasaki and Murao's product.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from .bareiss import Echelon, echelon
from .domains import INTEGERS, Domain, Matrix, Rows, width
from .products import block_product
from .sasaki_murao import Modified
from .steps import DivisionFree, Steps, ZeroPivot

Sweep = Callable[[Steps, bool], None]


def _others(steps: Steps, first: int, last: int, reduced: bool) -> list[int]:
    return [*range(first if reduced else 0), *range(last + 1, len(steps.a))]


def _single_step(steps: Steps, k: int, reduced: bool) -> None:
    pivot = steps.reach(k)
    for i in _others(steps, k, k, reduced):
        steps.one_step(i, steps.a[k], k, k)
    steps.renew_diagonal(range(k if reduced else 0), pivot)


def one_step(steps: Steps, reduced: bool) -> None:
    for k in range(len(steps.a)):
        _single_step(steps, k, reduced)


def two_step(steps: Steps, reduced: bool, twice: bool = False) -> None:
    """Each entry is a 3 x 3 determinant over the square of a minor, or with `twice` its cofactors take one division."""
    a, domain = steps.a, steps.domain
    for k in range(0, len(a) - 1, 2):
        steps.reach(k)
        upper, lower = list(a[k]), list(a[k + 1])
        square = domain.reduce(steps.minors[k] * steps.minors[k]) if k and steps.keeps_minors and not twice else None

        def cofactor(x: list, y: list, k: int = k) -> object:
            value = steps.cross(x[k], y[k + 1], y[k], x[k + 1], k)
            return steps.over(value, k if twice else 0)

        steps.one_step(k + 1, upper, k, k)
        pivot = steps.reach(k + 1)
        c0 = pivot if twice else cofactor(upper, lower)
        for row in map(a.__getitem__, _others(steps, k, k + 1, reduced)):
            c1, c2 = cofactor(upper, row), cofactor(lower, row)
            for j in range(k + 2, steps.width):
                total = steps.cross(c0, row[j], c1, lower[j], k) + steps.times(c2, upper[j], k)
                row[j] = steps.over(total, k) if square is None else domain.divide(total, square)
            row[k] = row[k + 1] = steps.zero
        if reduced:
            steps.one_step(k, lower, k + 1, k)
            steps.renew_diagonal(range(k), pivot)
            a[k][k] = pivot
    if len(a) % 2:
        _single_step(steps, len(a) - 1, reduced)


two_step_twice = partial(two_step, twice=True)


def backup(steps: Steps) -> None:
    """From the triangular form to the diagonal one, bottom up."""
    rank = len(steps.a)
    for k in range(rank - 2, -1, -1):
        steps.against_block(k, range(k + 1, rank), steps.minors[rank], k + 1, rank)
        steps.a[k][k] = steps.minors[rank]


def forward_backup(forward: Sweep, steps: Steps, reduced: bool) -> None:
    forward(steps, False)
    if reduced:
        backup(steps)


def malashonok(steps: Steps, reduced: bool) -> None:
    """The diagonal block grows by a row at a time; rows below it are not touched."""
    for k in range(len(steps.a)):
        if k:
            steps.against_block(k, range(k), steps.minors[k], 0, k)
        pivot = steps.reach(k)
        for i in range(k):
            steps.one_step(i, steps.a[k], k, k)
        steps.renew_diagonal(range(k), pivot)


def _clear_by_rows(steps: Steps, rows: range, block: range, order: int) -> None:
    for i in rows:
        steps.against_block(i, block, steps.minors[block.stop], order, block.stop)


def _clear_by_blocks(steps: Steps, rows: range, block: range, order: int) -> None:
    a, first, scale = steps.a, block.stop, steps.minors[block.stop]
    product = block_product([a[i][block.start : first] for i in rows], [a[k][first:] for k in block], steps.domain)
    for i, line in zip(rows, product):
        a[i][block.start :] = [steps.zero] * len(block) + [
            steps.over(scale * x - y, order) for x, y in zip(a[i][first:], line)
        ]


def dichotomy(doubling: bool, clear: Callable[[Steps, range, range, int], None], steps: Steps, reduced: bool) -> None:
    def diagonalise(start: int, stop: int) -> None:
        if stop - start == 1:
            steps.reach(start)
            return
        middle = start + (1 << (stop - start - 1).bit_length() - 1 if doubling else (stop - start + 1) // 2)
        upper, lower = range(start, middle), range(middle, stop)
        diagonalise(start, middle)
        clear(steps, lower, upper, start)
        diagonalise(middle, stop)
        clear(steps, upper, lower, middle)
        steps.renew_diagonal(upper, steps.minors[stop])

    diagonalise(0, len(steps.a))


def _plain(sweep: Sweep, kind: type[Steps], a: Matrix, domain: Domain, reduced: bool) -> Matrix:
    steps = kind(a, domain)
    sweep(steps, reduced)
    return steps.a if reduced else steps.triangle


def _modified(sweep: Sweep, a: Matrix, domain: Domain, reduced: bool) -> Matrix:
    """Only entries that become divisors need to be variables."""
    steps = Modified(a, domain, max(0, len(a) - (1 if reduced or sweep is malashonok else 2)))
    sweep(steps, reduced)
    return steps.substituted(reduced).a


def _modified_then_backup(sweep: Sweep, a: Matrix, domain: Domain, reduced: bool) -> Matrix:
    steps = Steps(_modified(sweep, a, domain, False), domain)
    steps.minors += [row[k] for k, row in enumerate(steps.a)]
    if reduced:
        backup(steps)
    return steps.a


class Method(NamedTuple):
    """Krammer's names for its triangular and its diagonal form; the first is None where she has no such method."""

    triangular: str | None
    diagonal: str
    run: Callable[[Matrix, Domain, bool], Matrix]


def _of(sweep: Sweep, kind: type[Steps] = Steps) -> Callable[[Matrix, Domain, bool], Matrix]:
    return partial(_plain, sweep, kind)


METHODS = {
    "one-step": Method("B1TMD", "B1DMD", _of(one_step)),
    "one-step-division-free": Method("B1TOD", "B1DOD", _of(one_step, DivisionFree)),
    "two-step": Method("B2TMD", "B2DMD", _of(two_step)),
    "two-step-division-free": Method("B2TOD", "B2DOD", _of(two_step, DivisionFree)),
    "two-step-two-divisions": Method("B2TMDMD", "B2DMDMD", _of(two_step_twice)),
    "forward-backup": Method(None, "B1DMDFB", _of(partial(forward_backup, one_step))),
    "two-step-forward-backup": Method(None, "B2DMDFB", _of(partial(forward_backup, two_step))),
    "two-step-two-divisions-forward-backup": Method(None, "B2DMDMDFB", _of(partial(forward_backup, two_step_twice))),
    "malashonok": Method(None, "Mal1DMD", _of(malashonok)),
    "halving-by-rows": Method(None, "MalDichHR", _of(partial(dichotomy, False, _clear_by_rows))),
    "halving-by-blocks": Method(None, "MalDichHM", _of(partial(dichotomy, False, _clear_by_blocks))),
    "doubling-by-rows": Method(None, "MalDichVR", _of(partial(dichotomy, True, _clear_by_rows))),
    "doubling-by-blocks": Method(None, "MalDichVM", _of(partial(dichotomy, True, _clear_by_blocks))),
    "sasaki-murao": Method("B1TMDSM", "B1DMDSM", partial(_modified, one_step)),
    "sasaki-murao-two-step": Method("B2TMDMDSM", "B2DMDMDSM", partial(_modified, two_step_twice)),
    "sasaki-murao-then-backup": Method(None, "B1DMDSMFB", partial(_modified_then_backup, one_step)),
    "sasaki-murao-two-step-then-backup": Method(None, "B2DMDMDSMFB", partial(_modified_then_backup, two_step_twice)),
    "sasaki-murao-forward-backup": Method(None, "B1DMDFBSM", partial(_modified, partial(forward_backup, one_step))),
    "sasaki-murao-two-step-forward-backup": Method(
        None, "B2DMDMDFBSM", partial(_modified, partial(forward_backup, two_step_twice))
    ),
    "sasaki-murao-malashonok": Method(None, "Mal1DMDSM", partial(_modified, malashonok)),
}


def echelon_by(method: str, rows: Rows, domain: Domain = INTEGERS, reduced: bool = False) -> Echelon:
    """What `echelon` gives, by one of `METHODS`. A division-free method's rows are multiples of those.

    The method first tries the matrix as it is. If a leading minor is 0, the one-step method finds the pivots, and the
    chosen one runs on the matrix with those moved to the diagonal.

    >>> echelon_by("two-step", [[0, 1, 2], [3, 4, 5]], reduced=True).matrix
    [[3, 0, -3], [0, 3, 6]]
    """
    a, n = domain.matrix(rows), width(rows)
    steps = list(range(min(len(a), n)))

    def arranged(form: Echelon) -> Echelon:
        order = [*form.pivots, *(j for j in range(n) if j not in form.pivots)]
        top = [[a[i][j] for j in order] for i in form.row_order[: form.rank]]
        done = METHODS[method].run(top, domain, reduced) if top else []
        places = [order.index(j) for j in range(n)]
        form.matrix = [[row[k] for k in places] for row in done] + [[domain.zero] * n for _ in a[form.rank :]]
        form.minor = done[-1][form.rank - 1] if done else domain.one
        return form

    try:
        return arranged(Echelon(a, domain.one, steps, list(steps)))
    except ZeroPivot:
        return arranged(echelon(a, domain))
