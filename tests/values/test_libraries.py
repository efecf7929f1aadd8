"""Other libraries' matrices, in memory and on a Dask cluster."""

import os
import time

import dask
import dask.array as da
import flint
import numpy as np
import pandas as pd
import pytest
import scipy.sparse
import sympy
import zarr
from distributed import Client, LocalCluster
from sympy.polys.matrices import DomainMatrix

import batchelim as be
from cases import mixed_stack

BIG = 2**60 + 1
ROWS = [[BIG, 1], [3, 2]]


def test_exact_in_every_container():
    frames = [pd.DataFrame(ROWS), pd.DataFrame(ROWS).astype({1: float}), pd.DataFrame(ROWS).convert_dtypes()]
    matrices = [sympy.Matrix(ROWS), DomainMatrix.from_list(ROWS, sympy.ZZ), flint.fmpz_mat(ROWS), flint.fmpq_mat(ROWS)]
    matrices += [scipy.sparse.csr_array(ROWS), scipy.sparse.coo_matrix(ROWS), sympy.Array(ROWS), *frames]
    assert [be.det(a) for a in matrices] == be.det(matrices).tolist() == [2 * BIG - 3] * len(matrices)
    assert be.det(sympy.Matrix(ROWS) / 2) * 4 == be.det(flint.fmpq_mat(ROWS) / 2) * 4 == 2 * BIG - 3
    assert be.det(scipy.sparse.coo_array((np.int8([100, 100]), ([0, 0], [0, 0])))) == 200
    with pytest.raises(TypeError, match=r"a\[0, 1\] is <NA>"):
        be.det(pd.DataFrame([[1, None], [2, 3]], dtype="Int64"))


def test_fields_set_the_modulus():
    galois = pytest.importorskip("galois")
    a = [[1, 2], [3, 4]]
    field = galois.GF(7, compile="python-calculate")
    for given in (
        field(a),
        flint.nmod_mat(a, 7),
        flint.fmpz_mod_mat(a, flint.fmpz_mod_ctx(7)),
        DomainMatrix.from_list(a, sympy.GF(7)),
    ):
        assert be.det(given) == be.det([given])[0] == 5
        with pytest.raises(ValueError, match="modulo 7"):
            be.det(given, modulus=5)
    assert be.solve(a, field([1, 1])).x.tolist() == [6, 1]
    assert be.det(galois.GF(4, compile="python-calculate")([[2, 1], [1, 2]])) == 2
    with pytest.raises(ValueError, match="the call's modulus is none"):
        be.det([[[1]], galois.GF(4)([[2]])])


@pytest.mark.parametrize(("module", "maker"), [("torch", "tensor"), ("jax.numpy", "array")])
def test_tensors(module, maker):
    make = getattr(pytest.importorskip(module), maker)
    assert be.det(make([[[1, 2], [3, 4]]])).tolist() == be.det([make([[1.0, 2], [3, 4]])]).tolist() == [-2]
    with pytest.raises(ValueError, match=r"0\.5"):
        be.det(make([[0.5]]))


STACK = mixed_stack(3, 3, 2, count=24).astype(np.int64).reshape(2, 12, 3, 3)
STACK[1, 7] *= 2**40


@pytest.mark.parametrize("modulus", [None, 7])
def test_lazy_results_match(modulus):
    lazy = da.from_array(STACK, chunks=(1, 5, 2, 3))
    found = be.det(lazy, modulus=modulus)
    assert (found.chunks, found.dtype) == (((1, 1), (5, 5, 2)), np.int64 if modulus else object)
    assert {block.compute().dtype for block in found.blocks.ravel()} == {found.dtype}
    assert be.det(lazy[0, 0], modulus=modulus).compute() == be.det(STACK[0, 0], modulus=modulus)
    calls = [
        (be.rank,),
        (be.minors, 2),
        (be.solve, [1, 2, 3]),
        (be.solve, STACK[0]),
        (be.smith_form, True),
        (be.poly.rank,),
    ]
    for function, *more in [*calls, (be.nullspace,), (be.solution_set, [0, 0, 0])]:
        (found,), expected = (
            dask.compute(function(lazy, *more, modulus=modulus)),
            function(STACK, *more, modulus=modulus),
        )
        for name, part in vars(expected).items() if hasattr(expected, "__dict__") else [(None, expected)]:
            assert np.array_equal(found if name is None else getattr(found, name), part)


@pytest.fixture
def cluster():
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0") as cluster,
        Client(cluster) as client,
    ):
        yield client


@pytest.mark.slow
def test_a_cluster_with_zarr_and_a_killed_worker(cluster, cli, tmp_path):
    zarr.create_array(tmp_path / "stack.zarr", data=STACK, chunks=(1, 2, 3, 3))
    expected, marker = be.det(STACK), tmp_path / "killed"

    def dying_once(block):
        time.sleep(0.05)
        if (block == STACK[1, 7]).all(axis=(-1, -2)).any() and not marker.exists():
            marker.touch()
            os._exit(1)
        return block

    stack = be.read(tmp_path / "stack.zarr")
    assert np.array_equal(be.det(stack.map_blocks(dying_once, meta=STACK)).compute(), expected)
    assert marker.exists()
    assert cli("det", "stack.zarr", "--scheduler", cluster.scheduler.address)[1].split() == list(
        map(str, expected.flat)
    )
