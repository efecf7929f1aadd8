"""The one exact elimination that most operations are a view of."""

from typing import Any

import numpy as np

from batchelim_kernels.tasks import CHARPOLY, DET, MINPOLY, PFAFFIAN, RANK, Array, Eliminated, Task

from .._numbers.integers import as_integers
from .._numbers.rings import Ring
from .._numbers.thresholds import cutoffs
from .._runtime.executor import execute
from .._runtime.jobs import Job
from .._runtime.problems import Problem, Work
from .._runtime.run import Run
from .._values.options import Method
from .._values.sparse import Sparse
from .._values.stacks import Stack
from . import table  # noqa: F401 - it registers the kernels
from .groups import no_columns
from .kernel import as_dense
from .sizes import guessed_nonzeros, guessed_size

_OPERATIONS = {DET: "det", RANK: "rank", CHARPOLY: "charpoly", MINPOLY: "minpoly", PFAFFIAN: "pfaffian"}


def _ring_for(task: Task, run: Run) -> Ring:
    """What is a polynomial in the entries can be computed over Z. It must be, where no kernel has the ring."""
    ring = run.ring
    if not ring.finite or ring.cover is ring or not task.traits.polynomial:
        return ring
    if task.form == CHARPOLY:
        has_kernel = ring.has_products and task.rows <= cutoffs().berkowitz_ring_steps
    else:
        has_kernel = task.form == DET and ring.divides
    return ring if has_kernel and not run.options.on_gpu else ring.cover


def elimination(task: Task, a: Any, b: Any, run: Run, operation: str = "", ring: Ring | None = None) -> Work:
    """The problem of eliminating [a | b], in the run's ring or in a `ring` that covers it."""
    ring, options = ring or _ring_for(task, run), run.options
    if ring is not run.ring and isinstance(a, np.ndarray):
        a = run.ring.balanced(as_dense(a))
    on_gpu = options.device is not None and options.on_gpu and a.size > 0
    method = options.method if a.size else Method.AUTO
    operation = operation or _OPERATIONS.get(task.form, "elimination")
    size = guessed_size(task, a, b, as_residues=ring.finite and (task.has_matrix or task.form == RANK))
    return Problem(operation, task, len(a), ring.moduli, ring.extension, size, method, on_gpu), (a, b)


def in_ring(task: Task, found: Eliminated, run: Run) -> Eliminated:
    """The answer to an `elimination`, which may have been over Z."""
    if not run.ring.finite or _ring_for(task, run) is run.ring:
        return found
    return found._replace(minor=run.ring.reduced(found.minor), matrix=run.ring.reduced(found.matrix))


def eliminate(task: Task, a: Array, b: Array, run: Run) -> Eliminated:
    """Proved results for integer members (count, rows, columns); b may have one member for all."""
    return in_ring(task, execute(*elimination(task, a, b, run), run), run)


def determinants(a: Array, run: Run) -> Array:
    return eliminate(Task(DET, *a.shape[1:]), a, no_columns(a.shape[1]), run).minor


def with_sparsity(problem: Problem, a: Any) -> Problem:
    """With what a chooser needs to know to eliminate the members as sparse matrices."""
    if isinstance(a, Sparse):
        return problem._replace(size=problem.size._replace(nonzeros=a.members[0].nnz, compressed=True))
    large = min(a.shape[1:]) >= cutoffs().sparse_side and len(a) and isinstance(a, np.ndarray)
    if not large or problem.extension or problem.on_gpu or problem.method is not Method.AUTO:
        return problem
    return problem._replace(size=problem.size._replace(nonzeros=guessed_nonzeros(a[0])))


class EliminationJob(Job):
    """A job that is one elimination of its first operand, and what follows from it."""

    operation = ""  # its chooser, if that is not the one for its form
    # With either of these, a candidate may give the operation's own parts, which then are no `Eliminated`.
    finishes_on_gpu = False
    keeps_sparse = False

    def __init__(self, task: Task, *operands: Stack, ring: Ring | None = None) -> None:
        """Given the `ring`, chunks come as its `entries`, and are fit for an elimination alone."""
        self.task = task
        self.operands = operands
        self.words = as_integers if ring is None else ring.entries
        self.work = task.rows * task.width * (task.steps or 1)

    def right_side(self, *chunks: Any) -> Array:
        return no_columns(self.task.rows)

    def problem(self, run: Run, *chunks: Any) -> Work:
        problem, operands = elimination(self.task, chunks[0], self.right_side(*chunks), run, self.operation)
        if not self.outermost or len(chunks) > len(self.operands):  # the scales of Fractions follow
            return problem, operands
        if problem.on_gpu:
            problem = problem._replace(finishes=self.finishes_on_gpu and problem.moduli == run.ring.moduli)
        elif self.keeps_sparse:
            problem = with_sparsity(problem, chunks[0])
        return problem, operands
