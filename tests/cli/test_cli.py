"""The command."""

import json
import signal
import subprocess
import sys
import time

import pandas as pd
import pytest
from click.testing import CliRunner

import finclear as fc
from finclear._cli.commands import cli

from ..support import ROOT

BANKS, CLAIMS = (ROOT / "docs" / "examples" / name for name in ("banks.csv", "claims.csv"))
FILES = [BANKS, CLAIMS, "--alpha", "0.8", "--beta", "80%"]
SHOCK = ["--shock", "3%"]
COMMANDS = {
    "check": ([], "Interbank assets"),
    "estimate": ([], "Creditor"),
    "clear": (SHOCK, "least only"),
    "explain": (SHOCK, "outside creditors"),
    "simulate": (
        ["--volatility=0.03", "--correlation=0", "--degrees-of-freedom", 5],
        "Mean defaults",
    ),
    "sweep": ([], "differ most"),
    "reverse": (["--bank", "bank h"], "Bank H"),
    "systemic": ([], "Debt rank"),
    "rescue": (SHOCK, "Proved optimal"),
    "ensemble": ([*SHOCK, "--draws", 3], "Links"),
}


def run(*arguments, code=0):
    result = CliRunner().invoke(cli, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == code, result.output
    return result


def test_the_demo_shows_two_states_and_matches_the_example_files():
    demo, files = (
        json.loads(run(*words, "--json").stdout) for words in (["demo"], ["clear", *FILES, *SHOCK])
    )
    assert (demo["greatest"]["defaults"], demo["least"]["defaults"]) == (3, 6)
    assert files["least"]["shortfall"] == pytest.approx(demo["least"]["shortfall"])
    assert files["settings"]["shock"] == 0.03 and len(files["banks"]) == 12
    assert "Least state" in run("demo").stdout


@pytest.mark.parametrize("command", COMMANDS)
def test_each_command_prints_a_table_or_json_and_writes_files(command, tmp_path):
    options, words = COMMANDS[command]
    assert words in run(command, *FILES, *options, "--out", tmp_path / "out.csv").stdout
    run(command, *FILES, *options, "--out", tmp_path / "out.xlsx")
    printed = json.loads(
        run(command, *FILES, *options, "--json", "--out", tmp_path / "out.json").stdout
    )
    assert (
        printed == json.loads((tmp_path / "out.json").read_text())
        and printed["format_version"] == 1
    )
    assert ({"least", "greatest"} <= printed.keys()) == (command not in ("check", "estimate"))
    assert (
        pd.read_csv(tmp_path / "out.csv").shape
        == pd.read_excel(tmp_path / "out.xlsx", engine="openpyxl").shape
    )


def test_estimated_claims_are_announced_and_read_back(tmp_path):
    (tmp_path / "known.csv").write_text("debtor,creditor,amount\nBank A,Bank B,77\n")
    known = ["--known", tmp_path / "known.csv"]
    assert "estimated" in run("estimate", BANKS, *known, "--out", tmp_path / "claims.csv").stdout
    assert "Bank A,Bank B,77.0" in (tmp_path / "claims.csv").read_text()
    first, second = (
        json.loads(run("clear", BANKS, *more, "--shock", 0.05, "--json").stdout)
        for more in (known, [tmp_path / "claims.csv"])
    )
    assert first["least"]["paid"] == pytest.approx(second["least"]["paid"], rel=1e-12)
    assert first["settings"]["claims"] == "estimated"


def test_report(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run("report", *FILES, "--scenarios", 500)
    assert (
        "3 of 12 banks in default in the best case, and 6 in the worst"
        in (tmp_path / "report.html").read_text()
    )


def test_labels_and_warnings_on_the_terminal(tmp_path):
    (tmp_path / "b.csv").write_text(
        "bank,external_assets,external_liabilities\n[/b]:x:\x1b,0,1\nb,9,1\n"
    )
    (tmp_path / "c.csv").write_text("debtor,creditor,amount\n")
    result = run("clear", tmp_path / "b.csv", tmp_path / "c.csv")
    assert "[/b]:x:?" in result.stdout and "Warning: In default before any shock" in result.stderr


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["clear", "absent.csv"], "cannot read absent.csv"),
        (["clear", BANKS, "--shock", "3"], "write 3% or 0.03"),
        (["clear", BANKS, "--alpha", "nan"], "--alpha"),
        (["clear", BANKS, "--external-rank", "top"], "--external-rank"),
        (["clear", BANKS, "--column", "capital"], "ROLE=HEADER"),
        (["clear", BANKS, "--out", BANKS], "would overwrite"),
        (["clear", BANKS, "--out", "no/such/folder.csv"], "no folder"),
        (["clear", CLAIMS, BANKS], "needs the columns"),
        (["simulate", BANKS], "--volatility"),
        (["simulate", BANKS, "--volatility", 0.1, "--scenarios", 0], "--scenarios"),
        (["reverse", BANKS, "--bank", "Bank Z"], "Bank Z"),
    ],
)
def test_bad_input_exits_with_2_and_a_message(arguments, words):
    result = run(*arguments, code=2)
    assert words in result.stderr and not result.stdout


@pytest.mark.parametrize(("words", "needed"), [([], set()), (["simulate"], {"numpy"})])
def test_help_imports_nothing_heavy(words, needed):
    """A subcommand's help lists the flags of the channels, whose modules import NumPy."""
    command = [sys.executable, "-X", "importtime", "-m", "finclear", *words, "--help"]
    result = subprocess.run(command, capture_output=True, text=True, check=True, cwd=ROOT)
    imported = {line.split("|")[-1].strip() for line in result.stderr.splitlines()}
    assert "click" in imported and imported & {"numpy", "numba", "pandas", "scipy"} == needed


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_a_killed_and_an_interrupted_run_resume_to_the_same_result(tmp_path):
    path = tmp_path / "run.npz"
    arguments = [
        "simulate",
        *FILES,
        "--volatility=0.03",
        "--correlation=0",
        "--json",
        "--threads",
        2,
        "--scenarios",
    ]
    for count, stop, code in ((10**12, signal.SIGINT, 130), (3 * 10**6, signal.SIGKILL, -9)):
        path.unlink(missing_ok=True)
        words = [
            sys.executable,
            "-m",
            "finclear",
            *map(str, [*arguments, count, "--checkpoint", path]),
        ]
        with subprocess.Popen(
            words, cwd=ROOT, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)
        ) as process:
            while not path.exists() and process.poll() is None:
                time.sleep(0.005)
            process.send_signal(stop)
        assert process.returncode == code
    with pytest.raises(fc.InputError, match="is a checkpoint after"):
        fc.Simulation.load(path)
    resumed, whole = (
        json.loads(run(*arguments, count, *more).stdout) for more in (["--checkpoint", path], [])
    )
    assert (resumed["least"], resumed["greatest"]) == (whole["least"], whole["greatest"])
