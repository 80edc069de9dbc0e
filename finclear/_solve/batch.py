"""Clearing many scenarios at once."""

from collections.abc import Mapping
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike

from .._base.banks import is_pandas
from .._base.checks import as_array, one_of
from .._base.errors import InputError
from .._base.machine import check_memory, thread_count
from .._base.threads import Team
from .._base.types import STATES, Array, State
from .._kernels.vector import SINGLES
from .._model.terms import Terms
from .._model.totals import batch_form, effort_of
from .._network import Network, terms_of
from .result import Clearing, as_clearing
from .solution import Solution
from .window import Window

_THREAD_WORK = 200_000  # multiplications in a sweep that cost as much as starting a thread
_WINDOW = 2**23  # amounts sorted and cleared between two chances for Ctrl-C


def scenario_rows(terms: Terms, values: Any, name: str) -> Array:
    """`values` as an array with a column a bank, in order. Nothing is copied that need not be."""
    if isinstance(values, Mapping):
        values = as_array(terms.banks.align(values, name), name).T
    if is_pandas(values, "DataFrame"):
        order = terms.banks.order_of(values.columns, f"the columns of {name}")
        return np.asarray(values.to_numpy()[:, order])
    rows, banks = as_array(values, name), len(terms.banks)
    rows = rows.reshape(0, banks) if rows.shape == (0,) else rows
    if rows.ndim != 2 or rows.shape[1] != banks:
        turned = rows.ndim == 2 and len(rows) == banks
        raise InputError(
            f"{name} must have shape (n_scenarios, {banks}), one column per bank; got {rows.shape}."
            + (f" If rows are banks, pass {name}.T." if turned else "")
            + (" For one scenario, use clear." if rows.shape == (banks,) else "")
        )
    return rows


def solve_many(terms: Terms, state: str, given: Array, threads: int | None = None) -> Solution:
    """Clear each row of `given`, which has the right shape but is yet to be checked."""
    count, banks = given.shape
    check_memory(
        8 * count * (banks + 1) * (3 if terms.markets else 1), f"assets of {count:,} scenarios"
    )
    worthwhile = min(-(-count // SINGLES), count * effort_of(terms) // _THREAD_WORK)
    threads = max(1, min(thread_count(threads), worthwhile))
    assets = np.empty((count, banks))
    residual = np.empty(count)
    near_ties = dict[int, Array]()
    step = max(16 * SINGLES, min(_WINDOW // max(banks, 1), 2**30 // effort_of(terms)))
    sales = []
    with Team(threads) as team:
        for first in range(0, count, step):
            part = slice(first, first + step)
            window = Window(terms, given[part], "external_assets", first, team)
            cleared = window.clear(state, assets[part], residual[part])
            near_ties.update((first + k, marks) for k, marks in cleared.near_ties.items())
            sales.append((cleared.prices, cleared.sold))
    found = Solution(terms, batch_form(terms), state, assets, near_ties, residual, np.empty(0))
    if terms.markets:
        sales.append((np.empty((0, len(terms.markets.names))), assets[:0]))
        found.prices, found.sold = map(np.concatenate, zip(*sales, strict=True))
    return found


def clear_many(
    net: Network, state: State, external_assets: ArrayLike, *, threads: int | None = None
) -> Clearing:
    """Find the least or the greatest clearing state in each of many scenarios.

    Vector sweeps prove each bank's assets to 1e-10 of its size. A scenario that they cannot
    prove goes to the finite method of `clear`. The result does not depend on `threads`.

    Parameters
    ----------
    net : Network
    state : {"least", "greatest"}
    external_assets : array_like, shape (n_scenarios, n_banks)
        In any layout. The columns of a DataFrame are aligned by label.
    threads : int, optional
        By default, one for each processor.

    Returns
    -------
    Clearing
        With a leading scenario axis.

    Raises
    ------
    InputError
        For a bad amount, naming its bank and scenario, or a result over half the memory.
    ConvergenceError
        If no answer could be proved.

    Examples
    --------
    >>> import finclear as fc
    >>> net = fc.Network.from_edges([0], [1], [10], external_assets=[0, 0])
    >>> fc.clear_many(net, "least", [[4, 0], [12, 0]]).paid[:, 0]
    array([ 4., 10.])
    """
    terms = terms_of(net)
    one_of(state, "state", STATES)
    given = scenario_rows(terms, external_assets, "external_assets")
    found = solve_many(terms, state, given, threads)
    if is_pandas(external_assets, "DataFrame"):
        found.names = cast(Any, external_assets).index.tolist()
    return as_clearing(net, found)
