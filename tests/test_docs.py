"""The manual's commands run, and its lists are complete. Its Python examples are doctests."""

import re
import shlex
import shutil

import pytest

import finclear as fc
from finclear._cli.commands import cli

from .cli.test_cli import run
from .support import ROOT

PAGES = {
    path: path.read_text(encoding="utf-8") for path in [ROOT / "README.md", *ROOT.glob("docs/*.md")]
}
BLOCKS = [block for text in PAGES.values() for block in re.findall(r"```sh\n(.*?)```", text, re.S)]


@pytest.mark.parametrize("line", sorted(set(re.findall("^finclear (.*)", "".join(BLOCKS), re.M))))
def test_commands(line, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "docs" / "examples", tmp_path / "docs" / "examples")
    monkeypatch.chdir(tmp_path)
    assert re.match("(12|24) banks", run(*shlex.split(line)).stdout)


def test_the_reference_names_everything_public():
    page = PAGES[ROOT / "docs" / "reference.md"]
    for name in [*fc.__all__, *cli.commands, *(f"plots.{plot}" for plot in fc.plots.__all__)]:
        assert re.search(rf"`{name}\b", page), name
    assert all(getattr(fc, name).__doc__ for name in fc.__all__)


def test_the_tests_and_pages_that_are_cited_exist():
    code = "".join(path.read_text(encoding="utf-8") for path in ROOT.glob("tests/**/*.py"))
    for path, text in PAGES.items():
        assert [
            name for name in re.findall(r"`(test_\w+)`", text) if f"def {name}(" not in code
        ] == []
        for link in re.findall(r"\]\((?!https:)([^)#]+)", text):
            assert (path.parent / link).exists(), link
