import dataclasses
import os
from pathlib import Path

import pytest

from batchelim._cli.main import main
from batchelim._numbers.thresholds import LIMITS


@pytest.fixture
def limits():
    """The planner's cut-offs, with even the smallest calls sent to the kernels. Changes last for one test."""
    saved = dataclasses.asdict(LIMITS)
    LIMITS.python_work = LIMITS.python_entries = LIMITS.light_work = LIMITS.scalar_work = 0
    yield LIMITS
    vars(LIMITS).update(saved)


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
