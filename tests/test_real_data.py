"""Results on real bank data, against figures computed independently in plain NumPy."""

import json

import numpy as np
import pandas as pd
import pytest

import finclear as fc

from .cli.test_cli import run
from .support import shared, swept

EBA = {
    "bank": "Bank Number and Name",
    "total_assets": "Assets",
    "capital": "w_i",
    "interbank_assets": "EAD",
    "interbank_liabilities": "EAD",
}
GERMAN = {"total_assets": "Asset", "total_liabilities": "Liability"}


def eba(rate=0.9, rank="equal"):
    path = shared("data/glasserman_young_data.csv")
    return fc.Network.from_balance_sheets(
        path, columns=EBA, alpha=rate, beta=rate, external_rank=rank
    )


def command(name, *options):
    columns = [word for pair in EBA.items() for word in ("--column", "=".join(pair))]
    path = shared("data/glasserman_young_data.csv")
    return json.loads(
        run(name, path, *columns, "--alpha", 0.9, "--beta", 0.9, *options, "--json").stdout
    )


def test_maximum_entropy_claims():
    graph = eba().to_networkx()
    assert graph["AT001"]["AT002"][0]["amount"] == pytest.approx(244.7895, rel=1e-6)
    assert graph["DE017"]["GB089"][0]["amount"] == pytest.approx(15_046.6817, rel=1e-6)


@pytest.mark.parametrize(
    ("rank", "rate", "shock", "direct", "greatest", "least"),
    [
        ("equal", 1, 0.03, 10, (10, 33_003.29), None),
        ("equal", 1, 0.04, 26, (28, 139_666.15), None),
        ("equal", 1, 0.05, 42, (46, 313_567.27), None),
        ("equal", 1, 0.1, 75, (75, 1_602_147.72), None),
        ("equal", 0.95, 0.03, 10, (13, 444_132.22), None),
        ("equal", 0.9, 0, 0, (0, 0), None),
        ("equal", 0.9, 0.03, 10, (19, 1_176_167.51), (24, 1_447_292.25)),
        ("equal", 0.9, 0.05, 42, (67, 3_074_038.19), None),
        ("equal", 0.9, 0.1, 75, (76, 4_358_812.56), None),
        ("senior", 1, 0.03, 10, (13, 39_297.28), None),
        ("senior", 1, 0.04, 26, (67, 826_329.63), None),
        ("senior", 0.96, 0, 0, (0, 0), None),
        ("senior", 0.95, 0, 0, (0, 0), (61, 2_788_734.09)),
        ("senior", 0.9, 0.03, 10, (75, 5_117_459.70), None),
    ],
)
def test_table_a(rank, rate, shock, direct, greatest, least):
    net = eba(rate, rank)
    for state, want in (("greatest", greatest), ("least", least or greatest)):
        for method in ("auto", "flooding"):
            result = fc.clear(net, state, net.external_assets * (1 - shock), method=method)
            assert (result.defaulted.sum(), result.shortfall.sum()) == pytest.approx(want, rel=1e-6)
            assert not result.near_tie.any()
    assert fc.sweep(net, [shock])["direct"].item() == direct


@pytest.fixture(scope="module")
def factors():
    z = np.random.default_rng(2026).standard_normal((100_000, 77))
    return np.exp(0.02 * np.sqrt(0.5) * (z[:, :1] + z[:, 1:]) - 0.0002)


@pytest.mark.parametrize(
    ("rank", "rate", "states", "want"),
    [
        ("equal", 1, "least greatest", (1.94189, 0.00076, 9_981.43, 122_554.16, 180_383.93)),
        ("equal", 0.9, "greatest", (2.56391, 0.00638, 151_713.82, 1_666_338.38, 2_087_975.07)),
        ("equal", 0.9, "least", (2.65357, 0.00652, 156_033.33, 1_693_924.37, 2_102_939.73)),
        ("senior", 1, "least greatest", (2.52001, 0.00742, 17_940.75)),
        ("senior", 0.9, "greatest", (19.77741, 0.28040, 1_317_146.49)),
        ("senior", 0.9, "least", (60.25950, 0.96520, 3_855_706.64)),
    ],
)
def test_table_b(factors, rank, rate, states, want):
    net = eba(rate, rank)
    for state in states.split():
        result = fc.clear_many(net, state, net.external_assets * factors)
        defaults, total = result.defaulted.sum(axis=1), np.sort(result.shortfall.sum(axis=1))
        got = (defaults.mean(), (defaults >= 38).mean(), total.mean(), np.quantile(total, 0.99))
        assert (*got, total[-1000:].mean())[: len(want)] == pytest.approx(want, rel=1e-6)
        assert swept(net, state, net.external_assets * factors[:2000]) > 1980


def test_the_commands():
    cleared = command("clear", "--shock", "3%")
    assert (cleared["greatest"]["defaults"], cleared["least"]["defaults"]) == (19, 24)
    simulated = command(
        "simulate", "--scenarios", 100_000, "--seed", 1, "--volatility", 0.02, "--correlation", 0.5
    )
    assert simulated["vector_share"] > 0.999
    for state, mean in (("greatest", 2.56391), ("least", 2.65357)):
        found = simulated[state]
        assert abs(found["mean_defaults"] - mean) < 3 * 2**0.5 * found["mean_defaults_error"] < 0.09


def test_who_fails_and_why():
    found = fc.explain(eba(), shock=0.03)
    by_cause = {cause: " ".join(table.index) for cause, table in found.banks.groupby("default")}
    assert by_cause["direct"] == "DE017 DE022 DE023 ES083 FR013 FR016 GB090 GR034 IT042 NL050"
    assert by_cause["contagion"] == "BE004 DE019 DE020 DE024 DE025 DE028 FR014 IE037 NL049"
    assert found.losses.loc["to", "banks"].tolist() == pytest.approx(
        [141_199.34, 194_438.13], rel=1e-6
    )
    assert found.losses["greatest"]["from", "default costs"] == pytest.approx(
        1_103_728.05, rel=1e-6
    )


def test_rescue():
    net = eba()
    plans, left = fc.rescue(net, shock=0.03), net.external_assets * 0.97
    assert plans.greatest.cost == pytest.approx(32_578.86, rel=1e-6) and plans.greatest.optimal
    top_up = plans.greatest.injections.to_numpy()
    assert not fc.clear(net, "greatest", left + top_up, exact=True).defaulted.any()
    assert fc.clear(net, "least", left + top_up + (top_up > 0)).defaulted.sum() == 23
    assert not fc.clear(net, "least", left + plans.least.injections.to_numpy()).defaulted.any()
    assert (
        plans.greatest.cost < plans.least.lower_bound < plans.least.cost and not plans.least.optimal
    )
    capital = pd.read_csv(shared("data/glasserman_young_data.csv"))["w_i"].to_numpy()
    tie = fc.clear(net, "greatest", left + np.maximum(0.03 * net.external_assets - capital, 0))
    assert not tie.defaulted.any() and tie.near_tie.all()  # ten are on a tie, and owe all others


def test_thresholds_and_ranking():
    first = fc.reverse_stress(eba()).loc["greatest"]
    assert (round(first["shock"], 6), first["failing"]) == (0.017742, ("DE017",))
    for rate, on_grid in ((1, [457, 457]), (0.9, [361, 355])):
        assert np.ceil(fc.reverse_stress(eba(rate), defaults=38)["shock"] * 1e4).tolist() == on_grid
    assert fc.sweep(eba()).loc[0.0272, ["defaults_greatest", "defaults_least"]].tolist() == [8, 16]
    felled = fc.rank_systemic(eba())["defaults_greatest"]
    assert list(felled[felled > 0].items()) == [("GB089", 6), ("DE017", 2), ("BE004", 1)]


def test_a_same_country_prior():
    net = eba()
    countries = np.array([label[:2] for label in net.labels])
    path, prior = (
        shared("data/glasserman_young_data.csv"),
        1 + 9 * (countries == countries[:, None]),
    )
    net = fc.Network.from_balance_sheets(path, columns=EBA, alpha=0.9, beta=0.9, prior=prior)
    assert fc.explain(net, shock=0.03).greatest.defaulted.sum() == 21


def test_table_c_needs_its_unit():
    files = [
        shared(f"data/german_banks_data_{name}.csv") for name in ("aggregate", "liabilities_matrix")
    ]
    for columns in (GERMAN, {}):
        with pytest.raises(fc.InputError, match=r"factor of 20\b"):
            fc.Network.from_balance_sheets(*files, columns=columns)
    with pytest.raises(fc.InputError, match=r"735,307 .* 579,951"):
        fc.Network.from_balance_sheets(files[0], columns=GERMAN)
    with pytest.warns(fc.InputWarning, match="differ from interbank"):
        net = fc.Network.from_balance_sheets(*files, columns=GERMAN, claims_unit=20)
    for rate, want in ((1, (10, 26_877.27)), (0.9, (17, 438_917.61))):
        found = fc.explain(net.replace(alpha=rate, beta=rate), shock=0.05)
        for result in (found.least, found.greatest):
            assert (result.defaulted.sum(), result.shortfall.sum()) == pytest.approx(want, rel=1e-6)


def test_the_bis_join_is_refused():
    names = {
        "AU": "Australia", "BE": "Belgium", "CH": "Switzerland", "DE": "Germany", "ES": "Spain",
        "FR": "France", "GB": "United Kingdom", "IE": "Ireland", "IT": "Italy", "SE": "Sweden",
        "TR": "Turkey", "US": "United States",
    }  # fmt: skip
    sheet = pd.read_excel(shared("data/BIS_table-b1-s.xlsx"), header=None, engine="calamine")
    banks = sheet.set_index(sheet[0].str.strip()).loc[list(names.values()), [5, 6]] * 1000
    banks = banks.set_axis(["total_assets", "total_liabilities"], axis=1).rename_axis("bank")
    matrix = pd.read_csv(shared("data/adjacency_matrix_31-12-2019.csv"), index_col=0)
    matrix = matrix.loc[list(names), list(names)].rename(index=names, columns=names)
    with pytest.raises(fc.InputError, match=r"'Ireland' has total liabilities .* would be -94,323"):
        fc.Network.from_balance_sheets(banks, matrix, rows="creditors")
