"""Each input of cases.toml gives its right answer, or a refusal whose flag leads to it."""

import pytest

from .running import CASES, assert_outcome, refusal, settled, write


@pytest.mark.parametrize("name", [name for name in CASES if name != "common"])
def test_a_doubtful_input_is_read_rightly_or_refused(name):
    case = CASES[name]
    write(case.get("files", {}))
    command, words = case["command"], case.get("refusal", [])
    if "flag" in case:
        assert_outcome(settled(command, case["flag"], *words), case["defaults"], case["shortfall"])
    elif words:
        refusal(command, *words)
    else:
        assert_outcome(command, case["defaults"], case["shortfall"])
