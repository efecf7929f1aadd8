"""An operation on stacks of one shape: how it cuts chunks, what problem each is, and what it makes of the answer."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from batchelim_kernels import bounds
from batchelim_kernels.tasks import Array

from .._numbers.floats import scaled_floats
from .._numbers.integers import (
    EVERY,
    Members,
    as_integers,
    clear_denominators,
    largest,
    length_tiers,
    lengths,
    narrowed,
    pick,
)
from .._values.resident import on_host
from .._values.stacks import Stack
from .executor import execute
from .problems import Work
from .run import Run


def _fits_floats(part: Any) -> bool:
    if not isinstance(part, np.ndarray):
        return False
    return part.dtype == float or (part.dtype.kind in "iub" and largest(part) < bounds.FLOAT_LIMIT)


def _side_by_side(parts: list[Array]) -> Array | None:
    """None unless one kind of float holds them all."""
    if len(parts) == 1:
        return parts[0]
    alike = all(isinstance(x, np.ndarray) and x.dtype == parts[0].dtype for x in parts)
    return np.concatenate(parts, axis=2) if alike or all(map(_fits_floats, parts)) else None


class Job:
    """Operations subclass it. With Fractions, the rows of a chunk are scaled to integers, and the scales follow it."""

    operands: tuple[Stack, ...]  # with the same leading axes
    work = math.inf  # multiplications for one member, where its shape alone tells
    takes_resident = True  # whether chunks can stay on the GPU that they came from
    takes_word_scales = False  # or else they are Python ints, whose products cannot overflow
    shows_scales = False  # in its result; so floats need their least ones, not those that suit a whole chunk
    device: str | None = None  # the GPU that it runs on
    copying_threads = 1  # for each chunk that goes there
    outermost = False  # the user asked for it, and not another job
    in_one_piece = False  # it holds the GIL, or makes its own chunks
    words: Callable[[Array], Array] = staticmethod(as_integers)  # what it makes of a chunk of machine numbers
    fractional = False  # its results may be Fractions though its operands are whole
    reports_progress = False  # by itself, if there is one member
    counts = False  # its one result counts something, and is no value of the ring

    @property
    def shape(self) -> tuple[int, int]:
        first = self.operands[0]
        return first.rows, first.columns // math.prod(first.lengths)

    @property
    def entries(self) -> int:
        """That a chunk holds for each member."""
        entries = 0
        for stack in self.operands:
            entries += stack.rows * stack.columns
        return entries

    @property
    def gives_integers(self) -> bool:
        return not (self.fractional or any(stack.rational for stack in self.operands))

    def prepare(self, run: Run) -> None:
        """Work that all chunks share."""

    def problem(self, run: Run, *chunks: Any) -> Work:
        """The main step for a chunk. Both running and explaining start from it."""
        raise NotImplementedError

    def finish(self, run: Run, found: Any, *chunks: Any) -> Sequence[Array]:
        """The parts of the result, from the answer to `problem`."""
        return found

    def compute(self, run: Run, *chunks: Any) -> Sequence[Array]:
        problem, operands = self.problem(run, *chunks)
        return self.finish(run, execute(problem, operands, run, self.outermost), *chunks)

    def chunks(self, start: int, stop: int) -> Sequence[Any]:
        for stack in self.operands:
            if stack.rational:
                return self._scaled_chunks(start, stop)
        if not self.takes_resident:
            return list(map(on_host, self._taken(start, stop, None)))
        return self._taken(start, stop, self.device)

    def _taken(self, start: int, stop: int, device: str | None) -> list[Array]:
        """After the first operand, one member may stand for its repeats."""
        chunks: list[Array] = []
        for stack in self.operands:
            chunks.append(stack.take(start, stop, bool(chunks), device, self.words, self.copying_threads))
        return chunks

    def _scaled_chunks(self, start: int, stop: int) -> Sequence[Array]:
        floats = next((stack.floats for stack in self.operands if stack.floats), None)
        if floats and not self.shows_scales and all(stack.floats or not stack.rational for stack in self.operands):
            parts = [stack.raw(start, stop) for stack in self.operands]
            if (joint := _side_by_side(parts)) is not None:
                scaled, scales = scaled_floats(joint, floats)
                ends = np.cumsum([x.shape[2] for x in parts[:-1]], dtype=int)
                chunks = map(narrowed, np.split(scaled, ends, axis=2))
                return *chunks, scales if self.takes_word_scales else scales.astype(object)
        taken = (stack.take(start, stop, k > 0) for k, stack in enumerate(self.operands))
        return clear_denominators(*map(on_host, taken))

    def chunks_by_length(self, run: Run, start: int, stop: int) -> Iterator[tuple[Members, Sequence[Any]]]:
        """A chunk, in parts whose entries are of like length: a member's cost follows its own size."""
        chunks, arity = self.chunks(start, stop), len(self.operands)
        long = [x for x in chunks[:arity] if isinstance(x, np.ndarray) and x.dtype == object and len(x) > 1 and x.size]
        if not long or self.in_one_piece or run.ring.finite:  # residues are all of one length
            yield EVERY, chunks
            return
        longest = np.max([lengths(x).reshape(len(x), -1).max(axis=1) for x in long], axis=0)
        for members, _ in length_tiers(longest):
            if members is EVERY:
                yield EVERY, chunks
            else:
                parts = [pick(x, members) for x in chunks]
                operands = [narrowed(x) if isinstance(x, np.ndarray) else x for x in parts[:arity]]
                yield members, operands + parts[arity:]
