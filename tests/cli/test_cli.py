"""The command line."""

import io
import json
import subprocess
import sys
from fractions import Fraction

import numpy as np
import pytest

import batchelim as be
from batchelim._cli.operations import OPERATIONS
from cases import mixed_stack

COMMAND = [sys.executable, "-m", "batchelim"]
TWO = "1 2\n3 4\n\n1 2\n2 4\n"


def test_det_and_rank(cli, tmp_path):
    np.save(tmp_path / "a.npy", [[[2, 0], [0, 3]]])
    assert cli("det", "a", "a.npy", a=TWO) == (0, "-2\n0\n6\n", "")
    assert cli("det", "a", "--modulus", "2^3-1", a="1 2\n3 4")[1] == "5\n"
    assert cli("rank", "a", "--format", "json", a=TWO + "\n1 2 3\n")[1] == "[2,\n1,\n1]\n"


def test_standard_input(cli, monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(b"1" + b"0" * 5000)))
    assert cli("det", "-")[1] == "1" + "0" * 5000 + "\n"


def test_solve(cli):
    assert cli("solve", "a", "b", a=TWO, b="1\n3\n")[1] == "1\n0\n\n# no solution\n[]\n"
    assert cli("solve", "a", a="2 0 1\n0 3 1\n")[1] == "1/2\n1/3\n"
    assert cli("solve", "a", "b", a="2 0\n0 3", b="[[[2, 3]], [[4, 6]]]")[1] == "1\n1\n\n2\n2\n"
    assert json.loads(cli("solve", "a", "b", "--format", "json", a=TWO, b=TWO)[1])[1]["unique"] is False
    assert "more right-hand sides" in cli("solve", "a", "b", a=TWO, b=TWO + "\n" + TWO)[2]


@pytest.mark.parametrize("name", OPERATIONS)
def test_every_result_reads_back_alike_in_every_format(cli, tmp_path, name):
    a = mixed_stack(3 + (name == "pfaffian"), 3 + (name == "pfaffian"), bits=70, count=7)
    be.write(tmp_path / "a", a + a.swapaxes(1, 2) * {"signature": 1, "pfaffian": -1}.get(name, 0))
    flags = {"howell_form": "--modulus 60", "matmul": "a", "matrix_power": "-e 2", "find_minor": "--which negative"}
    found = []
    for out in "out.txt", "out.csv", "out.json.gz":
        assert cli(name, "a", *flags.get(name, "").split(), "-o", out) == (0, "", "")
        key = {"solution_set": "kernel", "find_minor": "value"}.get(name) if "json" in out else None
        members = be.read(tmp_path / out, key=key)
        found.append([x for member in members for x in np.ravel(member).tolist()])
    assert found[0] == found[1]
    assert found[0] == found[2] or name in ("solution_set", "find_minor")
    assert any(isinstance(x, Fraction) for x in found[0]) == (name in ("inv", "solve", "rref"))


@pytest.mark.parametrize(
    ("arguments", "text", "message"),
    [
        (["det", "a"], TWO + "\n1 2 3\n4 5 6\n", "a, line 7: det needs square matrices, not 2 x 3"),
        (["det", "a"], TWO + "\n1 2\n3 x\n", "a, line 8, column 2: 'x' is not a number"),
        (["det", "a", "--modulus", "7"], TWO + "\n1 1\n3 1/7\n", "a, line 7: a[1, 1] has the denominator 7"),
        (["det", "a", "--modulus", "1"], TWO, "modulus must be at least 2"),
        (["det", "a", "--modulus", "2.5"], TWO, "'2.5' is not an integer"),
        (["det", "missing"], TWO, "missing: No such file"),
        (["det", "a", "--limit", "dimension=1"], TWO, "limit dimension=1"),
        (["rank", "a"], "2 2\n1 2\n3 4\n", "--input-format"),
    ],
)
def test_bad_input_is_one_line_and_leaves_the_output(cli, tmp_path, arguments, text, message):
    status, _, err = cli(*arguments, "-o", "kept", a=text, kept="before")
    assert (status, err.count("\n")) == (2, 1)
    assert message in err
    assert (tmp_path / "kept").read_text() == "before"
    assert len(list(tmp_path.iterdir())) == 2


@pytest.mark.slow
def test_a_closed_pipe_and_a_full_disk(tmp_path):
    np.save(tmp_path / "a.npy", np.full((300_000, 1, 1), 123456))
    command = [*COMMAND, "det", tmp_path / "a.npy"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as child:
        assert child.stdout.readline() == b"123456\n"
        child.stdout.close()
        assert (child.stderr.read(), child.wait()) == (b"", 0)
    resource = pytest.importorskip("resource")
    (tmp_path / "kept").write_text("before")
    done = subprocess.run(
        [*command, "-o", tmp_path / "kept"],
        capture_output=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (10**6, 10**6)),
    )
    assert (done.returncode, done.stderr.count(b"\n"), (tmp_path / "kept").read_text()) == (2, 1, "before")
    assert len(list(tmp_path.iterdir())) == 2


def test_a_terminal_gets_a_progress_bar(cli, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    assert "matrices" in cli("det", "a", a=TWO)[2]


def test_right_sides_of_mixed_dtypes_are_not_rounded(cli):
    np.savez("b.npz", np.array([[1.0]]), np.array([[2**53 + 1]]))
    assert cli("solve", "a", "b.npz", a="1\n\n1\n")[1].split() == ["1", str(2**53 + 1)]
