"""A rescue leaves no default in exact arithmetic, and ties are shown wherever they matter."""

import pytest

import finclear as fc

from ..cli.test_cli import BANKS, FILES, run
from ..support import STATES, network, random_network


def assert_rescued(net, shock):
    plans = fc.rescue(net, shock=shock)
    for state in STATES:
        plan = getattr(plans, state)
        cash = net.external_assets * (1 - shock) + plan.injections.to_numpy()
        assert not fc.clear(net, state, cash, exact=True).defaulted.any()
        assert not plan.after.near_tie.any()


@pytest.mark.parametrize("files", [FILES[:1], FILES[:2]], ids=["estimated", "given"])
@pytest.mark.parametrize(
    ("alpha", "beta"), [(0.5, 0.5), (0.7, 0.7), (0.8, 0.8), (0.6, 1), (1, 0.9)]
)
def test_on_the_examples(files, alpha, beta):
    net = fc.Network.from_balance_sheets(*files, alpha=alpha, beta=beta)
    for shock in (0.01, 0.03, 0.06, 0.1):
        assert_rescued(net, shock)


@pytest.mark.parametrize("seed", range(60))
def test_on_networks_full_of_ties(seed):
    assert_rescued(random_network(seed), seed % 2 / 2)


def test_the_report_of_the_example(tmp_path):
    run("report", BANKS, "--alpha", 0.7, "--beta", 0.7, "--out", tmp_path / "report.html")
    assert (tmp_path / "report.html").stat().st_size > 10_000


def test_reverse_and_systemic_show_ties():
    clear = network([("a", "b", 5)], {"a": 10, "b": 3}, external_liabilities={"b": 2})
    tied = clear.replace(external_assets=[5, 2])
    for net, marked in ((clear, False), (tied, True)):
        assert fc.reverse_stress(net)["near_tie"].tolist() == [marked] * 2
        assert fc.rank_systemic(net)["near_tie"].tolist() == [marked] * 2
    for command in ("reverse", "systemic", "rescue", "sweep", "ensemble"):
        assert "near_tie" in run(command, *FILES, "--json").stdout
