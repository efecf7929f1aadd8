"""Periodic timetables: the periodic event scheduling problem of P. Serafini and W. Ukovich (1989).

Activity e from event i to event j has the slack y = (time_j - time_i - lower) mod T, which must be at most
upper - lower. A good timetable has a small weighted sum of slacks.
"""

from ._cycles import Contradiction, Slacks, cycle_matrix, solution_set
from ._files import read
from ._network import Activity, Evaluation, Network, evaluate
from ._solving import Timetable, solve

__all__ = [
    "Activity",
    "Contradiction",
    "Evaluation",
    "Network",
    "Slacks",
    "Timetable",
    "cycle_matrix",
    "evaluate",
    "read",
    "solution_set",
    "solve",
]
