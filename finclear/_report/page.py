"""The whole stress test as one self-contained HTML page."""

from __future__ import annotations

import datetime
from collections.abc import Callable, Mapping, Sequence
from functools import cache
from importlib import resources
from typing import Any, NamedTuple, cast

import jinja2

from .._base.banks import as_list
from .._base.checks import one_of
from .._base.errors import InputError
from .._base.fields import SECTIONS
from .._base.spelling import advice, argument
from .._base.types import FileName, PerBank
from .._base.version import __version__
from .._kernels.jit.compiling import patient_at_first
from .._model.scenario import Scenario, Shock, in_words, renamed
from .._montecarlo.simulate import simulate
from .._montecarlo.simulation import Simulation, is_run_of
from .._network import Network, data_of
from .._present.files import check_writable, write_tables, write_text
from .._present.progress import track
from .._present.tables import provenance
from .._present.text import without_direction_marks
from .._read.interbank import assumption_in_words
from .._shocks.models import LogNormal
from .._stress.compare import added_up, by_name
from .._stress.explain import Groups
from . import (
    assumptions,
    cliffs,
    contagion,
    likelihood,
    networks,
    outcome,
    over_time,
    remedies,
    summary,
)
from .study import Earlier, Further, Study
from .tables import Table
from .wording import isolated, without_flags

MOST_BANKS = 10_000  # the ranking clears the network once for each bank
_USUAL_SHOCK = 0.03
_FLAGS = {  # that give each argument in the command
    "paths": "--step or --path",
    "earlier": "--earlier",
    "bail_in": "--target",
    "budget": "--budget",
    "simulation": "--volatility or --factors",
}


def check_size(net: Network) -> None:
    """Refuse a network that is too large for a report, before any work is done."""
    if not 0 < (n := net.n_banks) <= MOST_BANKS:
        raise InputError(f"a report is for 1 to {MOST_BANKS:,} banks; the network has {n:,}")


def _illustration(study: Study) -> Simulation:
    model = LogNormal(volatility=0.02, correlation=0.5)
    return simulate(study.net, model, scenarios=10_000, seed=0, threshold=study.line)


class Output(NamedTuple):
    """Where a report goes, and what it has."""

    path: FileName
    title: str
    sections: Any
    workbook: FileName | None
    settings: Mapping[str, Any]
    digests: dict[str, str]  # of the inputs


def _chosen(study: Study, sections: Any, run: Simulation | None, is_stated: bool) -> list[str]:
    """The sections to write, in the order of the page."""
    further = study.further
    inputs = {  # the argument that each of these sections needs, and its value
        "path": ("paths", further.paths),
        "changes": ("earlier", further.earlier),
        "bail-in": ("bail_in", further.bail_in),
        "fund": ("budget", further.budget),
        "capital": ("simulation", run if is_stated else None),
    }
    if sections is None:
        idle = {name: given is None for name, (_, given) in inputs.items()}
        idle |= {
            "likelihood": not run,
            "bounds": not study.data.estimated and further.limit is None,
        }
        return [name for name in SECTIONS if not idle.get(name)]
    names = [sections] if isinstance(sections, str) else as_list(sections, "sections")
    named = {one_of(name, "sections", SECTIONS) for name in names}
    for name, (needed, given) in inputs.items():
        if name in named and given is None:
            raise InputError(f"the section {name} needs {advice(_FLAGS[needed], f'{needed}=')}")
    inputs["bounds"], inputs["likelihood"] = ("limit", further.limit), ("simulation", run)
    used = {needed for name, (needed, _) in inputs.items() if name in named}
    for name, (needed, given) in reversed(inputs.items()):
        if given is not None and needed not in used:
            raise InputError(f"{argument(needed)} is for the section {name}, which is left out")
    return [name for name in SECTIONS if name in named or name == "summary"]


@cache
def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, finalize=isolated
    )
    environment.filters.update(count="{:,}".format)
    text = resources.files(__package__).joinpath("page.html").read_text(encoding="utf-8")
    return environment.from_string(text)


def write_page(study: Study, out: Output, run: Simulation | None, is_stated: bool) -> None:
    """See `report`. `is_stated` says that the user chose the model of the `run`."""
    chosen = _chosen(study, out.sections, run, is_stated)
    makers: dict[str, Callable[[Study], Any]] = {
        "summary": summary.summary,
        "path": over_time.path,
        "changes": over_time.changes,
        "banks": outcome.casualties,
        "contagion": contagion.contagion,
        "bounds": networks.networks,
        "assumptions": assumptions.doubts,
        "cliffs": cliffs.cliffs,
        "likelihood": lambda study: likelihood.odds(study, run or _illustration(study), is_stated),
        "systemic": remedies.systemic,
        "rescue": remedies.rescues,
        "bail-in": remedies.resolution,
        "fund": remedies.fund,
        "capital": lambda study: remedies.capital(study, cast(Simulation, run)),
    }
    parts = dict.fromkeys(SECTIONS)
    parts |= {name: makers[name](study) for name in track(chosen, "Writing the report")}
    assumed = study.data.interbank_share
    record = provenance(out.settings, out.digests)
    page = _template().render(
        title=out.title,
        estimated=study.data.estimated,
        money=study.money,
        date=datetime.date.today().isoformat(),
        version=__version__,
        n=study.data.real_banks.size,
        markets=study.net.markets,
        sources=study.data.sources,
        line=study.line_words,
        assumed="" if assumed is None else assumption_in_words(assumed),
        totals=study.totals,
        uniform=study.uniform,
        ties=study.found.banks["near_tie"].sum(),
        groups=outcome.groups(study),
        model=assumptions.assumptions(study),
        notes=Table().text("Notes from reading the data", map(without_flags, study.net.notes)),
        record=Table().text("Setting", record.index).text("Value", record["value"]),
        **{name.replace("-", "_"): part for name, part in parts.items()},
    )
    if out.workbook is not None:
        write_tables(out.workbook, study.sheets | {"settings": record})
    write_text(out.path, without_direction_marks(page))


def end_of(paths: Mapping[Any, Mapping[Any, Shock]]) -> Scenario:
    """The scenario of a report on these `paths`: all the steps of the last one."""
    name, steps = list(paths.items())[-1]
    total = cast(Scenario, list(added_up(steps).values())[-1])
    words = f"the sum of its steps up to {list(steps)[-1]}"
    return renamed(renamed(total, words), str(name))


def _paths(given: Any) -> dict[Any, dict[Any, Shock]] | None:
    if given is None:
        return None
    if not (isinstance(given, Mapping) and given):
        raise InputError('paths must map each scenario to its steps, as in {"Adverse": steps}')
    paths = {name: by_name(steps, cumulative=True) for name, steps in given.items()}
    if empty := [name for name, steps in paths.items() if not steps]:
        raise InputError(f"paths has no step for {empty[0]!r}")
    return paths


def _bail_in(terms: Any) -> Mapping[str, Any] | None:
    known = {"target", "protected", "alpha", "beta"}
    if terms is None or (isinstance(terms, Mapping) and {"target"} <= terms.keys() <= known):
        return cast("Mapping[str, Any] | None", terms)
    raise InputError("bail_in must be a mapping with target, and perhaps protected, alpha and beta")


@patient_at_first
def report(
    net: Network,
    path: FileName,
    *,
    shock: Shock | None = None,
    simulation: Simulation | None = None,
    title: str = "Interbank stress test",
    threshold: PerBank | None = None,
    unit: str | None = None,
    by: Groups | None = None,
    sections: Sequence[str] | None = None,
    limit: PerBank | None = None,
    paths: Mapping[Any, Sequence[Shock] | Mapping[Any, Shock]] | None = None,
    earlier: Network | tuple[Network, Shock] | None = None,
    bail_in: Mapping[str, Any] | None = None,
    budget: float | None = None,
    workbook: FileName | None = None,
) -> None:
    """Write the assumptions, tables and plots of a stress test to one HTML file.

    Parameters
    ----------
    net : Network
    path : path
    shock : per bank, or Scenario, optional
        The share of external assets lost in the main scenario. By default that is the end of the
        last of the `paths`, or else 3%.
    simulation : Simulation, optional
        For the section on likelihood, which only then gives named banks a chance of default.
    title : str
    threshold : per bank, optional
        The capital below which a bank is in breach after all losses: in money, or as text such as
        ``"3%"`` of total assets or ``"rwa=6%"``.
    unit : str, optional
        Of all amounts, such as "EUR million".
    by : sequence, mapping or Series, optional
        Each bank's group, such as its country, for a table of capital ratios.
    sections : list of str, optional
        Those to have besides the summary and the appendix: "path", "changes", "banks",
        "contagion", "bounds", "assumptions", "cliffs", "likelihood", "systemic", "rescue",
        "bail-in", "fund" and "capital". By default it has all whose inputs are given, and "bounds"
        only for estimated claims. Without a `simulation`, "likelihood" takes 10,000 scenarios of
        ``LogNormal(volatility=0.02, correlation=0.5)`` as an illustration.
    limit : per bank, optional
        As for `bounds`.
    paths : mapping, optional
        For the capital path: each scenario's steps, as for ``compare(cumulative=True)``.
    earlier : Network, or (Network, shock), optional
        An earlier date, in the same unit, to compare with. By default it gets the same shock.
    bail_in : mapping, optional
        The arguments `target`, and perhaps `protected`, `alpha` and `beta`, of `bail_in`.
    budget : float, optional
        The size of a rescue fund.
    workbook : path, optional
        An ``.xlsx`` file for the whole tables from which the page is made.

    Raises
    ------
    InputError
        For over 10,000 banks, a section whose input is not given, or a file that cannot be written.

    Examples
    --------
    >>> import finclear as fc
    >>> net = fc.Network.from_edges([0], [1], [9], external_assets=[10, 0])
    >>> fc.report(net, "report.html", shock=0.2)
    """
    check_writable(path, inputs=dict(data_of(net).digests))
    if workbook is not None:
        check_writable(workbook, (".xlsx",), inputs=dict(data_of(net).digests))
    check_size(net)
    if not (
        simulation is None or (isinstance(simulation, Simulation) and is_run_of(simulation, net))
    ):
        raise InputError("simulation must be the result of simulate on this network")
    steps = _paths(paths)
    if shock is None:
        shock = end_of(steps) if steps else _USUAL_SHOCK
    then = earlier if earlier is None or isinstance(earlier, tuple) else (earlier, shock)
    if then is not None and not (len(then) == 2 and isinstance(then[0], Network)):
        raise InputError("earlier must be a Network, or a Network and its shock")
    further = Further(limit, steps, then and Earlier(*then, threshold), _bail_in(bail_in), budget)
    study = Study(net, shock, threshold, by, unit, further)
    settings = {"shock": in_words(study.data, shock), "threshold": study.line and study.line.words}
    given = {name: value for name, value in (settings | {"unit": unit}).items() if value}
    digests = dict(study.data.digests + (data_of(then[0]).digests if then else ()))
    out = Output(path, title, sections, workbook, given, digests)
    write_page(study, out, simulation, simulation is not None)
