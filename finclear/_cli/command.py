"""How a subcommand on a network parses its arguments, and lays out its help."""

import copy
from typing import Any

import click

from .._base.errors import InputError
from .._base.questions import OpenQuestions
from .options import NETWORK, channel_flags, channel_options
from .settings import Settings

_MODEL = ("alpha", "beta", "external_rank", "rule")
_ESTIMATE = ("method", "interbank", "balance", "prior", "known")
_SCENARIO = ("shock", "loss", "scenario", "step", "path", "scenario_sheet", "name")
_OUTPUT = ("unit", "as_json", "out", "settings", "unset", "save_settings", "help")


def _refuse_two_values(ctx: click.Context, typed: list[tuple[click.Option, Any]]) -> None:
    """click would keep the last value of an option that takes one and is given twice."""
    first: dict[click.Option, Any] = {}
    for option, text in typed:
        earlier = first.setdefault(option, text)
        if option.multiple or earlier == text:
            continue
        if option.type_cast_value(ctx, earlier) != option.type_cast_value(ctx, text):
            raise InputError(f"{option.opts[0]} is given twice, as {earlier} and {text}; keep one")


class NetworkCommand(click.Command):
    """A subcommand that gets the flags of the channels when its options are first looked at."""

    _params: list[click.Parameter]
    _has_channels: bool

    @property
    def params(self) -> list[click.Parameter]:
        if not self._has_channels:
            after = next(k for k, option in enumerate(self._params) if option.name == "rule") + 1
            self._params[after:after] = channel_options()
            self._has_channels = True
        return self._params

    @params.setter
    def params(self, params: list[click.Parameter]) -> None:
        self._params = params
        self._has_channels = False

    def _as_typed(self, ctx: click.Context, args: list[str]) -> list[tuple[click.Option, Any]]:
        """Each option in `args` with its value, in their order, as often as it is given."""
        twins = {copy.copy(param): param for param in self.params}
        for twin in twins:
            twin.multiple = isinstance(twin, click.Option)
        parser = click.Command(self.name, params=list(twins)).make_parser(ctx)
        parsed, _, order = parser.parse_args(list(args))
        options = [twins.get(twin) for twin in order]
        return [(p, parsed[p.name or ""].pop(0)) for p in options if isinstance(p, click.Option)]

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        """Add the saved settings, and refuse an option that has two values."""
        parsed, _, _ = self.make_parser(ctx).parse_args(list(args))
        ctx.meta["arguments"] = list(args)
        ctx.meta["settings"] = settings = Settings(ctx, parsed, ctx.meta.setdefault("filled", []))
        if parsed.get("help") is not True:
            args = settings.completed(args)
            typed = self._as_typed(ctx, args)
            _refuse_two_values(ctx, typed)
            settings.note_order([option for option, _ in typed])
        return super().parse_args(ctx, args)

    def invoke(self, ctx: click.Context) -> Any:
        """Run. If settings of format 1 leave questions open, run again with the former answers."""
        try:
            return super().invoke(ctx)
        except OpenQuestions as refusal:
            settings = ctx.meta["settings"]
            if not (answers := settings.former_answers(refusal.questions)):
                raise InputError(f"{refusal}{settings.hint(refusal.questions)}") from None
        ctx.meta["filled"] += answers
        with self.make_context(ctx.info_name, ctx.meta["arguments"], ctx.parent) as again:
            return self.invoke(again)

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        """List the options in groups, with the subcommand's own first."""
        groups = {
            "Scenario": _SCENARIO,
            "Default and payment": _MODEL,
            "Further channels": tuple(channel_flags()),
            "Estimating claims": _ESTIMATE,
            "Reading the files": tuple(name for name in NETWORK if name not in _MODEL + _ESTIMATE),
            "Output and settings": _OUTPUT,
        }
        rows: dict[str, list[tuple[str, str]]] = {title: [] for title in ("Options", *groups)}
        for param in self.get_params(ctx):
            if isinstance(param, click.Option) and (row := param.get_help_record(ctx)):
                rows[next((t for t in groups if param.name in groups[t]), "Options")].append(row)
        for title in filter(rows.get, rows):
            with formatter.section(title):
                formatter.write_dl(rows[title])
