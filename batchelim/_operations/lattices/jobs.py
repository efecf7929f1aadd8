"""Jobs over rings without division: Z, and the integers modulo any T."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from batchelim._engine.eliminate import eliminate
from batchelim._engine.groups import EVERY, pick
from batchelim._numbers import hadamard as _bounds
from batchelim._numbers.integers import largest, narrowed, remainders
from batchelim._numbers.primes import distinct_factors
from batchelim._numbers.thresholds import LIMITS
from batchelim._runtime.collect import gather
from batchelim._runtime.jobs import Estimate, Job
from batchelim._runtime.run import Run
from batchelim._values.devices import no_kernel
from batchelim._values.entries import place
from batchelim._values.inputs import Stack, require_square
from batchelim._values.options import Options
from batchelim_kernels.tasks import SOLVED, Array, Task

from ..systems import broadcast_system, identity
from . import congruences as _modulo
from .forms import hermite, leading_columns, smith
from .transforms import hermite_with_transforms, integer_solutions, smith_with_transforms


class _RingJob(Job):
    takes_resident = False

    def __init__(
        self, name: str, options: Options, *operands: Stack, on_gpu: bool = False, bordered: bool = True
    ) -> None:
        """`bordered`: the work is on a matrix with an identity beside it."""
        if options.on_gpu and not on_gpu:
            raise no_kernel(name)
        for label, stack in zip("ab", operands):
            if stack.rational:
                index = next(index for index, x in np.ndenumerate(stack.array) if x.denominator != 1)
                raise ValueError(f"{place(label, index)} is a fraction, but {name} works over the integers")
        self.operands, a = operands, operands[0]
        self._side = a.rows + a.columns if bordered else max(a.rows, a.columns)
        self._steps = min(a.rows, a.columns) + operands[-1].columns * (len(operands) > 1)

    def is_tiny(self, options: Options) -> bool:
        return self.operands[0].count * self._side**3 <= LIMITS.python_work // 8 and not options.on_gpu

    def estimates(self, run: Run, *chunks: Array) -> Iterator[Estimate]:
        a, modulus, entries = chunks[0], run.options.modulus, self._side * max(self._side, self._steps)
        bits = (
            modulus.bit_length() if modulus else _bounds.uniform_bits(largest(a), a.shape[1], a.shape[2], self._steps)
        )
        words = modulus <= _bounds.WORD_LIMIT if modulus else bits < 40
        seconds = entries * self._steps * (2e-9 if words else 1e-7 if modulus else 1e-9 * math.sqrt(bits))
        kernel = "euclid" if modulus is None else "cuda-howell" if run.options.on_gpu else "howell"
        yield Estimate(len(a), "gcd", kernel, (), seconds, entries * (24 if words else 96 + int(bits)), entries * 40)


class HermiteJob(_RingJob):
    def __init__(self, transform: bool, by_columns: bool, options: Options, a: Stack) -> None:
        super().__init__("hermite_form", options, a, bordered=transform)
        self._transform, self._axes = transform, (0, 2, 1) if by_columns else (0, 1, 2)

    def compute(self, run: Run, *chunks: Array) -> Sequence[Array]:
        a = chunks[0].transpose(self._axes)
        h, *transforms = hermite_with_transforms(a, run) if self._transform else [hermite(a, run)]
        rank = np.full(len(h), min(h.shape[1:]), np.int64)
        if h.size:  # few members lack a last pivot, and only they need counting
            short = np.flatnonzero(h[:, rank[0] - 1, -1] == 0)
            rank[short] = (h[short] != 0).any(axis=2).sum(axis=1)
        return h.transpose(self._axes), rank, *(part.transpose(self._axes) for part in transforms)


class SmithJob(_RingJob):
    def __init__(self, transform: bool, options: Options, a: Stack) -> None:
        super().__init__("smith_form", options, a, bordered=transform)
        self._transform = transform

    def compute(self, run: Run, *chunks: Array) -> Sequence[Array]:
        if run.options.modulus is not None:
            return _modulo.smith_forms(chunks[0], [run.options.modulus], self._transform, run)
        return smith_with_transforms(chunks[0], run) if self._transform else [smith(chunks[0], run)]


class HowellJob(_RingJob):
    def __init__(self, options: Options, a: Stack) -> None:
        super().__init__("howell_form", options, a, bordered=False)

    def compute(self, run: Run, *chunks: Array) -> Sequence[Array]:
        (count, m, n), rows = chunks[0].shape, _modulo.howell_forms(chunks[0], [run.options.modulus or 0], run)
        return [np.concatenate([rows, np.zeros((count, m - n, n), np.int64)], axis=1) if m > n else rows]


def orders(kernel: Array, modulus: int) -> Array:
    """How many multiples of each row of a Howell form make different vectors; 1 for a zero row."""
    if not kernel.size:
        return np.ones(kernel.shape[:2], np.int64)
    pivots = np.take_along_axis(kernel, leading_columns(kernel)[:, :, None], axis=2)[:, :, 0]
    pivots = pivots.astype(object) if modulus >= 2**63 else pivots
    return np.where(pivots == 0, 1, modulus // np.maximum(pivots, 1))


class SolutionSetJob(_RingJob):
    def __init__(self, options: Options, a: Stack, b: Stack) -> None:
        name = "solution_set over Z" if options.modulus is None else "solution_set"
        super().__init__(name, options, a, b, on_gpu=options.modulus is not None)
        self.operands = broadcast_system(a, b)
        if b.columns != 1:
            raise ValueError(
                f"solution_set takes one right-hand side a member, 1-D or (..., m, 1), not {b.array.shape}"
            )

    def compute(self, run: Run, *chunks: Array) -> Sequence[Array]:
        if run.options.modulus is None:
            return integer_solutions(chunks[0], chunks[1], run)
        solvable, x, kernel, nullity = _modulo.solutions(chunks[0], chunks[1], True, run)
        each = orders(kernel, run.options.modulus)
        fits = each.dtype != object and np.log2(each).sum(axis=1).max(initial=0) < 62
        return (
            solvable,
            x[:, :, 0],
            kernel,
            nullity,
            narrowed((each if fits else each.astype(object)).prod(axis=1) * solvable),
        )


class CompositeSolveJob(_RingJob):
    """Solutions, or without b inverses."""

    def __init__(self, options: Options, a: Stack, b: Stack | None = None) -> None:
        if b is None:
            require_square(a, "inv")
        super().__init__("solve", options, *([a] if b is None else broadcast_system(a, b)), on_gpu=True)
        self._vector = b is not None and b.vector

    def compute(self, run: Run, *chunks: Array) -> Sequence[Array]:
        a, b = chunks if len(chunks) > 1 else (chunks[0], identity(chunks[0].shape[1]))
        x, solvable, unique = gather(len(a), self._pieces(a, b, len(chunks) == 1, run))
        return narrowed(x[:, :, 0] if self._vector else x), solvable.astype(np.int64), solvable, unique

    @staticmethod
    def _pieces(a: Array, b: Array, inverting: bool, run: Run) -> Iterator[tuple[Any, list[Array]]]:
        """Members that are invertible modulo each prime factor take the primes' kernels, which are far faster."""
        modulus, n = run.options.modulus or 0, a.shape[2]
        rest: Any = EVERY
        if (
            a.shape[1] == n
            and modulus < 2**31
            and not run.tiny
            and not run.options.on_gpu
            and distinct_factors(modulus)
        ):
            task, x, unique = Task(SOLVED, n, n, b.shape[2], monic=True), np.zeros(1, np.int64), np.ones(len(a), bool)
            for p in distinct_factors(modulus):
                found, cofactor = eliminate(task, a, b, run.over(p)), modulus // p
                x, unique = x + found.matrix * (cofactor * pow(cofactor, -1, p)), unique & (found.rank == n)
            yield EVERY, [remainders(x, modulus) * unique[:, None, None], unique, unique.copy()]
            if inverting or unique.all():
                return
            rest = np.flatnonzero(~unique)
        solvable, x, _, nullity = _modulo.solutions(a[rest], pick(b, rest), False, run)
        yield rest, [x, solvable, solvable & (nullity == 0)]


class CompositeNullspaceJob(_RingJob):
    def __init__(self, options: Options, a: Stack) -> None:
        super().__init__("nullspace", options, a, on_gpu=True)

    def compute(self, run: Run, *chunks: Array) -> Sequence[Array]:
        return _modulo.solutions(chunks[0], np.zeros((1, chunks[0].shape[1], 1), np.int64), True, run)[2:]
