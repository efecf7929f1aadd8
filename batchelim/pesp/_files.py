"""PESPlib's and LinTim's files."""

import os
import re
from collections.abc import Iterator
from fractions import Fraction
from pathlib import Path
from typing import Any

from .._io.numerals import looks_numeric, parse_number
from .._io.source import Settings, Source, opened
from .._io.tables import cells_of, uncommented
from .._numbers.errors import shown, whole_number
from ._network import Activity, Network, checked_activity

_ACTIVITIES, _EVENTS = "Activities-periodic.giv", "Events-periodic.giv"


def _rows(source: Source) -> Iterator[list[str]]:
    """All lines but any titles and column names."""
    lines, begun = list(map(uncommented, source.head()[0])), False
    delimiter = next((mark for mark in ";\t," if any(line.count(mark) >= 3 for line in lines)), " ")
    for line in source.lines():
        cells = cells_of(uncommented(line), delimiter)
        cells = cells[0].split() if len(cells) == 1 and all(map(looks_numeric, cells[0].split())) else cells
        begun = begun or sum(map(looks_numeric, cells)) >= 3 or (len(cells) > 1 and looks_numeric(cells[0]))
        if cells and begun:
            yield cells


def _event(cell: str) -> int | str:
    if not cell:
        raise ValueError("an event's name is empty")
    whole = re.fullmatch(r"(-?\d{1,18})([.,]0{1,2})?", cell)
    return int(whole[1]) if whole else cell


def _weight(cell: str, source: Source) -> Any:
    if re.fullmatch(r"[-+]?\d{1,30}([.,]\d{1,30})?([eE][-+]?\d{1,2})?", cell) and not re.fullmatch(
        r"[1-9]\d{0,2},\d{3}", cell
    ):
        return Fraction(cell.replace(",", "."))
    return parse_number(cell, source.limits)


def _activity(cells: list[str], width: int, source: Source) -> Activity:
    if len(cells) not in (6, 7) or len(cells) != width:
        expected = (
            "index; type; from; to; lower; upper; passengers" if width == 7 else "index; from; to; lower; upper; weight"
        )
        raise ValueError(f"expected {expected}, found {shown('; '.join(cells))}")
    lower, upper = source.entries(cells[-3:-1], width - 2)
    return checked_activity((_event(cells[-5]), _event(cells[-4]), lower, upper, _weight(cells[-1], source)))


def read(path: Any, period: int | None = None) -> Network:
    """A PESPlib file, or LinTim's Activities-periodic.giv or its folder. Give `period` unless the file does."""
    events: list[Any] = []
    period = None if period is None else whole_number("period", period, 1)
    path = Path(path) / _ACTIVITIES if os.path.isdir(path) else path
    if Path(path).name == _ACTIVITIES and Path(path).with_name(_EVENTS).exists():
        with opened(Path(path).with_name(_EVENTS), Settings()) as source:
            events = [_event(cells[0]) for cells in _rows(source)]
    with opened(path, Settings()) as source:
        activities: list[Activity] = []
        announced, width = None, 0
        for cells in _rows(source):
            if len(cells) == 3 and announced is None and not activities:
                announced, _, stated = source.entries(cells)
                if period not in (None, stated):
                    raise ValueError(f"the file gives the period {stated}, not {period}")
                period = whole_number("the period", stated, 1) if type(stated) is int else None
                continue
            if period is None:
                raise ValueError("no line 'activities events period' comes before this one; give the period (--period)")
            width = width or len(cells)
            activities.append(_activity(cells, width, source))
        if not activities or announced not in (None, len(activities)):
            raise ValueError(
                f"the file has {len(activities)} activities"
                + (f", not the {announced} that it announces" if announced else "")
            )
        named: set[Any] = {*events, *(event for activity in activities for event in activity[:2])}
        return Network(activities, period or 0, sorted(named) if all(type(event) is int for event in named) else events)
