"""Compiled kernels are cached wherever they can be, and never go stale."""

import os
import shutil
import stat
import subprocess
import sys

import pytest

from finclear._kernels.jit import cache

from ..support import ROOT

SCRIPT = """
import numpy as np
from finclear._kernels.core import layout
from finclear._kernels.jit import compiling as jit
kernel, held = jit.compiled(layout.count_held), np.zeros(3, np.int64)
kernel(np.array([1, 1], np.uint32), held)
print(held[2], sum(kernel.stats.cache_hits.values()))
"""


@pytest.fixture
def install(tmp_path):
    shutil.copytree(
        ROOT / "finclear", tmp_path / "finclear", ignore=shutil.ignore_patterns("__pycache__")
    )
    return tmp_path


def cache_hits(folder, home, script=SCRIPT, **variables):
    env = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
    env.update(HOME=str(home), XDG_CACHE_HOME=str(home / "cache"), **variables)
    answer, hits = subprocess.check_output(
        [sys.executable, "-c", script], cwd=folder, env=env
    ).split()
    assert int(answer) == 2
    return int(hits)


def test_an_edit_to_a_kernel_in_another_folder_recompiles(install):
    assert [cache_hits(install, install) for _ in range(2)] == [0, 1]
    with (install / "finclear" / "_kernels" / "linalg" / "dense.py").open("a") as file:
        file.write("# edited\n")
    assert cache_hits(install, install) == 0


@pytest.mark.skipif(sys.platform == "win32", reason="the user's cache does not follow HOME")
def test_an_install_folder_that_cannot_be_written(install):
    blocked = install / "finclear" / "_kernels" / "__pycache__"
    blocked.write_text("")  # a file in its place stops even root
    assert [cache_hits(install, install / "home") for _ in range(2)] == [0, 1]
    assert [cache_hits(install, blocked) for _ in range(2)] == [0, 0]


@pytest.mark.parametrize("kept", [0, 0.5])
def test_a_cut_entry_is_compiled_again(install, kept):
    cache_hits(install, install)
    (entry,) = install.rglob("*.nbc")
    entry.write_bytes(entry.read_bytes()[: int(kept * entry.stat().st_size)])
    assert [cache_hits(install, install) for _ in range(2)] == [0, 1]


def test_an_upgrade_under_a_running_program_leaves_no_stale_code(install):
    upgrade = "import pathlib; p = pathlib.Path(layout.__file__); p.write_text(p.read_text() + '#')"
    script = SCRIPT.replace("kernel, held", f"{upgrade}\nkernel, held")
    assert [cache_hits(install, install, script), cache_hits(install, install)] == [0, 0]


def test_a_filled_cache_is_used_though_nothing_can_be_written(install):
    cache_hits(install, install, NUMBA_CACHE_DIR=str(install / "image"))
    # Permissions do not stop root, so refuse every file that is opened for writing.
    read_only = """
import os, sys
def refuse(event, args):
    if event == "os.mkdir" or (event == "open" and args[2] & (os.O_WRONLY | os.O_RDWR)):
        raise PermissionError(30, "Read-only file system")
sys.addaudithook(refuse)
"""
    assert cache_hits(install, install, read_only + SCRIPT, NUMBA_CACHE_DIR=str(install / "image"))


@pytest.mark.parametrize(
    "change",
    ["del compiler.CompileResult._rebuild", "sys.modules['numba.misc.appdirs'] = None"],
)
def test_a_change_within_numba_means_compiling(install, change):
    cache_hits(install, install)
    script = f"import sys\nfrom numba.core import compiler\n{change}\n{SCRIPT}"
    assert cache_hits(install, install, script) == 0


def test_no_folder_is_relative(monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", "")
    monkeypatch.setattr(cache.numba.config, "CACHE_DIR", "here")
    folders = cache._folders()
    assert len(folders) == 2 and all(folder.is_absolute() for folder in folders)


@pytest.mark.skipif(os.name == "nt", reason="Windows has no modes")
def test_a_folder_is_private_and_one_that_others_can_write_to_is_skipped(tmp_path):
    cache._write(tmp_path / "kernels" / "entry", b"")
    assert stat.S_IMODE((tmp_path / "kernels").stat().st_mode) == 0o700
    (tmp_path / "kernels").chmod(0o777)
    assert not cache._is_trusted(tmp_path / "kernels")
    with pytest.raises(PermissionError):
        cache._write(tmp_path / "kernels" / "entry", b"")


@pytest.mark.parametrize(
    ("place", "is_told"),
    [("", False), ("sys.modules['ipykernel'] = sys", True), ("sys.stderr.isatty = object", True)],
    ids=["script", "notebook", "terminal"],
)
def test_someone_who_is_watching_is_told_of_compiling(install, capfd, place, is_told):
    script = f"import sys\n{place}\n{SCRIPT}"
    cache_hits(install, install, script)
    assert capfd.readouterr().err.count("Compiling") == is_told
    cache_hits(install, install, script)
    assert capfd.readouterr().err == ""
