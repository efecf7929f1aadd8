"""A seeded soak that walks the table of kernels, with the tests' trials, and draws the tests' roads."""

import argparse
import itertools
import time
import traceback
from collections import Counter
from collections.abc import Callable
from functools import partial

import numpy as np

import batchelim as be
from batchelim._cli.bench.peers import flint_matrices
from batchelim._engine.kernel import Kernel
from tests import emulator
from tests.roads.walk import random_step
from tests.trials import LOOSENED, counting, loosen, records, sparse_trial, trial

ROADS_A_ROUND = 20
FAULTS = "FAULTS"


def beyond_32_bits() -> None:
    a = np.tile(np.random.default_rng(0).integers(-100, 101, (2**10, 8, 8), np.int8), (2**15 + 1, 1, 1))
    a[-1000:] = np.random.default_rng(1).integers(-100, 101, (1000, 8, 8))
    assert be.det(a)[-2000:].tolist() == [x.det() for x in flint_matrices(a[-2000:])]
    print(f"the last members of a stack of {a.size:,} entries agree")


def road_trial(seed: int, on_gpu: bool) -> str:
    done = random_step(seed, ["gpu"] if on_gpu else ["quick", "slow"])
    assert not done.fault, f"python -m tests.roads.walk {done}\n{done.fault}"
    return "any operation, by some road"


def trials_of_round(seed: int, kernels: list[Kernel], all_kernels: bool, on_gpu: bool) -> list[Callable[[], str]]:
    trials = [partial(trial, kernel, seed) for kernel in kernels]
    if all_kernels and not on_gpu:
        trials.append(partial(sparse_trial, seed))
    if all_kernels:
        trials += [partial(road_trial, ROADS_A_ROUND * seed + k, on_gpu) for k in range(ROADS_A_ROUND)]
    return trials


def outcome_of(check: Callable[[], str]) -> str:
    """A fault is printed at once, and the soak goes on, so that one does not hide the next."""
    try:
        return check()
    except AssertionError:
        traceback.print_exc()
        return FAULTS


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
    if arguments.loosen:
        loosen(arguments.loosen)
    kernels = records(arguments.kernels, arguments.gpu)
    end, seeds = time.monotonic() + 60 * arguments.minutes, itertools.count(arguments.seed)
    seen = Counter[object]()
    while time.monotonic() < end:
        with counting() as of_round:
            trials = trials_of_round(next(seeds), kernels, arguments.kernels == "*", arguments.gpu)
            operations.update(map(outcome_of, trials))
        seen.update(of_round)
    print("\n".join(f"{seen[kernel]:>12,} members by {kernel}" for kernel in kernels))
    print("\n".join(f"{stacks:>12,} stacks of {name}" for name, stacks in sorted(operations.items())))
    if operations[FAULTS]:
        raise SystemExit(f"{operations[FAULTS]} faults")
    if unseen := [kernel for kernel in kernels if not seen[kernel]]:
        raise SystemExit(f"no member reached {unseen}")
    print(f"{operations.total():>12,} stacks, all in agreement")
    if arguments.huge:
        beyond_32_bits()


if __name__ == "__main__":
    main()
