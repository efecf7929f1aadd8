"""Output that replaces a file whole or not at all."""

import bz2
import gzip
import lzma
import os
import secrets
import shutil
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from functools import partial
from pathlib import Path
from typing import Any

_COMPRESSORS: dict[str, Callable[[Any], Any]] = {
    ".gz": lambda file: gzip.GzipFile("", "wb", 6, file, 0),
    ".bz2": partial(bz2.BZ2File, mode="wb"),
    ".xz": partial(lzma.LZMAFile, mode="wb", preset=1),
}


@contextmanager
def _removed_on_signals(draft: Path) -> Iterator[None]:
    """A signal that would end the process at once first removes the draft."""

    def end(number: int, frame: object) -> None:
        draft.unlink(missing_ok=True)
        signal.signal(number, signal.SIG_DFL)
        signal.raise_signal(number)

    names = ("SIGHUP", "SIGTERM", "SIGQUIT") if threading.current_thread() is threading.main_thread() else ()
    numbers = [x for name in names if (x := getattr(signal, name, None)) and signal.getsignal(x) == signal.SIG_DFL]
    for number in numbers:
        signal.signal(number, end)
    try:
        yield
    finally:
        for number in numbers:
            signal.signal(number, signal.SIG_DFL)


@contextmanager
def _replacing(target: Path) -> Iterator[Any]:
    draft = target.with_name(f".{target.name[:100]}.{secrets.token_hex(4)}.part")
    try:
        with _removed_on_signals(draft), open(draft, "xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        os.replace(draft, target)
    except OSError as error:
        if error.errno and error.filename in (None, str(draft)):
            error.filename = str(target)
        raise
    finally:
        draft.unlink(missing_ok=True)


@contextmanager
def output(path: Any) -> Iterator[Any]:
    """A binary stream to `path`, compressed as its suffix says, or to standard output for None or "-"."""
    if path is None or path == "-":
        yield sys.stdout.buffer
        sys.stdout.buffer.flush()
        return
    if hasattr(path, "write"):
        yield path
        return
    special = os.path.exists(path) and not os.path.isfile(path)  # a device or pipe cannot be replaced
    compress = _COMPRESSORS.get(Path(os.fsdecode(path)).suffix.lower(), nullcontext)
    with (
        open(path, "wb") if special else _replacing(Path(os.path.realpath(path))) as file,
        compress(file) as stream,
    ):
        yield stream
