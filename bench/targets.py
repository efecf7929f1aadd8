"""The vector kernels for CPUs other than this one.

Each record is run with the eight lanes of AVX-512, which LLVM splits for a narrower CPU, and checked as in the soak.
Then all that was compiled is made into machine code for each target, which is not run.
"""

import gc
import os
import tempfile
from unittest import mock

TARGETS = {
    "AVX-512": ("x86_64-unknown-linux-gnu", "skylake-avx512"),
    "AArch64": ("aarch64-unknown-linux-gnu", "neoverse-n1"),
}


def compiled_modules() -> list[str]:
    from numba.core.dispatcher import Dispatcher
    from numba.core.registry import cpu_target

    with mock.patch.object(cpu_target.target_context.codegen(), "magic_tuple", return_value=("", "", "+avx512f")):
        from batchelim_kernels.cpu.simd.vectors import LANES
    from batchelim._engine.table import TABLE

    from . import soak

    assert LANES == 8
    for kernel in (x for x in TABLE if not x.on_gpu):
        for seed in range(12):
            soak.trial(kernel, seed, (1, 2, 4, 5, 8, 9, 17))
    entries = (
        x for x in gc.get_objects() if isinstance(x, Dispatcher) and not x.targetoptions.get("no_cpython_wrapper")
    )
    return [text for x in entries if "batchelim" in x.py_func.__module__ for text in x.inspect_llvm().values()]


def main() -> None:
    with tempfile.TemporaryDirectory() as os.environ["NUMBA_CACHE_DIR"]:
        modules = compiled_modules()
    print(f"every record agrees with the oracles on eight lanes; {len(modules)} kernels were compiled", flush=True)
    import llvmlite.binding as llvm

    llvm.initialize_all_targets()
    llvm.initialize_all_asmprinters()
    for name, (triple, cpu) in TARGETS.items():
        machine, size = llvm.Target.from_triple(triple).create_target_machine(cpu), 0
        for text in modules:
            module = llvm.parse_assembly(text)
            module.triple, module.data_layout = triple, str(machine.target_data)
            size += len(machine.emit_object(module))
        print(f"{name}: {size:,} bytes of machine code", flush=True)


if __name__ == "__main__":
    main()
