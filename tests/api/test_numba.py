"""`det` and `rank` in a user's compiled loop. The package must be installed, since Numba finds it by an entry point."""

import subprocess
import sys

import numba
import numpy as np
import pytest
from scipy.linalg import hadamard

import batchelim as be
import batchelim_ref as ref
from batchelim_kernels.bounds import word_bareiss_entry
from cases import mixed_stack

det, rank = numba.njit(lambda a: be.det(a)), numba.njit(lambda a: be.rank(a))
det_modulo = numba.njit(lambda a, modulus: be.det(a, modulus=modulus))
rank_modulo = numba.njit(lambda a, modulus: be.rank(a, modulus=modulus))
SHAPES = [(1, 1), (2, 2), (3, 3), (6, 6), (17, 17), (3, 7), (7, 3)]


def test_over_z():
    for shape in SHAPES:
        for a in mixed_stack(*shape, bits=1 if max(shape) > 10 else 5).astype(np.int64):
            assert rank(a) == ref.rank(a.tolist())
            assert shape[0] != shape[1] or det(a) == ref.det(a.tolist())
    assert (det(np.zeros((0, 0), int)), rank(np.zeros((0, 3), int)), rank(np.zeros((300, 0), int))) == (1, 0, 0)


@pytest.mark.slow
def test_right_or_overflow():
    outcomes = set()
    for bits in range(10, 63, 2):
        for a in mixed_stack(3, 3, bits, count=6).astype(np.int64):
            try:
                assert det(a) == ref.det(a.tolist())
                outcomes.add("right")
            except OverflowError:
                outcomes.add("overflow")
    assert outcomes == {"right", "overflow"}
    for a in np.array([[-(2**63)]]), np.array([[2**63]], np.uint64):
        with pytest.raises(OverflowError):
            det(a)


@pytest.mark.parametrize("modulus", [2, 3, 32003, 2**31 - 19, 2**31 - 1, 2**31 + 11, 2**61 - 1, 2**63 - 25])
def test_modulo_primes(modulus):
    field = ref.prime_field(modulus)
    for shape in SHAPES:
        for a in [*mixed_stack(*shape, bits=58, count=7).astype(np.int64), -1 - np.eye(*shape, dtype=int)]:
            assert rank_modulo(a, modulus) == ref.rank(a.tolist(), field)
            assert shape[0] != shape[1] or det_modulo(a, modulus) == ref.det(a.tolist(), field)


@pytest.mark.parametrize("modulus", [4, 26, 2**31, 2**62, 2**63 - 1])
def test_determinants_modulo_composites(modulus):
    for n in 1, 2, 5:
        for a in mixed_stack(n, n, bits=58, count=28).astype(np.int64):
            assert det_modulo(a, modulus) == ref.det(a.tolist()) % modulus


@pytest.mark.slow
def test_dtypes_and_strides():
    a = np.array([[2**64 - 1, 3], [2**63, 7]], np.uint64)
    assert det_modulo(a, 1009) == ref.det(a.tolist()) % 1009
    assert det(np.array([[1, 1], [0, 1]], bool)[::-1]) == -1


def test_bad_input():
    eye = np.eye(2, dtype=int)
    for call, message in (
        (lambda: det(np.ones((2, 3), int)), "square"),
        (lambda: det_modulo(eye, 1), "from 2"),
        (lambda: rank_modulo(2 * eye, 4), "prime"),
    ):
        with pytest.raises(ValueError, match=message):
            call()
    with pytest.raises(numba.TypingError, match="one matrix of integers"):
        det(np.eye(2))


@pytest.mark.slow
def test_a_cached_parallel_search(tmp_path):
    (tmp_path / "search.py").write_text("""
import numba, numpy as np, batchelim as be

@numba.njit(cache=True, parallel=True)
def largest(n):
    best = 0
    for bits in numba.prange(2 ** (n * n)):
        a = np.empty((n, n), np.int8)
        for k in range(n * n):
            a[k // n, k % n] = np.int64(bits) >> k & 1
        best = max(best, be.det(a))
    return best

print(largest(4), sum(largest.stats.cache_hits.values()))""")
    runs = (subprocess.run([sys.executable, tmp_path / "search.py"], capture_output=True, text=True) for _ in range(2))
    assert [run.stdout or run.stderr for run in runs] == ["3 0\n", "3 1\n"]


@pytest.mark.parametrize("n", [2, 3, 5, 9, 16, 17])
def test_entries_at_the_edge_of_unchecked_words(n):
    """A Hadamard matrix with a border has the largest minors that such entries can give."""
    rng = np.random.default_rng(n)
    for entry in max(1, word_bareiss_entry(n)), word_bareiss_entry(n) + 1:
        for a in rng.choice([-entry, entry], (20, n, n)):
            size = 1 << (n - 1).bit_length() - 1
            a[:size, :size] = entry * hadamard(size)
            if abs(expected := ref.det(a.tolist())) < 2**63:
                assert (det(a), rank(a)) == (expected, ref.rank(a.tolist()))
