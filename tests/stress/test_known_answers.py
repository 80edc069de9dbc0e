"""Small cases with known answers, each of which stands for a kind of mistake."""

from fractions import Fraction
from functools import partial

import numpy as np
import pytest
from scipy.stats import norm

import finclear as fc
from finclear._reconstruct import gibbs

from . import definitions

pytestmark = pytest.mark.filterwarnings("ignore:There is no derivative")


def apart(assets, debts, **options):
    """Banks without claims on each other."""
    return fc.Network.from_edges(
        [], [], [], external_assets=assets, external_liabilities=debts, **options
    )


def honest(estimate, truth):
    """It reached its goal, and is within five standard errors."""
    return estimate.reached and abs(estimate - truth) <= 5 * estimate.standard_error + 1e-9 * truth


def bond_holders(debts):
    market = fc.FireSales({"bonds": [40, 50]}, impact=0.003, curve="linear")
    return apart([100, 100], debts, fire_sales=market)


def test_tail_contributions_add_up_with_zero_recovery():
    """In the tail every bank fails and pays nothing, so each contributes all its debts."""
    for seed in (1, 11, 18):
        rng = np.random.default_rng(seed)
        total = np.round(rng.uniform(100, 1000, int(rng.integers(5, 30))), 1)
        lent, capital = np.round(total * 0.15, 1), np.round(total * 0.05, 1)
        net = fc.Network.from_balance_sheets(
            total_assets=total,
            capital=capital,
            interbank_assets=lent,
            interbank_liabilities=lent,
            alpha=0,
            beta=0,
        )
        run = fc.simulate(
            net, fc.LogNormal(volatility=0.03, correlation=0.5), scenarios=2000, seed=1
        )
        found = run.tail_contributions(0.99, "greatest")["contribution"]
        assert np.allclose(found, total - capital, rtol=2e-3)


def test_reverse_stress_sees_a_fire_sale():
    """Bank 0 fails beyond 0.8 times the scenario. Its sale costs bank 1 more than its capital."""
    found = fc.reverse_stress(bond_holders([92, 95]), bank=1, scenario=fc.Scenario(loss=[10, 0]))
    assert abs(found.loc["greatest", "shock"] - 0.8) < 1e-6


def test_a_fire_sale_is_not_impossible():
    """Bank 1 fails whenever bank 0 has lost over 8%."""
    model = fc.LogNormal(volatility=[0.05, 0])
    found = fc.tail_probability(bond_holders([92, 95]), model, "greatest", bank=1, seed=1)
    assert honest(found, norm.cdf((np.log(0.92) + 0.05**2 / 2) / 0.05))


def test_aumann_shapley_with_senior_debt():
    """Bank 0 fails at t = 0.4, bank 1 at t = 9/22, and bank 1's claim is gone at t = 0.5."""
    net = fc.Network.from_edges(
        [0],
        [1],
        [10],
        external_assets=[100, 50],
        external_liabilities=[50, 55],
        external_rank="senior",
    )
    found = fc.attribute(
        net, "greatest", shock=fc.Scenario(loss=[100, 10]), method="aumann_shapley"
    )
    truth = [100 * 0.6 + 100 * (0.5 - 9 / 22), 10 * (1 - 9 / 22)]
    assert np.allclose(found["contribution"], truth, rtol=1e-6)


def test_tail_finds_one_failure_as_a_cause():
    """The shortfall takes the large bank's failure, or that of all ten small ones."""
    net = apart([1000] + [10] * 10, [900] + [9] * 10)
    model = fc.BankFailures(probability=[1e-8] + [0.1] * 10)
    assert honest(fc.tail_probability(net, model, "greatest", shortfall=90, seed=0), 1e-8 + 0.1**10)


def test_gibbs_moves_along_a_long_cycle():
    """Each of five banks may owe only the next two. That leaves a whole line of matrices."""
    claims, bank = np.zeros((5, 5)), np.arange(5)
    claims[bank, (bank + 1) % 5], claims[bank, (bank + 2) % 5] = (
        [6, 9, 12, 7, 11],
        [14, 8, 5, 10, 13],
    )
    draws = [
        fc.estimate_claims(
            interbank_liabilities=claims.sum(axis=1),
            interbank_assets=claims.sum(axis=0),
            known=np.where(claims > 0, np.nan, 0),
            method="gibbs",
            density=0.5,
            seed=seed,
        )
        for seed in range(8)
    ]
    claimed = [draw.iloc[0, 1] for draw in draws if draw.attrs["mixing"]["mixed"]]
    assert len(claimed) == 8 and np.ptp(claimed) > 1


def test_exact_does_not_round_a_shock():
    """A loss of 10% and one of 20% leave 70 of 100, and five sixths leave 1 of 6."""
    net = fc.Network.from_edges([0], [1], [70], external_assets=[100, 0], alpha=0.5)
    both = fc.Scenario(share=[0.1, 0]) + fc.Scenario(share=[0.2, 0])
    small = fc.Network.from_edges([0], [1], [1], external_assets=[6, 0], alpha=0.5)
    assert (
        fc.clear(net, "least", shock=both, exact=True).paid[0] == 70
        and fc.clear(small, "least", shock=Fraction(5, 6), exact=True).paid[0] == 1
    )


def test_exact_does_not_round_a_balance_sheet():
    """A bank that loses just its capital is solvent."""
    net = fc.Network.from_balance_sheets(
        claims=[[0, 169.4], [0, 0]],
        rows="debtors",
        total_assets=[847.1, 1000],
        capital=[42.4, 100],
        alpha=0.9,
        beta=0.9,
    )
    found = fc.clear(net, "greatest", shock=fc.Scenario(loss=[42.4, 0]), exact=True)
    assert not found.defaulted[0]


def test_tail_of_sorted_rows():
    """The order of an array's rows does not change the share in which a bank fails."""
    net = fc.Network.from_edges([0], [1], [9], external_assets=[10, 0])
    assets = 10 * np.exp(0.05 * norm.ppf((np.arange(200_000) + 0.5) / 200_000))
    found = fc.tail_probability(net, np.c_[assets, 0 * assets], "least", bank=0, seed=1)
    assert honest(found, (assets < 9).mean())


def test_sensitivities_with_cross_impact():
    """A callable curve in which sales in one market move the other's price."""
    impact = np.array([[0.001, 0.002], [0.002, 0.001]])
    market = fc.FireSales(
        [[30, 0], [0, 30], [20, 20]], curve=lambda s: np.exp(-impact @ s), sell="shortfall"
    )
    net = apart([100, 100, 60], [80, 105, 70], fire_sales=market)
    up, down = (
        fc.clear(net, "greatest", [100 + h, 100, 60]).shortfall.sum() for h in (1e-3, -1e-3)
    )
    found = fc.sensitivities(net, "greatest").external_assets[0]
    assert abs(found - (up - down) / 2e-3) < 1e-4


def test_no_derivative_at_a_kink_of_sales():
    """All of bank 0's external assets are bonds. The slope is -1 upwards and -0.4 downwards."""
    market = fc.FireSales({"bonds": [100, 50]}, impact=0.002, curve="linear")
    net = apart([100, 100], [95, 95], fire_sales=market)
    total = [fc.clear(net, "greatest", [100 + h, 90]).shortfall.sum() for h in (-1e-3, 0, 1e-3)]
    found = fc.sensitivities(net, "greatest", shock=[0, 0.1]).external_assets[0]
    assert np.isnan(found) and np.ptp(np.diff(total) / 1e-3) > 0.5


def test_rest_of_world_never_fails_in_a_valuation():
    net = fc.Network.from_balance_sheets(
        total_assets=[100] * 3,
        capital=8,
        interbank_assets=30,
        interbank_liabilities=5,
        balance="rest-of-world",
    )
    assert (
        abs(fc.value(net, "greatest", model="black_cox", volatility=0.3).claim_value[-1] - 1) < 1e-9
    )


def test_batch_with_near_total_cross_ownership():
    own = 0.99999999
    net = fc.Network.from_edges(
        [0, 1],
        [1, 0],
        [40, 30],
        external_assets=[25, 10],
        external_liabilities=10,
        alpha=0.9,
        beta=0.9,
        shareholdings=[(0, 1, own), (1, 0, own)],
    )
    rows = np.array([[9.0, 9], [8, 8], [7, 7], [6, 6]])
    found = fc.clear_many(net, "least", rows)
    truth = np.array([fc.clear(net, "least", row, exact=True).assets for row in rows], float)
    right = (abs(found.assets - truth) <= 1e-9 * (truth + 80)).all(axis=1)
    assert (right | found.near_tie.any(axis=1)).all()


def test_a_shock_that_cancels_is_a_tie():
    """The shock leaves just the 1 that is owed."""
    net = fc.Network.from_edges([0], [1], [1], external_assets=[100_000, 0], alpha=0.5)
    found = fc.clear(net, "least", shock=0.99999)
    assert not found.defaulted[0]


def test_a_certain_event_occurs_in_its_scenario():
    net = fc.Network.from_edges([0], [1], [9], external_assets=[10, 0])
    found = fc.tail_probability(net, fc.BankFailures(probability=[1, 0]), "least", bank=0, seed=1)
    assert fc.clear(net, "least", shock=found.scenario).defaulted[0]


@pytest.mark.parametrize("given", [True, False])
def test_a_loss_of_just_the_capital_leaves_nothing_in_rationals(given):
    for seed in range(20):
        rng = np.random.default_rng(seed)
        claims = rng.uniform(1, 30, (4, 4)).round(1) * (1 - np.eye(4))
        lent = [sum(map(Fraction, map(str, column))) for column in claims.T.tolist()]
        total = rng.uniform(500, 900, 4).round(1)
        capital = [(Fraction(str(t)) - x) / 30 for t, x in zip(total.tolist(), lent, strict=True)]
        totals = {"interbank_assets": lent, "interbank_liabilities": claims.sum(axis=1).round(1)}
        in_tenths = {"claims": (claims * 10).round(), "rows": "debtors", "claims_unit": 0.1}
        options = in_tenths if given else totals
        net = fc.Network.from_balance_sheets(total_assets=total, capital=capital, **options)
        third = (fc.Scenario(share=0.07) + 0.3 * fc.Scenario(share=0.1)) / 3
        found = fc.clear(net, "greatest", shock=third, exact=True)
        assert not (found.defaulted.any() or found.equity.any())


def test_shares_that_add_up_to_all_leave_no_cash_to_flood_a_cycle():
    net = fc.Network.from_edges([0, 1], [1, 0], [5, 5], external_assets=[1, 0])
    everything = sum(fc.Scenario(share=share) for share in (0.7, 0.2, 0.1))
    assert not fc.clear(net, "least", shock=everything).paid.any()


def test_a_failed_bank_that_sells_nothing_can_help_the_others():
    table = fc.rank_systemic(bond_holders([92, 95]), shock=[0.1, 0])
    # After the shock both banks fail and sell, and bank 1 is 8.5 short. Alone, it need not sell.
    assert table.loc[0, "others_shortfall_greatest"] == pytest.approx(-8.5)


def test_a_chain_that_never_moves_has_not_mixed(monkeypatch):
    monkeypatch.setattr(gibbs, "compiled", lambda _: lambda *_: None)
    totals = {"interbank_liabilities": [4, 3, 2, 5], "interbank_assets": [2, 3, 5, 4]}
    draw = partial(fc.estimate_claims, **totals, method="gibbs", density=0.5)
    with pytest.raises(fc.ConvergenceError, match=r"did not mix.*accept_unmixed=True"):
        draw()
    assert not draw(accept_unmixed=True).attrs["mixing"]["mixed"]


def test_a_valuation_that_does_not_converge_warns():
    net = fc.Network.from_edges([0, 1], [1, 0], [1, 1], external_assets=[1 + 1e-5] * 2)
    with pytest.warns(fc.InputWarning, match="did not converge for 0 and 1"):
        assert fc.value(net, "greatest", model="debt_rank", shock=1e-6).near_tie.all()


def test_ranks_without_the_rank_of_outside_debt_are_refused():
    net = fc.Network.from_edges(
        [0, 0], [1, 1], [1, 1], external_assets=[9, 9], external_liabilities=1
    )
    with pytest.raises(fc.InputError, match="where outside debt ranks"):
        net.replace(ranks=[0, 1])
    assert net.replace(external_rank="equal").replace(ranks=[0, 1]).ranks.tolist() == [0, 1]


def test_absurd_counts_are_refused():
    net, model = apart([10, 20], 9), fc.LogNormal(volatility=0.1, correlation=0)
    for call in (
        lambda: fc.simulate(net, model, scenarios=1e30),
        lambda: fc.simulate(net, model, scenarios=10, threads=1e6),
        lambda: fc.ensemble(net, draws=1e12),
        lambda: fc.attribute(net, "least", shock=0.2, orders=1e15),
        lambda: fc.tail_probability(net, model, "least", bank=0, max_clearings=1e30),
    ):
        with pytest.raises(fc.InputError, match="must be at most"):
            call()


def test_a_cliff_that_the_bound_on_fire_sales_only_creeps_up_to():
    """In this system a bank that is losing its holdings nearly makes up for another's loss."""
    definitions.reverse_stress(1323)
