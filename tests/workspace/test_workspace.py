"""A workspace gives what `clear` gives, from Python and from compiled code, and refuses safely."""

import copy
import gc
import os
import pickle
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numba
import numpy as np
import pytest

import finclear as fc
from benchmarks import workloads
from benchmarks.common import from_sheets, network
from finclear._workspace import workspace

from ..support import STATES, agrees, random_network
from . import changes


def small(**options):
    claims = ["a", "b", "b"], ["b", "c", "a"], [10, 8, 4]
    cash = {"a": 7, "b": 1.5, "c": 1}
    return fc.Network.from_edges(*claims, external_assets=cash, alpha=0.5, **options)


def is_as_cleared(work, state):
    defaults, net = work.clear(state), work.network()
    wanted = fc.clear(net, state)
    same_defaults = np.array_equal(work.defaulted, wanted.defaulted)
    return (
        same_defaults
        and defaults == wanted.defaulted.sum()
        and agrees(net, work.assets, wanted.assets)
    )


@pytest.fixture
def only_kernels(monkeypatch):
    monkeypatch.setattr(workspace, "solve_unchecked", lambda *_: pytest.fail("it left the kernel"))


def test_random_changes_agree_with_rationals():
    compared, total = sum(map(changes.check, range(20)))
    assert compared > 0.6 * total


@pytest.mark.parametrize("state", STATES)
@pytest.mark.parametrize("recovery", [1, 0.9])
def test_going_on_from_the_last_state_gives_what_a_fresh_start_does(state, recovery, only_kernels):
    net, rng = network(workloads.banking_system(60, 5, recovery=recovery)), np.random.default_rng(0)
    work = net.workspace()
    for step in range(400):
        bank, claim = rng.integers(60), int(rng.integers(net.n_claims))
        if step % 3:
            work.external_assets[bank] = net.external_assets[bank] * rng.uniform(0.9, 1.1)
        else:
            work.set_amount(claim, net.amounts[claim] * rng.uniform(0, 2))
        if step % 50 == 49:
            work.beta[bank] *= 0.9 if recovery < 1 else 1
        assert is_as_cleared(work, state if step % 7 else "greatest")


def test_rounding_does_not_build_up_over_a_million_changes(only_kernels):
    @numba.njit
    def wander(work, cash, amounts, rng):
        for _ in range(500_000):
            bank, claim = rng.integers(0, cash.size), rng.integers(0, amounts.size)
            work.external_assets[bank] = cash[bank] * (1e9 if bank % 9 == 0 else 1.0)
            work.clear("greatest")
            work.external_assets[bank] = cash[bank] * rng.uniform(0.93, 1.1)
            work.set_amount(claim, amounts[claim] * rng.uniform(0.9, 1.1))
            work.clear("greatest")

    net = network(workloads.banking_system(50, 4, recovery=0.9))
    work = net.workspace()
    wander(work, net.external_assets, net.amounts, np.random.default_rng(0))
    exact = fc.clear(work.network(), "greatest", exact=True)
    assert exact.defaulted.any() and agrees(net, work.assets, exact.assets, 1e-10)


@pytest.mark.parametrize("state", STATES)
def test_ranks_a_minimum_capital_and_shares_run_compiled(state, only_kernels):
    net = network(workloads.banking_system(30, 20, recovery=0.9, classes=3))
    net = net.replace(minimum_capital="1%", shareholdings=[(0, 1, 0.2), (1, 2, 0.3)])
    work, rng = net.workspace(), np.random.default_rng(0)
    work.external_assets *= 0.955
    for classes in (1, 40, 2, 1):
        work.set_ranks(ranks := rng.integers(classes, size=net.n_claims))
        assert is_as_cleared(work, state) and np.array_equal(work.network().ranks, ranks)


@pytest.mark.parametrize(
    "options",
    [
        {"rule": "talmud"},
        {"secured": [0, 3, 0]},
        {"funding": fc.Funding(0.5)},
        {"fire_sales": fc.FireSales([1, 1, 1], curve=lambda sold: 1 - sold / 10)},
    ],
)
def test_any_other_network_goes_to_the_solvers(options):
    work = small(**options).workspace()
    work.set_amount(1, 9)
    work.external_assets[0] = 5
    wanted = fc.clear(small(**options).replace(amounts=[10, 9, 4]), "least", [5, 1.5, 1])
    assert work.clear("least") == wanted.defaulted.sum()
    assert work.assets == pytest.approx(wanted.assets)


def test_another_graph_has_no_collateral():
    work = small(secured=[0, 3, 0]).workspace()
    work.set_claims([0, 1, 1], [1, 2, 0], [10, 8, 4], 0)
    assert not work.network().secured.any() and is_as_cleared(work, "least")


def test_a_large_estimate_is_not_listed_and_the_rest_of_the_world_never_fails():
    work = from_sheets(workloads.balance_sheets(50_000)).workspace()
    work.external_assets *= 0.96
    assert work.clear("least") == fc.clear(work.network(), "least").defaulted.sum() > 0
    with pytest.raises(fc.InputError, match="estimated claims would take"):
        work.set_amount(0, 1.0)
    sheets = {"total_assets": [100] * 3, "capital": 10, "interbank_assets": 30}
    net = fc.Network.from_balance_sheets(
        **sheets, interbank_liabilities=10, balance="rest-of-world"
    )
    work = net.workspace()
    work.set_amounts(5 * net.amounts, net.external_liabilities)
    assert work.clear("greatest") == 0


def test_results_are_the_same_read_only_arrays():
    work = small().workspace()
    arrays = work.assets, work.debts, work.defaulted, work.near_tie
    work.set_claims([0] * 500, [2] * 500, np.ones(500), 0)
    assert work.clear("least") == 1 and [list(array) for array in arrays[1:3]] == [
        [500, 0, 0],
        [1, 0, 0],
    ]
    assert arrays[0] is work.assets and not any(array.flags.writeable for array in arrays)
    with pytest.raises(AttributeError, match="only external_assets"):
        work.assets = 0
    work.alpha = {"a": 1, "b": 1, "c": 0.5}
    assert work.alpha.tolist() == [1, 1, 0.5] and "<table" in work._repr_html_()


ONES, PLACES = np.ones(3), np.arange(3)
REFUSED = [
    ("set_amount", (3, 1.0), "one of 3 claims; got 3"),
    ("set_amount", (-1, 1.0), "one of 3 claims; got -1"),
    ("set_amount", (0.5, 1.0), "one of 3 claims; got 0.5"),
    ("set_amount", (1, -1.0), "claim 1 must be finite and not negative"),
    ("set_amount", (1, np.nan), "claim 1 must be finite"),
    ("set_amount", (1, 1e290), "claim 1 must be between"),
    ("set_amount", (1, "2"), "must be a number"),
    ("set_amounts", (np.array([1, -1, 1.0]), ONES), "claim 1 .bank 'b' owes bank 'c'"),
    ("set_amounts", (np.ones(4), ONES), r"amounts must have shape \(3,\)"),
    ("set_amounts", (np.ones((3, 1)), ONES), "one entry a claim"),
    ("set_amounts", (ONES, np.ones(2)), r"external_liabilities must have shape \(3,\)"),
    ("set_amounts", (ONES, np.array([1, np.inf, 1])), "external_liabilities of bank 'b'"),
    ("set_ranks", (np.ones(2),), r"ranks must have shape \(3,\)"),
    ("set_ranks", (np.array([1, 2, np.nan]),), "ranks of claim 2"),
    ("set_ranks", (np.array([1, 2, 3.0]),), "Say where outside debt ranks"),
    ("set_claims", (PLACES, PLACES + 1, ONES, ONES), "unknown bank, 3, in claim 2"),
    ("set_claims", (PLACES - 1, PLACES, ONES, ONES), "unknown bank, -1, in claim 0"),
    ("set_claims", (PLACES, PLACES[::-1].copy(), ONES, ONES), r"bank 'b' owes itself \(claim 1\)"),
    ("set_claims", (PLACES[:1], PLACES[1:], ONES, ONES), "got 1 and 2"),
    ("set_claims", (PLACES[:1], PLACES[1:2], ONES, ONES), r"amounts must have shape \(1,\)"),
    ("set_claims", (ONES, PLACES, ONES, ONES), "debtors must hold one bank's position"),
    ("clear", ("best",), "state must be 'least' or 'greatest'"),
    ("clear", (1,), "state must be"),
]
COMPILED = {
    "set_amount": numba.njit(lambda work, given: work.set_amount(*given)),
    "set_amounts": numba.njit(lambda work, given: work.set_amounts(*given)),
    "set_ranks": numba.njit(lambda work, given: work.set_ranks(*given)),
    "set_claims": numba.njit(lambda work, given: work.set_claims(*given)),
    "clear": numba.njit(lambda work, given: work.clear(*given)),
}


@pytest.mark.parametrize("is_compiled", [False, True])
@pytest.mark.parametrize(("method", "given", "words"), REFUSED)
def test_a_refused_change_says_why_and_changes_nothing(method, given, words, is_compiled):
    net = small(external_liabilities=1)
    work = net.workspace()
    work.set_amount(0, 10.0)
    work.set_amounts(net.amounts, 1)
    work.set_ranks(net.ranks)
    with pytest.raises(fc.InputError, match=words):
        COMPILED[method](work, given) if is_compiled else getattr(work, method)(*given)
    work.clear("least")
    assert work.assets == pytest.approx(fc.clear(net, "least").assets)
    assert work.debts.tolist() == [11, 13, 1]


@pytest.mark.parametrize("banks", [5, 60])
@pytest.mark.parametrize(
    ("name", "value"), [("external_assets", -1), ("beta", 2), ("alpha", np.nan)]
)
def test_what_was_written_is_checked_by_clear(name, value, banks):
    work = network(workloads.banking_system(banks, 3)).workspace()
    for _ in range(2):
        work.clear("greatest")
    usual, getattr(work, name)[4] = getattr(work, name)[4], value
    with pytest.raises(fc.InputError, match=f"{name} of bank 4"):
        COMPILED["clear"](work, ("greatest",))
    getattr(work, name)[4] = usual
    assert work.clear("greatest") == 0


def test_a_table_fixes_the_debts():
    rule = {"a": fc.Piecewise([[0], [10]])}
    with pytest.raises(fc.InputError, match="Piecewise rule of bank 'a' sets its debts"):
        small(rule=rule).workspace().set_amount(0, 3.0)


@numba.njit(nogil=True)
def shuffled(work, debtors, creditors, amounts, rounds):
    """It takes arrays of other types and layouts, grows, and meets a dry cycle."""
    total = 0.0
    for count in range(rounds):
        some = slice(0, 2 * (count % 20), 2)
        work.set_claims(debtors[some], creditors[some], amounts[some], np.zeros(8, np.int32))
        work.external_assets[count % 8] = count % 3
        total += work.clear("least" if count % 2 else "greatest") + work.assets.sum()
    return total, work


def test_compiled_code_does_what_python_does_on_any_thread():
    rng = np.random.default_rng(0)
    debtors = rng.integers(8, size=40, dtype=np.int32)
    claims = (
        debtors,
        ((debtors + rng.integers(1, 8, 40)) % 8).astype(np.uint8),
        rng.integers(1, 5, 40),
    )
    work = fc.Network.from_edges([], [], [], external_assets=np.zeros(8), alpha=0.5).workspace()
    wanted = shuffled.py_func(copy.copy(work), *claims, 300)[0]
    copies = [copy.copy(work), copy.deepcopy(work), pickle.loads(pickle.dumps(work))]
    with ThreadPoolExecutor(3) as pool:
        found = list(pool.map(lambda own: shuffled(own, *claims, 300), copies))
    assert [total for total, _ in found] == pytest.approx([wanted] * 3, rel=1e-12)
    assert [own for _, own in found] == copies and work.network().n_claims == 0


def test_a_copy_has_the_changes_and_the_results_and_nothing_in_common():
    work = random_network(3, simple=True).workspace()
    work.set_amount(2, 0.25)
    work.clear("least")
    work.external_assets[1] = -5  # which nothing has checked yet
    other = pickle.loads(pickle.dumps(work))
    for name in ("external_assets", "alpha", "assets", "debts", "defaulted", "near_tie"):
        assert np.array_equal(getattr(other, name), getattr(work, name))
        assert not np.shares_memory(getattr(other, name), getattr(work, name))


def test_two_threads_on_one_workspace_get_an_error_or_a_result():
    work = network(workloads.banking_system(2000, 10, recovery=0.9)).workspace()
    work.external_assets *= 0.95
    wanted = work.clear("least")

    def clear(_):
        try:
            return work.clear("least")
        except fc.InputError as error:
            return "only one thread" in str(error) and wanted

    with ThreadPoolExecutor(2) as pool:
        assert set(pool.map(clear, range(300))) == {wanted}


def test_an_array_keeps_its_workspace_alive():
    cash = numba.njit(lambda work: work.external_assets)(small().workspace())
    gc.collect()
    others = [small().replace(external_assets=9).workspace() for _ in range(20)]
    assert cash.tolist() == [7, 1.5, 1] != others[0].external_assets.tolist()


PROGRAM = """
import numba, finclear as fc

@numba.njit(cache=True)
def step(work):
    work.set_amount(0, 4.0)
    return work.clear("least")

work = fc.Network.from_edges([0, 1], [1, 0], [9, 9], external_assets=[0, 0]).workspace()
print(step(work), len(getattr(getattr(step, "stats", None), "cache_hits", "")))
"""


def test_a_users_function_is_cached_and_runs_without_the_compiler(tmp_path):
    (path := tmp_path / "program.py").write_text(PROGRAM)
    runs = [
        subprocess.check_output([sys.executable, path], env=os.environ | more, text=True)
        for more in ({}, {}, {"NUMBA_DISABLE_JIT": "1"})
    ]
    assert runs == ["2 0\n", "2 1\n", "2 0\n"]
