"""Running the gcd-step kernels modulo any T: compiled up to 2^64, on Python ints beyond."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from batchelim._engine.groups import EVERY, pick
from batchelim._engine.kernels import gpu as _gpu
from batchelim._numbers.hadamard import WORD_LIMIT
from batchelim._numbers.integers import balanced, narrowed, unsigned
from batchelim._runtime.collect import gather
from batchelim._runtime.run import Run
from batchelim._values.devices import no_kernel
from batchelim_kernels import cpu, howell
from batchelim_kernels.tasks import Array


def bordered(a: Array, transform: bool) -> Array:
    """A copy of a, or [[a, I], [I, 0]]: row operations then build u to its right, and column operations v below."""
    count, m, n = a.shape
    if not transform:
        return np.array(a, order="C")
    whole = np.zeros((count, m + n, n + m), a.dtype)
    whole[:, :m, :n], whole[:, :m, n:], whole[:, m:, :n] = a, np.eye(m, dtype=np.int64), np.eye(n, dtype=np.int64)
    return whole


def smith_parts(whole: Array, m: int, n: int, transform: bool) -> list[Array]:
    diagonal = whole[:, :m, :n].diagonal(axis1=1, axis2=2).copy()
    return [diagonal, whole[:, :m, n:], whole[:, m:, :n]] if transform else [diagonal]


def _workspace(generators: int, width: int, moduli: list[int]) -> int:
    """Each generator adds at most a row for each prime factor of the modulus."""
    return (min(width, generators * max(moduli).bit_length()) + 1) * width


def _by_size(a: Array, moduli: list[int], run: Run) -> Iterator[tuple[Any, Array, list[int], Array | None]]:
    """Members, their entries and moduli, and the compiled kernels' rings if those can take them."""
    compiled = np.array([modulus <= WORD_LIMIT and not run.tiny for modulus in moduli])
    for wanted in True, False:
        if (compiled == wanted).any():
            members = EVERY if (compiled == wanted).all() else np.flatnonzero(compiled == wanted)
            part, own = a[members], np.array(moduli, object)[members].tolist()
            if not wanted:
                yield members, part, own, None
                continue
            if part.dtype == object:
                part = balanced(part, own[0]) if len(own) == 1 else np.array(list(map(balanced, part, own)))
            rings = {modulus: cpu.lattices.howell.ring(modulus) for modulus in set(own)}
            yield members, cpu.jit.frozen(part), own, np.array([rings[modulus] for modulus in own], np.uint64)


def _each(count: int, moduli: list[int], run: Run) -> Iterator[tuple[int, tuple[int]]]:
    for k in range(count):
        run.check()
        yield k, (moduli[k % len(moduli)],)


def _values(array: Array) -> Array:
    return narrowed(array) if array.dtype == object else unsigned(np.ascontiguousarray(array))


def howell_forms(a: Array, moduli: list[int], run: Run) -> Array:
    """(members, n, n), nonzero rows first, modulo one modulus or one for each member."""

    def pieces() -> Iterator[tuple[Any, list[Array]]]:
        for members, part, own, rings in _by_size(a, moduli, run):
            (count, m, n), dtype = part.shape, object if rings is None else np.uint64
            out, scratch = (
                np.zeros((count, n, n), dtype),
                (np.zeros(_workspace(m, n, own), dtype), np.zeros(n, np.int64)),
            )
            if rings is None:
                for k, ring in _each(count, own, run):
                    howell.howell(ring, part[k], *scratch, out[k])
            else:
                cpu.lattices.howell.howell(rings, part, *scratch, out)
            yield members, [_values(out)]

    return gather(len(a), pieces())[0]


def smith_forms(a: Array, moduli: list[int], transform: bool, run: Run) -> list[Array]:
    """Diagonals with the modulus written as 0, and on request u and v."""
    _, m, n = a.shape

    def pieces() -> Iterator[tuple[Any, list[Array]]]:
        for members, part, own, rings in _by_size(a, moduli, run):
            whole = bordered(part.astype(object) if rings is None else part, transform)
            flat = whole.reshape(len(whole), whole.shape[1] * whole.shape[2])
            if rings is None:
                for k, ring in _each(len(flat), own, run):
                    flat[k] %= ring[0]
                    howell.smith(ring, flat[k], m, n, *whole.shape[1:])
            else:
                cpu.lattices.howell.smith(rings, flat.view(np.uint64), m, n, *whole.shape[1:])
            yield members, list(map(_values, smith_parts(whole, m, n, transform)))

    return list(gather(len(a), pieces()))


def solutions(a: Array, b: Array, with_kernel: bool, run: Run) -> tuple[Array, Array, Array, Array]:
    """Solvability, the least solutions (0 where there is none), the kernels' Howell forms, and their rows' count."""
    modulus, (count, m, n) = run.options.modulus, a.shape
    assert modulus is not None
    size, room = _workspace(n, m + n, [modulus]), n if with_kernel else 0
    if run.options.on_gpu and a.size:
        if modulus > WORD_LIMIT:
            raise no_kernel(f"solving modulo a number of {modulus.bit_length()} bits")
        x, kernel, facts = _gpu.solved_modulo(a, b, size, room, run)
    else:
        ((_, a, _, rings),) = _by_size(a, [modulus], run)
        dtype = object if rings is None else np.uint64
        x, kernel = np.zeros((count, n, b.shape[2]), dtype), np.zeros((count, room, n), dtype)
        scratch, facts = (np.zeros(size, dtype), np.zeros(m + n, np.int64)), np.zeros((count, 2), np.int64)
        if rings is None:
            for k, ring in _each(count, [modulus], run):
                facts[k] = howell.solve(ring, a[k], pick(b, [k])[0], *scratch, x[k], kernel[k])
        else:
            cpu.lattices.howell.solve(
                rings, a, cpu.jit.frozen(balanced(b, modulus) if b.dtype == object else b), *scratch, x, kernel, facts
            )
    solvable, nullity = facts[:, 0] != 0, facts[:, 1].copy()
    x[~solvable] = 0
    return solvable, _values(x), _values(kernel[:, : nullity.max(initial=0)]), nullity
