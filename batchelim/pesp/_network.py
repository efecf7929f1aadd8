"""Networks, and what a timetable is worth on one."""

import math
import numbers
import unicodedata
import warnings
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from batchelim_kernels.tasks import Array

from .._io.limits import FormatWarning
from .._numbers.errors import shown, whole_number
from .._numbers.integers import narrowed, remainders
from .._numbers.quotients import fractions
from .._numbers.rings import INTEGERS
from .._values.entries import exact_number, exact_objects
from .._values.inputs import as_array
from .._values.resident import on_host
from .._values.results import Result, unwrapped
from .._values.stacks import Stack

LONGEST_PERIOD = 2**31


class Activity(NamedTuple):
    """The time from the event `source` to `target` lies within the bounds, modulo the period.

    Each unit of time above `lower` costs `weight`.
    """

    source: Hashable
    target: Hashable
    lower: int
    upper: int
    weight: Any = 1


def checked_activity(given: Any) -> Activity:
    if isinstance(given, Mapping):
        renamed = {"from": "source", "to": "target"}
        activity = Activity(**{renamed.get(key, str(key)): value for key, value in given.items()})
    else:
        activity = Activity(*given)
    lower, upper = (exact_number(getattr(activity, name), f"the {name} bound", ()) for name in ("lower", "upper"))
    if type(lower) is not int or type(upper) is not int:
        raise ValueError(f"the bounds {lower} and {upper} must be whole numbers")
    if upper < lower:
        raise ValueError(f"the upper bound {shown(upper)} is below the lower bound {shown(lower)}")
    if not isinstance(activity.weight, numbers.Real | Decimal) or not math.isfinite(activity.weight):
        raise ValueError(f"the weight {shown(activity.weight)} is not a finite number")
    weight = Fraction(str(activity.weight))  # a float 0.1 means one tenth
    return activity._replace(lower=lower, upper=upper, weight=weight.numerator if weight.denominator == 1 else weight)


def _warn_of_lookalikes(events: tuple[Hashable, ...], activities: tuple[Activity, ...]) -> None:
    """Of the first two names that differ only in case, width, the encoding of accents or a trailing dot."""
    seen: dict[str, Hashable] = {}
    for event in events:
        if not isinstance(event, str | int):
            continue
        plain_name = unicodedata.normalize("NFKC", unicodedata.normalize("NFKC", str(event)).casefold())
        other = seen.setdefault(plain_name.strip().rstrip("."), event)
        if other != event:
            spell = (
                ascii if unicodedata.normalize("NFC", str(other)) == unicodedata.normalize("NFC", str(event)) else shown
            )
            place = next((f"activity {k}: " for k, activity in enumerate(activities) if event in activity[:2]), "")
            cause = f"{place}{spell(other)} and {spell(event)} look alike, and were taken for two events"
            warnings.warn(f"{cause}; if they are one, spell them alike", FormatWarning, stacklevel=3)
            return


class Arcs(NamedTuple):
    """A network as arrays: events are numbered, lower bounds are residues, spans are below T, and weights are whole."""

    events: int
    period: int
    source: Array
    target: Array
    lower: Array
    span: Array
    weight: Array

    def only(self, kept: Array) -> "Arcs":
        return Arcs(self.events, self.period, *(part[kept] for part in self[2:]))

    def slacks(self, times: Array) -> Array:
        return (times[..., self.target] - times[..., self.source] - self.lower) % self.period


class Network:
    """Events that repeat with a period, and the activities between them.

    Parameters
    ----------
    activities : iterable
        Each is (source, target, lower, upper, weight), or a mapping with those keys or with "from" and "to". Events
        have any hashable names; those that look alike, such as "Bern" and "bern.", give a `FormatWarning`.
    period : int
        At most 2^31.
    events : iterable, optional
        The first in the order that timetables use. The others follow as they appear; the attribute `events` has all.

    Raises
    ------
    ValueError
        If an activity's bounds are not whole or not in order, or its weight is no finite number.

    Examples
    --------
    >>> Network([("a", "b", 5, 10, 2), ("b", "a", 45, 53)], period=60).events
    ('a', 'b')
    """

    def __init__(self, activities: Iterable[Any], period: int, events: Iterable[Hashable] = ()) -> None:
        self.period, checked = whole_number("period", period, 1), []
        if self.period > LONGEST_PERIOD:
            raise ValueError(f"period must be at most {LONGEST_PERIOD}, not {shown(period)}")
        for k, activity in enumerate(activities):
            try:
                checked.append(checked_activity(activity))
            except (TypeError, ValueError) as error:
                raise type(error)(f"activity {k}: {error}") from None
        self.activities = tuple(checked)
        self.events = tuple(dict.fromkeys([*events, *(event for activity in checked for event in activity[:2])]))
        if any(isinstance(event, str) for event in self.events):
            _warn_of_lookalikes(self.events, self.activities)
        number, t = {event: k for k, event in enumerate(self.events)}, self.period
        self._scale = math.lcm(*(activity.weight.denominator for activity in checked))
        rows = [(number[x.source], number[x.target], x.lower % t, min(x.upper - x.lower, t - 1)) for x in checked]
        weights = narrowed(np.array([int(activity.weight * self._scale) for activity in checked], object))
        self._arcs = Arcs(len(self.events), t, *[*np.array(rows, np.int64).reshape(-1, 4).T.copy(), weights])

    def __repr__(self) -> str:
        return f"<Network of {len(self.events)} events and {len(self.activities)} activities, period {self.period}>"


@dataclass(frozen=True, eq=False)
class Evaluation(Result):
    """`violated` is (..., activities). `slack` is the weighted sum, exact even for fractional weights."""

    feasible: Any
    violated: Any
    slack: Any

    _scalar = "feasible"


def _stacked(network: Network, times: Any, name: str) -> Stack:
    """Each timetable as a matrix of one row."""

    def listed(timetable: Any) -> Any:
        if isinstance(timetable, Mapping) and (
            missing := [event for event in network.events if event not in timetable]
        ):
            raise ValueError(f"the timetable has no time for the event {shown(missing[0])}")
        return [timetable[event] for event in network.events] if isinstance(timetable, Mapping) else timetable

    array, rational = as_array(list(map(listed, times)) if isinstance(times, list) else listed(times), name, None, 0)
    if rational:
        array, rational = exact_objects(array, name, INTEGERS, "binary")
    if rational or array.shape[-1:] != (len(network.events),):
        found = "fractions" if rational else array.shape
        raise ValueError(f"{name} must be whole numbers, (..., {len(network.events)}); these are {found}")
    return Stack(on_host(array)[..., None, :])


def one_timetable(network: Network, times: Any, name: str) -> Array:
    """As residues, in the order of the events."""
    stack = _stacked(network, times, name)
    if stack.leading:
        raise ValueError(f"{name} must be one timetable, not a stack of the shape {stack.leading}")
    return remainders(stack.take(0, 1)[0, 0], network.period).astype(np.int64)


def evaluate(network: Network, times: Any) -> Evaluation:
    """Judge a timetable, or a stack of them.

    Parameters
    ----------
    network : Network
    times : array_like, shape (..., events), or mappings
        In the order of `network.events`, or from each event to its time.

    Returns
    -------
    Evaluation
        With `feasible`, `violated` and `slack`.

    Raises
    ------
    ValueError
        If a time is missing or not whole.

    Examples
    --------
    >>> found = evaluate(Network([("a", "b", 5, 10, 2)], period=60), [[0, 7], [0, 11]])
    >>> found.feasible.tolist(), found.slack.tolist()
    ([True, False], [4, 12])
    """
    stack, arcs = _stacked(network, times, "times"), network._arcs
    weights = arcs.weight if sum(map(abs, arcs.weight.tolist())) * arcs.period < 2**63 else arcs.weight.astype(object)
    violated, total = np.empty((stack.count, len(weights)), bool), np.empty(stack.count, weights.dtype)
    step = max(1, 2**20 // (len(weights) + arcs.events + 1))
    for start in range(0, stack.count, step):
        slacks = arcs.slacks(remainders(stack.take(start, min(start + step, stack.count))[:, 0], arcs.period))
        violated[start : start + step], total[start : start + step] = slacks > arcs.span, slacks @ weights
    total = narrowed(total) if network._scale == 1 else fractions(total, np.array(network._scale, object))
    violated = violated.reshape(*stack.leading, len(weights))
    return Evaluation._of(map(unwrapped, (~violated.any(axis=-1), violated, total.reshape(stack.leading))), None, False)
