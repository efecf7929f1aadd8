"""Every GPU kernel through NVIDIA's compilers, which need no GPU: registers, spills and shared memory."""

import re
from functools import cache
from typing import NamedTuple
from unittest import mock

ARCHITECTURES = (75, 80, 89, 90, 120)
# Threads and blocks that one multiprocessor holds. Each has 65,536 registers, handed to a warp in units of 256.
_CAPACITY = {75: (1024, 16), 80: (2048, 32), 89: (1536, 24), 90: (2048, 32), 120: (1536, 24)}
_RESIDUES = "residues"


class Compiled(NamedTuple):
    ptx: str
    cubin: bytes
    registers: int
    spilled_bytes: int
    static_shared_bytes: int
    occupancy: float  # as far as registers and the block's size limit it


def kernel_names() -> list[str]:
    from batchelim_kernels.cuda import (
        launch,  # noqa: F401 - importing it registers every kernel
        target,
    )

    return [*target.KERNELS, _RESIDUES]


def _residues_ptx() -> str:
    from cuda.bindings import nvrtc

    from batchelim_kernels.cuda.seam import residues_source

    program = nvrtc.nvrtcCreateProgram(residues_source().encode(), b"residues.cu", 0, [], [])[1]
    if nvrtc.nvrtcCompileProgram(program, 1, [f"--gpu-architecture=compute_{ARCHITECTURES[0]}".encode()])[0]:
        raise RuntimeError("NVRTC refuses residues.cu")
    ptx = bytearray(nvrtc.nvrtcGetPTXSize(program)[1])
    nvrtc.nvrtcGetPTX(program, ptx)
    return ptx.decode().rstrip("\0")


@cache
def _ptx(name: str) -> tuple[str, int]:
    """PTX for the oldest architecture, which assembles for all, and the largest block."""
    from batchelim_kernels.cuda.target import KERNELS, cuda

    if name == _RESIDUES:
        return _residues_ptx(), 256
    kernel, signature, threads = KERNELS[name]
    capability = divmod(ARCHITECTURES[0], 10)
    # Device functions ask the current device for its architecture, and there may be none.
    with mock.patch("numba.cuda.dispatcher.get_current_device", return_value=mock.Mock(compute_capability=capability)):
        return cuda.compile_ptx(kernel.py_func, f"void({signature})", cc=capability)[0], threads


def compiled(name: str, architecture: int) -> Compiled:
    from cuda.bindings import nvjitlink

    (ptx, threads), options = _ptx(name), [f"-arch=sm_{architecture}", "-Xptxas=-v", "-verbose", "-no-cache"]
    handle = nvjitlink.create(len(options), options)
    try:
        nvjitlink.add_data(handle, nvjitlink.InputType.PTX, ptx.encode(), len(ptx), name)
        nvjitlink.complete(handle)
        cubin, log = bytearray(nvjitlink.get_linked_cubin_size(handle)), bytearray(nvjitlink.get_info_log_size(handle))
        nvjitlink.get_linked_cubin(handle, cubin)
        nvjitlink.get_info_log(handle, log)
    finally:
        nvjitlink.destroy(handle)

    def figures(pattern: str) -> list[int]:
        return list(map(int, re.findall(pattern, log.decode())))

    registers, (most_threads, most_blocks) = max(figures(r"[Uu]sed (\d+) registers")), _CAPACITY[architecture]
    warps = 65536 // 4 // (-(-registers // 8) * 256) * 4
    blocks = min(most_blocks, most_threads // threads, warps * 32 // threads)
    spilled, shared = max(figures(r"(\d+) bytes spill")), max(figures(r"(\d+) bytes smem"), default=0)
    return Compiled(ptx, bytes(cubin), registers, spilled, shared, blocks * threads / most_threads)
