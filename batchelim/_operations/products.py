"""Products and powers."""

import numbers
from collections.abc import Iterator, Sequence
from contextlib import suppress

import numpy as np

from batchelim_kernels.tasks import Array

from .._engine.products import matmul, route_for
from .._numbers.errors import place, require_room, shown
from .._numbers.integers import as_integers, clear_denominators, fractions, largest, on_one_scale
from .._numbers.rings import Ring
from .._runtime.jobs import Estimate, Job, computed
from .._runtime.run import Run
from .._values.resident import on_host
from .._values.stacks import Stack, require_square
from .lattices.jobs import CompositeSolveJob
from .systems import InverseJob, identity


def broadcast_factors(a: Stack, b: Stack) -> tuple[Stack, Stack]:
    with suppress(ValueError):
        if a.columns == b.rows:
            leading = np.broadcast_shapes(a.leading, b.leading)
            return a.broadcast(leading), b.broadcast(leading)
    raise ValueError(f"a of shape {a.array.shape} cannot multiply b of shape {b.entries.shape}")


def product_shape(row: bool, a: Stack, b: Stack) -> tuple[int, ...]:
    return (a.rows,) * (not row) + (b.columns,) * (not b.vector)


class ProductJob(Job):
    takes_resident = False

    def __init__(self, row: bool, ring: Ring, a: Stack, b: Stack) -> None:
        """With `row`, a is a vector."""
        self.operands, self._shape = broadcast_factors(a, b), product_shape(row, a, b)
        self.work = a.rows * a.columns * b.columns
        require_room(size := self.operands[0].count * a.rows * b.columns, "entries", 8 * size)

    def chunks(self, start: int, stop: int) -> Sequence[Array]:
        a, b = (on_host(stack.take(start, stop, k > 0)) for k, stack in enumerate(self.operands))
        if not any(stack.rational for stack in self.operands):
            return a, b
        (a, rows), (b, columns) = clear_denominators(a), clear_denominators(b.swapaxes(1, 2))
        return a, b.swapaxes(1, 2), rows, columns

    def estimates(self, run: Run, *chunks: Array) -> Iterator[Estimate]:
        route = route_for(chunks[0], chunks[1], run)
        yield route.kernel.estimate(route, len(chunks[0]))

    def compute(self, run: Run, *chunks: Array) -> Sequence[Array]:
        values = matmul(chunks[0], chunks[1], run, anywhere=True)
        if len(chunks) > 2:
            values = fractions(values, chunks[2][:, :, None] * chunks[3][:, None, :])
        return [values.reshape(len(values), *self._shape)]


def checked_exponent(exponent: object) -> int:
    if isinstance(exponent, bool) or not isinstance(exponent, numbers.Integral):
        raise TypeError(f"the exponent must be an integer, not {shown(exponent)}")
    return int(exponent)


def require_invertible(invertible: Array, a: Stack) -> None:
    if not invertible.all():
        where = place("a", np.unravel_index(invertible.argmin(), a.leading))
        raise np.linalg.LinAlgError(f"{where} is singular, and so has no negative power")


class PowerJob(Job):
    takes_resident = False

    def __init__(self, exponent: object, ring: Ring, a: Stack) -> None:
        require_square(a, "matrix_power")
        self.operands, self._exponent = (a,), checked_exponent(exponent)
        self.fractional = self._exponent < 0 and not ring.finite
        self.work = 2 * a.rows**3 * max(1, self._exponent.bit_length())
        self.term_seconds *= 1 if ring.finite else 1 + min(abs(self._exponent), 2**20) / 50  # the entries grow
        self._inverses: Sequence[Array] = ()

    def prepare(self, run: Run) -> None:
        if self._exponent < 0:
            job = (InverseJob if run.ring.divides else CompositeSolveJob)(run.ring, self.operands[0])
            *self._inverses, solvable, _ = computed(job, run.options._replace(dtype=None, resident=False))
            require_invertible(solvable, self.operands[0])

    def chunks(self, start: int, stop: int) -> Sequence[Array]:
        if self._inverses:
            a, denominators = (
                x[start:stop] if x.dtype == object else as_integers(x[start:stop]) for x in self._inverses
            )
            return [a, denominators.astype(object)] if (denominators != 1).any() else [a]
        a, *scales = super().chunks(start, stop)
        return on_one_scale(a, *scales) if scales else [a]

    def estimates(self, run: Run, *chunks: Array) -> Iterator[Estimate]:
        route, steps = route_for(chunks[0], chunks[0], run), 2 * self._exponent.bit_length()
        estimate, growth = (
            route.kernel.estimate(route, len(chunks[0])),
            1 if run.ring.finite else min(1000, abs(self._exponent)),
        )
        yield estimate._replace(seconds=estimate.seconds * (steps + growth), memory=estimate.memory * growth)

    def compute(self, run: Run, *chunks: Array) -> Sequence[Array]:
        a = power = run.ring.reduced(chunks[0])
        exponent, scales = abs(self._exponent), chunks[1] if len(chunks) > 1 else np.ones(1, object)
        require_room(a.size, "entries", a.size * exponent * (largest(scales).bit_length() - 1) // 4)
        for done, bit in enumerate(bin(exponent)[3:]):
            run.check()
            # Entries that have reached this length grow as fast from here on.
            length = 0 if run.ring.finite else largest(power).bit_length()
            if length > 64 * a.shape[1] * largest(a).bit_length() + a.shape[1] * done:
                require_room(a.size, "entries", a.size * (length << exponent.bit_length() - 1 - done) // 8)
            power = matmul(power, power, run, anywhere=True)
            power = matmul(power, a, run, anywhere=True) if bit == "1" else power
        power = power.copy() if exponent == 1 else power if exponent else np.tile(identity(a.shape[1]), (len(a), 1, 1))
        return [fractions(power, scales[:, None, None] ** exponent) if len(chunks) > 1 else power]
