"""These tests run on a real GPU when there is one, and `test_simulator.py` runs them under Numba's simulator."""

import os
import sys

import pytest

import batchelim as be
from batchelim._values.devices import open_device

SIMULATED = os.environ.get("NUMBA_ENABLE_CUDASIM") == "1"


@pytest.fixture(autouse=True)
def gpu():
    if SIMULATED:
        sys.setswitchinterval(1e-5)  # its barriers spin
    try:
        return open_device("cuda")
    except be.DeviceError as error:
        if SIMULATED or "wrong answer" in str(error):
            raise
        pytest.skip(str(error))


@pytest.fixture
def launched(gpu, monkeypatch):
    """The kernels that ran. Each launch must have the signature and block size that the kernel is compiled for."""
    from batchelim_kernels.cuda.target import KERNELS

    names, launch = [], gpu.launch

    def described(value):
        if isinstance(value, int):
            return "int64"
        assert value.flags.c_contiguous
        return f"{value.dtype.name}[{':, ' * (value.ndim - 1)}::1]"

    def checked(name, grid, block, shared, *arguments):
        assert ", ".join(map(described, arguments)) == " ".join(KERNELS[name][1].split())
        assert block[0] * (block[-1] if len(block) > 1 else 1) <= KERNELS[name][2]
        assert all(side.bit_count() == 1 for side in block)
        assert shared <= 47 * 1024
        assert all(size <= most for size, most in zip(grid, gpu.largest_grid))
        names.append(name)
        launch(name, grid, block, shared, *arguments)

    monkeypatch.setattr(gpu, "launch", checked)
    return names


@pytest.fixture
def to_device(gpu):
    from numba import cuda

    return cuda.to_device if SIMULATED else gpu.xp.asarray
