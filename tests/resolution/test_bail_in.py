"""`bail_in` against its definition."""

from fractions import Fraction

import numpy as np
import pytest

import finclear as fc

from . import brute_force
from .test_classes import example

COLUMNS = ["owed", "written_down", "converted", "loss_in_liquidation"]


@pytest.mark.parametrize("seed", range(60))
def test_against_brute_force(seed):
    system, net = brute_force.random_system(seed)
    target = Fraction(int(8 * net.total_assets.min()), 10)
    terms = {"protected": seed % 4 - 2, "alpha": Fraction(7 + seed % 2, 8), "beta": Fraction(1)}
    for state in ("least", "greatest"):
        banks, classes = brute_force.bail_in(system, state, target, **terms)
        found = fc.bail_in(net, state, target=[target] * 4, **terms)
        assert np.allclose(found.banks.iloc[:, :4].to_numpy(float), banks, 0, 1e-6)
        for name, row in found.classes[COLUMNS].iterrows():
            assert np.allclose(row, classes.pop(name), 0, 1e-6)
        assert not np.any(list(classes.values()))


def test_a_class_can_be_worse_off_than_in_liquidation():
    net = example()[0].replace(alpha=1, beta=1)
    found = fc.bail_in(net, "greatest", shock=0.06, target="5%", alpha=0.95)
    assert found.classes["worse_off"]["subordinated"]
    assert not found.classes["worse_off"]["insured_deposits"]


def test_bad_input():
    net = example()[0]
    with pytest.raises(
        fc.InputError, match=r"target of bank 'Alder Bank'.* above its total assets"
    ):
        fc.bail_in(net, "least", target=20_000)
    with pytest.raises(fc.InputError, match="rank or a class of debt; got 'gold'"):
        fc.bail_in(net, "least", target="5%", protected="gold")
