"""Every example in the docs, the docstrings and examples/ runs."""

import doctest
import importlib
import pkgutil
import runpy
from pathlib import Path

import numpy as np
import pytest

import batchelim as be
import batchelim_ref

ROOT = Path(__file__).parents[2]
PAGES = [page for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))] if ">>>" in page.read_text("utf-8")]


@pytest.mark.parametrize("package", [be, batchelim_ref], ids=lambda package: package.__name__)
def test_docstrings(package):
    names = [module.name for module in pkgutil.walk_packages(package.__path__, package.__name__ + ".")]
    finder, runner = doctest.DocTestFinder(), doctest.DocTestRunner()
    tests = (x for name in names for x in finder.find(importlib.import_module(name), extraglobs={"be": be, "np": np}))
    results = [runner.run(test) for test in tests if test.examples]
    assert sum(result.failed for result in results) == 0
    assert sum(result.attempted for result in results) > 0


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_pages(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "agg")  # no window
    text = page.read_text("utf-8").replace("```", "")
    test = doctest.DocTestParser().get_doctest(text, {"be": be, "np": np}, page.name, str(page), 0)
    assert doctest.DocTestRunner().run(test).failed == 0


@pytest.mark.parametrize(
    ("name", "printed"), [("mds", "dependent"), ("hill_cipher", "leaves 1 keys"), ("homology", "Z/2")]
)
def test_examples(name, printed, capsys):
    runpy.run_path(str(ROOT / f"examples/{name}.py"))
    assert printed in capsys.readouterr().out


def test_the_example_file(cli):
    path = ROOT / "examples/matrices.txt"
    assert cli("det", path)[1].split() == [str(batchelim_ref.det(a)) for a in be.read(path).tolist()]


def test_the_site_lists_every_public_name():
    listed = set((ROOT / "docs/api.rst").read_text().split())
    names = {f"{module}.{name}" for module in ("poly", "pesp") for name in getattr(be, module).__all__}
    assert {*be.__all__, *names} - listed == {"poly", "pesp"}
