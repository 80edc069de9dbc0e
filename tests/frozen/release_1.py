"""What a program could ask of the release 18fa9ac, through public names alone.

``python -m tests.frozen.release_1``, run with that commit installed, wrote the records beside
this file. They change only together with a row in CHANGELOG.md. Messages and page layout are not
recorded: they are for people, and may be reworded.
"""

import inspect
import json
import math
from fractions import Fraction
from functools import cache
from importlib.metadata import entry_points
from pathlib import Path

import click
import numpy as np
import pandas as pd
from click.testing import CliRunner

import finclear as fc

HERE = Path(__file__).parent
BANKS, CLAIMS = HERE / "banks.csv", HERE / "claims.csv"
STATES = ("least", "greatest")
PROSE = {"notes", "warnings", "reason"}
# These describe how an answer was found, and are bounded by other tests.
WORKINGS = {"residual", "vector_share"}


@cache
def given():
    return fc.Network.from_balance_sheets(BANKS, CLAIMS, alpha=0.8, beta=0.8)


@cache
def estimated():
    return fc.Network.from_balance_sheets(BANKS, alpha=0.8, beta=0.8)


def ranked():
    return fc.Network.from_edges(
        list("uvvyw"), list("vwyvu"), [2, 2, 2, 2, 1], ranks=[0, 0, 1, 0, 0],
        external_assets={"u": 1, "v": 0, "w": 4, "y": 0}, rule={"v": "talmud"},
    )  # fmt: skip


def dry():
    return fc.Network.from_edges(list("ab"), list("ba"), [4, 6], external_assets={"a": 0, "b": 0})


def stuck():
    assets = {"u": 0, "v": 0, "w": 4}
    return fc.Network.from_edges(["u", "v"], ["v", "w"], [5, 3], external_assets=assets)


def rows():
    return given().external_assets * np.linspace(0.9, 1, 20)[:, None]


def uniform_shocks(rng, count):
    return given().external_assets * rng.uniform(0.93, 1.05, (count, 12))


LOADINGS = np.column_stack([np.full(12, 0.6), np.linspace(-0.7, 0.7, 12)])
MARKET = fc.LogNormal(volatility=0.03, correlation=0.4)
# name: (network, shocks, scenarios)
RUNS = {
    "log-normal": (given, MARKET, 2100),
    "loadings": (
        given,
        fc.LogNormal(volatility=np.linspace(0.01, 0.05, 12), loadings=LOADINGS),
        300,
    ),
    "matrix": (given, fc.LogNormal(volatility=0.03, correlation=0.3 + 0.7 * np.eye(12)), 300),
    "student-t": (given, fc.StudentT(volatility=0.03, correlation=0.4, degrees_of_freedom=5), 300),
    "failures": (given, fc.BankFailures(probability=0.02, loss=0.5, background=MARKET), 300),
    "array": (given, rows(), 20),
    "callable": (given, uniform_shocks, 300),
    "estimated": (estimated, MARKET, 300),
}
HALF_DONE = {"scenarios": 40_000, "seed": 11}  # of MARKET, stopped after one block of 16,384


def simulated(name):
    network, shocks, scenarios = RUNS[name]
    return fc.simulate(network(), shocks, scenarios=scenarios, seed=7)


def statistics(run):
    found = {"seed": run.seed, "scenarios": run.scenarios, "near_ties": run.near_ties}
    found |= {"differ": run.probability_states_differ, "table": run.to_frame()}
    found["last"] = run.external_assets(run.scenarios - 1)
    for state in STATES:
        s = getattr(run, state)
        found[state] = {
            "estimates": [s.mean_defaults, s.mean_shortfall, s.probability_of_defaults(2)],
            "errors": [s.mean_defaults.standard_error, s.mean_shortfall.standard_error],
            "tail": [s.quantile(0.5), s.expected_shortfall(0.5), s.worst_shortfall],
            "counts": [s.default_counts, s.default_probability, s.worst_scenario],
            "replayed": run.replay(s.worst_scenario, state).paid,
        }
    return found


def on_network(net):
    shocked = net.external_assets * 0.97
    return {
        "network": net,
        "clear": [fc.clear(net, state, shocked) for state in STATES],
        "flooding": [fc.clear(net, state, shocked, method="flooding").paid for state in STATES],
        "iteration": fc.clear(net, "greatest", shocked, method="iteration").paid,
        "many": [fc.clear_many(net, state, rows()).assets for state in STATES],
        "explain": fc.explain(net, shock=0.03),
        "one bank": fc.explain(net, shock={"Bank F": 0.2}).banks,
        "sweep": fc.sweep(net, [0, 0.02, 0.03, 0.05]),
        "reverse": [fc.reverse_stress(net, defaults=6), fc.reverse_stress(net, bank="Bank H")],
        "systemic": fc.rank_systemic(net, shock=0.01),
        "rescue": [plan.cost for plan in vars(fc.rescue(net, shock=0.03)).values()],
        "ensemble": fc.ensemble(net, shock=0.03, draws=4, seed=1),
        "uniqueness": fc.uniqueness(net).undetermined,
        "senior": fc.clear(net.replace(external_rank="senior", alpha=0.9), "least", shocked).paid,
        "talmud": fc.clear(net.replace(rule="talmud", external_assets=shocked), "least").paid,
    }


def estimates():
    totals = {"interbank_liabilities": [4, 3, 2, 5], "interbank_assets": [2, 3, 5, 4]}
    choices = [{}, {"prior": {(0, 2): 10}}, {"known": {(0, 2): 3.5}}, {"method": "minimum_density"}]
    choices.append({"method": "sparse", "seed": 3, "links_per_bank": 4})
    return [fc.estimate_claims(**totals, **options) for options in choices]


def balanced(policy):
    return fc.Network.from_balance_sheets(
        total_assets=20, capital=2, interbank_assets=[4, 3, 3], interbank_liabilities=[4, 4, 3],
        balance=policy,
    )  # fmt: skip


CALLS = {
    "given": lambda: on_network(given()),
    "estimated": lambda: on_network(estimated()),
    "estimate_claims": estimates,
    "balance": lambda: [
        balanced(p) for p in ("scale-assets", "scale-liabilities", "rest-of-world")
    ],
    "from_matrix": lambda: fc.Network.from_matrix(
        [[0, 1, 2], [0, 0, 3], [4, 0, 0]], rows="creditors", external_assets=1, labels=list("abc")
    ),
    "networkx": lambda: fc.Network.from_networkx(ranked().to_networkx(), alpha=0.5),
    "exact": lambda: [fc.clear(ranked(), state, exact=True) for state in STATES],
    "trace": lambda: fc.clear(ranked(), "least", method="flooding", exact=True).trace.to_frame(),
    "iterate": lambda: fc.iterate(ranked(), "least", steps=2),
    "flood": lambda: [
        fc.floodable(fc.clear(dry(), "least")),
        fc.flood(fc.clear(dry(), "least"), ("a", "b"), fraction=0.25),
    ],
    "uniqueness": lambda: fc.uniqueness(dry()),
    "check_state": lambda: [fc.check_state(dry(), payments=p) for p in ([1, 1], [1, 2])],
    "ranges": lambda: [fc.clear_in_ranges(dry(), {"a": (low, 9)}) for low in (3, 5)],
    "trades": lambda: [
        fc.best_trade(stuck(), 0, "w"),
        fc.best_donation(stuck(), "w", "v"),
        fc.find_trades(stuck(), "v"),
        fc.apply_trade(stuck(), 0, "w", 1),
        fc.donate(stuck(), "w", "u", 1),
    ],
    "transform": lambda: fc.to_priority_proportional(ranked().replace(rule="equal_awards")),
    "rules": lambda: [
        fc.Piecewise([[0, 0], [0, 2], [4, 6]]).borders,
        fc.Piecewise.unit_ranking([1, 0, 0, 1], unit=2).payments,
        fc.Piecewise.approximate(lambda a: [a * a / 4, a - a * a / 4], [1, 1]).payments[::64],
    ],
}

OPTIONS = {
    "check": "",
    "estimate": "",
    "clear": "--shock 3%",
    "explain": "--shock 0.03",
    "simulate": "--volatility 3% --correlation 0.5 --scenarios 5000 --seed 2",
    "sweep": "--to 5% --steps 10",
    "reverse": "--defaults 6",
    "systemic": "--shock 1%",
    "rescue": "--shock 3%",
    "ensemble": "--shock 3% --draws 3 --seed 1",
    "report": "--scenarios 200",
}


@cache
def command():
    """The click group behind the ``finclear`` script."""
    (script,) = entry_points(group="console_scripts", name="finclear")
    module = inspect.getmodule(script.load())
    return next(value for value in vars(module).values() if isinstance(value, click.Group))


def answer(name, with_claims, folder):
    """What a subcommand prints as JSON, and the table that it writes."""
    files = [BANKS, CLAIMS] if with_claims else [BANKS]
    out = Path(folder, "out.html" if name == "report" else "out.csv")
    words = [*files, "--alpha", "0.8", "--beta", "80%", *OPTIONS[name].split(), "--out", out]
    result = CliRunner().invoke(command(), [name, *map(str, words), "--json"])
    assert result.exit_code == 0, result.output
    printed = json.loads(result.stdout)
    del printed["settings"]["banks"], printed["settings"]["claims"]
    return {"json": printed, "table": None if name == "report" else pd.read_csv(out)}


def public(thing):
    return [name for name in dir(thing) if not name.startswith("_")]


def plain(value):
    """`value` as JSON holds it. A result becomes its public attributes."""
    if value is None or value is pd.NA or (isinstance(value, float) and math.isnan(value)):
        return None
    if isinstance(value, Fraction):
        return str(value)
    if isinstance(value, str | int | float):
        return value
    if isinstance(value, pd.DataFrame | pd.Series):
        return plain({name: column.tolist() for name, column in value.reset_index().items()})
    if isinstance(value, dict):
        return {str(k): plain(v) for k, v in value.items() if k not in PROSE | WORKINGS}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if hasattr(value, "tolist"):
        return plain(value.tolist())
    names = [name for name in public(value) if name not in ("network", "trace")]
    return plain({name: v for name in names if not callable(v := getattr(value, name))})


def arguments(function):
    """Each argument's kind, and whether it is required. Open-ended keywords are listed below."""
    return {
        name: [p.kind.name, p.default is p.empty]
        for name, p in inspect.signature(function).parameters.items()
        if p.kind not in (p.VAR_KEYWORD, p.VAR_POSITIONAL)
    }


# What the release took through **options
_FIELDS = "external_assets external_liabilities ranks external_rank rule alpha beta"
KEYWORDS = {
    "from_matrix": _FIELDS,
    "from_networkx": _FIELDS,
    "from_balance_sheets": f"{_FIELDS} total_assets capital total_liabilities interbank_assets "
    "interbank_liabilities columns rows claims_unit decimal encoding sheet claims_sheet balance "
    "labels method prior known seed links_per_bank",
}
BUILT_BY_USERS = ("BankFailures", "FireSales", "LogNormal", "Piecewise", "Scenario", "StudentT")


def surface():
    """Every public name with its arguments, and the members of everything that is returned."""
    run, plans = simulated("array"), fc.rescue(given())
    trace = fc.clear(ranked(), "least", method="flooding").trace
    things = {name: getattr(fc, name) for name in fc.__all__}
    things |= {f"plots.{name}": getattr(fc.plots, name) for name in fc.plots.__all__}
    results = [given(), fc.clear(dry(), "least"), run, run.least, run.least.mean_defaults, trace]
    results += [trace[0], plans, plans.least, fc.explain(dry()), fc.ensemble(given(), draws=1)]
    results += [fc.iterate(dry(), "least"), fc.uniqueness(dry()), fc.best_trade(stuck(), 0, "w")]
    results += [fc.check_state(dry(), assets=0), fc.Piecewise([[0], [1]])]
    for result in results:
        things |= {f"{type(result).__name__}.{n}": getattr(result, n) for n in public(result)}
    ours = {
        name: thing
        for name, thing in things.items()
        if (inspect.isroutine(thing) or name in BUILT_BY_USERS)
        and (getattr(thing, "__module__", None) or "").startswith("finclear")
    }
    return {name: arguments(ours[name]) if name in ours else {} for name in things}


def flags():
    """Each subcommand's flags, whether each is required, and the choices that it has."""
    return {
        name: {
            flag: [p.required, list(getattr(p.type, "choices", []))]
            for p in subcommand.params
            for flag in p.opts
        }
        for name, subcommand in command().commands.items()
    }


def _stop_half_way(net, path):
    from concurrent.futures import ThreadPoolExecutor

    class Failing(ThreadPoolExecutor):
        tasks = 0

        def submit(self, *task):
            self.tasks += 1
            return super().submit(*task) if self.tasks == 1 else super().submit(math.sqrt, -1)

    with Failing(1) as pool:
        try:
            fc.simulate(net, MARKET, executor=pool, checkpoint=path, **HALF_DONE)
        except ValueError:
            return statistics(fc.simulate(net, MARKET, **HALF_DONE))


def record():
    import tempfile

    found = {"surface": surface(), "flags": flags()}
    found["calls"] = {name: call() for name, call in CALLS.items()}
    found["demo"] = json.loads(CliRunner().invoke(command(), ["demo", "--json"]).stdout)
    with tempfile.TemporaryDirectory() as folder:
        found["commands"] = {
            name: [answer(name, claims, folder) for claims in (False, True)] for name in OPTIONS
        }
    found["runs"] = {name: statistics(simulated(name)) for name in RUNS}
    for name in RUNS:
        simulated(name).save(HERE / "stored" / f"{name}.npz")
    found["resumed"] = {
        build.__name__: _stop_half_way(build(), HERE / "stored" / f"half-{build.__name__}.npz")
        for build in (given, estimated)
    }
    lines = [f"{json.dumps(name)}: {json.dumps(plain(value))}" for name, value in found.items()]
    (HERE / "release_1.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    record()
