"""Compiling C, with a cache between processes."""

import hashlib
import os
import subprocess
import tempfile
from pathlib import Path

HERE = Path(__file__).parent
_VERSION = hashlib.sha1(b"".join(path.read_bytes() for path in sorted(HERE.glob("runtime.*")))).hexdigest()[:8]
CACHE = Path(tempfile.gettempdir(), f"emulated-gpu-{_VERSION}")
CACHE.mkdir(exist_ok=True)


def compiled(source, name, *flags):
    path, unfinished = CACHE / name, CACHE / f"{name}.{os.getpid()}"
    if not path.exists():
        command = ["gcc", "-xc", "-", "-w", "-shared", "-fPIC", f"-I{HERE}", *flags, "-o", unfinished, "-lm"]
        done = subprocess.run(command, input=source, text=True, capture_output=True)
        if done.returncode:
            raise RuntimeError(done.stderr[:1500])
        unfinished.replace(path)
    return str(path)
