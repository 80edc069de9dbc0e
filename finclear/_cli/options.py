"""The options that subcommands share, and reading the network that they describe."""

import functools
import os
from collections.abc import Callable
from decimal import Decimal, DecimalException
from typing import Any

import click

from .._base.errors import InputError
from .._base.fields import BANK_FIELDS, NAMED_RANKS, RULES, Field
from .._base.spelling import spelled_as_flags
from .._present.files import TABLE_SUFFIXES, check_writable
from .output import Answer, Invocation, announce_compiling, shown_warnings, working

Command = Callable[..., Any]


class Share(click.ParamType):
    """A fraction, written as 0.03 or 3%."""

    name = "share"

    def __init__(self, most: int = 1) -> None:
        self._most = most

    def convert(self, value: Any, param: Any, ctx: Any) -> float:
        text = str(value).strip()
        try:
            share = Decimal(text.removesuffix("%")) / (100 if text.endswith("%") else 1)
            if 0 <= share <= self._most:
                return float(share)
        except DecimalException:
            pass
        self.fail(f"{text!r} is not from 0 to {self._most}; write 3% or 0.03", param, ctx)


def _columns(_: Any, __: Any, pairs: tuple[str, ...]) -> dict[str, str]:
    columns: dict[str, str] = {}
    for pair in pairs:
        role, _, header = (part.strip() for part in pair.partition("="))
        if not (role and header):
            raise click.BadParameter(f"{pair!r} is not of the form ROLE=HEADER")
        if columns.setdefault(role, header) != header:
            raise click.BadParameter(f"the role {role} is given twice")
    return columns


def _rank(_: Any, __: Any, value: str) -> str | float:
    try:
        return value if value in NAMED_RANKS else float(value)
    except ValueError:
        raise click.BadParameter(f"{value!r} is not equal, senior, junior or a number") from None


def _flag(flag: str, text: str, kind: Any = None, **more: Any) -> tuple[str, dict[str, Any]]:
    return flag, {"help": text, "type": kind, "show_default": "default" in more, **more}


def _field_flag(name: str, field: Field) -> tuple[str, dict[str, Any]]:
    flag = f"--{name.replace('_', '-')}"
    if field.kind == "rank":
        return _flag(flag, field.help, metavar="RANK", default=field.default, callback=_rank)
    if field.kind == "rule":
        return _flag(flag, field.help, click.Choice(RULES), default=field.default)
    return _flag(flag, f"{field.help}  [default: {field.default}]", Share())


def stack(*decorators: Callable[[Command], Command]) -> Callable[[Command], Command]:
    """Several decorators as one, in the order in which help lists them."""
    return lambda command: functools.reduce(lambda f, d: d(f), reversed(decorators), command)


def shock(default: str = "0") -> Callable[[Command], Command]:
    """The --shock option."""
    text = "Loss on external assets, as 3% or 0.03."
    return click.option("--shock", type=Share(), default=default, show_default=True, help=text)


def random_shocks(
    scenarios: int, volatility: float | None, correlation: float
) -> Callable[[Command], Command]:
    """The options of the log-normal shock model, with these defaults."""
    option = functools.partial(click.option, show_default=True)
    spread: dict[str, Any] = {"required": True} if volatility is None else {"default": volatility}
    return stack(
        option(
            "--scenarios", type=click.IntRange(1), default=scenarios, help="Number of scenarios."
        ),
        option("--seed", type=click.IntRange(0), default=0, help="The same seed, the same result."),
        option("--volatility", type=Share(10), help="Of external assets, as 2% or 0.02.", **spread),
        option("--correlation", type=Share(), default=correlation, help="Between banks' shocks."),
    )


as_json = click.option("--json", "as_json", is_flag=True, help="Print one JSON object, not tables.")

# Those that are not given keep the defaults of `Network.from_balance_sheets`.
_NETWORK = {
    **{name: _field_flag(name, field) for name, field in BANK_FIELDS.items() if field.help},
    "columns": _flag(
        "--column",
        "The header of a role. BANKS has bank with external_assets and external_liabilities, or "
        "with total_assets and capital (or total_liabilities); and interbank_assets and "
        "interbank_liabilities. A CLAIMS list has debtor, creditor, amount and perhaps rank.",
        metavar="ROLE=HEADER",
        multiple=True,
        callback=_columns,
    ),
    "rows": _flag(
        "--rows",
        "What the rows of a CLAIMS matrix are.  [default: debtors]",
        click.Choice(["debtors", "creditors"]),
    ),
    "claims_unit": _flag("--claims-unit", "One unit of CLAIMS, in units of BANKS.", float),
    "method": _flag(
        "--estimate",
        "How to estimate claims if there is no CLAIMS.  [default: maximum_entropy]",
        click.Choice(["maximum_entropy", "minimum_density"]),
    ),
    "balance": _flag(
        "--balance",
        "What to do if interbank assets and liabilities add up to different sums.",
        click.Choice(["scale-assets", "scale-liabilities", "rest-of-world"]),
    ),
    "prior": _flag("--prior", "Weights for maximum entropy, as a list of claims.", metavar="FILE"),
    "known": _flag("--known", "Claims that are known, as a list.", metavar="FILE"),
    "missing": _flag(
        "--missing",
        "Leave out banks with a missing amount, or read it as zero.",
        click.Choice(["drop", "zero"]),
    ),
    "negative": _flag(
        "--negative",
        "Leave out negative claims, or read them as owed the other way.",
        click.Choice(["drop", "reverse"]),
    ),
    "keep_sums": (
        "--keep-sums",
        {"is_flag": True, "default": None, "help": "Keep rows that are sums of others as banks."},
    ),
    "decimal": _flag("--decimal", "The decimal mark, if it is unclear.", click.Choice([".", ","])),
    "encoding": _flag("--encoding", "Of text files that are not Unicode."),
    "sheet": _flag("--sheet", "The sheet of BANKS, if several would do."),
    "claims_sheet": _flag("--claims-sheet", "The sheet of CLAIMS, if several would do."),
}


def _check_outputs(outputs: list[Any], inputs: list[Any]) -> None:
    for output in filter(None, outputs):
        for other in filter(None, [*inputs, *(path for path in outputs if path is not output)]):
            both_exist = os.path.exists(output) and os.path.exists(other)
            if os.path.realpath(output) == os.path.realpath(other) or (
                both_exist and os.path.samefile(output, other)
            ):
                raise InputError(f"{output} is given twice, and writing it would overwrite it")


def on_network(
    *suffixes: str, out_help: str = "", out: str | None = None
) -> Callable[[Command], Command]:
    """Make ``command(network, **own_options) -> Answer`` a subcommand on BANKS and CLAIMS."""
    suffixes = suffixes or (*TABLE_SUFFIXES, ".json")

    def decorate(command: Callable[..., Answer]) -> Command:
        @functools.wraps(command)
        def run(banks: str, claims: str | None, as_json: bool, out: str | None, **own: Any) -> None:
            from .._network import Network

            context = click.get_current_context()
            flags = {p.name or "": p.opts[0] for p in context.command.params if p.opts[0][0] == "-"}
            context.with_resource(spelled_as_flags(flags))

            given = {name: value for name in _NETWORK if (value := own.pop(name)) is not None}
            inputs = [banks, claims, given.get("prior"), given.get("known")]
            _check_outputs([out, own.get("checkpoint")], inputs)
            if out is not None:
                check_writable(out, suffixes)
            announce_compiling()
            alarms = context.with_resource(shown_warnings())
            with working("Reading"):
                network = Network.from_balance_sheets(banks, claims, **given)
            settings = {"banks": banks, "claims": claims or "estimated", "alpha": 1, "beta": 1}
            invocation = Invocation(network, settings | given | own, alarms, as_json, out)
            with working("Working"):
                answer = command(network, **own)
            invocation.present(answer)

        return stack(
            click.argument("banks"),
            click.argument("claims", required=False),
            *(click.option(flag, name, **how) for name, (flag, how) in _NETWORK.items()),
            as_json,
            click.option(
                "--out",
                metavar="FILE",
                default=out,
                show_default=True,
                help=out_help or f"Write the full table ({', '.join(suffixes)}).",
            ),
        )(run)

    return decorate
