"""Whole compound matrices of many small members, in one launch that reads each member once."""

import math
from typing import Any

from batchelim_kernels.tasks import MINORS, Task

from ..._engine.kernel import Launch, as_dense, is_composite
from ..._numbers.thresholds import cutoffs
from ..._runtime.planner import proved, register
from ..._runtime.problems import Candidate, Cost, Outcome, Problem
from ..._runtime.run import Run
from .tasks import MinorsTask, all_minors


def compound_terms(task: MinorsTask) -> int:
    """Of one expansion in which all choices of rows share their smaller minors."""
    order = task.highest_order
    return sum(k * math.comb(task.rows - order + k, k) * math.comb(task.columns, k) for k in range(1, order + 1))


def _for_one_choice(problem: Problem) -> Problem:
    """Its sums are as long as ours, so the same arithmetics are proved for both."""
    task = Task(MINORS, problem.task.highest_order, problem.task.columns)
    return problem._replace(operation="maximal minors", task=task)


class WholeCompounds(Candidate):
    name = "stack-expansion"
    variant = "compound"
    operations = ("minors",)
    together = 64

    def accepts(self, problem: Problem) -> bool:
        task = problem.task
        if not (problem.moduli and problem.members and task.highest_order) or is_composite(problem):
            return False
        if task.orders != (all_minors(task.rows, task.columns, task.highest_order),):
            return False
        fits_cache = compound_terms(task) <= cutoffs().stack_expansion_terms
        return fits_cache and any(proved([self.name], _for_one_choice(problem)))

    def cost(self, problem: Problem) -> Cost:
        task = problem.task
        return Cost(compound_terms(task) * cutoffs().expansion_term_seconds, 16 * task.total)

    def run(self, problem: Problem, run: Run, *operands: Any) -> Outcome:
        inner = _for_one_choice(problem)
        kernel: Any = next(proved([self.name], inner))
        launch = Launch(inner.task, kernel.arithmetic, problem.moduli, problem.extension)
        return [kernel.compounds(launch, as_dense(operands[0]))], None


register(WholeCompounds())
