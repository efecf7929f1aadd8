"""Spanning forests, the integral cycle bases that they give, and the congruences on those cycles."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from batchelim_kernels.tasks import Array

from .._api.normal_forms import solution_set as congruences
from .._numbers.errors import require_extra
from .._values.results import SolutionSet
from ._network import Arcs, Network

_MOST_UNKNOWNS = 2000


def leader(leaders: list[int], event: int) -> int:
    """The find of union-find."""
    while leaders[event] != event:
        leaders[event] = leaders[leaders[event]]
        event = leaders[event]
    return event


class Forest:
    """The spanning forest that takes arcs greedily in the given order, by default those of least span first."""

    def __init__(self, arcs: Arcs, order: Iterable[int] | None = None) -> None:
        leaders = list(range(arcs.events))
        self.arcs, self.chords = arcs, list[int]()
        self._ends = list(zip(arcs.source.tolist(), arcs.target.tolist()))
        neighbours: list[list[tuple[int, int, int]]] = [[] for _ in range(arcs.events)]
        for arc in np.argsort(arcs.span, kind="stable").tolist() if order is None else order:
            source, target = self._ends[arc]
            if leader(leaders, source) != leader(leaders, target):
                leaders[leader(leaders, target)] = leader(leaders, source)
                neighbours[source].append((target, arc, 1))
                neighbours[target].append((source, arc, -1))
            else:
                self.chords.append(arc)
        # For each event but a root, parents first: its parent, the arc between them, and 1 if that leaves the parent.
        self._up: dict[int, tuple[int, int, int]] = {}
        self._depth, self.root = [0] * arcs.events, [-1] * arcs.events
        for root in range(arcs.events):
            reached = [root] if self.root[root] < 0 else []
            for event in reached:
                self.root[event] = root
                for other, arc, sign in neighbours[event]:
                    if self.root[other] < 0:
                        self._up[other], self._depth[other] = (event, arc, sign), self._depth[event] + 1
                        reached.append(other)

    def times(self, slacks: Array) -> Array:
        """The timetable with roots at 0 in which the forest's arcs have these slacks."""
        times, tensions = [0] * self.arcs.events, (self.arcs.lower + slacks).tolist()
        for event, (parent, arc, sign) in self._up.items():
            times[event] = (times[parent] + sign * tensions[arc]) % self.arcs.period
        return np.array(times, np.int64)

    def cycle(self, chord: int) -> list[tuple[int, int]]:
        """Its arcs in order, each with 1 if the cycle follows it and -1 if it goes against it."""
        (start, end), onward, back = self._ends[chord], [(chord, 1)], []
        while start != end:
            if self._depth[end] >= self._depth[start]:
                end, arc, sign = self._up[end]
                onward.append((arc, -sign))
            else:
                start, arc, sign = self._up[start]
                back.append((arc, sign))
        return onward + back[::-1]

    def cyclic(self) -> list[int]:
        """The arcs that lie on some cycle. The others are bridges."""
        found, tops = list(self.chords), list(range(self.arcs.events))  # a top is reached over arcs found already
        for chord in self.chords:
            one, other = self._ends[chord]
            while (one := leader(tops, one)) != (other := leader(tops, other)):
                deeper = one if self._depth[one] >= self._depth[other] else other
                tops[deeper], arc, _ = self._up[deeper]
                found.append(arc)
        return found

    def lower_bound(self, most_cycles: int) -> int:
        """Of the weighted slack, by sharing out the weights among the cycles of the first chords.

        Count each slack from its activity's cheaper bound. If a cycle then lacks `gap` of a multiple of the period T,
        its forward slacks sum to at least gap, or its backward ones to at least T - gap (M. Odijk's cycle inequality).
        So at the price p / gap for the former and p / (T - gap) for the latter, the cycle costs at least p.
        """
        arcs = self.arcs
        is_reversed = arcs.weight < 0
        cheapest = (arcs.lower + is_reversed * arcs.span).tolist()
        facing, left = np.where(is_reversed, -1, 1).tolist(), np.abs(arcs.weight).tolist()
        bound = int(np.minimum(arcs.weight, 0) @ arcs.span)
        for cycle in map(self.cycle, self.chords[:most_cycles]):
            gap = -sum(sign * cheapest[arc] for arc, sign in cycle) % arcs.period
            needs = [(arc, gap if sign == facing[arc] else arcs.period - gap) for arc, sign in cycle]
            if gap and (price := min(left[arc] * need for arc, need in needs)):
                bound += price
                for arc, need in needs:
                    left[arc] -= -(-price // need)
        return bound

    def matrix(self) -> Any:
        entries = [(row, arc, sign) for row, chord in enumerate(self.chords) for arc, sign in self.cycle(chord)]
        rows, columns, signs = np.array(entries, np.int64).reshape(-1, 3).T
        return require_extra("scipy.sparse", "pesp").csr_array(
            (signs, (rows, columns)), (len(self.chords), len(self._ends))
        )


def cycle_matrix(network: Network) -> Any:
    """An integral cycle basis.

    Slacks y belong to a timetable just when this matrix times (lower + y) is 0 modulo the period.

    Parameters
    ----------
    network : Network

    Returns
    -------
    scipy.sparse.csr_array, shape (cycles, activities)
        With 1 where a cycle follows an activity, and -1 where it goes against it.

    Examples
    --------
    >>> cycle_matrix(Network([("a", "b", 5, 10), ("a", "b", 7, 20)], period=60)).toarray().tolist()
    [[-1, 1]]
    """
    return Forest(network._arcs).matrix()


class Contradiction(ValueError):
    """Fixed activities that cannot all hold. `cycle` lists (position in `network.activities`, direction)."""

    def __init__(self, message: str, cycle: Iterable[tuple[int, int]] = ()) -> None:
        super().__init__(message)
        self.cycle = tuple(cycle)


def fixed_forest(network: Network) -> Forest:
    """The forest of the activities whose bounds are equal. Raises `Contradiction` if they allow no timetable."""
    arcs = network._arcs
    forest = Forest(arcs, np.flatnonzero(arcs.span == 0).tolist())
    slacks = arcs.slacks(forest.times(0 * arcs.span))
    for chord in forest.chords:
        if slacks[chord]:
            cycle = forest.cycle(chord)
            events = [network.activities[arc][sign < 0] for arc, sign in [*cycle, cycle[0]]]
            length = sum(sign * network.activities[arc].lower for arc, sign in cycle)
            route = " - ".join(map(str, events))
            raise Contradiction(
                f"the fixed activities around {route} take {length}, no multiple of {arcs.period}", cycle
            )
    return forest


@dataclass(frozen=True, eq=False)
class Slacks:
    """Unknown k of `solutions` is the slack of activity `activities[k]`. Upper bounds are not applied."""

    activities: Any
    solutions: SolutionSet


def solution_set(network: Network) -> Slacks:
    """All slacks that satisfy the cycles' congruences, with the fixed activities taken out.

    Parameters
    ----------
    network : Network

    Returns
    -------
    Slacks

    Raises
    ------
    Contradiction
        If the fixed activities allow no timetable.
    ValueError
        If over 2,000 activities are not fixed.

    Examples
    --------
    >>> network = Network([("a", "b", 5, 5), ("b", "c", 1, 9), ("c", "a", 1, 9)], period=10)
    >>> found = solution_set(network)
    >>> found.activities.tolist(), found.solutions.particular.tolist(), found.solutions.count
    ([1, 2], [0, 3], 10)
    """
    fixed_forest(network)
    arcs = network._arcs
    free = np.flatnonzero(arcs.span > 0)
    if len(free) > _MOST_UNKNOWNS:
        raise ValueError(
            f"the network has {len(free)} activities that are not fixed; at most {_MOST_UNKNOWNS} are shown"
        )
    cycles = cycle_matrix(network)
    return Slacks(free, congruences(cycles[:, free], -(cycles @ arcs.lower), modulus=max(2, arcs.period)))
