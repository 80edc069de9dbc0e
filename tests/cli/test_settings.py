"""Saved settings, and the record of how a result was made."""

import hashlib
import json
import shutil
import tomllib

import pandas as pd
import pytest

import finclear as fc
from finclear._cli.commands import cli

from .test_cli import BANKS, run

SYSTEM = ["in/system.csv", "--alpha=90%", "--minimum-capital=rwa=1%", "--withdrawn=0.1"]
SYSTEM += ["--fire-sales=in/markets.csv", "--shareholdings=in/shareholdings.csv"]
RUNS = {
    "explain": [*SYSTEM, "--loss=credit_loss", "--loss=bonds_home=20%", '--name=-1 "é"\n'],
    "simulate": [
        *SYSTEM,
        "--factors=in/factors.csv",
        "--correlation=0",
        "--scenarios=200",
        "--seed=3",
    ],
    "compare": ["in/banks.csv", "--shock=1%", "--shock=0.02", "--date=in/banks.csv,in/claims.csv"],
    "systemic": ["in/banks.csv", "in/claims.csv", "--no-debt-rank", "--column=capital=capital"],
    "bounds": ["in/banks.csv", "--shock=3%", "--without=Bank A", "--balance=scale-assets"],
}
HAND_WRITTEN = 'banks = "in/banks.csv"\nclaims = "in/claims.csv"\nalpha = 0.8\nbeta = "80%"\n'


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    shutil.copytree(BANKS.parent, tmp_path / "work" / "in")
    monkeypatch.chdir(tmp_path / "work")
    return tmp_path / "work"


def answer(*words):
    found = json.loads(run(*words, "--json").stdout)
    return {key: value for key, value in found.items() if key != "settings"}


@pytest.mark.parametrize("name", RUNS)
def test_they_give_the_same_answer_from_another_place(name, folder, monkeypatch):
    (folder / "runs").mkdir()
    first = answer(name, *RUNS[name], "--save-settings", "runs/run.toml")
    monkeypatch.chdir(folder.parent)
    folder.rename(folder.with_name("moved"))
    again = answer(name, "--settings", "moved/runs/run.toml")
    for key in first.keys() - {"notes", "date"}:
        assert again[key] == first[key], key


def test_a_simulation_without_a_seed_can_be_run_again():
    first = answer(
        "simulate", "in/banks.csv", "--volatility=3%", "--correlation=0", "--save-settings=run.toml"
    )
    assert answer("simulate", "--settings=run.toml") == first


def test_the_first_format_opens_and_flags_override_it(folder):
    text = f'format_version = 1\nversion = "0.2.0"\ncommand = "clear"\n{HAND_WRITTEN}'
    (folder / "run.toml").write_text(text + 'shock = "3%"\nname = "Adverse"\n[sha256]\n')
    assert answer("clear", "--settings=run.toml")["least"]["defaults"] == 6
    milder = answer("clear", "--settings=run.toml", "--shock=0")
    assert milder["greatest"]["defaults"] == 0
    assert milder["warnings"] == ["name in run.toml was not used: a flag changes its scenario."]


def test_a_changed_input_is_named(folder):
    run("clear", "in/banks.csv", "in/claims.csv", "--save-settings=run.toml")
    assert "changed" not in run("clear", "--settings=run.toml").stderr
    with open(folder / "in" / "claims.csv", "a") as file:
        file.write("\n")
    said = run("clear", "--settings=run.toml").stderr
    assert "claims.csv has changed" in said and "banks.csv" not in said


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("shok = 0.1", "unknown key, 'shok'; was 'shock' meant"),
        ("shock = 7", "--shock"),
        ("shock = [1, 2]", "shock must be one text or number"),
        ('keep-sums = "yes"', "keep-sums must be true or false"),
        ("format_version = 3", "upgrade"),
        ("shock = 3%", "not a file of settings"),
    ],
)
def test_bad_settings(line, words, folder):
    (folder / "run.toml").write_text(HAND_WRITTEN + line)
    assert words in run("clear", "--settings=run.toml", code=2).stderr


def test_settings_do_not_decide_what_is_written(folder):
    (folder / "run.toml").write_text(HAND_WRITTEN + 'out = "elsewhere.csv"\nsteps = 5')
    said = run("clear", "--settings=run.toml").stderr
    assert "out in run.toml was not used" in said and "steps in run.toml was not used" in said
    assert not (folder / "elsewhere.csv").exists()
    assert (
        "given twice" in run("clear", "in/banks.csv", "--save-settings=in/banks.csv", code=2).stderr
    )


def test_each_output_records_how_it_was_made(folder):
    digest = hashlib.sha256(BANKS.read_bytes()).hexdigest()
    words = ["in/banks.csv", "--shock=3.5%"]
    printed = json.loads(run("explain", *words, "--json", "--save-settings=run.toml").stdout)
    assert printed["sha256"] == {"banks.csv": digest} and printed["version"] == fc.__version__
    assert tomllib.loads((folder / "run.toml").read_text())["sha256"] == {"in/banks.csv": digest}
    run("explain", *words, "--out=book.xlsx")
    run("report", *words, "--section=rescue")
    sheet = pd.read_excel("book.xlsx", "settings", engine="openpyxl").to_string()
    for text in (sheet, (folder / "report.html").read_text(encoding="utf-8")):
        assert digest in text and fc.__version__ in text and "3.5%" in text


def test_help_is_in_groups():
    listed = run("--help").stdout
    assert "Random shocks:\n  simulate" in listed and all(name in listed for name in cli.commands)
    assert "Further channels:\n  --minimum-capital" in run("clear", "--help").stdout
