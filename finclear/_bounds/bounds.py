"""What happens on every network that fits the totals."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from .._base.checks import one_of, whole
from .._base.types import STATES, Array, PerBank, State
from .._kernels.jit.compiling import patient_at_first
from .._model.scenario import Shock, shocked
from .._network import Network, data_of
from .._present.tables import ShownAsTable, bank_index
from .._present.text import figure
from .banks import BETTER, WORSE, bounded_form, outlook_of, tolerance_of
from .feasible import Feasible
from .losses import loss_limits
from .search import Finder
from .totals import Outcomes

_NOTE = "The claims are those of the worst network that a search found for the interbank totals."


@dataclass(frozen=True, repr=False)
class Bounds(ShownAsTable):
    """Proved ranges for one clearing state of all networks that have the same interbank totals.

    Attributes
    ----------
    state : str
    defaults : (int, int)
    shortfall : (float, float)
        No network gives less than the first, or more than the second. Either may be out of reach.
    banks : DataFrame
        A row a bank. `fails` is "always", "never", or "maybe" where neither was proved. Its loss
        on its claims is from `lowest_loss` to `highest_loss`.
    """

    state: str
    defaults: tuple[int, int]
    shortfall: tuple[float, float]
    banks: pd.DataFrame
    _search: Callable[[], Network] = field(compare=False)

    @cached_property
    def worst(self) -> Network:
        """The network with the most defaults that a search finds, as it is before the shock.

        It meets the totals, the known claims and the limit. The search runs on first use, takes
        a few seconds, and is for up to 5,000 banks.
        """
        return self._search()

    def __repr__(self) -> str:
        shortfall = " to ".join(map(figure, self.shortfall))
        return (
            f"<Bounds on the {self.state} state: {self.defaults[0]:,} to {self.defaults[1]:,} "
            f"defaults, and a shortfall of {shortfall}>"
        )

    def _table(self) -> pd.DataFrame:
        return self.banks


def _worst(feasible: Feasible, state: str, external: Array, goal: int, seed: int) -> Network:
    finder = Finder(feasible, state, external)
    finder.search(outlook_of(bounded_form(feasible.data), external, 0, 0), goal, seed)
    return Network(replace(finder.worst, notes=(*finder.worst.notes, _NOTE)))


@patient_at_first
def bounds(
    net: Network,
    state: State,
    shock: Shock = 0,
    limit: PerBank | str | None = None,
    *,
    seed: int = 0,
) -> Bounds:
    """Prove a range of outcomes for every network in which the banks have their interbank totals.

    The network's own claims count only through those totals. Claims that were `known` when it was
    estimated stay fixed.

    Parameters
    ----------
    net : Network
        Its claims are of one rank, unsecured, and paid in proportion. Its only channel may be a
        minimum capital.
    state : {"least", "greatest"}
    shock : per bank, or Scenario
        The share of its external assets that a bank loses.
    limit : per bank or text, optional
        The most that each lender may have lent to any one bank: in money, or as text such as
        ``"25%"`` of its capital.
    seed : int
        Of the search for `Bounds.worst`.

    Returns
    -------
    Bounds
        They are rounded outwards, so a bank on a tie may fail or not.

    Raises
    ------
    InputError
        For any other kind of network, or a limit that no network meets, naming the bank.

    Examples
    --------
    >>> import finclear as fc
    >>> net = fc.Network.from_balance_sheets(
    ...     total_assets=[100] * 4, capital=5, interbank_assets=20, interbank_liabilities=20,
    ...     alpha=0.6,
    ... )
    >>> found = fc.bounds(net, "greatest", shock={0: 0.1})
    >>> found.defaults
    (1, 4)
    >>> int(fc.clear(found.worst, "greatest", shock={0: 0.1}).defaulted.sum())
    4
    """
    data = data_of(net)
    one_of(state, "state", STATES)
    seed = whole(seed, "seed")
    form, external = bounded_form(data), shocked(data, shock)
    feasible = Feasible(data, limit)
    tolerance = tolerance_of(data)
    better, worse = (outlook_of(form, external, side, tolerance) for side in (BETTER, WORSE))
    low, high = (
        loss_limits(better, worse, feasible.room, state) if external.size else (external, external)
    )
    fewest, most = (Outcomes(banks, low, high) for banks in (better, worse))
    verdicts = np.array(["never", "maybe", "always"], object)
    rounding = worse.rounding * worse.fails(high).any()
    columns: dict[str, Any] = {
        "fails": verdicts[1 * worse.fails(high) + better.fails(low)],
        "lowest_loss": np.maximum(low - rounding, 0),
        "highest_loss": np.minimum(high + rounding, worse.terms.lent * (1 + tolerance)),
    }
    defaults = fewest.defaults(), most.defaults()
    return Bounds(
        state,
        defaults,
        (fewest.shortfall(), most.shortfall()),
        pd.DataFrame(columns, bank_index(data.banks.labels)),
        partial(_worst, feasible, state, external, defaults[1], seed),
    )
