"""Principal minors: by one walk along the tree of subsets, or for low orders a determinant each."""

from collections.abc import Iterator, Sequence
from operator import attrgetter
from typing import cast

import numpy as np

from batchelim_kernels.tasks import DET, PRINCIPAL, Array, Task

from ..._engine.groups import Group, by_size, no_columns
from ..._engine.kernel import UNKNOWN, Route
from ..._engine.kernels.others import PrincipalTree
from ..._engine.planner import choose
from ..._engine.table import request_for
from ..._numbers.errors import require_room
from ..._numbers.integers import EVERY, Members
from ..._numbers.rings import Ring
from ..._numbers.thresholds import cutoffs
from ..._runtime.collect import gather
from ..._runtime.jobs import Estimate, Job
from ..._runtime.run import Run
from ..._values.options import Method
from ..._values.stacks import Stack, require_square
from ..._values.subsets import Choice
from .compound import Indices, MinorsJob, choices, of_subsets


class _OneOrderJob(MinorsJob):
    def __init__(self, a: Stack, subsets: Choice) -> None:
        super().__init__(a, subsets, Choice(tuple(range(subsets.order)), (), 0), flat=True)

    def _routes(self, a: Array, run: Run) -> Iterator[tuple[Group, Route]]:
        """None where the tree does not pay."""
        if (
            self.k >= cutoffs().principal_tree_order
            and run.options.method in (Method.AUTO, Method.MODULAR)
            and not (run.tiny or self.device or self._few(a, run))
        ):
            task, ring, none = Task(PRINCIPAL, a.shape[1], a.shape[2], self.k), run.ring, no_columns(a.shape[1])
            whole = Task(DET, *a.shape[1:])
            for group in (
                [Group(EVERY, a, none, UNKNOWN)]
                if ring.cover.finite
                else by_size(whole, ring.balanced(a), none, self.k)
            ):
                yield group, choose(request_for(task, len(group.a), ring.cover.moduli, run, group.size))

    def estimates(self, run: Run, *chunks: Array) -> Iterator[Estimate]:
        plain = self._one_by_one(len(chunks[0]), run, 24 * self.total)
        for group, route in (routes := list(self._routes(chunks[0], run))):
            each = self.total * len(route.moduli)
            yield Estimate(len(group.a), Method.MODULAR, route.kernel.name, route.moduli, each * 3e-8, 24 * each)
        yield from () if routes else [plain]

    def _block(self, a: Array, rows: Choice, columns: Choice, run: Run) -> Array:
        def pieces() -> Iterator[tuple[Members, list[Array]]]:
            order = np.array([*rows.required, *rows.free])
            for group, route in routes:
                chosen = group.a[:, order[:, None], order]
                values, unknown = cast(PrincipalTree, route.kernel).walked(route, chosen, len(rows.required))
                if len(missed := np.flatnonzero(unknown.any(axis=0))):
                    again = of_subsets(group.a, subsets := rows.listed()[missed], subsets, run)
                    values = values.astype(np.promote_types(values.dtype, again.dtype))
                    values[:, missed] = again
                yield group.members, [values if run.ring.cover is run.ring else run.ring.reduced(values)]

        routes = list(self._routes(a, run))
        return gather(len(a), pieces())[0] if routes else of_subsets(a, *self._subsets(rows, columns), run)

    def _subsets(self, rows: Choice, columns: Choice) -> tuple[Array, Array]:
        return (subsets := rows.listed()), subsets


def principal_choices(a: Stack, k: object, with_rows: Indices, with_columns: Indices) -> list[Choice]:
    """Without k, those of every order from 1 that can hold the required indices."""
    require_square(a, "principal_minors")
    rows, columns = choices(a, a.rows if k is None else k, with_rows, with_columns)
    required = {*rows.required, *columns.required}
    orders = range(max(1, len(required)), a.rows + 1) if k is None else [rows.order]
    found = [Choice.of(a.rows, order, required, "with_rows and with_columns") for order in orders]
    require_room(count := a.count * sum(choice.total for choice in found), "minors", 8 * count)
    return found


class PrincipalJob(Job):
    def __init__(self, k: object, with_rows: Indices, with_columns: Indices, ring: Ring, a: Stack) -> None:
        self._orders = [_OneOrderJob(a, choice) for choice in principal_choices(a, k, with_rows, with_columns)]
        self.operands, self.work = (a,), sum(job.work for job in self._orders)

    def _jobs(self) -> list[_OneOrderJob]:
        for job in self._orders:
            job.device = self.device
        return self._orders

    def estimates(self, run: Run, *chunks: Array) -> Iterator[Estimate]:
        for job in sorted(self._jobs(), key=attrgetter("work"))[-1:]:
            share = self.work / job.work
            yield from (
                x._replace(seconds=x.seconds * share, memory=int(x.memory * share)) for x in job.estimates(run, *chunks)
            )

    def compute(self, run: Run, *chunks: Array) -> Sequence[Array]:
        parts = [job.compute(run, *chunks)[0] for job in self._jobs()]
        return parts if len(parts) == 1 else [np.concatenate([np.zeros((len(chunks[0]), 0), np.int64), *parts], axis=1)]
