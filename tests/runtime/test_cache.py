"""The compile cache: a kernel is found by all that it was compiled for, and a bad cache costs only time."""

import ast
import importlib.util
import os
import pickle
import shutil
import subprocess
import sys
import threading
import tomllib
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest

import batchelim_kernels
from batchelim_kernels import compilation
from batchelim_kernels.compilation import NotCompiled, cache_folders, cache_is_empty, without_compiling
from batchelim_kernels.cpu.compiler import cache, keys
from batchelim_kernels.cpu.compiler.jit import global_compiler_lock, kernel

PACKAGE = Path(batchelim_kernels.__file__).parent


def python(code, **environment):
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, env=os.environ | environment)
    assert done.returncode == 0, done.stderr
    return done.stdout.strip()


def scaling(factor):
    """A new kernel with nothing in memory, as a new process would have it."""
    return kernel(lambda x: x * factor)


def loads(compiled, *arguments):
    try:
        with without_compiling():
            compiled(*arguments)
    except NotCompiled:
        return False
    return True


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    return Path(cache_folders()[0])


def test_a_miss_is_named_and_leaves_nothing_behind(folder):
    triple, names = scaling(3), []
    for compiled, x in (triple, 5), (scaling(3), 6), (scaling(4), 5), (triple, 5.0):
        with pytest.raises(NotCompiled) as miss, without_compiling():
            compiled(x)
        names.append(miss.value.key)
    assert names[0] == names[1] == pickle.loads(pickle.dumps(NotCompiled(names[0]))).key
    assert len(set(names)) == 3
    assert cache_is_empty()
    assert triple(5) == 15
    assert not cache_is_empty()
    assert [entry.stem for entry in folder.iterdir()] == names[:1]
    with without_compiling():
        assert (triple(6), scaling(3)(7)) == (18, 21)


def test_a_miss_does_not_wait_for_another_threads_compiler(folder):
    found = []
    with global_compiler_lock:
        thread = threading.Thread(target=lambda: found.append(loads(scaling(3), 5)))
        thread.start()
        thread.join(60)
        assert found == [False]


def test_closures_and_signatures_have_their_own_entries(folder):
    for _ in range(2):
        assert [scaling(3)(5), scaling(4)(5), scaling(3)(0.5), scaling(3.5)(5)] == [15, 20, 1.5, 17.5]
    assert len(list(folder.iterdir())) == 4


class Metres(NamedTuple):
    length: int


class Feet(NamedTuple):
    length: int


def test_classes_of_tuples_have_their_own_symbols(folder):
    """Numba's own names for them would differ only in a count of what the process had compiled before."""
    length = kernel(lambda x: x.length)
    assert (length(Metres(1)), length(Feet(2))) == (1, 2)
    assert len({compiled.fndesc.qualname for compiled in length.overloads.values()}) == 2


def test_a_closure_that_cannot_be_described_stays_off_the_disk(folder):
    def rooting(module):
        return kernel(lambda x: module.sqrt(x))

    assert rooting(np)(4.0) == 2
    assert cache_is_empty()


@pytest.mark.parametrize(
    "spoil",
    [
        lambda own, other: b"",
        lambda own, other: own[:20],
        lambda own, other: own[:-1],
        lambda own, other: own[:500] + bytes([own[500] ^ 1]) + own[501:],
        lambda own, other: other,
    ],
    ids=["empty", "stub", "truncated", "one bit", "another kernel"],
)
def test_a_spoilt_entry_is_compiled_again(folder, spoil):
    scaling(3)(5)
    (own,) = folder.iterdir()
    scaling(4)(5)
    (other,) = set(folder.iterdir()) - {own}
    own.write_bytes(spoil(own.read_bytes(), other.read_bytes()))
    assert not loads(scaling(3), 5)
    assert scaling(3)(5) == 15
    assert loads(scaling(3), 5)


def test_an_entry_that_cannot_be_unpickled_is_compiled_again(folder):
    scaling(3)(5)
    cache.write_entry(next(folder.iterdir()).stem, b"no pickle")
    assert scaling(3)(5) == 15


def test_no_writable_folder(folder):
    folder.parent.touch()  # a file in the folder's place stops even the superuser
    assert scaling(3)(5) == 15
    assert cache_is_empty()


def test_a_reader_never_sees_a_writers_half(folder):
    payloads = [bytes([k]) * 300_000 for k in range(4)]
    cache.write_entry("shared", payloads[0])

    def write_and_read(payload):
        cache.write_entry("shared", payload)
        return cache.read_entry("shared")

    with ThreadPoolExecutor(4) as pool:
        found = set(pool.map(write_and_read, payloads * 25))
    if sys.platform == "win32":  # it opens no file that is being replaced, and the kernel is then compiled
        found.discard(None)
    assert found and found <= set(payloads)
    assert len(list(folder.iterdir())) == 1


def test_the_sources_of_a_kernel_are_all_that_it_imports():
    """Against Python's own parser, since the cache reads imports with a pattern."""
    for path in [*(PACKAGE / "cpu").rglob("*.py"), *(PACKAGE / "portable").rglob("*.py")]:
        package = ".".join(path.relative_to(PACKAGE.parent).parts[:-1])
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                assert not any(alias.name.startswith(PACKAGE.name) for alias in node.names), path
            if isinstance(node, ast.ImportFrom) and node.level:
                module = importlib.import_module("." * node.level + (node.module or ""), package)
                for alias in node.names:
                    submodule = hasattr(module, "__path__") and importlib.util.find_spec(
                        f"{module.__name__}.{alias.name}"
                    )
                    assert Path(submodule.origin if submodule else module.__file__) in keys.sources(path), path


def test_the_folder_is_named_after_the_release():
    project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    assert all(f"-{project['version']}-" in Path(folder).name for folder in cache_folders())


def test_a_read_only_install_is_searched_beside_a_chosen_folder(folder, monkeypatch):
    assert cache_folders() == [str(folder)]
    monkeypatch.setattr(compilation.os, "access", lambda *_: False)
    assert cache_folders() == [str(folder), str(PACKAGE / "__pycache__" / folder.name)]


def test_asking_imports_no_numba(folder):
    code = "import sys, batchelim_kernels.compilation as c; print(c.cache_is_empty(), 'numba' in sys.modules)"
    assert python(code) == "True False"


# Prints 5 * 6 + 7 modulo 11, and whether the kernel came from the disk.
PROBE = """
import numpy as np
from batchelim_kernels.cpu.integers import elementwise as e
print(e.multiply_add(*(np.array([x], np.uint64) for x in (5, 6, 7)), 11)[0], len(e._multiply_add.stats.cache_hits))
"""


def install(place):
    """A private copy of the kernels, without compiled code. Returns its environment."""
    shutil.copytree(
        PACKAGE, place / PACKAGE.name, ignore=shutil.ignore_patterns("__pycache__"), copy_function=shutil.copy
    )
    home = dict.fromkeys(("HOME", "XDG_CACHE_HOME", "LOCALAPPDATA"), str(place / "home"))
    return {"PYTHONPATH": str(place), "PYTHONSAFEPATH": "1", "NUMBA_CACHE_DIR": ""} | home


def append(path, text):
    path.write_text(path.read_text(encoding="utf-8") + text, encoding="utf-8")


@pytest.mark.slow
def test_an_entry_follows_the_source_and_not_its_place(tmp_path):
    shared = {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    first, second = (install(tmp_path / name) | shared for name in ("first", "second"))
    assert python(PROBE, **first) == "4 0"
    append(tmp_path / "second" / PACKAGE.name / "cpu/elimination/lanes.py", "UNRELATED = 1\n")
    assert python(PROBE, **second) == "4 1"
    append(
        tmp_path / "second" / PACKAGE.name / "cpu/simd/words.py", "multiply_add_modulo = inline(lambda d, x, y, z: z)\n"
    )
    assert python(PROBE, **second) == "7 0"
    assert python(PROBE, **first) == "4 1"


@pytest.mark.slow
def test_another_cpu_has_its_own_entries(folder):
    assert [python(PROBE), python(PROBE, NUMBA_CPU_NAME="generic"), python(PROBE)] == ["4 0", "4 0", "4 1"]


@pytest.mark.slow
def test_an_upgrade_under_a_running_process_saves_nothing(tmp_path):
    """The process would compile the old code under the new code's name."""
    upgrade = """
import time, batchelim_kernels.compilation, batchelim_kernels.tasks as tasks
time.sleep(0.1)
with open(tasks.__file__, "a") as file: file.write("NEW = 1\\n")
"""
    assert python(upgrade + PROBE, **install(tmp_path)) == "4 0"
    assert not list(tmp_path.rglob("*.kernel"))


@pytest.mark.slow
def test_a_read_only_install(tmp_path):
    environment = install(tmp_path)
    assert python(PROBE, **environment) == "4 0"
    assert [path.parents[2].name for path in tmp_path.rglob("*.kernel")] == [PACKAGE.name]
    # Permissions do not stop the superuser, so the process itself refuses to write there.
    read_only = f"""
import os, sys
def refuse(event, arguments):
    writes = event == "os.mkdir" or event == "open" and arguments[2] & (os.O_WRONLY | os.O_RDWR)
    if writes and str(arguments[0]).startswith({str(tmp_path / PACKAGE.name)!r}):
        raise PermissionError(arguments[0])
sys.addaudithook(refuse)
"""
    assert python(read_only + PROBE, **environment) == "4 1"
    for hits in range(2):  # what the install lacks goes to the user's own cache
        assert python(read_only + PROBE, **environment, NUMBA_CPU_NAME="generic") == f"4 {hits}"
    assert len(list((tmp_path / "home").rglob("*.kernel"))) == 1


def charpoly(modulus):
    """A script that compiles the kernel in this modulus's arithmetic, and checks its answers."""
    return f"""
import numpy as np, batchelim as be, batchelim_ref as ref
from batchelim._numbers.thresholds import replaced
a = np.random.default_rng(0).integers(0, 100, (2000, 8, 8))
with replaced(forced="hessenberg"):
    found = be.charpoly(a, modulus={modulus})
assert found[:5].tolist() == [[c % {modulus} for c in ref.charpoly(member)] for member in a[:5].tolist()]
"""


@pytest.mark.slow
def test_a_full_disk_poisons_nothing(folder, monkeypatch):
    pytest.importorskip("resource")
    monkeypatch.setenv("BATCHELIM_COMPILE", "always")
    ulimit = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (20 * 1024, 20 * 1024))"
    python(charpoly(101))
    before = set(folder.iterdir())
    python(ulimit + charpoly(10**9 + 7))
    assert {path.suffix for path in folder.iterdir()} == {".kernel"}
    limited = set(folder.iterdir())
    python(charpoly(10**9 + 7) + charpoly(101))
    assert before <= limited < set(folder.iterdir())


# Holds back the first entry of the kernel until the other process is about to save its own.
SAVING_TOGETHER = """
import os, pathlib, time
from batchelim_kernels.cpu.compiler import cache
meeting, write = pathlib.Path(os.environ["MEETING"]), cache.write_entry
def together(key, payload):
    if key.startswith("hessenberg"):
        (meeting / str(os.getpid())).touch()
        deadline = time.time() + 200
        while len(list(meeting.iterdir())) < 2:
            assert time.time() < deadline
            time.sleep(0.001)
    write(key, payload)
cache.write_entry = together
"""


@pytest.mark.slow
def test_two_processes_save_two_arithmetics_at_once(folder, tmp_path, monkeypatch):
    monkeypatch.setenv("BATCHELIM_COMPILE", "always")
    meeting = tmp_path / "meeting"
    meeting.mkdir()
    scripts = [charpoly(101), charpoly(10**9 + 7)]
    with ThreadPoolExecutor(2) as pool:
        list(pool.map(lambda script: python(SAVING_TOGETHER + script, MEETING=str(meeting)), scripts))
    saved = {path: path.stat().st_mtime_ns for path in folder.iterdir()}
    assert len(list(meeting.iterdir())) == 2
    python("".join(scripts))
    assert saved == {path: path.stat().st_mtime_ns for path in folder.iterdir()}
