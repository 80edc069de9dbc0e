"""Each bank's totals, and the clearing equations on arrays of them."""

from typing import Any, NamedTuple

import numpy as np

from ..._base.types import Array
from .equations import (
    Tolerances,
    capital_of,
    has_default_costs,
    is_solvent,
    kept_in_default,
    scale_of,
    spared_costs,
)


class BankTotals(NamedTuple):
    """All that the equations need to know, in floats or in rationals.

    The methods take arrays with a column a bank, with or without a scenario axis.
    """

    debts: Array  # the most that a bank pays
    required: Array  # a bank with less than this is in default
    due: Array  # face value of the claims held, and book value of the shares
    alpha: Array
    beta: Array
    tol: Tolerances
    secured: Any = None  # the secured parts of the debts, unless there are none

    @property
    def has_costs(self) -> Array:
        """Whether each bank has default costs."""
        return np.asarray(has_default_costs(self.alpha, self.beta), bool)

    def covers(self, assets: Array) -> Array:
        """Whether `assets` make each bank solvent."""
        return np.asarray(is_solvent(assets, self.required, self.tol.tie), bool)

    def fails_directly(self, external: Array) -> Array:
        """Whether each bank is in default even if all its debtors pay in full."""
        return ~self.covers(external + self.due)

    def capital(self, external: Array) -> Array:
        """Assets less debts, at face value."""
        return np.asarray(capital_of(external, self.due, self.debts))

    def kept(self, external: Array, receipts: Array) -> Array:
        """Each bank's assets if it is in default."""
        kept = kept_in_default(self.alpha, self.beta, external, receipts)
        if self.secured is not None:
            kept = kept + spared_costs(self.alpha, np.minimum(self.secured, external))
        return np.asarray(kept)

    @property
    def spares_collateral(self) -> Array:
        """Whether each bank's collateral keeps it from some default costs."""
        secured = 0 if self.secured is None else self.secured
        return np.asarray((secured > 0) & (self.alpha < 1), bool)

    @property
    def most_kept(self) -> Array:
        """The largest share of a unit of its external assets that each bank keeps in default."""
        return np.where(self.spares_collateral, 1, self.alpha)

    def after_costs(self, external: Array, receipts: Array) -> Array:
        """Each bank's assets by the paper's equation (1)."""
        gross = external + receipts
        return np.where(self.covers(gross), gross, self.kept(external, receipts))

    def paid(self, assets: Array) -> Array:
        """What each bank pays in all, given its assets after default costs."""
        return np.where(self.covers(assets), self.debts, np.minimum(assets, self.debts))

    def scale(self, assets: Array) -> Array:
        """The sum of all amounts in each bank's equation, to which its rounding is relative."""
        return np.asarray(scale_of(assets, self.due, self.debts))
