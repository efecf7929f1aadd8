"""The records of NumPy's steps over the whole stack, which need no compiler."""

import math
from functools import partial

import numpy as np

from batchelim_kernels import bounds
from batchelim_kernels.bounds import Span
from batchelim_kernels.portable import stacked
from batchelim_kernels.tasks import CHARPOLY, DET, MINORS, Arithmetic, Array, Eliminated, Task

from ..._numbers.integers import narrowed
from ..._numbers.primes import inverse
from ..._numbers.thresholds import cutoffs
from ..._runtime.problems import Cost, Outcome, Problem
from ..._runtime.run import Run
from ..._values.options import Method
from ..kernel import ELIMINATIONS, Kernel, Launch, as_dense, terms
from .expansions import expansion_terms, wanted_minors
from .small import python_term_seconds

_EXPANDED_STEPS = 4  # up to here, Laplace's expansion has fewer products than elimination has divisions
_MOST_TERMS = 2**22  # of one member's expansion, whose tables then take up to 100 MB


class Arrays(Kernel):
    name = "numpy"
    method = Method.BAREISS
    forms = ELIMINATIONS | {CHARPOLY}
    compiles = False
    together = 64

    def moduli(self, task: Task) -> Span:
        return Span(2, math.inf)

    def exact_bits(self, task: Task) -> float:
        return math.inf

    def cost(self, problem: Problem) -> Cost:
        task = problem.task
        bits = problem.modulus.bit_length() or problem.size.minor_bits // 2
        in_words = 2 * bits < bounds.word_bits()
        term = cutoffs().array_term_seconds if in_words else python_term_seconds(bits)
        entry_bytes = 8 if in_words else 48 + bits // 2
        return Cost(terms(task) * term, 4 * task.rows * task.width * entry_bytes)

    def launch(self, launch: Launch, run: Run, a: Array, b: Array) -> Outcome:
        task, modulus = launch.task, sum(launch.moduli)
        if task.form == CHARPOLY:
            coefficients = narrowed(stacked.charpolys(a, modulus))
            return Eliminated.generic(task, np.zeros(len(a), np.int64), coefficients[:, None]), None
        if task.form == DET and task.steps <= _EXPANDED_STEPS:
            return Eliminated.generic(task, narrowed(stacked.expanded(a, modulus))), None
        found = stacked.eliminate(task, a, b, modulus, partial(inverse, prime=modulus), run.check)
        return Eliminated(*map(narrowed, found)), None


def _widest_level(task: Task) -> int:
    """The most minors of one order that an expansion holds."""
    return math.comb(task.columns, min(task.rows, task.columns // 2))


class ArrayExpansion(Kernel):
    """All maximal minors of wide members, as `Expansion` gives them. In a binary field, also a determinant."""

    name = "numpy-expansion"
    method = Method.BAREISS
    compiles = False
    together = 64

    def __init__(self, arithmetic: Arithmetic) -> None:
        super().__init__(arithmetic)
        self._in_field = arithmetic is Arithmetic.SHORTS
        self.forms = frozenset({MINORS, DET} if self._in_field else {MINORS})

    def takes(self, problem: Problem) -> bool:
        task = problem.task
        return task.rows < _MOST_TERMS.bit_length() and self.terms(task) <= _MOST_TERMS

    def moduli(self, task: Task) -> Span:
        return super().moduli(task) if self._in_field else Span(2, math.inf)

    def exact_bits(self, task: Task) -> float:
        return -1 if self._in_field else math.inf

    def terms(self, task: Task) -> int:
        return expansion_terms(task.rows, task.columns)

    def cost(self, problem: Problem) -> Cost:
        task = problem.task
        bits = 2 * problem.modulus.bit_length() or problem.size.minor_bits
        in_words = bits < bounds.word_bits()
        term = cutoffs().array_expansion_seconds if in_words else python_term_seconds(bits / task.rows)
        return Cost(self.terms(task) * term, 4 * _widest_level(task) * (8 if in_words else 48 + bits // 7))

    def _minors(self, launch: Launch, run: Run, a: Array) -> Array:
        task = launch.task
        x = np.array(a.transpose(1, 2, 0), order="C")
        if launch.extension:
            minors = stacked.maximal_minors_in_field(abs(narrowed(x)), launch.extension, run.check)
        else:
            minors = stacked.maximal_minors(x, sum(launch.moduli), run.check)
        return minors[: wanted_minors(task)].T  # they come first

    def launch(self, launch: Launch, run: Run, a: Array, b: Array) -> Outcome:
        task = launch.task
        step = max(1, cutoffs().array_expansion_minors // _widest_level(task))
        parts = [self._minors(launch, run, a[start : start + step]) for start in range(0, max(1, len(a)), step)]
        values = narrowed(as_dense(np.ascontiguousarray(np.concatenate(parts))))
        return Eliminated.generic(task, values[:, 0]) if task.form == DET else [values], None
