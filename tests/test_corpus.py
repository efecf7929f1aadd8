"""Published answers, from the folder that BATCHELIM_CORPUS names."""

import gzip
import json

import numpy as np
import pytest

import batchelim as be


@pytest.fixture
def knots(corpus):
    path = corpus / "knotinfo/knots.jsonl.gz"
    with gzip.open(path) as lines:
        return be.read(path), [json.loads(line) for line in lines]


def published(corpus):
    for folder in "sms", "matrixmarket":
        for name, answers in json.loads((corpus / folder / "answers.json").read_text()).items():
            yield be.read(corpus / folder / name), answers


def test_knot_determinants(knots):
    matrices, records = knots
    assert abs(be.det([v + v.T for v in matrices])).tolist() == [record["determinant"] for record in records]


def test_hadamard_determinants(corpus):
    matrices = [be.read(path) for path in (corpus / "hadamard").glob("*.txt")]
    assert len(matrices) == 5
    assert [abs(be.det(a)) for a in matrices] == [len(a) ** (len(a) // 2) for a in matrices]


@pytest.mark.parametrize("method", ["auto", "dichotomy"])
def test_ranks(corpus, method):
    for a, answers in published(corpus):
        assert list(a.shape) == answers.get("shape", list(a.shape))
        assert be.rank(a, method=method) == answers.get("rank", np.count_nonzero(answers.get("smith", [])))
        for modulus, rank in answers.get("rank_mod", {}).items():
            assert be.rank(a, modulus=int(modulus), method=method) == rank
        if "spanning_trees" in answers:
            assert be.det((np.diag(a.sum(axis=0)) - a)[1:, 1:], method=method) == answers["spanning_trees"]


def test_polytope_lists(corpus):
    assert be.rank(be.read(corpus / "palp/ks-dim3.txt")).tolist() == [3] * 4319
    assert be.rank(be.read(corpus / "palp/ks2-n36.txt")).tolist() == [4] * 36
