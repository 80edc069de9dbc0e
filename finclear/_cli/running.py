"""What every subcommand on a network does before and after its own work."""

import functools
import itertools
import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import click

from .._base.errors import InputError, warn
from .._base.questions import ask, one_refusal
from .._base.spelling import argument, spelled_as_flags
from .._kernels.jit.notice import announce_compiling
from .._present.files import TABLE_SUFFIXES, check_writable, is_same_file
from .._present.text import percent
from .command import NetworkCommand
from .options import NETWORK, Command, as_json, channel_flags, stack
from .output import Answer, Invocation, printable, shown_warnings, working
from .settings import split_date

if TYPE_CHECKING:
    from .inputs import Inputs

_SCALED_TO = 3.0  # the multiple of a scenario up to which `sweep` goes by default


class Needs(NamedTuple):
    """What a subcommand needs of its input."""

    sheets: str = "sheets"  # the least that BANKS must give, as in `forms.Needs`
    # The parts of the model on which the answer does not depend, as far as the options say
    irrelevant: Callable[[], Sequence[str]] = tuple
    # Asks the questions that the subcommand's own options leave open
    check: Callable[["Inputs", dict[str, Any]], None] | None = None
    # Reads all further files of a subcommand that has several networks, and gives its arguments
    read: Callable[["Inputs", Callable[..., "Inputs"], dict[str, Any]], dict[str, Any]] | None = (
        None
    )


def _free_name(name: str) -> str:
    """`name`, or one like it that no file has yet."""
    path = Path(name)
    others = (f"{path.stem}-{number}{path.suffix}" for number in itertools.count(2))
    return next(each for each in itertools.chain([name], others) if not os.path.lexists(each))


def _check_outputs(outputs: list[Any], inputs: list[Any]) -> None:
    for output in filter(None, outputs):
        others = [*inputs, *(path for path in outputs if path is not output)]
        if any(is_same_file(output, other) for other in filter(None, others)):
            raise InputError(f"{output} is given twice, and writing it would overwrite it")


def _named_inputs(given: dict[str, Any], own: dict[str, Any]) -> list[Any]:
    """The files that options name."""
    of_channels = [name for name, flag in channel_flags().items() if flag.kind == "file"]
    files = [given.get(name) for name in ("prior", "known", *of_channels)]
    files += [own.get("factors"), *own.get("scenario", ()), *own.get("path", ())]
    dates = [*own.get("date", ()), *filter(None, [own.get("earlier")])]
    return files + [part for date in dates for part in split_date(date)]


def is_default(name: str) -> bool:
    """Whether the user left the option `name` out."""
    source = click.get_current_context().get_parameter_source(name)
    return source is click.core.ParameterSource.DEFAULT


def refuse_idle(name: str, reason: str) -> None:
    """Refuse the option `name` if the user gave it, since it can have no effect."""
    if not is_default(name):
        flag = argument(name)
        ask(f"{flag} cannot be used: {reason}. Leave it out", ("unset", flag.lstrip("-")))


def fit_defaults(own: dict[str, Any]) -> None:
    """A scenario takes the place of a default shock, and is swept in multiples."""
    if own.get("loss") or own.get("scenario"):
        for name, value in {"shock": 0.0, "to": _SCALED_TO}.items():
            if name in own and is_default(name):
                own[name] = value
    elif own.get("to", 0) > 1:
        raise InputError("--to is over 100%; it is a multiple only with --loss or --scenario")


def _named(shock: Any, name: str | None, may_be_uniform: bool) -> Any:
    """`shock` as a scenario with the `name` that the user gave it."""
    from .._model.scenario import Scenario, renamed

    if name is None:
        return renamed(shock, None) if isinstance(shock, Scenario) else shock
    if not isinstance(shock, Scenario) and not (may_be_uniform and shock):
        refuse_idle("name", "there is no scenario to name")
        return shock
    return renamed(shock if isinstance(shock, Scenario) else Scenario(share=shock), name)


def arguments_of(inputs: "Inputs", own: dict[str, Any]) -> dict[str, Any]:
    """The subcommand's `own` options, with the scenario and the threshold that they describe."""
    from .._model.thresholds import threshold_of

    own = dict(own)
    if "loss" in own:
        losses, files = own.pop("loss"), own.pop("scenario")
        if len(files) > 1:
            raise InputError("--scenario is given more than once; finclear compare takes several")
        shock = inputs.scenario(own.get("shock", 0), losses, files[0] if files else None)
        shock = _named(shock, own.pop("name"), "shock" in own)
        own |= {"shock": shock} if "shock" in own else {"scenario": shock or None}
    if own.get("threshold"):
        own["threshold"] = threshold_of(inputs.files.data, own["threshold"])
    if "group_column" in own:
        own["by"] = (header := own.pop("group_column")) and inputs.files.groups(header)
    if own.get("factors"):
        own["factors"] = inputs.factors(own["factors"])
    return own


def _check_sheets(given: dict[str, Any], own: dict[str, Any]) -> None:
    """Refuse the sheet of a file that is not given."""
    for name in given:
        file = name.removesuffix("_sheet")
        is_given = given.get(file) or own.get(file) or (file == "scenario" and own.get("path"))
        if file not in (name, "claims") and not is_given:
            raise InputError(f"{argument(name)} goes with {argument(file)}")


def _check_unit(inputs: "Inputs", unit: str | None) -> None:
    from .._read.units import unit_of
    from .._read.words import tokens_of

    stated = inputs.files.reading.unit
    if (named := unit_of(tokens_of(unit or ""))) and named.conflicts(stated):
        refuse_idle("unit", f"the files are in {stated}, and it converts nothing")


def _read(
    files: tuple[str, str | None], given: dict[str, Any], own: dict[str, Any], needs: Needs
) -> tuple["Inputs", dict[str, Any]]:
    """The inputs, and the arguments of the subcommand; or one refusal with all that is open."""
    from .inputs import Inputs

    with one_refusal():
        inputs = Inputs(*files, given)
        if needs.read:
            further = functools.partial(Inputs, given=given, earlier=inputs.files.reading)
            arguments = needs.read(inputs, further, own)
        else:
            arguments = arguments_of(inputs, own)
        inputs.files.refuse_unread()
        inputs.files.refuse_idle()
        _check_unit(inputs, click.get_current_context().params["unit"])
        if needs.check:
            needs.check(inputs, arguments)
    return inputs, arguments


def _read_complete(
    files: tuple[str, str | None], given: dict[str, Any], own: dict[str, Any], needs: Needs
) -> tuple["Inputs", dict[str, Any]]:
    """With ``--missing drop``, a gap in a further table leaves a bank out, and all is read anew."""
    from .._read.reading import Incomplete

    while True:
        try:
            return _read(files, given, own, needs)
        except Incomplete as gap:
            warn(f"{gap}: left out.")
            given = given | {"without": [*given.get("without", ()), *gap.banks]}


def _unshared_defaults(own: dict[str, Any]) -> dict[str, str]:
    """The shock that was not typed, for saved settings: subcommands differ in its default."""
    is_whole = not (own.get("loss") or own.get("scenario"))
    is_unsaid = isinstance(own.get("shock"), float) and is_default("shock")
    return {"shock": percent(own["shock"])} if is_whole and is_unsaid else {}


def _common_options(out_help: str) -> Callable[[Command], Command]:
    return stack(
        click.argument("banks"),
        click.argument("claims", required=False),
        *(click.option(flag, name, **how) for name, (flag, how) in NETWORK.items()),
        click.option("--unit", help='Of all amounts, such as "EUR million". It is only shown.'),
        as_json,
        click.option("--out", metavar="FILE", help=out_help),
        click.option(
            "--settings",
            metavar="FILE",
            help="Run saved settings. Flags override them, and BANKS may be left out.",
        ),
        click.option("--unset", metavar="KEY", multiple=True, help="Leave out this saved setting."),
        click.option("--save-settings", metavar="FILE", help="Write the settings, as TOML."),
    )


def network_command(
    *suffixes: str,
    out_help: str = "",
    default_out: str | None = None,
    needs: Needs = Needs(),  # noqa: B008
) -> Callable[[Command], click.Command]:
    """Make ``command(network, **own_options) -> Answer`` a subcommand on BANKS and CLAIMS."""
    suffixes = suffixes or (*TABLE_SUFFIXES, ".json")
    out_help = out_help or f"Write the full table ({', '.join(suffixes)})."

    def decorate(command: Callable[..., Answer]) -> click.Command:
        @functools.wraps(command)
        def run(
            banks: str,
            claims: str | None,
            as_json: bool,
            out: str | None,
            unit: str | None,
            settings: str | None,
            unset: tuple[str, ...],
            save_settings: str | None,
            **own: Any,
        ) -> None:
            context = click.get_current_context()
            flags = {p.name or "": p.opts[0] for p in context.command.params if p.opts[0][0] == "-"}
            context.with_resource(spelled_as_flags(flags))
            given = {
                name: value
                for name in (*NETWORK, *channel_flags())
                if (value := own.pop(name)) is not None
            }
            for name in ("scenario_sheet", "factors_sheet"):
                if (sheet := own.pop(name, None)) is not None:
                    given[name] = sheet
            out = out or (default_out and _free_name(default_out))
            outputs = [out, *map(own.get, ("checkpoint", "totals", "worst", "workbook"))]
            _check_outputs([*outputs, save_settings], [banks, claims, *_named_inputs(given, own)])
            _check_outputs(outputs, [settings])
            if save_settings is not None:
                check_writable(save_settings)
            if out is not None:
                check_writable(out, suffixes)
            if not needs.read:
                fit_defaults(own)
            alarms = context.with_resource(shown_warnings())
            _check_sheets(given, own)
            options = {name: value for name, value in given.items() if not is_default(name)}
            options |= {"needs": needs.sheets, "irrelevant": needs.irrelevant()}
            with working("Reading"):
                announce_compiling()
                inputs, arguments = _read_complete((banks, claims), options, own, needs)
            typed = context.meta["settings"]
            for warning in typed.warnings:
                warn(warning)
            with working("Working"):
                answer = command(inputs.network, **arguments)
            digests = inputs.files.reading.digests | answer.digests
            used = {"banks": banks, "claims": claims or "estimated", "alpha": 1, "beta": 1}
            used = typed.without_folders(used | given | own | {"unit": unit}, digests)
            Invocation(
                inputs.network, used, alarms, as_json, out, unit, typed.shown(digests), digests
            ).present(answer)
            if save_settings is not None:
                typed.save(save_settings, digests, _unshared_defaults(own))
                click.echo(printable(f"Wrote {save_settings}"), err=True)

        return click.command(cls=NetworkCommand)(_common_options(out_help)(run))

    return decorate
