"""The subcommand that puts scenarios and dates side by side."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any

import click

from ..._base.errors import InputError
from ..._base.questions import is_anything_open
from ..._present.tables import numbered
from ..._present.text import percent
from .. import options
from ..options import Share
from ..output import Answer
from ..running import Needs, network_command, refuse_idle
from ..settings import split_date

if TYPE_CHECKING:
    import pandas as pd

    import finclear as fc

    from ..inputs import Inputs


def _steps(inputs: Inputs, own: dict[str, Any]) -> Iterator[tuple[str, Any]]:
    """Each scenario with its name, in the order in which they were typed.

    A --loss that names a column of the scenarios' files is part of each. One from BANKS is too,
    unless they are steps: it would then be counted again in every step, so it is a step itself.
    """
    from ..._model.scenario import Scenario

    tables = [inputs.scenario_file(path, in_steps=True) for path in own["scenario"]]
    losses, in_files = own["loss"], list(own["loss"]) if tables else []
    if own["cumulative"]:
        in_files = [loss for loss in losses if any(table.has(loss.column) for table in tables)]
    typed: dict[str, Iterator[Any]] = {
        "shock": iter(own["shock"]),
        "scenario": zip(own["scenario"], tables, strict=True),
        "loss": enumerate(losses),
    }
    for key in click.get_current_context().meta["settings"].order:
        given = next(typed[key])
        if key == "shock":
            yield percent(given), given
        elif key == "scenario":
            for date, scenario in inputs.steps(given[1], in_files).items():
                yield ", ".join(filter(None, [os.path.basename(given[0]), date])), scenario
        elif given[1] not in in_files and (own["cumulative"] or given[0] == 0):
            scenario = inputs.scenario(0, [given[1]] if own["cumulative"] else losses, None)
            if isinstance(scenario, Scenario):
                yield scenario.name or "", scenario


def _scenarios(inputs: Inputs, own: dict[str, Any]) -> dict[Any, Any]:
    """Each row's scenario, by its name."""
    from ..._stress.compare import added_up, step_names

    if own["step"]:
        for name in ("shock", "loss", "scenario", "name"):
            refuse_idle(name, "--step gives all the steps, and their names")
        first, *others = inputs.paths(own["step"]).values()
        if others:
            raise InputError("compare follows one scenario of --step; report takes several")
        return added_up(first)
    steps = list(_steps(inputs, own)) or [(percent(0), 0)]
    names = own["name"] or step_names([name for name, _ in steps], own["cumulative"])
    if (len(names) != len(steps) or len(set(names)) < len(names)) and not is_anything_open():
        raise InputError(f"--name must give each of the {len(steps)} scenarios a name of its own")
    shocks = dict(zip(names, (shock for _, shock in steps), strict=False))
    return added_up(shocks) if own["cumulative"] else shocks


def _read(first: Inputs, read: Callable[..., Inputs], own: dict[str, Any]) -> dict[str, Any]:
    """The network, the scenarios and the threshold of each date."""
    from ..._model.thresholds import threshold_of

    files = [split_date(date) for date in own["date"]]
    dates = [first, *(read(*[*paths, None][:2]) for paths in files)]
    names = [first.files.data.sources[0] if files else ""]
    names = numbered(names + [",".join(map(os.path.basename, paths)) for paths in files])
    runs = {
        name: (inputs, _scenarios(inputs, own), threshold_of(inputs.files.data, own["threshold"]))
        for name, inputs in zip(names, dates, strict=True)
    }
    for inputs in dates[1:]:
        inputs.files.refuse_unread()
    return {"dates": runs}


def _changes(table: pd.DataFrame) -> list[Any]:
    changes = table.filter(regex="^(newly|no_longer)")
    changes = changes.loc[:, changes.map(bool).any()]
    return ["The banks that changed from row to row:", changes] if changes.size else []


@network_command(needs=Needs(read=_read))
@click.option(
    "--shock", type=Share(), multiple=True, help="A uniform loss. Repeat it for each scenario."
)
@options.scenario(several=True)
@click.option(
    "--cumulative",
    is_flag=True,
    help="Each --shock, --scenario or --loss is a step, such as a year, on top of those before.",
)
@options.step
@options.threshold
@click.option(
    "--date", metavar="BANKS[,CLAIMS]", multiple=True, help="The files of a further date."
)
def compare(_: fc.Network, dates: dict[str, Any]) -> Answer:
    """Put several scenarios, or dates of one system, side by side."""
    from ..._stress.compare import side_by_side
    from ..layout import by_state, with_names_joined

    runs, digests, notes = dict[tuple[str, Any], Any](), dict[str, str](), []
    for place, (name, (inputs, shocks, line)) in enumerate(dates.items()):
        network, reading = inputs.network, inputs.files.reading
        runs |= {(name, row): (network, shock, line) for row, shock in shocks.items()}
        digests |= reading.digests
        notes += [f"{name}: {note}" for note in reading.notes] if place else []
    table = side_by_side(runs, changes=True)
    table = table if len(dates) > 1 else table.droplevel("date")
    shown = [
        table.filter(
            regex="^(direct_loss|ratio_(greatest|least)|defaults|breaches|shortfall|near_tie)"
        ),
        *_changes(table),
    ]
    return Answer(
        shown, by_state(table), {"compare": with_names_joined(table)}, notes=notes, digests=digests
    )
