"""Jobs that take a stack of sparse members, one at a time."""

import itertools
from collections.abc import Iterator, Sequence
from typing import Any, cast

import numpy as np

from batchelim_kernels.tasks import Array

from ..._numbers.integers import from_lists
from ..._numbers.rings import Ring
from ..._runtime.collect import gather
from ..._runtime.jobs import Estimate, Job
from ..._runtime.run import Run
from ..._values.sparse import Csr, Sparse
from ..._values.stacks import Stack, broadcast_system, require_square
from . import invariants, systems
from .peeling import entries_in


class _SparseJob(Job):
    """Its chunks are the members' positions."""

    in_one_piece, square = True, ""

    def __init__(self, ring: Ring, a: Stack, *others: Stack) -> None:
        if self.square:
            require_square(a, self.square)
        self.operands = (a, *others)

    def chunks(self, start: int, stop: int) -> Sequence[Array]:
        return [np.arange(start, stop)]

    def estimates(self, run: Run, *chunks: Array) -> Iterator[Estimate]:
        yield Estimate(len(chunks[0]), "sparse", "structured-elimination")

    def parts(self, a: Csr, position: int, run: Run) -> Sequence[Any]:
        raise NotImplementedError

    def compute(self, run: Run, *chunks: Array) -> Sequence[Array]:
        def piece(k: int, position: int) -> tuple[slice, list[Array]]:
            member = entries_in(cast(Sparse, self.operands[0].array).members[position], run.ring)
            parts = self.parts(member, position, run)
            return slice(k, k + 1), [from_lists([x], (1,)) if type(x) is int else np.asarray(x)[None] for x in parts]

        return gather(len(chunks[0]), itertools.starmap(piece, enumerate(chunks[0].tolist())))


class SparseDet(_SparseJob):
    square = "det"

    def parts(self, a: Csr, position: int, run: Run) -> Sequence[Any]:
        return [invariants.det(a, run)]


class SparseRank(_SparseJob):
    counts = True

    def parts(self, a: Csr, position: int, run: Run) -> Sequence[Any]:
        return [invariants.rank(a, run)]


class SparseSmith(_SparseJob):
    def parts(self, a: Csr, position: int, run: Run) -> Sequence[Any]:
        return [invariants.smith(a, run)]


class SparseCharpoly(_SparseJob):
    square = "charpoly"

    def parts(self, a: Csr, position: int, run: Run) -> Sequence[Any]:
        return [invariants.charpoly(a, run)]


class SparseNullspace(_SparseJob):
    def parts(self, a: Csr, position: int, run: Run) -> Sequence[Any]:
        return (basis := systems.nullspace(a, run)), len(basis)


class SparseSolve(_SparseJob):
    def __init__(self, ring: Ring, a: Stack, b: Stack) -> None:
        super().__init__(ring, a, broadcast_system(a.like(np.broadcast_to(0, a.array.shape)), b)[1])

    def parts(self, a: Csr, position: int, run: Run) -> Sequence[Any]:
        x, *others = systems.solve(a, self.operands[1].take(position, position + 1)[0], run)
        return x[:, 0] if self.operands[1].vector else x, *others
