"""Large sparse matrices with known answers."""

import math

import flint
import numpy as np
import pytest
from scipy import sparse

import batchelim as be
import batchelim_ref as ref
from batchelim._cli.bench.peers import flint_matrices, pari_matrices
from batchelim._numbers import thresholds
from batchelim._numbers.primes import primes_for
from batchelim._operations.sparse import rational, systems
from batchelim_kernels import bounds
from tests import codes
from tests import complexes as known
from tests.cases import answered_by
from tests.oracles import always_sparse


def test_boundaries():
    assert be.rank(known.torus(30)) == 1799
    for a, ones, threes in (known.matching(9, 3), 867, 8), (known.chessboard(7, 6, 4), 8988, 1):
        diagonal = be.smith_form(a).diagonal
        assert diagonal.tolist() == [1] * ones + [3] * threes + [0] * (min(a.shape) - ones - threes)
        assert (be.rank(a, modulus=3), be.rank(a.T, modulus=32003)) == (ones, ones + threes)


@pytest.mark.parametrize("modulus", [None, 7, pytest.param(2**127 - 1, marks=pytest.mark.slow)])
def test_a_long_path_is_never_expanded(modulus):
    n = 200_000
    a = sparse.diags_array([1, -1], offsets=[0, 1], shape=(n, n + 1), dtype=int)
    assert be.explain(be.rank, a).kernel == "structured-elimination"
    assert be.nullspace(a, modulus=modulus).basis.tolist() == [[1] * (n + 1)]
    assert be.solve(a, np.ones(n, int), modulus=modulus).numerator[:2].tolist() == [
        x % (modulus or 2 * n) for x in (n, n - 1)
    ]
    assert be.det(a.tocsr()[:, 1:], modulus=modulus) == 1
    with pytest.raises(be.TooLargeError, match="dense matrix"):
        be.rref(a)


def test_without_units():
    n = 300
    a = sparse.diags_array([2, 5, 3], offsets=[-1, 0, 1], shape=(n, n), dtype=int)
    assert be.det(a) == 3 ** (n + 1) - 2 ** (n + 1)
    assert be.rank(a) == n
    assert be.smith_form(np.diag([4, 6, 0, 9] * 50)).diagonal.tolist() == [1] * 50 + [6] * 50 + [36] * 50 + [0] * 50


@pytest.fixture
def lifted_shapes(monkeypatch):
    """Of the matrices whose kernels over Q were taken modulo primes."""
    shapes = []

    def recorded(a, *others):
        shapes.append(a.shape)
        return rational.kernel_by_primes(a, *others)

    monkeypatch.setattr(systems, "kernel_by_primes", recorded)
    return shapes


@pytest.mark.parametrize("smallest_primes", [False, True])
def test_kernels_over_q_without_units(lifted_shapes, smallest_primes):
    """The smallest primes divide most entries, so most of them are unlucky."""
    rng = np.random.default_rng(0)
    for height, width, largest in (9, 12, 9), (12, 12, 4), (14, 9, 30), (6, 20, 2**62), (20, 21, 200):
        a = rng.integers(2, largest, (height, width)) * (rng.random((height, width)) < 3 / width)
        a[-1] = a[0]
        with always_sparse(smallest_primes=smallest_primes):
            found = be.nullspace(a).basis.tolist()
        expected = [[x // math.gcd(*row) for x in row] for row in ref.nullspace(a.tolist())]
        assert found == [row if np.trim_zeros(row)[-1] > 0 else [-x for x in row] for row in expected]
    assert len(lifted_shapes) == 5


def test_a_kernel_that_the_first_primes_get_wrong(lifted_shapes):
    """Modulo them the kernel is (1, 1, 0), which is short enough to be lifted."""
    first = math.prod(primes_for(30, bounds.small_limit(4)))
    with always_sparse():
        assert be.nullspace([[2, -2 - 2 * first, 0], [0, 0, 3]]).basis.tolist() == [[1 + first, 1, 0]]
    assert lifted_shapes == [(2, 3)]


@pytest.mark.parametrize("units", [0, 4000])
def test_the_kernel_of_a_long_band(limits, lifted_shapes, units):
    """Each row says that 2 x[i] = 3 x[i + 1]. The rows with units, eliminated first, repeat the last value."""
    n = 600
    diagonals = [[2] * n + [1] * units, [-3] * n + [-1] * units]
    a = sparse.diags_array(diagonals, offsets=[0, 1], shape=(n + units, n + units + 1), dtype=int)
    assert be.nullspace(a).basis.tolist() == [[3 ** (n - i) * 2**i for i in range(n + 1)] + [2**n] * units]
    assert lifted_shapes == [(n, n + 1)]


@pytest.mark.parametrize("modulus", [None, 2, 32003])
def test_the_characteristic_polynomial_of_a_band(limits, modulus):
    rng, n = np.random.default_rng(0), 130
    for offsets in [-1, 0, 1], [-2, -1, 0, 3]:
        a = sparse.diags_array([rng.integers(-1, 6, n - abs(k)) for k in offsets], offsets=offsets, dtype=int)
        (expected,) = flint_matrices(a.toarray()[None], modulus)
        assert be.charpoly(a, modulus=modulus).tolist() == list(map(int, expected.charpoly().coeffs()))


def test_mostly_zeros_lists_and_stacks():
    a = known.matching(7, 2).T
    dense = a.toarray()
    assert be.explain(be.rank, known.torus(10).toarray()).method == "sparse"
    expected = flint_matrices(dense[None])[0].rank()
    assert be.rank([a, known.torus(10), [[2]], dense]).tolist() == [expected, 199, 1, expected]
    assert be.rank([known.torus(10)] * 2).tolist() == [199, 199]
    assert np.array_equal(
        be.nullspace(known.torus(10).T).basis, be.nullspace(known.torus(10).T, method="modular").basis
    )


def test_fill_past_the_memory_is_refused(monkeypatch):
    monkeypatch.setattr("batchelim._numbers.machine._physical_memory", lambda: 2**26)
    places = np.random.default_rng(0).integers(0, 60_000, (2, 360_000))
    a = sparse.coo_array((np.ones(360_000, int), places), (60_000, 60_000))
    with pytest.raises(be.TooLargeError, match=r"fill|core"):
        be.rank(a, modulus=32003)


@pytest.mark.parametrize(("bits", "kernel"), [(30, "fractions"), (45, "fractions"), (60, "flint")])
def test_a_reduced_form_whose_entries_are_long_integers(bits, kernel):
    """Their reconstruction as fractions starts with a quotient of more than a word. The longest are given up."""
    x = 2**bits + 1
    with thresholds.replaced(forced="fractions", compiling="always"), answered_by(kernel):
        found = be.nullspace([[[1, -x, 0], [0, 1, -x], [0, 0, 0]]] * 9)
    assert found.basis.tolist() == [ref.nullspace([[1, -x, 0], [0, 1, -x], [0, 0, 0]])] * 9


def test_columns_in_any_order():
    a = known.torus(10).tocsr()[:200] + sparse.eye_array(200, dtype=int, format="csr")
    shuffled = a[:, np.random.default_rng(0).permutation(200)]
    assert not shuffled.has_sorted_indices
    expected = flint_matrices(shuffled.toarray()[None])[0].det()
    with always_sparse():
        assert be.det(shuffled) == expected != 0


# Each makes sparse elimination end in another way.
ENDINGS = {
    "no pivot is left": {"merge_seconds": 1e-18},
    "at the first fill": {"merge_seconds": 1.0},
    "midway, for bits": {"merge_seconds": 1e-12},
    "midway, for words": {"merge_seconds": 3e-9},
    "after many rounds": {"merge_seconds": 1e-18, "pool_factor": 1, "first_spare": 1, "later_spare": 1},
    "for memory": {"merge_seconds": 1e-18, "pool_factor": 2, "first_spare": 1, "small_bytes": 0},
    "before it starts": {"sparse_setup_seconds": 1e9},
}


def _reduced_form(a, p):
    """By python-flint: the rows that are not 0, and their pivots' columns."""
    form, rank = flint.nmod_mat(a.tolist(), p).rref()
    rows = np.array([int(x) for x in form.entries()]).reshape(a.shape)[:rank]
    return rows, (rows != 0).argmax(axis=1)


def _check_modulo(a, p, rng):
    dense = a.toarray()
    height, width = dense.shape
    rows, pivots = _reduced_form(dense, p)
    assert be.rank(a, modulus=p) == len(rows)
    assert be.smith_form(a, modulus=p).diagonal.tolist() == [1] * len(rows) + [0] * (min(a.shape) - len(rows))
    if height == width:
        assert be.det(a, modulus=p) == int(pari_matrices(dense[None], p)[0].matdet().lift())

    free = np.delete(np.arange(width), pivots)
    basis = np.eye(width, dtype=int)[free]
    basis[:, pivots] = -rows[:, free].T % p
    assert np.array_equal(be.nullspace(a, modulus=p).basis, basis)

    for b in dense @ rng.integers(0, p, (width, 66)) % p, rng.integers(0, p, (height, 1)):
        rows, pivots = _reduced_form(np.hstack([dense, b]), p)
        solvable = bool((pivots < width).all())
        x = np.zeros((width, b.shape[1]), int)
        if solvable:
            x[pivots] = rows[:, width:]
        found = be.solve(a, b, modulus=p)
        assert (found.solvable, found.denominator) == (solvable, int(solvable))
        assert found.unique == (solvable and not len(free))
        assert np.array_equal(found.numerator, x)


@pytest.mark.parametrize("p", [2, 7])
@pytest.mark.parametrize("ending", ENDINGS)
def test_wherever_the_dense_kernel_takes_over(ending, p):
    rng = np.random.default_rng(p)
    shapes = [(1, 1, 1), (63, 64, 3), (64, 64, 7), (65, 65, 9), (70, 129, 6), (130, 60, 3), (128, 128, 3), (9, 200, 4)]
    for k, shape in enumerate(shapes):
        a = codes.low_density(*shape, seed=k)
        a.data = rng.integers(1, p, a.nnz)
        with always_sparse(nullity=[0, 500][k % 2], **ENDINGS[ending]):
            _check_modulo(a, p, rng)


@pytest.mark.parametrize("ending", ENDINGS)
def test_integers_wherever_the_dense_kernel_takes_over(ending):
    rng = np.random.default_rng(0)
    for seed, values in enumerate([[1, -1], [1, -1, 2, 3], [2, 3, -6], [1, -1, 2**31, 2**60]]):
        a = codes.low_density(24, 24, 5, seed)
        a.data = rng.choice(values, a.nnz)
        (matrix,) = pari_matrices(a.toarray()[None])
        det = int(matrix.matdet())
        with always_sparse(**ENDINGS[ending]):
            assert (be.det(a), be.det(a, modulus=26)) == (det, det % 26)
            assert be.rank(sparse.vstack([a, a[:3]])) == matrix.matrank()
            assert be.smith_form(a).diagonal.tolist() == [int(x) for x in matrix.matsnf()][::-1]


def test_invertible_matrices_modulo_2():
    """Random ones mostly have the determinant 0, which many a fault would give too."""
    rng = np.random.default_rng(0)
    for ending in ENDINGS.values():
        lower, upper = (
            sparse.tril(codes.low_density(100, 100, 5, seed), -1) + sparse.eye_array(100) for seed in (1, 2)
        )
        a = (lower @ upper.T).astype(int).tocsr()[rng.permutation(100)]
        with always_sparse(**ending):
            assert be.det(a, modulus=2) == 1
            _check_modulo(a, 2, rng)


@pytest.mark.parametrize("packed_area", [1, 2**16])
def test_many_blocks_modulo_2(packed_area):
    blocks = [codes.low_density(6 + k % 2, 9, 4, seed=k) for k in range(40)]
    a = sparse.block_diag(blocks, format="csr")
    expected = sum(ref.rank(block.toarray().tolist(), ref.prime_field(2)) for block in blocks)
    with always_sparse(sparse_entry_seconds=1e-11, packed_area=packed_area):
        assert be.rank(a, modulus=2) == expected


@pytest.mark.slow
@pytest.mark.parametrize("weight", [3, 6, 25])
def test_check_matrices_with_the_settings_that_users_have(weight):
    a = codes.low_density(600, 1100, weight)
    _check_modulo(sparse.vstack([a, a[:50] + a[50:100]], format="csr"), 2, np.random.default_rng(0))


def test_the_dimension_of_a_hypergraph_product():
    """Its rank follows from that of the classical code."""
    h = codes.low_density(90, 120, 8)  # each column has 6 ones, so the rows sum to 0
    rank = len(_reduced_form(h.toarray(), 2)[0])
    assert rank < 90
    assert be.rank(codes.hypergraph_product(h), modulus=2) == 90 * 120 - (90 - rank) * (120 - rank)


def test_a_core_modulo_2_needs_no_words(monkeypatch):
    """On a machine of 64 MiB, where the core as words is refused."""
    a = codes.low_density(6000, 12_000, 40)
    expected = be.rank(a.astype(np.uint8).toarray(), modulus=2, method="modular")
    b = a @ np.random.default_rng(0).integers(0, 2, 12_000) % 2
    monkeypatch.setattr("batchelim._numbers.machine._physical_memory", lambda: 2**26)
    assert be.rank(a, modulus=2) == expected
    assert np.array_equal(a @ be.solve(a, b, modulus=2).numerator % 2, b)
    with pytest.raises(be.TooLargeError):
        be.rank(a, modulus=3)
