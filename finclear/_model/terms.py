"""The checked contents of a network. The layers above pass these to each other."""

import dataclasses
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

import numpy as np

from .._base.banks import Banks
from .._base.checks import LARGEST, one_number, one_of
from .._base.errors import InputError
from .._base.exact import Numbers
from .._base.fields import BANK_FIELDS, NAMED_RANKS, RULES
from .._base.types import Array
from .forms import Claims
from .rules import Piecewise, check_fit

TABLE = len(RULES)  # the rule code of a bank with a Piecewise rule
_EXTREME_RANKS = {"senior": -np.inf, "junior": np.inf}
Derived = TypeVar("Derived")


class Rules(NamedTuple):
    """How each bank shares out money within a rank."""

    codes: Array  # positions in RULES, or TABLE
    tables: dict[int, Piecewise]


@dataclass(eq=False)
class Terms:
    """Who owes whom how much, and how each bank pays. Banks are positions. Never changed.

    There is an attribute for each of `BANK_FIELDS`.
    """

    banks: Banks
    claims: Claims
    external_assets: Numbers
    external_liabilities: Numbers
    alpha: Numbers
    beta: Numbers
    external_rank: Numbers  # senior is -inf and junior inf
    rule: Rules
    notes: tuple[str, ...] = ()
    rest_of_world: int | None = None  # a bank that only balances the totals, and is never shocked
    estimated: bool = False  # the claims were not given
    lacks: str = ""  # why it cannot be cleared, if only capital and claims are known
    derived: dict[Any, Any] = dataclasses.field(default_factory=dict, init=False, repr=False)

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "derived": {}}

    def cached(self, key: Any, build: Callable[[], Derived]) -> Derived:
        """Something that follows from these terms, built on first use."""
        if key not in self.derived:
            self.derived[key] = build()
        found: Derived = self.derived[key]
        return found

    @property
    def real_banks(self) -> Array:
        """The positions of all banks but the rest of the world."""
        return np.flatnonzero(np.arange(len(self.banks)) != self.rest_of_world)

    def external(self, values: Any = None, exact: bool = False) -> Array:
        """Checked external assets for the kernels: `values`, or the network's own."""
        if values is None:
            return self.external_assets.get(exact)
        return self.banks.numbers(values, "external_assets").get(exact)

    def scale_external(self, factors: Array) -> Array:
        """Turn `factors`, with a column a bank, into external assets, in place."""
        if self.rest_of_world is not None:
            factors[..., self.rest_of_world] = 1
        factors *= self.external_assets.floats
        return factors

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


def _read_external_rank(banks: Banks, claims: Claims, value: Any) -> Numbers:
    def read(entry: Any, name: str) -> float:
        if not isinstance(entry, str):
            return float(one_number(entry, name, low=-LARGEST).floats)
        if entry not in NAMED_RANKS:
            raise InputError(f"{name} must be 'equal', 'senior', 'junior' or a rank; got {entry!r}")
        return claims.top_rank if entry == "equal" else _EXTREME_RANKS[entry]

    if isinstance(value, str) or not hasattr(value, "__len__"):
        ranks = np.empty(len(banks))
        ranks.fill(read(value, "external_rank"))
        return Numbers(ranks)
    entries = banks.each(value, "external_rank", "equal")
    listed = [read(entry, f"external_rank{banks.of(k)}") for k, entry in enumerate(entries)]
    return Numbers(np.array(listed, float))


def _read_rule(banks: Banks, value: Any) -> Rules:
    if value is RULES[0]:
        return Rules(np.zeros(len(banks), np.int8), {})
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


def _read_field(banks: Banks, claims: Claims, name: str, value: Any) -> Any:
    field = BANK_FIELDS[name]
    if field.kind == "rule":
        return _read_rule(banks, value)
    if field.kind == "rank":
        return _read_external_rank(banks, claims, value)
    return banks.numbers(value, name, field.default, high=1 if field.kind == "share" else LARGEST)


def _check_tables(terms: Terms) -> Terms:
    """Refuse a Piecewise rule that does not fit its bank's debts."""
    for bank, table in terms.rule.tables.items():
        claims = terms.claims.listed
        owed = claims.amounts.floats[claims.owed_by(bank)]
        debts = np.append(owed, terms.external_liabilities.floats[bank])
        check_fit(table, debts, terms.banks.of(bank))
    return terms


def read_terms(banks: Banks, claims: Claims, given: Mapping[str, Any]) -> Terms:
    """Check the `given` fields, and leave the others at their defaults."""
    if "external_assets" not in given:
        raise InputError("external_assets is required: one amount a bank, or 0")
    values = {
        name: _read_field(banks, claims, name, given.get(name, field.default))
        for name, field in BANK_FIELDS.items()
    }
    return _check_tables(Terms(banks, claims, **values))


def change_terms(terms: Terms, given: Mapping[str, Any]) -> Terms:
    """`terms` with the `given` fields checked and changed."""
    values = {name: _read_field(terms.banks, terms.claims, name, given[name]) for name in given}
    return _check_tables(dataclasses.replace(terms, **values))
