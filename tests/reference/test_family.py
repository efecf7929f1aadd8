"""Krammer's fraction-free methods."""

import json

import numpy as np
import pytest

import batchelim as be
import batchelim_ref as ref
from batchelim._cli.compare import CLASSES, of_class
from cases import SHAPES, check_echelon, fraction_stack, mixed_stack, random_stack

DIVIDING = [name for name in ref.METHODS if "division-free" not in name]


@pytest.mark.parametrize("method", DIVIDING)
def test_methods_that_divide_give_one_form(method):
    for shape in [*SHAPES[:5], *SHAPES[6:], (6, 8)]:
        for modulus in None, 3:
            check_echelon(mixed_stack(*shape), modulus, method=method)
    assert (be.echelon(fraction_stack(3, 4), method=method).matrix == be.echelon(fraction_stack(3, 4)).matrix).all()
    for name in CLASSES:
        rows, domain, _ = of_class(name, 4, 5, None)
        assert ref.echelon_by(method, rows, domain, True) == ref.echelon(rows, domain, True)


@pytest.mark.parametrize("method", ["one-step-division-free", "two-step-division-free"])
@pytest.mark.parametrize("reduced", [False, True])
def test_division_free_rows_are_multiples(method, reduced):
    for shape in SHAPES:
        stack = mixed_stack(*shape)
        found, expected = be.echelon(stack, reduced, method=method), be.echelon(stack, reduced)
        assert np.array_equal(found.matrix != 0, expected.matrix != 0)
        assert be.rank(np.stack([found.matrix, expected.matrix], axis=2)).max() <= 1


def test_strassens_blocks():
    check_echelon(random_stack((1, 32, 48), 2), 32003, method="halving-by-blocks")


# The coefficients of n^3 in her tables 18c and 19c: additions, multiplications, divisions.
@pytest.mark.parametrize(
    ("method", "reduced", "leading"),
    [
        ("one-step-division-free", False, (1 / 3, 2 / 3, 0)),
        ("one-step", False, (1 / 3, 2 / 3, 1 / 3)),
        ("two-step-division-free", False, (1 / 3, 1 / 2, 0)),
        ("two-step", False, (1 / 3, 1 / 2, 1 / 6)),
        ("two-step-two-divisions", False, (1 / 3, 1 / 2, 1 / 6)),
        ("one-step-division-free", True, (1 / 2, 1, 0)),
        ("one-step", True, (1 / 2, 1, 1 / 2)),
        ("two-step-division-free", True, (1 / 2, 3 / 4, 0)),
        ("two-step", True, (1 / 2, 3 / 4, 1 / 4)),
        ("two-step-two-divisions", True, (1 / 2, 3 / 4, 1 / 4)),
        ("forward-backup", True, (1 / 3, 2 / 3, 1 / 3)),
        ("two-step-forward-backup", True, (1 / 3, 1 / 2, 1 / 6)),
        ("two-step-two-divisions-forward-backup", True, (1 / 3, 1 / 2, 1 / 6)),
        ("malashonok", True, (1 / 3, 1 / 2, 1 / 6)),
        ("halving-by-rows", True, (1 / 3, 1 / 3, 0)),
        ("doubling-by-rows", True, (1 / 3, 1 / 3, 0)),
    ],
)
def test_operation_counts(method, reduced, leading):
    """The counts are cubics in n, or nearly so, and a third difference leaves the leading coefficient."""
    counts = []
    for n in 8, 16, 24, 32:
        tally = ref.Tally(int.bit_length)
        ref.echelon_by(method, *tally.counted(random_stack((n, n), 60).tolist(), ref.prime_field(2**61 - 1)), reduced)
        counts.append((tally.additions, tally.multiplications, tally.divisions))
    assert np.diff(counts, 3, axis=0)[0] / (6 * 8**3) == pytest.approx(leading, abs=0.03 if "rows" in method else 1e-9)


def test_compare(cli, tmp_path):
    records = json.loads(cli("compare", "--class", "generic", "--size", 5, "--format", "json", "--plot", "a.png")[1])
    largest = {record["krammer"]: record["largest"] for record in records}
    assert largest["B1TMDSM"] < largest["B2TMDMD"] < largest["B1TMD"]
    assert (tmp_path / "a.png").exists()
    assert cli("compare", "a", "--methods", "one-step", a="2 3\n5 7\n")[1].splitlines()[1].split()[:5] == [
        "one-step",
        "B1TMD",
        "1",
        "2",
        "0",
    ]
    assert cli("compare", "a", "--reduced", "--modulus", 32003, a="x^2 1\n1 y\n")[0] == 0
