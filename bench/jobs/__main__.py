"""Time whole jobs as whole processes, with an empty and with a warm cache, beside the best short script.

Times are CPU seconds on one thread, the least of several in turn. Answers are compared, with a published count where
there is one. The graphs need nauty's `geng`, and the knots the extra `test`.
"""

import argparse
import compileall
import os
import subprocess
import sys
import tempfile
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path

JOBS = ("census", "cospectral", "knots", "mds", "many_primes", "polynomial_minors")


def _run(job: str, side: str, data: Path, cache: Path) -> tuple[float, str]:
    settings = {"NUMBA_CACHE_DIR": str(cache), "BATCHELIM_COMPILE": "", "OPENBLAS_NUM_THREADS": "1"}
    program = f"import sys; from bench.jobs.{job} import {side}; print({side}(sys.argv[1]))"
    before = os.times()
    answer = subprocess.check_output([sys.executable, "-c", program, data], env=os.environ | settings, text=True)
    after = os.times()
    return after.children_user + after.children_system - before.children_user - before.children_system, answer.strip()


def _warm_up(job: str, side: str, data: Path, cache: Path) -> None:
    program = f"import sys; from bench.jobs.{job} import {side}; {side}(sys.argv[1])"
    settings = {"NUMBA_CACHE_DIR": str(cache), "BATCHELIM_COMPILE": "always"}
    subprocess.run([sys.executable, "-c", program, data], env=os.environ | settings, check=True)


def _write_bytecode() -> None:
    """pip does this for an ordinary install, as it has for the scripts' libraries. An editable one may have none."""
    for package in "batchelim", "batchelim_kernels", "batchelim_ref":
        compileall.compile_dir(Path(find_spec(package).origin).parent, quiet=2)


def measure(job: str, folder: Path, rounds: int) -> str:
    module, data = import_module(f"{__package__}.{job}"), folder / "data"
    published = module.prepare(data)
    sides = [name for name in vars(module) if name.startswith("with_")]
    cold = {side: _run(job, side, data, folder / side) for side in sides}
    answers = {answer for _, answer in cold.values()} | ({str(published)} if published else set())
    for side in sides:
        _warm_up(job, side, data, folder / side)
    runs = [{side: _run(job, side, data, folder / side) for side in sides} for _ in range(rounds)]
    if len(answers | {answer for run in runs for _, answer in run.values()}) > 1:
        raise AssertionError(f"{job}: the answers differ: {published}, {cold}, {runs}")
    report = []
    for label, tries in ("empty cache", [cold]), ("warm", runs):
        seconds = {side: min(run[side][0] for run in tries) for side in sides}
        ours = seconds.pop("with_batchelim")
        best = min(seconds, key=seconds.__getitem__)
        report.append(f"{label} {ours:.2f} s, {seconds[best] / ours:.2f} times as fast as {best.removeprefix('with_')}")
    return f"{job}: " + "; ".join(report)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m bench.jobs", description=__doc__)
    parser.add_argument("jobs", nargs="*", default=JOBS, help=f"of {', '.join(JOBS)}; default: all")
    parser.add_argument("--rounds", type=int, default=3)
    arguments = parser.parse_args()
    _write_bytecode()
    for job in arguments.jobs:
        with tempfile.TemporaryDirectory() as folder:
            print(measure(job, Path(folder), arguments.rounds), flush=True)


main()
