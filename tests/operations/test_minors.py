"""Minors in bulk."""

import math
from itertools import combinations

import flint
import numpy as np
import pytest

import batchelim as be
import batchelim_ref as ref
from batchelim._values.subsets import Choice
from cases import check_minors, domain_of, fraction_stack, mixed_stack


@pytest.mark.parametrize(
    ("bits", "modulus"),
    [
        (2, None),
        (12, None),
        (63, None),
        (90, None),
        *((70, t) for t in (2, 7, 60, 2**31 - 1, 2**64 - 59, 2**64, 2**89 - 1)),
    ],
)
@pytest.mark.parametrize("weight", [0, 30])
@pytest.mark.parametrize("stack_pairs", [1, math.inf])
def test_every_order_and_route(limits, bits, modulus, weight, stack_pairs):
    limits(kernel_basis_weight=weight, stack_expansion_pairs=stack_pairs)
    for shape in (1, 1), (2, 9), (5, 7), (7, 4), (5, 5):
        stack = mixed_stack(*shape, bits, count=7)
        for k in range(min(shape) + 1):
            check_minors(stack, k, modulus=modulus)
            check_minors(
                stack, k, modulus=modulus, with_columns=[shape[1] - 1, 1][:k], with_rows=[shape[0] // 2][: k // 2]
            )


@pytest.mark.parametrize("method", ["bareiss", "modular", "dichotomy"])
def test_methods_and_unlucky_primes(limits, method):
    limits(smallest_primes=True, kernel_basis_weight=0)
    check_minors(mixed_stack(5, 7, 9), 5, method=method)
    check_minors(mixed_stack(4, 8, 9), 3, method=method, with_columns=[2])


@pytest.mark.parametrize("threads", [1, 2])
def test_one_matrix_in_many_blocks(limits, threads):
    limits(minors_block=64)
    for shape, k in ((5, 12), 5), ((12, 4), 4), ((6, 11), 3), ((1, 200), 1), ((9, 12), 9):
        check_minors(mixed_stack(*shape, count=3)[::2], k, threads=threads)
    check_minors(mixed_stack(4, 14, count=1), 4, threads=threads)


def test_high_orders_avoid_the_middle():
    a = np.random.default_rng(0).integers(-9, 10, (50, 53))
    assert be.explain(be.maximal_minors, a).kernel == "kernel-expansion"
    found = be.maximal_minors(a)
    for position in range(0, 23426, 997):
        assert found[position] == flint.fmpz_mat(a[:, be.subset_at(position, 53, 50)].tolist()).det()


def test_cauchy_binet_and_pluecker():
    a, b = mixed_stack(6, 9, seed=1), mixed_stack(9, 5, seed=2)
    for k in range(6):
        assert (be.minors(a @ b, k) == be.minors(a, k, dtype=object) @ be.minors(b, k, dtype=object)).all()
    coordinates = dict(zip(combinations(range(9), 4), be.maximal_minors(a[:, :4], dtype=object).T))
    for short in combinations(range(9), 3):
        for long in list(combinations(range(9), 5))[::9]:
            total = sum(
                (-1) ** (t + sum(i > j for i in short))
                * coordinates[tuple(sorted((*short, j)))]
                * coordinates[long[:t] + long[t + 1 :]]
                for t, j in enumerate(long)
                if j not in short
            )
            assert not total.any()


def test_fractions_principal_and_ragged(limits):
    a = fraction_stack(4, 4)
    expected = np.array([ref.minors(x, 2, ref.RATIONALS) for x in a.tolist()])
    assert (be.minors(a, 2) == expected).all()
    assert (be.principal_minors(a, 2) == expected.diagonal(axis1=1, axis2=2)).all()
    assert (be.principal_minors(a, 2, with_rows=[0]) == expected.diagonal(axis1=1, axis2=2)[:, :3]).all()
    assert [x.tolist() for x in be.maximal_minors([[[1, 2]], [[1], [2], [3]]])] == [[1, 2], [1, 2, 3]]
    assert be.minors(np.zeros((0, 3, 4)), 2).shape == (0, 3, 6)


@pytest.mark.parametrize(("shape", "k"), [((3, 11), 3), ((11, 3), 3), ((6, 6), 2)])
def test_blocks_are_the_compound_matrix_in_order(shape, k):
    a = mixed_stack(*shape, count=2)
    found = list(be.iter_minors(a, k, memory=9000, with_columns=[1]))
    assert len(found) > 1
    flat = be.minors(a, k, with_columns=[1]).reshape(2, -1)
    assert (np.concatenate([block.values.reshape(2, -1) for block in found], axis=1) == flat).all()
    for block in found:
        assert block.values[0, 0, 0] == flat[0, block.start]
        assert block.values[1, -1, -1] == ref.det(a[1][np.ix_(block.rows[-1], block.columns[-1])].tolist())


def test_subsets():
    for n, k, required in (6, 3, ()), (7, 4, (2, 5)), (3, 0, ()), (3, 3, (1,)):
        subsets = [s for s in combinations(range(n), k) if set(required) <= set(s)]
        assert [be.subset_at(i, n, k, required) for i in range(len(subsets))] == subsets
        assert [be.subset_position(s, n, required) for s in subsets] == list(range(len(subsets)))
        assert [tuple(s) for part in Choice.of(n, k, required).split(3) for s in part.listed().tolist()] == subsets
    assert be.subset_at(math.comb(200, 100) - 1, 200, 100) == tuple(range(100, 200))


def test_errors():
    with pytest.raises(ValueError, match=r"75,394,027,566 minors need 603,152,220,528 bytes.*iter_minors"):
        be.maximal_minors(np.ones((50, 60), int))
    for keywords, message in [
        ({"k": 3}, "from 0 to 2"),
        ({"k": -1}, "-1"),
        ({"k": 1, "with_rows": [0, 1]}, "with_rows"),
        ({"k": 1, "with_columns": [3]}, "holds 3"),
    ]:
        for function in be.minors, be.iter_minors:
            with pytest.raises(ValueError, match=message):
                function(np.ones((2, 3)), **keywords)


@pytest.mark.parametrize("modulus", [None, 5])
@pytest.mark.parametrize("shape", [(1, 2), (3, 4), (4, 3), (3, 7)])
def test_krammers_methods(shape, modulus):
    domain = domain_of(modulus)
    for a in mixed_stack(*shape).tolist():
        maximal = np.ravel(ref.minors(a, min(shape), domain)).tolist()
        assert ref.maximal_minors_by_backup(a, domain) == ref.maximal_minors_by_relations(a, domain) == maximal
        assert shape == (3, 7) or ref.maximal_minors_one_off_square(a, domain) == maximal
        assert not any(maximal[be.subset_position(s, max(shape))] for s in ref.vanishing_maximal_minors(a, domain))
        for k in range(min(shape) + 1):
            for method in ref.minors_by_rows, ref.minors_by_row_relations:
                for inner in ref.maximal_minors_by_backup, ref.maximal_minors_by_relations:
                    assert method(a, k, domain, inner) == ref.minors(a, k, domain)
    assert ref.vanishing_maximal_minors([[1, 2, 0], [1, 2, 1]]) == {(0, 1)}


def test_command_line(cli):
    assert cli("minors", "a", "-k", 1, a="5 6\n\n7 8\n")[1] == "5\n6\n7\n8\n"
    assert cli("minors", "a", "--subsets", "--with-columns", 2, a="1 0 2\n0 1 3\n")[1] == "0 0 1 0 2 3\n0 0 1 1 2 -2\n"
    assert "a, line 4: k must be from 0 to 1" in cli("minors", "a", "-k", 2, a="1 0 2\n0 1 3\n\n1 2 3\n")[2]


@pytest.mark.parametrize("modulus", [2, 32003, 2**26 - 5, 2**31 - 1, 2**64 - 59])
def test_all_choices_of_rows_are_expanded_together(limits, modulus):
    limits(forced="stack-expansion/compound")
    for rows, columns, order in (3, 3, 2), (5, 4, 3), (4, 6, 2), (6, 6, 5):
        check_minors(mixed_stack(rows, columns, bits=70 if rows == 3 else 62, count=9), order, modulus)


def test_numpy_joins_slices_of_words_and_of_long_minors(limits):
    limits(forced="numpy-expansion")
    a = np.random.default_rng(0).integers(-9, 10, (6000, 2, 3))
    a[-1] = [[2**62, 1, -(2**63)], [3, 2**62, 5]]
    x, y = a.astype(object).swapaxes(0, 1)
    expected = [x[:, i] * y[:, j] - x[:, j] * y[:, i] for i, j in ((0, 1), (0, 2), (1, 2))]
    found = be.maximal_minors(a, threads=1)
    assert found.T.tolist() == np.array(expected).tolist()
    assert set(map(type, found.flat)) == {int}
