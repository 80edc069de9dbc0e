"""What a report is about. Its scenario is cleared once for all of its sections."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._base.types import BEST_FIRST
from .._model.scenario import Shock, losses_of
from .._model.thresholds import threshold_of
from .._network import Network, data_of
from .._present.text import header_in_words
from .._resolution.rescue import Rescues, rescue
from .._stress.compare import headline
from .._stress.explain import explain, tables_of
from .money import money_for


class Earlier(NamedTuple):
    """An earlier date of the system, with its own scenario and threshold."""

    net: Network
    shock: Shock
    threshold: Any


class Further(NamedTuple):
    """The inputs that only some sections need. Each is None if it is not given."""

    limit: Any = None
    paths: Mapping[Any, Mapping[Any, Shock]] | None = None  # each scenario's steps
    earlier: Earlier | None = None
    bail_in: Mapping[str, Any] | None = None  # the arguments of `bail_in`
    budget: float | None = None


def both_states(totals: Any, name: str) -> list[Any]:
    """The entries of `totals` that are `name` and a state, the best first."""
    return [totals.get(f"{name}_{state}", 0) for state in BEST_FIRST]


class Study:
    """One scenario on one network. `line` is the checked threshold, or None."""

    def __init__(
        self,
        net: Network,
        shock: Shock,
        threshold: Any,
        by: Any,
        unit: str | None,
        further: Further,
    ) -> None:
        self.net, self.data, self.shock, self.further = net, data_of(net), shock, further
        self.line = threshold_of(self.data, threshold)
        self.line_words = header_in_words(self.line.words) if self.line else ""
        self.found = explain(net, shock=shock, threshold=self.line, by=by)
        self.totals = headline(self.found)
        self.total_loss = both_states(self.totals, "total_loss")
        largest = max(abs(self.totals["total_loss_least"]), self.totals["shortfall_least"])
        self.money = money_for(largest or self.found.banks["capital"].abs().max(), unit)
        losses = losses_of(self.data, shock)
        shares = np.unique(losses.share[self.data.real_banks])
        self.uniform = not losses.money.any() and shares.size == 1 and shares[0] >= 0
        # The page varies a uniform shock as a share, and any other as a multiple of itself.
        self.size = float(shares[0]) if self.uniform else 1.0
        self.scaled: Any = None if self.uniform else shock
        banks = self.found.banks.iloc[self.data.real_banks]
        banks = banks.assign(share=banks["total_assets"] / (banks["total_assets"].sum() or 1))
        self.banks = banks.sort_values("total_assets", ascending=False, kind="stable")
        self._sheets: dict[str, pd.DataFrame] = {}

    def keep(self, name: str, table: pd.DataFrame) -> pd.DataFrame:
        """Put a `table` that the page draws on into the workbook, and return it."""
        self._sheets[name] = table
        return table

    @property
    def sheets(self) -> dict[str, pd.DataFrame]:
        """Those of the workbook."""
        totals = pd.DataFrame([self.totals]).rename_axis("row")
        return {"totals": totals} | tables_of(self.found) | self._sheets

    @cached_property
    def rescues(self) -> dict[str, Rescues]:
        """The cash that prevents every default; and, if that is more, every breach too."""
        plans = {"defaults": rescue(self.net, shock=self.shock)}
        if self.line and self.totals["breaches_least"]:
            plans["breaches"] = rescue(self.net, shock=self.shock, threshold=self.line)
        for name, each in plans.items():
            self.keep(f"rescue from {name}", each.to_frame())
        return plans
