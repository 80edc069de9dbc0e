"""Who fails, why, and who bears the loss."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._base.types import BEST_FIRST, Array, FileName, PerBank
from .._network import Network, terms_of
from .._present.files import write_tables
from .._present.tables import ShownAsTable, bank_index
from .._shocks.scenario import shocked
from .._solve.result import Clearing, as_clearing, solution_of
from .._solve.rounds import default_rounds, direct_defaults
from .._solve.single import solve_one
from .._solve.solution import Solution


@dataclass(frozen=True, repr=False)
class Explanation(ShownAsTable):
    """The outcome of one scenario.

    Attributes
    ----------
    banks : DataFrame
        A row a bank. `default` is "direct" (even if every debtor pays in full), "contagion",
        "least only" or "no". `round` is 1 for a direct default, and k + 1 for one that follows
        once the defaults up to round k have been cleared. A bank that fails only in the least
        state has no round: it fails because nobody pays first.
    losses : DataFrame
        A column a state. What the rows under "from" add up to is borne by the rows under "to".
        A loss passed from bank to bank stands on both sides.
    least, greatest : Clearing
    """

    banks: pd.DataFrame
    losses: pd.DataFrame
    least: Clearing
    greatest: Clearing

    def save(self, path: FileName) -> None:
        """Write `banks` to CSV or Parquet, or both tables to Excel.

        Parameters
        ----------
        path : path
            It ends in ``.csv``, ``.parquet`` or ``.xlsx``.

        Raises
        ------
        InputError
            If it cannot be written. An older file is then left as it was.

        Examples
        --------
        >>> import finclear as fc
        >>> net = fc.Network.from_edges([0], [1], [9], external_assets=[10, 0])
        >>> fc.explain(net, shock=0.2).save("who.xlsx")
        """
        write_tables(path, {"banks": self.banks, "losses": self.losses})

    def __repr__(self) -> str:
        best, worst = (result.defaulted.sum() for result in (self.greatest, self.least))
        return (
            f"<Explanation: {best:,} of {len(self.banks):,} banks in default in the greatest "
            f"state, {worst:,} in the least>"
        )

    def _table(self) -> pd.DataFrame:
        return self.banks


def _accounts(result: Solution, capital: Array) -> tuple[Array, dict[tuple[str, str], float]]:
    """Each bank's loss on its claims, and the system's losses."""
    terms, books, external = result.terms, result.books, result.external
    on_claims = books.due - result.receipts
    on_claims[on_claims <= books.tol.snap * books.due] = 0
    costs = external + result.receipts - books.kept(external, result.receipts)
    sources = {
        "shock": (terms.external() - external).sum(),
        "deficits before the shock": np.maximum(-capital, 0).sum(),
        "default costs": costs[result.defaulted].sum(),
        "claims on banks": on_claims.sum(),
    }
    owed_outside = terms.external_liabilities.floats[result.defaulted].sum()
    bearers = {
        "shareholders": (np.maximum(capital, 0) - result.equity).sum(),
        "banks": on_claims.sum(),
        "outside creditors": np.clip(result.shortfall.sum() - on_claims.sum(), 0, owed_outside),
    }
    return on_claims, {
        (side, name): float(value)
        for side, parts in (("from", sources), ("to", bearers))
        for name, value in {**parts, "total": sum(parts.values())}.items()
    }


def without_rounds(net: Network, shock: PerBank) -> Explanation:
    """`explain` without the column `round`, which takes one more clearing for each round."""
    terms = terms_of(net)
    external = shocked(terms, shock)
    greatest, least = (solve_one(terms, state, external) for state in BEST_FIRST)
    capital = greatest.books.capital(terms.external())
    causes = [direct_defaults(greatest), greatest.defaulted, least.defaulted]
    columns: dict[str, Any] = {
        "default": np.select(causes, ["direct", "contagion", "least only"], "no"),
        "capital": capital,
        "direct_loss": terms.external() - external,
    }
    losses = {}
    for result in (greatest, least):
        columns[f"contagion_loss_{result.state}"], losses[result.state] = _accounts(result, capital)
        for name in ("equity", "recovery", "shortfall"):
            columns[f"{name}_{result.state}"] = getattr(result, name)
    columns["near_tie"] = greatest.near_tie | least.near_tie
    banks = pd.DataFrame(columns, index=bank_index(net.labels))
    accounts = pd.DataFrame(losses).rename_axis(["side", "item"])
    return Explanation(banks, accounts, as_clearing(net, least), as_clearing(net, greatest))


def explain(net: Network, *, shock: PerBank = 0) -> Explanation:
    """Say who fails after a shock, why, and who bears the loss.

    Parameters
    ----------
    net : Network
    shock : per bank
        The share of its external assets that a bank loses.

    Returns
    -------
    Explanation

    Raises
    ------
    InputError
        For a bad argument, which the message names.

    References
    ----------
    Eisenberg and Noe (2001), *Systemic Risk in Financial Systems*, for the rounds.

    Examples
    --------
    >>> import finclear as fc
    >>> net = fc.Network.from_edges(
    ...     ["a"], ["b"], [10], external_assets={"a": 12, "b": 0}, external_liabilities={"b": 9}
    ... )
    >>> fc.explain(net, shock=0.5).banks["default"].tolist()
    ['direct', 'contagion']
    """
    found = without_rounds(net, shock)
    rounds = default_rounds(solution_of(found.greatest))
    found.banks.insert(1, "round", pd.arrays.IntegerArray(rounds, rounds == 0))
    return found
