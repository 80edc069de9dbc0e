"""Print finclear beside the baselines, measured in the same run.

    python -m benchmarks.compare [SECTION ...] [--eba FILE] [--eba-2016 FILE] [--write]

With --write, the sections that were run replace their tables in docs/speed.md.
"""

import argparse
import itertools
import os
import platform
import re
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import llvmlite.binding as llvm
import numba
import numpy as np
from threadpoolctl import threadpool_limits

import finclear as fc

from . import baselines, monte_carlo, strongest, workloads
from . import cliffs as cliff_pairs
from . import loops as looped
from . import races as raced
from .common import (
    EBA_IMPACTS,
    adverse_shocks,
    eba_2016,
    from_matrix,
    from_sheets,
    network,
    traded_system,
    with_fire_sales,
)
from .measure import ROOT, in_child, mean_gain, race, require, seconds, table
from .pairs import pairs
from .start_up import start_up
from .supervision import bounds, contagion, eba, search

ITERATIONS = {
    "NumPy": baselines.numpy_iteration,
    "Numba": baselines.numba_iteration,
    "Numba, in order": partial(baselines.numba_iteration, in_order=True),
}


def quickest(work):
    """The two baselines, by name, of which one is the quickest on every batch."""
    return {"Numba, push": baselines.numba_push(work), "Numba, lanes": strongest.numba_lanes(work)}


def iterations(work):
    """Each baseline for batches, by name, as a function of the external assets and the state."""
    return {name: partial(solve, work) for name, solve in ITERATIONS.items()} | quickest(work)


def machine(_):
    features = llvm.get_host_cpu_features()
    vectors = next((name for name in ("avx512f", "avx2", "neon") if features.get(name)), "SSE")
    return (
        f"{platform.system()} on {platform.machine()}, processor {llvm.get_host_cpu_name()} with "
        f"{vectors.upper()}, {os.cpu_count()} cores. Python {platform.python_version()}, "
        f"NumPy {np.__version__}, Numba {numba.__version__}."
    )


def one_offs(_):
    rows, gains = [], []
    for name, (build, state) in workloads.ONE_OFFS.items():
        work = build()
        matrix = workloads.as_matrix(work)
        shocks = workloads.shocked_assets(work, 8)
        net = from_matrix(work, matrix, work.external_assets)
        times = np.zeros(3)
        for cash in shocks:
            best, answers = race(
                partial(
                    baselines.numpy_once,
                    matrix,
                    cash,
                    work.external_liabilities,
                    work.alpha,
                    work.beta,
                    state,
                ),
                partial(
                    lambda *given: fc.clear(from_matrix(*given[1:]), given[0]).paid,
                    state,
                    work,
                    matrix,
                    cash,
                ),
                partial(lambda *given: fc.clear(*given).paid, net, state, cash),
                rounds=5 if matrix.size > 10**5 else 100,
            )
            require(np.abs(np.array(answers[1:]) / answers[0] - 1).max() < 1e-9, name)
            times += np.array(best) / len(shocks)
        gains.append(times[0] / times[1:])
        rows.append([name, *map(seconds, times), *(f"{gain:.1f}x" for gain in gains[-1])])
    rows.append(["geometric mean", "", "", "", *map(mean_gain, np.transpose(gains))])
    return table(["Workload", "NumPy", "From the matrix", "Built", "Gain", "Gain, built"], rows)


def estimated(_):
    rows, gains = [], []
    for name, (banks, state, count) in workloads.ESTIMATED.items():
        sheets = workloads.balance_sheets(banks)
        external = workloads.shocked_assets(sheets, count, volatility=0.04)
        times, (theirs, mine) = race(
            partial(
                strongest.numba_newton, sheets, baselines.entropy_factors(sheets), external, state
            ),
            partial(fc.clear_many, from_sheets(sheets), state, external, threads=1),
            rounds=10,
        )
        error = np.abs(mine.assets / theirs - 1).max()
        require(error < 1e-9, name)
        gains.append(times[0] / times[1])
        rows.append(
            [name, *(seconds(t / count) for t in times), f"{gains[-1]:.1f}x", f"{error:.0e}"]
        )
    rows.append(["geometric mean", "", "", mean_gain(gains), ""])
    return table(["Workload", "Numba, Newton", "`clear_many`", "Gain", "Error"], rows)


def fire_sales(options):
    if options.eba_2016 is None:
        return None
    sheets, holdings, adverse = eba_2016(options.eba_2016)
    rows = []
    external = adverse_shocks(sheets, adverse, 8192)
    factors = baselines.entropy_factors(sheets)
    for multiple, state in itertools.product((1, 10), ("greatest", "least")):
        impact = multiple * np.array(list(EBA_IMPACTS.values()))
        times, (theirs, mine) = race(
            partial(
                baselines.numpy_fire_sales, sheets, factors, holdings, impact, 33, external, state
            ),
            partial(
                fc.clear_many, with_fire_sales(sheets, holdings, impact), state, external, threads=1
            ),
        )
        error = np.abs(mine.assets / theirs - 1).max()
        require(error < 1e-9, "fire sales")
        each = (seconds(time / len(external)) for time in times)
        rows.append([f"{multiple}x", state, *each, f"{times[0] / times[1]:.1f}x", f"{error:.0e}"])
    return table(["Impact", "State", "NumPy", "`clear_many`", "Gain", "Error"], rows)


def twice_at_once(call):
    with ThreadPoolExecutor(1) as pool:
        other = pool.submit(call)
        return call(), other.result()


def batches(_):
    rows, ratios = [], []
    for name, (build, state, count) in workloads.BATCHES.items():
        work = build()
        net = network(work)
        external = workloads.shocked_assets(work, count)
        mine = [partial(fc.clear_many, net, state, external, threads=k) for k in (1, 2)]
        theirs = [partial(solve, external, state) for solve in iterations(work).values()]
        times, answers = race(*theirs, *[*mine, partial(twice_at_once, mine[0])] * 4, rounds=10)
        first = len(theirs)
        result = answers[first]
        error = max(np.abs(result.assets / answer - 1).max() for answer in answers[:first])
        require(error < 1e-9, name)
        one, two, both = (min(times[first + k :: 3]) for k in range(3))
        ratios.append(min(times[:first]) / one)
        each = [seconds(t / count) for t in (*times[:first], one)]
        ties = result.near_tie.any(axis=1).sum()
        gains = f"{ratios[-1]:.1f}x", f"{one / two:.2f}x", f"{2 * one / both:.2f}x"
        rows.append([name, *each, *gains, f"{error:.0e}", ties])
    rows.append(["geometric mean", *[""] * 6, mean_gain(ratios), *[""] * 4])
    header = ["Workload", *iterations(work), "`clear_many`", "Gain", "Two threads", "Control"]
    return table([*header, "Error", "Ties"], rows)


def calm_batches(_):
    rows, gains = [], []
    for name, (build, state, count) in workloads.BATCHES.items():
        work = build()
        external = workloads.shocked_assets(work, count, **workloads.CALM)
        times, (*theirs, mine) = race(
            *(partial(solve, external, state) for solve in quickest(work).values()),
            partial(fc.clear_many, network(work), state, external, threads=1),
            rounds=15,
        )
        require(np.abs(mine.assets / theirs - 1).max() < 1e-9, name)
        gains.append(min(times[:-1]) / times[-1])
        rows.append([name, *(seconds(t / count) for t in times), f"{gains[-1]:.1f}x"])
    rows.append(["geometric mean", "", "", "", mean_gain(gains)])
    return table(["Workload", *quickest(work), "`clear_many`", "Gain"], rows)


def small_batches(_):
    nets = {
        name: network(workloads.BATCHES[name][0]())
        for name in ("dense100", "sparse1k-costs", "senior1k")
    }
    nets["estimated100"] = from_sheets(workloads.balance_sheets(100))
    counts, rows = (1, 2, 3, 4, 8, 15), []
    for name, net in nets.items():
        rows.append([name])
        for count in counts:
            external = workloads.shocked_assets(net, count)

            def loop(net=net, external=external):
                return [fc.clear(net, "least", cash) for cash in external]

            times, _ = race(loop, partial(fc.clear_many, net, "least", external), rounds=200)
            rows[-1].append(f"{times[0] / times[1]:.2f}x")
    return table(["Scenarios", *counts], rows)


def simulate(options):
    systems = {
        "`sparse1k-costs`, 3%": (network(workloads.BATCHES["sparse1k-costs"][0]()), 0.03, 8192)
    }
    if options.eba:
        systems = {"EBA 2011, 2%": (eba(options.eba), 0.02, 131_072)} | systems
    rows = []
    for name, system in systems.items():
        mean, tail, plain = monte_carlo.gains(*system)
        rows.append([name, f"{mean:,.1f}x", f"{tail:,.1f}x", f"{plain:.1f}x"])
    header = ["Network, volatility", "Mean shortfall", "Expected shortfall, 99%", "Plain sampling"]
    return table(header, rows)


def single(_):
    rows = []
    for name in ("dense100", "sparse1k"):
        work = workloads.BATCHES[name][0]()
        net, theirs, mine, gains = network(work), 0, 0, []
        for row in workloads.shocked_assets(work, 20):
            lp = partial(baselines.linear_program, work, row[None])
            times, answers = race(lp, *[partial(fc.clear, net, "greatest", row)] * 5)
            require(np.abs(answers[1].assets / answers[0] - 1).max() < 1e-9, name)
            theirs = theirs + times[0] / 20
            mine = mine + min(times[1:]) / 20
            gains.append(times[0] / min(times[1:]))
        gain = f"{theirs / mine:.0f}x (at worst {min(gains):.0f}x)"
        rows.append([name, "`linear_program`", seconds(theirs), seconds(mine), gain])
    compiled = [solve for name, solve in ITERATIONS.items() if name.startswith("Numba")]
    for loop in compiled:
        loop(work, work.external_assets[None], "least")  # compiles it
    for classes in (1, 3):
        work = workloads.dry_system(2000, 5, classes=classes)
        iterate = (partial(loop, work, work.external_assets[None], "least") for loop in compiled)
        theirs = min(race(*iterate, rounds=1)[0])
        (mine,), (result,) = race(partial(fc.clear, network(work), "least"))
        require(result.residual < 1e-12, "dry system")
        name = f"`dry_system(2000, 5, classes={classes})`"
        gain = f"{theirs / mine:.0f}x"
        rows.append([name, "`numba_iteration`", seconds(theirs), seconds(mine), gain])
    return table(["Work", "Baseline", "Its time", "`clear`", "Gain"], rows)


def flooding(_):
    rows, first = [], None
    for banks in (50, 100, 200, 400, 800):
        work = workloads.banking_system(banks, 10)
        net, cash = network(work), work.external_assets * 0.93
        (time,), (result,) = race(
            partial(fc.clear, net, "least", cash, method="flooding"), rounds=3
        )
        require(not result.near_tie.any(), "flooding")
        bound = (banks + net.n_claims) * (banks**3 + net.n_claims)
        first = first or (time, bound)
        growth = f"{time / first[0]:,.0f}x", f"{bound / first[1]:,.0f}x"
        rows.append([banks, f"{len(result.trace):,}", seconds(time), *growth])
    return table(["Banks", "Steps", "Time", "Growth", "Growth of the paper's bound"], rows)


def _rare_event_on_many_banks():
    work = workloads.banking_system(5000, 10)
    net, rows = network(work), workloads.shocked_assets(work, 2000)
    model = fc.LogNormal(volatility=0.015, correlation=0.5)
    (time, batch), (found, _) = race(
        partial(fc.tail_probability, net, model, "greatest", defaults=600, seed=1, threads=1),
        partial(fc.clear_many, net, "greatest", rows, threads=1),
        rounds=2,
    )
    name = "`banking_system(5_000, 10)`, 600 or more defaults, volatility 1.5%, correlation 0.5"
    clearings = round(time / batch * len(rows), -2)
    return [name, seconds(time), f"{found:.3g} to 2%, in the time of {clearings:,.0f} clearings"]


def risk(options):
    work = workloads.banking_system(10_000, 10, recovery=0.9)
    net = network(work)
    shock = fc.Scenario(loss=work.external_assets - workloads.shocked_assets(work, 1)[0])
    cash = workloads.shocked_assets(work, 1)[0]
    (one, slopes), _ = race(
        partial(fc.clear, net, "greatest", cash),
        lambda: fc.sensitivities(net, "greatest", shock=shock).claims,
        rounds=20,
    )
    rows = [
        [
            "All sensitivities of 10,000 banks",
            seconds(slopes),
            f"{slopes / one:.1f} times one `clear`",
        ]
    ]
    rows.append(_rare_event_on_many_banks())
    if options.eba:
        net = eba(options.eba)
        model = fc.LogNormal(volatility=0.02, correlation=0.5)
        simulate = partial(fc.simulate, net, model, scenarios=100_000, seed=1, threads=1)
        values = partial(simulate().marginal_capital, net.total_assets.mean() / 1000, "least")
        (run, time), _ = race(simulate, values, rounds=2)
        name = "EBA, `marginal_capital` of 100,000 scenarios at a volatility of 2%"
        rows.append([name, seconds(time), f"{time / run:.0f} times the run"])
        for volatility, correlation, state, count in (
            (0.02, 0.5, "greatest", 70),
            (0.01, 0.5, "least", 38),
            (0.02, 0.1, "least", 38),
        ):
            model = fc.LogNormal(volatility=volatility, correlation=correlation)
            (time,), (found,) = race(
                partial(fc.tail_probability, net, model, state, defaults=count, seed=1, threads=1),
                rounds=2,
            )
            name = (
                f"EBA, {count} or more defaults, {state} state, volatility {volatility:.0%}, "
                f"correlation {correlation}"
            )
            rows.append(
                [name, seconds(time), f"{found:.3g} to 2%, in {found.clearings:,} clearings"]
            )
        (time,), _ = race(partial(fc.attribute, net, "least", shock=0.03), rounds=2)
        rows.append(["EBA, Shapley values", seconds(time), "2,000 orders"])
        for density in (0.2, 0.5, 0.9):
            (time,), (found,) = race(
                partial(fc.ensemble, net, shock=0.03, draws=1000, method="gibbs", density=density),
                rounds=1,
            )
            rows.append(
                [
                    f"EBA, 1,000 Gibbs draws at density {density}",
                    seconds(time),
                    f"worth {found.mixing.effective_draws:.0f} independent ones",
                ]
            )
    return table(["Work", "Time", "Result"], rows)


def trades(_):
    net, claim, buyer = traded_system(workloads.banking_system(1000, 10))
    dry = network(workloads.dry_system(1000, 5, cash=0))
    half = {bank: (fc.clear(dry, "greatest").assets[bank] / 2, np.inf) for bank in range(10)}
    other = int(np.flatnonzero(fc.clear(net, "least").defaulted[net.debtors])[0])
    some = dict.fromkeys(range(10), (0.01, np.inf))
    work = {
        "`best_trade`, where one exists": (net, partial(fc.best_trade, net, claim, buyer), True),
        "`best_trade`, where none does": (net, partial(fc.best_trade, net, other, buyer), False),
        "Ranges for ten banks": (net, partial(fc.clear_in_ranges, net, some), True),
        "The same on a dry system": (dry, partial(fc.clear_in_ranges, dry, half), True),
    }
    rows = []
    for name, (system, call, exists) in work.items():
        (mine, base), (answer, _) = race(call, partial(fc.clear, system, "least"), rounds=20)
        require(bool(answer) == exists, name)
        rows.append([name, seconds(mine), seconds(base), f"{mine / base:.1f}"])
    return table(["On 1,000 banks", "Time", "One `clear`", "Ratio"], rows)


def shocked_sheets(sheets, tie):
    """External assets after a shock, perhaps with one bank left just what it owes."""
    external = workloads.shocked_assets(sheets, 1, volatility=0.04)[0]
    if tie:
        equity = fc.clear(from_sheets(sheets), "greatest", external).equity
        external[equity.argmax()] -= equity.max()
        require(fc.clear(from_sheets(sheets), "greatest", external).near_tie.any(), "tie")
    return external


def both_states(net, external):
    return [fc.clear(net, state, external).defaulted.sum() for state in ("least", "greatest")]


def scale(options):
    rows = []

    def measure(name, prepare, call, *arguments, rounds=1):
        took, peak = in_child(
            f"{prepare}\n(took,), _ = race(lambda: {call}, rounds={rounds})", *arguments
        )
        rows.append([name, seconds(took), f"{peak:.2f} GiB"])

    for banks in (100_000, 1_000_000):
        prepare = (
            f"w = workloads.banking_system({banks}, 10); e = workloads.shocked_assets(w, 1)[0]"
        )
        name = f"Build and clear `banking_system({banks:_}, 10)`"
        measure(name, prepare, "fc.clear(network(w), 'least', e)", rounds=4)
    for count in (100_000, 10_000_000) if options.eba else ():
        prepare = "net = eba(sys.argv[1]); model = fc.LogNormal(volatility=0.02, correlation=0.5)"
        call = f"fc.simulate(net, model, scenarios={count}, seed=1)"
        measure(f"`simulate`, {count:,} EBA scenarios, all cores", prepare, call, options.eba)
    for banks, tie in itertools.product((100_000, 1_000_000), (False, True)):
        prepare = f"s = workloads.balance_sheets({banks}); e = shocked_sheets(s, {tie})"
        name = f"Estimate `balance_sheets({banks:_})`, both states" + ", on a tie" * tie
        measure(name, prepare, "both_states(from_sheets(s), e)", rounds=4)
    return table(["Work", "Time", "Peak memory"], rows)


def _gains(builders):
    gains = {name: raced.gain(build(), turns=5) for name, build in builders.items()}
    rows = [[name, f"{gain:.2f}x"] for name, gain in gains.items()]
    return [*rows, ["geometric mean", f"{np.exp(np.log(list(gains.values())).mean()):.2f}x"]]


def races(_):
    return table(["Work", "Gain"], _gains(raced.RACES))


def loops(_):
    ranks = raced.gain(looped.rank_changes(20, 500))
    last = ["One bank's ranks, over `replace` and `clear`", f"{ranks:.0f}x"]
    return table(["Work", "Gain"], [*_gains(looped.LOOPS), last])


def cliffs(_):
    rows = []
    for name, build in cliff_pairs.PAIRS.items():
        (plain, with_it), _ = race(*build(), rounds=3 if "report" in name else 9)
        rows.append([name, seconds(plain), seconds(with_it), f"{with_it / plain:.1f}"])
    return table(["Work and feature", "Without", "With", "Ratio"], rows)


SECTIONS = {
    f.__name__: f
    for f in (
        machine,
        one_offs,
        estimated,
        batches,
        calm_batches,
        small_batches,
        races,
        loops,
        cliffs,
        pairs,
        fire_sales,
        simulate,
        single,
        scale,
        flooding,
        trades,
        risk,
        contagion,
        bounds,
        search,
        start_up,
    )
}


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("sections", nargs="*", metavar="SECTION", help=", ".join(SECTIONS))
    parser.add_argument("--eba", type=os.path.abspath, help="the EBA 2011 table; see docs/speed.md")
    parser.add_argument("--eba-2016", type=os.path.abspath, help="the EBA 2016 table")
    parser.add_argument("--write", action="store_true", help="update docs/speed.md")
    options, page = parser.parse_args(), ROOT / "docs" / "speed.md"
    for name in set(options.sections) - SECTIONS.keys():
        parser.error(f"there is no section {name!r}")
    with threadpool_limits(1):
        for name in options.sections or SECTIONS:
            text = SECTIONS[name](options)
            print(f"{name}:\n{text or 'skipped; it needs another option'}\n", flush=True)
            if options.write and text:
                head, rest = page.read_text(encoding="utf-8").split(f"<!-- {name} -->")
                tail = re.split("<!-- end -->", rest, maxsplit=1)[1]
                page.write_text(
                    f"{head}<!-- {name} -->\n{text}\n<!-- end -->{tail}", encoding="utf-8"
                )


if __name__ == "__main__":
    main()
