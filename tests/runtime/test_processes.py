"""Threads, forks, interrupts and imports."""

import ast
import multiprocessing
import os
import signal
import subprocess
import sys
import weakref
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from threadpoolctl import threadpool_info

import batchelim as be
import batchelim_kernels
from batchelim_kernels.garbage import resting_collector
from batchelim_kernels.portable import dichotomy_steps

STACK = np.random.default_rng(0).integers(-100, 101, (20_000, 8, 8))


def python(code, **environment):
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, env=os.environ | environment)
    assert done.returncode == 0, done.stderr
    return done.stdout.strip()


def test_a_small_call_imports_nothing_heavy():
    code = "import batchelim as be, sys; be.det([[1, 2], [3, 4]]); be.solve([[1, 2], [3, 4]], [5, 6], modulus=7)\n"
    heavy = "{'numba', 'cupy', 'scipy', 'sympy', 'pandas', 'dask', 'torch', 'tqdm', 'ortools'}"
    assert python(code + f"print(sorted({heavy} & set(sys.modules)))", BATCHELIM_COMPILE="") == "[]"


def test_calls_from_several_threads():
    with ThreadPoolExecutor(4) as pool:
        found = list(pool.map(lambda part: be.det(part, threads=2), np.split(STACK, 4)))
    assert np.array_equal(np.concatenate(found), be.det(STACK, threads=1))


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
@pytest.mark.skipif(not hasattr(os, "fork"), reason="no fork")
def test_a_forked_child():
    expected = be.det(STACK, threads=2)
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert np.array_equal(pool.apply_async(be.det, (STACK,), {"threads": 2}).get(120), expected)


@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="Ctrl-C cannot be sent to one process")
def test_an_interrupt_ends_a_call_that_would_take_hours(threads):
    code = f"""
import numpy as np, batchelim as be
a = np.random.default_rng(0).integers(-100, 100, (48, 48))
expected = be.det(a)
try:
    print(flush=True)
    be.det(np.broadcast_to(a, (10**8, 48, 48)), modulus=2**61 - 1, threads={threads})
except KeyboardInterrupt:
    print(be.det(a) == expected)
"""
    with subprocess.Popen([sys.executable, "-c", code], stdout=subprocess.PIPE, text=True) as child:
        child.stdout.readline()
        with pytest.raises(subprocess.TimeoutExpired):
            child.wait(2)
        child.send_signal(signal.SIGINT)
        try:
            assert child.communicate(timeout=120)[0].strip() == "True"
        finally:
            child.kill()


def test_progress_goes_to_stderr(capsys):
    be.det(STACK, progress=True)
    out, err = capsys.readouterr()
    assert (out, "100%" in err) == ("", True)


def test_threads_govern_blas(monkeypatch):
    def counts():
        return {pool["num_threads"] for pool in threadpool_info() if "numpy" in pool["filepath"]}

    seen, before, add_product = set(), counts(), dichotomy_steps.FloatSteps.add_product
    monkeypatch.setattr(
        dichotomy_steps.FloatSteps, "add_product", lambda *parts: seen.update(counts()) or add_product(*parts)
    )
    be.det(np.eye(40, dtype=int), modulus=7, method="dichotomy", threads=1)
    assert (seen, counts()) == ({1}, before)


def test_a_result_is_freed_without_the_collector():
    with resting_collector():
        for function in be.det, be.adjugate, be.maximal_minors:
            result = function(STACK, threads=1)
            owner = weakref.ref(result if result.base is None else result.base)
            del result
            assert owner() is None


# Ctrl-C arrives as the module named `victim` is about to be imported.
INTERRUPTED_IMPORT = """
import signal, sys, numpy as np, batchelim as be
class Interrupter:
    def find_spec(self, name, *_):
        if name == {victim!r}:
            sys.meta_path.remove(self)
            signal.raise_signal(signal.SIGINT)
sys.meta_path.insert(0, Interrupter())
try:
    {call}
except KeyboardInterrupt:
    print({call}, signal.getsignal(signal.SIGINT) is signal.default_int_handler)
"""
SMALL_KERNEL = "multiply_add(*(np.array([x], np.uint64) for x in (5, 6, 7)), 11)[0]"
CALL_OF_A_KERNEL = f"__import__('batchelim_kernels.cpu').cpu.integers.elementwise.{SMALL_KERNEL}"


@pytest.mark.slow
@pytest.mark.parametrize("victim", ["numba.core.types.containers", "numpy.ma.core", "numba.cpython.unicode"])
def test_an_interrupt_never_leaves_numba_half_imported(tmp_path, victim):
    code = INTERRUPTED_IMPORT.format(victim=victim, call=CALL_OF_A_KERNEL)
    assert python(code, NUMBA_CACHE_DIR=str(tmp_path)) == "4 True"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("victim", "call", "expected"),
    [
        ("scipy.sparse._csr", "be.rank(be.read(file, sparse=True))", "2"),
        ("tqdm.std", "be.det([[[2]]] * 9, progress=True)[0]", "2"),
    ],
)
def test_an_interrupt_leaves_no_other_library_half_imported(tmp_path, victim, call, expected):
    file = tmp_path / "a.mtx"
    file.write_text("%%MatrixMarket matrix coordinate integer general\n2 2 2\n1 1 5\n2 2 7\n")
    code = f"file = {str(file)!r}" + INTERRUPTED_IMPORT.format(victim=victim, call=call)
    assert python(code) == f"{expected} True"


def imports_outside_critical_sections(node, in_function=False):
    if isinstance(node, ast.With) and ast.unparse(node.items[0]) == "importing()":
        return
    if in_function and isinstance(node, ast.Import | ast.ImportFrom):
        yield node
    for child in ast.iter_child_nodes(node):
        yield from imports_outside_critical_sections(child, in_function or isinstance(node, ast.FunctionDef))


def test_every_import_on_first_use_is_a_critical_section():
    """But for the commands, which Ctrl-C ends, and SymPy, which whoever passes its objects has imported."""
    files = [path for package in (be, batchelim_kernels) for path in Path(package.__file__).parent.rglob("*.py")]
    unguarded = [
        f"{path}:{node.lineno}"
        for path in files
        for node in imports_outside_critical_sections(ast.parse(path.read_text(encoding="utf-8")))
        if "_cli" not in path.parts and "sympy" not in ast.unparse(node)
    ]
    assert unguarded == [], "put these under `with importing():`"


# The main thread forks as soon as another is about to import the module named `victim`.
FORK_BESIDE_A_THREAD = """
import os, signal, sys, threading, time, numpy as np, batchelim as be
reached = threading.Event()
class Watcher:
    def find_spec(self, name, *_):
        if name == {victim!r}:
            reached.set()
sys.meta_path.insert(0, Watcher())
threading.Thread(target=lambda: {call}).start()
assert reached.wait(100)
if os.fork() == 0:
    signal.alarm(100)
    print({call}, __import__("numba").njit(lambda: 5)(), flush=True)
    os._exit(0)
os.wait()
"""


@pytest.mark.slow
@pytest.mark.skipif(not hasattr(os, "fork"), reason="no fork")
@pytest.mark.parametrize(
    "victim", ["numba.core.types.containers", "numba.cpython.unicode"], ids=["imports", "compiles"]
)
def test_a_child_forked_beside_a_thread_that(tmp_path, victim):
    code = FORK_BESIDE_A_THREAD.format(victim=victim, call=CALL_OF_A_KERNEL)
    assert python(code, NUMBA_CACHE_DIR=str(tmp_path)) == "4 5"


@pytest.mark.slow
def test_kernels_are_compiled_even_where_numba_is_disabled(tmp_path):
    code = """
import numpy as np, batchelim as be, batchelim_ref as ref, numba
a = np.random.default_rng(0).integers(-100, 101, (3000, 6, 6))
members = a[:5].tolist()
assert be.det(a)[:5].tolist() == [ref.det(member) for member in members]
assert be.charpoly(a, modulus=101)[:5].tolist() == [[c % 101 for c in ref.charpoly(member)] for member in members]
print(type(numba.njit(lambda: 0)).__name__)
"""
    settings = {"NUMBA_DISABLE_JIT": "1", "NUMBA_CACHE_DIR": str(tmp_path), "BATCHELIM_COMPILE": "always"}
    assert python(code, **settings) == "function"  # the user's own functions stay as they asked
    assert list(tmp_path.rglob("*.kernel"))
