"""The scenario that a question is asked about."""

import numpy as np

from .._base.types import Array, PerBank
from .._model.terms import Terms


def shocked(terms: Terms, shock: PerBank) -> Array:
    """External assets after losing the share `shock`: one for all banks, or one a bank."""
    return terms.scale_external(1 - terms.banks.numbers(shock, "shock", 0, high=1).floats)


def shocked_by_each(terms: Terms, shares: Array) -> Array:
    """A row of external assets for each of `shares`, which all banks lose alike."""
    return terms.scale_external(np.outer(1 - shares, np.ones(len(terms.banks))))
