"""Records of the GPU's kernels: copy in, launch, copy out. Two threads keep two streams and the CPU busy."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from batchelim_kernels import bounds, cuda
from batchelim_kernels.bounds import Span
from batchelim_kernels.tasks import CONGRUENCES, Arithmetic, Array, DeviceArray, Eliminated, Task

from ..._numbers import crt
from ..._numbers.integers import balanced
from ..._numbers.thresholds import cutoffs
from ..._runtime.run import Run
from ..._runtime.stopwatch import STOPWATCH
from ..._values.devices import open_device
from ..._values.options import Method
from ..._values.resident import Resident
from ..kernel import ANY_SIZE, Request, Route
from .expansions import Expansion
from .gcd_steps import WordHowell, workspace
from .images import ImageKernel

if TYPE_CHECKING:
    from batchelim_kernels.cuda.seam import Device


def _limbs(gpu: Any, values: Array, word_modulus: int | None) -> Array:
    if isinstance(values, Resident):
        return values.array[..., None]
    if values.dtype == object and word_modulus:
        values = balanced(values, word_modulus)
    return gpu.upload(crt.limbs_of(values))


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
                with STOPWATCH.stage("copy", gpu.wait):
                    limbs = joined_limbs(gpu, a, b, word_modulus)
                with STOPWATCH.stage("kernel", gpu.wait):
                    parts = kernel(gpu, moduli, limbs)
                with STOPWATCH.stage("copy", gpu.wait):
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


class _OnDevice(ImageKernel):
    on_gpu, speed, together = True, 0.1, 8

    def exact_bits(self, task: Task) -> float:
        return bounds.word_bits() if self.arithmetic is Arithmetic.EXACT else -1

    def takes(self, request: Request) -> bool:
        return self.arithmetic is not Arithmetic.WORD or len(request.moduli) == 1

    def device_bytes(self, route: Route) -> int:
        """Its entries, their residues, and the results twice."""
        return route.task.rows * route.task.width * 24 * (1 + max(1, len(route.moduli)))

    def _launch(self, route: Route, gpu: "Device", limbs: DeviceArray, run: Run) -> Eliminated:
        raise NotImplementedError

    def images(self, route: Route, a: Array, b: Array, run: Run) -> Eliminated:
        def kernel(gpu: "Device", some: tuple[int, ...], limbs: DeviceArray) -> Eliminated:
            return self._launch(route._replace(moduli=some), gpu, limbs, run)

        word = route.moduli[0] if self.arithmetic is Arithmetic.WORD else None
        return Eliminated(*round_trip(run, route.moduli, a, b, word, kernel))


class SharedMemory(_OnDevice):
    def __init__(self, arithmetic: Arithmetic, team: Literal["thread", "block"]) -> None:
        super().__init__(arithmetic)
        self.name, self._team, self.speed = f"cuda-{team}", team, 0.1 if team == "block" else 0.05
        self.method = Method.BAREISS if arithmetic is Arithmetic.EXACT else Method.MODULAR

    def takes(self, request: Request) -> bool:
        size = request.task.rows * request.task.width * (4 if self.arithmetic is Arithmetic.MONTGOMERY else 8)
        exact = self.arithmetic is Arithmetic.EXACT
        fits = size * (64 if self._team == "thread" else 1) <= cutoffs().device_shared_bytes
        return fits and super().takes(request) and not (exact and request.images)

    def pays(self, route: Route) -> bool:
        if self._team == "thread":
            return route.task.steps <= cutoffs().device_thread_steps
        return self.arithmetic is not Arithmetic.EXACT or route.request.method is self.method

    def _launch(self, route: Route, gpu: "Device", limbs: DeviceArray, run: Run) -> Eliminated:
        return cuda.launch.in_shared_memory(gpu, route.task, self._team, self.arithmetic, route.moduli, limbs)


class DeviceDichotomy(_OnDevice):
    name, method, speed, together = "cuda-dichotomy", Method.DICHOTOMY, 0.2, 1

    def moduli(self, task: Task) -> Span:
        span = super().moduli(task)  # residues are taken in Montgomery's form
        return span._replace(least=3) if self.arithmetic is Arithmetic.SMALL else span

    def pays(self, route: Route) -> bool:
        return False

    def device_bytes(self, route: Route) -> int:
        return 4 * super().device_bytes(route)

    def _launch(self, route: Route, gpu: "Device", limbs: DeviceArray, run: Run) -> Eliminated:
        return cuda.launch.by_dichotomy(gpu, route.task, self.arithmetic, route.moduli, limbs, run.check)


class DeviceExpansion(Expansion):
    name, on_gpu = "cuda-expansion", True

    def exact_bits(self, task: Task) -> float:
        return bounds.word_bits() if self.arithmetic is Arithmetic.EXACT else -1

    def expanded(self, route: Route, a: Array, scales: Array, run: Run) -> Array:
        def kernel(gpu: "Device", modulus: tuple[int, ...], limbs: DeviceArray) -> list[DeviceArray]:
            return [cuda.launch.expand(gpu, self.arithmetic, modulus, limbs)]

        found, none = [], np.empty((1, 0, 0), np.int64)
        for k, scale in enumerate(scales):
            whole = np.concatenate([a[k % len(a)], np.repeat(scale[:, None, None], a.shape[3], axis=2)], axis=1)
            found += round_trip(run, route.moduli[k : k + 1], whole, none, None, kernel)
        return np.concatenate(found)


class DeviceHowell(WordHowell):
    name, on_gpu, forms, steps = "cuda-howell", True, frozenset({CONGRUENCES}), ANY_SIZE

    def device_bytes(self, route: Route) -> int:
        return 8 * workspace(route) + self.member_bytes(route)

    def _solve(
        self, route: Route, a: Array, b: Array, scratch: tuple[Array, Array], out: list[Array], run: Run
    ) -> None:
        def kernel(gpu: "Device", moduli: tuple[int, ...], limbs: DeviceArray) -> list[DeviceArray]:
            parts = cuda.launch.solve_composite(gpu, moduli[0], limbs, a.shape[2], len(scratch[0]), out[1].shape[1])
            return [part[None] for part in parts]

        for whole, part in zip(out, round_trip(run, route.moduli, a, b, route.moduli[0], kernel)):
            whole[:] = part[0]
