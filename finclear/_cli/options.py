"""The options that subcommands share."""

import functools
import math
import re
from collections.abc import Callable
from contextlib import suppress
from decimal import Decimal, DecimalException
from typing import Any, Literal, NamedTuple

import click

from .._base.errors import InputError
from .._base.fields import BANK_FIELDS, NAMED_RANKS, RULES, Field, Flag
from .._base.shares import ShareOf, WholeColumn, share_from_text

Command = Callable[..., Any]


class Share(click.ParamType):  # type: ignore[type-arg]
    """A fraction, written as 0.03 or 3%."""

    name = "share"

    def __init__(self, most: float = 1, bare_below: float = math.inf) -> None:
        self._most, self._bare_below = most, bare_below

    def convert(self, value: Any, param: Any, ctx: Any) -> float:
        try:
            return share_from_text(str(value), self._most, self._bare_below)
        except InputError as error:
            is_shock = getattr(param, "name", "") == "shock"
            hint = ". If money was meant, use --loss or --scenario" if is_shock else ""
            self.fail(f"{error}{hint}", param, ctx)


# Shares that can be over 100%. Without a percent sign, 2 could as well mean 2% as 200%.
RATE = Share(math.inf, bare_below=math.nextafter(1, 2))
VOLATILITY = Share(10, bare_below=1)


class ShareOrColumn(click.ParamType):  # type: ignore[type-arg]
    """One share for all banks, or the header of a column that has a share for each."""

    name = "share|column"

    def convert(self, value: Any, param: Any, ctx: Any) -> float | str:
        is_number = re.fullmatch(r"[-+\d.,%eE ]*\d[ %]*", str(value))
        return Share().convert(value, param, ctx) if is_number else str(value)


class Count(click.ParamType):  # type: ignore[type-arg]
    """A whole number, which may be written as 1e6."""

    name = "integer"

    def __init__(self, least: int, most: int = 10**15) -> None:
        self._least, self._most = least, most

    def convert(self, value: Any, param: Any, ctx: Any) -> int:
        with suppress(DecimalException):
            count = Decimal(str(value))
            if self._least <= count <= self._most and count == count.to_integral_value():
                return int(count)
        self.fail(
            f"{value!r} is not a whole number from {self._least} to {self._most:,}", param, ctx
        )


def _pairs(_: Any, option: Any, pairs: tuple[str, ...]) -> dict[str, str]:
    found: dict[str, str] = {}
    for pair in pairs:
        name, _, value = (part.strip() for part in pair.partition("="))
        if not (name and value):
            raise click.BadParameter(f"{pair!r} is not of the form {option.metavar}")
        if found.setdefault(name, value) != value:
            raise click.BadParameter(f"{name} is given twice")
    return found


def _factors(ctx: Any, option: Any, pairs: tuple[str, ...]) -> dict[str, float] | None:
    found = _pairs(ctx, option, pairs)
    try:
        return {name: float(text) for name, text in found.items()} or None
    except ValueError:
        raise click.BadParameter("each factor must be a number, such as 1000 or 0.01") from None


def _ranks(ctx: Any, option: Any, pairs: tuple[str, ...]) -> dict[str, float] | None:
    found = {}
    for name, text in _pairs(ctx, option, pairs).items():
        try:
            found[name] = float(text)
        except ValueError:
            raise click.BadParameter(f"the rank of {name} must be a number; got {text!r}") from None
    return found or None


def _items(ctx: Any, option: Any, pair: str | None) -> tuple[str, str] | None:
    return None if pair is None else _pairs(ctx, option, (pair,)).popitem()


def _rank(_: Any, __: Any, value: str) -> str | float:
    try:
        return value if value in NAMED_RANKS else float(value)
    except ValueError:
        raise click.BadParameter(f"{value!r} is not equal, senior, junior or a number") from None


def _flag(flag: str, text: str, kind: Any = None, **more: Any) -> tuple[str, dict[str, Any]]:
    return flag, {"help": text, "type": kind, "show_default": "default" in more, **more}


def _switch(flag: str, text: str) -> tuple[str, dict[str, Any]]:
    return flag, {"is_flag": True, "default": None, "help": text}


def _list_flag(flag: str, text: str, metavar: str) -> tuple[str, dict[str, Any]]:
    return _flag(flag, text, metavar=metavar, multiple=True, callback=lambda *got: got[-1] or None)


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


class OfColumn(click.ParamType):  # type: ignore[type-arg]
    """A column's header and a share, written ``COLUMN=SHARE``. One of the two may be left out."""

    def __init__(self, name: str, bare: Literal["column", "share"]) -> None:
        self.name, self._bare = name, bare

    def convert(self, value: Any, param: Any, ctx: Any) -> ShareOf:
        header, equals, share = (part.strip() for part in str(value).rpartition("="))
        if self._bare == "share":
            return ShareOf(header, Share().convert(share, param, ctx))
        if not equals:
            return WholeColumn(share, 1.0)
        rate = RATE.convert(share.removeprefix("-"), param, ctx)
        return ShareOf(header, -rate if share.startswith("-") else rate)


def scenario(several: bool = False) -> Callable[[Command], Command]:
    """The options that give each bank its own loss."""
    return stack(
        click.option(
            "--loss",
            type=OfColumn("COLUMN[=RATE]", "column"),
            multiple=True,
            help="Lose this column of BANKS times the rate, 100% by default. Repeats add up.",
        ),
        click.option(
            "--scenario",
            metavar="FILE",
            multiple=True,
            help="A row a bank, with loss or share, or with the columns that --loss names."
            + " Repeat it for each scenario." * several,
        ),
        click.option("--scenario-sheet", help="The sheet of --scenario, if several would do."),
        click.option(
            "--name",
            multiple=several,
            help="What to call the scenario." + " Give it once for each." * several,
        ),
    )


class Step(NamedTuple):
    """One loss of one step of a scenario."""

    scenario: str
    name: str
    loss: ShareOf | float


def _steps(ctx: Any, option: Any, texts: tuple[str, ...]) -> list[Step]:
    steps = []
    for text in texts:
        *names, loss = (part.strip() for part in text.split(":", 2))
        if not (names and all(names) and loss):
            raise click.BadParameter(f"{text!r} is not of the form {option.metavar}")
        found = ShareOrColumn().convert(loss, option, ctx)
        column = (
            OfColumn("", "column").convert(found, option, ctx) if isinstance(found, str) else found
        )
        steps.append(Step(names[0] if names[1:] else "Stress", names[-1], column))
    return steps


step = click.option(
    "--step",
    metavar="[SCENARIO:]STEP:LOSS",
    multiple=True,
    callback=_steps,
    help="A loss in one step, such as 2027:credit_loss=40%, or 2027:2% of external assets. Losses "
    "of one step add up, and steps come in the order in which they are first named.",
)


def shock(default: str = "0") -> Callable[[Command], Command]:
    """The --shock option, and those of a scenario, which add to it."""
    text = "Loss on external assets, as 3% or 0.03."
    return stack(
        click.option("--shock", type=Share(), default=default, show_default=True, help=text),
        scenario(),
    )


threshold = click.option(
    "--threshold",
    type=OfColumn("[COLUMN=]SHARE", "share"),
    help="The capital below which a bank is in breach: a share of total assets, or of a column.",
)


by = click.option(
    "--by",
    "group_column",
    metavar="COLUMN",
    help="Give capital ratios for each group in this column of BANKS, such as country.",
)
limit = stack(
    click.option(
        "--limit",
        type=RATE,
        help="For the bounds: the most that one claim may be, as a share of the lender's capital.",
    ),
    click.option("--exempt", metavar="BANK", multiple=True, help="This lender has no --limit."),
)


budget = click.option(
    "--budget", type=click.FloatRange(0), metavar="AMOUNT", help="The size of a rescue fund."
)


def bail_in(required: bool) -> Callable[[Command], Command]:
    """The terms of a bail-in."""
    kept = "Share of {} that a bank keeps in a bail-in.  [default: 1]"
    return stack(
        click.option(
            "--target",
            type=OfColumn("[COLUMN=]SHARE", "share"),
            required=required,
            help="The capital after a bail-in: a share of total assets, or of a column.",
        ),
        click.option(
            "--protected",
            metavar="RANK|CLASS",
            help="Debts up to and including this rank are never converted.",
        ),
        click.option("--resolution-alpha", type=Share(), help=kept.format("external assets")),
        click.option("--resolution-beta", type=Share(), help=kept.format("receipts")),
    )


def random_shocks(
    volatility: float | None = None, correlation: float | None = None
) -> Callable[[Command], Command]:
    """The options of the shock model. The defaults are for a model that is only an illustration."""
    option = functools.partial(click.option, show_default=True)
    return stack(
        option("--seed", type=click.IntRange(0), default=0, help="The same seed, the same result."),
        option(
            "--volatility",
            type=VOLATILITY,
            default=volatility,
            help="Of external assets, as 2% or 0.02. With --factors, of each bank's own risk.",
        ),
        option(
            "--correlation",
            type=Share(),
            default=correlation,
            show_default=False,
            help="Between banks' shocks; or with --factors, between those. It goes with either.",
        ),
        option(
            "--factors",
            metavar="FILE",
            help="Shocks by asset class: a list with factor, which is a header of BANKS, and "
            "volatility.",
        ),
        option(
            "--off-balance-sheet",
            is_flag=True,
            help="Let the exposures of --factors exceed a bank's external assets.",
        ),
        option("--factors-sheet", help="The sheet of --factors, if several would do."),
    )


sample_size = stack(
    click.option(
        "--scenarios",
        type=Count(1),
        help="Their number; with --relative-error, a cap.  [default: 10000, or 1e7]",
    ),
    click.option(
        "--relative-error",
        type=Share(),
        help="Run until the mean shortfall and that of the worst 1% are known this well, as 1%.",
    ),
    click.option(
        "--sampling",
        type=click.Choice(["plain", "stratified"]),
        help="[default: stratified with --relative-error, and otherwise plain]",
    ),
)
tails_and_threads = stack(
    click.option("--degrees-of-freedom", type=float, help="Give the shocks Student-t tails."),
    click.option("--threads", type=Count(1), help="[default: one a processor]"),
)
total = click.option(
    "--of",
    type=click.Choice(["shortfall", "outside_shortfall"]),
    default="shortfall",
    show_default=True,
)
as_json = click.option("--json", "as_json", is_flag=True, help="Print one JSON object, not tables.")

# Those that are not given keep the defaults of `Network.from_balance_sheets`.
NETWORK = {
    **{name: _field_flag(name, field) for name, field in BANK_FIELDS.items() if field.help},
    "columns": _flag(
        "--column",
        "The header of a role. BANKS has bank with external_assets and external_liabilities, or "
        "with total_assets and capital (or total_liabilities); and interbank_assets and "
        "interbank_liabilities. A CLAIMS list has debtor, creditor, amount, and perhaps rank and "
        "secured.",
        metavar="ROLE=HEADER",
        multiple=True,
        callback=_pairs,
    ),
    "ignore": _list_flag("--ignore", "This column is no part of the model.", "COLUMN"),
    "scale": _flag(
        "--scale",
        "Multiply a column, or the amounts in a unit or currency. 1 says that they are right.",
        metavar="NAME=FACTOR",
        multiple=True,
        callback=_factors,
    ),
    "items": _flag(
        "--items",
        "For a table with a row for each bank and item: the headers of the item and of its amount.",
        metavar="ITEM=AMOUNT",
        callback=_items,
    ),
    "rows": _flag(
        "--rows",
        "What the rows of a CLAIMS matrix are, unless its corner or the totals say so.",
        click.Choice(["debtors", "creditors"]),
    ),
    "claims_unit": _flag("--claims-unit", "One unit of CLAIMS, in units of BANKS.", float),
    "method": _flag(
        "--estimate",
        "How to estimate claims if there is no CLAIMS.  [default: maximum_entropy]",
        click.Choice(["maximum_entropy", "minimum_density"]),
    ),
    "interbank": _flag(
        "--interbank",
        "If BANKS has no interbank figures: assume that each bank has lent this share of its total "
        "assets to banks.",
        Share(),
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
    "where": _flag(
        "--where",
        "Keep the rows with this value, in every table that has the column.",
        metavar="COLUMN=VALUE",
        multiple=True,
        callback=lambda *given: _pairs(*given) or None,
    ),
    "without": _list_flag("--without", "Leave this bank out of every table.", "BANK"),
    "keep_sums": _switch("--keep-sums", "Keep rows that are sums of others as banks."),
    "drop_own_claims": _switch(
        "--drop-own-claims", "Leave out what a sector or a group owes itself, and keep its totals."
    ),
    "decimal": _flag("--decimal", "The decimal mark, if it is unclear.", click.Choice([".", ","])),
    "encoding": _flag("--encoding", "Of text files that are not Unicode."),
    "sheet": _flag("--sheet", "The sheet of BANKS, if several would do."),
    "claims_sheet": _flag("--claims-sheet", "The sheet of CLAIMS, if several would do."),
    "prior_sheet": _flag("--prior-sheet", "The sheet of --prior.", hidden=True),
    "known_sheet": _flag("--known-sheet", "The sheet of --known.", hidden=True),
}


def channel_flags() -> dict[str, Flag]:
    """The flags of all channels, by name."""
    from .._model.channels import CHANNELS  # this imports NumPy

    flags = {}
    for name, flag in (pair for kind in CHANNELS for pair in kind.flags.items()):
        flags[name] = flag
        if flag.kind == "file":
            flags[f"{name}_sheet"] = Flag("text", "The sheet of that file, if several would do.")
    return flags


def channel_options() -> list[click.Option]:
    """Those flags as click's options."""
    types: dict[Any, Any] = {
        "file": str,
        "text": str,
        "number": float,
        "share": Share(),
        "share of column": OfColumn("[COLUMN=]SHARE", "share"),
        "share or column": ShareOrColumn(),
        "column or share of it": OfColumn("COLUMN[=SHARE]", "column"),
    }
    ranked: dict[str, Any] = {"metavar": "COLUMN=RANK", "multiple": True, "callback": _ranks}
    return [
        click.Option([f"--{name.replace('_', '-')}"], help=flag.help, **ranked)
        if flag.kind == "columns with ranks"
        else click.Option(
            [f"--{name.replace('_', '-')}"],
            type=types.get(flag.kind) or click.Choice(flag.kind),
            metavar="FILE" if flag.kind == "file" else None,
            help=flag.help,
        )
        for name, flag in channel_flags().items()
    ]
