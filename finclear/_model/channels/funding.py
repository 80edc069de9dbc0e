"""Funding losses: when a lender fails, its borrowers must sell assets at a discount."""

from __future__ import annotations

import copy
import numbers
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from ..._base.arrays import first_true, quotient
from ..._base.banks import Banks
from ..._base.checks import LARGEST, one_number
from ..._base.errors import InputError
from ..._base.exact import Numbers
from ..._base.fields import Flag
from ..._base.shares import ShareOf
from ..._base.spelling import argument
from ..._base.types import Array, PerBank
from ..._kernels.core.equations import FLOATS, ROUNDOFF, funding_loss
from ..._kernels.work_list.state import COST, ROUNDING, SURPLUS, WITHDRAWN, Feedback
from ..._present.tables import ShownAsTable, record_table
from ..._present.text import percent_range
from .base import Edges, FeedbackChannel, Files, Harmed, Host, Outcomes, Passed, Standing

if TYPE_CHECKING:
    import pandas as pd

_USUAL_DISCOUNT = 0.5
_HIGHEST = {"withdrawn": 1, "discount": 1, "surplus": LARGEST}
_ROUNDINGS = 8  # that the terms of a loss pass through, from the user's decimals on
_OWED = "owed to failed banks"
_NO_PRICE = "must be below 1, since assets that sell for nothing raise no cash"


class Funding(ShownAsTable):
    """Losses from the funding that a bank loses when its lenders fail.

    The bank raises the cash by selling external assets at a discount, and so loses
    ``max(withdrawn * owed - surplus, 0) * discount / (1 - discount)``, where ``owed`` is what it
    owes to banks in default. It can lose no more than its external assets. Its debts stay as
    they are.

    Parameters
    ----------
    withdrawn : per bank
        The share of its debts to failed banks that a bank cannot replace.
    discount : per bank
        The share of their value that the assets lose in the sale. It is below 1.
    surplus : per bank
        The cash, in money, that a bank can spend before it sells anything.

    Raises
    ------
    InputError
        For a bad argument. Banks are checked when it meets a network.

    References
    ----------
    It follows the idea of Espinosa-Vega and Solé, IMF Working Paper 10/105.

    Examples
    --------
    >>> import finclear as fc
    >>> net = fc.Network.from_edges(
    ...     ["a"], ["b"], [10], external_assets={"a": 20, "b": 0},
    ...     external_liabilities={"b": 15}, funding=fc.Funding(0.3),
    ... )
    >>> fc.clear(net, "greatest").equity
    array([7., 0.])
    """

    def __init__(
        self, withdrawn: PerBank, discount: PerBank = _USUAL_DISCOUNT, surplus: PerBank = 0
    ) -> None:
        self._given = copy.deepcopy(
            {"withdrawn": withdrawn, "discount": discount, "surplus": surplus}
        )
        for name, value in self._given.items():
            if isinstance(value, numbers.Real):
                one_number(value, name, high=_HIGHEST[name])
        if isinstance(discount, numbers.Real) and discount == 1:
            raise InputError(f"{argument('discount')} {_NO_PRICE}")

    def _shown(self) -> dict[str, str]:
        return {
            name: str(value) if isinstance(value, numbers.Real) else "per bank"
            for name, value in self._given.items()
        }

    def __repr__(self) -> str:
        return f"<Funding: {', '.join(' '.join(pair) for pair in self._shown().items())}>"

    def _table(self) -> pd.DataFrame:
        return record_table(**self._shown())


@dataclass(frozen=True)
class FundingLosses(FeedbackChannel):
    """Checked `Funding`, in bank order."""

    withdrawn: Numbers
    discount: Numbers
    surplus: Numbers

    keyword = "funding"
    name = "funding losses"
    loss_column = "funding_loss"
    loss_row = "lost funding"
    flags: ClassVar[Mapping[str, Flag]] = {
        "withdrawn": Flag(
            "share or column", "The share of its funding from failed banks that a bank loses."
        ),
        "discount": Flag("share or column", "At which it then sells assets.  [default: 50%]"),
        "surplus": Flag(
            "column or share of it", "The cash that it spends first: a column, or a share of one."
        ),
    }

    @classmethod
    def read(cls, options: Mapping[str, Any], files: Files) -> Any:
        given = {name: options[name] for name in cls.flags if name in options}
        if not given:
            return options.get(cls.keyword)
        if "withdrawn" not in given:
            raise InputError(f"{argument(next(iter(given)))} goes with {argument('withdrawn')}")
        for name, value in given.items():
            if isinstance(value, ShareOf):
                given[name] = value.share * files.base_of(value)
            elif isinstance(value, str):
                given[name] = files.shares(value)
        return Funding(**given)

    @classmethod
    def check(cls, given: Any, host: Host) -> FundingLosses | None:
        if given is False:
            return None
        if not isinstance(given, Funding):
            raise InputError(f"funding must be a finclear.Funding; got {type(given).__name__}")
        defaults = {"withdrawn": 0, "discount": _USUAL_DISCOUNT, "surplus": 0}
        found = cls(
            **{
                name: host.real_numbers(value, name, defaults[name], high=_HIGHEST[name])
                for name, value in given._given.items()
            }
        )
        if (bank := first_true(found.discount.floats == 1)) is not None:
            raise InputError(f"{argument('discount')}{host.banks.of(bank)} {_NO_PRICE}")
        return found if found.withdrawn.floats.any() else None

    def as_given(self, banks: Banks) -> Funding:
        parts = self.withdrawn, self.discount, self.surplus
        return Funding(*(dict(zip(banks.labels, p.given.tolist(), strict=True)) for p in parts))

    def fingerprint(self, count: int) -> list[Array]:
        return [self.withdrawn.floats, self.discount.floats, self.surplus.floats]

    def describe(self, total_assets: Array, real_banks: Array) -> str:
        withdrawn = percent_range(self.withdrawn.floats[real_banks])
        discount = percent_range(self.discount.floats[real_banks])
        spends = " spends its spare cash, and then" if self.surplus.floats.any() else ""
        return (
            f"A bank loses {withdrawn} of its funding from banks that fail. To replace it, the "
            f"bank{spends} sells assets at a discount of {discount}."
        )

    def outcome_widths(self) -> dict[str, int]:
        return {self.loss_column: self.withdrawn.floats.size}

    def external_after(self, external: Array, outcomes: Outcomes) -> Array:
        return np.asarray(np.maximum(external - outcomes[self.loss_column], 0 * external))

    def sources_of(self, harm: Harmed, host: Host) -> Passed:
        """A loss is put down to the failed lenders in proportion to what they had lent."""
        rate = quotient(harm.lost, host.owed_to(harm.failed))
        return Passed(*host.claims.weighted(rate, harm.failed, harm.named))

    def edges(self, of_claims: Edges) -> Edges:
        return Edges(of_claims.targets, of_claims.sources)

    def range_of_unknowns(self, external: Array) -> tuple[Array, Array]:
        """Each bank has an unknown, which is 1 if it is solvent and 0 if it has failed."""
        return np.zeros(external.shape), np.ones(external.shape)

    def outcomes_at(self, unknowns: Array, host: Host, exact: bool) -> dict[str, Array]:
        owed = host.owed_to(unknowns < 0.5, exact)
        return {self.loss_column: self.losses(owed), _OWED: owed}

    def taken(self, external: Array, outcomes: Outcomes) -> Array:
        return outcomes[self.loss_column]

    def rounding(self, external: Array, outcomes: Outcomes) -> Array:
        withdrawn, surplus, _ = self.terms()
        owed = outcomes[_OWED]
        may_sell = (owed > 0) & (withdrawn * owed >= surplus * (1 - FLOATS.tie))
        return np.asarray(may_sell * _ROUNDINGS * ROUNDOFF * (external + owed * self._magnified))

    def next_unknowns(self, standing: Standing) -> Array:
        return np.asarray(1.0 - standing.failed)

    def exposed_to(self, chosen: Array) -> Array:
        return chosen

    def added_to(self, feedback: Feedback) -> Feedback:
        terms = feedback.terms.copy()
        terms[[WITHDRAWN, SURPLUS, COST]], terms[ROUNDING] = self.terms(), self._magnified
        return feedback._replace(terms=terms, withdraws=True)

    @property
    def _magnified(self) -> Array:
        """For each unit owed, the amount to which the rounding of the loss is relative.

        The cost is ``discount / (1 - discount)``, so a discount near 1 magnifies its rounding.
        """
        withdrawn, _, cost = self.terms()
        return np.asarray(withdrawn * cost * (1 + cost))

    def terms(self, exact: bool = False) -> tuple[Array, Array, Array]:
        """The last three arguments of `equations.funding_loss`."""
        discount = self.discount.get(exact)
        return self.withdrawn.get(exact), self.surplus.get(exact), discount / (1 - discount)

    def losses(self, owed: Array) -> Array:
        """What each bank loses if it `owed` this to failed banks, even beyond what it has."""
        return np.asarray(funding_loss(owed, *self.terms(owed.dtype.hasobject)))
