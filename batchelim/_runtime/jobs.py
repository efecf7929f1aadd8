"""Running a job over a whole stack: in chunks, on threads, within the memory budget."""

import math
import threading
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from batchelim._engine import eliminate as _engine
from batchelim._engine import planner as _plan
from batchelim._numbers.integers import clear_denominators
from batchelim._numbers.thresholds import LIMITS
from batchelim._values.devices import open_device
from batchelim._values.inputs import Stack
from batchelim._values.options import Options
from batchelim._values.resident import on_host
from batchelim_kernels.tasks import Array, Task

from .collect import Collector
from .run import Run, usable_cores


class Estimate(NamedTuple):
    """How some members will be computed, and what one of them costs."""

    members: int
    method: str
    kernel: str
    moduli: tuple[int, ...]
    seconds: float
    memory: int
    device_memory: int = 0


class Job:
    """An operation on stacks with the same leading axes. Operations subclass it."""

    task: Task
    operands: tuple[Stack, ...]
    takes_resident = True  # whether `compute` can leave chunks on the GPU that they came from

    def compute(self, run: Run, *chunks: Array) -> Sequence[Array]:
        """The parts of the result for some members. With Fractions, the chunks are scaled and the scales follow."""
        raise NotImplementedError

    def right_side(self, *chunks: Array) -> Array:
        return _engine.no_columns(self.task)

    def estimates(self, run: Run, *chunks: Array) -> Iterator[Estimate]:
        for group, route in _engine.routes(self.task, chunks[0], self.right_side(*chunks), run):
            seconds = _plan.pair_seconds(self.task, route) * max(1, len(route.moduli))
            memory = _plan.member_bytes(self.task, route)
            yield Estimate(
                len(group.a),
                route.method,
                route.kernel,
                route.moduli,
                seconds,
                memory,
                _plan.device_bytes(self.task, route),
            )

    def is_tiny(self, options: Options) -> bool:
        return _plan.is_tiny(self.task, self.operands[0].count, options)

    def is_light(self, options: Options) -> bool:
        """Whether the whole call is so short that sizing its chunks would be a good part of it."""
        words = all(stack.array.dtype != object for stack in self.operands) and (options.modulus or 0) < 2**64
        task = getattr(self, "task", None)
        work = self.operands[0].count * task.rows * task.width * (task.steps + 1) if task else math.inf
        return words and work <= LIMITS.light_work and options.method == "auto" and not options.on_gpu

    def prepare(self, run: Run) -> None:
        """Work that all chunks share."""

    def chunks(self, start: int, stop: int) -> Sequence[Array]:
        chunks = [stack.take(start, stop, shared=k > 0) for k, stack in enumerate(self.operands)]
        if any(stack.rational for stack in self.operands):
            return clear_denominators(*map(on_host, chunks))
        return chunks if self.takes_resident else list(map(on_host, chunks))


class Schedule(NamedTuple):
    chunk: int
    workers: int  # 0: on the calling thread
    memory: int  # working memory of all workers together


def start_run(job: Job, options: Options) -> Run:
    tiny = job.is_tiny(options)
    return Run(options, 1 if tiny else options.threads or usable_cores(), options.memory, tiny, [])


def schedule(job: Job, run: Run) -> Schedule:
    """Size chunks by the first members. The engine divides a chunk again if its members turn out dearer."""
    count = job.operands[0].count
    if run.tiny or not count:
        return Schedule(max(1, count), 0, 0)
    entries = sum(stack.rows * stack.columns for stack in job.operands)
    if job.is_light(run.options) and 64 * count * entries <= run.memory:
        return Schedule(count, 0, 64 * count * entries)
    sample = max(job.estimates(run, *job.chunks(0, min(count, max(1, 1024 // max(1, entries))))))
    copies = 8 if any(stack.array.dtype == object for stack in job.operands) else 2
    each, seconds = 8 * copies * entries + 2 * sample.memory + 64, max(sample.seconds, 1e-9)
    workers = max(1, min(run.threads, count, run.memory // (each + LIMITS.tile_bytes)))
    if count * seconds < LIMITS.thread_seconds:
        workers = 1
    room = max(run.memory // workers - LIMITS.tile_bytes, run.memory // workers // 4) // each
    # Chunks hold whole tiles, unless members are so large that they are taken one by one.
    least = 1 if sample.kernel in ("strips", "dichotomy", "lifting", "python") or len(sample.moduli) > 4 else 8
    chunk_bytes = LIMITS.device_chunk_bytes if run.options.on_gpu else LIMITS.chunk_bytes
    if run.options.on_gpu:  # two streams, and half the free memory left alone
        room = min(room, open_device(run.options.device or "cuda").free_bytes() // 4 // max(1, sample.device_memory))
    wanted = max(
        least, min(chunk_bytes // max(8 * entries + 8, sample.memory // 4), int(LIMITS.chunk_seconds / seconds))
    )
    chunk = max(1, min(room, wanted))
    chunk = math.ceil(count / (math.ceil(count / chunk / workers) * workers))
    background = workers > 1 or chunk * seconds > 2 * LIMITS.chunk_seconds
    return Schedule(chunk, workers if background else 0, workers * (chunk * each + LIMITS.tile_bytes))


class Progress:
    """A bar on stderr, shared by threads."""

    def __init__(self, total: int | None, wanted: bool, unit: str = "matrices") -> None:
        self._bar: Any = None
        if wanted:
            from tqdm import tqdm

            self._bar, self._lock = tqdm(total=total, unit=f" {unit}", unit_scale=True), threading.Lock()

    def advance(self, count: int) -> None:
        if self._bar is not None:
            with self._lock:
                self._bar.update(count)

    def __enter__(self) -> "Progress":
        return self

    def __exit__(self, *exception: object) -> None:
        if self._bar is not None:
            self._bar.close()


def execute(job: Job, options: Options, progress: Progress) -> list[Array]:
    """The parts of the result, each with the operands' leading axes."""
    run, first = start_run(job, options), job.operands[0]
    job.prepare(run)
    plan, collector = schedule(job, run), Collector(first.count)
    share = run.shared_by(max(1, plan.workers))

    def work(start: int) -> None:
        stop = min(start + plan.chunk, first.count)
        parts = job.compute(share, *job.chunks(start, stop))
        if stop - start == first.count:
            collector.arrays = list(parts)
        else:
            collector.put(slice(start, stop), parts)
        progress.advance(stop - start)

    run.each(work, range(0, max(1, first.count), plan.chunk), plan.workers)
    return [np.ascontiguousarray(part).reshape(first.leading + part.shape[1:]) for part in collector.arrays]
