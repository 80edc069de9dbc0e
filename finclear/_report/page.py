"""The whole stress test as one self-contained HTML page."""

import base64
import io
import warnings
from collections.abc import Callable
from importlib import resources
from typing import Any

import jinja2
import matplotlib as mpl
import matplotlib.style
import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from .. import plots
from .._base.checks import one_number
from .._base.errors import InputError, InputWarning
from .._base.fields import RULES
from .._base.types import BEST_FIRST, Array, FileName
from .._base.version import __version__
from .._model.totals import books_of
from .._montecarlo.simulate import simulate
from .._montecarlo.simulation import Simulation, is_run_of
from .._network import Network, terms_of
from .._present.files import check_writable, write_text
from .._present.text import as_text, figure, percent
from .._shocks.models import LogNormal
from .._stress.cliff import reverse_stress, sweep
from .._stress.explain import explain
from .._stress.rescue import rescue
from .._stress.systemic import rank_systemic
from . import summaries

MOST_BANKS = 10_000  # the ranking clears the network once for each bank


def _picture(draw: Callable[..., Any], width: float = 8, height: float = 4) -> str:
    """An SVG as a data address. As an image it can run nothing, and its text stays text."""
    style: Any = {"svg.fonttype": "none", "svg.hashsalt": "finclear"}
    with mpl.style.context(["default", style]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the browser has the fonts
        canvas, file = Figure((width, height), layout="constrained"), io.StringIO()
        draw(ax=canvas.add_subplot())
        canvas.savefig(file, format="svg", dpi=150, metadata={"Date": None})
    # XML has no way to write most control characters.
    svg = file.getvalue().translate({code: " " for code in range(32) if code != 10})
    return f"data:image/svg+xml;base64,{base64.b64encode(svg.encode(errors='replace')).decode()}"


def _rate(values: Array) -> str:
    low, high = values.min(), values.max()
    return percent(low) if low == high else f"{percent(low)} to {percent(high)}"


def _assumptions(network: Network, shock: float) -> list[str]:
    terms, real = terms_of(network), terms_of(network).real_banks
    top = terms.claims.top_rank
    kinds = {
        -np.inf: "before banks",
        np.inf: "after banks",
        top: "equally with the most senior claims",
    }
    outside = {kinds.get(rank, f"at rank {rank:g}") for rank in terms.external_rank.floats[real]}
    rules = {(*RULES, "piecewise")[code].replace("_", " ") for code in terms.rule.codes[real]}
    return [
        f"{network.n_banks:,} banks hold {network.n_claims:,} claims on each other, worth "
        f"{figure(books_of(terms).due.sum())}. Amounts are in the unit of the balance sheets.",
        f"The shock cuts every bank's external assets by {percent(shock)}.",
        f"A bank in default keeps {_rate(network.alpha[real])} of its external assets and "
        f"{_rate(network.beta[real])} of what other banks pay it. The rest is default costs.",
        f"Outside creditors rank {' or '.join(sorted(outside))}. "
        f"The payment rule within a rank is {' or '.join(sorted(rules))}.",
        *network.notes,
    ]


def check_size(net: Network) -> None:
    """Refuse a network that is too large for a report, before any work is done."""
    if not 0 < (n := net.n_banks) <= MOST_BANKS:
        raise InputError(f"a report is for 1 to {MOST_BANKS:,} banks; the network has {n:,}")


def report(
    net: Network,
    path: FileName,
    *,
    shock: float = 0.03,
    simulation: Simulation | None = None,
    title: str = "Interbank stress test",
) -> None:
    """Write the assumptions, tables and plots of a stress test to one HTML file.

    Parameters
    ----------
    net : Network
    path : path
    shock : float
        The share of external assets lost in the main scenario.
    simulation : Simulation, optional
        For the section on likelihood. By default, 10,000 scenarios of
        ``LogNormal(volatility=0.02, correlation=0.5)`` with seed 0, which the page says.
    title : str

    Raises
    ------
    InputError
        For over 10,000 banks, or if `path` cannot be written.

    Examples
    --------
    >>> import finclear as fc
    >>> net = fc.Network.from_edges([0], [1], [9], external_assets=[10, 0])
    >>> fc.report(net, "report.html", shock=0.2)
    """
    check_writable(path)
    n, shock = len(terms_of(net).banks), float(one_number(shock, "shock", high=1).floats)
    check_size(net)
    if simulation is None:
        model = LogNormal(volatility=0.02, correlation=0.5)
        simulation = simulate(net, model, scenarios=10_000, seed=0)
    elif not (isinstance(simulation, Simulation) and is_run_of(simulation, net)):
        raise InputError("simulation must be the result of simulate on this network")
    explanation, rescues = explain(net, shock=shock), rescue(net, shock=shock)
    counts = {"First default": 1, "Half the banks": (n + 1) // 2}
    cliffs = {name: reverse_stress(net, defaults=count) for name, count in counts.items()}
    half = np.nan_to_num(cliffs["Half the banks"]["shock"].max(), nan=1)
    widest = min(1.0, max(0.1, np.ceil(20 * 1.5 * max(shock, half)) / 20))
    curve = sweep(net, np.linspace(0, widest, 1001))
    grid: dict[str, Any] = {
        "shocks": np.linspace(0, widest, 81),
        "recoveries": np.linspace(min(0.8, net.alpha.min(), net.beta.min()), 1, 21),
    }
    pictures: dict[Any, str] = {
        "capital": _picture(
            lambda ax: plots.capital(explanation, ax=ax), 8, 1.4 + 0.17 * min(n, 30)
        ),
        "sweep": _picture(lambda ax: plots.sweep(curve, ax=ax).axvline(shock, color="k", lw=0.6)),
        "exceedance": _picture(lambda ax: plots.exceedance(simulation, ax=ax)),
        **{
            s: _picture(lambda ax, s=s: plots.heat_map(net, s, ax=ax, **grid), 4.8, 3.6)
            for s in BEST_FIRST
        },
    }
    with warnings.catch_warnings(record=True) as thin:
        warnings.simplefilter("always", InputWarning)
        odds = summaries.odds(simulation)
    tables = {
        "outcome": summaries.outcome(explanation),
        "failures": summaries.failures(explanation),
        "losses": explanation.losses.add_suffix(" state"),
        "cliffs": pd.concat(cliffs, names=["event"]),
        "odds": odds,
        "weakest": summaries.weakest(simulation).head(10),
        "systemic": rank_systemic(net).head(10),
        "bill": summaries.bill(rescues),
        "injections": summaries.injections(rescues),
    }
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined)
    environment.filters.update(figure=figure, percent=percent)
    template = resources.files(__package__).joinpath("page.html").read_text(encoding="utf-8")
    page = environment.from_string(template).render(
        title=title,
        thin=sorted({str(warning.message) for warning in thin}),
        version=__version__,
        banks=n,
        shock=shock,
        pictures=pictures,
        assumptions=_assumptions(net, shock),
        explanation=explanation,
        rescues=rescues,
        simulation=simulation,
        shocks=simulation.settings["shocks"],
        first=cliffs["First default"].loc["greatest", "shock"],
        tables={name: as_text(table) for name, table in tables.items()},
    )
    write_text(path, page)
