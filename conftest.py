"""Set-up for the tests and for the examples in the docs."""

import os
import shutil
from pathlib import Path

import pytest

os.environ["MPLBACKEND"] = "Agg"


@pytest.fixture(autouse=True)
def _examples_run_in_a_scratch_folder(request, monkeypatch):
    if isinstance(request.node, pytest.DoctestItem):
        scratch = request.getfixturevalue("tmp_path")
        shutil.copytree(Path(__file__).parent / "docs" / "examples", scratch / "docs" / "examples")
        monkeypatch.chdir(scratch)
