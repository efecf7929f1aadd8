"""The cores and the memory that this process may use: the machine's, or less within a Linux control group."""

import ctypes
import math
import os
import sys
from collections.abc import Iterator
from functools import cache
from pathlib import Path, PurePosixPath

_ROOT = Path("/")
_ASSUMED_MEMORY = 2**37  # where the system does not tell


def _text(path: Path) -> str:
    try:
        return path.read_text(errors="replace")
    except OSError:
        return ""


def _limits(path: Path) -> list[float]:
    """The numbers in a control file. No limit is written "max" or -1."""
    return [int(word) if word.isdecimal() and int(word) else math.inf for word in _text(path).split()]


def _groups(root: Path, controller: str) -> Iterator[Path]:
    """The folders of this process's group and of all above it, since each of their limits binds. See cgroups(7)."""
    own = {}
    for line in _text(root / "proc/self/cgroup").splitlines():
        controllers, _, path = line.partition(":")[2].partition(":")
        if not controllers:
            own["cgroup2"] = PurePosixPath(path)
        elif controller in controllers.split(","):
            own["cgroup"] = PurePosixPath(path)
    for line in _text(root / "proc/self/mountinfo").splitlines():
        mount, _, filesystem = (part.split() for part in line.partition(" - "))
        if len(mount) < 5 or not filesystem or filesystem[0] not in own:
            continue
        if filesystem[0] == "cgroup" and controller not in filesystem[-1].split(","):
            continue
        # A container has only its own part of the tree mounted.
        group, mounted = own[filesystem[0]], mount[3]
        below = group.relative_to(mounted) if group.is_relative_to(mounted) else PurePosixPath()
        for folder in below, *below.parents:
            yield root / mount[4].lstrip("/") / folder


@cache
def _group_cores(root: Path) -> float:
    least = math.inf
    for folder in _groups(root, "cpu"):
        version_1 = _limits(folder / "cpu.cfs_quota_us") + _limits(folder / "cpu.cfs_period_us")
        match _limits(folder / "cpu.max") or version_1:
            case [quota, period] if max(quota, period) < math.inf:
                least = min(least, math.ceil(quota / period))
    return least


@cache
def _group_memory(root: Path) -> float:
    files = (folder / name for folder in _groups(root, "memory") for name in ("memory.max", "memory.limit_in_bytes"))
    return min((limit for path in files for limit in _limits(path)), default=math.inf)


def usable_cores() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return int(min(cores, _group_cores(_ROOT)))


def working_memory(wanted: int) -> int:
    """At most a quarter of a container's, which also holds the input and the result. It asks the system only once."""
    return int(min(wanted, _group_memory(_ROOT) / 4))


def _physical_memory() -> int:
    if sys.platform != "win32":
        return os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    # MEMORYSTATUSEX has its own length in the low half of the first word, and the total in the second.
    status = (ctypes.c_uint64 * 8)()
    status[0] = ctypes.sizeof(status)
    return status[1] if ctypes.windll.kernel32.GlobalMemoryStatusEx(status) else _ASSUMED_MEMORY


def usable_memory() -> int:
    """In bytes, whether or not they are in use."""
    return int(min(_physical_memory(), _group_memory(_ROOT)))
