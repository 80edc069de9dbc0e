"""What a program could ask of the release 11bc893 beyond the first, through public names alone.

``python -m tests.frozen.release_2``, run with that commit installed, wrote the records beside
this file. They change only together with a row in CHANGELOG.md.
"""

import json
import math
import tempfile
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
from click.testing import CliRunner

import finclear as fc

from . import release_1 as first
from .release_1 import HERE, MARKET, STATES, estimated, given, plain, public

STORED = HERE / "stored-2"
INPUTS = HERE / "inputs-2"
STAKES = [("Bank A", "Bank B", 0.2), ("Bank C", "Bank B", 0.1), ("Bank F", "Bank K", 0.3)]


def on_top(net, **channels):
    """That release counted shares on top of total assets. Now that takes the external assets."""
    return net.replace(external_assets=net.external_assets, **channels)


def holdings():
    assets = given().external_assets
    return {"bonds": 0.2 * assets, "loans": np.linspace(0, 0.3, 12) * assets}


def sales(**options):
    return fc.FireSales(holdings(), impact={"bonds": 1e-5, "loans": 2e-5}, **options)


@cache
def every_channel():
    channels = {"shareholdings": STAKES, "fire_sales": sales(sell="leverage", max_leverage=25)}
    return on_top(given(), minimum_capital=5, **channels)


CHANNELS = {
    "minimum capital": lambda: given().replace(minimum_capital={"Bank A": 20, "Bank H": 30}),
    "shareholdings": lambda: on_top(given(), shareholdings=STAKES),
    "fire sales": lambda: given().replace(fire_sales=sales()),
    "linear": lambda: estimated().replace(fire_sales=sales(curve="linear", sell="shortfall")),
    "own curve": lambda: given().replace(
        fire_sales=fc.FireSales(holdings(), curve=lambda sold: 1 / (1 + 1e-5 * sold))
    ),
    "estimated shares": lambda: on_top(estimated(), shareholdings=STAKES),
    "all": every_channel,
}


def adverse():
    loss = fc.Scenario(loss={"Bank A": 30, "Bank D": 12}, name="credit")
    bonds = fc.Scenario(exposures=holdings(), rates={"bonds": 0.05}, name="market")
    return 1.5 * loss + bonds - fc.Scenario(share=-0.02, name="uniform") / 2


def with_channel(net):
    threshold = 0.02 * net.total_assets
    again = fc.Network.from_networkx(net.to_networkx())
    return {
        "network": net,
        "clear": [fc.clear(net, state, shock=0.02) for state in STATES],
        "networkx": fc.clear(again, "least", shock=0.02).paid,
        "many": [fc.clear_many(net, state, first.rows()).paid for state in STATES],
        "explain": fc.explain(net, shock=adverse(), threshold=threshold),
        "sweep": fc.sweep(net, [0, 0.5, 1, 2], scenario=adverse(), threshold=threshold),
        "reverse": fc.reverse_stress(net, defaults=5),
        "systemic": fc.rank_systemic(net),
        "sensitivities": [fc.sensitivities(net, "greatest", shock=0.03, of=of) for of in TOTALS],
        "shapley": fc.attribute(net, "greatest", shock={"Bank A": 0.1, "Bank D": 0.2}),
        "rescue": fc.rescue(net, shock=0.03).greatest.lower_bound,
    }


TOTALS = ("shortfall", "outside_shortfall")
VALUATIONS = {
    "furfine": {"recovery": 0.4},
    "debt_rank": {},
    "black_cox": {"recovery": 0.4, "volatility": 0.02},
    "merton": {"recovery": 0.6, "volatility": 0.05},
}


def costless():
    return given().replace(alpha=1, beta=1)


def gibbs():
    totals = {"interbank_liabilities": [4, 3, 2, 5], "interbank_assets": [2, 3, 5, 4]}
    return fc.estimate_claims(**totals, method="gibbs", density=0.6, seed=2)


CALLS = {
    **{name: lambda build=build: with_channel(build()) for name, build in CHANNELS.items()},
    "exact": lambda: [
        fc.clear(CHANNELS[name](), "least", given().external_assets.round() - 20, exact=True).paid
        for name in ("minimum capital", "shareholdings")
    ],
    "replace": lambda: fc.clear(
        every_channel().replace(
            amounts=2 * given().amounts,
            ranks=np.arange(given().n_claims) % 2,
            external_liabilities=0.9 * given().external_liabilities,
            external_rank=1,
            shareholdings=[],
            fire_sales=False,
        ),
        "least",
    ),
    "compare": lambda: fc.compare(
        {"given": given(), "estimated": estimated()},
        [0.02, adverse()],
        threshold=lambda net: 0.02 * net.total_assets,
    ),
    "thresholds": lambda: [
        fc.reverse_stress(given(), bank="Bank H", scenario=adverse(), threshold=10),
        fc.rescue(given(), shock=adverse(), threshold=10).greatest.cost,
    ],
    "value": lambda: [
        fc.value(costless(), state, model=model, shock=0.03, **options)
        for model, options in VALUATIONS.items()
        for state in STATES
    ],
    "attribute": lambda: [
        fc.attribute(given(), "least", shock=0.03, orders=8, seed=3, of="outside_shortfall"),
        fc.attribute(costless(), "least", shock=0.06, method="aumann_shapley"),
    ],
    "gibbs": gibbs,
}

# name: (network, shocks, scenarios)
RUNS = {
    "log-normal": (given, MARKET, 2100),
    "estimated": (
        estimated,
        fc.StudentT(volatility=0.03, correlation=0, degrees_of_freedom=5),
        300,
    ),
    "array": (given, first.rows(), 20),
    "callable": (given, first.uniform_shocks, 300),
    "every-channel": (every_channel, fc.BankFailures(probability=0.02, background=MARKET), 300),
}
HALF_DONE = first.HALF_DONE
CHECKPOINTS = {"every-channel": (every_channel, MARKET), "callable": (given, first.uniform_shocks)}


def simulated(name):
    network, shocks, scenarios = RUNS[name]
    return fc.simulate(network(), shocks, scenarios=scenarios, seed=7)


def statistics(run):
    found = first.statistics(run)
    batch = next(run.batches())
    found["batch"] = [batch.first, batch.external_assets[-1], batch.least.paid[-1]]
    found["contributions"] = run.tail_contributions(0.5, "least")["contribution"]
    return found


SALES = "--fire-sales markets.csv --curve linear --sell leverage --max-leverage 25"
COMMANDS = [
    "check --minimum-capital 1% --shareholdings stakes.csv --fire-sales markets.csv",
    f"clear --loss bonds=10% --threshold rwa=8% --unit EUR --shareholdings stakes.csv {SALES}",
    "explain --scenario losses.csv --shock 1% --minimum-capital rwa=1% --missing zero",
    "sweep --loss bonds --to 0.4 --steps 4 --threshold 2%",
    "reverse --scenario losses.csv --breaches 2 --threshold 2%",
    "rescue --shock 3% --threshold 1% --keep-sums --negative drop",
    "compare --shock 1% --shock 3% --scenario losses.csv --date banks.csv",
    "value --model merton --volatility 5% --recovery 40% --shock 2%",
    "sensitivities --shock 4% --by claim --of outside_shortfall",
    "attribute --shock 4% --orders 6 --seed 1",
    "simulate --volatility 3% --correlation 0.4 --scenarios 3000 --contributions 90% --threads 1",
    "ensemble --shock 3% --draws 3 --method gibbs --density 0.7",
]


def answer(line, folder):
    """What a command prints as JSON, and the table that it writes."""
    name, *options = line.split()
    options = [INPUTS / word if word.endswith(".csv") else word for word in options]
    out = Path(folder, "out.csv")
    words = [INPUTS / "banks.csv", first.CLAIMS, "--alpha", "0.8", *options, "--out", out]
    result = CliRunner().invoke(first.command(), [name, *map(str, words), "--json"])
    assert result.exit_code == 0, result.output
    printed = json.loads(result.stdout.replace(json.dumps(f"{INPUTS}/")[1:-1], ""))
    del printed["settings"]["claims"]
    return {"json": printed, "table": pd.read_csv(out).replace(f"{INPUTS}/", "", regex=True)}


def rare_event():
    """A search finds it, so a later release need only agree within its errors."""
    return fc.tail_probability(given(), MARKET, "least", defaults=12, relative_error=0.05, seed=1)


def surface():
    """The first release's, with the members of the results that are new."""
    run = simulated("array")
    drawn = fc.ensemble(given(), draws=1, method="gibbs", density=0.7)
    results = [adverse(), sales(), next(run.batches()), drawn.mixing, rare_event()]
    results += [fc.sensitivities(given(), "least"), fc.value(costless(), "least", model="furfine")]
    members = {
        f"{type(result).__name__}.{name}": {} for result in results for name in public(result)
    }
    return members | first.surface()


def _stop_half_way(net, shocks, path):
    class Failing(ThreadPoolExecutor):
        tasks = 0

        def submit(self, *task):
            self.tasks += 1
            return super().submit(*task) if self.tasks == 1 else super().submit(math.sqrt, -1)

    with Failing(1) as pool:
        try:
            fc.simulate(net, shocks, executor=pool, checkpoint=path, **HALF_DONE)
        except ValueError:
            return first.statistics(fc.simulate(net, shocks, **HALF_DONE))


def record():
    found = {"calls": {name: call() for name, call in CALLS.items()}}
    found["rare event"] = [float(chance := rare_event()), chance.standard_error]
    with tempfile.TemporaryDirectory() as folder:
        found["commands"] = {line: answer(line, folder) for line in COMMANDS}
    found["runs"] = {name: statistics(simulated(name)) for name in RUNS}
    for name in RUNS:
        simulated(name).save(STORED / f"{name}.npz")
    found["resumed"] = {
        name: _stop_half_way(network(), shocks, STORED / f"half-{name}.npz")
        for name, (network, shocks) in CHECKPOINTS.items()
    }
    found = {"surface": surface(), "flags": first.flags(), **plain(found)}
    lines = [f"{json.dumps(name)}: {json.dumps(value)}" for name, value in found.items()]
    (HERE / "release_2.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    record()
