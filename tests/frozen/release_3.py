"""What the release 00e140c stored: runs of format 3, and settings of format 1.

``python -m tests.frozen.release_3``, run with that commit installed, wrote the records beside
this file. They change only together with a row in CHANGELOG.md.
"""

import json
import math
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

from click.testing import CliRunner

import finclear as fc

from . import release_1 as first
from .release_1 import HERE, MARKET, estimated, given, plain
from .release_2 import holdings, sales

STORED = HERE / "stored-3"
STRATIFIED = {"sampling": "stratified", "seed": 5}
HALF_DONE = {"scenarios": 40_000, **STRATIFIED}


def with_losses():
    return given().replace(fire_sales=sales(), funding=fc.Funding(0.3))


def with_collateral():
    return given().replace(secured=given().amounts / 2)


def factors():
    own = fc.BankFailures(probability=0.01, background=fc.LogNormal(volatility=0.01, correlation=0))
    return fc.RiskFactors(holdings(), volatility=[0.1, 0.05], correlation=0.3, background=own)


RUNS = {
    "stopped": lambda: (estimated(), MARKET, {"relative_error": 0.05}),
    "factors": lambda: (given(), factors(), {"scenarios": 600, "around": 0.01, "threshold": 9}),
    "losses": lambda: (with_losses(), MARKET, {"scenarios": 300}),
}
SETTINGS = {
    "simulate": "--volatility 3% --scenarios 500 --seed 1",
    "compare": "--shock 1% --scenario inputs-2/losses.csv --loss bonds=2% --name a --name b",
    "contagion": "--threshold rwa=2%",
}


def statistics(run):
    found = first.statistics(run)
    batch = next(run.batches())
    return found | {"batch": [batch.weights[:9], batch.external_assets[-1], batch.least.paid[-1]]}


def without_replaying(run):
    states = {state: getattr(run, state) for state in first.STATES}
    tails = {name: [s.mean_shortfall, s.expected_shortfall(0.9)] for name, s in states.items()}
    return tails | {"table": run.to_frame()}


def answer(*words):
    result = CliRunner().invoke(first.command(), [*map(str, words), "--json"])
    assert result.exit_code == 0, result.output
    return {k: v for k, v in json.loads(result.stdout).items() if k not in ("settings", "version")}


def _stop_half_way(path):
    class Failing(ThreadPoolExecutor):
        tasks = 0

        def submit(self, *task):
            self.tasks += 1
            return super().submit(*task) if self.tasks == 1 else super().submit(math.sqrt, -1)

    with Failing(1) as pool, suppress(ValueError):
        fc.simulate(given(), MARKET, executor=pool, checkpoint=path, **HALF_DONE)
    return first.statistics(fc.simulate(given(), MARKET, **HALF_DONE))


def record():
    found = {"runs": {}, "settings": {}, "resumed": _stop_half_way(STORED / "half.npz")}
    for name, build in RUNS.items():
        net, shocks, options = build()
        run = fc.simulate(net, shocks, **options, **STRATIFIED)
        run.save(STORED / f"{name}.npz")
        found["runs"][name] = statistics(run)
    run = fc.simulate(with_collateral(), MARKET, scenarios=300, **STRATIFIED)
    run.save(STORED / "collateral.npz")
    found["collateral"] = without_replaying(run)
    for name, line in SETTINGS.items():
        options = [HERE / word if word.endswith(".csv") else word for word in line.split()]
        files = [HERE / "inputs-2" / "banks.csv", first.CLAIMS, "--alpha=0.8"]
        saved = ["--save-settings", STORED / f"{name}.toml"]
        found["settings"][name] = answer(name, *files, *options, *saved)
    lines = [f"{json.dumps(name)}: {json.dumps(value)}" for name, value in plain(found).items()]
    (HERE / "release_3.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    record()
