"""Capital triggers, shareholdings and fire sales."""

import pickle

import numpy as np
import pytest

import finclear as fc
from benchmarks import common, workloads
from benchmarks.common import from_sheets
from benchmarks.common import network as from_workload
from finclear._base import machine

from ..support import (
    STATES,
    cases,
    floats,
    fractions,
    from_case,
    random_network,
    shared,
    swept,
)


def with_channels(case):
    sales = case.get("fire_sales")
    return from_case(case).replace(
        external_rank=case.get("external_rank", "equal"),
        minimum_capital=fractions(case.get("minimum_capital", 0)),
        shareholdings=fractions(case.get("shareholdings", [])),
        fire_sales=sales and fc.FireSales(**sales),
    )


def both_ways(net, state):
    """The result of `clear`, and that of `clear_many`, each as a function from a field's name."""
    one, many = (
        fc.clear(net, state),
        fc.clear_many(net, state, np.tile(net.external_assets, (9, 1))),
    )
    return [lambda name: getattr(one, name), lambda name: getattr(many, name)[-1]]


def close(net, got, want, tolerance=1e-9):
    claims = np.bincount(net.debtors, net.amounts, net.n_banks) + net.total_assets
    return (abs(got - want) <= tolerance * (abs(want) + claims)).all()


def test_the_ownership_cases():
    misses = np.zeros(2)
    for case in cases("ownership"):
        net = with_channels(case)
        for state in STATES:
            want, exact = case[state], fc.clear(net, state, exact=True)
            assert exact.assets.tolist() == fractions(want["assets"]), case["name"]
            assert exact.equity.tolist() == fractions(want["equity"])
            assert exact.defaulted.tolist() == want["defaulted"]
            assert fc.check_state(net, assets=exact.assets, exact=True)
            for way, field in enumerate(both_ways(net, state)):
                right = close(net, field("assets"), floats(want["assets"]))
                if not (right and field("defaulted").tolist() == want["defaulted"]):
                    assert field("near_tie").any(), case["name"]
                    misses[way] += 1
    assert misses.max() <= 8


def test_the_fire_sale_cases():
    proved = 0
    for case in cases("fire_sales"):
        net = with_channels(case)
        for state in STATES:
            for field in both_ways(net, state):
                assert field("prices") == pytest.approx(case[state]["prices"], abs=1e-8), case[
                    "name"
                ]
                assert field("assets") == pytest.approx(case[state]["assets"], rel=1e-8)
                assert field("defaulted").tolist() == case[state]["defaulted"]
                assert not field("near_tie").any()
            assert fc.check_state(net, assets=case[state]["assets"]), case["name"]
            proved += swept(net, state, np.tile(net.external_assets, (4, 1))) / 4
    assert proved >= 380


def test_the_published_cases():
    for case in cases("published_channels"):
        for state in case.keys() & STATES:
            for field in both_ways(with_channels(case), state):
                for name, want in case[state].items():
                    assert field(name).tolist() == pytest.approx(want, abs=case["tolerance"])


def with_random_channels(seed, impact=1.0, sales=True):
    rng, net = np.random.default_rng(seed), random_network(seed, 6)
    net = net.replace(external_assets=net.external_assets + rng.uniform(0, 6, 6))
    sell = rng.choice(["default", "shortfall", "leverage"])
    market = fc.FireSales(
        net.external_assets[:, None] * rng.uniform(0, 0.5, (6, 2)),
        impact=impact * rng.uniform(0, 0.1, 2),
        curve=rng.choice(["linear", "exponential", "square_root"]),
        sell=sell,
        max_leverage=rng.uniform(1, 6, 6) if sell == "leverage" else None,
    )
    return net.replace(
        minimum_capital=rng.uniform(0, 2, 6) * (impact > 0),
        shareholdings=[
            (k, (k + rng.integers(1, 6)) % 6, 0.6 * impact * rng.random()) for k in range(4)
        ],
        fire_sales=market if sales else None,
    )


@pytest.mark.parametrize("sales", [False, True])
def test_states_are_ordered_and_more_cash_never_hurts(sales):
    for seed in range(25):
        net = with_random_channels(seed, sales=sales)
        cash = (
            net.external_assets
            + np.random.default_rng(seed).exponential(1, (8, 6)).cumsum(axis=0) ** 2
        )
        least, greatest = (fc.clear_many(net, state, cash) for state in STATES)
        assert (least.assets <= greatest.assets + 1e-8).all()
        for many in (least, greatest):
            assert (np.diff(many.assets, axis=0) > -1e-8).all() and (
                np.diff(many.prices, axis=0) > -1e-8
            ).all()
            for row in (0, 7):
                one = fc.clear(net, many.state, cash[row], exact=not sales)
                assert close(net, many.assets[row], one.assets.astype(float))
                assert many.sold[row] == pytest.approx(one.sold, abs=1e-7)


def test_channels_without_effect_give_the_plain_answers():
    for seed in range(25):
        net = with_random_channels(seed, impact=0)
        for state in STATES:
            plain = fc.clear(net.replace(fire_sales=False), state)
            for field in both_ways(net, state):
                assert close(net, field("assets"), plain.assets) and (field("prices") == 1).all()


def alone(cash, debts, holdings, **sales):
    market = fc.FireSales(holdings, curve=sales.pop("curve", "linear"), **sales)
    return fc.Network.from_edges(
        [], [], [], external_assets=cash, external_liabilities=debts, fire_sales=market
    )


def test_prices_whose_limit_from_below_sits_on_a_jump():
    """While bank 1 sells its one unit, prices rise towards 0.8, at which it is solvent."""

    def least(debts):
        # Bank 0 sells 1 / q, so q = 1 - (1 / q + 1) * 4 / 45, whose roots are 1/9 and 0.8.
        market = {"impact": 4 / 45, "sell": "leverage", "max_leverage": [1, 1e9]}
        return both_ways(alone([8, 11], [1, debts], [8, 1], **market), "least")

    for field in least(10.8 + 1e-6):
        assert field("prices") == pytest.approx([0.8]) and not field("near_tie").any()
        assert field("defaulted")[1]
    for field in least(10.8):
        assert field("near_tie")[1]
    for field in least(10.8 - 1e-6):
        assert field("prices") == pytest.approx([0.5 + np.sqrt(0.25 - 4 / 45)])


def test_prices_that_crawl_are_right_or_marked():
    """The price q = 1 - impact / q touches the diagonal at 1/2 when the impact is 1/4."""
    for impact in (0.24, 0.2499, 0.25):
        net = alone([10], [1], [10], impact=impact, sell="shortfall")
        for field in both_ways(net, "greatest"):
            off = abs(field("prices")[0] - (0.5 + np.sqrt(0.25 - impact)))
            assert field("near_tie").any() == (impact == 0.25) and (off < 1e-9 or impact == 0.25)


@pytest.mark.parametrize("state", STATES)
def test_slow_prices_in_a_batch_are_proved_by_the_sweeps(state):
    """Close to where one more sale would start a spiral, the price limit creeps to its place."""
    sheets, holdings, adverse = common.eba_2016(shared("data/eba2016_banks.csv"))
    impact = 10 * np.array(list(common.EBA_IMPACTS.values()))
    net = common.with_fire_sales(sheets, holdings, impact)
    cash = common.adverse_shocks(sheets, adverse, 65_536)
    assert swept(net, state, cash) == len(cash)


def test_a_curve_of_ones_own_and_copies_of_the_network():
    sheet = ([10, 10], [10.5, 9.5], [4, 5])
    own, named = (
        alone(*sheet, curve=lambda sold: np.exp(-0.05 * sold)),
        alone(*sheet, curve="exponential", impact=0.05),
    )
    for field in both_ways(own, "greatest"):
        assert field("prices") == pytest.approx([np.exp(-0.45)]) and field("sold").tolist() == [
            1,
            1,
        ]
    assert fc.clear(named, "least").prices == pytest.approx([np.exp(-0.45)])
    net = with_random_channels(3)
    for copy in (fc.Network.from_networkx(net.to_networkx()), pickle.loads(pickle.dumps(net))):
        assert fc.clear(copy, "least").assets == pytest.approx(fc.clear(net, "least").assets)


def test_a_failed_bank_may_pay_in_full_and_leave_equity():
    options = {"minimum_capital": [3, 0], "alpha": 0.95, "external_assets": [12, 0]}
    net = fc.Network.from_matrix([[0, 10], [0, 0]], rows="debtors", **options)
    for field in both_ways(net, "least"):
        assert field("defaulted").tolist() == [True, False] and field("paid").tolist() == [10, 0]
        assert field("equity") == pytest.approx([1.4, 10]) and field("recovery").tolist() == [1, 1]


def test_simulate_sees_every_channel(tmp_path):
    net, model, path = (
        with_random_channels(5),
        fc.LogNormal(volatility=0.2, correlation=0),
        tmp_path / "run.npz",
    )
    run = fc.simulate(net, model, scenarios=64, seed=1, checkpoint=path)
    cash = np.array([run.external_assets(k) for k in range(64)])
    for state in STATES:
        many, table = fc.clear_many(net, state, cash), getattr(run, state).to_frame()
        assert table["default_probability"].tolist() == many.defaulted.mean(axis=0).tolist()
        assert table["mean_shortfall"].tolist() == pytest.approx(
            many.shortfall.mean(axis=0), abs=1e-8
        )
    for change in ({"fire_sales": False}, {"shareholdings": []}, {"minimum_capital": 0}):
        with pytest.raises(fc.InputError, match="network"):
            fc.simulate(net.replace(**change), model, scenarios=64, seed=1, checkpoint=path)


PAIR = fc.Network.from_edges(["a"], ["b"], [1], external_assets={"a": 5, "b": 5, "c": 5})


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (lambda: {"shareholdings": [("a", "b", 0.6), ("a", "c", 0.6)]}, "'a' add up to 1.2"),
        (lambda: {"shareholdings": [("a", "b", 1), ("b", "a", 1)]}, "'a' and 'b' own all"),
        (lambda: {"shareholdings": [("a", "a", 0.1)]}, "'a' holds its own"),
        (lambda: {"shareholdings": [("a", "z", 0.1)]}, "unknown bank, 'z'"),
        (lambda: {"shareholdings": [("a", "b")]}, "rows of"),
        (lambda: {"minimum_capital": {"b": -1}}, "minimum_capital of bank 'b'"),
        (lambda: {"fire_sales": fc.FireSales([1, 6, 1], impact=1)}, "holdings of bank 'b'"),
        (lambda: {"fire_sales": fc.FireSales({"DE": 1}, impact=-1)}, "impact of market 'DE'"),
        (
            lambda: {
                "fire_sales": fc.FireSales({"DE": 1}, impact=1, sell="leverage", max_leverage=0.5)
            },
            "max_leverage",
        ),
        (
            lambda: {"fire_sales": fc.FireSales({"DE": 1}, curve=lambda s: 0.5 + s / 9)},
            "rise.*'DE'",
        ),
    ],
)
def test_bad_channels_are_named(options, words):
    with pytest.raises(fc.InputError, match=words):
        PAIR.replace(**options())


@pytest.mark.parametrize(
    "call",
    [
        lambda net: fc.clear(net, "least", method="flooding"),
        lambda net: fc.iterate(net, "least"),
        lambda net: fc.floodable(fc.clear(net, "least")),
        lambda net: fc.clear_in_ranges(net, {}),
        lambda net: fc.best_trade(net, 0, "c"),
        lambda net: fc.apply_trade(net, 0, "c", 1),
        lambda net: fc.donate(net, "a", "c", 1),
        lambda net: fc.find_trades(net, "b"),
        lambda net: fc.value(net, "least", model="furfine"),
        fc.to_priority_proportional,
    ],
)
def test_what_is_not_defined_with_a_channel_refuses_it(call):
    channels = {
        "minimum_capital": 1,
        "shareholdings": [("a", "b", 0.5)],
        "fire_sales": fc.FireSales([1, 1, 1], impact=0.1),
    }
    for name, value in channels.items():
        with pytest.raises(fc.InputError, match=name):
            call(PAIR.replace(**{name: value}))


def test_too_many_estimated_claims_are_refused_before_they_are_listed(monkeypatch):
    monkeypatch.setattr(machine, "memory_limit", lambda: 2**28)
    net = from_sheets(workloads.balance_sheets(2000))
    with pytest.raises(fc.InputError, match=r"3,998,000 estimated claims.*rules"):
        fc.clear(net.replace(rule="talmud"), "greatest")


@pytest.mark.parametrize("owned", [0.3, 0.9999])
def test_equity_in_a_large_ring_of_owners(owned):
    banks = 400
    cash = np.random.default_rng(0).uniform(1, 2, banks)
    net = fc.Network.from_edges([], [], [], external_assets=cash).replace(
        shareholdings=[(k, (k + 1) % banks, owned) for k in range(banks)]
    )
    want = np.linalg.solve(np.eye(banks) - owned * np.roll(np.eye(banks), 1, axis=0), cash)
    assert net.total_assets == pytest.approx(want, rel=1e-10)
    assert fc.clear(net, "least").assets == pytest.approx(want, rel=1e-9)


@pytest.mark.parametrize("state", STATES)
def test_one_large_scenario_with_fire_sales_agrees_with_the_active_set_method(state):
    work = workloads.banking_system(600, 10, recovery=0.9)
    holdings = 0.2 * work.external_assets[:, None]
    sales = fc.FireSales(holdings, impact=0.1 / holdings.sum())
    net = from_workload(work).replace(fire_sales=sales)
    cash = workloads.shocked_assets(work, 1, volatility=0.04)[0]
    quick = fc.clear(net, state, cash)
    own = fc.FireSales(holdings, curve=lambda sold: np.exp(-0.1 / holdings.sum() * sold))
    finite = fc.clear(net.replace(fire_sales=own), state, cash)
    assert (quick.solver, finite.solver) == (("work list",), ("feedback iteration",))
    assert finite.prices[0] < 0.999 and not finite.near_tie.any()
    assert quick.prices == pytest.approx(finite.prices, rel=1e-9)
    assert quick.sold == pytest.approx(finite.sold, abs=1e-9)
    assert close(net, quick.assets, finite.assets)
