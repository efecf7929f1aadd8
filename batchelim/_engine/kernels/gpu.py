"""Records of the GPU's kernels: copy in, launch, copy out. Two threads keep two streams and the CPU busy."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import TYPE_CHECKING, cast

import numpy as np

from batchelim_kernels import bounds, cuda
from batchelim_kernels.bounds import WORD_LIMIT, Span
from batchelim_kernels.tasks import CHARPOLY, Arithmetic, Array, DeviceArray, Eliminated, Task

from ..._numbers import crt
from ..._numbers.integers import balanced, narrowed
from ..._numbers.thresholds import cutoffs
from ..._runtime.run import Run
from ..._runtime.stopwatch import STOPWATCH
from ..._values.devices import open_device, simulated
from ..._values.options import Method
from ..._values.resident import Resident
from ..kernel import ANY_SIZE, Request, Route
from .expansions import Expansion
from .gcd_steps import WordHowell, workspace
from .images import ImageKernel, as_words

if TYPE_CHECKING:
    from batchelim_kernels.cuda.registers import Field
    from batchelim_kernels.cuda.seam import Device


def _limbs(gpu: "Device", values: Array, word_modulus: int | None) -> DeviceArray:
    """int64 limbs, or with a `word_modulus` one limb that has the same residue."""
    if not isinstance(values, Resident):
        return gpu.upload(
            crt.limbs_of(balanced(values, word_modulus) if word_modulus and values.dtype == object else values)
        )
    xp, x = gpu.xp, values.array
    if x.dtype != np.uint64:
        return x.astype(np.int64, copy=False)[..., None]
    if not word_modulus:
        return xp.stack([x, xp.zeros_like(x)], axis=-1).view(np.int64)
    if word_modulus < WORD_LIMIT:
        x = x % np.uint64(word_modulus)
        x = xp.where(x > np.uint64(word_modulus // 2), x - np.uint64(word_modulus), x)
    return xp.ascontiguousarray(x).view(np.int64)[..., None]


def _as_it_lies(gpu: "Device", values: Array, route: Route) -> DeviceArray:
    """(moduli or 1, members, rows, columns). Only Python ints have to be reduced first."""
    if isinstance(values, Resident):
        return values.array[None]
    if route.request.extension:
        return gpu.upload(as_words(values, route))
    if values.dtype != object or not values.size:
        return gpu.upload(narrowed(values))[None]
    if route.kernel.arithmetic is not Arithmetic.MONTGOMERY:
        return gpu.upload(balanced(values, *route.moduli))[None]
    limbs = crt.limbs_of(values)
    return gpu.residues(gpu.upload(limbs).reshape(-1, limbs.shape[-1]), route.moduli).reshape(-1, *values.shape)


def joined_limbs(gpu: "Device", route: Route, a: Array, b: Array) -> DeviceArray:
    """[a | b] on the device as (members, rows, width, limbs)."""
    word_modulus = route.moduli[0] if route.kernel.arithmetic is Arithmetic.WORD else None
    word_modulus = WORD_LIMIT if route.kernel.arithmetic is Arithmetic.EXACT else word_modulus
    left = _limbs(gpu, a, word_modulus)
    if not b.size:
        return left
    right, xp = _limbs(gpu, b, word_modulus), gpu.xp
    whole = xp.empty((*a.shape[:2], a.shape[2] + b.shape[2], max(left.shape[3], right.shape[3])), np.int64)
    for target, part in (whole[:, :, : a.shape[2]], left), (whole[:, :, a.shape[2] :], right):
        target[..., : part.shape[3]], target[..., part.shape[3] :] = part, part[..., -1:] >> 63
    return whole


def round_trip(
    route: Route, a: Array, b: Array, run: Run, kernel: Callable[["Device", Route, Array, Array], Sequence[DeviceArray]]
) -> list[Array]:
    """Host copies of the kernel's parts, which are (moduli, members, ...).

    Moduli that exceed the grid, or with one member the device's memory, are halved. The runtime halves members.
    """
    gpu, moduli = open_device(run.options.device or "cuda"), route.moduli
    run.check()
    if len(moduli) <= gpu.largest_grid[1]:
        with gpu.stream():
            try:
                with STOPWATCH.stage("kernel", gpu.wait):
                    parts = kernel(gpu, route, a, b)
                with STOPWATCH.stage("copy", gpu.wait):
                    return gpu.download(*parts)
            except MemoryError:
                if len(a) > 1 or len(moduli) <= 1:
                    raise
            parts = []
            gpu.wait()
            gpu.release()
    halves = (route._replace(moduli=some) for some in (moduli[: len(moduli) // 2], moduli[len(moduli) // 2 :]))
    return list(map(np.concatenate, zip(*(round_trip(half, a, b, run, kernel) for half in halves))))


class _OnDevice(ImageKernel):
    on_gpu, speed, together = True, 0.1, 8

    def __init__(self, arithmetic: Arithmetic) -> None:
        super().__init__(arithmetic)
        self.method = Method.BAREISS if arithmetic is Arithmetic.EXACT else self.method

    def exact_bits(self, task: Task) -> float:
        return bounds.word_bits() if self.arithmetic is Arithmetic.EXACT else -1

    def takes(self, request: Request) -> bool:
        if self.arithmetic is Arithmetic.EXACT:
            return not request.images and request.size.largest is not None
        return self.arithmetic is not Arithmetic.WORD or len(request.moduli) == 1

    def device_bytes(self, route: Route) -> int:
        """Its entries, their residues, and the results twice."""
        return route.task.rows * route.task.width * 24 * (1 + max(1, len(route.moduli)))

    def _launch(self, gpu: "Device", route: Route, a: Array, b: Array, run: Run) -> Sequence[DeviceArray]:
        raise NotImplementedError

    def images(self, route: Route, a: Array, b: Array, run: Run) -> Eliminated:
        return Eliminated(*round_trip(route, a, b, run, partial(self._launch, run=run)))


def _field(route: Route) -> "Field":
    return cuda.registers.field_for(
        route.kernel.arithmetic, route.moduli, route.size.bits <= bounds.half_word_bits(), route.request.extension
    )


def _in_registers(arithmetic: Arithmetic, span: Span) -> Span:
    """Montgomery's form needs an odd modulus."""
    return span._replace(least=3) if arithmetic is Arithmetic.WORD else span


class Registers(_OnDevice):
    name, speed = "cuda-registers", 0.01

    def moduli(self, task: Task) -> Span:
        return _in_registers(self.arithmetic, super().moduli(task))

    def takes(self, request: Request) -> bool:
        fits = cuda.registers.team(request.task, 2 if self.arithmetic in (Arithmetic.WORD, Arithmetic.EXACT) else 1)
        return bool(fits) and not simulated() and super().takes(request)

    def _launch(
        self, gpu: "Device", route: Route, a: Array, b: Array, run: Run, finished: bool = False
    ) -> Sequence[DeviceArray]:
        return cuda.registers.eliminate(
            gpu, route.task, _field(route), _as_it_lies(gpu, a, route), _as_it_lies(gpu, b, route), finished
        )

    def finished(self, route: Route, a: Array, b: Array, run: Run) -> Sequence[Array]:
        device, long = run.options.device or "cuda", max(route.moduli, default=0) > 2**63
        if not run.options.resident:
            parts = [part[0] for part in round_trip(route, a, b, run, partial(self._launch, run=run, finished=True))]
            return [part.view(np.uint64) if long and part.dtype != bool else part for part in parts]
        with (gpu := open_device(device)).stream():
            found = self._launch(gpu, route, a, b, run, finished=True)
            gpu.wait()
        return [
            cast(Array, Resident(x[0].view(np.uint64) if long and x.dtype != bool else x[0], device)) for x in found
        ]


class Blocks(_OnDevice):
    name, speed = "cuda-block", 0.1

    def pays(self, route: Route) -> bool:
        """A block that works in global memory beats only the words' dichotomy, with its many launches."""
        if self.arithmetic is Arithmetic.WORD:
            return route.task.steps <= cutoffs().dichotomy_steps_words
        fits = 4 * route.task.rows * route.task.width <= cutoffs().device_shared_bytes
        return fits if self.arithmetic is Arithmetic.MONTGOMERY else route.request.method is self.method

    def _launch(self, gpu: "Device", route: Route, a: Array, b: Array, run: Run) -> Sequence[DeviceArray]:
        limbs, room = joined_limbs(gpu, route, a, b), cutoffs().device_shared_bytes
        return cuda.launch.by_blocks(gpu, route.task, self.arithmetic, route.moduli, limbs, room)


class DeviceHessenberg(_OnDevice):
    name, forms = "cuda-hessenberg", frozenset({CHARPOLY})

    def _launch(self, gpu: "Device", route: Route, a: Array, b: Array, run: Run) -> Sequence[DeviceArray]:
        return cuda.launch.charpolys(gpu, self.arithmetic, route.moduli, joined_limbs(gpu, route, a, b))


class DeviceDichotomy(_OnDevice):
    name, method, speed, together = "cuda-dichotomy", Method.DICHOTOMY, 0.2, 1

    def moduli(self, task: Task) -> Span:
        span = super().moduli(task)  # residues are taken in Montgomery's form
        return span._replace(least=3) if self.arithmetic is Arithmetic.SMALL else span

    def device_bytes(self, route: Route) -> int:
        return 4 * super().device_bytes(route)

    def _launch(self, gpu: "Device", route: Route, a: Array, b: Array, run: Run) -> Sequence[DeviceArray]:
        limbs = joined_limbs(gpu, route, a, b)
        return cuda.launch.by_dichotomy(gpu, route.task, self.arithmetic, route.moduli, limbs, run.check)


class DeviceExpansion(Expansion):
    """A launch for each level and modulus, for members of any size."""

    name, on_gpu = "cuda-expansion", True

    def exact_bits(self, task: Task) -> float:
        return bounds.word_bits() if self.arithmetic is Arithmetic.EXACT else -1

    def expanded(self, route: Route, a: Array, scales: Array, run: Run) -> Array:
        def kernel(gpu: "Device", one: Route, words: Array, scale: Array) -> list[DeviceArray]:
            last = np.repeat(scale[:, None, None], words.shape[2], axis=2)
            limbs = joined_limbs(gpu, one, words.swapaxes(1, 2), last.swapaxes(1, 2)).swapaxes(1, 2)
            return [cuda.launch.expand(gpu, self.arithmetic, one.moduli, limbs)]

        routes = (route._replace(moduli=route.moduli[k : k + 1]) for k in range(len(scales)))
        return np.concatenate(
            [round_trip(one, a[k % len(a)], scales[k], run, kernel)[0] for k, one in enumerate(routes)]
        )


class RegisterExpansion(DeviceExpansion):
    name, speed = "cuda-register-expansion", 0.1

    def moduli(self, task: Task) -> Span:
        return _in_registers(self.arithmetic, super().moduli(task))

    def takes(self, request: Request) -> bool:
        registers = 2 if self.arithmetic in (Arithmetic.WORD, Arithmetic.EXACT) else 1
        return not simulated() and cuda.registers.expands(*request.task[1:3], registers) and super().takes(request)

    def expanded(self, route: Route, a: Array, scales: Array, run: Run) -> Array:
        with (gpu := open_device(run.options.device or "cuda")).stream():
            words = a.array if isinstance(a, Resident) else gpu.upload(a)
            factors = gpu.upload((scales[:1, :1] if (scales == 1).all() else scales)[..., None, None])
            return gpu.download(cuda.registers.expand(gpu, _field(route), words, factors))[0]


class DeviceHowell(WordHowell):
    name, on_gpu, steps = "cuda-howell", True, ANY_SIZE

    def device_bytes(self, route: Route) -> int:
        return 8 * workspace(route) + self.member_bytes(route)

    @staticmethod
    def _launched(
        route: Route, a: Array, b: Array, run: Run, launch: Callable[..., Sequence[DeviceArray]]
    ) -> list[Array]:
        return round_trip(route, a, b, run, lambda gpu, *given: launch(gpu, *route.moduli, joined_limbs(gpu, *given)))

    def _forms(self, route: Route, a: Array, scratch: tuple[Array, Array], out: Array, run: Run) -> None:
        (out[:],) = self._launched(
            route, a, np.empty(0), run, lambda *given: [cuda.launch.howell_forms(*given, len(scratch[0]))]
        )

    def _smith(self, route: Route, a: Array, run: Run) -> Array:
        return self._launched(
            route, a, np.empty(0), run, lambda *given: [cuda.launch.smith_forms(*given, route.task.whole)]
        )[0]

    def _solve(
        self, route: Route, a: Array, b: Array, scratch: tuple[Array, Array], out: list[Array], run: Run
    ) -> None:
        sizes = a.shape[2], len(scratch[0]), out[1].shape[1]
        out[0][:], out[1][:], out[2][:] = self._launched(
            route, a, b, run, lambda *given: cuda.launch.solve_composite(*given, *sizes)
        )
