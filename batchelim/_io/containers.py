"""Compression, and archives that hold one matrix file."""

import bz2
import gzip
import io
import lzma
import re
import shutil
import tarfile
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import PurePosixPath
from typing import Any, NamedTuple

from .._numbers.errors import shown
from .limits import FormatWarning, Limits

HEAD = 2**16
_PIECE = 2**20
_DEEPEST = 4
_COMPRESSIONS: dict[bytes, Callable[[Any], Any]] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}
_NO_MATRIX = re.compile(r"(?i)(^|/)(__MACOSX/|\.[^/.]|readme|licen[cs]e|copying|thumbs\.db)")
_UNREAD = {
    b"\x28\xb5\x2f\xfd": "compressed with Zstandard; decompress it first",
    b"7z\xbc\xaf": "a 7-Zip archive; unpack it first",
    b"Rar!": "a RAR archive; unpack it first",
    b"\xd0\xcf\x11\xe0": "an old Excel file, or one with a password; save it as .xlsx or CSV",
    b"\x89HDF": "an HDF5 file; load it with h5py, and pass the array",
    b"MATLAB 7.3": "a MATLAB 7.3 file, which is HDF5; save it with -v7",
    b"PAR1": "a Parquet file; load it with pandas, and pass the frame",
    b"ARROW1": "an Arrow file; load it with pandas, and pass the frame",
    b"%PDF-": "a PDF file; copy the matrix into a text file",
    b"SQLite format": "an SQLite database; export the table as CSV",
    b"X\n\0\0\0": "an R data file; use write.csv",
    b"RDX": "an R data file; use write.csv",
    **{
        bytes([128, protocol]): "a pickle, which is never loaded; save it as .npy, text or JSON"
        for protocol in range(2, 6)
    },
}
DAMAGE = (EOFError, zlib.error, gzip.BadGzipFile, lzma.LZMAError, tarfile.TarError, zipfile.BadZipFile)


class _Replayed(io.RawIOBase):
    """A stream with its first bytes put back, and a ceiling on its length."""

    def __init__(self, head: bytes, rest: Any, limits: Limits | None) -> None:
        self._head, self._rest, self._limits, self._count = head, rest, limits, 0

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        size = min(len(buffer), _PIECE)
        self._head = self._head or _bytes_from(self._rest, size)
        data, self._head = self._head[:size], self._head[size:]
        buffer[: len(data)] = data
        self._count += len(data)
        if self._limits:
            self._limits.require("decompressed", self._count, "the decompressed size")
        return len(data)


def _bytes_from(stream: Any, size: int) -> bytes:
    try:
        data = stream.read(size)
    except OSError as error:
        if error.errno is not None or isinstance(error, io.UnsupportedOperation):
            raise
        raise ValueError(f"the compressed data is damaged ({error})") from None
    return data.encode() if isinstance(data, str) else data


@contextmanager
def damage(what: str) -> Iterator[None]:
    """Other libraries' parsers raise all manner of errors for a damaged file."""
    try:
        yield
    except (ValueError, MemoryError, ImportError, FormatWarning):
        raise
    except Exception as error:
        raise ValueError(f"this is no intact {what} ({type(error).__name__}: {shown(str(error))})") from None


def spooled(stream: Any) -> Any:
    """A copy in which one can seek."""
    file = tempfile.SpooledTemporaryFile(4 * _PIECE)  # noqa: SIM115 - the caller closes it
    shutil.copyfileobj(stream, file)
    file.seek(0)
    return file


class Content(NamedTuple):
    stream: Any
    magic: bytes  # its first bytes
    name: str  # of the innermost file
    key: str | None  # unless it has picked that file
    packed: bool


def _chosen(names: list[str], key: str | None) -> str:
    if named := [name for name in names if key in (name, PurePosixPath(name).name, PurePosixPath(name).stem)]:
        return named[0]
    names = [name for name in names if not _NO_MATRIX.search(name)] or names
    if len(names) != 1:
        raise ValueError(f"name the file that holds the matrix (--key); this archive has {shown(', '.join(names))}")
    return names[0]


def unpacked(stream: Any, name: str, key: str | None, limits: Limits, files: ExitStack) -> Content:
    """What is left when all compressions and archives are opened, but for the zips that are a format of their own."""
    for depth in range(_DEEPEST + 1):
        magic = b""
        while len(magic) < HEAD and (more := _bytes_from(stream, HEAD - len(magic))):
            magic += more
        stream = io.BufferedReader(_Replayed(magic, stream, limits if depth else None))
        if opener := next((x for start, x in _COMPRESSIONS.items() if magic.startswith(start)), None):
            stream, name = files.enter_context(opener(stream)), re.sub(r"\.(gz|bz2|xz)$", "", name)
            continue
        if cause := next((x for start, x in _UNREAD.items() if magic.startswith(start)), None):
            raise ValueError(f"this is {cause}")
        if magic[257:262] != b"ustar" and not magic.startswith(b"PK\x03\x04"):
            return Content(stream, magic, name, key, depth > 0)
        with damage("archive"):
            file = files.enter_context(spooled(stream))
            if magic.startswith(b"PK\x03\x04"):
                archive = zipfile.ZipFile(file)
                limits.require("decompressed", sum(x.file_size for x in archive.infolist()), "the decompressed size")
                names = [x.filename for x in archive.infolist() if not x.is_dir()]
                if "mimetype" in names or "word/document.xml" in names:
                    raise ValueError("this is an OpenDocument or Word file; save the table as .xlsx or CSV")
                if "[Content_Types].xml" in names or all(x.endswith(".npy") for x in names):
                    return Content(file, magic, name, key, True)
                stream = archive.open(name := _chosen(names, key))
            else:
                tar = files.enter_context(tarfile.open(fileobj=file, mode="r:"))  # noqa: SIM115
                stream = tar.extractfile(name := _chosen([x.name for x in tar if x.isfile()], key))
        key = None if key in (name, PurePosixPath(name).name, PurePosixPath(name).stem) else key
    raise ValueError(f"archives are nested more than {_DEEPEST} deep")
