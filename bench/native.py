"""Peers that only have an interface in C or C++. Debian has them as liblinbox-dev, libm4ri-dev and libm4rie-dev."""

import ctypes
import shutil
import subprocess
import tempfile
from functools import cache
from typing import Any


@cache
def compiled_peer(source: str, package: str) -> Any:
    """A library built from the source, or None if the package is not installed."""
    if not (shutil.which("g++") and shutil.which("pkg-config")):
        return None
    flags = subprocess.run(["pkg-config", "--cflags", "--libs", *package.split()], capture_output=True, text=True)
    if flags.returncode:
        return None
    with tempfile.TemporaryDirectory() as folder:
        command = [
            "g++",
            "-O2",
            "-w",
            "-shared",
            "-fPIC",
            "-xc++",
            "-",
            "-o",
            f"{folder}/peer.so",
            *flags.stdout.split(),
        ]
        subprocess.run(command, input=source, text=True, check=True)
        return ctypes.CDLL(f"{folder}/peer.so")
