"""Clearing many scenarios at once."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ._banks import is_pandas
from ._clearing import Clearing
from ._errors import InputError
from ._finite import solve_rows
from ._kernels import lanes
from ._kernels.jit import compiled
from ._kernels.lanes import Plan
from ._kernels.vector import DOUBLES, SINGLES
from ._limits import check_memory, thread_count
from ._network import Network, check_network
from ._numbers import LARGEST, as_array, as_floats, check_range, frozen, one_of
from ._plan import Planner, work_rows
from ._team import Team
from ._types import STATES, Array

FEWEST = 4  # with fewer scenarios the finite method is as fast as a block of lanes
_WINDOW = 2**23  # amounts sorted and cleared between two chances for Ctrl-C


def plan_for(network: Network, state: str) -> Plan | None:
    """The plan of vector sweeps that find `state`, if they suit the network."""
    flat = network._flat()
    planner = network._cached("planner", lambda: Planner(flat, network.external_assets))
    if not planner.usable:
        return None
    # Without default costs the proof shows that the state is unique, and from above is quicker.
    up = state == "least" and planner.costs
    return network._cached(("plan", up), lambda: planner.build(up))


def scenario_rows(network: Network, values: Any, name: str) -> Array:
    """`values` as an array with a column a bank, in order. Nothing is copied that need not be."""
    if isinstance(values, Mapping):
        values = as_array(network._terms.banks.align(values, name), name).T
    if is_pandas(values, "DataFrame"):
        order = network._terms.banks.order_of(values.columns, f"the columns of {name}")
        return np.asarray(values.to_numpy()[:, order])
    rows, banks = as_array(values, name), network.n_banks
    rows = rows.reshape(0, banks) if rows.shape == (0,) else rows
    if rows.ndim != 2 or rows.shape[1] != banks:
        turned = rows.ndim == 2 and len(rows) == banks
        raise InputError(
            f"{name} must have shape (n_scenarios, {banks}), one column per bank; got {rows.shape}."
            + (f" If rows are banks, pass {name}.T." if turned else "")
            + (" For one scenario, use clear." if rows.shape == (banks,) else "")
        )
    return rows


class Window:
    """Checked scenarios, sorted into blocks of like stress."""

    def __init__(self, network: Network, rows: Array, name: str, first: int, team: Team) -> None:
        """`first` is the number of the first of `rows`, for messages."""
        self.network, self._team = network, team
        banks, net = network._terms.banks, network._flat().net

        def where(at: int) -> str:
            return f"{banks.of(at % len(banks))} in scenario {first + at // len(banks)}"

        self.external = frozen(np.require(as_floats(rows, name, where), None, ["C", "A", "E"]))
        need, scale = net.total - net.due, 1 / np.maximum(net.total + net.due, 1e-300)
        stress, most = np.empty(len(rows)), np.nextafter(LARGEST, np.inf)

        def rank(member: int, members: int) -> None:
            begin, end = (len(rows) * k // members for k in (member, member + 1))
            compiled(lanes.rank_rows)(self.external, begin, need, scale, most, stress[begin:end])

        team.run(rank)
        if np.isnan(stress).any():
            check_range(self.external, name, where, 0, LARGEST)
        order = np.argsort(-stress)  # the slowest first, so that threads finish together
        padded = np.append(order, np.repeat(order[-1:], -len(rows) % SINGLES))
        self._blocks = padded.reshape(-1, 2, DOUBLES)

    def clear(self, state: str, assets: Array, residual: Array) -> tuple[dict[int, Array], int]:
        """Fill `assets` and `residual`. Return the near ties, and how many the sweeps proved."""
        plan = plan_for(self.network, state) if len(assets) >= FEWEST else None
        near_ties, taken = dict[int, Array](), np.zeros(1, np.int64)

        def sweep(*_: int) -> None:
            assert plan is not None
            run = compiled(lanes.clear_blocks)
            with work_rows(plan, self.network._cached(("rows", plan.up), list)) as rows:
                run(plan, rows, self.external, self._blocks, taken, assets, residual)

        def finish(member: int, members: int) -> None:
            mine = unproved[member::members]
            for begin in range(0, mine.size, step):
                self._team.check()
                rows = mine[begin : begin + step]
                assets[rows], marks, residual[rows] = solve_rows(flat, state, self.external[rows])
                near_ties.update(
                    (int(rows[k]), marks[k]) for k in np.flatnonzero(marks.any(axis=1))
                )

        residual[:] = -1
        if plan is not None:
            self._team.run(sweep)
        unproved, flat = np.flatnonzero(~(residual >= 0)), self.network._flat()
        step = max(1, 2**17 // (1 + self.network.n_claims + self.network.n_banks))
        if unproved.size:
            self._team.run(finish)
        return near_ties, len(assets) - unproved.size


def clear_many(
    net: Network, state: str, external_assets: Any, *, threads: int | None = None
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
        With a leading scenario axis. A result over half the machine's memory is refused.

    Examples
    --------
    >>> net = Network.from_edges([0], [1], [10], external_assets=[0, 0])
    >>> clear_many(net, "least", [[4, 0], [12, 0]]).paid[:, 0]
    array([ 4., 10.])
    """
    check_network(net)
    one_of(state, "state", STATES)
    rows = scenario_rows(net, external_assets, "external_assets")
    count, banks = rows.shape
    check_memory(8 * count * (banks + 1), f"assets of {count:,} scenarios")
    # Starting a thread costs about as much as 200,000 multiplications in a sweep.
    worthwhile = min(-(-count // SINGLES), count * (banks + net.n_claims) // 200_000)
    threads = max(1, min(thread_count(threads), worthwhile))
    assets, residual, near_ties = np.empty((count, banks)), np.empty(count), dict[int, Array]()
    step = max(16 * SINGLES, min(_WINDOW // max(banks, 1), 2**30 // (1 + net.n_claims)))
    with Team(threads) as team:
        for first in range(0, count, step):
            part = slice(first, first + step)
            window = Window(net, rows[part], "external_assets", first, team)
            marks, _ = window.clear(state, assets[part], residual[part])
            near_ties.update((first + row, mark) for row, mark in marks.items())
    return Clearing(net, state, assets, near_ties, residual, np.empty(0))
