"""Plans, the candidates that are no kernels, and FLINT as the floor."""

import dataclasses
import subprocess
import sys
from collections import Counter

import numpy as np
import pytest
from scipy import sparse

import batchelim as be
from batchelim._engine.kernel import Kernel
from batchelim._numbers.thresholds import replaced
from batchelim._runtime import executor
from batchelim._runtime.planner import CANDIDATES, Plan
from batchelim._runtime.problems import Candidate
from batchelim._runtime.procedures import Procedure
from cases import answered_by, check_det, check_minors, check_solve, mixed_stack, ran
from tests.roads.operations import public_operations
from tests.roads.trips import Trip
from tests.roads.walk import rings_for

# For each candidate that is built on other problems: operations, rings and shapes that reach it.
REACHED = {
    "over-z": [("det", "modulo 101"), ("det", "modulo 2^89-1"), ("charpoly", "modulo 26")],
    "shared-inverse": [("solve", "rationals"), ("solve wide", "modulo 101"), ("solve", "GF(2^8)")],
    "prime-factors": [("inv", "modulo 26")],
    "modulo-determinant": [("hermite_form", "small integers"), ("smith_form", "long integers")],
    "beside-identity": [("hermite_form transform=True", "words")],
    "peeling": [("smith_form transform=True", "words")],
    "entries": [("maximal_minors", "modulo 26", (1, 4))],
    "determinants": [("minors k=2", "rationals"), ("principal_minors", "modulo 2^64")],
    "determinants/maximal": [("minors k=2", "modulo 2^89-1", (14, 15))],
    "expansion/subsets": [("minors k=2", "small integers", (4, 5))],
    "stack-expansion/compound": [("minors k=2", x, (4, 5)) for x in ("modulo 101", "GF(2^8)")],
    "kernel-expansion": [("maximal_minors", "small integers", (9, 10))],
    "principal-tree/subsets": [("principal_minors", "small integers", (6, 6))],
    "all-minors": [("find_minor which=zero", "modulo 101")],
    "search": [("find_minor which=beyond-one", "small integers")],
    "squaring": [("matrix_power e=5", "words"), ("matrix_power e=-1", "modulo 26")],
    "flint/power": [("matrix_power e=5", "words"), ("matrix_power e=5", "modulo 10^30")],
    "substitution": [("poly.det", "words"), ("poly.minors k=2", "modulo 26")],
    "interpolation/points": [("poly.det", "small integers"), ("poly.minors k=2", "modulo 101")],
    "sign-filter": [("det_sign", "binary floats")],
    "exact-sign": [("det_sign", "binary floats")],
    "lll-lanes": [("lll", "small integers"), ("lll delta=0.75 transform=True", "rationals")],
    "lll-numpy": [("lll", "words")],
    "glynn": [("permanent", "rationals"), ("permanent", "modulo 26")],
    "python-permanent": [("permanent", "GF(3^2)")],
    "odd-order": [("pfaffian", "small integers", (5, 5))],
}
WITH_TESTS_OF_THEIR_OWN = {
    "shared-columns",
    "schur-expansion",
    "structured-elimination",
    "dense",
    "flint/lll",
}  # here or by operation
WITH_TESTS_OF_THEIR_OWN |= {f"lane-power/{x}" for x in ("wrapping", "small", "wide", "pieces")}  # in test_rings.py
WITH_TESTS_OF_THEIR_OWN |= {"singular-first"}  # in test_long_primes.py


def test_every_candidate_is_forced_somewhere():
    others = {repr(x) for x in CANDIDATES if not isinstance(x, Kernel | Procedure)}
    assert others == REACHED.keys() | WITH_TESTS_OF_THEIR_OWN


def _forced_trip(candidate, name, ring_name, shape=None):
    (operation,) = (x for x in public_operations() if str(x) == name)
    (ring,) = (x for x in rings_for(operation) if x.name == ring_name)
    trip = Trip(operation, ring, 0)
    operands = trip.draw(shape)
    with replaced(compiling="always", forced=candidate), answered_by(candidate):
        found = trip.call(*operands)
    trip.check(found, *operands)


@pytest.mark.parametrize("candidate", REACHED)
def test_candidate(candidate):
    for case in REACHED[candidate]:
        _forced_trip(candidate, *case)


@pytest.mark.parametrize("modulus", [None, 101])
def test_required_columns_are_eliminated_first(limits, modulus):
    limits(forced="schur-expansion")
    check_minors(mixed_stack(6, 9, count=7), 6, modulus, with_columns=range(4))


def _leaves(value):
    if isinstance(value, Plan):
        value = [getattr(value, field.name) for field in dataclasses.fields(value)]
    if isinstance(value, tuple | list):
        for item in value:
            yield from _leaves(item)
    else:
        yield value


def test_a_plan_is_names_and_numbers(monkeypatch):
    plans, plan_for = [], executor.plan_for
    monkeypatch.setattr(executor, "plan_for", lambda problem: plans.append(plan_for(problem)) or plans[-1])
    for operation in public_operations():
        for ring in rings_for(operation)[::4]:
            trip = Trip(operation, ring, 0)
            trip.call(*trip.draw())
    assert len({plan.problem.operation for plan in plans}) > 15
    for leaf in _leaves(plans):
        assert leaf is None or isinstance(leaf, int | float | str | Candidate), leaf


def _six_a_row(count, n):
    rng = np.random.default_rng(0)
    return rng.integers(-9, 10, (count, n, n)) * (rng.random((count, n, n)) < 6 / n)


@pytest.mark.parametrize("compiling", ["always", "never"])
@pytest.mark.parametrize(
    ("function", "a", "modulus"),
    [
        (be.inv, np.random.default_rng(0).integers(0, 26, (500, 4, 4)), 26),
        (be.hermite_form, np.random.default_rng(0).integers(-10, 11, (8, 32, 32)), None),
        (be.smith_form, np.random.default_rng(0).integers(-10, 11, (8, 32, 32)), None),
        (be.det, _six_a_row(200, 32), None),
        (be.det, _six_a_row(200, 32) * (np.arange(32) > 0), None),
        (be.det, sparse.csr_array(_six_a_row(1, 300)[0]), 32003),
        (be.inv, np.ones((200, 9, 9), int), 32003),
    ],
    ids=["inv modulo 26", "hermite", "smith", "sparse det", "zero columns", "one sparse det", "singular"],
)
def test_explain_names_the_kernel_that_answers_most(function, a, modulus, compiling):
    with replaced(compiling=compiling):
        plan = be.explain(function, a, modulus=modulus, run=True)
    assert plan.kernel == Counter(plan.ran).most_common(1)[0][0]
    assert sum(plan.ran.values()) == sum(group.members for group in plan.groups)


def test_members_that_one_candidate_leaves_go_to_the_next(limits):
    a = np.random.default_rng(0).integers(0, 32771, (400, 9, 9)).astype(object)
    a[5::10, -1] = a[5::10, 0]
    assert ran(be.solve, a, a[:, :, :1], modulus=32771, method="modular") == {"condensation": 360, "lanes": 40}
    check_solve(a[:30], 32771, method="modular")


def test_a_member_that_the_whole_floor_leaves_waits_for_the_compiler():
    """The first members promise short powers, so FLINT stands in; the last one's might be too long for it."""
    a = np.zeros((9, 40, 40), object)
    a[8, 0, :2] = 1, 2**254  # its square is itself
    with replaced(compiling="never", flint_power_bits=2**22), answered_by("flint/power"), answered_by("squaring"):
        assert np.array_equal(be.matrix_power(a, 264, threads=1), a)


def test_a_candidate_that_leaves_most_of_a_sample_is_skipped(limits):
    a = np.random.default_rng(0).integers(0, 32771, (400, 9, 9))
    a[:8, -1] = a[:8, 0]
    assert ran(be.solve, a, a[:, :, :1], modulus=32771, method="modular") == {"lanes": 400}


@pytest.mark.parametrize("modulus", [None, 2, 2**64 - 59, 2**127 - 1])
def test_flint_answers_a_handful_of_long_members(modulus):
    a = mixed_stack(9, 9, bits=130, count=7)
    with replaced(compiling="never"), answered_by("flint"):
        check_det(a, modulus)


def test_flint_gets_no_ring_in_which_it_would_end_the_process():
    """A pivot that is no unit makes it abort, so this runs apart."""
    program = """if True:
        import contextlib, numpy as np, batchelim as be
        from batchelim._numbers.thresholds import replaced
        a = np.array([[2, 1, 0], [4, 3, 2], [6, 0, 2]])
        for modulus in 4, 6, 561, 2**64, 2**64 + 2, 2 * (2**89 - 1), be.GF(8, 11):
            with replaced(forced="flint", compiling="never"):
                for function in be.det, be.inv, be.charpoly, be.adjugate, be.nullspace, be.smith_form, be.rank:
                    with contextlib.suppress(ValueError):
                        function(a, modulus=modulus)
                be.solve(a, a[0], modulus=modulus), be.matmul(a, a, modulus=modulus)
        print("alive")
    """
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert done.stdout == "alive\n", done.stderr
