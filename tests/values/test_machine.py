"""A container's limits, from files laid out as Linux shows them."""

import os

import numpy as np
import pytest

import batchelim as be
from batchelim._numbers import machine

MIB = 2**20
VERSION_2 = {
    "proc/self/cgroup": "0::/jobs/mine\n",
    "proc/self/mountinfo": "1 0 8:1 / / rw - ext4 /dev/sda rw\n2 1 0:2 / /sys/fs/cgroup rw shared:4 - cgroup2 none rw",
    "sys/fs/cgroup/jobs/cpu.max": "250000 100000\n",
    "sys/fs/cgroup/jobs/memory.max": f"{400 * MIB}\n",
    "sys/fs/cgroup/jobs/mine/cpu.max": "max 100000\n",
    "sys/fs/cgroup/jobs/mine/memory.max": "max\n",
}
VERSION_1 = {
    "proc/self/cgroup": "5:cpuset:/\n4:cpu,cpuacct:/docker/1\n3:memory:/docker/1\n0::/\n",
    "proc/self/mountinfo": "2 1 0:2 /docker/1 /sys/fs/cgroup/cpu,cpuacct ro - cgroup cgroup rw,cpu,cpuacct\n"
    "3 1 0:3 /docker/1 /sys/fs/cgroup/memory ro - cgroup cgroup rw,memory\n",
    "sys/fs/cgroup/cpu,cpuacct/cpu.cfs_quota_us": "300000\n",
    "sys/fs/cgroup/cpu,cpuacct/cpu.cfs_period_us": "100000\n",
    "sys/fs/cgroup/memory/memory.limit_in_bytes": f"{400 * MIB}\n",
}
UNLIMITED = VERSION_1 | {
    "sys/fs/cgroup/cpu,cpuacct/cpu.cfs_quota_us": "-1\n",
    "sys/fs/cgroup/memory/memory.limit_in_bytes": "9223372036854771712\n",
}


@pytest.fixture
def within(tmp_path, monkeypatch):
    """On a machine of 64 cores and 64 GiB."""

    def enter(files):
        for name, text in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(text)
        monkeypatch.setattr(machine, "_ROOT", tmp_path)
        monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
        monkeypatch.setattr(machine, "_physical_memory", lambda: 2**36)

    return enter


@pytest.mark.parametrize("files", [VERSION_1, VERSION_2], ids=["v1", "v2"])
def test_calls_keep_within_a_group(within, files):
    within(files)
    assert (machine.usable_cores(), machine.usable_memory()) == (3, 400 * MIB)
    plan = be.explain(be.det, np.broadcast_to(np.eye(100, dtype=int), (10**5, 100, 100)), modulus=101)
    assert plan.threads <= 3
    assert plan.memory <= 100 * MIB
    with pytest.raises(be.TooLargeError):
        be.minors(np.ones((16, 16), int), 8)  # 1.3 GB


@pytest.mark.parametrize("files", [{}, UNLIMITED, dict.fromkeys(VERSION_2, "? - ?")], ids=["none", "free", "garbled"])
def test_without_limits(within, files):
    within(files)
    assert (machine.usable_cores(), machine.usable_memory()) == (64, 2**36)


def test_the_system_tells_its_memory():
    assert machine._physical_memory() == pytest.importorskip("psutil").virtual_memory().total
