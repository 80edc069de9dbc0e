"""Saved settings give the answer to the question that was asked."""

import pytest

from .running import HIT, answer, assert_outcome, refusal, run, settled, write

FILES = 'banks = "banks.csv"\nclaims = "c.csv"\n'
THIN = "bank,total_assets,capital\nA,100,2\nB,100,5\nC,100,8\n"


def of_format_1(command, keys):
    write({"run.toml": f'format_version = 1\ncommand = "{command}"\n{FILES}{keys}'})


def test_a_default_that_subcommands_do_not_share_is_saved():
    write({"banks.csv": THIN})
    run("report banks.csv c.csv --section banks --save-settings run.toml")
    assert_outcome("explain --settings run.toml", ["A"], 1)
    run("clear banks.csv c.csv --save-settings run.toml")
    assert_outcome("report --settings run.toml --section banks", [], 0)


def test_a_key_that_changes_the_answer_is_not_dropped():
    write({"run.toml": f'{FILES}shock = "9%"\nloss = ["hit=10%"]\n'})
    command = settled("reverse --settings run.toml", "--unset shock")
    assert answer(command)["greatest"]["shock"] == pytest.approx(2.5)
    run("check --settings run.toml")


def test_an_idle_key_can_be_left_out():
    write({"run.toml": f'{FILES}rows = "debtors"\n'})
    assert_outcome(settled("clear --settings run.toml", "--unset rows"), [], 0)


@pytest.mark.parametrize(
    ("saved_by", "keys", "command", "filled"),
    [
        ("report", "", "clear", "--shock 3%"),
        ("simulate", "volatility = 0.05\n", "simulate --volatility 5%", "--correlation 0"),
        ("report", "volatility = 0.05\nshock = 0", "simulate --volatility 5%", "--correlation 0.5"),
        (
            "simulate",
            "volatility = 2\ncorrelation = 0",
            "simulate --correlation 0",
            "--volatility 200%",
        ),
        ("clear", 'loss = ["hit=2"]', "clear", "--loss hit=200%"),
        ("reverse", 'defaults = 2\nthreshold = "3%"', "reverse --threshold 3%", "--breaches 2"),
        ("contagion", "alpha = 0.5", "contagion --alpha 0.5", "--loss-given-default 100%"),
        ("clear", 'name = "calm"', "clear", ""),
    ],
)
def test_format_1_runs_with_what_it_took_for_granted(saved_by, keys, command, filled):
    write({"banks.csv": THIN.replace("\n", ",1\n").replace("capital,1", "capital,hit")})
    of_format_1(saved_by, keys)
    found = answer(f"{command.split()[0]} --settings run.toml")
    wanted = answer(f"{command} banks.csv c.csv {filled}")
    assert f"with {filled or '--unset name'}." in found["warnings"][0]
    unlike = {"warnings": 0, "settings": 0}
    assert found | unlike == wanted | unlike


def test_format_1_reads_its_files_as_it_did_and_no_others():
    write({"c.csv": ",A,B,C\nA,0,50,0\nB,0,0,0\nC,0,0,0\n"})
    of_format_1("clear", 'loss = ["hit"]')
    assert "--rows debtors" in run("clear --settings run.toml --save-settings new.toml").stderr
    for name in ("run.toml", "new.toml"):
        assert_outcome(f"clear --settings {name}", ["A", "B"], 41.667)
    assert not run("clear --settings new.toml").stderr.count("Warning")
    refusal(f"{HIT} --settings run.toml", "--rows debtors")
