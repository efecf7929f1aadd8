"""What all operations share between their arguments and their result: ragged lists, `dtype`, single matrices."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from batchelim._values.devices import open_device
from batchelim._values.entries import place
from batchelim._values.inputs import Ragged, Stack, as_stack
from batchelim._values.options import Options, shown
from batchelim._values.resident import Resident, on_host
from batchelim._values.results import Result, plain
from batchelim_kernels.tasks import Array

from .collect import gather
from .jobs import Job, Progress, execute

Operand = Stack | Ragged


def one_matrix(a: Any, options: Options) -> tuple[Operand, ...]:
    return (as_stack(a, "a", options.modulus),)


def _placed(operands: Sequence[Operand], options: Options) -> tuple[Sequence[Operand], Options]:
    """Settle the device, by default where the input lies, and bring home any input that lies elsewhere."""
    homes = [x.array.device for x in operands if isinstance(x, Stack) and isinstance(x.array, Resident)]
    if homes and options.device in (None, "cuda"):
        options = options._replace(device=homes[0])
    if options.on_gpu:
        open_device(options.device or "cuda")
    if homes and (set(homes) != {options.device} or any(isinstance(x, Ragged) for x in operands)):
        operands = [x.like(on_host(x.array)) if isinstance(x, Stack) else x for x in operands]
    return operands, options


class Call:
    """An operation with its checked arguments, which can be run or explained."""

    def __init__(
        self, job: Callable[..., Job], operands: Sequence[Operand], options: Options, result: type[Result] | None = None
    ) -> None:
        """`job` is called with the options and one stack for each operand."""
        self.job, self.result = job, result
        self.operands, self.options = _placed(operands, options)

    def jobs(self) -> Iterator[tuple[list[int] | None, Job]]:
        """One job for each combination of shapes, with its members' positions if the input is ragged."""
        ragged = [operand for operand in self.operands if isinstance(operand, Ragged)]
        if not ragged:
            yield None, self.job(self.options, *self.operands)
            return
        lists, alike = [_as_ragged(operand, ragged[0].count) for operand in self.operands], defaultdict(list)
        for k, key in enumerate(zip(*(x.keys for x in lists)) if len(lists) > 1 else lists[0].keys):
            alike[key].append(k)
        for positions in alike.values():
            try:
                yield positions, self.job(self.options, *(x.stacked(positions) for x in lists))
            except ValueError as error:
                raise type(error)(f"member {positions[0]}: {error}") from None

    def run(self) -> Any:
        jobs = list(self.jobs())
        with Progress(sum(job.operands[0].count for _, job in jobs), self.options.progress) as progress:
            done = [(positions, execute(job, self.options, progress)) for positions, job in jobs]
        parts = done[0][1] if done[0][0] is None else _in_order(done)
        if self.result is None:
            return plain(_as_dtype(parts[0], "the result", self.options.dtype))
        named = dict.fromkeys(self.result._part_names()) | {
            name: part if name in self.result._counts else _as_dtype(part, name, self.options.dtype)
            for name, part in zip(self.result._part_names(), parts)
        }
        return self.result._of(named, self.options.modulus)


def _as_ragged(operand: Operand, count: int) -> Ragged:
    if isinstance(operand, Stack) and not operand.leading:
        return Ragged.of([operand] * count)
    if isinstance(operand, Stack) and len(operand.leading) == 1:
        operand = Ragged.of(map(operand.like, operand.array))
    if isinstance(operand, Stack) or operand.count != count:
        found = f"shape {operand.array.shape}" if isinstance(operand, Stack) else f"{operand.count} members"
        raise ValueError(f"one argument is a list of {count} matrices, but the other has {found}")
    return operand


def _in_order(done: list[tuple[Any, list[Array]]]) -> list[Any]:
    count = sum(len(positions) for positions, _ in done)
    joined = []
    for k, example in enumerate(done[0][1]):
        if example.ndim == 1:
            joined.append(gather(count, ((positions, [parts[k]]) for positions, parts in done))[0])
        else:
            placed = {i: member for positions, parts in done for i, member in zip(positions, parts[k])}
            joined.append([placed[i] for i in range(count)])
    return joined


def _as_dtype(part: Any, name: str, dtype: Any) -> Any:
    if dtype is None:
        return part
    if isinstance(part, list):
        return [_as_dtype(member, f"{name}[{k}]", dtype) for k, member in enumerate(part)]
    if dtype == np.int64 and part.dtype == object:
        for index, value in np.ndenumerate(part):
            if isinstance(value, Fraction) and value.denominator != 1:
                raise ValueError(f"{place(name, index)} is a fraction, which int64 cannot hold")
            if not -(2**63) <= value < 2**63:
                raise OverflowError(f"{place(name, index)} is {shown(int(value))}, which int64 cannot hold")
    return part.astype(dtype, copy=False)
