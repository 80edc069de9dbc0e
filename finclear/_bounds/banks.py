"""The banks as the bounds see them, with room for rounding on either side."""

from typing import NamedTuple

import numpy as np

from .._base.arrays import first_true
from .._base.errors import InputError
from .._base.fields import RULES
from .._base.spelling import argument
from .._base.types import Array
from .._kernels.bounds.terms import Terms, unpaid_in_default
from .._kernels.core.equations import FLOATS, ROUNDOFF, capital_of
from .._model.network_data import NetworkData, is_secured, refuse_channels
from .._model.pro_rata import ProRataForm, pro_rata_form
from .._reconstruct.fitting import BALANCED

WORSE, BETTER = 1, -1  # the two sides of a bound


class Outlook(NamedTuple):
    """Banks that are a little worse, or a little better, than the true ones."""

    terms: Terms
    side: int
    rounding: Array  # by which each bank's capital and gaps were moved

    def fails(self, loss: Array) -> Array:
        """Whether each bank fails with this `loss` on its claims."""
        return np.asarray(loss > self.terms.capital)

    def unpaid_if_failed(self, loss: Array) -> Array:
        """The share of its debts to banks that each bank then leaves unpaid."""
        terms = self.terms
        return np.asarray(unpaid_in_default(terms.rank_gap, terms.beta, terms.width, loss))

    def unpaid(self, loss: Array) -> Array:
        """The same, but zero for a bank that survives."""
        return np.asarray(self.unpaid_if_failed(loss) * self.fails(loss))

    def absorbed_if_failed(self, loss: Array) -> Array:
        """The part of its `loss` that a failed bank does not pass on to other banks."""
        return np.asarray(loss - self.terms.borrowed * self.unpaid_if_failed(loss))

    def shortfall_if_failed(self, loss: Array) -> Array:
        """All that a failed bank leaves unpaid."""
        return np.asarray(np.maximum(self.terms.gap + self.terms.beta * loss, 0))

    def among(self, banks: Array) -> "Outlook":
        """Some of the banks."""
        return Outlook(
            Terms(*(part[banks] for part in self.terms)), self.side, self.rounding[banks]
        )


def bounded_form(data: NetworkData) -> ProRataForm:
    """The form of a network for which the bounds hold. Any other is refused."""
    refuse_channels(data, "bounds", ("minimum_capital",))
    if (bank := first_true(data.rule.codes > 0)) is not None:
        rule = (
            "a Piecewise rule" if bank in data.rule.tables else repr(RULES[data.rule.codes[bank]])
        )
        raise InputError(
            f"bounds need claims that are paid in proportion, but the {argument('rule')}"
            f"{data.banks.of(bank)} is {rule}"
        )
    if (form := pro_rata_form(data)) is None:
        what = "secured claims" if is_secured(data) else "several ranks among the claims"
        raise InputError(f"bounds are not defined for a network with {what}")
    return form


def tolerance_of(data: NetworkData) -> float:
    """The band in which a solver decides ties, or the error of the totals if that may be more.

    Known claims can force others to zero. An estimate only approaches such a matrix, so its totals
    are not quite those that were given.
    """
    return FLOATS.tie if data.known is None else BALANCED


def outlook_of(form: ProRataForm, external: Array, side: int, tolerance: float) -> Outlook:
    """The banks at these `external` assets, moved to one `side`, or not at all if that is 0.

    The move covers the relative `tolerance`, and the error of a sum over all banks whose terms add
    up to no more than the bank's size.
    """
    banks, totals = form.banks, form.totals
    size = totals.scale(external) + (banks.required - totals.debts)
    rounding = (8 * tolerance + 8 * (external.size + 16) * ROUNDOFF) * size
    move, kept = side * rounding, totals.kept(external, banks.due)
    capital = capital_of(external, banks.due, banks.required) - move
    owes = banks.owed > 0
    terms = Terms(
        borrowed=np.array(banks.owed),
        lent=np.array(banks.due),
        # A bank from which nothing is required outlasts any loss.
        capital=np.where(banks.required > 0, capital, 2 * size),
        gap=np.where(totals.debts > 0, totals.debts - kept + move, -2 * size),
        rank_gap=np.where(owes, banks.senior + banks.width - kept + move, 0),
        width=np.where(owes, banks.width, np.inf),
        beta=np.array(banks.beta),
    )
    return Outlook(terms, side, rounding)
