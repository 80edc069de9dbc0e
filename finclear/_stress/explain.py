"""Who fails, why, and who bears the loss."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from .._base.types import BEST_FIRST, Array, FileName, Label, PerBank
from .._model.channels import CHANNELS
from .._model.scenario import Shock, shocked
from .._model.thresholds import Threshold, threshold_of
from .._model.totals import book_value, claims_due, total_assets
from .._network import Network, data_of
from .._present.files import check_writable, write_tables
from .._present.tables import ShownAsTable, bank_index, provenance
from .._solve.result import Clearing, as_clearing, solution_of
from .._solve.rounds import default_rounds, direct_defaults
from .._solve.select import solve_one
from .._solve.solution import Solution
from .._supervision.ratios import groups_of, ratio_table
from .._supervision.sources import CLAIMS, source_table

Groups: TypeAlias = "Sequence[Label] | Mapping[Any, Label] | pd.Series[Any]"

# The columns of each bank's losses to other banks, and their rows among the system's
LOSS_ROWS = {"contagion_loss": CLAIMS} | {
    kind.loss_column: kind.loss_row for kind in CHANNELS if kind.loss_column
}


@dataclass(frozen=True, repr=False)
class Explanation(ShownAsTable):
    """The outcome of one scenario.

    Attributes
    ----------
    banks : DataFrame
        A row a bank. `default` is "direct" (even if every debtor pays in full), "contagion",
        "least only" or "no". `round` is 1 for a direct default, and k + 1 for one that follows
        once the defaults up to round k have been cleared. A bank that fails only in the least
        state has no round: it fails because nobody pays first. `capital` and its `ratio` to total
        assets stand before the shock, after it and after contagion, default costs included. With
        a threshold, `breach` says at which step a bank fell below it: "before", "shock",
        "contagion", "least only" or "no".
    losses : DataFrame
        A column a state. What the rows under "from" add up to is borne by the rows under "to".
        A loss passed from bank to bank stands on both sides.
    least, greatest : Clearing
    """

    banks: pd.DataFrame
    losses: pd.DataFrame
    least: Clearing
    greatest: Clearing
    _threshold: Threshold | None = None
    _groups: list[Label] | None = None

    @cached_property
    def ratios(self) -> pd.DataFrame:
        """The capital ratio of the system, and of each group, with its fall by cause.

        It is the banks' capital, each floored at zero, over their `base`: their total assets before
        the shock. It stands before the shock, after it, after each channel in turn, and at the end
        as `ratio_after_contagion`. The `fall_bp` columns give each step in basis points, and add
        up to `fall_bp_total`.
        """
        return ratio_table(data_of(self.least.network), self.banks, base_of(self), self._groups)

    @cached_property
    def sources(self) -> pd.DataFrame:
        """The three largest sources of each bank's loss besides the shock, by state and bank.

        `source` is the bank that caused the `loss`, or None for a fall in prices. `channel` says
        how, and `share_of_capital` is relative to the capital before the shock.
        """
        results = (solution_of(getattr(self, state)) for state in BEST_FIRST)
        return pd.concat({r.state: source_table(r, self.banks) for r in results}, names=["state"])

    @cached_property
    def classes(self) -> pd.DataFrame:
        """A row for each class of debt: its `rank`, what is `owed`, and its loss in each state."""
        net, data = self.least.network, data_of(self.least.network)
        columns = {
            "rank": data.outside_ranks()[:-1].max(axis=1, initial=-np.inf),
            "owed": data.outside_debts()[:-1].sum(axis=1),
            **{f"loss_{s}": getattr(self, s).class_losses.sum(axis=0) for s in BEST_FIRST},
        }
        return pd.DataFrame(columns, bank_index(net.classes).rename("class"))

    def save(self, path: FileName) -> None:
        """Write `banks` to CSV or Parquet, or all tables to Excel.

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
        data = data_of(self.least.network)
        check_writable(path, inputs=dict(data.digests))
        tables = {name: table.assign(**data.assumed) for name, table in tables_of(self).items()}
        write_tables(path, tables | {"settings": provenance({}, dict(data.digests))})

    def __repr__(self) -> str:
        best, worst = (result.defaulted.sum() for result in (self.greatest, self.least))
        return (
            f"<Explanation: {best:,} of {len(self.banks):,} banks in default in the greatest "
            f"state, {worst:,} in the least>"
        )

    def _table(self) -> pd.DataFrame:
        return self.banks


def base_of(found: Explanation) -> Array:
    """What each bank's capital ratio is a share of."""
    return found._threshold.base if found._threshold else total_assets(data_of(found.least.network))


def tables_of(found: Explanation) -> dict[str, pd.DataFrame]:
    """The sheets of a workbook."""
    names = ["banks", "losses", "ratios", "sources"]
    names += ["classes"] if found.least.network.classes else []
    return {name: getattr(found, name) for name in names}


def total_loss(found: Explanation, state: str) -> float:
    """What owners and creditors outside the system lose, which counts each unit once."""
    losses, channels = found.losses[state], data_of(found.least.network).channels
    as_owners = sum(losses["from", channel.loss_row] for channel in channels if channel.pays_equity)
    return float(losses["to", "shareholders"] - as_owners + losses["to", "outside creditors"])


def _channel_losses(result: Solution) -> dict[str, Array]:
    """What each bank loses through each channel of the network."""
    data, due = result.data, claims_due(result.data)
    on_claims = due - result.form.receipts(result.paid)
    found = {"contagion_loss": np.where(on_claims > result.totals.tol.snap * due, on_claims, 0)}
    external = result.external
    for channel in data.channels:
        if channel.loss_column:
            before, external = external, channel.external_after(external, result.outcomes)
            income = channel.income(result.equity)
            on_income = 0 if income is None else book_value(data, channel) - income
            found[channel.loss_column] = before - external + on_income
    return found


def _default_costs(result: Solution) -> Array:
    """What each bank's default destroys."""
    marked, receipts = result.marked, result.receipts
    costs = marked + receipts - result.totals.kept(marked, receipts)
    return np.where(result.defaulted, costs, 0)


def _accounts(
    result: Solution, capital: Array, lost: dict[str, Array]
) -> dict[tuple[str, str], float]:
    """The system's losses, by where they come from and whom they go to."""
    data = result.data
    on_claims = lost["contagion_loss"].sum()
    sources = {
        "shock": (data.external() - result.external).sum(),
        "deficits before the shock": np.maximum(-capital, 0).sum(),
        "default costs": _default_costs(result).sum(),
        **{LOSS_ROWS[name]: amounts.sum() for name, amounts in lost.items()},
    }
    owed_outside = data.external_liabilities.floats[result.defaulted].sum()
    bearers = {
        "shareholders": (np.maximum(capital, 0) - result.equity).sum(),
        "banks": on_claims,
        "outside creditors": np.clip(result.shortfall.sum() - on_claims, 0, owed_outside),
    }
    return {
        (side, name): float(value)
        for side, parts in (("from", sources), ("to", bearers))
        for name, value in {**parts, "total": sum(parts.values())}.items()
    }


def _capital_columns(results: list[Solution], threshold: Threshold | None) -> dict[str, Array]:
    """Capital at each step, and with a `threshold` the breaches."""
    data, totals = results[0].data, results[0].totals
    steps = {"": total_assets(data), "_after_shock": results[0].external + totals.due}
    steps |= {f"_after_contagion_{result.state}": result.assets for result in results}
    base = threshold.base if threshold else steps[""]
    columns = {f"capital{step}": assets - totals.debts for step, assets in steps.items() if step}
    for step, assets in steps.items():
        columns[f"ratio{step}"] = (assets - totals.debts) / np.where(base > 0, base, np.nan)
    if threshold:
        before, shock, best, worst = (
            threshold.breached(totals, assets) for assets in steps.values()
        )
        causes = [best & shock & before, best & shock, best, worst]
        columns["threshold"] = threshold.amounts
        columns["breach"] = np.select(causes, ["before", "shock", "contagion", "least only"], "no")
        columns |= {"breach_greatest": best, "breach_least": worst}
    return columns


def without_rounds(
    net: Network, shock: Shock, threshold: Any = None, by: Any = None
) -> Explanation:
    """`explain` without the column `round`, which takes more clearings."""
    data = data_of(net)
    external = shocked(data, shock)
    line, groups = threshold_of(data, threshold), groups_of(data, by)
    greatest, least = results = [solve_one(data, state, external) for state in BEST_FIRST]
    capital = greatest.totals.capital(data.external())
    causes = [direct_defaults(greatest), greatest.defaulted, least.defaulted]
    columns: dict[str, Any] = {
        "default": np.select(causes, ["direct", "contagion", "least only"], "no"),
        "capital": capital,
        "direct_loss": data.external() - external,
    }
    losses, tied = {}, greatest.near_tie | least.near_tie
    for result in results:
        lost = _channel_losses(result)
        losses[result.state] = _accounts(result, capital, lost)
        lost["default_costs"] = _default_costs(result)
        lost |= {name: getattr(result, name) for name in ("equity", "recovery", "shortfall")}
        columns |= {f"{name}_{result.state}": values for name, values in lost.items()}
        tied = tied | line.is_close(result.totals, result.assets) if line else tied
    columns |= {"near_tie": tied, **_capital_columns(results, line)}
    columns["total_assets"] = total_assets(data)
    banks = pd.DataFrame(columns, index=bank_index(net.labels))
    accounts = pd.DataFrame(losses).rename_axis(["side", "item"])
    states = as_clearing(net, least), as_clearing(net, greatest)
    return Explanation(banks, accounts, *states, line, groups)


def explain(
    net: Network, *, shock: Shock = 0, threshold: PerBank | None = None, by: Groups | None = None
) -> Explanation:
    """Say who fails after a shock, why, and who bears the loss.

    Parameters
    ----------
    net : Network
    shock : per bank, or Scenario
        The share of its external assets that a bank loses.
    threshold : per bank, optional
        The capital below which a bank is in breach after all losses: in money, or as text such as
        ``"3%"`` of total assets or ``"rwa=6%"``.
    by : sequence, mapping or Series, optional
        Each bank's group, such as its country, for `Explanation.ratios`.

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
    found = without_rounds(net, shock, threshold, by)
    rounds = default_rounds(solution_of(found.greatest))
    found.banks.insert(1, "round", pd.arrays.IntegerArray(rounds, rounds == 0))
    return found
