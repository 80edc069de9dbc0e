"""Set-up for the tests and for the examples in the docs."""

import os
import shutil
import sys
from pathlib import Path

import pytest

os.environ["MPLBACKEND"] = "Agg"
# These take long, or compile kernels that no quick test needs. ``pytest -m slow`` runs them.
SLOW = (
    "docs/loops.md",
    "docs/risk.md",
    "finclear/_network.py::finclear._network.Network.workspace",
    "finclear/_workspace",
    "tests/bounds",
    "tests/cli/test_cli.py::test_a_killed",
    "tests/cli/test_machine",
    "tests/cli/test_settings",
    "tests/faults/test_python",
    "tests/frozen",
    "tests/kernels",
    "tests/montecarlo",
    "tests/read/test_readers.py::test_damaged",
    "tests/reconstruct/test_gibbs",
    "tests/report",
    "tests/resolution",
    "tests/solve",
    "tests/stress",
    "tests/supervision",
    "tests/tail",
    "tests/test_docs.py::test_commands",
    "tests/test_eba_2016",
    "tests/workspace",
)
QUICK = (  # within those
    "tests/montecarlo/test_simulate",
    "tests/resolution/test_bail_in.py::test_a_class",
    "tests/resolution/test_classes.py::test_collateral",
    "tests/solve/test_cases.py::test_generated_states_exactly",
)


@pytest.fixture(autouse=True)
def _examples_run_in_a_scratch_folder(request, monkeypatch):
    if isinstance(request.node, pytest.DoctestItem):
        scratch = request.getfixturevalue("tmp_path")
        shutil.copytree(Path(__file__).parent / "docs" / "examples", scratch / "docs" / "examples")
        monkeypatch.chdir(scratch)
        if pyplot := sys.modules.get("matplotlib.pyplot"):
            pyplot.close("all")  # the figures of earlier examples


def pytest_collection_modifyitems(items):
    for item in items:
        if item.nodeid.startswith(SLOW) and not item.nodeid.startswith(QUICK):
            item.add_marker("slow")
