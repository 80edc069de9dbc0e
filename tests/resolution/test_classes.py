"""Classes of outside debt, and collateral that is safe from default costs."""

import pickle
from fractions import Fraction

import numpy as np
import pytest

import finclear as fc
from finclear._base.fields import RULES
from finclear._montecarlo import store

from ..support import ROOT
from . import brute_force

STATES = ("least", "greatest")
SYSTEM = ROOT / "docs" / "examples" / "system.csv"
RANKS = {"insured_deposits": -2, "other_deposits": 0, "bail_in_bonds": 1, "subordinated": 2}


def example(**options):
    import pandas as pd

    table = pd.read_csv(SYSTEM, index_col="bank")
    classes = fc.DebtClasses(table[list(RANKS)], ranks=RANKS)
    net = fc.Network.from_balance_sheets(
        table, debt_classes=classes, alpha=0.9, beta=0.9, **options
    )
    return net, table[list(RANKS)].to_numpy()


@pytest.mark.parametrize("seed", range(60))
def test_against_brute_force(seed):
    system, net = brute_force.random_system(seed)
    for state in STATES:
        assets, failed, is_exact = brute_force.cleared(system, state)
        losses = [
            [
                d.amount - brute_force.payment(system, d, assets)
                for d in system.debts
                if d.name == name
            ]
            for name in brute_force.CLASSES
        ]
        exact = fc.clear(net, state, exact=True)
        if is_exact:
            assert exact.assets.tolist() == assets and exact.class_losses.T.tolist() == losses
        rows = np.tile(net.external_assets, (16, 1))
        batches = [
            fc.clear_many(net, state, rows, **more)
            for more in (
                {},
                {"alpha": np.tile(net.alpha, (16, 1))},
                {"amounts": [net.amounts] * 16},
            )
        ]
        for found, row in [(exact, ...), (fc.clear(net, state), ...), *((b, 3) for b in batches)]:
            assert found.defaulted[row].tolist() == failed
            assert np.allclose(found.assets[row].astype(float), np.array(assets, float), 0, 1e-6)
            assert np.allclose(
                found.class_losses[row].T.astype(float), np.array(losses, float), 0, 1e-6
            )


def with_a_bank_for_each_class(net, amounts):
    n, count = net.n_banks, len(RANKS)

    def padded(values, extra):
        return np.r_[values, [extra] * count]

    return fc.Network.from_edges(
        np.r_[net.debtors, np.arange(n).repeat(count)],
        np.r_[net.creditors, np.tile(n + np.arange(count), n)],
        np.r_[net.amounts, amounts.ravel()],
        ranks=np.r_[net.ranks, np.tile(list(RANKS.values()), n)],
        external_assets=padded(net.external_assets, 0),
        external_liabilities=padded(net.external_liabilities - amounts.sum(axis=1), 0),
        external_rank=0,
        alpha=0.9,
        beta=0.9,
    )


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("listed", [False, True])
def test_classes_are_like_a_bank_for_each(rule, listed):
    net, amounts = example(rule=rule)
    net = net.replace(amounts=net.amounts) if listed else net
    other, n = with_a_bank_for_each_class(net, amounts).replace(rule=rule), net.n_banks
    shocks = np.random.default_rng(0).uniform(0, 0.2, (40, n))
    for state in STATES:
        found = fc.clear_many(net, state, shock=shocks)
        wanted = fc.clear_many(other, state, shock=np.pad(shocks, ((0, 0), (0, len(RANKS)))))
        assert np.allclose(found.assets, wanted.assets[:, :n], 1e-8)
        paid = wanted.payments[:, net.n_claims :].reshape(-1, *amounts.shape)
        assert np.allclose(found.class_losses, amounts - paid, 0, 1e-3)


def test_every_call_sees_the_classes():
    net, amounts = example()
    other, n = with_a_bank_for_each_class(net, amounts), net.n_banks
    found = fc.explain(net, shock=0.06)
    assert found.classes["owed"].tolist() == amounts.sum(axis=0).tolist()
    assert found.classes["loss_least"].sum() <= found.losses["least"]["to", "outside creditors"]
    slopes, wanted = (fc.sensitivities(each, "greatest", shock=0.06) for each in (net, other))
    assert np.allclose(slopes.external_assets, wanted.external_assets[:n], atol=1e-8)
    low, high = fc.bounds(net, "greatest", shock=0.06).shortfall
    assert low <= found.greatest.shortfall.sum() <= high
    work = net.workspace()
    work.external_assets *= 0.94
    assert work.clear("least") == found.least.defaulted.sum()
    matrix = np.zeros((n, n))
    matrix[net.debtors, net.creditors] = net.amounts
    stacked = fc.clear_many(net, "least", shock=0.06, amounts=[matrix] * 16)
    assert np.allclose(stacked.assets, found.least.assets)
    for copy in (fc.Network.from_networkx(net.to_networkx()), pickle.loads(pickle.dumps(net))):
        assert np.allclose(
            fc.clear(copy, "least", shock=0.06).class_losses, found.least.class_losses
        )
    assert net.replace(debt_classes=None).classes == ()


def test_an_estimate_never_lists_its_claims():
    n = 30_000
    classes = fc.DebtClasses({"deposits": 50, "bonds": 5}, ranks={"deposits": -1, "bonds": 1})
    net = fc.Network.from_balance_sheets(
        total_assets=[100] * n, capital=4, interbank_assets=20, interbank_liabilities=20,
        debt_classes=classes,
    )  # fmt: skip
    assert fc.explain(net, shock=0.1).classes["loss_least"].tolist() == pytest.approx([0, 4 * n])
    assert fc.bail_in(net, "least", shock=0.1, target=3).banks["converted"].sum() == pytest.approx(
        3 * n
    )


def test_bad_classes():
    def build(amounts, **options):
        classes = fc.DebtClasses({"bonds": amounts}, ranks={"bonds": 1})
        return fc.Network.from_edges(
            ["a"], ["b"], [1], external_assets={"a": 9, "b": 9}, external_liabilities=5,
            debt_classes=classes, **options,
        )  # fmt: skip

    with pytest.raises(fc.InputError, match="exceed the outside debt of bank 'b'"):
        build([5, 6])
    with pytest.raises(fc.InputError, match="exceed the outside debt of bank 'a'"):
        build([5, 1]).replace(external_liabilities=4)
    with pytest.raises(fc.InputError, match="class 'bonds' of bank 'a'"):
        build([-1, 1])
    with pytest.raises(fc.InputError, match="Piecewise rule of bank 'a'"):
        build(1, rule={"a": fc.Piecewise([[0, 0], [1, 5]])})
    with pytest.raises(fc.InputError, match="no rank for class 'bonds'"):
        fc.DebtClasses({"bonds": 1}, ranks={})


def repo(alpha, cash=100):
    return fc.Network.from_edges(
        [0, 0], [1, 2], [90, 20], secured=[95, 0], external_assets=[cash, 0, 0], alpha=alpha
    )


def test_collateral_bears_no_default_costs():
    assert fc.clear(repo(0.5), "least").payments.tolist() == [90, 5]
    assert fc.clear(repo(0), "least").payments.tolist() == [90, 0]
    assert fc.clear(repo(Fraction(1, 2), 80), "least", method="flooding").assets[0] == 80
    assert fc.explain(repo(0.5)).losses["least"]["from", "default costs"] == 5


@pytest.mark.parametrize("cash", [80, 100])
def test_derivatives_with_collateral(cash):
    net = repo(0.25, cash)

    def shortfall(network):
        return fc.clear(network, "greatest").shortfall.sum()

    slopes = fc.sensitivities(net, "greatest")
    in_cash = shortfall(repo(0.25, cash + 1)) - shortfall(net)
    in_claim = shortfall(net.replace(amounts=[91, 20])) - shortfall(net)
    assert (slopes.external_assets[0], slopes.claims[0]) == pytest.approx((in_cash, in_claim))
    many = fc.sensitivities(net, "greatest", [net.external_assets] * 20)
    assert many.external_assets[:, 0] == pytest.approx(in_cash)


def test_a_runs_losses_with_collateral():
    run = fc.simulate(repo(0.5), fc.LogNormal(volatility=0.2), scenarios=500, seed=1)
    lost = np.mean([110 - batch.least.assets[:, 1:].sum(axis=1) for batch in run.batches()])
    assert run.least.to_frame()["contagion_loss"].sum() == pytest.approx(lost)


def test_a_run_under_the_old_equation_is_never_mixed_with_the_new(tmp_path):
    path, model = tmp_path / "run.npz", fc.LogNormal(volatility=0.2)
    run = fc.simulate(repo(0.5), model, scenarios=500, seed=1)
    store.save(path, run._stored._replace(spares_collateral=False))
    old = fc.Simulation.load(path, network=repo(0.5))
    assert old.least.mean_shortfall == run.least.mean_shortfall
    with pytest.raises(fc.InputError, match="equation has changed"):
        old.replay(0, "least")
    with pytest.raises(fc.InputError, match="equation has changed"):
        fc.simulate(repo(0.5), model, scenarios=500, seed=1, checkpoint=path)
