"""The smallest shock that does a given harm."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._base.checks import whole
from .._base.errors import ConvergenceError, InputError
from .._base.spelling import argument
from .._base.types import BEST_FIRST, Array, Label, PerBank
from .._kernels.jit.compiling import patient_at_first
from .._model.network_data import NetworkData
from .._model.scenario import Losses, Scenario, shocked_by_each
from .._model.thresholds import Threshold, threshold_of
from .._network import Network, data_of
from .._solve.select import solve_one
from .._solve.solution import Solution
from .sweep import direction_of, marked_as

_PRECISION = 1e-10  # relative; near ties begin at about 1e-12 of a bank's debts
_ASIDE = 1e-7  # a cliff is itself a tie, so others are looked for this far to either side
_ROUGH = 1e-5  # relative
_TRIALS = 20_000  # clearings in the search where a larger multiple may help some bank


@dataclass
class _CliffSearch:
    """Along multiples of `losses`, in one state."""

    data: NetworkData
    state: str
    losses: Losses
    line: Threshold | None
    harmful: Callable[[Array], Any]
    counts_breaches: bool
    is_rough = False  # an earlier cliff, within `_ROUGH` of the one found, was not ruled out

    def __post_init__(self) -> None:
        usual = self.data.external()
        lost = self.losses.in_money(usual)
        self.gains = lost < 0
        lasts = usual[(lost > 0) & (usual > 0)] / lost[(lost > 0) & (usual > 0)]
        # The multiples at which the first bank, and the last, has lost all
        self.unit, self.top = (float(lasts.min()), float(lasts.max())) if lasts.size else (1.0, 0.0)

    def clear(self, multiple: float) -> Solution:
        external = shocked_by_each(self.data, self.losses, np.array(multiple))
        return solve_one(self.data, self.state, external)

    def hit(self, found: Solution) -> Array:
        if self.line and self.counts_breaches:
            return self.line.breached(found.totals, found.assets)
        return found.defaulted

    def harms(self, multiple: float) -> bool:
        return bool(self.harmful(self.hit(self.clear(multiple))))

    def may_harm(self, start: float, end: float) -> tuple[bool, bool]:
        """Whether a bound on all multiples of this stretch does harm; and whether it is exact.

        It is exact if the outcome only gets worse along the stretch. Gains can prevent that, and
        so can fire sales, in which a bank that is wiped out has nothing left to sell.
        """
        ends = shocked_by_each(self.data, self.losses, np.array([start, end]))
        low, high = ends.min(axis=0), ends.max(axis=0)
        worst = self.data.worst_between(low, high)
        harms = bool(self.harmful(self.hit(solve_one(worst, self.state, low))))
        return harms, worst is self.data and not self.gains.any()

    def is_narrow(self, safe: float, fatal: float) -> bool:
        return fatal - safe <= _PRECISION * fatal + 1e-15 * self.unit

    def bisect(self, safe: float, fatal: float) -> tuple[float, float]:
        while not self.is_narrow(safe, fatal):
            middle = (safe + fatal) / 2
            safe, fatal = (safe, middle) if self.harms(middle) else (middle, fatal)
        return safe, fatal

    def cliff(self) -> tuple[float, float] | None:
        """A multiple up to which there is no harm, and one just beyond at which there is."""
        safe, step = 0.0, self.top
        for _ in range(_TRIALS):
            end = min(safe + step, self.top)
            may_harm, is_exact = self.may_harm(safe, end)
            if may_harm and is_exact:
                return self.bisect(safe, end)
            if may_harm and not self.is_narrow(safe, end):
                step /= 2
            elif may_harm and self.harms(end):
                return safe, end
            elif end == self.top:
                return None
            else:
                safe, step = end, 2 * step
        # The bound is too loose to get any closer. If harm is just ahead, its row is marked.
        ahead = min(safe * (1 + _ROUGH), self.top)
        if self.harms(ahead):
            self.is_rough = True
            return self.bisect(safe, ahead)
        raise ConvergenceError(
            "what helps and what harms along this scenario so nearly cancel that no cliff was found"
        )

    def row(self) -> dict[str, Any]:
        """The row of `reverse_stress`."""
        safe, fatal = (0.0, 0.0) if self.harms(0) else self.cliff() or (self.top, np.nan)
        after = self.clear(np.fmax(safe, fatal))
        aside = _ASIDE * self.unit
        before = self.hit(self.clear(safe)) & (fatal != 0)
        around = (
            (self.top,) if np.isnan(fatal) else (max(safe - aside, 0), min(fatal + aside, self.top))
        )
        row = {
            "shock": fatal,
            "defaults": int(after.defaulted.sum()),
            "failing": self.data.banks.named(np.flatnonzero(self.hit(after) & ~before)),
            "near_tie": self.is_rough
            or any(self.clear(multiple).near_tie.any() for multiple in around),
        }
        if self.line:
            row["breaches"] = int(self.line.breached(after.totals, after.assets).sum())
        return row


@patient_at_first
def reverse_stress(
    net: Network,
    *,
    bank: Label | None = None,
    defaults: int | None = None,
    breaches: int | None = None,
    scenario: Scenario | None = None,
    threshold: PerBank | None = None,
) -> pd.DataFrame:
    """Find the smallest shock that brings down a given bank, or a given number of banks.

    Parameters
    ----------
    net : Network
    bank : label, optional
    defaults, breaches : int, optional
        The number of banks that fail, or that fall below `threshold`. Give at most one of these
        three. By default it is one bank.
    scenario : Scenario, optional
        Then the shock is a multiple of it. Otherwise it is a share of external assets.
    threshold : per bank, optional
        An amount of capital, or text such as ``"3%"``. Unless `defaults` is given, it is then
        enough that banks fall below it. The table has their number as `breaches`.

    Returns
    -------
    DataFrame
        A row a state: the `shock`, found to a relative 1e-10 and NaN if even the loss of all
        external assets is not enough; the `defaults` under it; the banks `failing` at just that
        shock; and `near_tie`, if rounding could move the cliff by over 1e-7.

    Raises
    ------
    InputError
        For a bad argument, which the message names.

    Examples
    --------
    >>> import finclear as fc
    >>> net = fc.Network.from_edges([0], [1], [9], external_assets=[10, 0])
    >>> fc.reverse_stress(net, bank=0)["shock"].round(9).tolist()
    [0.1, 0.1]
    """
    data = data_of(net)
    banks = data.banks
    targets = {"bank": bank, "defaults": defaults, "breaches": breaches}
    given = [name for name, value in targets.items() if value is not None]
    if len(given) > 1:
        raise InputError(f"give {argument(given[0])} or {argument(given[1])}, not both")
    if breaches is not None and threshold is None:
        raise InputError(f"{argument('breaches')} needs {argument('threshold')}")
    place = None if bank is None else banks.place(bank, "bank")
    count = whole(targets[given[0]], given[0], 1) if given and bank is None else 1
    if count > len(banks):
        name = argument(given[0] if given else "defaults")
        raise InputError(f"{name} must be at most the number of banks, {len(banks)}; got {count}")

    def harmful(failed: Array) -> Any:
        return failed.sum() >= count if place is None else failed[place]

    losses = direction_of(data, scenario)
    line = threshold_of(data, threshold)
    rows = [
        _CliffSearch(data, state, losses, line, harmful, defaults is None).row()
        for state in BEST_FIRST
    ]
    return marked_as(pd.DataFrame(rows, index=pd.Index(BEST_FIRST, name="state")), scenario)
