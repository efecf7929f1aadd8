"""The first minor of some kind. A member leaves the search as soon as it has one."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any, Literal, get_args

import numpy as np

from batchelim_kernels.tasks import Array

from ..._numbers.errors import shown
from ..._numbers.integers import EVERY
from ..._numbers.rings import Ring
from ..._numbers.thresholds import cutoffs
from ..._runtime.collect import Collector
from ..._runtime.jobs import Estimate, Job, accounted, start_run
from ..._runtime.progress import Progress
from ..._runtime.run import Run
from ..._values.options import Method
from ..._values.stacks import Stack
from ..._values.subsets import Choice
from ..elimination import ranks
from .compound import MinorsJob, blocks, choices

Wanted = Literal["zero", "nonzero", "negative", "beyond-one"]


def criterion(which: str, ring: Ring) -> Callable[[Any], Any]:
    if which not in get_args(Wanted):
        raise ValueError(f"which must be one of {', '.join(get_args(Wanted))}, not {shown(which)}")
    if which == "negative" and (ring.characteristic or ring.polynomial):
        raise ValueError("only integers and fractions can be negative")
    return {
        "zero": lambda x: x == 0,
        "nonzero": lambda x: x != 0,
        "negative": lambda x: x < 0,
        "beyond-one": lambda x: (x != 0) & (x != 1) & (x != ring.characteristic - 1),
    }[which]


def orders_of(a: Stack, k: object) -> Sequence[int]:
    return range(1, min(a.rows, a.columns) + 1) if k is None else [choices(a, k, (), ())[0].order]


class SearchJob(Job):
    reports_progress = True

    def __init__(self, which: str, k: object, ring: Ring, a: Stack) -> None:
        self.operands, self._which, self._test, self._orders = (a,), which, criterion(which, ring), orders_of(a, k)
        self._totals = [math.comb(a.rows, order) * math.comb(a.columns, order) for order in self._orders]
        self.work = sum(total * (order + 2) ** 3 for total, order in zip(self._totals, self._orders))

    def estimates(self, run: Run, *chunks: Array) -> Iterator[Estimate]:
        """Most searches end in the first blocks."""
        yield Estimate(len(chunks[0]), Method.MODULAR, "search", run.ring.moduli, 2e-6, 8 * cutoffs().search_block)

    @staticmethod
    def _block(job: MinorsJob, parts: Sequence[Array], run: Run) -> Array:
        """How long a search takes shows only as it goes, so each block weighs compiling for itself."""
        weighed = run if run.tiny or run.options.on_gpu else start_run(job, run.options)
        with accounted(weighed):
            return job.compute(run._replace(tiny=weighed.tiny), *parts)[0]

    def compute(self, run: Run, *chunks: Array) -> Sequence[Array]:
        (count, m, n), limits = chunks[0].shape, cutoffs()
        orders, subsets = np.full(count, -1), np.full((2, count, max(self._orders, default=0)), -1)
        values, alive = Collector(count), np.arange(count)
        values.put(EVERY, [np.zeros(count, np.int64)])
        with Progress(sum(self._totals), run.options.progress and self.operands[0].count == 1, "minors") as progress:
            for k, total in zip(self._orders, self._totals):
                if self._which != "zero" and total > limits.minors_block and run.ring.divides and len(alive):
                    alive = alive[ranks(chunks[0][alive], run.ring) >= k]
                limit = max(limits.search_block, min(limits.minors_block // 4, run.memory // 256) // max(1, len(alive)))
                parts = [x[alive] for x in chunks] if len(alive) < count else list(chunks)
                for rows, columns in blocks(Choice.of(m, k), Choice.of(n, k), limit) if len(alive) else ():
                    run.check()
                    block = self._block(MinorsJob(Stack(parts[0]), rows, columns, flat=True), parts, run)
                    progress.advance(block.shape[1])
                    marks = self._test(block)
                    first = marks.argmax(axis=1)
                    if (hit := marks[np.arange(len(alive)), first]).any():
                        members, first = alive[hit], first[hit]
                        orders[members], alive = k, alive[~hit]
                        subsets[0, members, :k] = rows.listed()[first // columns.total]
                        subsets[1, members, :k] = columns.listed()[first % columns.total]
                        values.put(members, [block[hit, first]])
                        if not len(alive):
                            break
                        parts = [x[np.flatnonzero(~hit)] for x in parts]
        return orders >= 0, np.maximum(orders, 0), subsets[0], subsets[1], values.arrays[0]
