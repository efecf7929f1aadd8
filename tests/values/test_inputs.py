"""The input and output contract."""

from fractions import Fraction

import flint
import numpy as np
import pytest
import sympy

import batchelim as be
import batchelim_ref as ref
from cases import check_all, check_det, check_rank, mixed_stack

STACK = mixed_stack(5, 5, bits=2, count=24).astype(np.int64) + 4
DETS = [ref.det(x) for x in STACK.tolist()]


@pytest.mark.parametrize("dtype", ["i2", "u2", ">i4", "u4", ">i8", ">u8", "u8", "f4", "f8", ">f8", "g", "O"])
def test_dtypes(limits, dtype):
    stack = abs(STACK).astype(dtype)
    assert be.det(stack).tolist() == [ref.det(x) for x in abs(STACK).tolist()]


def test_layouts_and_read_only_input(limits, tmp_path):
    np.save(tmp_path / "a.npy", STACK)
    unaligned = np.frombuffer(b"\0" + STACK.tobytes(), np.int64, offset=1).reshape(STACK.shape)
    spread = np.repeat(STACK, 2, axis=2)[:, :, ::2]
    for stack in (
        np.load(tmp_path / "a.npy", "r"),
        unaligned,
        spread,
        np.asfortranarray(STACK),
        STACK.tolist(),
        list(STACK),
    ):
        assert be.det(stack).tolist() == DETS
        assert np.array_equal(stack, STACK)
    grid = STACK.reshape(2, 3, 4, 5, 5).swapaxes(0, 2)[::-1]
    assert np.array_equal(be.det(grid), np.reshape(DETS, (2, 3, 4)).T[::-1])
    assert be.det(STACK > 4).tolist() == be.det((STACK > 4).astype(int)).tolist()


@pytest.mark.parametrize("n", [1, 2, 3, 4, 5])
@pytest.mark.parametrize("modulus", [None, 2, 32003, 2**31 - 1, 2**64 - 59])
def test_extreme_words(limits, n, modulus):
    rng = np.random.default_rng(n)
    signed = rng.choice(np.array([-(2**63), 2**63 - 1, -1]), (60, n, n))
    unsigned = rng.choice(np.array([2**64 - 1, 2**63, 1], np.uint64), (60, n, n))
    for stack in signed, unsigned:
        check_det(stack, modulus)
        check_rank(stack, modulus)


def test_lists_never_pass_through_floats():
    assert be.det([[2**63, -1], [1, 1]]) == 2**63 + 1
    assert be.det([np.array([2**64 - 1, 1], np.uint64), np.array([-1, 1])]) == 2**64
    assert be.det([[2**60 + 1, 0.0], [0, True]]) == 2**60 + 1


def test_scalars_and_dtypes():
    assert type(be.det([[2]])) is type(be.rank([[2]])) is int
    assert be.det([[Fraction(1, 2)]]) == Fraction(1, 2)
    assert be.det([[Fraction(1, 2)]], modulus=7) == 4
    assert be.det(STACK, dtype=object).dtype == object
    assert be.inv(STACK, dtype=object).numerator.dtype == object
    with pytest.raises(OverflowError, match=r"result\[1\] is 9223372036854775808"):
        be.det([[[1]], [[2**63]]], dtype=np.int64)
    with pytest.raises(ValueError, match="fraction"):
        be.det([[Fraction(1, 2)]], dtype=np.int64)


@pytest.mark.parametrize("method", ["auto", "modular", "dichotomy"])
@pytest.mark.parametrize("modulus", [None, 7])
def test_empty_shapes(method, modulus):
    keywords = {"method": method, "modulus": modulus}
    assert be.det(np.zeros((3, 0, 0), int), **keywords).tolist() == [1, 1, 1]
    assert be.det([], **keywords).shape == (0,)
    assert be.inv(np.zeros((0, 0), int), **keywords).solvable
    assert be.charpoly(np.zeros((0, 0), int), **keywords).tolist() == [1]
    assert be.adjugate(np.zeros((2, 0, 3, 3), int), **keywords).shape == (2, 0, 3, 3)
    assert be.adjugate(np.zeros((0, 0), int), **keywords).shape == (0, 0)
    for shape in (0, 2, 3), (2, 0, 3), (2, 3, 0):
        a = np.zeros(shape, int)
        assert be.rank(a, **keywords).tolist() == [0] * shape[0]
        assert be.echelon(a, **keywords).matrix.shape == be.rref(a, **keywords).numerator.shape == shape
        assert be.nullspace(a, **keywords).nullity.tolist() == [shape[2]] * shape[0]
        assert be.solve(a, np.ones(shape[1], int), **keywords).solvable.tolist() == [not shape[1]] * shape[0]
    assert be.solve(STACK, np.zeros((5, 0), int), **keywords).numerator.shape == (24, 5, 0)


def test_ragged_lists_keep_their_order():
    members = [[[2]], np.array([[1, 2], [2, 4]]), [[2**70]], [[0, 1], [1, Fraction(1, 2)]], []]
    assert be.det(members).tolist() == [2, 0, 2**70, -1, 1]
    assert [x.tolist() for x in be.charpoly(members)[:2]] == [[-2, 1], [0, -5, 1]]
    assert be.nullspace(members)[1].basis.tolist() == [[-2, 1]]
    assert be.inv(members).solvable.tolist() == [True, False, True, True, True]
    assert be.inv(members)[2].denominator == 2**70
    assert [x.tolist() for x in be.solve(members[:2], [[1], [1, 2]]).x] == [[Fraction(1, 2)], [1, 0]]
    with pytest.raises(ValueError, match=r"member 1.*1 x 2"):
        be.det([[[1]], [[1, 2]]])


def test_results_index_like_their_stack():
    found = be.inv(STACK.reshape(4, 6, 5, 5))
    assert found[1, 2].numerator.tolist() == found[1][2].numerator.tolist() == be.inv(STACK[8]).numerator.tolist()
    assert len(found) == 4
    with pytest.raises(IndexError):
        found[1, 2, 3]
    with pytest.raises(np.linalg.LinAlgError, match=r"a\[1\]"):
        _ = be.inv([[[1]], [[0]]]).x


@pytest.mark.parametrize(
    ("a", "keywords", "error", "message"),
    [
        ([[1, 2, 3], [4, 5, 6]], {}, np.linalg.LinAlgError, "2 x 3"),
        ([[1, 2], [3]], {}, ValueError, r"a\[1\] has 1 entries"),
        ([[[1, 2], [3, 4]], [[1, 2], [3]]], {}, ValueError, r"a\[1\]\[1\]"),
        ([[1, [2]], [3, 4]], {}, ValueError, r"a\[0\]\[1\]"),
        ([1, 2], {}, ValueError, r"\(2,\)"),
        ([[1, 0.5], [3, 4]], {}, ValueError, r"a\[0, 1\] is 0.5"),
        (np.array([[1, 2], [np.nan, 4]]), {}, ValueError, r"a\[1, 0\] is nan"),
        ([[float("inf")]], {}, ValueError, "inf"),
        (np.array([[2.0**53 + 2]]), {}, ValueError, r"2\^53"),
        ([np.array([2.0**25], "f4")], {}, ValueError, r"2\^24"),
        ([[1, "2"], [3, 4]], {}, TypeError, r"a\[0, 1\] is '2'"),
        (np.array([["1"]]), {}, TypeError, "'1'"),
        ([[None]], {}, TypeError, "None"),
        (np.array([[1j]]), {}, TypeError, "complex"),
        (np.ma.array([[1, 2], [3, 4]], mask=[[0, 0], [0, 1]]), {}, ValueError, r"a\[1, 1\] is masked"),
        ([np.ma.array([[1]], mask=True)], {}, ValueError, "masked"),
        ([[np.ma.masked]], {}, ValueError, "masked"),
        ([[Fraction(1, 7)]], {"modulus": 7}, ValueError, "no inverse modulo 7"),
        ([[1]], {"modulus": 0}, ValueError, "modulus.*0"),
        ([[1]], {"modulus": 1}, ValueError, "modulus.*1"),
        ([[1]], {"modulus": 2.5}, TypeError, "modulus.*2.5"),
        ([[1]], {"method": "fast"}, ValueError, "'fast'"),
        ([[1]], {"device": "tpu"}, ValueError, "'tpu'"),
        ([[1]], {"threads": 0}, ValueError, "threads"),
        ([[1]], {"dtype": float}, TypeError, "dtype"),
        ([[1]], {"modulo": 3}, TypeError, "modulo"),
    ],
)
def test_bad_input(a, keywords, error, message):
    with pytest.raises(error, match=message):
        be.det(a, **keywords)


def test_mismatched_systems_show_both_shapes():
    with pytest.raises(ValueError, match=r"\(7, 3, 3\).*\(7, 3\).*b\[..., None\]"):
        be.solve(np.ones((7, 3, 3)), np.ones((7, 3)))
    with pytest.raises(ValueError, match=r"\(7, 3, 3\).*\(2, 3, 1\)"):
        be.solve(np.ones((7, 3, 3)), np.ones((2, 3, 1)))


@pytest.mark.parametrize("function", [be.rank, be.echelon, be.rref])
def test_composite_modulus_points_elsewhere(function):
    with pytest.raises(ValueError, match=r"60 is composite.*howell_form"):
        function([[1]], modulus=60)


@pytest.mark.parametrize("planned", ["python", "kernels"])
def test_values_at_the_ends_of_int64(request, planned):
    """-2^63 has no negative in int64. Each member goes alone, so that no neighbour turns the arrays to objects."""
    if planned == "kernels":
        request.getfixturevalue("limits")
    assert be.nullspace([[-(2**63), -1]], method="bareiss").basis.tolist() == [[-1, 2**63]]
    rng, values = np.random.default_rng(0), [-(2**63), 2**63 - 1, -(2**62), 2**32, -(2**31), 2, 1, -1, 0, 0, 0]
    for shape in [(1, 1), (1, 2), (2, 1), (2, 2), (2, 2), (2, 3), (3, 3)] * 12:
        a = rng.choice(np.array(values), (1, *shape)).astype(object)
        check_all(a, threads=1)
        other = flint.fmpz_mat(a[0].tolist())
        assert be.hermite_form(a).h[0].tolist() == other.hnf().tolist()
        assert be.smith_form(a).diagonal[0].tolist() == np.diagonal(other.snf().tolist()).tolist()


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16, np.uint32, np.int8])
@pytest.mark.parametrize("modulus", [26, 1000, 2**32, 2**89 - 1])
def test_adjugates_of_singular_members_in_short_dtypes(dtype, modulus):
    """Residues nearest 0 do not fit the dtype that the entries came in."""
    limits = np.iinfo(dtype)
    a = np.random.default_rng(0).integers(limits.min, limits.max, (5, 4, 4), dtype)
    a[:, -1] = a[:, 0]
    expected = [(sympy.Matrix(x).adjugate() % modulus).tolist() for x in a.tolist()]
    assert be.adjugate(a, modulus=modulus).tolist() == expected
