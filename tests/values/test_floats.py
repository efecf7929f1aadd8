"""Floats as decimals and as they are stored, and the signs of their determinants."""

import pickle
import sys
from fractions import Fraction
from functools import partial

import numpy as np
import pandas as pd
import pytest
import sympy

import batchelim as be
import batchelim_ref as ref
from batchelim._numbers.integers import row_products
from batchelim._numbers.quotients import fractions
from batchelim._values.polynomials import objects
from cases import fraction_stack

MARKOV = [[0.8, -0.8, -0.4, 0], [-0.3, 0.9, -0.4, 0], [-0.5, -0.1, 0.8, 0]]


@pytest.mark.parametrize("kind", [list, np.array, pd.DataFrame, sympy.Matrix, partial(np.array, dtype=np.float32)])
def test_decimals(kind):
    form = be.rref(kind(MARKOV), floats="decimal")
    assert (form.rank, form.numerator[:2, 2].tolist(), form.denominator) == (2, [-17, -11], 12)
    assert be.rank(kind(MARKOV), floats="binary") == 3
    with pytest.raises(ValueError, match=r"a\[0, 0\] is 0.8.*'decimal'.*'binary'"):
        be.rank(kind(MARKOV))


@pytest.mark.parametrize("floats", ["decimal", "binary"])
@pytest.mark.parametrize("dtype", [np.float16, np.float32, np.float64, np.longdouble, ">f8"])
def test_floats_of_every_size(limits, dtype, floats):
    rng, facts = np.random.default_rng(0), np.finfo(np.float64 if dtype is np.longdouble else dtype)
    edges = [0.0, -0.0, facts.max, facts.smallest_subnormal, facts.smallest_normal, 1 + facts.eps, 1 / 3]
    values = [*edges, *(np.round(rng.normal(size=353) * 10.0 ** rng.integers(-3, 4, 353), 4))]
    a = np.array(values, dtype).reshape(-1, 2, 2)
    exact = objects(
        (Fraction(*x.as_integer_ratio()) if floats == "binary" else Fraction(str(x)) for x in a.flat), a.shape
    )
    for some in slice(None), slice(2, None):
        assert be.det(a[some], floats=floats).tolist() == [ref.det(x, ref.RATIONALS) for x in exact[some].tolist()]
    assert be.solve(a, [1, 2], floats=floats).numerator.tolist() == be.solve(exact, [1, 2]).numerator.tolist()
    assert be.matmul(a, a, floats=floats).tolist() == (exact @ exact).tolist()
    assert be.det([a[3], [[0.5]]], floats=floats, modulus=32003)[1] == 16002


def test_fractions_made_in_compiled_code_are_ordinary(limits):
    ends = [1, 2, 6, 2**31, 3**39, 2**62, 2**63 - 1]
    pairs = [(sign * x, y) for x in [0, *ends] for y in ends for sign in (1, -1)]
    found, expected = fractions(*np.array(pairs).T).tolist(), [Fraction(*pair) for pair in pairs]
    assert [(type(x), x.as_integer_ratio(), hash(x)) for x in found] == [
        (Fraction, x.as_integer_ratio(), hash(x)) for x in expected
    ]
    assert pickle.loads(pickle.dumps(found)) == expected
    assert list(map(sys.getrefcount, found)) == list(map(sys.getrefcount, expected))


@pytest.mark.parametrize("scale", [2**21 - 1, 2**21, 2**63])
def test_products_of_scales_at_the_end_of_a_word(scale):
    assert row_products(np.full((2, 3), scale, object)).tolist() == [scale**3] * 2


@pytest.mark.parametrize("n", [1, 2, 3, 4, 9, 30])
@pytest.mark.slow
def test_signs_near_zero_and_at_the_ends_of_the_range(limits, n):
    rng = np.random.default_rng(n)
    a = rng.normal(size=(400 if n < 9 else 12, n, n))
    noise = rng.normal(size=a.shape[:2]) * 2.0 ** rng.integers(-60, -35, (len(a), 1))
    a[1::2, -1] = (a[:, :-1].sum(axis=1) + noise)[1::2]
    a[::3] *= 2.0 ** rng.choice([-1060, -500, 0, 1010], (len(a[::3]), n, 1) if n < 9 else (len(a[::3]), 1, 1))
    a[::5] = np.rint(a[::5])
    assert be.det_sign(a).tolist() == list(map(ref.det_sign, a.tolist()))
    close = 2**62 + rng.integers(-2, 3, (50, n, n))
    assert be.det_sign(close).tolist() == np.sign(be.det(close)).tolist()


@pytest.mark.parametrize("wrong", [np.nan, np.inf])
def test_what_is_not_finite_is_named(wrong):
    for a in [[1.5, 2], [wrong, 3]], np.array([[1.5, 2], [wrong, 3]]):
        with pytest.raises(ValueError, match=rf"a\[1, 0\] is {wrong}"):
            be.det_sign(a)


def test_forms_of_fractions():
    half = (1 - np.eye(3)) / 2
    assert (2 * be.hermite_form(half, floats="binary").h).tolist() == [[1, 0, 1], [0, 1, 1], [0, 0, 2]]
    a = fraction_stack(3, 4)
    smith, hermite = be.smith_form(a, True), be.hermite_form(a, True, "column")
    assert ((smith.u @ a @ smith.v).diagonal(0, 1, 2) == smith.diagonal).all()
    assert (a @ hermite.u == hermite.h).all()


def test_cramers_parts_of_decimals_do_not_depend_on_the_neighbours():
    a, b = np.array([[[[0.5, 1.0]]], [[[0.125, 3.0]]]]), np.array([[2.0, 0.5]])
    for found in be.poly.solve(a[0], b, floats="decimal"), be.poly.solve(a, b, floats="decimal")[0]:
        assert (found.numerator.tolist(), found.denominator.tolist()) == ([[4, 1]], [1, 2])
