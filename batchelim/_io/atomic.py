"""Output that replaces a file whole or not at all."""

import gzip
import os
import secrets
import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import Any


@contextmanager
def _replacing(target: Path) -> Iterator[Any]:
    draft = target.with_name(f".{target.name[:100]}.{secrets.token_hex(4)}.part")
    try:
        with open(draft, "xb") as file:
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
    """A binary stream to `path`, compressed if that ends in .gz, or to standard output for None or "-"."""
    if path is None or path == "-":
        yield sys.stdout.buffer
        sys.stdout.buffer.flush()
        return
    special = os.path.exists(path) and not os.path.isfile(path)  # a device or pipe cannot be replaced
    compress = os.fsdecode(path).endswith(".gz")
    with (
        open(path, "wb") if special else _replacing(Path(os.path.realpath(path))) as file,
        gzip.GzipFile("", "wb", 6, file, 0) if compress else nullcontext(file) as stream,
    ):
        yield stream
