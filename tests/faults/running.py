"""Running the command on small files in the working directory."""

import json
import shlex
import tomllib
from pathlib import Path

import pytest
from click.testing import CliRunner

from finclear._cli.commands import cli

CASES = tomllib.loads(Path(__file__).with_name("cases.toml").read_text())
HIT = "clear banks.csv c.csv --loss hit"


def write(files):
    for name, text in files.items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(text, encoding="utf-8")


def run(command, code=0):
    result = CliRunner().invoke(cli, shlex.split(command), catch_exceptions=False)
    assert result.exit_code == code, result.output
    return result


def answer(command):
    return json.loads(run(f"{command} --json").stdout)


def refusal(command, *words):
    message = run(command, code=2).stderr
    for word in words:
        assert word in message, message
    return message


def settled(command, flag, *words):
    """The `command` with the `flag`, or the several flags, that its refusal offers."""
    refusal(command, *flag.replace(" --", "\n--").splitlines(), *words)
    return f"{command} {flag}"


def assert_outcome(command, defaults, shortfall):
    found = answer(command)["greatest"]
    assert (found["defaulted"], found["shortfall"]) == (defaults, pytest.approx(shortfall, 2e-4))
