"""Networks drawn from Gandy and Veraart's law."""

from functools import partial

import numpy as np
import pytest

import finclear as fc
from finclear._reconstruct import gibbs

from ..cli.test_cli import BANKS, run

THREE = {"interbank_liabilities": [1, 2.5, 3], "interbank_assets": [0.7, 2.7, 3.1]}
LAW = {"method": "gibbs", "density": 0.5, "rate": 0.25}


def test_the_three_banks():
    owed = np.array(
        [fc.estimate_claims(**THREE, **LAW, seed=seed).iloc[0, 1] for seed in range(1500)]
    )
    for end in (0, 0.4):
        assert np.isclose(owed, end).mean() == pytest.approx(10 / 21, abs=3.5 * 0.5 / 1500**0.5)
    net = fc.Network.from_balance_sheets(**THREE, external_assets=1, external_liabilities=1)
    found = fc.ensemble(net, draws=4000, **LAW)
    assert found.banks["greatest"].tolist() == pytest.approx(
        [1, 0, 65 / 126], abs=3.5 * 0.5 / 4000**0.5
    )
    assert found.mixing.mixed and found.mixing.draws == 4000


def test_a_draw_from_the_law_given_its_totals_is_again_a_draw_from_the_law():
    rng, links = np.random.default_rng(0), []
    for seed in range(300):
        matrix = rng.exponential(1, (6, 6)) * (rng.random((6, 6)) < 0.6) * (1 - np.eye(6))
        totals = {
            "interbank_liabilities": matrix.sum(axis=1),
            "interbank_assets": matrix.sum(axis=0),
        }
        again = fc.estimate_claims(
            **totals, method="gibbs", density=0.6, rate=1, seed=seed
        ).to_numpy()
        assert again.sum(axis=1) == pytest.approx(matrix.sum(axis=1), rel=1e-9)
        links.append(
            [
                np.count_nonzero(again) - np.count_nonzero(matrix),
                (again**2).sum() - (matrix**2).sum(),
            ]
        )
    assert (abs(np.mean(links, axis=0)) < 3.5 * np.std(links, axis=0) / 300**0.5).all()


def test_known_claims_stay_and_the_unit_does_not_matter():
    totals = {name: np.array([5, 6, 7, 8, 9.5]) for name in THREE}
    known = {(0, 1): 2.0, (3, 4): 0.0}
    found = fc.estimate_claims(**totals, method="gibbs", density=0.5, known=known)
    assert (found.iloc[0, 1], found.iloc[3, 4]) == (2, 0) and found.attrs["mixing"]["mixed"]
    assert (
        found.sum().tolist() == pytest.approx(totals["interbank_assets"])
        and not np.diag(found).any()
    )
    scaled = {name: 1024 * values for name, values in totals.items()}
    large = fc.estimate_claims(
        **scaled, method="gibbs", density=0.5, known={k: 1024 * v for k, v in known.items()}
    )
    assert large.to_numpy() == pytest.approx(1024 * found.to_numpy())


def test_every_seed_mixes_at_much_the_same_cost():
    totals = dict.fromkeys(THREE, np.random.default_rng(0).lognormal(0, 1, 20))
    found = [
        fc.estimate_claims(**totals, method="gibbs", density=0.7, seed=seed).attrs["mixing"]
        for seed in range(30)
    ]
    steps = [mixing["steps"] for mixing in found]
    assert all(mixing["mixed"] for mixing in found) and max(steps) <= 3 * np.median(steps)


def test_a_chain_that_did_not_mix_says_so(monkeypatch):
    monkeypatch.setattr(gibbs, "_MOST_STEPS", 2000)
    totals = dict.fromkeys(THREE, np.random.default_rng(0).lognormal(0, 1, 40))
    draw = partial(fc.estimate_claims, **totals, method="gibbs", density=0.01)
    with pytest.raises(fc.ConvergenceError, match=r"did not mix.*accept_unmixed=True"):
        draw()
    assert not draw(accept_unmixed=True).attrs["mixing"]["mixed"]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"density": 0}, "density must be above 0"),
        ({"density": 1.5}, "density must be above 0"),
        ({"density": None}, "needs a density"),
        ({"rate": 0}, "rate must be positive"),
        ({"method": "sparse"}, "for the method gibbs"),
        ({"interbank_assets": [0, 0, 6.5]}, "owe itself"),
    ],
)
def test_bad_input(options, words):
    with pytest.raises(fc.InputError, match=words):
        fc.estimate_claims(**THREE | LAW | options)


def test_the_command():
    assert (
        "mixed well"
        in run("ensemble", BANKS, "--method", "gibbs", "--density", "40%", "--shock", "3%").stdout
    )


pytestmark = pytest.mark.filterwarnings("ignore:In default before any shock")
