"""Capital ratios of the system and of groups of banks, and their fall by cause."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from .._base.arrays import quotient
from .._base.banks import Banks, is_labelled
from .._base.checks import listing
from .._base.errors import InputError
from .._base.spelling import argument
from .._base.types import BEST_FIRST, Array
from .._model.channels import CHANNELS
from .._model.network_data import NetworkData
from .._read.formats.values import label_key

SYSTEM = "system"
_BASIS_POINTS = 10_000
# The causes that follow the shock, as the columns name them; each with its column of losses
_CAUSES = {"claims": "contagion_loss"} | {
    kind.loss_row.replace(" ", "_"): kind.loss_column for kind in CHANNELS if kind.loss_column
}


def groups_of(data: NetworkData, by: Any) -> list[Any] | None:
    """The checked group of each real bank."""
    if by is None:
        return None
    banks = Banks(data.banks.named(data.real_banks))
    if isinstance(by, str):
        raise InputError(f"by must give each bank's group, such as table[{by!r}]; got only a name")
    if is_labelled(by):
        by = dict(by.items())
        if data.rest_of_world is not None:
            by.pop(data.banks.labels[data.rest_of_world], None)
    groups = banks.each(by, "by", "")
    if not all(map(pd.api.types.is_scalar, groups)):
        raise InputError("by must have one name or number for each bank")
    if lacking := [k for k, group in enumerate(groups) if pd.isna(group) or not str(group).strip()]:
        raise InputError(
            f"{argument('by')} gives no group for bank {listing(banks.named(lacking))}"
        )
    if SYSTEM in groups:
        raise InputError(
            f"{argument('by')} has a group {SYSTEM!r}, the name of the row of all banks"
        )
    spellings = dict[str, Any]()  # groups are told apart as banks are: Norway is NORWAY
    return [spellings.setdefault(label_key(group), group) for group in groups]


def _capital_by_step(banks: pd.DataFrame, state: str, has_minimum: bool) -> dict[str, Array]:
    """Each bank's capital after each cause that follows the shock."""
    capital, steps = banks["capital_after_shock"].to_numpy(), {}
    for cause, column in _CAUSES.items():
        if f"{column}_{state}" in banks:
            steps[cause] = capital = capital - banks[f"{column}_{state}"].to_numpy()
    # Without a minimum capital, a bank has none left by the time that it has default costs.
    last = "default_costs" if has_minimum else list(steps)[-1]
    return steps | {last: banks[f"capital_after_contagion_{state}"].to_numpy()}


def capital_ratio(capital: Any, base: Array, sums: Callable[[Array], Any] = np.sum) -> Array:
    """The banks' capital, each floored at zero, over their `base`. `sums` may add up by group."""
    return quotient(
        np.asarray(sums(np.maximum(np.asarray(capital), 0))), np.asarray(sums(base)), np.nan
    )


def ratio_table(
    data: NetworkData, banks: pd.DataFrame, base: Array, groups: list[Any] | None
) -> pd.DataFrame:
    """See `Explanation.ratios`. `banks` is that of the explanation."""
    banks, base = banks.iloc[data.real_banks], base[data.real_banks]
    codes, names = pd.factorize(pd.Series(groups or [], dtype=object), sort=True)

    def sums(values: Array) -> Array:
        by_group = np.bincount(codes, values, len(names)) if groups else np.zeros(0)
        return np.append(values.sum(), by_group)

    def ratio(capital: Any) -> Array:
        return capital_ratio(capital, base, sums)

    start, shocked = ratio(banks["capital"]), ratio(banks["capital_after_shock"])
    ratios = {"ratio": start, "ratio_after_shock": shocked}
    falls = {"fall_bp_shock": start - shocked}
    for state in BEST_FIRST:
        before = shocked
        steps = _capital_by_step(banks, state, data.required_capital() is not None)
        for cause, capital in steps.items():
            ratios[f"ratio_after_{cause}_{state}"] = after = ratio(capital)
            falls[f"fall_bp_{cause}_{state}"], before = before - after, after
        ratios[f"ratio_after_contagion_{state}"] = before
        falls[f"fall_bp_total_{state}"] = start - before
    sizes = {"banks": sums(np.ones(base.size)).astype(int), "base": sums(base)}
    columns = sizes | ratios | {name: _BASIS_POINTS * fall for name, fall in falls.items()}
    return pd.DataFrame(columns, pd.Index([SYSTEM, *names], name="group"))


def falls_by_cause(row: "pd.Series[float]", state: str) -> dict[str, float]:
    """The falls in one row of that table, in basis points, by the cause in words."""
    falls = {"shock": row["fall_bp_shock"]}
    for cause in (*_CAUSES, "default_costs"):
        if f"fall_bp_{cause}_{state}" in row:
            falls["claims on banks" if cause == "claims" else cause.replace("_", " ")] = row[
                f"fall_bp_{cause}_{state}"
            ]
    return falls
