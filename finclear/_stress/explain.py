"""Who fails, why, and who bears the loss."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._clearing import Clearing, bank_index
from .._finite import solve
from .._network import Network
from .._output import write_tables
from .._types import Array
from .scenario import ORDER, shocked


@dataclass(frozen=True)
class Explanation:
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

    def save(self, path: Any) -> None:
        """Write `banks` to CSV or Parquet, or both tables to Excel."""
        write_tables(path, {"banks": self.banks, "losses": self.losses})


def _direct(greatest: Clearing) -> Array:
    flat = greatest.network._flat()
    return np.asarray(greatest.defaulted & ~flat.covers(greatest._external + flat.net.due))


def _rounds(greatest: Clearing) -> Array:
    """The rounds of Eisenberg and Noe's fictitious default algorithm; 0 for a solvent bank."""
    network, external = greatest.network, greatest._external
    flat, rounds = network._flat(), np.zeros(network.n_banks, int)
    rounds[_direct(greatest)] = 1
    while (waiting := greatest.defaulted & (rounds == 0)).any():
        paying = np.where(rounds > 0, 0, flat.net.total)
        failing = solve(network, "greatest", external, paying).defaulted & waiting
        rounds[failing if failing.any() else waiting] = rounds.max() + 1  # none fail only in a tie
    return rounds


def _accounts(result: Clearing, capital: Array) -> tuple[Array, dict[tuple[str, str], float]]:
    """Each bank's loss on its claims, and the system's losses."""
    network, external = result.network, result._external
    flat = network._flat()
    receipts = flat.receipts(result._paid)
    on_claims = flat.net.due - receipts
    on_claims[on_claims <= flat.tol.snap * flat.net.due] = 0
    kept = (1 - network.alpha) * external + (1 - network.beta) * receipts
    sources = {
        "shock": (network.external_assets - external).sum(),
        "deficits before the shock": np.maximum(-capital, 0).sum(),
        "default costs": kept[result.defaulted].sum(),
        "claims on banks": on_claims.sum(),
    }
    owed_outside = network.external_liabilities[result.defaulted].sum()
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


def without_rounds(network: Network, shock: Any) -> Explanation:
    """`explain` without the column `round`, which takes one more clearing for each round."""
    external = shocked(network, shock)
    greatest, least = (solve(network, state, external) for state in ORDER)
    net = network._flat().net
    capital = network.external_assets + net.due - net.total
    causes = [_direct(greatest), greatest.defaulted, least.defaulted]
    columns: dict[str, Any] = {
        "default": np.select(causes, ["direct", "contagion", "least only"], "no"),
        "capital": capital,
        "direct_loss": network.external_assets - external,
    }
    losses = {}
    for result in (greatest, least):
        columns[f"contagion_loss_{result.state}"], losses[result.state] = _accounts(result, capital)
        for name in ("equity", "recovery", "shortfall"):
            columns[f"{name}_{result.state}"] = getattr(result, name)
    columns["near_tie"] = greatest.near_tie | least.near_tie
    banks = pd.DataFrame(columns, index=bank_index(network.labels))
    return Explanation(banks, pd.DataFrame(losses).rename_axis(["side", "item"]), least, greatest)


def explain(net: Network, *, shock: Any = 0) -> Explanation:
    """Say who fails and why when external assets lose the share `shock` (for all, or per bank).

    Examples
    --------
    >>> net = Network.from_edges(
    ...     ["a"], ["b"], [10], external_assets={"a": 12, "b": 0}, external_liabilities={"b": 9}
    ... )
    >>> explain(net, shock=0.5).banks["default"].tolist()
    ['direct', 'contagion']
    """
    found = without_rounds(net, shock)
    rounds = _rounds(found.greatest)
    found.banks.insert(1, "round", pd.arrays.IntegerArray(rounds, rounds == 0))
    return found
