"""What the subcommands' answers share."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from .._base.errors import InputError
from .._base.machine import check_memory
from .._base.shares import ShareOf
from .._base.types import BEST_FIRST
from .._model.scenario import Shock, in_words
from .._model.thresholds import limit_amounts
from .._network import Network, data_of
from .._present.files import Names
from .._present.tables import bank_index
from .._read.formats.values import LabelIndex

_BYTES_A_CLAIM = 250  # measured: a row of a table, its sorted copy, and its text in a CSV file


def by_state(table: pd.DataFrame) -> dict[str, Any]:
    """The columns that end in a state's name under that name, and the others as they are."""
    data: dict[str, Any] = {state: {} for state in BEST_FIRST}
    for name, column in table.reset_index().items():
        stem, _, state = str(name).rpartition("_")
        (data[state] if state in BEST_FIRST else data)[stem if state in BEST_FIRST else name] = (
            column.tolist()
        )
    return data


def tie_lines(table: pd.DataFrame, rows: str) -> list[str]:
    """A line on near ties, since not every row is shown."""
    count = table["near_tie"].sum()
    return (
        [f"Near a tie for {count:,} of the {rows}: rounding could decide these."] if count else []
    )


def shock_in_words(network: Network, shock: Shock) -> str:
    """`shock` in words."""
    return in_words(data_of(network, to_clear=False), shock)


def bank_named(network: Network, bank: str | None) -> str | None:
    """The label that --bank means, however it is spelled."""
    if bank is None:
        return None
    index = LabelIndex(network.labels)
    if fault := index.unknown("--bank", [bank]):
        raise InputError(fault)
    return str(network.labels[index.place(bank)])


def lending_limits(network: Network, share: float | None, exempt: Sequence[str]) -> Any:
    """The argument `limit` that --limit and --exempt mean."""
    if share is None:
        if exempt:
            raise InputError("--exempt goes with --limit")
        return None
    limits = limit_amounts(data_of(network), ShareOf("", share))
    index = LabelIndex(network.labels)
    if fault := index.unknown("--exempt", exempt):
        raise InputError(fault)
    limits[index.places(list(exempt))] = np.inf
    return limits


def bail_in_terms(network: Network, own: dict[str, Any]) -> dict[str, Any]:
    """The arguments of `bail_in`, taken out of a subcommand's `own` options."""
    terms = {name: own.pop(name) for name in ("target", "protected")}
    terms |= {name: own.pop(f"resolution_{name}") for name in ("alpha", "beta")}
    if terms["protected"] not in (None, *network.classes):
        with suppress(ValueError):  # `bail_in` says what is wrong with any other text
            terms["protected"] = float(terms["protected"])
    return {name: value for name, value in terms.items() if value is not None}


def with_names_joined(table: pd.DataFrame) -> pd.DataFrame:
    """`table` with each tuple of banks as one text, for a file."""
    joined = {
        name: pd.Series(list(map(Names.of, cells)), table.index, object)
        for name, cells in table.items()
        if isinstance(cells.iloc[0], tuple)
    }
    return table.assign(**{str(name): cells for name, cells in joined.items()})


def side_by_side(tables: Mapping[Any, pd.DataFrame]) -> pd.DataFrame:
    """The columns of each state's table, each ending in the state's name."""
    return pd.concat([table.add_suffix(f"_{state}") for state, table in tables.items()], axis=1)


def claim_index(network: Network) -> pd.MultiIndex:
    """The index of a table with a row a claim."""
    remedy = "ask for figures by bank"
    check_memory(_BYTES_A_CLAIM * network.n_claims, f"table of {network.n_claims:,} claims", remedy)
    labels = bank_index(network.labels)
    ends = [labels[network.debtors], labels[network.creditors]]
    return pd.MultiIndex.from_arrays(ends, names=["debtor", "creditor"])


def contribution_columns(parts: Mapping[Any, pd.DataFrame]) -> pd.DataFrame:
    """The contributions in each state's table, with their errors, side by side."""
    columns = ["contribution", "standard_error"]
    return side_by_side({state: part[columns] for state, part in parts.items()})
