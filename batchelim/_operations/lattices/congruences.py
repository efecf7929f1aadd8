"""The forms and systems modulo any T, by gcd steps. `moduli` has one T for all members, or one for each."""

from collections.abc import Iterator, Sequence

import numpy as np

from batchelim_kernels.bounds import WORD_LIMIT
from batchelim_kernels.tasks import CONGRUENCES, HOWELL, SMITH, Array, Task

from ..._engine.groups import no_columns
from ..._engine.kernel import Route
from ..._engine.planner import choose, follow
from ..._engine.table import request_for
from ..._numbers.integers import Members
from ..._runtime.collect import gather
from ..._runtime.run import Run


def route_modulo(task: Task, count: int, modulus: int, run: Run) -> Route:
    return choose(request_for(task, count, (modulus,), run))


def _forms(task: Task, a: Array, moduli: list[int], run: Run) -> Sequence[Array]:
    none = no_columns(task.rows)
    if len(moduli) == 1:
        return follow(route_modulo(task, len(a), moduli[0], run), a, none, run)

    def pieces() -> Iterator[tuple[Members, Sequence[Array]]]:
        words = np.array([modulus <= WORD_LIMIT for modulus in moduli])
        for members in filter(len, map(np.flatnonzero, (words, ~words))):
            own = tuple(moduli[k] for k in members.tolist())
            route = choose(request_for(task, len(own), (max(own),), run))
            yield members, follow(route._replace(moduli=own), a[members], none, run)

    return gather(len(a), pieces())


def howell_forms(a: Array, moduli: list[int], run: Run) -> Array:
    """(members, n, n), nonzero rows first."""
    return _forms(Task(HOWELL, *a.shape[1:]), a, moduli, run)[0]


def smith_forms(a: Array, moduli: list[int], transform: bool, run: Run) -> Sequence[Array]:
    """Diagonals with the modulus written as 0, and on request u and v."""
    return _forms(Task(SMITH, a.shape[1], a.shape[2], whole=transform), a, moduli, run)


def solutions(a: Array, b: Array, with_kernel: bool, run: Run) -> tuple[Array, Array, Array, Array]:
    """Solvability, the least solutions (0 where there is none), the kernels' Howell forms, and their rows' count."""
    task = Task(CONGRUENCES, a.shape[1], a.shape[2], b.shape[2], whole=with_kernel)
    x, kernel, facts = follow(route_modulo(task, len(a), run.ring.characteristic, run), a, b, run)
    solvable = facts[:, 0] != 0
    x[~solvable] = 0
    return solvable, x, kernel, facts[:, 1].copy()
