"""The checked contents of a network. The layers above pass these to each other."""

import dataclasses
import functools
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

import numpy as np

from .._base.banks import MOST_SHARED, Banks, is_labelled
from .._base.checks import LARGEST, as_array, listing, one_number, one_of
from .._base.errors import InputError
from .._base.exact import Numbers, computed, rationals, sum_by
from .._base.fields import BANK_FIELDS, NAMED_RANKS, RULES
from .._base.lazy import lazy
from .._base.questions import ask
from .._base.spelling import argument, flags
from .._base.types import Array
from .._kernels.core.equations import FLOATS
from .._present.text import in_full
from .channels import CHANNELS
from .channels.base import Channel, FeedbackChannel, Outcomes
from .channels.debt_classes import OutsideClasses
from .claims import ClaimList
from .forms import Claims
from .rules import Piecewise, check_fit

TABLE = len(RULES)  # the rule code of a bank with a Piecewise rule
_EXTREME_RANKS = {"senior": -np.inf, "junior": np.inf}
_COVERED = "is above the claim. It covers the claim, and no more."
# The rest of the world starts with twice its debts. Below this multiple of them it gets that again.
_SAFE_COVER = 1.001
Derived = TypeVar("Derived")
Kind = TypeVar("Kind", bound=Channel)


class Rules(NamedTuple):
    """How each bank shares out money within a rank."""

    codes: Array  # positions in RULES, or TABLE
    tables: dict[int, Piecewise]


class OutsideRanks(NamedTuple):
    """The rank of each bank's outside debt. Senior is -inf and junior inf."""

    floats: Array
    equal: Array | bool  # it was given as "equal", and so follows the most senior claim
    is_default: bool = False  # the user did not give it

    @property
    def given(self) -> Array:
        """As for `Numbers`."""
        return self.floats


@dataclass(eq=False)
class NetworkData:
    """Who owes whom how much, and how each bank pays. Banks are positions. Never changed.

    There is an attribute for each of `BANK_FIELDS`.
    """

    banks: Banks
    claims: Claims
    external_assets: Numbers
    external_liabilities: Numbers
    alpha: Numbers
    beta: Numbers
    external_rank: OutsideRanks
    rule: Rules
    channels: tuple[Channel, ...] = ()  # those in use, in the order of `CHANNELS`
    sources: tuple[str, ...] = ()  # the files that it was read from
    digests: tuple[tuple[str, str], ...] = ()  # the path and the SHA-256 of each file read
    notes: tuple[str, ...] = ()
    rest_of_world: int | None = None  # a bank that only balances the totals, and is never shocked
    estimated: bool = False  # the claims were not given
    known: Any = None  # the claims that an estimate had to respect
    has_prior: bool = False  # the estimate followed a prior
    interbank_share: float | None = None  # of total assets, if the interbank totals were assumed
    why_not_clearable: str = ""  # why it cannot be cleared, if only capital and claims are known
    # If the balance sheets' totals include any shares in banks: external assets with those shares
    with_shares: Numbers | None = None
    column: Callable[[str], Array] | None = None  # reads a column of the table of banks
    derived: dict[Any, Any] = dataclasses.field(default_factory=dict, init=False, repr=False)

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "derived": {}, "column": None}

    def cached(self, key: Any, build: Callable[[], Derived]) -> Derived:
        """Something that follows from this network, built on first use."""
        if key not in self.derived:
            self.derived[key] = build()
        found: Derived = self.derived[key]
        return found

    @property
    def real_banks(self) -> Array:
        """The positions of all banks but the rest of the world."""
        everyone = np.arange(len(self.banks))
        return everyone if self.rest_of_world is None else np.delete(everyone, self.rest_of_world)

    def channel(self, kind: type[Kind]) -> Kind | None:
        """The channel of this `kind`, if the network has it."""
        for channel in self.channels:
            if isinstance(channel, kind):
                return channel
        return None

    @property
    def acting_channels(self) -> tuple[Channel, ...]:
        """The channels that change the clearing equations, and do not only rank outside debts."""
        return tuple(channel for channel in self.channels if not channel.only_ranks)

    def outside_debts(self, exact: bool = False) -> Array:
        """A row for each class of outside debt, and a last one for the rest of it."""
        outside, classes = self.external_liabilities.get(exact), self.channel(OutsideClasses)
        return classes.parts_of(outside) if classes else outside[None]

    def outside_ranks(self) -> Array:
        """The ranks of `outside_debts`."""
        rest, classes = self.external_rank.floats, self.channel(OutsideClasses)
        return np.vstack(
            [*(np.full(rest.size, r) for r in (classes.ranks if classes else ())), rest]
        )

    def outside_around_claims(self) -> tuple[Array, Array]:
        """The outside debts that rank before claims of one rank, and those beside them."""
        debts, ranks, top = self.outside_debts(), self.outside_ranks(), self.claims.top_rank
        return (debts * (ranks < top)).sum(axis=0), (debts * (ranks == top)).sum(axis=0)

    def required_capital(self, exact: bool = False) -> Array | None:
        """The capital below which each bank is in default, or None if that is zero for all."""
        parts = [channel.required_capital(exact) for channel in self.channels]
        amounts = [part for part in parts if part is not None]
        return sum(amounts[1:], amounts[0].copy()) if amounts else None

    @property
    def pays_equity(self) -> bool:
        """Whether some channel passes the equity of solvent banks on to others."""
        return bool(self.channels) and any(channel.pays_equity for channel in self.channels)

    @lazy
    def feeds_back(self) -> tuple[FeedbackChannel, ...]:
        """The channels that take from external assets as banks get into trouble."""
        return tuple(channel for channel in self.channels if isinstance(channel, FeedbackChannel))

    def owed_to(self, chosen: Array, exact: bool = False) -> Array:
        """What each bank owes to the banks that are `chosen`, with or without a scenario axis."""
        if not exact:
            return self.claims.owed_to(chosen)
        listed = self.claims.listed
        amounts = self.cached("exact amounts", lambda: listed.amounts.get(True))
        held = np.atleast_2d(chosen)[:, listed.creditors]
        rows = [sum_by(listed.debtors[own], listed.banks, amounts[own]) for own in held]
        return np.array(rows).reshape(chosen.shape)

    def worst_between(self, low: Array, high: Array) -> "NetworkData":
        """A network whose states at `low` lie below this one's for all assets up to `high`.

        That is this network itself, unless more external assets can harm other banks.
        """
        channels = tuple(channel.worst_between(low, high) for channel in self.channels)
        same = all(new is old for new, old in zip(channels, self.channels, strict=True))
        return self if same else dataclasses.replace(self, channels=channels)

    def external_after(self, external: Array, outcomes: Outcomes) -> Array:
        """What the channels leave of the `external` assets in a state with these `outcomes`."""
        for channel in self.channels:
            external = channel.external_after(external, outcomes)
        return external

    def per_real_bank(
        self, values: Any, name: str, default: Any = None, *, low: float = 0, high: float = LARGEST
    ) -> Array:
        """The floats of `real_numbers`."""
        return self.real_numbers(values, name, default, low=low, high=high).floats

    def real_numbers(
        self, values: Any, name: str, default: Any = None, *, low: float = 0, high: float = LARGEST
    ) -> Numbers:
        """Like `Banks.numbers`. The rest of the world may be left out, and gets zero."""
        if self.rest_of_world is None:
            return self.banks.numbers(values, name, default, low=low, high=high)
        real = self.real_banks
        if is_labelled(values):
            named = self.banks.labels[self.rest_of_world] in list(values.keys())
        else:
            values = as_array(values, name)
            named = values.shape == (len(self.banks),)
        banks = self.banks if named else Banks(self.banks.named(real))
        given = banks.numbers(values, name, default, low=low, high=high)
        if named and is_labelled(values) and given.floats[self.rest_of_world] != 0:
            raise InputError(
                f"{argument(name)}{self.banks.of(self.rest_of_world)} cannot be used: that bank "
                "only balances the totals. It is never shocked, and never fails. Leave it out"
            )
        found = np.zeros(len(self.banks), given.given.dtype)
        found[real] = given.given[real] if named else given.given
        return Numbers(found.astype(float), found if found.dtype.hasobject else None)

    def external(self, values: Any = None, exact: bool = False) -> Array:
        """Checked external assets for the kernels: `values`, or the network's own."""
        if values is None:
            return self.external_assets.get(exact)
        return self.with_solvent_rest(self.banks.numbers(values, "external_assets").get(exact))

    @property
    def assumed(self) -> dict[str, Any]:
        """The column by which a written table says that the claims rest on an assumed share."""
        share = self.interbank_share
        return {} if share is None else {"assumed_interbank_share": share}

    def with_solvent_rest(self, external: Array, owed: Array | None = None) -> Array:
        """`external` assets, with or without a scenario axis, that let the rest of the world pay.

        `owed` is what it owes in each scenario, if that is not what the claims say.
        """
        rest = self.rest_of_world
        if rest is None:
            return external
        if owed is None:
            owed = np.asarray(_interbank_totals(self.claims, False)[1][rest])
        owed = owed + self.external_liabilities.floats[rest]
        is_short = external[..., rest] < _SAFE_COVER * owed
        if not np.any(is_short):
            return external
        external = np.array(external)
        cover = rationals(2 * owed) if external.dtype.hasobject else 2 * owed
        external[..., rest] = np.where(is_short, cover, external[..., rest])
        return external

    def entries(self, name: str) -> list[Any]:
        """One of `BANK_FIELDS`, as the user could give it."""
        if name == "rule":
            codes, tables = self.rule
            return [tables[k] if k in tables else RULES[code] for k, code in enumerate(codes)]
        values: list[Any] = getattr(self, name).given.tolist()
        if name == "external_rank":
            words = {rank: word for word, rank in _EXTREME_RANKS.items()}
            return [words.get(rank, rank) for rank in values]
        return values


def _interbank_totals(claims: Claims, exact: bool) -> tuple[Array, Array]:
    """What each bank is owed by the others, and what it owes them."""
    if not exact and (sums := claims.summed) is not None:
        return sums.due, sums.owed
    listed = claims.listed
    due, owed = (
        sum_by(ends, listed.banks, listed.amounts.get(exact))
        for ends in (listed.creditors, listed.debtors)
    )
    return due, owed


def _read_external_rank(banks: Banks, top_rank: float, value: Any) -> OutsideRanks:
    def read(entry: Any, name: str) -> float:
        if not isinstance(entry, str):
            return float(one_number(entry, name, low=-LARGEST).floats)
        if entry not in NAMED_RANKS:
            raise InputError(f"{name} must be 'equal', 'senior', 'junior' or a rank; got {entry!r}")
        return top_rank if entry == "equal" else _EXTREME_RANKS[entry]

    if isinstance(value, str) or not hasattr(value, "__len__"):
        return OutsideRanks(np.full(len(banks), read(value, "external_rank")), value == "equal")
    entries = banks.each(value, "external_rank", "equal")
    listed = [read(entry, f"external_rank{banks.of(k)}") for k, entry in enumerate(entries)]
    return OutsideRanks(np.array(listed, float), np.array([entry == "equal" for entry in entries]))


def _read_rule(banks: Banks, value: Any) -> Rules:
    if isinstance(value, str) or not (isinstance(value, Piecewise) or hasattr(value, "__len__")):
        return Rules(np.full(len(banks), RULES.index(one_of(value, "rule", RULES)), np.int8), {})
    same = isinstance(value, Piecewise)
    entries = [value] * len(banks) if same else banks.each(value, "rule", RULES[0])
    tables = {k: rule for k, rule in enumerate(entries) if isinstance(rule, Piecewise)}
    codes = [
        TABLE if k in tables else RULES.index(one_of(rule, f"rule{banks.of(k)}", RULES))
        for k, rule in enumerate(entries)
    ]
    return Rules(np.array(codes, np.int8), tables)


def _read_field(banks: Banks, top_rank: float, name: str, value: Any) -> Any:
    field = BANK_FIELDS[name]
    if field.kind == "rule":
        return _read_rule(banks, value)
    if field.kind == "rank":
        return _read_external_rank(banks, top_rank, value)
    return banks.numbers(value, name, field.default, high=1 if field.kind == "share" else LARGEST)


def _check_classes(data: NetworkData) -> None:
    """Refuse classes of debt that do not fit their banks."""
    if not (classes := data.channel(OutsideClasses)) or data.why_not_clearable:
        return
    total, outside = sum(each.floats for each in classes.amounts), data.external_liabilities.floats
    total = np.asarray(total)
    # Outside debt may have been found as a difference of much larger amounts.
    size = outside + data.external() + sum(_interbank_totals(data.claims, False))
    if (over := np.flatnonzero(total > outside + FLOATS.tie * size)).size:
        raise InputError(
            f"the classes of debt exceed the outside debt of bank "
            f"{listing(data.banks.named(over), most=20)}. Those{data.banks.of(over[0])} add up to "
            f"{in_full(total[over[0]])}, against {in_full(outside[over[0]])}"
        )
    for bank in (bank for bank in data.rule.tables if total[bank] > 0):
        raise InputError(
            f"the Piecewise rule{data.banks.of(bank)} sets all of its payments, so its outside "
            "debt can have no classes"
        )


def _check_tables(data: NetworkData) -> NetworkData:
    """Refuse classes of debt, or a Piecewise rule, that do not fit their bank's debts."""
    if data.channels:
        _check_classes(data)
    for bank, table in data.rule.tables.items():
        claims = data.claims.listed
        if claims.secured and claims.secured.floats[claims.owed_by(bank)].any():
            raise InputError(
                f"the Piecewise rule{data.banks.of(bank)} sets all of its payments, so none of its "
                "debts can be secured"
            )
        owed = claims.amounts.floats[claims.owed_by(bank)]
        debts = np.append(owed, data.external_liabilities.floats[bank])
        check_fit(table, debts, data.banks.of(bank))
    return data


def _defaults(count: int, top_rank: float, given: tuple[str, ...]) -> dict[str, Any]:
    """The fields of `count` banks that are not `given`."""
    values = {
        name: _read_field(Banks(range(count)), top_rank, name, field.default)
        for name, field in BANK_FIELDS.items()
        if name not in given
    }
    if "external_rank" in values:
        values["external_rank"] = values["external_rank"]._replace(is_default=True)
    return values


_shared_defaults = functools.lru_cache(8)(_defaults)  # for networks that are built in a loop


def read_data(banks: Banks, claims: Claims, given: Mapping[str, Any]) -> NetworkData:
    """Check the `given` fields, and leave the others at their defaults."""
    if "external_assets" not in given:
        raise InputError("external_assets is required: one amount a bank, or 0")
    count, top_rank = len(banks.labels), claims.top_rank
    defaults = _defaults if count > MOST_SHARED else _shared_defaults
    values = defaults(count, top_rank, tuple(given)).copy()
    for name in BANK_FIELDS:
        if name in given:
            values[name] = _read_field(banks, top_rank, name, given[name])
    return _check_tables(NetworkData(banks, claims, **values))


def change_data(
    data: NetworkData, given: Mapping[str, Any], claims: Claims | None = None
) -> NetworkData:
    """`data` with the `given` fields checked and changed, and perhaps with other `claims`."""
    claims = claims or data.claims
    ranks, equal, is_default = data.external_rank
    values: dict[str, Any] = {
        "external_rank": OutsideRanks(np.where(equal, claims.top_rank, ranks), equal, is_default)
    }
    for name, value in given.items():
        values[name] = _read_field(data.banks, claims.top_rank, name, value)
    if "external_assets" in given:  # by their definition, these are without shares in banks
        values["with_shares"] = None
    data = _check_tables(dataclasses.replace(data, claims=claims, **values))
    if (covered := data.with_solvent_rest(data.external())) is not data.external():
        data = dataclasses.replace(data, external_assets=Numbers(covered))
    return data


def with_secured(data: NetworkData, secured: Any) -> NetworkData:
    """`data` with these secured amounts of its claims."""
    if secured is None or (np.isscalar(secured) and secured == 0 and not is_secured(data)):
        return data
    claims = data.claims.listed.with_secured(data.banks, secured)
    if claims.secured is None and not is_secured(data):
        return data  # its claims keep their form
    notes = tuple(note for note in data.notes if not note.endswith(_COVERED))
    if claims.secured and (above := (claims.secured.floats > claims.amounts.floats).sum()):
        notes += (f"The collateral of {above:,} claims {_COVERED}",)
    return _check_tables(dataclasses.replace(data, claims=claims, notes=notes))


def is_secured(data: NetworkData) -> bool:
    """Whether part of any claim is secured."""
    return isinstance(data.claims, ClaimList) and data.claims.secured is not None


def _without_shares(claims: Claims, owned: Channel, external: Array, outside: Array) -> Array:
    """`external` assets less the book value of the shares that are `owned`, which they include."""
    due, owed = _interbank_totals(claims, external.dtype.hasobject)
    equity = np.maximum(external + due - owed - outside, 0)
    return np.asarray(external - owned.income(equity))


def _less_shares(data: NetworkData) -> NetworkData:
    """`data` with the shares in banks taken out of external assets, if those include them."""
    if data.with_shares is None:
        return data
    external = data.with_shares
    for channel in (channel for channel in data.channels if channel.pays_equity):
        subtract = functools.partial(_without_shares, data.claims, channel)
        external = computed(subtract, external, data.external_liabilities)
    if (short := external.floats < -FLOATS.tie * data.with_shares.floats).any():
        if data.why_not_clearable:  # its external assets are made up, and may be negative
            return dataclasses.replace(data, external_assets=external)
        raise InputError(
            f"the shares that bank {listing(data.banks.named(np.flatnonzero(short)))} holds in "
            "other banks are worth more than all its assets besides its claims"
        )
    if external is not data.with_shares:
        external = computed(functools.partial(np.maximum, 0), external)
    return dataclasses.replace(data, external_assets=external)


def with_shares_inside(data: NetworkData) -> NetworkData:
    """`data`, whose external assets were found from totals that include any shares in banks."""
    return _less_shares(dataclasses.replace(data, with_shares=data.external_assets))


def with_shares_on_top(data: NetworkData) -> NetworkData:
    """The reverse of `with_shares_inside`."""
    external = data.with_shares or data.external_assets
    return dataclasses.replace(data, external_assets=external, with_shares=None)


def with_channels(data: NetworkData, given: Mapping[str, Any]) -> NetworkData:
    """`data` with each channel replaced whose keyword is `given`. None removes it."""
    channels = []
    for kind in CHANNELS:
        channel = data.channel(kind)
        if kind.keyword in given:
            channel = None if given[kind.keyword] is None else kind.check(given[kind.keyword], data)
        if channel is not None:
            channels.append(channel)
    if not (channels or data.channels):
        return data
    data = dataclasses.replace(data, channels=tuple(channels))
    _check_classes(data)
    changes_shares = any(kind.pays_equity and kind.keyword in given for kind in CHANNELS)
    return _less_shares(data) if changes_shares else data


def refuse_channels(data: NetworkData, what: str, accepted: Collection[str] = ()) -> NetworkData:
    """`data`, which may have only the `accepted` channels, since `what` are defined for those."""
    used = [channel.keyword for channel in data.acting_channels]
    if refused := " and ".join(argument(name) for name in used if name not in accepted):
        raise InputError(f"{what} are not defined for a network with {refused}")
    return data


def check_outside_rank(data: NetworkData) -> NetworkData:
    """Refuse claims of several ranks if the rank of outside debt matters and was not given."""
    claims = data.claims
    if not (data.external_rank.is_default and isinstance(claims, ClaimList) and claims.count):
        return data
    if claims.ranks.max() == claims.top_rank:
        return data
    has_rest = data.outside_debts()[-1] > FLOATS.tie * data.external_liabilities.floats
    has_both = has_rest & (data.rule.codes != TABLE)
    if has_both[claims.debtors].any():
        ranks = np.unique(claims.ranks)
        ways = ["senior", *(f"{rank:g}" for rank in ranks[:3]), "junior"]
        ask(
            f"The claims have several ranks, from {ranks[0]:g}, which is paid first, to "
            f"{ranks[-1]:g}. Say where outside debt ranks among them, with "
            + " or ".join(flags(("external-rank", way)) for way in ways),
            ("external-rank", "equal"),
        )
    return data
