"""simulate: its statistics, shock models, checkpoints and files."""

import json
import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import finclear as fc
from finclear._cli.demo import demo_network
from finclear._kernels.jit.compiling import compiled
from finclear._kernels.sampling.shocks import box_muller, exponentiate, uniforms
from finclear._montecarlo.job import Job

from ..support import STATES, by_bank, network

NET = demo_network()
MODEL = fc.LogNormal(volatility=0.03, correlation=0.4)


def assert_same(left, right):
    pd.testing.assert_frame_equal(left.to_frame(), right.to_frame(), check_exact=True)
    for state in STATES:
        a, b = getattr(left, state), getattr(right, state)
        assert (a.mean_shortfall, a.quantile(0.9)) == (b.mean_shortfall, b.quantile(0.9))
        assert a.worst_scenario == b.worst_scenario and (a.default_counts == b.default_counts).all()


def drawn(model, count=4000, net=NET):
    """The factors that `model` draws."""
    run = fc.simulate(net, model, scenarios=count, seed=3)
    rows = np.vstack([run._job.draw(first) for first in range(0, count, run.settings["chunk"])])
    return rows / net.external_assets


@pytest.mark.parametrize("rates", [(0.8, 0.8), (1, 1), (0.9, [0, 1] * 6)])
def test_statistics_are_those_of_the_cleared_scenarios(rates):
    net = NET.replace(alpha=rates[0], beta=rates[1])
    rows = net.external_assets * np.random.default_rng(0).lognormal(0, 0.04, (20_001, 12))
    run, results = fc.simulate(net, rows), [fc.clear_many(net, state, rows) for state in STATES]
    due = by_bank(net, net.creditors, net.amounts)
    gap = by_bank(net, net.debtors, net.amounts) + net.external_liabilities - due - rows

    def check(got, error, values):
        assert got == pytest.approx(values.mean(axis=0), rel=1e-7)
        usual = values.std(axis=0, ddof=1) / len(values) ** 0.5
        assert np.all(error > 0)  # even of what was never seen
        common = values.sum(axis=0) ** 2 > 200 * (values**2).sum(axis=0)
        assert error * common == pytest.approx(usual * common, rel=1e-6)
        assert np.all(error > 0.999 * usual)

    for result in results:
        summary, total = getattr(run, result.state), result.shortfall.sum(axis=1)
        lost = (net.amounts - result.payments) @ np.eye(12)[net.creditors]
        direct = np.maximum(net.external_assets - rows, 0)
        per_bank = {
            "default_probability": result.defaulted,
            "direct_probability": gap > 0,
            "contagion_probability": result.defaulted & (gap <= 0),
            "direct_loss": direct,
            "contagion_loss": lost,
            "expected_loss": direct + lost,
            "mean_shortfall": result.shortfall,
            "direct_shortfall": np.maximum(gap, 0),
            "contagion_shortfall": result.shortfall - np.maximum(gap, 0),
        }
        table = summary.to_frame()
        for name, values in per_bank.items():
            check(table[name].to_numpy(), table[f"{name}_error"].to_numpy(), values)
        counts = result.defaulted.sum(axis=1)
        for estimate, values in (
            (summary.mean_defaults, counts),
            (summary.mean_shortfall, total),
            (summary.probability_of_defaults(3), counts >= 3),
        ):
            check(estimate, estimate.standard_error, values)
        assert summary.default_counts == pytest.approx(
            np.bincount(counts, minlength=13) / len(rows)
        )
        for level in (0, 0.1, 0.5, 0.99, 1):
            want = np.quantile(total, level, method="inverted_cdf")
            assert summary.quantile(level) == pytest.approx(want, rel=summary.sketch_error)
        tail = np.sort(total)[-200:].mean()
        assert summary.expected_shortfall(1 - 200 / len(rows)) == pytest.approx(
            tail, rel=summary.sketch_error
        )
        assert summary.worst_scenario == total.argmax()
    differ = (results[0].defaulted != results[1].defaulted).any(axis=1)
    assert run.probability_states_differ == pytest.approx(differ.mean())


def test_standard_errors_of_the_tail_match_the_spread_over_seeds():
    runs = [fc.simulate(NET, MODEL, scenarios=4000, seed=seed).least for seed in range(60)]
    for estimates in ([r.quantile(0.7) for r in runs], [r.expected_shortfall(0.9) for r in runs]):
        stated = np.mean([estimate.standard_error for estimate in estimates])
        assert stated == pytest.approx(np.std(estimates), rel=0.3)


def test_states_that_differ_without_costs():
    dry = network([("a", "b", 1), ("b", "a", 1)])
    run = fc.simulate(dry, np.array([[0, 0], [1, 1], [0, 0], [2, 2]] * 9))
    assert (run.probability_states_differ, run.least.mean_defaults, run.greatest.mean_defaults) == (
        0.5,
        1,
        0,
    )


LOADINGS = np.column_stack([np.full(12, 0.6), np.linspace(-0.7, 0.7, 12)])
FULL = LOADINGS @ LOADINGS.T + np.diag(1 - (LOADINGS**2).sum(axis=1))


@pytest.mark.parametrize(
    ("options", "correlation"),
    [
        ({"correlation": 0}, np.eye(12)),
        ({"correlation": 0.3}, 0.3 + 0.7 * np.eye(12)),
        ({"correlation": np.ones((12, 12))}, np.ones((12, 12))),
        ({"loadings": LOADINGS}, FULL),
        ({"correlation": pd.DataFrame(FULL, NET.labels, NET.labels).iloc[::-1]}, FULL),
    ],
)
def test_log_normal_models(options, correlation):
    volatility = np.linspace(0.1, 0.5, 12)
    factors = drawn(fc.LogNormal(volatility=volatility, **options), 40_000)
    z = (np.log(factors) + volatility**2 / 2) / volatility
    assert factors.mean(axis=0) == pytest.approx(1, abs=0.012)
    assert np.cov(z.T) == pytest.approx(correlation, abs=0.03)
    assert stats.kstest(z[:, 5], "norm").pvalue > 1e-3


def test_student_t_has_its_tails():
    z = (
        np.log(drawn(fc.StudentT(volatility=0.01, correlation=0, degrees_of_freedom=4), 40_000))
        / 0.01
        + 0.005
    )
    assert stats.kstest(z[:, 0] * 2**0.5, stats.t(4).cdf).pvalue > 1e-3


def test_bank_failures():
    factors = drawn(fc.BankFailures(probability={"Bank B": 0.25}, loss=0.5))
    assert (np.delete(factors, 1, axis=1) == 1).all() and set(factors[:, 1]) == {0.5, 1}
    assert (factors[:, 1] < 1).mean() == pytest.approx(0.25, abs=0.025)


MODELS = [MODEL, fc.StudentT(volatility=0.03, degrees_of_freedom=5, loadings=LOADINGS)]
MODELS.append(fc.BankFailures(probability=0.01, background=MODEL))


@pytest.mark.parametrize("model", MODELS, ids=repr)
def test_scenarios_replay_before_and_after_saving(model, tmp_path):
    run = fc.simulate(NET, model, scenarios=5000)
    run.save(tmp_path / "run.npz")
    loaded = fc.Simulation.load(tmp_path / "run.npz", network=NET)
    assert_same(run, loaded)
    assert_same(run, fc.simulate(NET, model, scenarios=5000, seed=loaded.seed))
    for source in (run, loaded):
        worst = source.replay(source.least.worst_scenario, "least")
        assert worst.shortfall.sum() == pytest.approx(run.least.worst_shortfall, rel=1e-9)
    longer = fc.simulate(NET, model, scenarios=9000, seed=run.seed)
    assert longer.external_assets(4999) == pytest.approx(run.external_assets(4999), rel=1e-14)
    with pytest.raises(fc.InputError, match="pass network="):
        fc.Simulation.load(tmp_path / "run.npz").replay(0, "least")
    with pytest.raises(fc.InputError, match="not the one"):
        fc.Simulation.load(tmp_path / "run.npz", network=NET.replace(alpha=1))


def test_arrays_files_and_frames_agree(tmp_path):
    rows = (NET.external_assets * drawn(MODEL)).astype(np.float32)
    np.save(tmp_path / "rows.npy", rows)
    want, frame = fc.simulate(NET, rows), pd.DataFrame(rows, columns=NET.labels).iloc[:, ::-1]
    for shocks in (tmp_path / "rows.npy", np.load(tmp_path / "rows.npy", mmap_mode="r"), frame):
        assert_same(fc.simulate(NET, shocks), want)
    assert want.external_assets(3999).tolist() == rows[3999].tolist()


def test_a_callable_is_asked_for_each_scenario_once():
    counts = []

    def shocks(rng, count):
        counts.append(count)
        return 900 * rng.random((count, 12))

    assert fc.simulate(NET, shocks, scenarios=5000).scenarios == sum(counts) == 5000


def test_memory_does_not_grow_with_the_scenarios():
    peaks = []
    for count in (1000, 100_000, 1_000_000):
        tracemalloc.start()
        fc.simulate(NET, MODEL, scenarios=count, seed=0, threads=1)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.2 * peaks[1]


def test_an_interrupted_run_resumes_to_the_same_result(tmp_path, monkeypatch):
    calls, path = [], tmp_path / "run.npz"

    def shocks(rng, count):
        calls.append(count)
        if len(calls) == 20:
            raise KeyboardInterrupt
        return NET.external_assets * rng.uniform(0.93, 1.05, (count, 12))

    options = {"scenarios": 60_000, "seed": 1, "threads": 1, "checkpoint": path}
    with pytest.raises(KeyboardInterrupt):
        fc.simulate(NET, shocks, **options)
    saved = path.read_bytes()
    with pytest.raises(fc.InputError, match="is a checkpoint after"):
        fc.Simulation.load(path)
    for net, model, change, name in (
        (NET, shocks, {"seed": 2}, "seed"),
        (NET, shocks, {"scenarios": 70_000}, "scenarios"),
        (NET, MODEL, {}, "shocks"),
        (NET.replace(rule="talmud"), shocks, {}, "network"),
    ):
        with pytest.raises(fc.InputError, match=f"other settings: {name}"):
            fc.simulate(net, model, **options | change)
    assert path.read_bytes() == saved
    cleared, batches = [], Job.batches
    monkeypatch.setattr(Job, "batches", lambda *args: cleared.append(args[1]) or batches(*args))
    resumed = fc.simulate(NET, shocks, **options)
    assert cleared[0] > 0  # the first block is drawn again, to vouch for it, but not cleared
    assert_same(resumed, fc.simulate(NET, shocks, scenarios=60_000, seed=1))
    assert_same(resumed, fc.Simulation.load(path))
    assert [file.name for file in tmp_path.iterdir()] == ["run.npz"]


STORED = Path(__file__).parent / "stored" / "simulation-v1.npz"


def test_a_file_of_format_1_opens_and_replays():
    run = fc.Simulation.load(STORED, network=NET)
    assert (run.scenarios, run.seed, run.settings["shocks"]["volatility"]) == (300, 7, 0.03)
    again = fc.simulate(NET, MODEL, scenarios=300, seed=7)
    without_causes = fc.Simulation(again._stored._replace(causes=None), None, None)
    pd.testing.assert_frame_equal(run.to_frame(), without_causes.to_frame(), rtol=1e-7)
    assert run.least.quantile(0.9) == pytest.approx(again.least.quantile(0.9), rel=1e-7)
    worst = run.replay(run.least.worst_scenario, "least")
    assert worst.shortfall.sum() == pytest.approx(run.least.worst_shortfall, rel=1e-9)


def test_damaged_and_newer_files_are_refused(tmp_path):
    path, rng = tmp_path / "run.npz", np.random.default_rng(0)
    for cut in rng.integers(STORED.stat().st_size - 30, size=30):
        path.write_bytes(STORED.read_bytes()[:cut])
        with pytest.raises(fc.InputError, match="damaged"):
            fc.simulate(NET, MODEL, scenarios=300, checkpoint=path)
    header = json.dumps({"format": "finclear-simulation", "version": 2}).encode()
    np.savez(path, header=np.frombuffer(header, np.uint8))
    with pytest.raises(fc.InputError, match="format version 2"):
        fc.Simulation.load(path)


@pytest.mark.parametrize(
    ("shocks", "options", "words"),
    [
        (lambda: MODEL, {"scenarios": None}, "scenarios is required"),
        (lambda: MODEL, {"scenarios": 0}, "scenarios must be"),
        (lambda: fc.LogNormal, {}, "with its parameters"),
        (lambda: MODEL, {"seed": -1}, "seed"),
        (lambda: MODEL, {"executor": "dask"}, "executor must be"),
        (lambda: MODEL, {"checkpoint": "no/such/folder/run.npz"}, "no folder"),
        (lambda: fc.LogNormal(volatility=-1), {}, "volatility"),
        (lambda: fc.LogNormal(volatility=[0.1] * 3), {}, "volatility must have shape"),
        (lambda: fc.LogNormal(volatility=0.1, correlation=1.5), {}, "correlation"),
        (
            lambda: fc.LogNormal(volatility=0.1, correlation=1.5 * np.eye(12) - 0.5),
            {},
            "semi-definite",
        ),
        (lambda: fc.LogNormal(volatility=0.1, correlation=np.tri(12)), {}, "symmetric"),
        (lambda: fc.LogNormal(volatility=0.1, loadings=np.ones((12, 2))), {}, "'Bank A'"),
        (lambda: fc.StudentT(volatility=0.1, degrees_of_freedom=2), {}, "above 2"),
        (lambda: fc.BankFailures(probability={"Z": 0.1}), {}, "unknown bank"),
        (lambda: np.ones((5, 12)), {}, "only 5 rows"),
        (lambda: -np.ones((9, 12)), {}, "bank 'Bank A' in scenario 0"),
        (lambda: "missing.npy", {}, "cannot read"),
        (lambda: lambda rng, count: np.ones((1, 12)), {}, "must return 9 rows"),
        (lambda: lambda rng, count: np.full((count, 12), np.nan), {}, "finite"),
    ],
)
def test_bad_input(shocks, options, words):
    with pytest.raises(fc.InputError, match=words):
        fc.simulate(NET, shocks(), **{"scenarios": 9, **options})


def test_vector_normals_and_exponentials_match_the_math_library():
    edges = [0, 0, 1 - 2**-53, 0.25, 2**-53, 0.5, 0.5, 1 - 2**-53]
    uniforms = np.append(edges, np.random.default_rng(0).random(20_000))
    normals = uniforms.copy()
    compiled(box_muller)(normals)
    want = np.sqrt(-2 * np.log1p(-uniforms[::2])) * np.exp(2j * np.pi * (uniforms[1::2] - 0.5))
    assert np.abs(normals.view(complex) - want).max() < 1e-14
    exponents = uniforms * 730 - 700
    compiled(exponentiate)(out := exponents.copy())
    assert out == pytest.approx(np.exp(exponents), rel=1e-15, abs=0)


def test_the_kernel_draws_what_numpy_draws():
    bits, mine = np.random.SFC64(5), np.empty(1001)
    compiled(uniforms)(bits.state["state"]["state"], mine)
    assert (mine == np.random.Generator(bits).random(1001)).all()


def test_a_factor_does_not_depend_on_the_others_that_are_drawn_with_it():
    def factors(exponents):
        compiled(exponentiate)(out := exponents.copy())
        return out

    small = np.linspace(-0.3399, 0.3399, 1001)
    assert factors(small).tolist() == factors(np.append(small, 5))[:-1].tolist()
