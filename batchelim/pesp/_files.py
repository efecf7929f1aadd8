"""PESPlib's and LinTim's files."""

import json
import os
import re
from collections.abc import Iterator
from fractions import Fraction
from pathlib import Path
from typing import Any

from .._io.formats.cells import are_names
from .._io.formats.tables import cells_of, uncommented
from .._io.numerals import looks_numeric, parse_number
from .._io.source import Settings, Source, opened
from .._numbers.errors import shown, whole_number
from ._network import Activity, Network, checked_activity

_ACTIVITIES, _EVENTS = "Activities-periodic.giv", "Events-periodic.giv"
_DECIMAL = re.compile(r"[-+]?\d{1,30}([.,]\d{1,30})?([eE][-+]?\d{1,2})?")
_OTHER_PLACES = "write it without that mark, or with more or fewer places"
_COLUMNS = {
    "from": r"from|source|tail|origin",
    "to": r"to\b|target|head\b|destination",
    "lower": r"low|lb\b|l\b|min",
    "upper": r"up|ub\b|u\b|max",
    "weight": r"weight|w\b|passenger|cost",
}


def _rows(source: Source, names: list[str] | None = None) -> Iterator[list[str]]:
    """All lines but any titles and column names. The last such line of five or more cells is put in `names`."""
    lines, begun = list(map(uncommented, source.head()[0])), False
    delimiter = next((mark for mark in ";\t," if any(line.count(mark) >= 3 for line in lines)), " ")
    for line in source.lines():
        cells = cells_of(uncommented(line), delimiter)
        cells = cells[0].split() if len(cells) == 1 and all(map(looks_numeric, cells[0].split())) else cells
        begun = begun or sum(map(looks_numeric, cells)) >= 3 or (len(cells) > 1 and looks_numeric(cells[0]))
        named = cells_of(line.lstrip("#% "), delimiter)
        if (
            names is not None
            and len(named) >= 5
            and are_names(named)
            and (not begun or not cells)
            and (cells or _places(named))
        ):
            names[:] = named
        elif cells and begun:
            yield cells


def _places(names: list[str]) -> list[int]:
    """Of the five columns that matter, if each is named once."""
    plain = [re.sub(r"[_-]", " ", name.lower()) for name in names]
    found = [[k for k, name in enumerate(plain) if re.match(pattern, name)] for pattern in _COLUMNS.values()]
    return [places[0] for places in found] if all(len(places) == 1 for places in found) else []


def _in_order(cells: list[str], names: list[str], source: Source) -> list[str]:
    """As the names say, or else as PESPlib has them."""
    if not (places := _places(names)):
        source.doubt(
            f"the names {shown(names)} were not understood, so the usual order was taken",
            f"name the columns {', '.join(_COLUMNS)}",
        )
        return cells
    if len(cells) != len(names):
        raise ValueError(f"this row has {len(cells)} cells, but there are {len(names)} column names")
    if others := [
        x for k, x in enumerate(names) if k not in places and not re.search(r"(?i)index|id|type|^n[or]|activity", x)
    ]:
        source.doubt(f"{shown(others)} were left out", f"only the columns {', '.join(_COLUMNS)} are used")
    return ["", *(cells[k] for k in places)]


def _event(cell: str) -> int | str:
    if not cell:
        raise ValueError("an event's name is empty")
    whole = re.fullmatch(r"(-?\d{1,18})([.,]0{1,2})?", cell)
    return int(whole[1]) if whole else cell


def _weight(cell: str, source: Source) -> Any:
    if _DECIMAL.fullmatch(cell) and not re.fullmatch(r"[1-9]\d{0,2},\d{3}", cell):
        return Fraction(cell.replace(",", "."))
    try:
        return parse_number(cell, source.limits)
    except ValueError as error:
        raise ValueError(str(error).replace("give the decimal mark (--decimal)", _OTHER_PLACES)) from None


def _doubt_points(weights: dict[str, int], source: Source) -> None:
    """12.000 is twelve, with a warning unless another weight shows that the point marks decimals."""
    pointed = [cell for cell in weights if "." in cell]
    if pointed and all(re.fullmatch(r"[-+]?[1-9]\d{0,2}(\.\d{3})+", cell) for cell in pointed):
        for cell in [cell for cell in pointed if cell.count(".") == 1][:1]:
            source.line = weights[cell]
            source.doubt(f"in {shown(cell)}, '.' may mark thousands, and was taken to mark decimals", _OTHER_PLACES)


def _activity(cells: list[str], width: int, source: Source) -> Activity:
    if len(cells) not in (6, 7) or len(cells) != width:
        expected = (
            "index; type; from; to; lower; upper; passengers" if width == 7 else "index; from; to; lower; upper; weight"
        )
        raise ValueError(f"expected {expected}, found {shown('; '.join(cells))}")
    lower, upper = source.entries(cells[-3:-1], width - 2)
    return checked_activity((_event(cells[-5]), _event(cells[-4]), lower, upper, _weight(cells[-1], source)))


def read(path: Any, period: int | None = None) -> Network:
    """The network in a file.

    Parameters
    ----------
    path : path
        A PESPlib file, or LinTim's Activities-periodic.giv or its folder. A header that names the columns decides
        their order.
    period : int, optional
        Needed unless the file gives it.

    Returns
    -------
    Network

    Raises
    ------
    FormatError
        Naming the line that cannot be read, or if the period is missing or differs from the file's.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "ring.txt")
    ...     _ = path.write_text("1; 1; 2; 5; 10; 3\\n2; 2; 1; 45; 53; 1\\n")
    ...     read(path, period=60)
    <Network of 2 events and 2 activities, period 60>
    """
    events: list[Any] = []
    period = None if period is None else whole_number("period", period, 1)
    path = Path(path) / _ACTIVITIES if os.path.isdir(path) else path
    if Path(path).name == _ACTIVITIES and Path(path).with_name(_EVENTS).exists():
        with opened(Path(path).with_name(_EVENTS), Settings()) as source:
            events = [_event(cells[0]) for cells in _rows(source)]
    with opened(path, Settings()) as source:
        activities: list[Activity] = []
        weights: dict[str, int] = {}  # as they are written, and the line on which each first stands
        announced, width, names = None, 0, list[str]()
        for cells in _rows(source, names):
            if len(cells) == 3 and announced is None and not activities:
                announced, _, stated = source.entries(cells)
                if period not in (None, stated):
                    raise ValueError(f"the file gives the period {stated}, not {period}")
                period = whole_number("the period", stated, 1) if type(stated) is int else None
                continue
            if period is None:
                raise ValueError("no line 'activities events period' comes before this one; give the period (--period)")
            cells = _in_order(cells, names, source) if names else cells
            width = width or len(cells)
            activities.append(_activity(cells, width, source))
            weights.setdefault(cells[-1], source.line)
        if not activities or announced not in (None, len(activities)):
            raise ValueError(
                f"the file has {len(activities)} activities"
                + (f", not the {announced} that it announces" if announced else "")
            )
        last = source.line
        _doubt_points(weights, source)
        source.line = last
        named: set[Any] = {*events, *(event for activity in activities for event in activity[:2])}
        return Network(activities, period or 0, sorted(named) if all(type(event) is int for event in named) else events)


def read_times(path: Any) -> dict[Any, int]:
    """A timetable as `batchelim pesp` writes it: LinTim's lines "event; time", or JSON."""
    times: dict[Any, int] = {}
    with opened(path, Settings()) as source:
        for line in source.lines():
            if not times and line.startswith("{"):
                return _json_times(line + "".join(source.lines()))
            if not (cells := cells_of(uncommented(line), ";")):
                continue
            if len(cells) != 2 or not re.fullmatch(r"-?\d{1,18}", cells[1]):
                raise ValueError(f"expected an event and a whole time, found {shown(line.strip())}")
            if _event(cells[0]) in times:
                raise ValueError(f"the event {shown(cells[0])} has a time already")
            times[_event(cells[0])] = int(cells[1])
    return times


def _json_times(text: str) -> dict[Any, int]:
    times = json.loads(text).get("times")
    if not isinstance(times, dict):
        raise ValueError('there are no "times"')
    return {_event(event): time for event, time in times.items()}
