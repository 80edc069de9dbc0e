"""clear_many: its vector path, its proofs and its inputs."""

import numpy as np
import pytest

import finclear as fc
from benchmarks import baselines, workloads
from benchmarks.common import network as from_workload

from ..support import RULES, STATES, agrees, network, random_network, swept


@pytest.mark.parametrize("name", workloads.BATCHES)
def test_workloads_are_proved_and_agree_with_plain_iteration(name):
    build, state, _ = workloads.BATCHES[name]
    work = build()
    net, external = from_workload(work), workloads.shocked_assets(work, 50)
    result = fc.clear_many(net, state, external)
    assert result.assets == pytest.approx(
        baselines.numba_iteration(work, external, state), rel=1e-9
    )
    assert swept(net, state, external) == 50 and not result.near_tie.any()
    assert result.residual.max() <= 1e-10


@pytest.mark.parametrize("degree", [4, 29])
@pytest.mark.parametrize("rank", ["equal", "senior", "junior"])
@pytest.mark.parametrize("rule", RULES)
def test_every_rule_rank_and_cost_takes_the_vector_path(rule, rank, degree):
    rng = np.random.default_rng(0)
    for classes, costs in ((1, False), (1, True), (3, False), (3, True)):
        work = workloads.banking_system(30, degree, classes=classes)
        rates = rng.choice([0, 0.7, 0.95, 1], (2, 30), p=[0.1, 0.2, 0.4, 0.3]) if costs else (1, 1)
        net = from_workload(work).replace(
            rule=rule, external_rank=rank, alpha=rates[0], beta=rates[1]
        )
        external = workloads.shocked_assets(work, 37)
        for state in STATES:
            result = fc.clear_many(net, state, external)
            singles = [fc.clear(net, state, row) for row in external]
            assert agrees(net, result.assets, [one.assets for one in singles], 1e-10)
            assert (result.defaulted == [one.defaulted for one in singles]).all()
            assert swept(net, state, external) > 18


@pytest.mark.parametrize("seed", range(60))
def test_ties_and_dry_cycles_give_the_exact_answer(seed):
    net, rng = random_network(seed), np.random.default_rng(seed)
    external = rng.integers(9, size=(6, 8)) * (rng.random((6, 8)) < 0.4)
    for state in STATES:
        exact = [fc.clear(net, state, row, exact=True).assets for row in external]
        assert agrees(net, fc.clear_many(net, state, external).assets, exact, 1e-10)


@pytest.mark.parametrize("gap", [1e-5, 1e-7, 1e-9, 1e-11])
def test_margins_below_single_precision_decide_rightly(gap):
    claims = [("a", "b", 10), ("b", "a", 4), ("b", "c", 8)]
    net = network(claims, alpha=0.5, beta=0.5)
    # With cash x and both in default, a gets back (x + 4) / 11, which covers its 10 at x = 53 / 6.
    for state, cash in (("greatest", [7, 2, 0]), ("least", [53 / 6, 2, 0])):
        rows = np.outer([1 - gap, 1 + gap] * 4, cash)
        assert fc.clear_many(net, state, rows).defaulted.any(axis=1).tolist() == [True, False] * 4


def test_a_crawl_is_not_taken_for_convergence():
    net = network([("a", "b", 1000), ("a", "c", 1e-6), ("b", "a", 1000)], {"a": 5e-7})
    assert [swept(net, s, np.tile(net.external_assets, (16, 1))) for s in STATES] == [0, 0]


@pytest.fixture(scope="module")
def system():
    work = workloads.banking_system(43, 6, recovery=0.9)
    return from_workload(work), workloads.shocked_assets(work, 3001)


@pytest.mark.parametrize("count", [0, 1, 3, 4, 15, 16, 17, 33])
def test_any_number_of_scenarios(system, count):
    net, external = system
    result = fc.clear_many(net, "least", external[:count])
    assert result.payments.shape == (count, net.n_claims) and result.residual.shape == (count,)
    for row, assets in zip(external[:count], result.assets, strict=True):
        assert agrees(net, assets, fc.clear(net, "least", row).assets, 1e-10)


def test_any_layout(system):
    net, external = system[0], system[1][:40].astype(np.float32).astype(float)
    want = fc.clear_many(net, "least", external).assets
    odd = np.frombuffer(b"\0" + external.tobytes(), offset=1).reshape(external.shape)
    layouts = [
        np.asfortranarray(external),
        external.repeat(2, axis=1)[:, ::2],
        external.tolist(),
        odd,
    ]
    for rows in [*layouts, external.astype(np.float32), external.astype(">f8")]:
        assert (fc.clear_many(net, "least", rows).assets == want).all()


def test_threads_change_nothing(system):
    one, three = (fc.clear_many(system[0], "least", system[1], threads=k).assets for k in (1, 3))
    assert (one == three).all()


@pytest.mark.parametrize("bank", [2, 42])
@pytest.mark.parametrize("value", [np.nan, np.inf, -1e-300])
def test_a_bad_amount_names_its_bank_and_scenario(system, bank, value):
    rows = system[1].copy()
    rows[2999, bank] = value
    with pytest.raises(fc.InputError, match=f"of bank {bank} in scenario 2999"):
        fc.clear_many(system[0], "least", rows)


def test_a_result_too_large_for_memory_is_refused(system):
    with pytest.raises(fc.InputError, match="simulate"):
        fc.clear_many(system[0], "least", np.broadcast_to(system[1][0], (10**12, 43)))
