"""Running a route's kernel on a GPU: copy in, launch, copy out. Two threads keep two streams and the CPU busy."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from batchelim._numbers import crt as _crt
from batchelim._numbers.hadamard import DEVICE_PRIME_LIMIT
from batchelim._numbers.integers import balanced
from batchelim._runtime.run import Run
from batchelim._runtime.stopwatch import STOPWATCH
from batchelim._values.devices import open_device
from batchelim._values.resident import Resident
from batchelim_kernels.tasks import Array, Eliminated, Task

from ..planner import Route


def _limbs(gpu: Any, values: Array, word_modulus: int | None) -> Array:
    if isinstance(values, Resident):
        return values.array[..., None]
    if values.dtype == object and word_modulus:
        values = balanced(values, word_modulus)
    return gpu.upload(_crt.limbs_of(values))


def joined_limbs(gpu: Any, a: Array, b: Array, word_modulus: int | None) -> Array:
    """[a | b] on the device as (members, rows, width, limbs)."""
    left = _limbs(gpu, a, word_modulus)
    if not b.size:
        return left
    right, xp = _limbs(gpu, b, word_modulus), gpu.xp
    whole = xp.empty((*a.shape[:2], a.shape[2] + b.shape[2], max(left.shape[3], right.shape[3])), np.int64)
    for target, part in (whole[:, :, : a.shape[2]], left), (whole[:, :, a.shape[2] :], right):
        target[..., : part.shape[3]], target[..., part.shape[3] :] = part, part[..., -1:] >> 63
    return whole


def round_trip(
    run: Run,
    moduli: tuple[int, ...],
    a: Array,
    b: Array,
    word_modulus: int | None,
    kernel: Callable[..., Sequence[Array]],
) -> list[Array]:
    """Host copies of `kernel(gpu, moduli, limbs)`, whose parts are (moduli, members, ...).

    What exceeds the grid or the device's memory is halved, by members and then by moduli, and tried again.
    """
    gpu = open_device(run.options.device or "cuda")
    run.check()
    if len(a) <= gpu.largest_grid[0] and len(moduli) <= gpu.largest_grid[1]:
        with gpu.stream():
            try:
                with STOPWATCH.stage("copy", gpu):
                    limbs = joined_limbs(gpu, a, b, word_modulus)
                with STOPWATCH.stage("kernel", gpu):
                    parts = kernel(gpu, moduli, limbs)
                with STOPWATCH.stage("copy", gpu):
                    return gpu.download(*parts)
            except gpu.out_of_memory:
                if len(a) == 1 and len(moduli) <= 1:
                    raise MemoryError(
                        f"one {a.shape[1]} x {a.shape[2]} matrix does not fit the GPU's free memory"
                    ) from None
            limbs = parts = None  # type: ignore[assignment]
            gpu.wait()
            gpu.release()
    if len(a) > 1 and len(moduli) <= gpu.largest_grid[1]:
        halves, axis = [(moduli, a[h], b if len(b) == 1 else b[h]) for h in _halves(len(a))], 1
    else:
        halves, axis = [(moduli[h], a, b) for h in _halves(len(moduli))], 0
    return [
        np.concatenate(parts, axis) for parts in zip(*(round_trip(run, *half, word_modulus, kernel) for half in halves))
    ]


def _halves(count: int) -> tuple[slice, slice]:
    return slice(count // 2), slice(count // 2, count)


def images(task: Task, route: Route, moduli: tuple[int, ...], a: Array, b: Array, run: Run) -> Eliminated:
    def kernel(gpu: Any, some: tuple[int, ...], limbs: Array) -> Eliminated:
        from batchelim_kernels.cuda import launch

        if route.kernel == "cuda-dichotomy":
            return launch.by_dichotomy(gpu, task, route.arithmetic, some, limbs, run.check)
        return launch.in_shared_memory(gpu, task, route.kernel.removeprefix("cuda-"), route.arithmetic, some, limbs)

    return Eliminated(*round_trip(run, moduli, a, b, moduli[0] if route.arithmetic == "word" else None, kernel))


def expanded(a: Array, scales: Array, moduli: tuple[int, ...], run: Run) -> Array:
    """What `cpu.expansion.maximal_minors` gives."""
    arithmetic = "exact" if not moduli else "montgomery" if 2 < moduli[0] < DEVICE_PRIME_LIMIT else "word"

    def kernel(gpu: Any, modulus: tuple[int, ...], limbs: Array) -> list[Array]:
        from batchelim_kernels.cuda import launch

        return [launch.expand(gpu, arithmetic, modulus, limbs)]

    found, none = [], np.empty((1, 0, 0), np.int64)
    for k, scale in enumerate(scales):
        last = np.repeat(scale[:, None, None], a.shape[3], axis=2)
        found += round_trip(run, moduli[k : k + 1], np.concatenate([a[k % len(a)], last], axis=1), none, None, kernel)
    return np.concatenate(found)


def solved_modulo(a: Array, b: Array, workspace: int, room: int, run: Run) -> list[Array]:
    """What `cpu.composite.solve` writes: solutions, `room` rows of each kernel, and the facts."""

    def kernel(gpu: Any, moduli: tuple[int, ...], limbs: Array) -> list[Array]:
        from batchelim_kernels.cuda import launch

        return [part[None] for part in launch.solve_composite(gpu, moduli[0], limbs, a.shape[2], workspace, room)]

    modulus = run.options.modulus or 0
    return [part[0] for part in round_trip(run, (modulus,), a, b, modulus, kernel)]
