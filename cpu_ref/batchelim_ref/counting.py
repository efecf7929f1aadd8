"""Counting what an algorithm does in its domain."""

from collections.abc import Callable
from dataclasses import dataclass

from .domains import Domain, Element, Matrix, Rows


@dataclass
class Tally:
    """Subtractions count as additions. `largest` is the greatest `size` of any intermediate value."""

    size: Callable[[Element], int]
    additions: int = 0
    multiplications: int = 0
    divisions: int = 0
    largest: int = 0

    def counted(self, rows: Rows, domain: Domain) -> tuple[Matrix, Domain]:
        """The same matrix and domain, reporting to this tally."""

        def divide(x: _Counted, y: _Counted) -> _Counted:
            self.divisions += 1
            return _Counted(domain.divide(x.value, y.value), self)

        zero, one = _Counted(domain.zero, self), _Counted(domain.one, self)
        counting = Domain(zero, one, divide, lambda x: _Counted(domain.reduce(x.value), self))
        return [[_Counted(x, self) for x in row] for row in rows], counting


class _Counted:
    def __init__(self, value: Element, tally: Tally) -> None:
        self.value, self.tally = value, tally
        tally.largest = max(tally.largest, tally.size(value))

    def __add__(self, other: "_Counted") -> "_Counted":
        self.tally.additions += 1
        return _Counted(self.value + other.value, self.tally)

    def __sub__(self, other: "_Counted") -> "_Counted":
        return self + -other

    def __mul__(self, other: "_Counted") -> "_Counted":
        self.tally.multiplications += 1
        return _Counted(self.value * other.value, self.tally)

    def __neg__(self) -> "_Counted":
        return _Counted(-self.value, self.tally)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Counted) and self.value == other.value
