"""The subcommand that writes the report."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

import finclear as fc

from ..._base.errors import InputError
from ..._base.fields import SECTIONS
from ..._present.files import check_writable
from ..._present.tables import numbered
from .. import options
from ..models import check_correlation, sample_size, shock_model
from ..output import Answer, quiet_solver
from ..running import Needs, arguments_of, fit_defaults, is_default, network_command, refuse_idle
from ..settings import split_date

if TYPE_CHECKING:
    from ..._model.scenario import Shock
    from ..inputs import Inputs

_RANDOM = (
    "seed",
    "volatility",
    "correlation",
    "factors",
    "scenarios",
    "relative_error",
    "sampling",
    "around",
)


_BAIL_IN = ("protected", "resolution_alpha", "resolution_beta")


def _check(inputs: Inputs, own: dict[str, Any]) -> None:
    if own["section"] and not {"likelihood", "capital"} & set(own["section"]):
        for name in _RANDOM:
            refuse_idle(name, "it is for --section likelihood")
    else:
        check_correlation(inputs, own)
    if own["section"] and "bounds" not in own["section"]:
        for name in ("limit", "exempt"):
            refuse_idle(name, "it is for --section bounds")
    for name in _BAIL_IN if own["target"] is None else ():
        refuse_idle(name, "it is for a bail-in, which needs --target")


def _paths(inputs: Inputs, own: dict[str, Any]) -> dict[str, dict[str, Shock]]:
    """The steps of each scenario: those of the files of --path, and then those of --step."""
    tables = [inputs.scenario_file(path, in_steps=True) for path in own["path"]]
    if stray := [
        loss.column for loss in own["loss"] if not any(t.has(loss.column) for t in tables)
    ]:
        raise InputError(f"--loss {stray[0]} belongs to no step; give it as --step STEP:{stray[0]}")
    names, paths = numbered([Path(path).stem for path in own["path"]]), {}
    for name, table in zip(names, tables, strict=True):
        paths[name] = inputs.steps(table, own["loss"])
        if "" in paths[name]:
            raise InputError(
                f"{table.grid.name} has no column of years, so its steps have no order"
            )
    typed = inputs.paths(own["step"])
    if twice := paths.keys() & typed:
        raise InputError(f"the scenario {twice.pop()!r} is given by both --path and --step")
    return paths | typed


def _of_date(inputs: Inputs, own: dict[str, Any]) -> dict[str, Any]:
    """The arguments of the report, as one date's files give them."""
    from ..._report.page import end_of

    own, paths = dict(own), None
    if own["step"] or own["path"]:
        for name in ("shock", "scenario", "name"):
            refuse_idle(name, "the scenario of the report is the end of the last path")
        paths, own["loss"] = _paths(inputs, own), ()
    fit_defaults(own)
    found = arguments_of(inputs, {k: v for k, v in own.items() if k not in ("step", "path")})
    return found | {"paths": paths} | ({"shock": end_of(paths)} if paths else {})


def _read(now: Inputs, read: Callable[..., Inputs], own: dict[str, Any]) -> dict[str, Any]:
    arguments = _of_date(now, own)
    if own["earlier"]:
        then = read(*[*split_date(own["earlier"]), None][:2])
        found = _of_date(then, own | {"group_column": None, "factors": None})
        then.files.refuse_unread()
        arguments["earlier"] = then, found["shock"], found["threshold"]
    return arguments


@network_command(
    ".html",
    ".htm",
    out_help="The page to write.  [default: report.html, with a number if that exists]",
    default_out="report.html",
    needs=Needs(check=_check, read=_read),
)
@options.shock("3%")
@options.step
@click.option(
    "--path",
    metavar="FILE",
    multiple=True,
    help="A scenario's file with a column of years, for the capital path. Repeat it for each.",
)
@click.option("--earlier", metavar="BANKS[,CLAIMS]", help="The files of a date to compare with.")
@options.bail_in(required=False)
@options.budget
@click.option("--workbook", metavar="FILE", help="Write the whole tables of the page (.xlsx).")
@click.option("--title", default="Interbank stress test", show_default=True)
@options.threshold
@options.by
@click.option(
    "--section",
    type=click.Choice(SECTIONS),
    multiple=True,
    help="Have only the sections so named.  [default: all whose options are given]",
)
@options.limit
@options.random_shocks(0.02, 0.5)
@options.sample_size
@click.option("--around", is_flag=True, help="Put the random shocks on top of the scenario.")
def report(
    network: fc.Network,
    shock: Shock,
    title: str,
    threshold: Any,
    by: Any,
    section: tuple[str, ...],
    **own: Any,
) -> Answer:
    """Write the whole stress test as one HTML page."""
    from ..._network import data_of
    from ..._report.page import Output, check_size, write_page
    from ..._report.study import Earlier, Further, Study
    from ..layout import bail_in_terms, lending_limits
    from ..states import cleared

    check_size(network)
    context, workbook, then = click.get_current_context(), own.pop("workbook"), own.pop("earlier")
    if workbook is not None:
        check_writable(workbook, (".xlsx",))
    further = Further(
        limit=lending_limits(network, own.pop("limit"), own.pop("exempt")),
        paths=own.pop("paths"),
        earlier=then and Earlier(then[0].network, *then[1:]),
        bail_in=bail_in_terms(network, own) or None,
        budget=own.pop("budget"),
    )
    digests = dict(data_of(network).digests) | (then[0].files.reading.digests if then else {})
    study = Study(network, shock, threshold, by, context.params["unit"], further)
    is_asked = not all(map(is_default, _RANDOM))
    is_stated = not (is_default("volatility") and is_default("factors"))

    def write(path: str) -> None:
        run = None
        if "likelihood" in section or is_asked:
            start = shock if own.pop("around") else None
            model, size = shock_model(own), sample_size(own)
            run = fc.simulate(network, model, around=start, threshold=threshold, **size, **own)
        settings = context.meta["settings"].shown(digests)
        with quiet_solver():
            write_page(
                study,
                Output(path, title, section or None, workbook, settings, digests),
                run,
                is_stated,
            )

    answer = cleared(study.found, shock)
    return Answer(
        answer.shown[:2], answer.data, writers={".html": write, ".htm": write}, digests=digests
    )
