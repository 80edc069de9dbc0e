"""What the benchmarks share."""

from pathlib import Path

import numpy as np
import pandas as pd

import finclear as fc


def network(work):
    """A workload as a finclear network."""
    return fc.Network.from_edges(
        work.debtors,
        work.creditors,
        work.amounts,
        external_assets=work.external_assets,
        external_liabilities=work.external_liabilities,
        ranks=work.ranks,
        alpha=work.alpha,
        beta=work.beta,
    )


def traded_system(work):
    """`work` after a 7% shock, and a claim and a buyer for which a trade exists.

    A bank is added that owes only the buyer and holds one claim, on the bank in deepest default.
    """
    n, cash = work.external_assets.size, work.external_assets * 0.93
    recovery = fc.clear(network(work), "least", cash).recovery
    debtor, buyer = recovery.argmin(), np.argmax(cash * (np.arange(n) != recovery.argmin()))
    amount = np.median(work.amounts)
    extended = work._replace(
        debtors=np.append(work.debtors, [n, debtor]),
        creditors=np.append(work.creditors, [buyer, n]),
        amounts=np.append(work.amounts, [amount, amount]),
        ranks=np.append(work.ranks, [0, 0]),
        external_assets=np.append(cash, 0),
        external_liabilities=np.append(work.external_liabilities, 0),
    )
    return network(extended), work.amounts.size + 1, int(buyer)


def from_matrix(work, matrix, cash):
    """A workload of one rank, from the `matrix` that a user holds."""
    return fc.Network.from_matrix(
        matrix,
        rows="debtors",
        external_assets=cash,
        external_liabilities=work.external_liabilities,
        alpha=work.alpha,
        beta=work.beta,
    )


def from_sheets(sheets):
    """The network that is estimated from `sheets`."""
    return fc.Network.from_balance_sheets(**sheets._asdict())


EBA_COLUMNS = {
    "bank": "Bank Number and Name",
    "total_assets": "Assets",
    "capital": "w_i",
    "interbank_assets": "EAD",
    "interbank_liabilities": "EAD",
}


def write_sheets(sheets, folder):
    """`sheets` as a CSV file in `folder`."""
    path, columns = Path(folder, "banks.csv"), dict(list(sheets._asdict().items())[:4])
    pd.DataFrame(columns).rename_axis("bank").to_csv(path)
    return path
