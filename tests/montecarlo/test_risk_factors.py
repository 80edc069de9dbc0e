"""Shocks by asset class, on top of a scenario, and the breaches that follow."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import finclear as fc

from ..cli.test_cli import run
from ..support import shared
from ..test_eba_2016 import YEARS, flags, system
from .coverage import HELD
from .test_simulate import MODEL, NET
from .test_stratified import replayed

CLASSES = ["bonds", "loans", "shares"]
TABLE = pd.DataFrame(HELD, NET.labels, CLASSES)
MATRIX = pd.DataFrame([[1, 0.5, -0.3], [0.5, 1, 0], [-0.3, 0, 1]], CLASSES, CLASSES)


@pytest.mark.parametrize("sampling", ["plain", "stratified"])
def test_returns_have_their_law(sampling):
    volatility = pd.Series([0.1, 0.2, 0.3], CLASSES)
    model = fc.RiskFactors(TABLE[::-1], volatility=volatility[::-1], correlation=MATRIX.iloc[::-1])
    rows, weights = replayed(
        fc.simulate(NET, model, scenarios=60_000, around=0.1, sampling=sampling, seed=0)
    )
    returns, off, *_ = np.linalg.lstsq(HELD, (rows - 0.9 * NET.external_assets).T)
    assert off.max() < 1e-15
    z = (np.log1p(returns.T) + volatility.to_numpy() ** 2 / 2) / volatility.to_numpy()
    assert weights @ z == pytest.approx(0, abs=0.03)
    assert np.cov(z.T, aweights=weights) == pytest.approx(MATRIX.to_numpy(), abs=0.04)


def test_the_background_comes_first_and_assets_stop_at_zero():
    background = fc.BankFailures(probability={"Bank A": 1})
    model = fc.RiskFactors(TABLE, volatility=0.1, correlation=0, background=background)
    rows, _ = replayed(fc.simulate(NET, model, scenarios=2000, seed=0))
    assert (rows[:, 0] == 0).mean() == pytest.approx(0.5, abs=0.06) and rows.min() == 0


def test_around_is_the_network_after_that_scenario():
    after = NET.replace(external_assets=NET.external_assets * 0.98)
    one, other = (
        fc.simulate(net, MODEL, scenarios=3000, seed=1, around=shock).least
        for net, shock in ((NET, 0.02), (after, None))
    )
    assert one.mean_shortfall == pytest.approx(other.mean_shortfall, rel=1e-9)
    assert (one.to_frame()["direct_loss"] > other.to_frame()["direct_loss"]).all()
    with pytest.raises(fc.InputError, match="pass threshold="):
        one.probability_of_breaches(1)


def test_a_rare_breach_has_its_closed_form():
    net = fc.Network.from_edges([], [], [], external_assets=[100, 100], external_liabilities=90)
    model = fc.RiskFactors({"bonds": [50, 40]}, volatility=0.03)
    options = {"around": fc.Scenario(loss=[1, 0]), "threshold": 2, "seed": 1}
    for event, loss in (
        ({"breaches": 1}, 7 / 50),
        ({"bank": 0}, 7 / 50),
        ({"breaches": 2}, 8 / 40),
    ):
        found = fc.tail_probability(net, model, "least", **event, **options)
        want = stats.norm.cdf(np.log1p(-loss) / 0.03 + 0.015)
        assert found.reached and abs(found - want) < 4 * found.standard_error
    never = fc.tail_probability(net, model, "least", breaches=2, threshold=-35)
    assert (never, never.standard_error) == (0, 0)


def test_the_tail_agrees_with_a_simulation():
    model = fc.RiskFactors(TABLE, volatility=0.03, correlation=MATRIX, background=MODEL)
    options = {"around": 0.005, "threshold": 0.01 * NET.total_assets, "seed": 1}
    tail = fc.tail_probability(NET, model, "greatest", breaches=11, **options)
    found = fc.simulate(NET, model, scenarios=200_000, **options).greatest.probability_of_breaches(
        11
    )
    assert abs(tail - found) < 4 * np.hypot(tail.standard_error, found.standard_error)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"volatility": {"gold": 0.1}}, "unknown class, 'gold'"),
        ({"volatility": {"bonds": 0.1}}, "no entry for class 'loans'"),
        ({"volatility": [0.1, -1, 0.1]}, "volatility of class 'loans'"),
        ({"correlation": -0.6}, "correlation must be between -0.5 and 1"),
        ({"correlation": 2 * np.eye(3) - 1}, "semi-definite"),
        ({"correlation": MATRIX / 2}, "class 'bonds' with itself"),
        ({"correlation": np.eye(2)}, r"shape \(3, 3\)"),
        ({"exposures": TABLE * 9}, "exceed the external assets of 12 of 12 banks: 'Bank A'"),
        ({"exposures": TABLE * np.nan}, "exposure to 'bonds' of bank 'Bank A'"),
        ({"background": 0.1}, "background must be"),
    ],
)
def test_bad_input(change, words):
    with pytest.raises(fc.InputError, match=words):
        fc.simulate(
            NET,
            fc.RiskFactors(**{"exposures": TABLE, "volatility": 0.1, "correlation": 0} | change),
            scenarios=9,
        )


def test_options_that_would_do_nothing_are_refused():
    with pytest.raises(fc.InputError, match="around needs a model"):
        fc.simulate(NET, np.ones((9, 12)), around=0.1)
    with pytest.raises(fc.InputError, match="breaches needs threshold"):
        fc.tail_probability(NET, MODEL, "least", breaches=1)
    with pytest.raises(fc.InputError, match="threshold goes with"):
        fc.tail_probability(NET, MODEL, "least", defaults=1, threshold=5)


@pytest.mark.parametrize("options", [{}, {"method": "gibbs", "density": 0.6}])
def test_an_ensemble_gives_its_networks_again(options):
    found = fc.ensemble(NET, shock=0.03, draws=4, **options)
    for _ in range(2):
        cleared = [fc.clear(net, "least", shock=0.03).shortfall.sum() for net in found.networks()]
        assert cleared == pytest.approx(found.draws["shortfall_least"].tolist())


def test_ten_breaches_after_the_adverse_scenario_in_one_command(tmp_path):
    shared("data/eba2016_banks.csv")
    table, net, _ = system()
    volatility = pd.Series(
        {"bonds_IT": 0.12, "bonds_ES": 0.1, "bonds_DE": 0.04, "bonds_rest": 0.08}
    )
    volatility.rename_axis("factor").rename("volatility").to_csv(tmp_path / "factors.csv")
    words = ["--factors", tmp_path / "factors.csv", "--correlation=0.4", "--threshold=3%"]
    words += ["--breaches=13", "--sampling=stratified", "--scenarios=40000", "--json"]
    found = json.loads(run("simulate", *flags(), *words).stdout)["greatest"]

    rng, v, count = np.random.default_rng(0), volatility.to_numpy(), 40_000
    z = 0.4**0.5 * rng.standard_normal((count, 1)) + 0.6**0.5 * rng.standard_normal((count, 4))
    cash = net.external_assets - table[YEARS].sum(axis=1).to_numpy()
    cash = cash + np.expm1(v * z - v**2 / 2) @ table[volatility.index].to_numpy().T
    matrix, share = np.zeros((51, 51)), np.ones_like(cash)
    matrix[net.debtors, net.creditors] = net.amounts
    debts = matrix.sum(axis=1) + net.external_liabilities
    for _ in range(20):
        assets = cash + share @ matrix
        assets = np.where(assets < debts, 0.9 * assets, assets)
        share = np.minimum(assets / debts, 1)
    breaches = (assets - debts < 0.03 * net.total_assets).sum(axis=1)
    for name, values in (("probability_of_breaches", breaches >= 13), ("mean_breaches", breaches)):
        error = np.hypot(values.std() / count**0.5, found[f"{name}_error"])
        assert 0 < error < 0.02 * values.mean() and abs(found[name] - values.mean()) < 4 * error


def test_exposures_beyond_external_assets_are_all_named(tmp_path):
    net = fc.Network.from_edges(["a"], ["b"], [9], external_assets={"a": 10, "b": 1, "c": 5})
    held = {"loans": [12, 2, 5]}
    with pytest.raises(fc.InputError, match=r"2 of 3 banks: 'a' .*'b' .*off_balance_sheet=True"):
        fc.simulate(net, fc.RiskFactors(held, volatility=0.1), scenarios=10)
    run = fc.simulate(
        net, fc.RiskFactors(held, volatility=0.1, off_balance_sheet=True), scenarios=10, seed=1
    )
    change = (run.external_assets(3) - net.external_assets) / held["loans"]
    assert change == pytest.approx(change[0])
    run.save(tmp_path / "run.npz")
    again = fc.Simulation.load(tmp_path / "run.npz", network=net)
    assert (again.external_assets(3) == run.external_assets(3)).all()


def test_a_short_position_fails_when_prices_rise():
    net = fc.Network.from_edges([0], [1], [9], external_assets=[10, 0])
    model = fc.RiskFactors({"bonds": [-4, 0]}, volatility=0.05)
    true = special.ndtr(-(np.log(1.25) + 0.05**2 / 2) / 0.05)
    chance = fc.tail_probability(net, model, "least", bank=0, seed=1)
    assert abs(chance - true) < 4 * chance.standard_error < 0.1 * true
