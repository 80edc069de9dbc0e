"""Inputs built to strain the rounding margins. Each answer is right or marked."""

from fractions import Fraction

import numpy as np
import pytest

import finclear as fc
from finclear._kernels.core.rounding import PROVED
from finclear._network import data_of
from finclear._solve.result import solution_of
from finclear._solve.solvers import active_set as finite

from ..support import STATES, agrees, random_network, swept
from .cliffs import wrong_seeds


@pytest.mark.parametrize("state", STATES)
@pytest.mark.parametrize("dense", [False, True])
@pytest.mark.parametrize("last_bit", [0.48, 0.52])
@pytest.mark.parametrize("margin", [-5e-4, 5e-4])
def test_sums_that_round_one_way(state, dense, last_bit, margin):
    """Each small claim is just over (under) half a last bit of the running sum in singles."""
    tiny, count = 1000 * last_bit * 2.0**-25, 201
    owes = np.zeros((count + 2, count + 2))
    owes[:count, :count] = np.triu(np.ones((count, count)), 1) * dense
    owes[:count, count] = [252, 252 * (not dense) + tiny] + [tiny] * (count - 2)
    owes[count, count + 1] = owes[count + 1, count] = 100
    debts, rates = 1000 - owes[:, count].sum(), [0] * count + [0.5, 0.5]
    net = fc.Network.from_matrix(
        owes,
        rows="debtors",
        alpha=rates,
        beta=rates,
        external_assets=[0] * count + [debts - 100 + margin, 501 + 99 * (state == "least")],
        external_liabilities=[1] * count + [debts - 100, 500],
        rule="equal_awards" if margin < 0 and not dense else "proportional",
    )
    rows = np.tile(net.external_assets, (16, 1))
    assert swept(net, state, rows) == 16
    assert agrees(
        net, fc.clear_many(net, state, rows).assets[0], fc.clear(net, state, exact=True).assets
    )


def test_a_slow_leak_widens_the_tie_band():
    beta = 1 - Fraction(1, 2**20)
    net = fc.Network.from_edges(
        [0, 1, 2, 2], [1, 2, 0, 1], [9, 6, 2, 4], ranks=[0, 1, 0, 2],
        external_assets=[0, Fraction(1.5258759958961046e-05), 0], alpha=0.5, beta=[beta, beta, 1],
    )  # fmt: skip
    got, exact = fc.clear(net, "least"), fc.clear(net, "least", exact=True)
    assert exact.defaulted.tolist() == [True, False, False]
    assert got.near_tie[got.defaulted != exact.defaulted].all()
    assert not solution_of(fc.clear(net, "least", net.external_assets * 1.001)).tied[:2].any()


def test_a_slow_leak_magnifies_the_rounding_of_beta():
    ring = {"external_assets": [9e-11, 0], "beta": [0.9999999999, 1]}
    net = fc.Network.from_edges([0, 1], [1, 0], [1, 1], **ring)
    assert fc.clear(net, "least", exact=True).assets.tolist() == [Fraction(9, 10)] * 2
    assert fc.clear(net, "least").near_tie.all()


def test_both_sides_of_a_cliff():
    assert wrong_seeds(250) == []


@pytest.mark.parametrize("chain", [0, 3000])
def test_rationals_settle_a_small_group_of_any_network(chain):
    debtors, creditors = [0, 0, 0, 1, 1, 2, 2, 3, 4, 4, 4], [1, 2, 4, 0, 2, 0, 3, 1, 0, 1, 3]
    amounts = [0.0235534, 1224860000, 0.00142676, 0.0203085, 0.0112701, 846456000, 0.162134]
    amounts += [0.0230481, 0.000284608, 0.000607099, 0.00119958]
    net = fc.Network.from_edges(
        debtors + list(range(5, 5 + chain)),
        creditors + list(range(6, 6 + chain)),
        amounts + [1] * chain,
        external_assets=[0, 0, 0, 0, 0.000664528, 0.5] + [0] * chain,
        ranks=[0, 2, 0, 0, 2, 0, 1, 2, 0, 0, 1] + [0] * chain,
    )
    assert agrees(net, fc.clear(net, "least").assets, fc.clear(net, "least", exact=True).assets)


@pytest.mark.parametrize("seed", range(40))
def test_any_group_can_be_handed_to_rationals(seed):
    net, state = random_network(seed), STATES[seed % 2]
    data, floor = data_of(net), np.zeros(net.n_banks)
    out = finite.settle_scenarios(data, state, data.external()[None])
    out.failed[0] = seed % net.n_banks
    got = finite._with_rationals(data, state, data.external(), floor, out)
    want = fc.clear(net, state, exact=True).assets
    assert agrees(net, got.assets[0], want) or out.near_tie.any()


def rings(leak, back):
    """Rings of three banks, in units far apart. The claim that closes ring k is `back[k]`."""
    rows = []
    for k, closing in enumerate(back):
        unit = 10.0 ** (3 * k)
        rows += [
            (3 * k + j, 3 * k + (j + 1) % 3, unit * (1 if j < 2 else closing)) for j in range(3)
        ]
    debtors, creditors, amounts = map(np.array, zip(*rows, strict=True))
    units = 10.0 ** (3 * (debtors // 3))
    return fc.Network.from_edges(
        debtors,
        creditors,
        amounts,
        external_assets=units * leak / 2,
        external_liabilities=units * (1 + leak) - amounts,
    )


@pytest.mark.parametrize("state", STATES)
@pytest.mark.parametrize("recovery", [1, 0.99])
@pytest.mark.parametrize("back", [[1], [1, 1e-9], [1e-3] + [1] * 5, [0.5, 1e-5, 1e-13] * 30])
def test_weighted_steps_bound_the_error_and_the_residual(state, recovery, back):
    """In a ring of failed banks, the steps that were not taken add up to all of the bound."""
    net = rings(0.15, back).replace(alpha=recovery, beta=recovery)
    rows = net.external_assets * np.linspace(0.5, 1.5, 16)[:, None]
    assert swept(net, state, rows) == 16
    found = fc.clear_many(net, state, rows)
    debts = net.amounts + net.external_liabilities
    due = np.bincount(net.creditors, net.amounts)
    for row, assets, residual in zip(rows, found.assets, found.residual, strict=True):
        assert agrees(net, assets, fc.clear(net, state, row, exact=True).assets, PROVED)
        receipts = np.bincount(net.creditors, net.amounts * (assets / debts))
        off = abs(recovery * (row + receipts) - assets) / (debts + due)
        assert off.max() <= residual + 1e-15
