"""Results with several parts."""

import dataclasses
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np

from ._entries import place
from ._integers import fractions


def plain(part: Any) -> Any:
    """A Python scalar for an array without axes."""
    return part.item() if isinstance(part, np.ndarray | np.generic) and part.ndim == 0 else part


class Result:
    """Parts are arrays with the stack's leading axes, or for ragged input lists where the members' shapes differ.

    `result[i]` is what the call would give for member i alone.
    """

    _scalar: ClassVar[str]  # a part with one number a member
    _counts: ClassVar[tuple[str, ...]] = ()  # parts that count or index, which `dtype` leaves alone
    _padded: ClassVar[dict[str, str]] = {}  # parts padded in a stack, and the parts that give their lengths

    @classmethod
    def _part_names(cls) -> list[str]:
        return [field.name for field in dataclasses.fields(cls) if field.name != "modulus"]  # type: ignore[arg-type]

    @classmethod
    def _of(cls, parts: dict[str, Any], modulus: int | None) -> Self:
        parts = {name: plain(part) for name, part in parts.items()}
        if np.ndim(parts[cls._scalar]) == 0:
            parts |= {name: parts[name][: parts[length]] for name, length in cls._padded.items()}
        return cls(**parts, **({"modulus": modulus} if "modulus" in cls.__annotations__ else {}))

    def _positions(self) -> Any:
        if not np.ndim(getattr(self, self._scalar)):
            raise TypeError(f"this {type(self).__name__} is for one matrix, not a stack; use its attributes")
        return getattr(self, self._scalar)

    def __len__(self) -> int:
        return len(self._positions())

    def __bool__(self) -> bool:
        return True

    def __getitem__(self, index: Any) -> Self:
        self._positions()[index]  # refuses an index that reaches past the stack's axes

        def taken(part: Any) -> Any:
            if isinstance(part, list):
                chosen = np.arange(len(part))[index]
                return [part[k] for k in chosen] if chosen.ndim else part[chosen]
            return None if part is None else part[index]

        parts = {name: taken(getattr(self, name)) for name in self._part_names()}
        return self._of(parts, getattr(self, "modulus", None))

    def __iter__(self) -> Iterator[Self]:
        return (self[k] for k in range(len(self)))


@dataclass(frozen=True, eq=False)
class Solution(Result):
    """`a @ numerator == denominator * b`, in lowest terms with a positive denominator. Both are 0 where unsolvable."""

    numerator: Any
    denominator: Any
    solvable: Any
    unique: Any
    modulus: int | None = None

    _scalar = "solvable"
    _counts = ("solvable", "unique")

    @property
    def x(self) -> Any:
        """The values, as Fractions or residues. Raises `LinAlgError` if a member has none."""
        if not np.all(self.solvable):
            first = np.argwhere(~np.asarray(self.solvable))[0]
            raise np.linalg.LinAlgError(f"the system of {place('a', first)} has no solution; see `solvable`")
        if self.modulus is not None:
            return self.numerator
        if isinstance(self.numerator, list):
            return [member.x for member in self]
        denominator = np.asarray(self.denominator, object)
        return fractions(self.numerator, denominator[(..., *[None] * (self.numerator.ndim - denominator.ndim))])


@dataclass(frozen=True, eq=False)
class Nullspace(Result):
    """The first `nullity` rows of `basis` span the solutions of `a @ x == 0`; a stack pads them with zero rows."""

    basis: Any
    nullity: Any

    _scalar = "nullity"
    _counts = ("nullity",)
    _padded: ClassVar = {"basis": "nullity"}


@dataclass(frozen=True, eq=False)
class Echelon(Result):
    """Row i of `matrix` comes from row `row_order[i]`. `pivots` are columns, padded with -1 in a stack."""

    matrix: Any
    rank: Any
    pivots: Any
    row_order: Any

    _scalar = "rank"
    _counts = ("rank", "pivots", "row_order")
    _padded: ClassVar = {"pivots": "rank"}


@dataclass(frozen=True, eq=False)
class RowReduced(Result):
    """The reduced row echelon form, in lowest terms. `pivots` are columns, padded with -1 in a stack."""

    numerator: Any
    denominator: Any
    rank: Any
    pivots: Any

    _scalar = "rank"
    _counts = ("rank", "pivots")
    _padded: ClassVar = {"pivots": "rank"}
