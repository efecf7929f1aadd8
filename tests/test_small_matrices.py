"""The closed formulas, and the shortcuts that small calls take past the planner."""

import dataclasses
import math
import random
from functools import partial
from itertools import product

import flint
import numpy as np
import pytest
from scipy.linalg import hadamard

import batchelim as be
from batchelim import _shortcuts
from batchelim._api import dispatch as _dispatch
from batchelim._numbers import hadamard as _bounds
from batchelim._numbers.thresholds import LIMITS
from batchelim_kernels import cpu
from cases import (
    assert_narrow,
    check_adjugate,
    check_det,
    check_rank,
    check_solutions,
    mixed_stack,
    random_stack,
)


def check_beside_flint(a):
    found = be.det(a)
    assert found.tolist() == [flint.fmpz_mat(x).det() for x in a.tolist()]
    assert_narrow(found)


@pytest.mark.parametrize("n", range(2, 9))
def test_formula_at_its_limits(limits, n):
    rng, limit = np.random.default_rng(n), _bounds.formula_bits(n)
    for bits in {1, 62 // n, limit, limit + 1, 63}:
        stack = rng.choice(np.array([-(2**bits), 2**bits - 1]), (203, n, n))
        stack[0] = np.where(hadamard(8)[:n, :n] > 0, 2**bits - 1, -(2**bits))
        check_beside_flint(stack)


@pytest.mark.parametrize("n", [3, 5, 8])
def test_formula_meets_a_large_member_late(limits, n):
    for entry, place in product([2 ** _bounds.formula_bits(n) - 1, 2**62], [8, 17, 26]):
        stack = mixed_stack(n, n, bits=1, count=27).astype(np.int64)
        stack[place] += entry * np.eye(n, dtype=np.int64) - 1
        assert be.explain(be.det, stack).kernel == "formula"
        check_beside_flint(stack)
        assert be.det(stack, modulus=32003).tolist() == (be.det(stack) % 32003).tolist()


@pytest.mark.parametrize("n", range(1, 7))
def test_formula_for_python_ints(limits, n):
    """Runs of ones and of half pieces carry furthest. Lengths change from tile to tile, and one is past the limit."""
    chance, stacks = random.Random(n), []
    for bits in 600, 59, 60, 61, 1, 120, 90, _bounds.LONG_FORMULA_BITS // 60 * 60, _bounds.LONG_FORMULA_BITS + 60:
        halves = (2**bits - 1) // (2**20 - 1) << 19
        values = [0, 1, 2**bits - 1, 2 ** (bits - 1), halves % 2**bits, chance.getrandbits(bits)]
        count = 11 if bits < 1000 else 2
        stacks += [chance.choice(values) * chance.choice([-1, 1]) for _ in range(count * n * n)]
    stack = np.array(stacks, object).reshape(-1, n, n)
    assert be.explain(be.det, stack).kernel == "formula"
    check_beside_flint(stack)
    check_beside_flint(stack[::-2])
    check_beside_flint(stack % 5)


def test_formula_budgets():
    for n in range(2, LIMITS.formula_steps + 1):
        half, entry = (n + 1) // 2, 2 ** _bounds.formula_bits(n)
        assert math.factorial(half) * entry**half <= 2**53
        assert math.factorial(n) * entry**n < 2**92
    n = _bounds.LONG_FORMULA_STEPS
    pieces = n // 2 * (_bounds.LONG_FORMULA_BITS // 20 + 2) + 1
    assert math.comb(n, n // 2) * pieces * 2**38 + 2**34 < 2**53


def test_other_objects_among_python_ints():
    stack = random_stack((40, 3, 3), 80)
    expected = be.det(stack).tolist()
    stack[0], stack[1, 0, 0] = np.eye(3, dtype=bool).tolist(), flint.fmpz(stack[1, 0, 0])
    assert be.det(stack).tolist() == [1, *expected[1:]]
    stack[39, 2, 1] = "7"
    with pytest.raises(TypeError, match=r"39, 2, 1"):
        be.det(stack)


def test_python_ints_to_words_and_back():
    values = [sign * (2**bits + step) for bits in range(260) for step in (-1, 0, 1) for sign in (1, -1)]
    ints = np.array(values, object)
    assert cpu.integers.pyints.from_limbs(cpu.integers.pyints.to_limbs(ints, 260)).tolist() == values
    expected = [(x, 0) if -(2**63) <= x < 2**63 else (-1, x.bit_length()) for x in values]
    assert list(zip(*(part.tolist() for part in cpu.integers.pyints.to_words(ints)))) == expected


@pytest.fixture(params=[0, 10**9], ids=["compiled", "python"])
def shortcuts(request, monkeypatch):
    monkeypatch.setattr(LIMITS, "python_calls", request.param)


@pytest.mark.parametrize("modulus", [None, 2, 7, 2**63 - 25, 2**64 - 59])
def test_shortcuts_on_small_stacks(shortcuts, modulus):
    for n, bits in product([1, 2, 3, 5, 9], [2, 12, 20, 31, 58]):
        mixed, dense = (x.astype(np.int64) for x in (mixed_stack(n, n, bits, 7), random_stack((2, n, n), bits)))
        for check in check_det, check_rank, check_adjugate:
            check(mixed, modulus)
            check(dense, modulus)
        for a in dense, mixed:
            eyes = [np.eye(n, dtype=int).astype(object)] * len(a)
            check_solutions(be.inv(a, modulus=modulus), a.astype(object), eyes, modulus)
            b = a[::-1, :, :2]
            check_solutions(be.solve(a, b, modulus=modulus), a.astype(object), b.astype(object), modulus)
        check_rank(mixed[:, : n // 2 + 1], modulus)
        check_rank(mixed[:, :, : n // 2 + 1], modulus)


def parts(result):
    fields = vars(result).values() if dataclasses.is_dataclass(result) else [result]
    return [(type(x), getattr(x, "dtype", None), np.shape(x), np.asarray(x).tolist()) for x in fields]


def outcome(function, *arguments, **keywords):
    try:
        return parts(function(*arguments, **keywords))
    except (TypeError, ValueError) as error:
        return repr(error)


@pytest.mark.parametrize("modulus", [None, 7, 26, 2**61 - 1])
def test_shortcuts_answer_as_the_planner_does(shortcuts, modulus):
    functions = [be.det, be.inv, be.adjugate] + [be.rank] * (modulus != 26)
    for n, bits in product([1, 2, 4], [2, 15, 31, 58]):
        stack = mixed_stack(n, n, bits, 7).astype(np.int64)
        stack[6, 0, 0] = -(2**63)
        for a in *stack, stack[0].tolist(), stack[0].T, stack[0].astype(np.int8), stack[0] > 0, stack[:1], stack:
            calls = [(function, a) for function in functions]
            rights = [stack[0, 0], stack[0, 0].tolist(), stack[1], stack[:1, :, :1], stack[:, :, :1]]
            for function, *arguments in calls + [(be.solve, a, b) for b in rights]:
                planned = function(*arguments, modulus=modulus, device="cpu")
                assert parts(function(*arguments, modulus=modulus)) == parts(planned)


@pytest.mark.parametrize("modulus", [None, 2, 7, 26, 2**63 - 25])
def test_shortcuts_for_any_shape_and_rank(monkeypatch, modulus):
    """Entry lengths lie on both sides of each kernel's overflow. Refusals are the planner's too."""
    monkeypatch.setattr(LIMITS, "python_calls", 0)
    for (m, n), bits in product([(1, 1), (2, 2), (4, 4), (3, 5), (5, 3), (1, 4)], [1, 4, 15, 20, 31, 58]):
        stack = mixed_stack(m, n, bits).astype(np.int64)
        stack[-1, 0, 0], stack[-2, :, n // 2] = -(2**63), stack[-2, :, 0]
        for a in *stack, stack[0].tolist(), np.asfortranarray(stack[0]), stack[0] > 0, stack[:5]:
            before = np.array(a)
            calls = [(name,) for name, (count, _) in _shortcuts.SHORTCUTS.items() if count == 1]
            calls += product(["minors", "principal_minors"], [0, 2, 3, True])
            for name, *rest in [*calls, ("solve", before[..., -2:]), ("solve", stack[0, :, 0])]:
                function = partial(getattr(be, name), a, *rest, modulus=modulus)
                assert outcome(function) == outcome(function, device="cpu"), (name, a)
            assert np.array_equal(a, before)


def test_shortcuts_are_taken(monkeypatch):
    monkeypatch.setattr(LIMITS, "python_calls", 0)
    monkeypatch.setattr(_dispatch, "described", None)
    a = [[2, 1], [1, 3]]
    for name, (count, _) in _shortcuts.SHORTCUTS.items():
        for modulus in [None] if name.endswith("_form") else [None, 7]:
            assert getattr(be, name)(*(a, a if name == "solve" else 2)[:count], modulus=modulus) is not None
