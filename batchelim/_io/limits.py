"""What a file may claim, and the error for one that is wrong."""

from dataclasses import dataclass


class FormatError(ValueError):
    """A file cannot be read as it stands. The message names the file, the line and the cause."""


class FormatWarning(UserWarning):
    """A file can be read in two ways. The message names the way that was taken, and how to choose."""


@dataclass(frozen=True)
class Limits:
    """Ceilings on what is read, so that a small file cannot demand much time or memory."""

    dimension: int = 10**7  # rows or columns of one matrix
    entries: int = 2**28  # of one matrix
    digits: int = 10**6  # of one number
    nesting: int = 32  # of brackets
    decompressed: int = 2**36  # bytes from one compressed file
    degree: int = 10**4  # of a polynomial entry
    terms: int = 10**6  # products of terms in multiplying out one polynomial entry

    def require(self, name: str, value: int, what: str) -> None:
        if value > getattr(self, name):
            raise ValueError(f"{what} is beyond the limit {name}={getattr(self, name)}; raise it if that is meant")

    def require_shape(self, rows: int, columns: int, stored: int | None = None) -> None:
        """`stored`: the entries of a matrix that stays sparse."""
        if min(rows, columns) < 0:
            raise ValueError(f"a matrix cannot be {rows} x {columns}")
        self.require("dimension", max(rows, columns), f"a matrix of {rows} x {columns}")
        self.require("entries", rows * columns if stored is None else stored, f"a matrix of {rows} x {columns}")
