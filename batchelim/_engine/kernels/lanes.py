"""Running a route's kernel: from integer members to their images modulo each of some moduli."""

from typing import Any

import numpy as np

import batchelim_ref as reference
from batchelim._numbers import crt as _crt
from batchelim._numbers.hadamard import LANE_BITS
from batchelim._numbers.integers import balanced, from_lists, largest, remainders, words_modulo
from batchelim._numbers.thresholds import LIMITS
from batchelim._runtime.run import Run, blas_threads
from batchelim._runtime.stopwatch import STOPWATCH
from batchelim_kernels import cpu, dichotomy, rings
from batchelim_kernels.tasks import CHARPOLY, DET, ECHELON, REDUCED, SOLVED, Array, Eliminated, Task

from ..groups import pick
from ..planner import Route, modulo_primes, shares_first_step
from . import gpu as _gpu


def in_python(task: Task, a: Array, b: Array, modulus: int | None, run: Run) -> Eliminated:
    """The reference's elimination, for calls too small to compile for and for entries too long for primes."""
    domain = reference.INTEGERS if modulus is None else reference.prime_field(modulus)
    ranks, minors, traces, matrices = [0] * len(a), [0] * len(a), [], []
    rights = b.tolist() * (len(a) if len(b) == 1 else 1)
    for k, rows in enumerate(a.tolist()):
        run.check()
        if task.form == DET:
            minors[k] = reference.det(rows, domain)
        elif task.form == CHARPOLY:
            matrices.append(reference.charpoly(rows, domain))
        else:
            joined = [left + right for left, right in zip(rows, rights[k])]
            form = reference.echelon(joined, domain, task.form >= REDUCED, task.columns)
            ranks[k], minors[k] = form.rank, form.minor
            if task.form >= ECHELON:
                found = [*zip(form.pivots, form.exchanges), *((task.columns, i) for i in range(form.rank, task.steps))]
                traces.append([(column - i, row - i) for i, (column, row) in enumerate(found)])
                kept = [row[task.columns if task.form == SOLVED else 0 :] for row in form.matrix]
                if task.monic and modulus is not None:
                    kept = [[domain.divide(x, form.minor) for x in row] for row in kept]
                matrices.append(kept)
    return Eliminated(
        np.array(ranks, np.int32),
        from_lists(minors, (len(a),)),
        np.array(traces, np.int32).reshape(len(a), *task.trace_shape),
        from_lists(matrices, (len(a), *task.matrix_shape)),
    )


def as_words(values: Array, route: Route, moduli: tuple[int, ...]) -> Array:
    """int64 (moduli or 1, members, rows, columns) with the same residues."""
    if values.dtype != object:
        return values[None]
    if route.arithmetic == "small" and values.size:
        return _crt.residues(values, moduli)
    return balanced(values, moduli[0])[None]


def _as_floats(values: Array, moduli: tuple[int, ...]) -> Array:
    small = values.dtype != object and largest(values) < 2**LANE_BITS
    return values[None] if small or not values.size else _crt.residues(values, moduli)


def _if_nonsingular(task: Task, route: Route, moduli: tuple[int, ...], a: Array, b: Array, run: Run) -> Eliminated:
    """Systems that turn out singular modulo a prime go on to a general kernel."""
    tables, words = cpu.simd.fields.moduli_for(route.arithmetic, moduli), [as_words(x, route, moduli) for x in (a, b)]
    if route.kernel == "strips":
        minor, matrix = cpu.elimination.strips.eliminate(task, tables, *words)
    elif route.kernel == "cramer" and (solved := cpu.elimination.cramer.solve(tables, *words)):
        minor, matrix = solved
    else:
        tuning = cpu.elimination.condensation.Tuning(
            LIMITS.condensation_bytes, LIMITS.condensation_tail, LIMITS.condensation_panel
        )
        minor, matrix = cpu.elimination.condensation.eliminate(
            task, tables, *words, shares_first_step(task, route, len(a)), tuning
        )
    found = Eliminated.generic(task, minor, matrix)
    if task.form == DET or minor.all():
        return found
    members = np.flatnonzero(~minor.all(axis=0))
    found = found._replace(trace=np.zeros(found.trace.shape, np.int8 if task.rows < 128 else np.int32))  # mostly unused
    general = modulo_primes(task, len(members), route, run.options, singular=True)
    again = _on_cpu(task, general, moduli, a[members], pick(b, members), run)
    primes, places = np.nonzero(minor[:, members] == 0)
    for whole, part in zip(found, again):
        whole[primes, members[places]] = part[primes, places]
    return found


def _in_lanes(task: Task, route: Route, moduli: tuple[int, ...], a: Array, b: Array) -> Eliminated:
    if route.kernel == "bareiss":
        return cpu.elimination.bareiss.eliminate(task, a, b)
    tables = cpu.simd.fields.moduli_for(route.arithmetic, moduli)
    if route.kernel == "lanes":
        panel = LIMITS.panel if route.arithmetic == "small" else LIMITS.panel_words
        return cpu.elimination.lanes.eliminate(task, tables, a, b, LIMITS.tile_bytes, panel)
    empty = Eliminated.empty(task, (len(moduli), a.shape[1]), cpu.simd.fields.residue_dtype(tables))
    return empty._replace(matrix=cpu.elimination.hessenberg.charpolys(tables, a)[:, :, None])


def _side_by_side(task: Task, a: Array, b: Array, moduli: int, dtype: Any) -> Array:
    """[a | b] transposed, a (modulus, member) pair a row, as the dichotomy takes it."""
    columns = np.empty((moduli, a.shape[1], task.width, task.rows), dtype)
    columns[:, :, : task.columns], columns[:, :, task.columns :] = a.swapaxes(2, 3), b.swapaxes(2, 3)
    return columns.reshape(-1, task.width, task.rows)


def _by_dichotomy(task: Task, route: Route, moduli: tuple[int, ...], a: Array, b: Array, run: Run) -> Eliminated:
    ring: dichotomy.Ring
    if route.arithmetic == "small":
        ring = rings.FloatRing(np, np.repeat(np.array(moduli, float), len(a)), cpu.elimination.panel.eliminate_panel)
        left, right = _as_floats(a, moduli), _as_floats(b, moduli)
        columns = ring.reduce(_side_by_side(task, left, right, len(moduli), float))
    elif route.arithmetic == "word":
        ring = rings.WordRing(np, moduli[0], cpu.integers.elementwise)
        columns = _side_by_side(task, words_modulo(a, moduli[0])[None], words_modulo(b, moduli[0])[None], 1, np.uint64)
    else:
        columns = _side_by_side(task, remainders(a, moduli[0])[None], remainders(b, moduli[0])[None], 1, object)
        if route.arithmetic == "objects":
            ring = rings.ObjectRing(moduli[0])
        else:
            ring = multiword = cpu.elimination.multiword.MultiwordRing(moduli[0])
            columns = multiword.admit(columns)
    with blas_threads(run.threads):
        return dichotomy.eliminate(task, ring, columns, run.check).by_moduli(len(moduli))


def images(task: Task, route: Route, moduli: tuple[int, ...], a: Array, b: Array, run: Run) -> Eliminated:
    """Results with leading axes (moduli, members); an exact kernel has one row."""
    if route.kernel.startswith("cuda"):
        return _gpu.images(task, route, moduli, a, b, run)
    with STOPWATCH.stage("kernel"):
        return _on_cpu(task, route, moduli, a, b, run)


def _on_cpu(task: Task, route: Route, moduli: tuple[int, ...], a: Array, b: Array, run: Run) -> Eliminated:
    if route.kernel == "dichotomy":
        return _by_dichotomy(task, route, moduli, a, b, run)
    if route.kernel in ("condensation", "strips", "cramer"):
        return _if_nonsingular(task, route, moduli, a, b, run)
    if route.kernel == "bits":
        return cpu.elimination.bits.eliminate(task, *(remainders(x, 2) if x.dtype == object else x for x in (a, b)))
    return _in_lanes(task, route, moduli, as_words(a, route, moduli), as_words(b, route, moduli))
