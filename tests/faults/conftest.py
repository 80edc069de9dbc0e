import pytest

from .running import CASES, write


@pytest.fixture(autouse=True)
def _among_the_common_files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write(CASES["common"]["files"])
