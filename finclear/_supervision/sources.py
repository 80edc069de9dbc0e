"""Whose failure caused each bank's losses."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from .._kernels.core.equations import FLOATS
from .._model.channels.base import Harmed, Passed
from .._model.pro_rata import pro_rata_form
from .._present.tables import bank_index
from .._solve.solution import Solution

NAMED = 3  # sources for each bank
CLAIMS = "claims on banks"
_NO_BANK = -1


def _on_claims(result: Solution) -> Passed:
    claims = result.data.claims
    if form := pro_rata_form(result.data):
        unpaid, everyone = 1 - form.shares(result.paid), np.ones(result.assets.size)
        debtors, creditors, lost = claims.weighted(unpaid * (unpaid > FLOATS.snap), everyone, NAMED)
        return Passed(creditors, debtors, lost)
    listed = claims.listed
    unpaid = (listed.amounts.floats - result.payments) * result.defaulted[listed.debtors]
    is_real = unpaid > FLOATS.snap * listed.amounts.floats
    return Passed(listed.creditors, listed.debtors, unpaid * is_real)


def _passed(result: Solution, banks: pd.DataFrame) -> Iterator[tuple[str, Passed]]:
    """The losses through each channel. Those that no one bank causes have no source."""
    yield CLAIMS, _on_claims(result)
    equity_lost = np.maximum(banks["capital"].to_numpy(), 0) - result.equity
    for channel in (channel for channel in result.data.channels if channel.loss_column):
        lost = banks[f"{channel.loss_column}_{result.state}"].to_numpy()
        untraced = Passed(np.arange(lost.size), np.full(lost.size, _NO_BANK), lost)
        harm = Harmed(lost, equity_lost, result.defaulted, NAMED)
        yield channel.loss_row, channel.sources_of(harm, result.data) or untraced


def source_table(result: Solution, banks: pd.DataFrame) -> pd.DataFrame:
    """One state's part of `Explanation.sources`. `banks` is that of the explanation."""
    parts = [
        pd.DataFrame(
            {
                "bank": passed.bearers,
                "source": passed.sources,
                "channel": name,
                "loss": passed.amounts,
            }
        )[passed.amounts > 0]
        for name, passed in _passed(result, banks)
    ]
    keys = ["bank", "source", "channel"]
    table = pd.concat(parts).groupby(keys, as_index=False).sum()
    table = table.sort_values(["bank", "loss"], ascending=[True, False]).groupby("bank").head(NAMED)
    capital = banks["capital"].where(banks["capital"] > 0).to_numpy()[table["bank"]]
    names = pd.Series([*result.data.banks.labels, None], dtype=object).to_numpy()
    columns = {
        "source": pd.array(names[table["source"]], object),
        "channel": table["channel"].to_numpy(),
        "loss": table["loss"].to_numpy(),
        "share_of_capital": table["loss"].to_numpy() / capital,
    }
    return pd.DataFrame(columns, bank_index(banks.index).take(table["bank"].to_numpy()))
