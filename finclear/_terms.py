"""The checked contents of a network."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ._banks import Banks
from ._errors import InputError
from ._numbers import LARGEST, Numbers, as_array, checked, one_number, one_of
from ._rules import RULES, Piecewise, check_fit
from ._types import Array, Label

TABLE = len(RULES)  # the rule code of a bank with a Piecewise rule
MOST_CLAIMS = 500_000_000


@dataclass(frozen=True)
class Terms:
    """Who owes whom how much, and how each bank pays. Banks are positions."""

    banks: Banks
    debtors: Array
    creditors: Array
    amounts: Numbers
    ranks: Array
    external_assets: Numbers
    external_liabilities: Numbers
    external_ranks: Array  # senior is -inf and junior inf
    rules: Array  # positions in RULES, or TABLE
    tables: dict[int, Piecewise]
    alpha: Numbers
    beta: Numbers
    notes: tuple[str, ...] = ()
    rest_of_world: bool = False  # the last bank only balances the totals, and is never shocked

    @cached_property
    def _by_debtor(self) -> tuple[Array, Array]:
        order = np.argsort(self.debtors, kind="stable")
        return order, np.searchsorted(self.debtors[order], np.arange(len(self.banks) + 1))

    def claims_of(self, bank: int) -> Array:
        """The claims that `bank` owes, in input order."""
        order, start = self._by_debtor
        return order[start[bank] : start[bank + 1]]

    def rule_of(self, bank: int) -> str | Piecewise:
        """The rule of `bank`, as the user gave it."""
        return self.tables[bank] if bank in self.tables else RULES[self.rules[bank]]

    def external_rank_of(self, bank: int) -> str | float:
        """The rank of the outside debt of `bank`, as the user could give it."""
        rank = float(self.external_ranks[bank])
        return {-np.inf: "senior", np.inf: "junior"}.get(rank, rank)


def _per_claim(values: Any, name: str, count: int, where: Any, low: float) -> Numbers:
    array = as_array(values, name)
    if array.ndim == 0 and name == "ranks":
        return Numbers(np.broadcast_to(one_number(array, name, low=low).floats, count))
    if array.shape != (count,):
        raise InputError(f"{name} must have shape ({count},), one entry a claim; got {array.shape}")
    return checked(array, name, where, low=low)


def external_ranks(banks: Banks, value: Any, ranks: Array) -> Array:
    """The rank of each bank's outside debt."""
    named = {"equal": ranks.min() if ranks.size else 0.0, "senior": -np.inf, "junior": np.inf}

    def read(entry: Any, name: str) -> float:
        if isinstance(entry, str):
            if entry not in named:
                raise InputError(
                    f"{name} must be 'equal', 'senior', 'junior' or a rank; got {entry!r}"
                )
            return float(named[entry])
        return float(one_number(entry, name, low=-LARGEST).floats)

    if isinstance(value, str) or not hasattr(value, "__len__"):
        return np.full(len(banks), read(value, "external_rank"))
    entries = banks.each(value, "external_rank", "equal")
    return np.array([read(e, f"external_rank{banks.of(k)}") for k, e in enumerate(entries)], float)


def rules(banks: Banks, value: Any) -> tuple[Array, dict[int, Piecewise]]:
    """Each bank's rule code, and the tables of those that have one."""
    if isinstance(value, str) or not (isinstance(value, Piecewise) or hasattr(value, "__len__")):
        return np.full(len(banks), RULES.index(one_of(value, "rule", RULES)), np.int8), {}
    same = isinstance(value, Piecewise)
    entries = [value] * len(banks) if same else banks.each(value, "rule", RULES[0])
    tables = {k: rule for k, rule in enumerate(entries) if isinstance(rule, Piecewise)}
    codes = [
        TABLE if k in tables else RULES.index(one_of(rule, f"rule{banks.of(k)}", RULES))
        for k, rule in enumerate(entries)
    ]
    return np.array(codes, np.int8), tables


def check_tables(terms: Terms) -> None:
    """Refuse a Piecewise rule that does not fit its bank's debts."""
    for bank, table in terms.tables.items():
        claims = terms.amounts.floats[terms.claims_of(bank)]
        debts = np.append(claims, terms.external_liabilities.floats[bank])
        check_fit(table, debts, terms.banks.of(bank))


def read_terms(
    banks: Banks,
    debtors: Array,
    creditors: Array,
    amounts: Any,
    *,
    external_assets: Any,
    external_liabilities: Any = 0,
    ranks: Any = 0,
    external_rank: Any = "equal",
    rule: Any = "proportional",
    alpha: Any = 1,
    beta: Any = 1,
) -> Terms:
    """Check everything about a network whose claims are between positions."""
    if debtors.size != creditors.size:
        raise InputError(
            "debtors and creditors must have one entry a claim; "
            f"got {debtors.size} and {creditors.size}"
        )
    if debtors.size > MOST_CLAIMS:
        raise InputError(f"amounts has {debtors.size:,} claims; the limit is {MOST_CLAIMS:,}")

    def where(claim: int) -> str:
        ends: tuple[Label, ...] = banks.named([debtors[claim], creditors[claim]])
        return f" of claim {claim} (bank {ends[0]!r} owes bank {ends[1]!r})"

    owed = _per_claim(amounts, "amounts", debtors.size, where, 0)
    order = _per_claim(ranks, "ranks", debtors.size, where, -LARGEST).floats
    for claim in np.flatnonzero(debtors == creditors)[:1]:
        raise InputError(f"bank {banks.labels[debtors[claim]]!r} owes itself (claim {claim})")
    terms = Terms(
        banks,
        debtors,
        creditors,
        owed,
        order,
        banks.numbers(external_assets, "external_assets"),
        banks.numbers(external_liabilities, "external_liabilities", 0),
        external_ranks(banks, external_rank, order),
        *rules(banks, rule),
        banks.numbers(alpha, "alpha", 1, high=1),
        banks.numbers(beta, "beta", 1, high=1),
    )
    check_tables(terms)
    return terms
