"""A seeded soak that walks the table of kernels. Each trial favours one record, at and around its domain's edges."""

import argparse
import itertools
import math
import random
import time
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from fnmatch import fnmatch
from functools import partial
from typing import Any

import numpy as np

import batchelim as be
from batchelim._cli.bench.peers import flint_matrices
from batchelim._engine.kernel import ELIMINATIONS, Kernel, Route
from batchelim._engine.table import TABLE
from batchelim._numbers import thresholds
from batchelim._values.options import Method
from batchelim_kernels import bounds
from batchelim_kernels.bounds import Span
from batchelim_kernels.tasks import MINORS, Extension, Task
from tests import emulator

from . import oracles
from .kinds import draw_bits, draw_composite, draw_field, draw_prime, draw_stack

# Faults to put in on purpose, which the soak must find: a budget, and what becomes of its value.
LOOSENED: dict[str, Callable[[Any], Any]] = {
    "short_bits": lambda bits: 39 if bits > 30 else bits,  # the fault of 0.1.0
    "small_limit": lambda limit: limit * 3 // 2,
    "wide_moduli": lambda span: span._replace(most=span.most * 4),
    "bareiss_bits": lambda bits: bits + 5,
    "formula_bits": lambda bits: bits + 2,
    "expansion_bits": lambda bits: bits + 6,
}


@contextmanager
def counting() -> Iterator[Counter[Kernel]]:
    """The members that each record answers for."""
    seen = Counter[Kernel]()

    def counted(kernel: Kernel, work: Callable[..., Any], route: Route, *arguments: Any) -> Any:
        found = work(route, *arguments)
        seen[kernel] += route.request.members * (found is not None)
        return found

    entries = [(x, "finished") for x in TABLE if x.on_gpu]
    entries += [
        (x, next(name for name in ("expanded", "walked", "images" * x.has_images, "run") if hasattr(x, name)))
        for x in TABLE
    ]
    for kernel, name in entries:
        setattr(kernel, name, partial(counted, kernel, getattr(kernel, name)))
    try:
        yield seen
    finally:
        for kernel, name in entries:
            delattr(kernel, name)


def _modulus(chance: random.Random, kernel: Kernel, task: Task, composite: bool) -> int | None:
    span = kernel.moduli(task)
    has_moduli = span.least <= span.most
    over_z = not has_moduli or kernel.exact_bits(task) > 0 or kernel.prime_limit(task)
    if not has_moduli or (over_z and chance.random() < 0.4):
        return None
    if composite and chance.random() < (0.8 if kernel.method is Method.GCD else 0.1):
        return draw_composite(chance)
    return draw_prime(chance, span)


@contextmanager
def _naming(case: str) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        raise AssertionError(case) from error


def sparse_trial(seed: int) -> str:
    chance = random.Random(seed)
    m, n = (chance.choice([2, 5, 12, 30]) for _ in range(2))
    modulus = chance.choice([None, None, 2, draw_prime(chance, Span(2, math.inf)), draw_composite(chance)])
    a = draw_stack(chance, chance.randint(1, 4), m, m if seed % 2 else n, chance.choice([1, 1, 2, 31, 60]), None)
    marks = np.random.default_rng(seed).integers(0, max(2, m // chance.choice([1, 2, 4])), a.shape)
    a = np.where(marks == 0, a, 0) + (marks == 1) * np.sign(a)
    with _naming(f"sparse, seed {seed}: {a.shape}, modulo {modulus}"):
        oracles.sparse(a, modulus)
    return "sparse operations"


def trial(kernel: Kernel, seed: int, sizes: Sequence[int] = (1, 2, 3, 4, 4, 5, 6, 7, 8, 8, 9, 12, 17, 33)) -> str:
    """One stack, all of whose answers are compared. Of eight, one is left to the planner, and one may not compile."""
    chance = random.Random(f"{kernel} {seed}")
    form = chance.choice(sorted(kernel.forms))
    check = chance.choice(oracles.CHECKS[form])
    n = chance.choice([n for n in sizes if kernel.steps.holds(n) and (n <= 12 or form < MINORS)])
    m = n if check in oracles.SQUARE or chance.random() < 0.5 else max(1, n + chance.randint(-3, 3))
    task = Task(form, m, n + 2 * (form == MINORS))
    if kernel.takes_field(Extension(2, 2, 7)) and (not kernel.takes_field(None) or seed % 4 == 0):
        field = draw_field(chance, kernel.moduli(task), not kernel.takes_field(Extension(3, 2, 10)))
        side = 9 if field.order < 2**20 else 4  # the reference is slow
        side = n + 3 if field.order <= 256 and form in ELIMINATIONS and seed % 3 == 0 else side
        a = draw_stack(
            chance, chance.choice([1, 3, 35 if side * n < 40 else 2]), min(m, side), min(task.columns, side), 64, None
        )
        with (
            thresholds.replaced(favoured=kernel, scalar_work=0),
            _naming(f"{kernel}, seed {seed}: {form.name} of {a.shape} over {field}"),
        ):
            oracles.in_extension(form, abs(a) % field.order, field, device="cuda" if kernel.on_gpu else None)
        return f"{form.name.lower()} over an extension field"
    modulus = _modulus(chance, kernel, task, check in oracles.WITHOUT_DIVISION)
    if kernel.on_gpu and (modulus or 0) > 2**64:
        modulus = 2**64 - 59
    bits = draw_bits(chance, task.steps, modulus)
    count = chance.choice([1, 3, 9, 17, 70]) if n <= 8 else chance.choice([1, 3, 9][: 3 if n < 33 else 2])
    a = draw_stack(chance, count, m, task.columns, min(bits, 2000 // n), modulus)
    changes = {"favoured": kernel, "scalar_work": 0, "tiny_primes": chance.random() < 0.15 and bits < 70}
    label = f"{kernel}, seed {seed}: {check.__name__} of {a.shape}, {bits} bits, modulo {modulus}"
    changes = {7: {}, 6: {"patience": math.inf} if n <= 9 else {}}.get(seed % 8, changes)
    with thresholds.replaced(**changes), _naming(label):
        check(a, modulus, device="cuda" if kernel.on_gpu else None)
    return check.__name__.removeprefix("check_")


def beyond_32_bits() -> None:
    a = np.tile(np.random.default_rng(0).integers(-100, 101, (2**10, 8, 8), np.int8), (2**15 + 1, 1, 1))
    a[-1000:] = np.random.default_rng(1).integers(-100, 101, (1000, 8, 8))
    assert be.det(a)[-2000:].tolist() == [x.det() for x in flint_matrices(a[-2000:])]
    print(f"the last members of a stack of {a.size:,} entries agree")


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m bench.soak", description=__doc__)
    parser.add_argument("--minutes", type=float, default=30)
    parser.add_argument("--seed", type=int, default=0, help="of the first round; the next ones count up")
    parser.add_argument("--kernels", default="*", help="a pattern such as 'lanes/*'")
    parser.add_argument("--gpu", action="store_true", help="the GPU's records instead of the CPU's")
    parser.add_argument("--emulate", action="store_true", help="with --gpu: on the emulator")
    parser.add_argument("--loosen", choices=LOOSENED, help="break this budget, to see the soak fail")
    parser.add_argument("--huge", action="store_true", help="also run one stack of more than 2^31 entries")
    arguments, operations = parser.parse_args(), Counter[str]()
    if arguments.emulate:
        emulator.install()
    if name := arguments.loosen:
        true = getattr(bounds, name)
        setattr(bounds, name, lambda *given: LOOSENED[name](true(*given)))
    kernels = [x for x in TABLE if x.on_gpu == arguments.gpu and fnmatch(str(x), arguments.kernels)]
    end, seeds = time.monotonic() + 60 * arguments.minutes, itertools.count(arguments.seed)
    with counting() as seen:
        while time.monotonic() < end:
            operations.update(map(trial, kernels, [seed := next(seeds)] * len(kernels)))
            operations.update([sparse_trial(seed)] if arguments.kernels == "*" and not arguments.gpu else [])
    print("\n".join(f"{seen[kernel]:>12,} members by {kernel}" for kernel in kernels))
    print("\n".join(f"{stacks:>12,} stacks of {name}" for name, stacks in sorted(operations.items())))
    if unseen := [kernel for kernel in kernels if not seen[kernel]]:
        raise SystemExit(f"no member reached {unseen}")
    print(f"{operations.total():>12,} stacks, all in agreement")
    if arguments.huge:
        beyond_32_bits()


if __name__ == "__main__":
    main()
