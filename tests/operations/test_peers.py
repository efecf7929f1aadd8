"""batchelim and its reference against python-flint and PARI."""

import flint
import numpy as np
import pytest

import batchelim as be
import batchelim_ref as ref
from batchelim._cli.bench.peers import pari_matrices, peers_for
from batchelim._cli.bench.sweep import _stages
from cases import SHAPES, mixed_stack


@pytest.mark.parametrize("shape", SHAPES)
def test_reference(shape):
    stack = mixed_stack(*shape, bits=5)
    for rows, in_pari in zip(stack.tolist(), pari_matrices(stack)):
        other = flint.fmpz_mat(rows)
        assert ref.rank(rows) == other.rank()
        assert ref.rank(rows, ref.prime_field(3)) == flint.nmod_mat(rows, 3).rank()
        numerator, denominator = ref.rref(rows)
        assert flint.fmpq_mat(numerator) / denominator == flint.fmpq_mat(rows).rref()[0]
        if shape[0] == shape[1]:
            assert ref.det(rows) == other.det()
            assert ref.charpoly(rows) == other.charpoly().coeffs()
            assert pari_matrices(np.array([ref.adjugate(rows)], object)) == [in_pari.matadjoint()]


@pytest.mark.parametrize(
    ("operation", "n", "modulus"),
    [
        *[(operation, 50, None) for operation in ("det", "rank", "solve", "inv", "rref", "charpoly", "nullspace")],
        ("det", 210, None),
        ("solve", 210, None),
        ("solve", 330, 32003),
        ("rank", 150, 2),
        ("inv", 70, 2),
        ("charpoly", 40, 2**61 - 1),
    ],
)
def test_larger_matrices(operation, n, modulus):
    rng = np.random.default_rng(n)
    a = rng.integers(-9, 10, (3, n, n))
    a[1] *= rng.random((n, n)) < 0.2
    a[2, :, n // 2] = a[2, :, 0]
    b = rng.integers(-9, 10, (3, n, 2)) if operation == "solve" else None
    ours = getattr(be, operation)(*([a] if b is None else [a, b]), modulus=modulus)
    peers = peers_for(operation, a, b, modulus, 3)
    assert peers
    assert all(peer.agrees(ours, peer.run()) for peer in peers)


def test_stage_times_come_from_one_call():
    calls = []
    _stages(lambda: calls.append(1), 1)
    assert calls == [1]
