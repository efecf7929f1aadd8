"""The plan that a call would follow."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from .._numbers.errors import shown
from .._runtime.jobs import estimates, schedule, start_run
from .dispatch import OPERATIONS


@dataclass(frozen=True)
class PlanGroup:
    """Members of one shape that take the same kernel and moduli."""

    members: int
    shape: tuple[int, int]
    method: str
    kernel: str
    primes: tuple[int, ...]


@dataclass(frozen=True)
class Plan:
    """`method`, `kernel` and `primes` are those of the largest of `groups`. `memory` is working memory in bytes.

    Unlucky primes, and ranks that are not full, take more primes than are planned.
    """

    operation: str
    device: str
    method: str
    kernel: str
    primes: tuple[int, ...]
    chunks: int
    threads: int
    memory: int
    groups: tuple[PlanGroup, ...]

    def __str__(self) -> str:
        lines = [
            f"{self.operation} on {self.device}: {self.chunks} chunks, {self.threads} threads, "
            f"{self.memory / 2**20:.1f} MiB of working memory"
        ]
        for group in self.groups:
            lines.append(
                f"  {group.members} of {group.shape[0]} x {group.shape[1]}: method {group.method}, "
                f"kernel {group.kernel}, {len(group.primes)} primes"
            )
        return "\n".join(lines)


def explain(function: Callable[..., Any], *arguments: Any, **keywords: Any) -> Plan:
    """The plan for `function(*arguments, **keywords)`. It reads the input but eliminates nothing.

    Until compiling pays, small work has the kernel "python" or "numpy".

    >>> explain(be.det, np.full((10**5, 16, 16), 100, np.int8)).kernel
    'condensation'
    """
    if function not in OPERATIONS:
        raise TypeError(f"explain takes an operation such as batchelim.det, not {shown(function)}")
    call = OPERATIONS[function](*arguments, **keywords)
    counts: Counter[tuple[Any, ...]] = Counter()
    chunks, threads, memory = 0, 1, 0
    for _, job in call.jobs():
        run, first = start_run(job, call.options), job.operands[0]
        plan = schedule(job, run)
        threads, memory = max(threads, plan.workers), max(memory, plan.memory)
        for start in range(0, max(1, first.count), plan.chunk):
            chunks += 1
            for part in estimates(job, run, start, min(start + plan.chunk, first.count)):
                counts[job.shape, str(part.method), part.kernel, part.moduli] += part.members
    groups = tuple(PlanGroup(members, *key) for key, members in counts.most_common())
    device, main = call.options.device or "cpu", groups[0]
    return Plan(function.__name__, device, main.method, main.kernel, main.primes, chunks, threads, memory, groups)
