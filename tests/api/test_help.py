"""What a newcomer is told."""

import inspect
import re
import shlex

import numpy as np
import pytest

import batchelim as be
from batchelim._api.dispatch import OPERATIONS
from batchelim._cli import operations
from batchelim._cli.main import _parser
from batchelim._values.options import Keywords


@pytest.mark.parametrize(
    "name", [*operations.OPERATIONS, "minors", "compare", "pesp", "compile", "selftest", "bench", "report"]
)
def test_each_command_has_an_example_that_it_accepts(cli, name):
    example = re.search(r"example:\s+batchelim (.*)", cli(name, "--help")[1])[1]
    assert _parser().parse_args(shlex.split(example)).command == name


def test_docstrings_explain_each_parameter():
    functions = [getattr(module, name) for module in (be, be.poly, be.pesp) for name in module.__all__]
    for function in filter(inspect.isfunction, functions):
        explained = {
            name
            for line in re.findall(r"^ *([\w, *]+?)(?: : .*)?$", function.__doc__, re.M)
            for name in re.findall(r"\w+", line)
        }
        assert set(inspect.signature(function).parameters) <= explained, function
        assert {"Parameters", "Examples"} <= explained, function
        assert "Raises" in explained or function is be.pesp.cycle_matrix, function  # it takes every network


def test_signatures_show_the_keywords_that_have_a_use():
    assert set(inspect.signature(be.det).parameters) == {"a", *Keywords.__optional_keys__}
    for function in OPERATIONS:
        shown = inspect.signature(function).parameters
        assert "keywords" not in shown
        assert ("modulus" in shown) != (function in (be.signature, be.det_sign, be.hermite_form, be.lll))
    assert be.signature([[1]], modulus=None) == be.hermite_form([[1]], device="cpu").rank == 1


def test_slips():
    a = np.array([[1, 2], [3, 4]])
    with pytest.raises(TypeError, match=r"det\(\).*did you mean 'modulus'"):
        be.det(a, mod=7)
    for slip in lambda: be.inv(a) @ a, lambda: a @ be.inv(a), lambda: be.matmul(be.inv(a), a):
        with pytest.raises(TypeError, match=r"`\.x`"):
            slip()


@pytest.mark.parametrize(
    ("arguments", "text", "hint"),
    [
        (["rank", "--modulus", "256"], "5 6 7", "--field 2^8:"),
        (["rank"], "5 6 0.333333", "--floats decimal"),
        (["rank"], "x 2 3\n4 5 6", "--header or --no-header"),
        (["rank"], "5 6 7\n4 NaN 6", "not a number\n"),
    ],
)
def test_a_command_hints_at_flags_that_fit(cli, arguments, text, hint):
    err = cli(*arguments, "a", a=text)[2]
    assert hint in err
    assert "=" not in err
