import contextlib
import os
from pathlib import Path

import pytest

# So that what a test reaches depends neither on the cache nor on the tests before it.
os.environ.setdefault("BATCHELIM_COMPILE", "always")

from batchelim._cli.main import main
from batchelim._numbers import thresholds


@pytest.fixture
def limits():
    """Replaces cut-offs for the rest of one test. From the start, even the smallest calls go to the vector kernels."""
    with contextlib.ExitStack() as stack:

        def change(**changes):
            stack.enter_context(thresholds.replaced(**changes))

        change(patience=0, python_entries=0, light_work=0, scalar_work=0)
        yield change


@pytest.fixture
def corpus():
    if not os.environ.get("BATCHELIM_CORPUS"):
        pytest.skip("BATCHELIM_CORPUS is not set")
    return Path(os.environ["BATCHELIM_CORPUS"])


@pytest.fixture
def cli(tmp_path, monkeypatch, capsys):
    """Run the command line in a folder that holds the files given by keyword. Returns (status, stdout, stderr)."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments, **files):
        for name, text in files.items():
            Path(name).write_text(text)
        try:
            status = main(list(map(str, arguments)))
        except SystemExit as stop:
            status = stop.code
        return status, *capsys.readouterr()

    return run
